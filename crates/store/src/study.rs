//! Experimental: the keys of TR 33.863's EMKS, and the readings that ESP brings on them.

use simroot_aka::Imsi;
use simroot_best::Timestamp;
use simroot_study::{Freshness, IntermediateKey, KeyId};

use crate::Result;

/// An `e2m_int_key`.
#[derive(Clone, Debug)]
pub struct StudyKey {
    /// Its SIM.
    pub imsi: Imsi,
    /// The key.
    pub key: IntermediateKey,
    /// Whether an endpoint has used it.
    pub is_used: bool,
    /// When it ends as things stand. Its first use moves this on to `expires_at`.
    pub ends_at: Timestamp,
    /// When it ends at the latest.
    pub expires_at: Timestamp,
}

/// A reading whose ICV is right.
#[derive(Clone, Debug)]
pub struct EspReading {
    /// Its SIM.
    pub imsi: Imsi,
    /// Its key.
    pub key_id: KeyId,
    /// Its sequence number.
    pub sequence: u32,
    /// The reading.
    pub payload: Vec<u8>,
}

/// The EMKS's keys. None is returned once it has ended. A SIM's are deleted when it or its owner
/// is turned off, when it is replaced, and by a recovery from rollback.
pub trait StudyKeys {
    /// Adds unused keys, unless their SIM or its owner is off; returns whether it did. A SIM keeps
    /// its newest 16 unused keys, and its newest 16 used ones.
    fn add_study_keys(&self, keys: &[StudyKey]) -> Result<bool>;

    /// A SIM's keys, the oldest first.
    fn study_keys(&self, imsi: Imsi, now: Timestamp) -> Result<Vec<StudyKey>>;

    /// Those whose readings have that SPI.
    fn study_keys_with_spi(&self, spi: u32, now: Timestamp) -> Result<Vec<StudyKey>>;

    /// One key, which counts as used from now on.
    fn use_study_key(&self, imsi: Imsi, id: KeyId, now: Timestamp) -> Result<Option<StudyKey>>;

    /// Moves each key's replay window, and logs the new readings as uplinks for their SIMs' owners.
    /// A reading's verdict is `None` if its key has gone.
    fn store_esp_readings(
        &self,
        readings: &[EspReading],
        now: Timestamp,
    ) -> Result<Vec<Option<Freshness>>>;

    /// Deletes a bounded share of the keys that have ended, and returns whether more are left.
    fn forget_study_keys(&self, now: Timestamp) -> Result<bool>;
}
