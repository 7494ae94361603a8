//! Enterprises and their SIMs.

use simroot_aka::{Credentials, Imsi, Sqn};
use simroot_best::hse::Binding;

use crate::{Page, Result};

/// The two switches of TS 33.163 7.1. A SIM is served while its own and its enterprise's allow it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Service {
    /// The enterprise's switch.
    pub enabled: bool,
    /// The operator's, which the enterprise cannot undo.
    pub barred: bool,
}

impl Service {
    /// Whether both switches allow it.
    pub fn is_on(self) -> bool {
        self.enabled && !self.barred
    }
}

/// New positions for some of a [`Service`]'s switches.
#[derive(Clone, Copy, Debug, Default)]
pub struct ServiceChange {
    /// See [`Service::enabled`].
    pub enabled: Option<bool>,
    /// See [`Service::barred`].
    pub barred: Option<bool>,
}

/// An owner of SIMs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Enterprise {
    /// Never reused.
    pub id: i64,
    /// What devices and the API call it.
    pub name: String,
    /// Its switches.
    pub service: Service,
}

/// A SIM, without its keys.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sim {
    /// Its IMSI.
    pub imsi: Imsi,
    /// Its ICCID, if it was imported with one.
    pub iccid: Option<String>,
    /// Its owner.
    pub enterprise: Enterprise,
    /// Its own switches.
    pub service: Service,
    /// Whether the built-in AuC has its keys.
    pub has_keys: bool,
}

/// What the built-in AuC knows of a SIM.
#[derive(Clone, Debug)]
pub struct Subscription {
    /// Its keys.
    pub credentials: Credentials,
    /// Its AMF.
    pub amf: [u8; 2],
    /// The highest SQN used.
    pub sqn: Sqn,
}

/// A SIM to import.
#[derive(Clone, Debug)]
pub struct NewSim {
    /// Its IMSI.
    pub imsi: Imsi,
    /// Its ICCID.
    pub iccid: Option<String>,
    /// `None` if its keys stay in the operator's HSS.
    pub subscription: Option<Subscription>,
}

/// What an import did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Imported {
    /// SIMs that are new.
    pub added: usize,
    /// SIMs that were there with the same keys and enterprise.
    pub unchanged: usize,
    /// SIMs whose keys or enterprise were overwritten.
    pub replaced: usize,
}

/// Enterprises and their SIMs. Whatever takes the service away from a SIM also records a
/// [revocation](crate::Sessions::revocations), so that a crash cannot leave its session alive.
pub trait Directory {
    /// Adds an enterprise, with the SHA-256 of its token.
    fn add_enterprise(&self, name: &str, token_hash: &[u8; 32]) -> Result<Enterprise>;

    /// Replaces an enterprise's token.
    fn replace_token(&self, enterprise: i64, token_hash: &[u8; 32]) -> Result<()>;

    /// The enterprise of that name.
    fn enterprise(&self, name: &str) -> Result<Option<Enterprise>>;

    /// The enterprise that has that token.
    fn enterprise_with_token(&self, token_hash: &[u8; 32]) -> Result<Option<Enterprise>>;

    /// Enterprises, by name.
    fn enterprises(&self, page: Page<&str>) -> Result<Vec<Enterprise>>;

    /// Sets an enterprise's switches.
    fn change_enterprise(&self, enterprise: i64, change: ServiceChange) -> Result<()>;

    /// Adds a few `sims`, all or none. No SQN is ever lowered. Without `replace`, a SIM that exists
    /// with other keys or another enterprise is an error.
    fn import_sims(&self, enterprise: i64, sims: &[NewSim], replace: bool) -> Result<Imported>;

    /// The SIM with that IMSI.
    fn sim(&self, imsi: Imsi) -> Result<Option<Sim>>;

    /// The same for several at once.
    fn sims_named(&self, imsis: &[Imsi]) -> Result<Vec<Option<Sim>>>;

    /// The other enterprises that the SIM may have sessions with.
    fn shares(&self, imsi: Imsi) -> Result<Vec<Enterprise>>;

    /// Lets the SIM have sessions with another enterprise than its own, or stops that.
    fn share(&self, binding: Binding, shared: bool) -> Result<()>;

    /// The SIMs that one enterprise owns or shares, or all, by IMSI.
    fn sims(&self, enterprise: Option<i64>, page: Page<Imsi>) -> Result<Vec<Sim>>;

    /// Sets a SIM's switches.
    fn change_sim(&self, imsi: Imsi, change: ServiceChange) -> Result<()>;

    /// Calls `advance` with the index and subscription of each of `imsis` that has one, in order,
    /// and stores the SQN that it returns. A repeated IMSI sees its earlier change.
    fn advance_sqns(
        &self,
        imsis: &[Imsi],
        advance: &mut dyn FnMut(usize, &Subscription) -> Option<Sqn>,
    ) -> Result<()>;
}
