//! The routing indicator (TS 23.003 2.2B).

use core::fmt;
use core::str::FromStr;

use super::{SuciError, nibbles, pack};
use crate::identity::{FILLER, decimal, write_digits};

/// One to four digits that lead to a UDM. The default is 0, which differs from 0000.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct RoutingIndicator([u8; 2]);

impl RoutingIndicator {
    /// Reads the coding of TS 24.501 9.11.3.4.
    pub fn from_octets(octets: [u8; 2]) -> Option<Self> {
        let (packed, _) = pack(Self(octets).digits())?;
        (packed == octets).then_some(Self(octets))
    }

    /// The coding of TS 24.501 9.11.3.4.
    pub const fn to_octets(self) -> [u8; 2] {
        self.0
    }

    fn digits(&self) -> impl Iterator<Item = u8> {
        nibbles(&self.0).take_while(|&nibble| nibble != FILLER)
    }
}

impl Default for RoutingIndicator {
    fn default() -> Self {
        Self([0xf0, 0xff])
    }
}

impl FromStr for RoutingIndicator {
    type Err = SuciError;

    fn from_str(text: &str) -> Result<Self, SuciError> {
        pack(decimal(text)).map(|(octets, _)| Self(octets)).ok_or(SuciError::RoutingIndicator)
    }
}

impl fmt::Display for RoutingIndicator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_digits(f, self.digits())
    }
}

impl fmt::Debug for RoutingIndicator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
