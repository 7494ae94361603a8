//! RustCrypto's SHA-256, which wipes its state.

use sha2::Digest;

pub(crate) struct Sha256(sha2::Sha256);

impl Sha256 {
    pub(crate) fn new() -> Self {
        Self(sha2::Sha256::new())
    }

    /// Starts a message, the previous one having been finished.
    pub(crate) fn begin(&mut self, octets: &[u8]) {
        self.update(octets);
    }

    pub(crate) fn update(&mut self, octets: &[u8]) {
        self.0.update(octets);
    }

    pub(crate) fn finish(&mut self, digest: &mut [u8; 32]) {
        self.0.finalize_into_reset(digest.into());
    }
}
