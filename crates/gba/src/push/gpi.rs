//! A GPI as it arrives (5.2.1, 5.3.5).

use simroot_aka::Challenge;
use simroot_aka::octets::Reader;
use simroot_crypto::constant_time_eq;

use super::protection::{MAC_LEN, Protection};
use super::terms::MAX_TERMS_LEN;
use super::{AppLabel, Terms};
use crate::Mode;

pub(super) const VERSION: u8 = 1;

/// The longest GPI: that whose three names have 255 octets each.
pub const MAX_GPI_LEN: usize = 1 + 16 + 16 + 256 + MAX_TERMS_LEN + MAC_LEN;

/// Two length octets, a Ua protocol and Key_LT.
const MIN_TERMS_LEN: usize = 2 + 5 + 4;

/// Octets that are not a GPI.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum GpiError {
    /// It has a version other than 1.
    #[error("the GPI has version {0}, and only version 1 is defined")]
    Version(u8),
    /// Its fields do not add up.
    #[error("that is not a whole GPI; check that its transport passes binary data unchanged")]
    Malformed,
}

/// The part of a GPI that is in the clear. Nothing in it is verified.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Gpi<'a> {
    /// U/M.
    pub mode: Mode,
    /// RAND, and AUTN or AUTN*.
    pub challenge: Challenge,
    /// The card's application that it is meant for.
    pub app_label: AppLabel,
    covered: &'a [u8],
    enciphered: &'a [u8],
    mac: &'a [u8; MAC_LEN],
}

/// Proves that the MAC was right.
pub(super) struct Verified<'a> {
    enciphered: &'a [u8],
    protection: Protection,
}

impl<'a> Gpi<'a> {
    /// Reads one whole GPI.
    pub fn parse(octets: &'a [u8]) -> Result<Self, GpiError> {
        match octets.first().map(|first| first >> 4) {
            Some(VERSION) | None => Self::read(octets).ok_or(GpiError::Malformed),
            Some(other) => Err(GpiError::Version(other)),
        }
    }

    fn read(octets: &'a [u8]) -> Option<Self> {
        let (covered, mac) = octets.split_last_chunk()?;
        let mut fields = Reader(covered);
        // The three reserved bits are ignored.
        let mode = if fields.u8()? & 1 == 0 { Mode::Me } else { Mode::Uicc };
        let challenge = Challenge { rand: fields.array()?, autn: fields.array()? };
        let (app_label, enciphered) = (fields.text()?, fields.0);
        let gpi = Self { mode, challenge, app_label, covered, enciphered, mac };
        (MIN_TERMS_LEN..=MAX_TERMS_LEN).contains(&enciphered.len()).then_some(gpi)
    }

    pub(super) fn verify(&self, protection: Protection) -> Option<Verified<'a>> {
        let is_intact = constant_time_eq(&protection.mac(self.covered), self.mac);
        is_intact.then_some(Verified { enciphered: self.enciphered, protection })
    }
}

impl Verified<'_> {
    pub(super) fn decipher(self) -> Option<Terms> {
        let mut buffer = [0; MAX_TERMS_LEN];
        let plain = buffer.get_mut(..self.enciphered.len())?;
        plain.copy_from_slice(self.enciphered);
        self.protection.apply_keystream(plain);
        let mut fields = Reader(plain);
        Terms::read(&mut fields).filter(|_| fields.0.is_empty())
    }
}
