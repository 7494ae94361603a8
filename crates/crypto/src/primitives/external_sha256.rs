//! The application's SHA-256, found by the linker.
#![expect(unsafe_code, reason = "the C boundary: whoever turns the feature on defines these")]

use super::Message;

unsafe extern "C" {
    safe fn simroot_sha256_begin();
    fn simroot_sha256_update(data: *const u8, len: usize);
    safe fn simroot_sha256_finish(digest: &mut [u8; 32]);
}

pub(crate) fn hash(message: Message, digest: &mut [u8; 32]) {
    simroot_sha256_begin();
    // SAFETY: the pointer and the length are one slice's, and the hook only reads it.
    message(&mut |part| unsafe { simroot_sha256_update(part.as_ptr(), part.len()) });
    simroot_sha256_finish(digest);
}
