//! HMAC-SHA-256 (RFC 2104), with one hash open at a time, because a chip has one engine.

use super::{Sha256, xor};
use crate::Secret;

pub(crate) fn hmac(key: &[u8], message: impl FnOnce(&mut Sha256), mac: &mut [u8; 32]) {
    let mut pad = Secret::<(), 64>::new([0x36; 64]);
    let pad = pad.expose_mut();
    let hash = &mut Sha256::new();
    if key.len() > pad.len() {
        hash.begin(key);
        hash.finish(mac);
        xor(pad, mac);
    } else {
        xor(pad, key);
    }
    hash.begin(pad);
    message(hash);
    hash.finish(mac);
    pad.iter_mut().for_each(|octet| *octet ^= 0x36 ^ 0x5c);
    hash.begin(pad);
    hash.update(mac);
    hash.finish(mac);
}
