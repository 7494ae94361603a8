//! The home network's key pairs for SUCIs (TS 33.501 6.12.2).

use simroot_aka::{HomeNetworkKey, ProtectionScheme};
use simroot_best::Timestamp;

use crate::Result;

/// A key pair, without its private half.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SuciKey {
    /// The Home Network Public Key Identifier.
    pub id: u8,
    /// Profile A or B.
    pub scheme: ProtectionScheme,
    /// What devices are given.
    pub public_key: Vec<u8>,
    /// When it was made or imported.
    pub added_at: Timestamp,
    /// Whether its private half is deleted.
    pub retired: bool,
}

/// At most one key for each ID.
pub trait SuciKeys {
    /// Adds a key, in the place of any retired one. `None` if a live key has its ID.
    fn add_suci_key(&self, key: &HomeNetworkKey, now: Timestamp) -> Result<Option<SuciKey>>;

    /// Every key, by ID.
    fn suci_keys(&self) -> Result<Vec<SuciKey>>;

    /// The live key of that ID.
    fn private_suci_key(&self, id: u8) -> Result<Option<HomeNetworkKey>>;

    /// Deletes a key's private half. `None` if there is no such key.
    fn retire_suci_key(&self, id: u8) -> Result<Option<SuciKey>>;
}
