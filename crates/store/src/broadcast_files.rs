//! Files that were broadcast: their DCFs for repair, and the devices' reports (TS 33.246 6.7).

use simroot_aka::Imsi;
use simroot_best::Timestamp;
use simroot_mbms::flute::Layout;

use crate::{Broadcast, Page, Result};

/// An enterprise's, at one time.
pub(crate) const MAX_BROADCAST_FILES: u32 = 10_000;
/// A DCF is stored in parts of this many octets.
pub const FILE_PART_LEN: usize = 64 << 10;

/// What a sender says of a file.
#[derive(Clone, Debug)]
pub struct FileTerms {
    /// Its URI, unique within its service.
    pub location: String,
    /// Its DCF's length, blocks and symbols.
    pub layout: Layout,
    /// Whether the DCF is stored. It is encrypted already, so it is not sealed.
    pub repair: bool,
    /// When it was added.
    pub sent_at: Timestamp,
    /// When it is deleted, with its reports.
    pub expires_at: Timestamp,
}

/// A stored file.
#[derive(Clone, Debug)]
pub struct BroadcastFile {
    /// Never reused.
    pub id: i64,
    /// What its sender said.
    pub terms: FileTerms,
    /// How many devices have reported that they have it.
    pub received: u32,
    /// How many that they have not.
    pub failed: u32,
}

/// A device's last word on a file.
#[derive(Clone, Copy, Debug)]
pub struct Reception {
    /// The device.
    pub imsi: Imsi,
    /// Whether it has the file.
    pub received: bool,
    /// When it said so.
    pub reported_at: Timestamp,
}

/// Why a file was not added.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FileRefusal {
    /// The location is taken.
    #[error("the service has a file with that location; give each transmission its own")]
    Exists,
    /// The enterprise is at one of its limits.
    #[error(
        "the enterprise has no room for the file: it may keep {MAX_BROADCAST_FILES}, and for repair \
         as much as bmsc.repair_storage_mib says; delete some, or send it without repair"
    )]
    NoRoom,
}

/// Files that were broadcast. One that has expired is as good as gone.
pub trait BroadcastFiles {
    /// Adds a file, unless the enterprise's DCFs would then be over `room` octets.
    fn add_broadcast_file(
        &self,
        broadcast: &Broadcast,
        terms: &FileTerms,
        room: u64,
    ) -> Result<std::result::Result<i64, FileRefusal>>;

    /// Stores octets of its DCF. `offset` is a multiple of [`FILE_PART_LEN`].
    fn store_file_parts(&self, file: i64, offset: u64, octets: &[u8]) -> Result<()>;

    /// Octets of its DCF, if all of them are stored.
    fn file_octets(&self, file: i64, offset: u64, len: usize) -> Result<Option<Vec<u8>>>;

    /// A service's file with that URI.
    fn broadcast_file(
        &self,
        broadcast: i64,
        location: &str,
        now: Timestamp,
    ) -> Result<Option<BroadcastFile>>;

    /// A service's files, by ID.
    fn broadcast_files(
        &self,
        broadcast: i64,
        page: Page<i64>,
        now: Timestamp,
    ) -> Result<Vec<BroadcastFile>>;

    /// Makes a file expire.
    fn expire_broadcast_file(&self, file: i64) -> Result<()>;

    /// Deletes a little of what has expired or lost its service. Returns whether there may be more.
    fn tidy_broadcast_files(&self, now: Timestamp) -> Result<bool>;

    /// Records reports, each of the file with that ID and in place of the device's earlier one.
    fn report_receptions(&self, receptions: &[(i64, Reception)]) -> Result<()>;

    /// A file's reports, by IMSI.
    fn receptions(&self, file: i64, page: Page<Imsi>) -> Result<Vec<Reception>>;
}
