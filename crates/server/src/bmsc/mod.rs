//! The BM-SC's security functions (TS 33.246), which `docs/broadcast.md` describes.
//!
//! All its state is in the store, so any number of these can serve one database (6.3.4).

mod distribution;
mod keys;
mod leases;
mod listeners;
mod procedures;
mod requests;

use std::ops::RangeInclusive;
use std::sync::Arc;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use simroot_mbms::documents::KeyServer;
use simroot_mbms::{GroupId, MskId};
use simroot_store::{BmscTerms, ServiceKey, Store};
use tokio::sync::{Notify, watch};

use crate::bsf::Allowance;
use crate::metrics::{Labels, Metrics};
use keys::Subscriber;
pub(crate) use leases::Grant;
pub(crate) use listeners::Listeners;

/// A service's ID is this and its name.
pub(crate) const SERVICE_ID_PREFIX: &str = "urn:simroot:";

pub(crate) struct Bmsc {
    store: Arc<dyn Store>,
    terms: BmscTerms,
    domain: [u8; 3],
    device_port: u16,
    /// This one, then its peers.
    servers: Vec<KeyServer>,
    pub(crate) public_url: String,
    /// The base URL of the associated delivery procedures.
    pub(crate) delivery_url: String,
    pub(crate) key_groups: RangeInclusive<u16>,
    /// How many octets of files each enterprise may keep for repair.
    pub(crate) repair_room: u64,
    procedure_allowance: Allowance<{ procedures::REQUESTS_PER_MINUTE }>,
    counters: Counters,
    /// Wakes the distributor.
    work: Notify,
    /// Wakes the senders that wait for a key.
    progress: watch::Sender<()>,
    stopping: watch::Receiver<bool>,
}

struct Counters {
    items: Family<Labels<2>, Counter>,
    msk_messages: Family<Labels<2>, Counter>,
    acknowledgements: Family<Labels<1>, Counter>,
    leases: Counter,
    repair_octets: Counter,
}

impl Counters {
    fn new(metrics: &Metrics) -> Self {
        Self {
            items: metrics.register(
                "bmsc_items",
                "Services and MSKs that devices asked for",
                Family::default(),
            ),
            msk_messages: metrics.register(
                "bmsc_msk_messages",
                "MSK messages to devices",
                Family::default(),
            ),
            acknowledgements: metrics.register(
                "bmsc_acknowledgements",
                "Datagrams on the MIKEY socket",
                Family::default(),
            ),
            leases: metrics.register("bmsc_leases", "MTKs given to senders", Counter::default()),
            repair_octets: metrics.register(
                "bmsc_repair_bytes",
                "Octets that file repair gave to devices",
                Counter::default(),
            ),
        }
    }
}

impl Bmsc {
    pub(crate) fn group_id(&self, group: u16) -> GroupId {
        GroupId { domain: self.domain, group }
    }

    fn msk_id(&self, key: &ServiceKey) -> MskId {
        MskId { group: self.group_id(key.group), number: key.number }
    }

    /// Has a change in the store acted on at once, and not at the next look.
    pub(crate) fn changed(&self) {
        self.work.notify_one();
    }
}
