//! What names a key (TS 33.246 6.3.2.1, 6.3.3.1).
//!
//! As text, an ID is its parts in hex, joined by hyphens: `00f110-0001-0002-0003` is an MTK.

use core::fmt;
use core::str::FromStr;

/// Text that is not a key's ID.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "a key's ID is 6 hex digits, then a hyphen and 4 more for each of key group, MSK and MTK, such as 00f110-0001-0002-0003"
)]
pub struct IdError;

/// A key group: the keys of one RTP session or FLUTE channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct GroupId {
    /// The Key Domain ID: MCC and MNC, coded as in TS 24.008.
    pub domain: [u8; 3],
    /// The Key Group part of an MSK ID. Zero is reserved.
    pub group: u16,
}

/// An MBMS Service Key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct MskId {
    /// Its key group.
    pub group: GroupId,
    /// The Key Number part. Zero stands for the group's current key.
    pub number: u16,
}

/// An MBMS Traffic Key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct MtkId {
    /// The key that protects it.
    pub msk: MskId,
    /// The MTK ID.
    pub number: u16,
}

impl GroupId {
    /// Stands for whichever MSK is in use.
    pub const fn current(self) -> MskId {
        MskId { group: self, number: 0 }
    }
}

impl MskId {
    /// Takes a Key Domain ID and an MSK ID.
    pub const fn from_parts(domain: [u8; 3], [a, b, c, d]: [u8; 4]) -> Self {
        let group = GroupId { domain, group: u16::from_be_bytes([a, b]) };
        Self { group, number: u16::from_be_bytes([c, d]) }
    }

    /// The MSK ID, which leaves the key domain out.
    pub(crate) const fn within_domain(self) -> [u8; 4] {
        let ([a, b], [c, d]) = (self.group.group.to_be_bytes(), self.number.to_be_bytes());
        [a, b, c, d]
    }
}

impl MtkId {
    /// SRTP's Master Key Identifier (6.6.2.1).
    pub const fn mki(self) -> [u8; 6] {
        let ([a, b, c, d], [e, f]) = (self.msk.within_domain(), self.number.to_be_bytes());
        [a, b, c, d, e, f]
    }

    /// The key that an MKI names. The service's announcement has the domain.
    pub const fn from_mki(domain: [u8; 3], [a, b, c, d, e, f]: [u8; 6]) -> Self {
        Self { msk: MskId::from_parts(domain, [a, b, c, d]), number: u16::from_be_bytes([e, f]) }
    }

    /// Key Domain ID, MSK ID and MTK ID, as a DCF has them (6.6.3.2).
    pub const fn to_octets(self) -> [u8; 9] {
        let ([x, y, z], [a, b, c, d, e, f]) = (self.msk.group.domain, self.mki());
        [x, y, z, a, b, c, d, e, f]
    }

    /// The reverse of [`to_octets`](Self::to_octets).
    pub const fn from_octets([x, y, z, mki @ ..]: [u8; 9]) -> Self {
        Self::from_mki([x, y, z], mki)
    }
}

impl fmt::Display for GroupId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [a, b, c] = self.domain;
        write!(f, "{a:02x}{b:02x}{c:02x}-{:04x}", self.group)
    }
}

impl fmt::Display for MskId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{:04x}", self.group, self.number)
    }
}

impl fmt::Display for MtkId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{:04x}", self.msk, self.number)
    }
}

impl FromStr for GroupId {
    type Err = IdError;

    fn from_str(text: &str) -> Result<Self, IdError> {
        let (domain, group) = last_number(text)?;
        let [_, domain @ ..] = hex(domain, 6)?.to_be_bytes();
        Ok(Self { domain, group })
    }
}

impl FromStr for MskId {
    type Err = IdError;

    fn from_str(text: &str) -> Result<Self, IdError> {
        let (group, number) = last_number(text)?;
        Ok(Self { group: group.parse()?, number })
    }
}

impl FromStr for MtkId {
    type Err = IdError;

    fn from_str(text: &str) -> Result<Self, IdError> {
        let (msk, number) = last_number(text)?;
        Ok(Self { msk: msk.parse()?, number })
    }
}

fn last_number(text: &str) -> Result<(&str, u16), IdError> {
    let (front, number) = text.rsplit_once('-').ok_or(IdError)?;
    Ok((front, hex(number, 4)? as u16))
}

fn hex(text: &str, digits: usize) -> Result<u32, IdError> {
    let is_plain = text.len() == digits && !text.starts_with('+');
    u32::from_str_radix(text, 16).ok().filter(|_| is_plain).ok_or(IdError)
}
