//! The generic key derivation function of TS 33.220 B.2.

use crate::Secret;
use crate::primitives::{Sha256, hmac};

pub enum Derived {}

/// The 256 bits that [`kdf`] yields.
pub type DerivedKey = Secret<Derived, 32>;

impl DerivedKey {
    /// The 128 least significant bits, which is how 3GPP shortens a key (TS 33.401 A.7).
    pub fn truncate<Purpose>(&self) -> Secret<Purpose, 16> {
        Secret::new(*self.expose().last_chunk().unwrap_or(&[0; 16]))
    }
}

/// HMAC-SHA-256(`key`, FC, P0, L0, P1, L1, ...).
///
/// Each L has two octets, so the result is defined for parameters of up to 65,535 octets.
pub fn kdf(key: &[u8], fc: u8, parameters: &[&[u8]]) -> DerivedKey {
    let message = |hash: &mut Sha256| {
        hash.update(&[fc]);
        for parameter in parameters {
            hash.update(parameter);
            hash.update(&(parameter.len() as u16).to_be_bytes());
        }
    };
    let mut derived = Secret::new([0; 32]);
    hmac(key, message, derived.expose_mut());
    derived
}

/// SHA-256 of `parts`, joined.
pub fn sha256(parts: &[&[u8]]) -> [u8; 32] {
    let mut digest = [0; 32];
    let mut hash = Sha256::new();
    hash.begin(&[]);
    parts.iter().for_each(|part| hash.update(part));
    hash.finish(&mut digest);
    digest
}
