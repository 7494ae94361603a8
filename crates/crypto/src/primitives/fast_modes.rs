//! RustCrypto's AES modes.

use aes::Aes128Enc;
use cmac::{Cmac, KeyInit, Mac};
use ctr::Ctr32BE;
use ctr::cipher::{KeyIvInit, StreamCipher};

/// Counter mode, in which the last 32 bits of the block count.
pub(crate) fn ctr(key: &[u8; 16], first_block: &[u8; 16], data: &mut [u8]) {
    Ctr32BE::<Aes128Enc>::new(key.into(), first_block.into()).apply_keystream(data);
}

/// The CMAC of `prefix` followed by `message`.
pub(crate) fn cmac(key: &[u8; 16], prefix: &[u8; 8], message: &[u8]) -> [u8; 16] {
    let mut cmac = Cmac::<Aes128Enc>::new(key.into());
    cmac.update(prefix);
    cmac.update(message);
    cmac.finalize().into_bytes().into()
}
