//! Subscriber and network identities (TS 23.003 2.2).

use core::fmt::{self, Write};
use core::str::FromStr;

/// Text that is not the identity it should be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum IdentityError {
    /// Not an IMSI.
    #[error("an IMSI is 6 to 15 decimal digits, leading zeros included")]
    Imsi,
    /// Not a PLMN.
    #[error("a network is written MCC-MNC, with 3 digits and 2 or 3, such as 001-01")]
    Plmn,
}

pub(crate) const FILLER: u8 = 0xf;

/// A subscriber's identity. It is held as digits, so leading zeros survive.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Imsi([u8; 8]);

impl Imsi {
    /// Reads octets 2 to 9 of EF_IMSI (TS 31.102 4.2.2).
    pub fn from_ef_imsi(octets: [u8; 8]) -> Option<Self> {
        let imsi = Self(octets);
        let mut len = 0;
        for index in 1..16 {
            match imsi.nibble(index) {
                0..=9 if len + 1 == index => len = index,
                FILLER => {}
                _ => return None,
            }
        }
        (len >= 6 && imsi.nibble(0) == parity_nibble(len)).then_some(imsi)
    }

    /// Octets 2 to 9 of EF_IMSI.
    pub const fn to_ef_imsi(self) -> [u8; 8] {
        self.0
    }

    pub(crate) fn from_digits(digits: impl Iterator<Item = u8>) -> Option<Self> {
        let (mut packed, mut len) = (0, 0);
        for digit in digits {
            len += 1;
            if digit > 9 || len > 15 {
                return None;
            }
            packed |= u64::from(digit) << (4 * len);
        }
        let fillers = u64::MAX << (4 * len) << 4;
        (len >= 6).then(|| Self((fillers | packed | u64::from(parity_nibble(len))).to_le_bytes()))
    }

    fn nibble(self, index: usize) -> u8 {
        self.0[index / 2 % 8] >> (index % 2 * 4) & 0xf
    }

    pub(crate) fn digits(self) -> impl Iterator<Item = u8> {
        (1..16).map(move |i| self.nibble(i)).take_while(|&nibble| nibble <= 9)
    }
}

const fn parity_nibble(digits: usize) -> u8 {
    if digits % 2 == 1 { 9 } else { 1 }
}

impl FromStr for Imsi {
    type Err = IdentityError;

    fn from_str(text: &str) -> Result<Self, IdentityError> {
        Self::from_digits(decimal(text)).ok_or(IdentityError::Imsi)
    }
}

impl fmt::Display for Imsi {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // In one write, since a server does this for every reading.
        let text: [u8; 15] = core::array::from_fn(|index| b'0' + self.nibble(index + 1));
        let len = text.iter().take_while(|digit| digit.is_ascii_digit()).count();
        f.write_str(str::from_utf8(&text[..len]).map_err(|_| fmt::Error)?)
    }
}

impl fmt::Debug for Imsi {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A network's identity. MNC 01 and MNC 001 are different networks.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Plmn([u8; 3]);

impl Plmn {
    /// The test network, 001-01.
    pub const TEST: Self = Self([0x00, 0xf1, 0x10]);

    /// Reads the coding of TS 24.008 10.5.1.3.
    pub fn from_octets(octets: [u8; 3]) -> Option<Self> {
        let [required @ .., last] = Self(octets).digits();
        let well_formed = required.iter().all(|&digit| digit <= 9) && (last <= 9 || last == FILLER);
        well_formed.then_some(Self(octets))
    }

    /// The coding of TS 24.008 10.5.1.3.
    pub const fn to_octets(self) -> [u8; 3] {
        self.0
    }

    /// Takes five or six decimal digits.
    pub(crate) fn from_digits(digits: impl Iterator<Item = u8>) -> Self {
        let mut d = [FILLER; 6];
        d.iter_mut().zip(digits).for_each(|(slot, digit)| *slot = digit);
        Self([d[1] << 4 | d[0], d[5] << 4 | d[2], d[4] << 4 | d[3]])
    }

    /// The serving network name of TS 24.501 9.12.1, in ASCII.
    #[cfg(feature = "5g")]
    pub fn serving_network_name(self) -> [u8; 32] {
        let mut name = *b"5G:mnc000.mcc000.3gppnetwork.org";
        let [a, b, c, d, e, f] = self.digits();
        let mnc = if f == FILLER { [0, d, e] } else { [d, e, f] };
        name[6..9].copy_from_slice(&mnc.map(|digit| b'0' + digit));
        name[13..16].copy_from_slice(&[a, b, c].map(|digit| b'0' + digit));
        name
    }

    pub(crate) fn digits(self) -> [u8; 6] {
        let [a, b, c] = self.0;
        [a & 0xf, a >> 4, b & 0xf, c & 0xf, c >> 4, b >> 4]
    }
}

impl FromStr for Plmn {
    type Err = IdentityError;

    fn from_str(text: &str) -> Result<Self, IdentityError> {
        let (mcc, mnc) = text.split_once(['-', '/']).ok_or(IdentityError::Plmn)?;
        let characters = mcc.bytes().chain(mnc.bytes());
        if mcc.len() != 3
            || !(2..=3).contains(&mnc.len())
            || !characters.clone().all(|c| c.is_ascii_digit())
        {
            return Err(IdentityError::Plmn);
        }
        Ok(Self::from_digits(characters.map(|c| c - b'0')))
    }
}

impl fmt::Display for Plmn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = self.digits().into_iter();
        write_digits(f, digits.clone().take(3))?;
        f.write_char('-')?;
        write_digits(f, digits.skip(3).filter(|&digit| digit != FILLER))
    }
}

impl fmt::Debug for Plmn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

pub(crate) fn write_digits(
    f: &mut fmt::Formatter<'_>,
    mut digits: impl Iterator<Item = u8>,
) -> fmt::Result {
    digits.try_for_each(|digit| f.write_char(char::from(b'0' + digit)))
}

/// The values of decimal characters. Any other character gives more than 9.
pub(crate) fn decimal(text: &str) -> impl Iterator<Item = u8> {
    text.bytes().map(|c| c.wrapping_sub(b'0'))
}
