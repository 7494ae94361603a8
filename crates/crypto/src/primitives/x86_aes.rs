//! AES-128 and its modes on the processor's AES instructions.
//!
//! A server takes a new key for every short message. RustCrypto's AES prepares each key for bulk
//! work, which alone takes longer than opening 64 octets does here. The tests compare the two.
#![expect(unsafe_code, reason = "the instructions are the hardware's; the `open` benchmark")]

use core::arch::x86_64::{
    __m128i, _mm_aesenc_si128, _mm_aesenclast_si128, _mm_aeskeygenassist_si128, _mm_setzero_si128,
    _mm_shuffle_epi32, _mm_slli_si128, _mm_xor_si128,
};
use core::mem::transmute;

use zeroize::optimization_barrier;

/// Proof that the processor has the instructions.
#[derive(Clone, Copy)]
pub(crate) struct Instructions(());

impl Instructions {
    pub(crate) fn detect() -> Option<Self> {
        aes::hardware_accelerated().then_some(Self(()))
    }

    pub(crate) fn expand(self, key: &[u8; 16]) -> RoundKeys {
        // SAFETY: `self` proves the instructions.
        unsafe { RoundKeys::new(key) }
    }

    pub(crate) fn ctr(self, key: &[u8; 16], first_block: &[u8; 16], data: &mut [u8]) {
        // SAFETY: as above.
        unsafe { ctr(key, first_block, data) }
    }

    pub(crate) fn cmac(self, key: &[u8; 16], prefix: &[u8; 8], message: &[u8]) -> [u8; 16] {
        // SAFETY: as above.
        unsafe { cmac(key, prefix, message) }
    }
}

pub(crate) struct RoundKeys([__m128i; 11]);

impl RoundKeys {
    /// FIPS 197 5.2.
    #[inline]
    #[target_feature(enable = "aes")]
    fn new(key: &[u8; 16]) -> Self {
        let mut key = vector(*key);
        macro_rules! keys {
            ($($constant:literal)*) => {[key, $({
                key = next_key(key, _mm_aeskeygenassist_si128::<$constant>(key));
                key
            }),*]};
        }
        Self(keys!(0x01 0x02 0x04 0x08 0x10 0x20 0x40 0x80 0x1b 0x36))
    }

    pub(crate) fn encrypt(&self, block: &mut [u8; 16]) {
        // SAFETY: round keys come from `Instructions` only.
        *block = octets(unsafe { self.cipher(vector(*block)) });
    }

    #[inline]
    #[target_feature(enable = "aes")]
    fn cipher(&self, block: __m128i) -> __m128i {
        let [first, middle @ .., last] = &self.0;
        let mut state = _mm_xor_si128(block, *first);
        for key in middle {
            state = _mm_aesenc_si128(state, *key);
        }
        _mm_aesenclast_si128(state, *last)
    }
}

impl Drop for RoundKeys {
    fn drop(&mut self) {
        self.0 = [vector([0; 16]); 11];
        optimization_barrier(self);
    }
}

/// Each word is the sum of the old ones up to it, and of the last one's substitution.
#[inline]
#[target_feature(enable = "aes")]
fn next_key(key: __m128i, assist: __m128i) -> __m128i {
    let pairs = _mm_xor_si128(key, _mm_slli_si128::<4>(key));
    let sums = _mm_xor_si128(pairs, _mm_slli_si128::<8>(pairs));
    _mm_xor_si128(sums, _mm_shuffle_epi32::<0xff>(assist))
}

#[target_feature(enable = "aes")]
fn ctr(key: &[u8; 16], first_block: &[u8; 16], data: &mut [u8]) {
    let (keys, first) = (RoundKeys::new(key), u128::from_be_bytes(*first_block));
    let keystream = |index: usize| {
        let count = (first as u32).wrapping_add(index as u32);
        keys.cipher(vector((first >> 32 << 32 | u128::from(count)).to_be_bytes()))
    };
    let (blocks, rest) = data.as_chunks_mut();
    for (index, block) in blocks.iter_mut().enumerate() {
        *block = octets(_mm_xor_si128(vector(*block), keystream(index)));
    }
    if !rest.is_empty() {
        super::xor(rest, &octets(keystream(blocks.len())));
    }
}

/// SP 800-38B 6.2.
#[target_feature(enable = "aes")]
fn cmac(key: &[u8; 16], prefix: &[u8; 8], message: &[u8]) -> [u8; 16] {
    let keys = RoundKeys::new(key);
    let double = |value: u128| value << 1 ^ (value >> 127).wrapping_neg() & 0x87;
    let mut subkey = double(u128::from_be_bytes(octets(keys.cipher(_mm_setzero_si128()))));

    let (head, tail) = message.split_at(message.len().min(8));
    let mut last = u128::from(u64::from_le_bytes(*prefix)) | little_endian(head) << 64;
    let (mut last_len, mut state) = (prefix.len() + head.len(), _mm_setzero_si128());
    for chunk in tail.chunks(16) {
        state = keys.cipher(_mm_xor_si128(state, vector(last.to_le_bytes())));
        (last, last_len) = (little_endian(chunk), chunk.len());
    }
    if last_len < 16 {
        last |= 0x80 << (8 * last_len);
        subkey = double(subkey);
    }
    octets(keys.cipher(_mm_xor_si128(state, vector((last ^ subkey.swap_bytes()).to_le_bytes()))))
}

/// Up to 16 octets, padded with zeros.
#[inline]
fn little_endian(octets: &[u8]) -> u128 {
    match (octets.first_chunk(), octets.first_chunk(), octets.last_chunk()) {
        (Some(&whole), ..) => u128::from_le_bytes(whole),
        (_, Some(&low), Some(&high)) => {
            let overlapping = u128::from(u64::from_le_bytes(high)) << (8 * (octets.len() - 8));
            u128::from(u64::from_le_bytes(low)) | overlapping
        }
        _ => octets.iter().rev().fold(0, |value, &octet| value << 8 | u64::from(octet)).into(),
    }
}

fn vector(octets: [u8; 16]) -> __m128i {
    // SAFETY: both are any 16 octets.
    unsafe { transmute(octets) }
}

fn octets(vector: __m128i) -> [u8; 16] {
    // SAFETY: as above.
    unsafe { transmute(vector) }
}
