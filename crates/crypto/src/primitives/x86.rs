//! AES on x86-64: the processor's instructions, or RustCrypto's if it lacks them.

use super::x86_aes::{Instructions, RoundKeys};
use super::{fast_modes, software_aes};

pub(crate) enum Aes128 {
    Hardware(RoundKeys),
    Software(software_aes::Aes128),
}

impl Aes128 {
    pub(crate) fn new(key: &[u8; 16]) -> Self {
        match Instructions::detect() {
            Some(instructions) => Self::Hardware(instructions.expand(key)),
            None => Self::Software(software_aes::Aes128::new(key)),
        }
    }

    pub(crate) fn encrypt(&self, block: &mut [u8; 16]) {
        match self {
            Self::Hardware(keys) => keys.encrypt(block),
            Self::Software(aes) => aes.encrypt(block),
        }
    }
}

pub(crate) fn ctr(key: &[u8; 16], first_block: &[u8; 16], data: &mut [u8]) {
    match Instructions::detect() {
        Some(instructions) => instructions.ctr(key, first_block, data),
        None => fast_modes::ctr(key, first_block, data),
    }
}

pub(crate) fn cmac(key: &[u8; 16], prefix: &[u8; 8], message: &[u8]) -> [u8; 16] {
    match Instructions::detect() {
        Some(instructions) => instructions.cmac(key, prefix, message),
        None => fast_modes::cmac(key, prefix, message),
    }
}
