//! The options of a control message.

use core::ops::RangeInclusive;

use super::Malformed;
use crate::octets::{Reader, Writer};

pub(crate) mod tag {
    pub(crate) const IMSI: u8 = 0x01;
    pub(crate) const UE_CONFIG: u8 = 0x02;
    pub(crate) const ENTERPRISE: u8 = 0x03;
    pub(crate) const HSE_CONFIG: u8 = 0x04;
    pub(crate) const KEY_AGREEMENT: u8 = 0x05;
    pub(crate) const REQUEST_MAC: u8 = 0x06;
    pub(crate) const HSE_ID: u8 = 0x07;
    pub(crate) const EAS_CONTAINER: u8 = 0x08;
    pub(crate) const REJECTION: u8 = 0x09;
    pub(crate) const AUTS: u8 = 0x0a;
    pub(crate) const SERVING_NETWORK: u8 = 0x0b;
    pub(crate) const RESPONSE: u8 = 0x0c;
    pub(crate) const KEY_MANAGEMENT: u8 = 0x0d;
    pub(crate) const SUCI: u8 = 0x0e;
    // The rest are the profile's extensions.
    pub(crate) const KEY_REFERENCE: u8 = 0x0f;
    pub(crate) const SALT: u8 = 0x10;
    pub(crate) const OPTIONS: u8 = 0x11;
    pub(crate) const RECEIPT: u8 = 0x12;
    pub(crate) const NONCE: u8 = 0x13;
}

/// The sizes that a known TLV may have.
fn sizes(tag: u8) -> Option<RangeInclusive<u8>> {
    use tag::*;
    Some(match tag {
        IMSI | NONCE => 8..=8,
        UE_CONFIG | HSE_CONFIG | ENTERPRISE | KEY_AGREEMENT | RESPONSE | SUCI | KEY_REFERENCE => {
            1..=255
        }
        REQUEST_MAC => 4..=16,
        HSE_ID | EAS_CONTAINER => 4..=4,
        REJECTION | KEY_MANAGEMENT | OPTIONS => 1..=1,
        AUTS => 14..=14,
        SERVING_NETWORK => 3..=3,
        SALT => 6..=6,
        RECEIPT => 1..=4,
        _ => return None,
    })
}

/// A run of TLVs in which none is truncated, and no known one repeated or wrongly sized.
#[derive(Clone, Copy)]
pub(crate) struct Tlvs<'a>(&'a [u8]);

impl<'a> Tlvs<'a> {
    pub(crate) fn parse(octets: &'a [u8]) -> Result<Self, Malformed> {
        let mut input = Reader(octets);
        let mut seen = 0_u32;
        while let Some(tag) = input.u8() {
            let value = input.short().ok_or(Malformed::Truncated)?;
            let Some(sizes) = sizes(tag) else { continue };
            if !sizes.contains(&(value.len() as u8)) {
                return Err(Malformed::InvalidTlv(tag));
            }
            if seen & 1 << tag != 0 {
                return Err(Malformed::RepeatedTlv(tag));
            }
            seen |= 1 << tag;
        }
        Ok(Self(octets))
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = (u8, &'a [u8])> {
        let mut input = Reader(self.0);
        core::iter::from_fn(move || Some((input.u8()?, input.short()?)))
    }

    pub(super) fn get(self, tag: u8) -> Option<&'a [u8]> {
        self.iter().find_map(|(found, value)| (found == tag).then_some(value))
    }

    /// [`Self::get`] for several tags, in one pass.
    pub(super) fn get_each<const N: usize>(self, tags: [u8; N]) -> [Option<&'a [u8]>; N] {
        let mut values = [None; N];
        for (found, value) in self.iter() {
            if let Some(place) = tags.iter().position(|&tag| tag == found) {
                values[place] = Some(value);
            }
        }
        values
    }

    pub(super) fn array<const N: usize>(self, tag: u8) -> Option<[u8; N]> {
        self.get(tag)?.try_into().ok()
    }

    pub(super) fn optional<T>(
        self,
        tag: u8,
        parse: impl FnOnce(&'a [u8]) -> Option<T>,
    ) -> Result<Option<T>, Malformed> {
        decode(tag, self.get(tag), parse)
    }

    pub(super) fn required<T>(
        self,
        tag: u8,
        parse: impl FnOnce(&'a [u8]) -> Option<T>,
    ) -> Result<T, Malformed> {
        self.optional(tag, parse)?.ok_or(Malformed::MissingTlv(tag))
    }
}

/// Parses the value of an optional TLV.
pub(super) fn decode<'a, T>(
    tag: u8,
    value: Option<&'a [u8]>,
    parse: impl FnOnce(&'a [u8]) -> Option<T>,
) -> Result<Option<T>, Malformed> {
    value.map(|value| parse(value).ok_or(Malformed::InvalidTlv(tag))).transpose()
}

pub(super) trait WriteTlv {
    fn tlv(&mut self, tag: u8, value: &[u8]);

    /// Writes a TLV whose value is the octet `first` and then `rest`.
    fn tlv_after(&mut self, tag: u8, first: u8, rest: &[u8]);

    fn optional_tlv(&mut self, tag: u8, value: Option<impl AsRef<[u8]>>) {
        if let Some(value) = value {
            self.tlv(tag, value.as_ref());
        }
    }
}

impl WriteTlv for Writer<'_> {
    fn tlv(&mut self, tag: u8, value: &[u8]) {
        self.u8(tag);
        self.short(value);
    }

    fn tlv_after(&mut self, tag: u8, first: u8, rest: &[u8]) {
        self.u8(tag);
        self.length(1 + rest.len());
        self.u8(first);
        self.put(rest);
    }
}
