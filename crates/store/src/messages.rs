//! The log of uplinks, and the queue of downlinks.

use simroot_aka::Imsi;
use simroot_best::Timestamp;
use simroot_best::hse::Binding;

use crate::{Overdue, Page, Result};

/// A reading in the log.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StoredUplink {
    /// Rises with the order of arrival, and is never reused.
    pub id: i64,
    /// Whose it is.
    pub imsi: Imsi,
    /// The octets of its session's ID, as a number.
    pub session: u64,
    /// Its counter in that session.
    pub counter: u32,
    /// When it arrived.
    pub received_at: Timestamp,
    /// The reading.
    pub payload: Vec<u8>,
}

/// Data for a device.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Downlink {
    /// Rises with the order of queueing, and is never reused.
    pub id: i64,
    /// Whom it is for.
    pub imsi: Imsi,
    /// The data.
    pub payload: Vec<u8>,
    /// Where it stands.
    pub status: DownlinkStatus,
    /// When it was queued.
    pub queued_at: Timestamp,
    /// When it stops waiting.
    pub expires_at: Timestamp,
    /// When it was sent.
    pub sent_at: Option<Timestamp>,
}

/// Where a downlink stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DownlinkStatus {
    /// It waits for the device.
    Queued,
    /// It was handed to the network. BEST does not acknowledge downlinks.
    Sent,
    /// The device did not wake in time.
    Expired,
    /// The session's data length field cannot describe it.
    TooLong,
}

impl DownlinkStatus {
    /// The name, as stored and as the API shows it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Queued => "queued",
            Self::Sent => "sent",
            Self::Expired => "expired",
            Self::TooLong => "too_long",
        }
    }

    pub(crate) fn from_name(name: &str) -> Option<Self> {
        [Self::Queued, Self::Sent, Self::Expired, Self::TooLong]
            .into_iter()
            .find(|one| one.name() == name)
    }
}

/// What is old enough to delete.
#[derive(Clone, Copy, Debug)]
pub struct Retention {
    /// Uplinks that arrived before this.
    pub uplinks_before: Timestamp,
    /// Downlinks whose expiry was before this.
    pub downlinks_before: Timestamp,
}

/// What a share of the housekeeping did.
#[derive(Debug, Default)]
pub struct Tidied {
    /// Whether more is left.
    pub more: bool,
    /// The integrations that still owed deleted uplinks, and how many.
    pub undelivered: Vec<(Overdue, i64)>,
}

/// The log of uplinks, and the queue of downlinks.
pub trait Messages {
    /// An enterprise's uplinks, by ID.
    fn uplinks(&self, enterprise: i64, page: Page<i64>) -> Result<Vec<StoredUplink>>;

    /// Queues a downlink, unless `most_queued` wait already.
    fn queue_downlink(
        &self,
        binding: Binding,
        payload: &[u8],
        now: Timestamp,
        expires_at: Timestamp,
        most_queued: u32,
    ) -> Result<Downlink>;

    /// The downlinks that an enterprise queued for a SIM, by ID.
    fn downlinks(&self, binding: Binding, now: Timestamp, page: Page<i64>)
    -> Result<Vec<Downlink>>;

    /// Those that still wait, oldest first.
    fn queued_downlinks(&self, binding: Binding, now: Timestamp) -> Result<Vec<Downlink>>;

    /// The SIMs for which any wait.
    fn sims_with_downlinks(&self, now: Timestamp) -> Result<Vec<Binding>>;

    /// Does a bounded share of the housekeeping.
    fn tidy(&self, retention: Retention) -> Result<Tidied>;
}
