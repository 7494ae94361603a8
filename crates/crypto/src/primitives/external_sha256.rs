//! The application's SHA-256, found by the linker.
#![expect(unsafe_code, reason = "the C boundary: whoever turns the feature on defines these")]

unsafe extern "C" {
    safe fn simroot_sha256_begin();
    fn simroot_sha256_update(data: *const u8, len: usize);
    safe fn simroot_sha256_finish(digest: &mut [u8; 32]);
}

pub(crate) struct Sha256;

impl Sha256 {
    pub(crate) fn new() -> Self {
        Self
    }

    pub(crate) fn begin(&mut self, octets: &[u8]) {
        simroot_sha256_begin();
        self.update(octets);
    }

    pub(crate) fn update(&mut self, octets: &[u8]) {
        // SAFETY: the pointer and the length are one slice's, and the hook only reads it.
        unsafe { simroot_sha256_update(octets.as_ptr(), octets.len()) }
    }

    pub(crate) fn finish(&mut self, digest: &mut [u8; 32]) {
        simroot_sha256_finish(digest);
    }
}
