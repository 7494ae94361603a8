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
    kdf_under(key)(fc, parameters)
}

/// For any lengths, and with one hash open at a time.
fn streamed(key: &[u8], fc: u8, parameters: &[&[u8]]) -> DerivedKey {
    let message = |hash: &mut Sha256| write_input(fc, parameters, |part| hash.update(part));
    let mut derived = Secret::new([0; 32]);
    hmac(key, message, derived.expose_mut());
    derived
}

/// [`kdf`] for several derivations from one key, which a host prepares only once.
#[doc(hidden)]
#[inline(always)]
pub fn kdf_under(key: &[u8]) -> impl Fn(u8, &[&[u8]]) -> DerivedKey {
    #[cfg(not(any(target_os = "none", feature = "external-sha256")))]
    let prepared = crate::primitives::ShortHmac::new(key);
    move |fc, parameters| {
        #[cfg(not(any(target_os = "none", feature = "external-sha256")))]
        if let Some(prepared) = &prepared {
            let mut derived = Secret::new([0; 32]);
            if prepared.mac(|put| write_input(fc, parameters, put), derived.expose_mut()) {
                return derived;
            }
        }
        streamed(key, fc, parameters)
    }
}

#[inline(always)]
fn write_input(fc: u8, parameters: &[&[u8]], mut put: impl FnMut(&[u8])) {
    put(&[fc]);
    for parameter in parameters {
        put(parameter);
        put(&(parameter.len() as u16).to_be_bytes());
    }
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
