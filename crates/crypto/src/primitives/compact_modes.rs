//! AES's modes an octet at a time, for the least code.

use super::{Aes128, xor};
use crate::Secret;

type Scratch<const N: usize> = Secret<(), N>;

/// Counter mode (SP 800-38A 6.5), in which the last 32 bits of the block count.
pub(crate) fn ctr(key: &[u8; 16], first_block: &[u8; 16], data: &mut [u8]) {
    let aes = Aes128::new(key);
    let [.., a, b, c, d] = *first_block;
    let mut count = u32::from_be_bytes([a, b, c, d]);
    let mut keystream = Scratch::new([0; 16]);
    let keystream = keystream.expose_mut();
    for (index, octet) in data.iter_mut().enumerate() {
        if index % 16 == 0 {
            *keystream = *first_block;
            [keystream[12], keystream[13], keystream[14], keystream[15]] = count.to_be_bytes();
            aes.encrypt(keystream);
            count = count.wrapping_add(1);
        }
        *octet ^= keystream[index % 16];
    }
}

/// The CMAC (SP 800-38B 6.2) of `prefix` followed by `message`.
pub(crate) fn cmac(key: &[u8; 16], prefix: &[u8; 8], message: &[u8]) -> [u8; 16] {
    let aes = Aes128::new(key);
    let mut state = [0; 16];
    xor(&mut state, prefix);
    let mut filled = prefix.len();
    for octet in message {
        if filled.is_multiple_of(16) {
            aes.encrypt(&mut state);
        }
        state[filled % 16] ^= octet;
        filled = filled.wrapping_add(1);
    }
    let mut subkey = Scratch::new([0; 16]);
    let subkey = subkey.expose_mut();
    aes.encrypt(subkey);
    double(subkey);
    if !filled.is_multiple_of(16) {
        state[filled % 16] ^= 0x80;
        double(subkey);
    }
    xor(&mut state, subkey);
    aes.encrypt(&mut state);
    state
}

/// Multiplies by x in GF(2^128), with no branch on the key.
fn double(block: &mut [u8; 16]) {
    let mut carry = (block[0] >> 7).wrapping_neg() & 0x87;
    for octet in block.iter_mut().rev() {
        (*octet, carry) = (*octet << 1 ^ carry, *octet >> 7);
    }
}
