//! Ks_local_device, what is derived from it, and its saved form.

use simroot_aka::octets::{Reader, Writer};
use simroot_crypto::{Secret, hmac_sha256, kdf};

use super::DeviceId;
use super::message::{read_naf_id, write_naf_id};
use crate::{Btid, NafId, NafKey, UtcTime};

const VERSION: u8 = 1;

/// A MAC on the local link.
pub(super) type Mac = [u8; 16];

/// Ks_local_device.
pub type LocalKey = Secret<SharedKey, 32>;

/// Derives Ks_local_device from the key centre's Ks_(ext)_NAF (A.2).
pub fn local_key(naf_key: &NafKey, device: &DeviceId, btid: &Btid, naf_id: &NafId) -> LocalKey {
    let key = kdf(naf_key.expose(), 0x01, &[device.octets().as_ref(), btid.as_bytes(), naf_id]);
    LocalKey::new(*key.expose())
}

/// The key of one host and one remote device, with its parameters.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SharedKey {
    /// The remote device.
    pub device: DeviceId,
    /// The key centre.
    pub naf_id: NafId,
    /// The host's bootstrap.
    pub btid: Btid,
    /// When it must be deleted.
    pub expires: UtcTime,
    /// Ks_local_device.
    pub key: LocalKey,
}

/// Why a saved key cannot be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum UnreadableKey {
    /// It is cut short, or no key at all.
    #[error("the saved key is damaged; establish another")]
    Damaged,
    /// A later release wrote it.
    #[error("the saved key has format {0}, which needs a newer simroot")]
    Newer(u8),
}

impl SharedKey {
    /// The most that [`save`](Self::save) writes.
    pub const MAX_RECORD_LEN: usize = 1 + 20 + 259 + 256 + 8 + 32;

    /// Ks_local_device_appl (G.2). `None` if `appl_id` has more than 65,535 octets.
    pub fn application_key(&self, appl_id: &[u8]) -> Option<Secret<(), 32>> {
        u16::try_from(appl_id.len()).ok()?;
        Some(Secret::new(*kdf(self.key.expose(), 0x01, &[appl_id, self.btid.as_bytes()]).expose()))
    }

    /// Writes it for protected storage, and returns the part of `buffer` that it takes.
    pub fn save<'a>(&self, buffer: &'a mut [u8; Self::MAX_RECORD_LEN]) -> &'a [u8] {
        let mut out = Writer::new(buffer);
        out.put(&[VERSION]);
        out.short(self.device.as_bytes());
        write_naf_id(&mut out, &self.naf_id);
        out.short(self.btid.as_bytes());
        out.put(&self.expires.unix().to_be_bytes());
        out.put(self.key.expose());
        out.finish().unwrap_or_default()
    }

    /// Takes what [`save`](Self::save) wrote from the front of `record`.
    pub fn restore(record: &mut &[u8]) -> Result<Self, UnreadableKey> {
        let mut input = Reader(record);
        match input.u8() {
            Some(VERSION) => {}
            Some(newer @ 2..) => return Err(UnreadableKey::Newer(newer)),
            _ => return Err(UnreadableKey::Damaged),
        }
        let mut read = || {
            Some(Self {
                device: input.text()?,
                naf_id: read_naf_id(&mut input)?,
                btid: input.text()?,
                expires: UtcTime::from_unix(u64::from_be_bytes(input.array()?)),
                key: LocalKey::from_slice(input.take(32)?)?,
            })
        };
        let key = read().ok_or(UnreadableKey::Damaged)?;
        *record = input.0;
        Ok(key)
    }

    /// Step 17.
    pub(super) fn device_mac(&self) -> Mac {
        self.mac(&[&self.naf_id, self.device.octets().as_ref(), self.btid.as_bytes()])
    }

    /// Step 19.
    pub(super) fn host_mac(&self) -> Mac {
        self.mac(&[b"verification successful"])
    }

    /// Shows that the host still has the key (4.5.1). No NAF_Id has a space, so no other input
    /// begins like this one.
    pub(super) fn proof(&self, nonce: &[u8; 16]) -> Mac {
        self.mac(&[b"key check", nonce])
    }

    /// RFC 2104 5 keeps the leftmost octets, unlike 3GPP's keys.
    fn mac(&self, parts: &[&[u8]]) -> Mac {
        hmac_sha256(self.key.expose(), parts).first_chunk().copied().unwrap_or_default()
    }
}
