//! The HSE's state.

use simroot_aka::Imsi;
use simroot_best::Timestamp;
use simroot_best::hse::Changes;

use crate::{DownlinkStatus, Result};

/// One group commit of the HSE's.
pub struct Commit<'a> {
    /// When it was made.
    pub now: Timestamp,
    /// Readings and sessions.
    pub changes: &'a Changes,
    /// Downlinks that leave the queue.
    pub downlinks: &'a [(i64, DownlinkStatus)],
    /// Revocations that have been acted on.
    pub revocations: &'a [i64],
}

/// An order to end a SIM's sessions.
pub struct Revocation {
    /// For [`Commit::revocations`].
    pub id: i64,
    /// The SIM.
    pub imsi: Imsi,
    /// Only those with this enterprise; or all.
    pub enterprise: Option<i64>,
}

/// The HSE's state, for a server that has the store to itself. Nodes use [`crate::Cluster`], and of
/// this only the recovery; they have nothing to fold.
pub trait Sessions {
    /// Stores all of `commit` or none.
    fn commit(&self, commit: &Commit) -> Result<()>;

    /// Calls `restore` with each session's secret part and its latest progress.
    fn load_sessions(&self, restore: &mut dyn FnMut(&[u8], &[u8])) -> Result<()>;

    /// Writes the progress that uplinks carry into their sessions, after which they may be deleted.
    /// It takes many short transactions, and gives up between two unless `go_on`.
    fn fold_progress(&self, go_on: &dyn Fn() -> bool) -> Result<()>;

    /// The sessions that must end.
    fn revocations(&self) -> Result<Vec<Revocation>>;

    /// Makes a database that may have lost writes safe to serve from: its sessions are deleted,
    /// and its SQNs and message IDs jump past any that the lost writes can have used.
    fn recover_from_rollback(&self) -> Result<()>;
}
