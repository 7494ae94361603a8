//! What GBA Push keeps (TS 33.223): the BSF's public identities, and the Push-NAF's state.

use std::net::SocketAddr;
use std::time::Duration;

use simroot_aka::Imsi;
use simroot_best::Timestamp;
use simroot_best::hse::Binding;
use simroot_gba::push::{AppLabel, Ptid};
use simroot_gba::{NafId, NafKey};

use crate::{Page, Result};

/// A SIM keeps this many associations with each of its enterprises. One more ends the oldest.
pub(crate) const MAX_PUSH_ASSOCIATIONS: u32 = 32;

/// How a GPI reaches a device: annex B's delivery method and UE_Trp.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum PushRoute {
    /// The Push-NAF sends it there.
    Udp(SocketAddr),
    /// Whoever asked for it sends it, by SMS for instance, to this address, which may be empty.
    Caller(String),
}

/// What the Push-NAF must know of a device before it can push (annex B).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PushRegistration {
    /// The UE_Id to give the BSF, if that is not the IMPI.
    pub public_id: Option<String>,
    /// Where GPIs go.
    pub route: PushRoute,
    /// The card's application.
    pub app_label: AppLabel,
}

/// When a GPI is next sent again.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Resending {
    /// How many more times.
    pub left: u8,
    /// The wait before each.
    pub interval: Duration,
}

/// A NAF SA as the NAF has it (5.2.3).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PushAssociation {
    /// UL_SA_Id.
    pub ptid: Ptid,
    /// The SIM, and the enterprise that it was pushed for.
    pub binding: Binding,
    /// As it stood at the push.
    pub registration: PushRegistration,
    /// What the keys are for.
    pub naf_id: NafId,
    /// The GPI's, and so DL_SA_Id's.
    pub rand: [u8; 16],
    /// The whole GPI.
    pub gpi: Vec<u8>,
    /// Ks_NAF, or Ks_ext_NAF.
    pub key: NafKey,
    /// Ks_int_NAF, in GBA_U.
    pub internal_key: Option<NafKey>,
    /// The USSs that came with them, as XML.
    pub uss: Option<String>,
    /// When it was made.
    pub created_at: Timestamp,
    /// Key_LT.
    pub expires_at: Timestamp,
    /// What was asked for.
    pub resending: Resending,
    /// How many AUTSs the BSF has been shown for it and for those that it replaces.
    pub resyncs: u8,
}

/// An association, and what has become of it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StoredPush {
    /// Never reused, and rising.
    pub id: i64,
    /// It.
    pub association: PushAssociation,
    /// How many resends are still to come.
    pub resends_left: u8,
    /// When the device first proved that it has the key.
    pub used_at: Option<Timestamp>,
    /// The P-TID of the one that was pushed after the card refused this one's SQN.
    pub replaced_by: Option<String>,
}

/// What became of a new association.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum PushAdded {
    /// It is stored under this ID.
    Stored(i64),
    /// The SIM is not served for that enterprise, or no longer.
    NotServed,
    /// Another has its RAND or its P-TID.
    Duplicate,
}

/// What GBA Push keeps. Whatever takes the service away from a SIM deletes its associations in the
/// same transaction, and so does a recovery from rollback.
pub trait Pushes {
    /// Gives a public identity to a SIM, unless another has it. Returns the SIM that has it now.
    fn add_public_identity(&self, identity: &str, imsi: Imsi) -> Result<Imsi>;

    /// Takes a public identity from a SIM, and returns whether the SIM had it.
    fn remove_public_identity(&self, identity: &str, imsi: Imsi) -> Result<bool>;

    /// The SIM that has a public identity.
    fn public_identity(&self, identity: &str) -> Result<Option<Imsi>>;

    /// A SIM's public identities, in order.
    fn public_identities(&self, imsi: Imsi) -> Result<Vec<String>>;

    /// Replaces a registration, or deletes it.
    fn register_push(
        &self,
        binding: Binding,
        registration: Option<&PushRegistration>,
    ) -> Result<()>;

    /// A registration.
    fn push_registration(&self, binding: Binding) -> Result<Option<PushRegistration>>;

    /// Stores an association, and stops the resending of the one that it `replaces`.
    fn add_push(&self, association: &PushAssociation, replaces: Option<i64>) -> Result<PushAdded>;

    /// The association of that P-TID, unless it has expired.
    fn push_by_ptid(&self, ptid: &str, now: Timestamp) -> Result<Option<StoredPush>>;

    /// The associations that have not expired: all, or an enterprise's, or a SIM's, by ID.
    fn pushes(
        &self,
        enterprise: Option<i64>,
        imsi: Option<Imsi>,
        now: Timestamp,
        page: Page<i64>,
    ) -> Result<Vec<StoredPush>>;

    /// Notes that the device has the key, which stops the resending.
    fn confirm_push(&self, id: i64, now: Timestamp) -> Result<()>;

    /// Deletes an association.
    fn end_push(&self, id: i64) -> Result<()>;

    /// Takes up to `most` resends that are due, so that no other node sends them too.
    fn claim_resends(&self, now: Timestamp, most: u32) -> Result<Vec<(SocketAddr, Vec<u8>)>>;

    /// When the next resend is due.
    fn next_resend(&self) -> Result<Option<Timestamp>>;

    /// Counts an AUTS against the association of that RAND, and returns it. It must be live, unused,
    /// not replaced, have had fewer than `most`, and none since `quiet_since`.
    fn claim_resync(
        &self,
        rand: &[u8; 16],
        most: u8,
        quiet_since: Timestamp,
        now: Timestamp,
    ) -> Result<Option<StoredPush>>;

    /// Deletes up to `most` expired associations, and returns how many.
    fn sweep_pushes(&self, now: Timestamp, most: u32) -> Result<usize>;
}
