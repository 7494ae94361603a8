//! What a reading changes in its session. It is stored with every reading, so its record is short.

use core::net::{Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV6};

use super::Peer;
use crate::Timestamp;
use crate::octets::{Reader, Writer};
use crate::replay::{Received, Window};
use crate::stored::{UnreadableSession, read_record};

/// Version 1 has the same fields at their full widths.
const VERSION: u8 = 2;

#[cfg_attr(test, derive(Debug, PartialEq))]
pub(super) struct Progress {
    /// The last counter used, by plane.
    pub(super) sent: [u32; 2],
    pub(super) received: Received,
    /// Tells a repeat of the latest reading from another message with its counter.
    pub(super) latest_mac: [u8; 4],
    /// The counter of that reading's Receipt, or 0.
    pub(super) latest_receipt: u32,
    /// Readings and downlinks since the key came into use.
    pub(super) key_uses: u32,
    /// The last verified address; for a candidate, its request's.
    pub(super) peer: Peer,
    pub(super) seen: Timestamp,
}

impl Progress {
    /// That of a device on IPv6, with every number at its largest.
    const LONGEST_RECORD: usize = 79;

    pub(super) fn record<'a>(&self, room: &'a mut [u8; Self::LONGEST_RECORD]) -> &'a [u8] {
        let Self { sent, received: Received { control, user }, latest_receipt, key_uses, .. } =
            *self;
        let mut out = Writer::new(room);
        out.u8(VERSION);
        for number in [sent[0], sent[1], control, user.highest(), latest_receipt, key_uses] {
            write_number(number.into(), &mut out);
        }
        write_number(user.gaps(), &mut out);
        write_number(self.seen.as_millis(), &mut out);
        out.put(&self.latest_mac);
        self.peer.write(&mut out);
        out.finish().unwrap_or_default()
    }

    pub(super) fn from_record(record: &[u8]) -> Result<Self, UnreadableSession> {
        match record {
            [VERSION, rest @ ..] => Self::read(&mut Reader(rest)).ok_or(UnreadableSession::Damaged),
            _ => read_record(record, Self::read_version_1),
        }
    }

    fn read(input: &mut Reader) -> Option<Self> {
        let mut count = || u32::try_from(read_number(input)?).ok();
        let (sent, control, highest) = ([count()?, count()?], count()?, count()?);
        let (latest_receipt, key_uses) = (count()?, count()?);
        Some(Self {
            sent,
            received: Received { control, user: Window::with_gaps(highest, read_number(input)?) },
            latest_receipt,
            key_uses,
            seen: Timestamp::from_millis(read_number(input)?),
            latest_mac: input.array()?,
            peer: Peer::read(input)?,
        })
    }

    fn read_version_1(input: &mut Reader) -> Option<Self> {
        Some(Self {
            sent: [input.u32()?, input.u32()?],
            received: Received { control: input.u32()?, user: Window::read(input)? },
            latest_mac: input.array()?,
            latest_receipt: input.u32()?,
            key_uses: input.u32()?,
            peer: Peer::read(input)?,
            seen: Timestamp::from_millis(input.u64()?),
        })
    }
}

/// LEB128: seven bits to an octet, the lowest first, with the top bit set on all but the last.
fn write_number(mut number: u64, out: &mut Writer) {
    while number > 0x7f {
        out.u8(number as u8 | 0x80);
        number >>= 7;
    }
    out.u8(number as u8);
}

fn read_number(input: &mut Reader) -> Option<u64> {
    let last = input.0.iter().take(10).position(|&octet| octet < 0x80)?;
    let mut groups = input.take(last + 1)?.iter().rev().map(|&octet| u64::from(octet & 0x7f));
    groups.try_fold(0_u64, |number, group| Some(number.checked_mul(0x80)? | group))
}

impl Peer {
    const NON_IP: u8 = 0;

    fn write(&self, out: &mut Writer) {
        match *self {
            Self::NonIp(device) => {
                out.u8(Self::NON_IP);
                out.put(&device.to_be_bytes());
            }
            Self::Udp { link, address } => {
                out.put(&[if address.is_ipv4() { 4 } else { 6 }, link]);
                out.put(&address.port().to_be_bytes());
                match address {
                    SocketAddr::V4(address) => out.put(&address.ip().octets()),
                    SocketAddr::V6(address) => {
                        out.put(&address.ip().octets());
                        out.u32(address.scope_id());
                    }
                }
            }
        }
    }

    fn read(input: &mut Reader) -> Option<Self> {
        let kind = input.u8()?;
        if kind == Self::NON_IP {
            return Some(Self::NonIp(i64::from_be_bytes(input.array()?)));
        }
        let (link, port) = (input.u8()?, u16::from_be_bytes(input.array()?));
        let address = match kind {
            4 => (Ipv4Addr::from(input.array::<4>()?), port).into(),
            6 => SocketAddrV6::new(Ipv6Addr::from(input.array::<16>()?), port, 0, input.u32()?)
                .into(),
            _ => return None,
        };
        Some(Self::Udp { link, address })
    }
}

#[cfg(test)]
mod tests {
    use alloc::vec::Vec;

    use proptest::prelude::*;

    use super::*;

    fn octets(text: &str) -> Vec<u8> {
        hex::decode(text.replace(' ', "")).unwrap()
    }

    fn window(highest: u32, seen: u64) -> Window {
        let fields = [&highest.to_be_bytes()[..], &seen.to_be_bytes()].concat();
        Window::read(&mut Reader(&fields)).unwrap()
    }

    #[test]
    fn both_versions_have_their_layout() {
        let progress = Progress {
            sent: [300, 2],
            received: Received { control: 1, user: window(200, !0b100) },
            latest_mac: [0xaa; 4],
            latest_receipt: 299,
            key_uses: 5,
            peer: Peer::Udp { link: 1, address: "192.0.2.7:7163".parse().unwrap() },
            seen: Timestamp::from_millis(1 << 40),
        };
        let first = octets(
            "01 0000012c 00000002 00000001 000000c8 fffffffffffffffb aaaaaaaa 0000012b 00000005 \
            04011bfbc0000207 0000010000000000",
        );
        let second = octets("02 ac02 02 01 c801 ab02 05 04 808080808020 aaaaaaaa 04011bfbc0000207");
        assert_eq!(progress.record(&mut [0; _]), second);
        for record in [first, second] {
            assert_eq!(Progress::from_record(&record).as_ref(), Ok(&progress));
            for len in 0..record.len() {
                assert_eq!(Progress::from_record(&record[..len]), Err(UnreadableSession::Damaged));
            }
        }
        assert_eq!(Progress::from_record(&[3]), Err(UnreadableSession::Newer(3)));
    }

    #[test]
    fn a_number_that_is_too_large_is_damage() {
        let read = |counter, time| {
            let record = std::format!("02 {counter} 000000000000 {time} aaaaaaaa 04011bfbc0000207");
            Progress::from_record(&octets(&record)).is_ok()
        };
        assert!(read("ffffffff0f", "ffffffffffffffffff01"));
        assert!(!read("ffffffff10", "00"));
        assert!(!read("00", "ffffffffffffffffff02"));
        assert!(!read("00", "8080808080808080808000"));
    }

    fn number() -> impl Strategy<Value = u64> {
        (any::<u64>(), 0..64).prop_map(|(bits, shift)| bits >> shift)
    }

    fn on_ipv6(counts: [u32; 6], seen_counters: u64, time: u64) -> Progress {
        Progress {
            sent: [counts[0], counts[1]],
            received: Received { control: counts[2], user: window(counts[3], seen_counters) },
            latest_mac: [1, 2, 3, 4],
            latest_receipt: counts[4],
            key_uses: counts[5],
            peer: Peer::Udp { link: 0, address: "[fe80::1%3]:9".parse().unwrap() },
            seen: Timestamp::from_millis(time),
        }
    }

    #[test]
    fn the_longest_record_fits() {
        let longest = on_ipv6([u32::MAX; 6], 0, u64::MAX);
        assert_eq!(longest.record(&mut [0; _]).len(), Progress::LONGEST_RECORD);
    }

    proptest! {
        #[test]
        fn any_progress_comes_back(numbers in proptest::array::uniform8(number())) {
            let progress = on_ipv6(core::array::from_fn(|i| numbers[i] as u32), numbers[6], numbers[7]);
            assert_eq!(Progress::from_record(progress.record(&mut [0; _])), Ok(progress));
        }
    }
}
