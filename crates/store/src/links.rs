//! What the links to EASs and to an SCEF keep.

use crate::{Enterprise, Result};

/// An enterprise's EAS, as it registered (TS 33.163 4.4.2).
#[derive(Clone, Debug)]
pub struct Registration {
    /// Annex B's session ID.
    pub id: i64,
    /// Whose it is.
    pub enterprise: Enterprise,
    /// Where the HSE reaches it.
    pub url: String,
}

/// How a device without IP is reached.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NonIpRoute {
    /// Its external ID or its MSISDN.
    pub identity: String,
    /// The ID of its NIDD configuration at the SCEF.
    pub configuration: String,
}

/// What the links to EASs and to an SCEF keep.
pub trait Links {
    /// Registers an enterprise's EAS, or notes its new address, and returns the registration's ID.
    fn register_eas(&self, enterprise: i64, url: &str) -> Result<i64>;

    /// The registration with that ID.
    fn registration(&self, id: i64) -> Result<Option<Registration>>;

    /// The enterprise's registration.
    fn registration_of(&self, enterprise: i64) -> Result<Option<Registration>>;

    /// Deletes a registration.
    fn deregister_eas(&self, id: i64) -> Result<()>;

    /// Notes a device's route, and returns its number, which stays the same for one identity.
    fn note_route(&self, route: &NonIpRoute) -> Result<i64>;

    /// The route with that number.
    fn route(&self, id: i64) -> Result<Option<NonIpRoute>>;

    /// Records a key's fingerprint for good, and returns whether it is new.
    fn spend_key(&self, fingerprint: &[u8; 32]) -> Result<bool>;
}
