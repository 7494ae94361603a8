//! Where enterprises want their uplinks, and how far each destination has got.

use simroot_best::Timestamp;
use zeroize::Zeroizing;

use crate::Result;

/// A destination for one enterprise's uplinks.
pub struct Integration {
    /// Never reused.
    pub id: i64,
    /// Whose it is.
    pub enterprise: i64,
    /// The server's description of it, with its secrets.
    pub settings: Zeroizing<Vec<u8>>,
    /// When it was added.
    pub added_at: Timestamp,
    /// How far it has got.
    pub progress: Progress,
    /// How many uplinks were deleted before it had delivered them.
    pub expired: i64,
}

/// How far an integration has got.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Progress {
    /// No uplink up to this one is still owed.
    pub cursor: i64,
    /// Whether the latest attempt failed.
    pub failing: bool,
    /// The latest failure, which a success does not erase.
    pub last_error: Option<(Timestamp, String)>,
}

/// The uplinks after some cursor.
#[derive(Clone, Copy, Debug)]
pub struct Backlog {
    /// How many there are.
    pub count: i64,
    /// When the first arrived.
    pub oldest: Option<Timestamp>,
}

/// What retention has taken from an enterprise's log.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Deleted {
    /// How many uplinks.
    pub count: i64,
    /// The highest ID among them, or 0. A reader whose cursor is below it has missed some.
    pub through: i64,
}

/// An integration that owes old uplinks.
#[derive(Clone, Debug)]
pub struct Overdue {
    /// Its ID.
    pub integration: i64,
    /// Its enterprise's name.
    pub enterprise: String,
}

/// Where enterprises want their uplinks, and how far each destination has got.
pub trait Integrations {
    /// Adds one that owes the uplinks after `after`, or else all that are yet to come. `None` if
    /// the enterprise has `most` already.
    fn add_integration(
        &self,
        enterprise: i64,
        settings: &[u8],
        after: Option<i64>,
        now: Timestamp,
        most: u32,
    ) -> Result<Option<Integration>>;

    /// One enterprise's integrations, or all, by ID.
    fn integrations(&self, enterprise: Option<i64>) -> Result<Vec<Integration>>;

    /// Deletes one, and returns whether the enterprise had it.
    fn remove_integration(&self, enterprise: i64, id: i64) -> Result<bool>;

    /// Stores the progress of integrations, by their IDs.
    fn save_progress(&self, progress: &[(i64, Progress)]) -> Result<()>;

    /// The integrations that owe an uplink which arrived before that time.
    fn overdue(&self, before: Timestamp) -> Result<Vec<Overdue>>;

    /// An enterprise's uplinks after that ID. Counting them holds up no other method.
    fn backlog(&self, enterprise: i64, after: i64) -> Result<Backlog>;

    /// What retention has taken from an enterprise's log.
    fn deleted_uplinks(&self, enterprise: i64) -> Result<Deleted>;

    /// The highest ID in the log, or 0.
    fn last_uplink(&self) -> Result<i64>;

    /// The enterprises that have uplinks after that ID, each with its highest ID.
    fn arrivals(&self, after: i64) -> Result<Vec<(i64, i64)>>;
}
