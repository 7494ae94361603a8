//! A download's receiver: any packets, FDTs that are signed whatever they say, and file repair.

use std::collections::HashSet;
use std::convert::Infallible;
use std::sync::LazyLock;
use std::time::Duration;

use simroot_mbms::dcf::sign;
use simroot_mbms::download::{Download, Event, Host, Limits, NoKey, Receiver, repair};
use simroot_mbms::flute::{Address, Assembly, Encoder, Fdt, FileEntry, Layout, Packet, Scheme};
use simroot_mbms::{Medium, MtkId, TrafficKey};

use crate::broadcast::{description, encrypted, mtk};
use crate::input::{front, join, step, steps};

const RAW: u8 = 0;
const SIGNED_FDT: u8 = 1;
const FILE: u8 = 2;
const WAIT: u8 = 3;

const LOCATION: &str = "file:///a";
const CONTENT: &[u8] = b"the one file that is sent";
const KEY_MESSAGE: &[u8] = b"MIKEY";

static DCF: LazyLock<Vec<u8>> =
    LazyLock::new(|| encrypted(&description(LOCATION, CONTENT), CONTENT).unwrap());

/// Panics if it is used beyond the length agreed.
struct Room(Vec<u8>);

impl Medium for Room {
    type Error = Infallible;

    fn read_at(&mut self, offset: u64, buffer: &mut [u8]) -> Result<(), Infallible> {
        buffer.copy_from_slice(&self.0[offset as usize..][..buffer.len()]);
        Ok(())
    }

    fn write_at(&mut self, offset: u64, octets: &[u8]) -> Result<(), Infallible> {
        self.0[offset as usize..][..octets.len()].copy_from_slice(octets);
        Ok(())
    }
}

struct Device;

impl Host for Device {
    type Medium = Room;

    fn medium(&mut self, len: u64) -> Result<Room, Infallible> {
        Ok(Room(vec![0; len as usize]))
    }

    fn key(&mut self, id: MtkId, messages: &[&[u8]]) -> Result<TrafficKey, NoKey> {
        let is_known = id == mtk(2).id && messages.contains(&KEY_MESSAGE);
        is_known.then(|| mtk(2)).ok_or(NoKey::Pending)
    }

    fn unix_time(&self) -> Option<u64> {
        Some(0)
    }
}

pub fn run(input: &[u8]) -> bool {
    let mut limits = Limits::default();
    (limits.file_len, limits.early_len) = (8 << 10, 16 << 10);
    let (mut receiver, mut now) = (Receiver::new(Device, limits), Duration::ZERO);
    let mut delivered = HashSet::new();
    for (action, data) in steps(input).take(40) {
        let datagrams = match action % 4 {
            SIGNED_FDT => signed_fdt(action / 4, data),
            FILE => lossy_file(data),
            WAIT => {
                now += Duration::from_millis(500) * u32::from(action / 4 + 1);
                Vec::new()
            }
            _ => vec![data.to_vec()],
        };
        let source = ([192, 0, 2, 1], if action % 4 == RAW { action.into() } else { 0 }).into();
        datagrams.iter().for_each(|datagram| receiver.receive(source, datagram, now).unwrap());
        while let Ok(Some(event)) = receiver.poll(now) {
            match event {
                Event::Verified(mut file) => {
                    let is_new = delivered.insert(file.location().to_owned());
                    // An FDT's own DCF is authentic too, and may be sent as a file.
                    if file.description().content_id == LOCATION {
                        let Ok(()) = file.decrypt(|piece| {
                            assert_eq!(piece, CONTENT);
                            Ok(())
                        });
                    }
                    assert!(is_new, "a file came twice");
                }
                Event::Incomplete(download) => receiver.finish(repaired(download, data)).unwrap(),
                _ => {}
            }
        }
    }
    !delivered.is_empty()
}

/// After any `container` at all, and then the server's answer to the device's own query.
fn repaired(mut download: Download<Room>, container: &[u8]) -> Download<Room> {
    let (location, assembly) = (download.location().to_owned(), download.assembly());
    let Ok(()) = repair::apply(container, assembly);
    let (query, layout, lacking) =
        (repair::query(&location, assembly), *assembly.layout(), assembly.lacking());
    let request = repair::Request::parse(&query).unwrap();
    assert_eq!(request.location, location);
    let (mut object, mut answer) = (DCF.clone(), Vec::new());
    object.resize(layout.transfer_len() as usize, 0);
    for run in request.runs(&layout).expect("a query for source symbols") {
        let (offset, len) = run.extent(&layout);
        run.write(&layout, &object[offset as usize..][..len], &mut answer);
    }
    let Ok(()) = repair::apply(&answer, assembly);
    assert!(assembly.lacking() < lacking.max(1), "repair makes no progress");
    download
}

fn packets(address: Address, layout: Layout, object: &[u8]) -> Vec<Vec<u8>> {
    let (mut encoder, mut object) = (Encoder::new(1, address, layout), object.to_vec());
    let next = || {
        let mut packet = Vec::new();
        encoder.next(&mut object, &mut packet).unwrap().then_some(packet)
    };
    std::iter::from_fn(next).collect()
}

fn uncoded(object: &[u8]) -> Layout {
    Layout::with_redundancy(object.len() as u64, 1400, 0).unwrap()
}

fn signed_fdt(instance: u8, xml: &[u8]) -> Vec<Vec<u8>> {
    if let Some(fdt) = Fdt::parse(xml) {
        assert_eq!(Fdt::parse(fdt.to_xml().as_bytes()).map(|again| again.files), Some(fdt.files));
    }
    let dcf = sign(&description("file:///fdt", xml), &mtk(2).download_keys(), xml.into()).unwrap();
    packets(Address::Fdt(instance.into()), uncoded(&dcf), &dcf)
}

fn layout([scheme, symbol_len, block_len, repairs]: [u8; 4]) -> Option<Layout> {
    let scheme = [Scheme::NoCode, Scheme::ReedSolomon, Scheme::SmallBlock][usize::from(scheme % 3)];
    let (symbol_len, coded_len) = (8 + u16::from(symbol_len), block_len.saturating_add(repairs % 8));
    Layout::new(scheme, DCF.len() as u64, symbol_len, block_len.into(), coded_len.into())
}

/// The file's packets of the numbers listed after its layout. Any that suffice must give the file.
fn lossy_file(data: &[u8]) -> Vec<Vec<u8>> {
    let (settings, numbers) = front(data);
    let Some(layout) = layout(settings) else { return Vec::new() };
    let all = packets(Address::Object(2), layout, &DCF);
    let pick = |number: &u8| all[usize::from(*number) % all.len()].clone();
    let (arrived, mut assembly) =
        (Vec::from_iter(numbers.iter().take(64).map(pick)), Assembly::new(layout, Vec::new()));
    for packet in arrived.iter().map(|datagram| Packet::parse(datagram).unwrap()) {
        let Ok(()) = assembly.add(packet.first, packet.symbols);
    }
    assert!(assembly.lacking() > 0 || assembly.into_medium().starts_with(&DCF));
    arrived
}

pub fn seeds() -> Vec<Vec<u8>> {
    let entry = |toi, content_type: &str, layout| FileEntry {
        toi,
        location: LOCATION.into(),
        content_type: content_type.into(),
        layout,
    };
    let key = step(RAW, &packets(Address::Object(1), uncoded(KEY_MESSAGE), KEY_MESSAGE)[0]);
    let session = |scheme, numbers: &[u8]| {
        let settings = [scheme, 64, 8, 4];
        let key_entry = entry(1, "application/mikey", Some(uncoded(KEY_MESSAGE)));
        let files = vec![key_entry, entry(2, "application/vnd.oma.drm.dcf", layout(settings))];
        let xml = Fdt { expires: 2_300_000_000, files, procedures: Default::default() }.to_xml();
        let fdt = match scheme {
            0 => step(RAW, &signed_fdt(0, xml.as_bytes())[0]),
            _ => step(SIGNED_FDT, xml),
        };
        join(&[step(FILE, [&settings, numbers].concat()), fdt, key.clone(), vec![252 + WAIT]])
    };
    vec![session(0, &[0, 1, 2, 3]), session(1, &[5, 4, 0, 2]), session(2, &[4, 1])]
}
