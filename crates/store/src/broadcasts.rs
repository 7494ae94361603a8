//! Broadcast services, their key groups and their members (TS 33.246).

use std::net::SocketAddr;
use std::ops::RangeInclusive;
use std::time::Duration;

use simroot_aka::Imsi;
use simroot_best::Timestamp;
use simroot_mbms::{BackOff, SrtpPolicy};

use crate::{Enterprise, Page, Result};

/// So that one enterprise cannot take every number.
pub(crate) const MAX_KEY_GROUPS_PER_ENTERPRISE: u32 = 256;

/// An MBMS User Service.
#[derive(Clone, Debug)]
pub struct Broadcast {
    /// Never reused.
    pub id: i64,
    /// Unique among all enterprises.
    pub name: String,
    /// Its owner.
    pub enterprise: Enterprise,
    /// Its settings.
    pub terms: BroadcastTerms,
    /// One for each RTP session or FLUTE channel.
    pub key_groups: Vec<KeyGroup>,
}

/// A service's settings.
#[derive(Clone, Copy, Debug, Default)]
pub struct BroadcastTerms {
    /// Whether a SIM must be added to be a member, rather than removed not to be one.
    pub listed_only: bool,
    /// Whether the keys must stay in the UICC.
    pub uicc_required: bool,
    /// For MSK requests.
    pub back_off: BackOff,
}

/// A key group, without its keys.
#[derive(Clone, Copy, Debug)]
pub struct KeyGroup {
    /// The Key Group part of its MSK IDs.
    pub number: u16,
    /// Its settings.
    pub terms: GroupTerms,
    /// The Key Number of the MSK in use.
    pub msk: u16,
    /// That of the MSK that is on its way to the members.
    pub next_msk: Option<u16>,
    /// The last MTK ID under the MSK in use, or zero.
    pub mtk: u16,
    /// When the next MSK is made.
    pub rotates_at: Timestamp,
}

/// A key group's settings.
#[derive(Clone, Copy, Debug)]
pub struct GroupTerms {
    /// For a stream. It never changes (6.4.5.1). Its mode, its rate and `encrypt` are kept.
    pub policy: Option<SrtpPolicy>,
    /// Where its traffic goes, for the announcement.
    pub flow: Option<SocketAddr>,
    /// How members get a new MSK.
    pub delivery: MskDelivery,
    /// How long an MSK is used.
    pub msk_lifetime: Duration,
    /// How long an MTK is used.
    pub mtk_lifetime: Duration,
    /// SEQu.
    pub mtks_per_msk: u16,
}

/// New values for some of the [`GroupTerms`].
#[derive(Clone, Copy, Debug, Default)]
pub struct GroupChange {
    /// See [`GroupTerms::delivery`].
    pub delivery: Option<MskDelivery>,
    /// See [`GroupTerms::msk_lifetime`].
    pub msk_lifetime: Option<Duration>,
    /// See [`GroupTerms::mtk_lifetime`].
    pub mtk_lifetime: Option<Duration>,
    /// See [`GroupTerms::mtks_per_msk`].
    pub mtks_per_msk: Option<u16>,
}

/// How members get a new MSK.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MskDelivery {
    /// It is sent to them (6.3.2.3.1).
    Push,
    /// They are told to ask for it (6.3.2.2.4).
    Solicit,
    /// They ask when they meet traffic under it (6.3.1).
    Pull,
}

impl MskDelivery {
    /// Every one.
    pub const ALL: &[Self] = &[Self::Push, Self::Solicit, Self::Pull];

    /// What the API and the database call it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Push => "push",
            Self::Solicit => "solicit",
            Self::Pull => "pull",
        }
    }
}

/// A service to add.
#[derive(Clone, Debug)]
pub struct NewBroadcast {
    /// Its name.
    pub name: String,
    /// Its owner.
    pub enterprise: i64,
    /// Its settings.
    pub terms: BroadcastTerms,
    /// Its key groups.
    pub key_groups: Vec<GroupChoice>,
    /// The numbers that a new group may have (6.3.2.1).
    pub numbers: RangeInclusive<u16>,
}

/// One of a new service's key groups.
#[derive(Clone, Copy, Debug)]
pub enum GroupChoice {
    /// One of its own.
    New(GroupTerms),
    /// One that another service of the same enterprise has (annex I).
    Shared(u16),
}

/// Why a service was not added.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum BroadcastRefusal {
    /// The name is taken.
    #[error("a broadcast service of that name exists; choose another name")]
    Exists,
    /// A group to share is not the enterprise's.
    #[error("the enterprise has no key group {0}; share one that another of its services lists")]
    NoSuchGroup(u16),
    /// There is no number left.
    #[error(
        "there is no key group to spare: an enterprise may have {MAX_KEY_GROUPS_PER_ENTERPRISE}, within bmsc.key_groups; remove a service"
    )]
    NoGroupLeft,
}

/// A SIM, as one service sees it.
#[derive(Clone, Debug)]
pub struct Member {
    /// The SIM.
    pub imsi: Imsi,
    /// Whether it may have the keys: it is a member, and nothing is disabled or barred.
    pub entitled: bool,
    /// When it registered, if it is registered.
    pub registered_at: Option<Timestamp>,
    /// Where its MSKs go.
    pub address: Option<SocketAddr>,
    /// Whether its UICC manages them.
    pub in_uicc: Option<bool>,
}

/// How far a service's keys have spread.
#[derive(Clone, Copy, Debug)]
pub struct Audience {
    /// Registered devices.
    pub registered: u32,
    /// MSK messages that are yet to be sent or acknowledged.
    pub pending_messages: u32,
}

/// Broadcast services. Whatever takes one from a SIM, in [`Directory`](crate::Directory) too,
/// ends its registration and retires the MSKs that it has.
pub trait Broadcasts {
    /// Adds a service, with a first MSK in each new group.
    fn add_broadcast(&self, new: &NewBroadcast, now: Timestamp) -> Result<Broadcast>;

    /// The service of that name.
    fn broadcast(&self, name: &str) -> Result<Option<Broadcast>>;

    /// One enterprise's services, or all, by name.
    fn broadcasts(&self, enterprise: Option<i64>, page: Page<&str>) -> Result<Vec<Broadcast>>;

    /// Deletes a service, and the key groups that no other has.
    fn remove_broadcast(&self, broadcast: i64, now: Timestamp) -> Result<()>;

    /// Changes a key group. A new `mtks_per_msk` is sent to its devices as a validity update.
    fn change_key_group(&self, group: u16, change: GroupChange, now: Timestamp) -> Result<()>;

    /// Retires the MSKs of a service's key groups, as if a member had left.
    fn rotate_broadcast(&self, broadcast: i64) -> Result<()>;

    /// Makes a SIM a member, or not one.
    fn set_member(&self, broadcast: i64, imsi: Imsi, is_member: bool, now: Timestamp)
    -> Result<()>;

    /// A service's listed members, or else all its enterprise's SIMs, by IMSI.
    fn members(&self, broadcast: &Broadcast, page: Page<Imsi>) -> Result<Vec<Member>>;

    /// Whether a SIM is registered for a service.
    fn is_registered(&self, broadcast: i64, imsi: Imsi) -> Result<bool>;

    /// Counts a service's devices.
    fn audience(&self, broadcast: i64) -> Result<Audience>;
}
