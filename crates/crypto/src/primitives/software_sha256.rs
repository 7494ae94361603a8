//! RustCrypto's SHA-256, which wipes its state.

use sha2::{Digest, Sha256};

use super::Message;

pub(crate) fn hash(message: Message, digest: &mut [u8; 32]) {
    let mut hash = Sha256::new();
    message(&mut |part| hash.update(part));
    hash.finalize_into(digest.into());
}
