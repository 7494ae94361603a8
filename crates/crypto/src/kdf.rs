//! The generic key derivation function of TS 33.220 B.2.

use hmac::{Hmac, KeyInit, Mac};
use sha2::{Digest, Sha256};

use crate::Secret;

pub enum Derived {}

/// The 256 bits that [`kdf`] yields.
pub type DerivedKey = Secret<Derived, 32>;

impl DerivedKey {
    /// The 128 least significant bits, which is how 3GPP shortens a key (TS 33.401 A.7).
    pub fn truncate<Purpose>(&self) -> Secret<Purpose, 16> {
        Secret::new(core::array::from_fn(|i| self.expose()[16 + i]))
    }
}

/// HMAC-SHA-256(`key`, FC, P0, L0, P1, L1, ...).
///
/// Each L has two octets, so the result is defined for parameters of up to 65,535 octets.
pub fn kdf(key: &[u8], fc: u8, parameters: &[&[u8]]) -> DerivedKey {
    let Ok(mut hmac) = Hmac::<Sha256>::new_from_slice(key) else {
        unreachable!("HMAC takes a key of any length")
    };
    hmac.update(&[fc]);
    for parameter in parameters {
        hmac.update(parameter);
        hmac.update(&(parameter.len() as u16).to_be_bytes());
    }
    Secret::new(hmac.finalize().into_bytes().into())
}

/// SHA-256 of `parts`, joined.
pub fn sha256(parts: &[&[u8]]) -> [u8; 32] {
    let mut hash = Sha256::new();
    for part in parts {
        hash.update(part);
    }
    hash.finalize().into()
}
