//! HMAC-SHA-256 of one-block messages under one key, whose two pads are hashed once (RFC 2104, 4).

use sha2::block_api::compress256;
use zeroize::optimization_barrier;

use super::{INITIAL_HASH, xor};
use crate::Secret;

pub(crate) struct ShortHmac {
    /// After the inner pad, and after the outer one.
    states: [[u32; 8]; 2],
}

impl ShortHmac {
    /// What one block holds beside its padding.
    const LONGEST: usize = 55;

    /// `None` for a key that is longer than a block.
    pub(crate) fn new(key: &[u8]) -> Option<Self> {
        if key.len() > 64 {
            return None;
        }
        let mut pads = [0x36, 0x5c].map(|octet| Secret::<(), 64>::new([octet; 64]));
        let mut states = [INITIAL_HASH; 2];
        pads.iter_mut().for_each(|pad| xor(pad.expose_mut(), key));
        for (state, pad) in states.iter_mut().zip(&pads) {
            compress256(state, core::slice::from_ref(pad.expose()));
        }
        Some(Self { states })
    }

    /// `message` hands its parts to the function that it is given. Returns false if they are too long.
    pub(crate) fn mac(
        &self,
        message: impl FnOnce(&mut dyn FnMut(&[u8])),
        mac: &mut [u8; 32],
    ) -> bool {
        let (mut block, mut len) = (Secret::<(), 64>::new([0; 64]), 0);
        message(&mut |part| {
            xor(block.expose_mut().get_mut(len..).unwrap_or_default(), part);
            len += part.len();
        });
        if len > Self::LONGEST {
            return false;
        }
        finish(self.states[0], block.expose_mut(), len, mac);
        *block.expose_mut() = [0; 64];
        block.expose_mut()[..32].copy_from_slice(mac);
        finish(self.states[1], block.expose_mut(), 32, mac);
        true
    }
}

/// FIPS 180-4 5.1.1, for `len` octets after a pad. The rest of `block` is zero.
#[inline]
fn finish(mut state: [u32; 8], block: &mut [u8; 64], len: usize, digest: &mut [u8; 32]) {
    block[len] = 0x80;
    block[56..].copy_from_slice(&((64 + len as u64) * 8).to_be_bytes());
    compress256(&mut state, core::slice::from_ref(block));
    for (octets, word) in digest.as_chunks_mut().0.iter_mut().zip(&mut state) {
        *octets = core::mem::take(word).to_be_bytes();
    }
    optimization_barrier(&state);
}

impl Drop for ShortHmac {
    fn drop(&mut self) {
        self.states = [[0; 8]; 2];
        optimization_barrier(self);
    }
}
