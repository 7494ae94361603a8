//! The software card's files, and the buffer in which it builds an answer.

use zeroize::Zeroizing;

use super::codes::{PIN_1, USIM_AID_PREFIX, fid, tag};
#[cfg(feature = "gba")]
use super::soft_gba::GbaFile;
use crate::octets::copy;

/// The prefix, then country, provider and provider field, which nobody has assigned.
pub(super) const AID: [u8; 16] = {
    let [a, b, c, d, e, f, g] = USIM_AID_PREFIX;
    [a, b, c, d, e, f, g, 0xff, 0xff, 0xff, 0xff, 0x89, 0x00, 0x00, 0x01, 0x00]
};

pub(super) const DIR_RECORD_LEN: u8 = 32;
pub(super) const DIR_RECORDS: u8 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum File {
    Master,
    Dir,
    Usim,
    Imsi,
    Ad,
    #[cfg(feature = "gba")]
    Gba(GbaFile),
}

impl File {
    /// The file that `id` names while this one is current (TS 102 221 8.4.1).
    pub(super) fn reach(self, id: u16, is_usim_active: bool) -> Option<Self> {
        let is_in_usim = !matches!(self, Self::Master | Self::Dir);
        match id {
            fid::MF => Some(Self::Master),
            fid::CURRENT_ADF if is_usim_active => Some(Self::Usim),
            fid::DIR if !is_in_usim => Some(Self::Dir),
            fid::IMSI if is_in_usim => Some(Self::Imsi),
            fid::AD if is_in_usim => Some(Self::Ad),
            #[cfg(feature = "gba")]
            _ if is_in_usim => GbaFile::with_id(id).map(Self::Gba),
            _ => None,
        }
    }

    /// The FCP template (TS 102 221 11.1.1.3).
    pub(super) fn fcp(self, has_pin: bool) -> Data {
        let (descriptor, id, size): (&[u8], _, _) = match self {
            Self::Master => (&[0x78, 0x21], fid::MF, None),
            Self::Usim => (&[0x78, 0x21], fid::CURRENT_ADF, None),
            Self::Dir => (
                &[0x42, 0x21, 0, DIR_RECORD_LEN, DIR_RECORDS],
                fid::DIR,
                Some(DIR_RECORD_LEN * DIR_RECORDS),
            ),
            Self::Imsi => (&[0x41, 0x21], fid::IMSI, Some(9)),
            Self::Ad => (&[0x41, 0x21], fid::AD, Some(4)),
            #[cfg(feature = "gba")]
            Self::Gba(file) => (&[0x41, 0x21], file.id(), Some(file.size())),
        };
        let mut fcp = Data::default().object(tag::DESCRIPTOR, descriptor);
        fcp = fcp.object(0x83, &id.to_be_bytes());
        if self == Self::Usim {
            fcp = fcp.object(0x84, &AID);
        }
        // Activated; and, in compact form, an access mode that lists no command.
        fcp = fcp.object(0x8a, &[0x05]).object(0x8c, &[0x00]);
        let pins = [tag::ENABLED_PINS, 1, u8::from(has_pin) << 7, tag::KEY_REFERENCE, 1, PIN_1];
        fcp = match size {
            Some(size) => fcp.object(0x80, &[0, size]),
            None => fcp.object(tag::PIN_STATUS, &pins),
        };
        Data::default().object(tag::FCP, fcp.octets())
    }
}

/// A record of EF.DIR, from 1. Only the first is in use.
pub(super) fn dir_record(number: u8) -> [u8; DIR_RECORD_LEN as usize] {
    let mut record = [0xff; DIR_RECORD_LEN as usize];
    if number == 1 {
        let application = Data::default().object(tag::AID, &AID).object(0x50, b"USIM");
        copy(&mut record, Data::default().object(tag::APPLICATION, application.octets()).octets());
    }
    record
}

const CAPACITY: usize = if cfg!(feature = "gba") { super::MAX_RESPONSE } else { 64 };

/// The data of a response. Every one that the card makes is shorter than the buffer.
pub(super) struct Data {
    buffer: Zeroizing<[u8; CAPACITY]>,
    len: usize,
}

impl Default for Data {
    fn default() -> Self {
        Self { buffer: Zeroizing::new([0; CAPACITY]), len: 0 }
    }
}

impl Data {
    pub(super) fn of(octets: &[u8]) -> Self {
        Self::default().then(octets)
    }

    pub(super) fn then(mut self, octets: &[u8]) -> Self {
        copy(self.buffer.get_mut(self.len..).unwrap_or_default(), octets);
        self.len += octets.len();
        self
    }

    pub(super) fn sized(self, value: &[u8]) -> Self {
        self.then(&[value.len() as u8]).then(value)
    }

    fn object(self, tag: u8, value: &[u8]) -> Self {
        self.then(&[tag]).sized(value)
    }

    pub(super) fn octets(&self) -> &[u8] {
        self.buffer.get(..self.len).unwrap_or_default()
    }
}
