//! RustCrypto's AES, which takes constant time and wipes its round keys.

#[cfg(not(target_os = "none"))]
use aes::{Aes128Enc, cipher::BlockCipherEncrypt, cipher::KeyInit};
#[cfg(target_os = "none")]
use aes_small::{Aes128Enc, cipher::BlockEncrypt, cipher::KeyInit};

pub(crate) struct Aes128(Aes128Enc);

impl Aes128 {
    pub(crate) fn new(key: &[u8; 16]) -> Self {
        Self(Aes128Enc::new(key.into()))
    }

    pub(crate) fn encrypt(&self, block: &mut [u8; 16]) {
        self.0.encrypt_block(block.into());
    }
}
