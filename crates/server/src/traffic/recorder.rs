//! Finds out whose each record is, and files it, away from the HSE's thread.

use std::mem;
use std::sync::Arc;
use std::time::{Duration, Instant};

use simroot_best::hse::{Binding, Party, Wanted};
use simroot_store::Store;
use tokio::task::spawn_blocking;
use tokio::time::sleep;

use super::{Fate, Overflows, Records, Totals, Traffic};
use crate::clock;
use crate::locking::lock;

/// Records gather for this long, so that a busy server files many at once.
const PAUSE: Duration = Duration::from_millis(20);
const PREFETCHED: usize = 256;
const OVERFLOW_CHECK: Duration = Duration::from_secs(2);

/// Anyone can name an IMSI, and must not keep the store busy with that.
const LOOK_UPS_PER_SECOND: u32 = 10_000;

struct Recorder {
    traffic: Arc<Traffic>,
    store: Arc<dyn Store>,
    /// When this second began, and the look-ups in it.
    look_ups: (Instant, u32),
    /// The next inbox, which has its room already.
    spare: Records,
}

pub(super) async fn record(traffic: Arc<Traffic>, store: Arc<dyn Store>) {
    let (look_ups, spare) = ((Instant::now(), 0), Records::default());
    let mut recorder = Recorder { traffic: traffic.clone(), store, look_ups, spare };
    loop {
        traffic.arrived.notified().await;
        let Ok(rested) = spawn_blocking(move || recorder.file()).await else { return };
        recorder = rested;
        sleep(PAUSE).await;
    }
}

pub(super) async fn count_overflows(traffic: Arc<Traffic>, mut overflows: Overflows) {
    loop {
        sleep(OVERFLOW_CHECK).await;
        traffic.count_unread(Fate::ReceiveBufferFull, overflows.take());
    }
}

impl Recorder {
    fn file(mut self) -> Self {
        let mut records = mem::take(&mut self.spare);
        mem::swap(&mut records, &mut *lock(&self.traffic.inbox));
        let owners: Vec<_> =
            records.iter().map(|record| self.binding(record.label.party.as_ref()?)).collect();
        let mut filed = lock(&self.traffic.filed);
        let (mut index, mut unlogged) = (0, 0);
        records.drain(|(mut record, datagram, reading)| {
            if index % PREFETCHED == 0 {
                filed.devices.prefetch(owners[index..].iter().take(PREFETCHED).flatten().copied());
            }
            let (at, fate, owner) = (record.at, record.fate, owners[index]);
            index += 1;
            let totals = if record.is_revealed {
                Totals::without_airtime(&record)
            } else {
                Totals::of(&record)
            };
            filed.everything.add(at, totals, fate);
            // The name of an enterprise may be long, and has served.
            record.label.party = None;
            if let Some(owner) = owner.or_else(|| filed.devices.last_owner(record.label.session?)) {
                let (totals, is_logged) = filed.devices.add(owner, (record, datagram, reading));
                unlogged += u64::from(!is_logged);
                filed.enterprises.entry(owner.enterprise).or_default().add(at, totals, fate);
            }
        });
        self.traffic.metrics.unlogged.inc_by(unlogged);
        let unread = mem::take(&mut *lock(&self.traffic.unread));
        for (fate, dropped) in unread.0 {
            filed.everything.add(clock::now(), Totals { dropped, ..Totals::default() }, fate);
        }
        drop(filed);
        self.spare = records;
        self.traffic.changes.send_replace(());
        self
    }

    /// A request that names none of the SIM's enterprises is its owner's to explain.
    fn binding(&mut self, &Party { imsi, ref enterprise }: &Party) -> Option<Binding> {
        let name = match enterprise {
            &Wanted::Id(enterprise) => return Some(Binding { imsi, enterprise }),
            Wanted::Named(name) => name,
        };
        if !self.may_look_up() {
            self.traffic.metrics.unlogged.inc();
            return None;
        }
        let mut enterprise = self.store.sim(imsi).ok()??.enterprise;
        if !name.is_empty() && name != enterprise.name.as_bytes() {
            let mut shares = self.store.shares(imsi).ok()?.into_iter();
            enterprise = shares.find(|one| one.name.as_bytes() == name).unwrap_or(enterprise);
        }
        Some(Binding { imsi, enterprise: enterprise.id })
    }

    fn may_look_up(&mut self) -> bool {
        if self.look_ups.0.elapsed() >= Duration::from_secs(1) {
            self.look_ups = (Instant::now(), 0);
        }
        self.look_ups.1 += 1;
        self.look_ups.1 <= LOOK_UPS_PER_SECOND
    }
}
