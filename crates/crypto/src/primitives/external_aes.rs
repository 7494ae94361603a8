//! The application's AES, found by the linker.

use crate::Secret;

#[expect(unsafe_code, reason = "the C boundary: whoever turns the feature on defines this")]
unsafe extern "C" {
    safe fn simroot_aes128_encrypt(key: &[u8; 16], block: &mut [u8; 16]);
}

pub(crate) struct Aes128(Secret<Self, 16>);

impl Aes128 {
    pub(crate) fn new(key: &[u8; 16]) -> Self {
        Self(Secret::new(*key))
    }

    pub(crate) fn encrypt(&self, block: &mut [u8; 16]) {
        simroot_aes128_encrypt(self.0.expose(), block);
    }
}
