//! What the server keeps: one interface, with SQLite or PostgreSQL behind it.
//!
//! Every method but those of [`Imports`] is one transaction. All are durable when they return, and
//! may block. Keys go in and come out in the clear; they are sealed under the master key on their
//! way to the disk.

mod access;
mod bootstraps;
mod broadcast_files;
mod broadcast_keys;
mod broadcasts;
mod database;
mod directory;
mod error;
mod external_keys;
mod imports;
mod integrations;
mod links;
mod messages;
mod nafs;
mod postgres;
mod push;
mod remote_devices;
mod sealing;
mod search;
mod sessions;
mod sql;
mod sqlite;
mod study;
mod suci_keys;
#[cfg(test)]
#[path = "../tests/support/mod.rs"]
mod support;
mod tables;
mod upkeep;
mod vector_cache;

pub use access::{Access, Attempt, AuditEntry, Grant, Token};
use bootstraps::MAX_BOOTSTRAPS;
pub use bootstraps::{Bootstrap, Bootstraps, UbChallenge, UbTerms};
use broadcast_files::MAX_BROADCAST_FILES;
pub use broadcast_files::{
    BroadcastFile, BroadcastFiles, FILE_PART_LEN, FileRefusal, FileTerms, Reception,
};
pub use broadcast_keys::{
    BmscTerms, BroadcastKeys, Contact, DueMessage, Lease, LeaseWish, Leased, MskPurpose, Served,
    ServiceKey, Wish,
};
use broadcasts::MAX_KEY_GROUPS_PER_ENTERPRISE;
pub use broadcasts::{
    Audience, Broadcast, BroadcastRefusal, BroadcastTerms, Broadcasts, GroupChange, GroupChoice,
    GroupTerms, KeyGroup, Member, MskDelivery, NewBroadcast,
};
pub use database::Database;
pub use directory::{
    Directory, Enterprise, Imported, NewSim, Service, ServiceChange, Sim, Subscription,
};
pub use error::{Error, Result};
pub use external_keys::{
    AkmaContext, ExternalKeys, KeyConflict, MAX_PROPRIETARY_KEYS, ProprietaryKey,
};
pub use imports::{ImportDraft, ImportTerms, Imports};
pub use integrations::{Backlog, Deleted, Integration, Integrations, Overdue, Progress};
pub use links::{Links, NonIpRoute, Registration};
pub use messages::{Downlink, DownlinkStatus, Messages, Retention, StoredUplink, Tidied};
pub use nafs::{Naf, NafConflict, NafPolicy, Nafs};
pub use postgres::{Cluster, DatabaseUrl, Duty, Loan, Needed, SILENCE_LIMIT};
use push::MAX_PUSH_ASSOCIATIONS;
pub use push::{
    PushAdded, PushAssociation, PushRegistration, PushRoute, Pushes, Resending, StoredPush,
};
pub use remote_devices::{IssuedKey, RemoteDevice, RemoteDevices, Taken};
pub use sealing::MasterKey;
pub use search::Search;
pub use sessions::{Commit, Revocation, Sessions};
pub use study::{EspReading, StudyKey, StudyKeys};
pub use suci_keys::{SuciKey, SuciKeys};
pub use upkeep::{Census, Upkeep};
use vector_cache::MAX_CACHED_VECTORS;
pub use vector_cache::{Shelf, VectorCache};

/// A whole store.
pub trait Store:
    Directory
    + Access
    + Upkeep
    + Broadcasts
    + BroadcastKeys
    + BroadcastFiles
    + Imports
    + Search
    + Sessions
    + Messages
    + Integrations
    + Links
    + Pushes
    + Bootstraps
    + Nafs
    + RemoteDevices
    + ExternalKeys
    + StudyKeys
    + SuciKeys
    + VectorCache
    + Send
    + Sync
{
}

impl Store for Database {}

/// Up to `limit` items whose key is above `after`, in ascending order.
#[derive(Clone, Copy, Debug)]
pub struct Page<Key> {
    /// The last key of the previous page.
    pub after: Option<Key>,
    /// The most to return.
    pub limit: u32,
}
