//! AES-128 and SHA-256, and the modes over them. The rest of the crate reaches them only here.
//!
//! An x86-64 host uses the processor's AES directly, and other hosts RustCrypto's modes. Bare metal,
//! and any build with the chip's own AES, uses compact ones, which need one block function and no more.

#[cfg(any(test, target_os = "none", feature = "external-aes"))]
mod compact_modes;
#[cfg(any(test, all(target_os = "none", not(feature = "external-sha256"))))]
mod compact_sha256;
#[cfg(feature = "external-aes")]
mod external_aes;
#[cfg(feature = "external-sha256")]
mod external_sha256;
#[cfg(any(test, not(any(target_os = "none", feature = "external-aes"))))]
mod fast_modes;
#[cfg(not(any(target_os = "none", feature = "external-sha256")))]
mod fast_sha256;
mod hmac;
#[cfg(not(any(target_os = "none", feature = "external-sha256")))]
mod short_hmac;
#[cfg(not(feature = "external-aes"))]
mod software_aes;
#[cfg(test)]
mod tests;
#[cfg(all(target_arch = "x86_64", not(any(target_os = "none", feature = "external-aes"))))]
mod x86;
#[cfg(all(target_arch = "x86_64", not(any(target_os = "none", feature = "external-aes"))))]
mod x86_aes;

#[cfg(any(target_os = "none", feature = "external-aes"))]
pub(crate) use compact_modes::{cmac, ctr};
#[cfg(all(target_os = "none", not(feature = "external-sha256")))]
pub(crate) use compact_sha256::Sha256;
#[cfg(feature = "external-aes")]
pub(crate) use external_aes::Aes128;
#[cfg(feature = "external-sha256")]
pub(crate) use external_sha256::Sha256;
#[cfg(not(any(target_os = "none", target_arch = "x86_64", feature = "external-aes")))]
pub(crate) use fast_modes::{cmac, ctr};
#[cfg(not(any(target_os = "none", feature = "external-sha256")))]
pub(crate) use fast_sha256::Sha256;
pub(crate) use hmac::hmac;
#[cfg(not(any(target_os = "none", feature = "external-sha256")))]
pub(crate) use short_hmac::ShortHmac;
#[cfg(not(any(
    feature = "external-aes",
    all(target_arch = "x86_64", not(target_os = "none"))
)))]
pub(crate) use software_aes::Aes128;
#[cfg(all(target_arch = "x86_64", not(any(target_os = "none", feature = "external-aes"))))]
pub(crate) use x86::{Aes128, cmac, ctr};

/// FIPS 180-4 5.3.3.
#[cfg(any(test, not(feature = "external-sha256")))]
const INITIAL_HASH: [u32; 8] = [
    0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a, 0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19,
];

fn xor(into: &mut [u8], from: &[u8]) {
    into.iter_mut().zip(from).for_each(|(a, b)| *a ^= b);
}
