//! Ciphers and MACs of TS 33.401 annex B.

use aes::Aes128Enc;
use cmac::{Cmac, KeyInit, Mac as _};
use ctr::Ctr64BE;
use ctr::cipher::{KeyIvInit, StreamCipher};

use crate::{Secret, constant_time_eq};

pub enum ForCipher {}
pub enum ForIntegrity {}

/// The key of a [`Cipher`].
pub type CipherKey = Secret<ForCipher, 16>;
/// The key of an [`Integrity`] algorithm.
pub type IntegrityKey = Secret<ForIntegrity, 16>;

/// Which way a message travels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    /// From the device.
    Uplink = 0,
    /// To the device.
    Downlink = 1,
}

/// COUNT, BEARER and DIRECTION. Under one key, a position may serve one message only.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Position {
    /// COUNT.
    pub count: u32,
    /// BEARER, of which five bits are used.
    pub bearer: u8,
    /// DIRECTION.
    pub direction: Direction,
}

impl Position {
    fn prefix(self) -> u64 {
        u64::from(self.count) << 32
            | u64::from(self.bearer & 0x1f) << 27
            | (self.direction as u64) << 26
    }
}

/// An encryption algorithm.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cipher {
    /// No encryption.
    Eea0,
    /// AES-128 in counter mode (B.1.3).
    Eea2,
}

impl Cipher {
    /// Every cipher of this build.
    pub const ALL: &[Self] = &[Self::Eea0, Self::Eea2];

    /// The 3GPP name, in lower case.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Eea0 => "eea0",
            Self::Eea2 => "eea2",
        }
    }

    /// Encrypts or decrypts `data` in place.
    pub fn apply(self, key: &CipherKey, position: Position, data: &mut [u8]) {
        match self {
            Self::Eea0 => {}
            Self::Eea2 => {
                let first_block = (u128::from(position.prefix()) << 64).to_be_bytes();
                Ctr64BE::<Aes128Enc>::new(key.expose().into(), &first_block.into())
                    .apply_keystream(data);
            }
        }
    }
}

/// An integrity algorithm.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Integrity {
    /// AES-128 CMAC (B.2.3).
    Eia2,
}

impl Integrity {
    /// Every integrity algorithm of this build.
    pub const ALL: &[Self] = &[Self::Eia2];

    /// The 3GPP name, in lower case.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Eia2 => "eia2",
        }
    }

    /// Computes the MAC of `message`.
    pub fn mac(self, key: &IntegrityKey, position: Position, message: &[u8]) -> Mac {
        match self {
            Self::Eia2 => {
                let mut cmac = Cmac::<Aes128Enc>::new(key.expose().into());
                cmac.update(&position.prefix().to_be_bytes());
                cmac.update(message);
                Mac(cmac.finalize().into_bytes().into())
            }
        }
    }
}

/// All that an integrity algorithm yields. MAC-I is its first four octets.
pub struct Mac([u8; 16]);

impl Mac {
    /// The first `len` octets, or all of them if there are fewer.
    pub fn leading(&self, len: usize) -> &[u8] {
        self.0.get(..len).unwrap_or(&self.0)
    }

    /// Whether `received` is this MAC cut to four octets or more. Takes constant time.
    pub fn verifies(&self, received: &[u8]) -> bool {
        received.len() >= 4 && constant_time_eq(self.leading(received.len()), received)
    }
}
