//! Keys, packets, and both ends of a download.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::num::NonZeroU16;
use std::time::Duration;

use simroot_mbms::dcf::{Description, Sealer};
use simroot_mbms::download::{
    Event, Host, Limits, NoKey, Plan, Receiver, Rejection, Transmission, file_location,
};
use simroot_mbms::flute::{Address, Encoder, Layout, Procedures};
use simroot_mbms::srtp::{self, MAX_OVERHEAD, MasterKey, Sender};
use simroot_mbms::{Mtk, MtkId, TrafficKey};

pub(crate) const NOW: u64 = 1_800_000_000;

pub(crate) fn noise(len: usize) -> Vec<u8> {
    let mut octets = vec![0; len];
    fastrand::Rng::with_seed(len as u64).fill(&mut octets);
    octets
}

/// One of three keys.
pub(crate) fn master(number: u8) -> MasterKey<'static> {
    static KEYS: [[u8; 16]; 3] = [*b"first master key", *b"second masterkey", *b"third master key"];
    let mki = Some([0, 1, 0, 2, 0, number]);
    MasterKey { key: &KEYS[usize::from(number)], salt: b"fourteen grams", mki }
}

pub(crate) fn every(packets: u16) -> NonZeroU16 {
    packets.try_into().unwrap()
}

pub(crate) fn rtp_from(ssrc: u32, sequence: u16) -> Vec<u8> {
    let payload = noise(20 + usize::from(sequence % 50));
    [&[0x80, 96], &sequence.to_be_bytes()[..], b"time", &ssrc.to_be_bytes(), &payload].concat()
}

pub(crate) fn rtp(sequence: u16) -> Vec<u8> {
    rtp_from(7, sequence)
}

pub(crate) fn sender_report() -> Vec<u8> {
    [&[0x80, 200, 0, 6, 0, 0, 0, 7], &noise(20)[..]].concat()
}

/// Takes RTP and RTCP alike.
pub(crate) fn protect(sender: &mut Sender, packet: &[u8]) -> Result<Vec<u8>, srtp::Error> {
    let mut buffer = [packet, &[0; MAX_OVERHEAD]].concat();
    let method = if packet.get(1) == Some(&200) { Sender::protect_rtcp } else { Sender::protect };
    let len = method(sender, &mut buffer, packet.len())?;
    Ok(buffer[..len].into())
}

pub(crate) fn unprotect(
    receiver: &mut srtp::Receiver,
    packet: &[u8],
) -> Result<Vec<u8>, srtp::Error> {
    match packet.get(1) {
        Some(200) => receiver.unprotect_rtcp(&mut packet.to_vec()).map(Vec::from),
        _ => receiver.unprotect(&mut packet.to_vec()).map(Vec::from),
    }
}

pub(crate) fn traffic_key(number: u8) -> TrafficKey {
    let id = MtkId::from_octets([0x00, 0xf1, 0x10, 0, 1, 0, 2, 0, number]);
    TrafficKey { id, key: Mtk::new([number; 16]), salt: None, csb_id: 9, rand: [5; 16] }
}

pub(crate) fn seal(key: &TrafficKey, location: &str, content: &[u8]) -> Vec<u8> {
    let description =
        Description::new(key.id, "application/octet-stream", location, content.len() as u64);
    let (mut sealer, header) = Sealer::new(&description, &key.download_keys(), [0xfe; 16]).unwrap();
    let mut content = content.to_vec();
    content.chunks_mut(1001).for_each(|piece| sealer.seal(piece));
    [header, content, sealer.finish().unwrap()].concat()
}

pub(crate) fn encode(address: Address, layout: Layout, object: &[u8]) -> Vec<Vec<u8>> {
    let (mut encoder, mut object) = (Encoder::new(1, address, layout), object.to_vec());
    all(|packet| encoder.next(&mut object, packet))
}

fn all(mut next: impl FnMut(&mut Vec<u8>) -> Result<bool, Infallible>) -> Vec<Vec<u8>> {
    let mut packet = Vec::new();
    std::iter::from_fn(|| next(&mut packet).unwrap().then(|| packet.clone())).collect()
}

/// Stands for the MIKEY message of a key, which to FLUTE is any object.
fn message_of(id: MtkId) -> Vec<u8> {
    format!("the message of {id}").into()
}

/// The packets of a session with TSI 1. `adapt` may change the plan, and the DCF.
pub(crate) fn transmit(
    key: &TrafficKey,
    content: &[u8],
    adapt: impl FnOnce(&mut Plan, &mut Vec<u8>),
) -> Vec<Vec<u8>> {
    let location = file_location(key.id, "a & b.bin");
    let mut dcf = seal(key, &location, content);
    let mut plan = Plan {
        tsi: 1,
        key,
        mikey: &message_of(key.id),
        location: &location,
        layout: Layout::with_redundancy(dcf.len() as u64, 256, 25).unwrap(),
        rounds: 1,
        expires: NOW + 60,
        procedures: Procedures::default(),
    };
    adapt(&mut plan, &mut dcf);
    let mut transmission = Transmission::new(plan, dcf).unwrap();
    all(|packet| transmission.next(packet))
}

/// It has a key once it has seen that key's message, unless something is in the way.
#[derive(Default)]
pub(crate) struct Device {
    pub(crate) obstacle: Option<NoKey>,
    pub(crate) media: usize,
}

impl Host for Device {
    type Medium = Vec<u8>;

    fn medium(&mut self, _: u64) -> Result<Vec<u8>, Infallible> {
        self.media += 1;
        Ok(Vec::new())
    }

    fn key(&mut self, id: MtkId, messages: &[&[u8]]) -> Result<TrafficKey, NoKey> {
        match self.obstacle {
            Some(obstacle) => Err(obstacle),
            None if messages.contains(&&message_of(id)[..]) => Ok(traffic_key(id.number as u8)),
            None => Err(NoKey::Pending),
        }
    }

    fn unix_time(&self) -> Option<u64> {
        Some(NOW)
    }
}

pub(crate) struct Listener {
    pub(crate) receiver: Receiver<Device>,
    now: Duration,
}

impl Listener {
    pub(crate) fn new() -> Self {
        Self::with(Limits::default())
    }

    pub(crate) fn with(limits: Limits) -> Self {
        Self { receiver: Receiver::new(Device::default(), limits), now: Duration::ZERO }
    }

    pub(crate) fn hear<'a>(&mut self, packets: impl IntoIterator<Item = &'a Vec<u8>>) -> &mut Self {
        self.hear_from(4000, packets)
    }

    pub(crate) fn hear_from<'a>(
        &mut self,
        port: u16,
        packets: impl IntoIterator<Item = &'a Vec<u8>>,
    ) -> &mut Self {
        for packet in packets {
            self.now += Duration::from_micros(1);
            let Ok(()) =
                self.receiver.receive(SocketAddr::from(([192, 0, 2, 1], port)), packet, self.now);
        }
        self
    }

    pub(crate) fn events_after(&mut self, seconds: u64) -> Vec<Event<Vec<u8>>> {
        self.now += Duration::from_secs(seconds);
        std::iter::from_fn(|| self.receiver.poll(self.now).unwrap()).collect()
    }

    /// Each file's content, or why there is none.
    pub(crate) fn after(&mut self, seconds: u64) -> Vec<Result<Vec<u8>, Rejection>> {
        let outcome = |event| match event {
            Event::Verified(mut file) => {
                let mut content = Vec::new();
                let Ok(()) = file.decrypt(|piece| {
                    content.extend(piece);
                    Ok(())
                });
                Ok(content)
            }
            Event::Rejected { reason, .. } | Event::Unreadable(reason) => Err(reason),
            _ => Err(Rejection::Incomplete),
        };
        self.events_after(seconds).into_iter().map(outcome).collect()
    }
}
