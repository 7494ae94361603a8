//! What a file's reader must be told, because the file leaves it out.

use aes::{Aes128, Aes192, Aes256};
use cbc::Decryptor;
use cbc::cipher::{BlockModeDecrypt, KeyIvInit};
use simroot_crypto::{Op, Top};
use zeroize::Zeroizing;

use crate::{Error, cells};

/// The keys that travel apart from a file.
#[derive(Default)]
pub struct Secrets {
    transport_key: Option<Zeroizing<Vec<u8>>>,
    pub(crate) op: Option<Op>,
    pub(crate) top: Option<Top>,
}

/// The IV that a file's keys are encrypted with. No file states it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Iv {
    PySim = 0x23,
    Vendor = 0,
}

impl Secrets {
    /// Takes, in hex, the AES key that the file's keys are encrypted under, and the OP or TOP of
    /// all its SIMs.
    pub fn new(transport_key: Option<&str>, op: Option<&str>) -> Result<Self, Error> {
        let mut secrets = Self::default();
        if let Some(digits) = transport_key {
            let key = cells::hex(digits.trim()).filter(|key| matches!(key.len(), 16 | 24 | 32));
            let problem = "the transport key must be an AES key of 32, 48 or 64 hex digits";
            secrets.transport_key = Some(key.ok_or(Error::in_file(problem))?);
        }
        if let Some(digits) = op {
            let op = cells::hex(digits.trim()).unwrap_or_default();
            (secrets.op, secrets.top) = (Op::from_slice(&op), Top::from_slice(&op));
            if secrets.op.is_none() && secrets.top.is_none() {
                return Err(Error::in_file("OP must be 32 hex digits, or 64 for TUAK's TOP"));
            }
        }
        Ok(secrets)
    }

    /// For a file that shows its keys to be encrypted.
    pub(crate) fn require_transport_key(&self, evidence: &str) -> Result<(), String> {
        match self.transport_key {
            Some(_) => Ok(()),
            None => Err(format!("{evidence}; give the vendor's key with --transport-key")),
        }
    }

    /// For a format that is never encrypted, whose keys decrypting would ruin.
    pub(crate) fn refuse_transport_key(&self, format: &str) -> Result<(), Error> {
        match self.transport_key {
            None => Ok(()),
            Some(_) => Err(Error::in_file(format!(
                "a transport key does not apply to {format}; leave out --transport-key and SIMROOT_TRANSPORT_KEY"
            ))),
        }
    }

    /// AES-CBC without padding, if there is a transport key. `value` is whole blocks.
    pub(crate) fn decrypt(&self, iv: Iv, value: &mut [u8]) {
        fn with<Mode: KeyIvInit + BlockModeDecrypt>(key: &[u8], iv: Iv, value: &mut [u8]) {
            // Only the cipher of the key's length accepts it.
            if let Ok(mut mode) = Mode::new_from_slices(key, &[iv as u8; 16]) {
                mode.decrypt_blocks(cbc::cipher::Block::<Mode>::slice_as_chunks_mut(value).0);
            }
        }
        if let Some(key) = &self.transport_key {
            with::<Decryptor<Aes128>>(key, iv, value);
            with::<Decryptor<Aes192>>(key, iv, value);
            with::<Decryptor<Aes256>>(key, iv, value);
        }
    }
}
