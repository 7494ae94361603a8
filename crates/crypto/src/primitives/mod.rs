//! AES-128 and SHA-256, and the modes over them. The rest of the crate reaches them only here.
//!
//! A host uses RustCrypto's modes, which work on several blocks at once. Bare metal, and any build
//! with the chip's own primitives, uses [`compact`], which needs one block function and no more.

#[cfg(any(test, target_os = "none", feature = "external-aes", feature = "external-sha256"))]
mod compact;
#[cfg(feature = "external-aes")]
mod external_aes;
#[cfg(feature = "external-sha256")]
mod external_sha256;
#[cfg(any(test, not(any(target_os = "none", feature = "external-aes", feature = "external-sha256"))))]
mod fast;
#[cfg(not(feature = "external-aes"))]
mod software_aes;
#[cfg(not(feature = "external-sha256"))]
mod software_sha256;
#[cfg(test)]
mod tests;

#[cfg(any(target_os = "none", feature = "external-aes", feature = "external-sha256"))]
pub(crate) use compact::{cmac, ctr, hmac};
#[cfg(feature = "external-aes")]
pub(crate) use external_aes::Aes128;
#[cfg(feature = "external-sha256")]
pub(crate) use external_sha256::hash;
#[cfg(not(any(target_os = "none", feature = "external-aes", feature = "external-sha256")))]
pub(crate) use fast::{cmac, ctr, hmac};
#[cfg(not(feature = "external-aes"))]
pub(crate) use software_aes::Aes128;
#[cfg(not(feature = "external-sha256"))]
pub(crate) use software_sha256::hash;

/// A message in parts: it calls its argument with each in turn, and starts no other hash meanwhile.
pub(crate) type Message<'a> = &'a dyn Fn(&mut dyn FnMut(&[u8]));
