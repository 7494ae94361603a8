//! The hooks of the `external-aes` and `external-sha256` features. The bridge plays the engines.
#![cfg(any(feature = "chip-aes", feature = "chip-sha256"))]

use crate::requests::engine;
use crate::semihosting::call;

#[cfg(feature = "chip-aes")]
#[unsafe(no_mangle)]
extern "C" fn simroot_aes128_encrypt(key: &[u8; 16], block: &mut [u8; 16]) {
    call(engine::AES_KEY, key, &mut []);
    call(engine::AES_BLOCK, &{ *block }, block);
}

#[cfg(feature = "chip-sha256")]
#[unsafe(no_mangle)]
extern "C" fn simroot_sha256_begin() {
    call(engine::SHA_BEGIN, &[], &mut []);
}

#[cfg(feature = "chip-sha256")]
#[unsafe(no_mangle)]
unsafe extern "C" fn simroot_sha256_update(data: *const u8, len: usize) {
    // SAFETY: the library passes a slice.
    call(engine::SHA_UPDATE, unsafe { core::slice::from_raw_parts(data, len) }, &mut []);
}

#[cfg(feature = "chip-sha256")]
#[unsafe(no_mangle)]
extern "C" fn simroot_sha256_finish(digest: &mut [u8; 32]) {
    call(engine::SHA_FINISH, &[], digest);
}
