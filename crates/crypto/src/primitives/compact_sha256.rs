//! RustCrypto's SHA-256 compression function, fed an octet at a time.

use sha2::block_api::compress256;
use zeroize::Zeroize;

use super::INITIAL_HASH;
use crate::Secret;

pub(crate) struct Sha256 {
    len: usize,
    state: [u32; 8],
    block: Secret<Self, 64>,
}

impl Sha256 {
    pub(crate) fn new() -> Self {
        Self { len: 0, state: [0; 8], block: Secret::new([0; 64]) }
    }

    pub(crate) fn begin(&mut self, octets: &[u8]) {
        (self.len, self.state) = (0, INITIAL_HASH);
        self.update(octets);
    }

    pub(crate) fn update(&mut self, octets: &[u8]) {
        for &octet in octets {
            self.block.expose_mut()[self.len % 64] = octet;
            self.len = self.len.wrapping_add(1);
            if self.len.is_multiple_of(64) {
                compress256(&mut self.state, core::slice::from_ref(self.block.expose()));
            }
        }
    }

    pub(crate) fn finish(&mut self, digest: &mut [u8; 32]) {
        // FIPS 180-4 5.1.1.
        let bits = (self.len as u64 * 8).to_be_bytes();
        self.update(&[0x80]);
        while self.len % 64 != 56 {
            self.update(&[0]);
        }
        self.update(&bits);
        for (octets, word) in digest.as_chunks_mut().0.iter_mut().zip(&mut self.state) {
            *octets = word.to_be_bytes();
            word.zeroize();
        }
    }
}
