//! What became of each datagram: counted, charted, and kept for a while in its device's log.
//!
//! The HSE's thread only counts its records and hands them over. All of it is in memory.

mod devices;
mod fate;
mod overflows;
mod record;
mod recorder;
mod records;
mod series;

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use hashbrown::HashMap;
use simroot_best::Timestamp;
use simroot_best::hse::Binding;
use simroot_store::Store;
use tokio::runtime::Handle as Runtime;
use tokio::sync::{Notify, watch};

use crate::clock;
use crate::hse::Sockets;
use crate::locking::lock;
use crate::metrics::{DatagramMetrics, Metrics};
use devices::Devices;
pub(crate) use devices::{Activity, Entry, Excerpt};
pub(crate) use fate::Fate;
pub(crate) use overflows::Overflows;
pub(crate) use record::{Direction, Record};
pub(crate) use records::Records;
use records::Sighting;
pub(crate) use series::{Chart, Totals};
use series::{Drops, Series};

/// Records beyond this are counted but not filed: the HSE never waits for the log.
const INBOX_LEN: usize = 16_384;

pub(crate) struct Traffic {
    pub(crate) started: Timestamp,
    /// The HSE's sockets, by link.
    pub(crate) listeners: Vec<SocketAddr>,
    metrics: DatagramMetrics,
    inbox: Mutex<Records>,
    unread: Mutex<Drops>,
    arrived: Notify,
    filed: Mutex<Filed>,
    changes: watch::Sender<()>,
}

struct Filed {
    devices: Devices,
    enterprises: HashMap<i64, Series>,
    /// With what belongs to no device.
    everything: Series,
}

impl Traffic {
    pub(crate) fn start(
        store: Arc<dyn Store>,
        sockets: &Sockets,
        metrics: &Metrics,
        runtime: &Runtime,
    ) -> Arc<Self> {
        let (started, (enterprises, everything)) = (clock::now(), Default::default());
        let traffic = Arc::new(Self {
            started,
            listeners: sockets.addresses(),
            metrics: DatagramMetrics::new(metrics),
            inbox: Mutex::default(),
            unread: Mutex::default(),
            arrived: Notify::new(),
            filed: Mutex::new(Filed { devices: Devices::new(started), enterprises, everything }),
            changes: watch::Sender::new(()),
        });
        runtime.spawn(recorder::record(traffic.clone(), store));
        runtime.spawn(recorder::count_overflows(traffic.clone(), sockets.overflows()));
        traffic
    }

    /// Takes the records, and leaves their room.
    pub(crate) fn publish(&self, records: &mut Records) {
        if records.len() == 0 {
            return;
        }
        records.iter().for_each(|record| self.metrics.count(record));
        let mut inbox = lock(&self.inbox);
        let room = INBOX_LEN - inbox.len();
        self.metrics.unlogged.inc_by(records.len().saturating_sub(room) as u64);
        inbox.take_from(records, room);
        drop(inbox);
        self.arrived.notify_one();
    }

    /// Records a refusal of what belongs to no device.
    pub(crate) fn note(&self, fate: Fate) {
        let mut records = Records::default();
        records.push(Record::verdict(None, fate), &[], None);
        self.publish(&mut records);
    }

    /// Counts datagrams that were dropped unread, and so have no record.
    pub(crate) fn count_unread(&self, fate: Fate, count: u64) {
        if count > 0 {
            self.metrics.count_drops(fate, count);
            lock(&self.unread).add(fate, count);
            self.arrived.notify_one();
        }
    }

    pub(crate) fn activity(&self, binding: Binding) -> Activity {
        lock(&self.filed).devices.activity(binding)
    }

    pub(crate) fn excerpt(&self, binding: Binding, after: Option<u64>, limit: u32) -> Excerpt {
        lock(&self.filed).devices.excerpt(binding, after, limit as usize)
    }

    /// Keeps more of the device's log for a while. The receiver changes when any log may have.
    pub(crate) fn follow(&self, binding: Binding) -> watch::Receiver<()> {
        lock(&self.filed).devices.follow(binding, clock::now());
        self.changes.subscribe()
    }

    /// The last `len` steps of one enterprise's traffic, or of all.
    pub(crate) fn chart(&self, enterprise: Option<i64>, step: Duration, len: u64) -> Chart {
        let (filed, none) = (lock(&self.filed), Series::default());
        let series = match enterprise {
            Some(id) => filed.enterprises.get(&id).unwrap_or(&none),
            None => &filed.everything,
        };
        series.chart(clock::now(), step, len)
    }
}
