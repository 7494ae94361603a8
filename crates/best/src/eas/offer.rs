//! What the HSE gives an EAS, and what it hears back.

use simroot_aka::Imsi;
use simroot_crypto::{Cipher, Integrity, sha256};

use crate::wire::KeyId;
use crate::{EasKey, Mode, SessionId};

/// A key that the HSE has derived for the EAS, for a new session or a refresh.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Offer {
    /// The SIM.
    pub imsi: Imsi,
    /// The session.
    pub session: SessionId,
    /// The key.
    pub key: EasKey,
    /// Its Key ID, 1 to 7. Default: 1.
    pub key_id: u8,
    /// It is a further key of a session that the EAS has. Default: no.
    pub is_refresh: bool,
    /// Default: [`Mode::ToEas`].
    pub mode: Mode,
    /// Default: EEA2.
    pub cipher: Cipher,
    /// Default: EIA2.
    pub integrity: Integrity,
    /// Default: 4.
    pub mac_len: u8,
    /// Octets of the data length field. Default: 0.
    pub length_size: u8,
}

impl Offer {
    /// An offer with the defaults.
    pub fn new(imsi: Imsi, session: SessionId, key: EasKey) -> Self {
        let (cipher, integrity) = (Cipher::Eea2, Integrity::Eia2);
        Self {
            imsi,
            session,
            key,
            key_id: 1,
            is_refresh: false,
            mode: Mode::ToEas,
            cipher,
            integrity,
            mac_len: 4,
            length_size: 0,
        }
    }

    /// Identifies the key without giving it away.
    pub fn fingerprint(&self) -> [u8; 32] {
        sha256(&[b"simroot PSK", self.key.psk.expose()])
    }

    pub(super) fn numbered_key(&self) -> Option<(KeyId, EasKey)> {
        Some((
            KeyId::from_bits(self.key_id).filter(|id| id.value() == self.key_id)?,
            self.key.clone(),
        ))
    }
}

/// What the EAS tells the HSE of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// It verified, and is stored.
    Stored,
    /// It is the latest reading again.
    Repeat,
    /// It is an older one again, or verified but cannot be read.
    Ignored,
    /// Its MAC is wrong, its key unknown, or its counter too far ahead.
    Unverified,
    /// The EAS has no such session, so the HSE must end it.
    NoSession,
}

impl Verdict {
    /// Every verdict.
    pub const ALL: &[Self] =
        &[Self::Stored, Self::Repeat, Self::Ignored, Self::Unverified, Self::NoSession];

    /// The name, as annex B's interface carries it.
    pub const fn name(self) -> &'static str {
        ["stored", "repeat", "ignored", "unverified", "no-session"][self as usize]
    }
}
