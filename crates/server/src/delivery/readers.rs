//! Tells those who follow an enterprise's log of new uplinks, and of those that they will miss.

use std::sync::Arc;
use std::time::Duration;

use simroot_best::Timestamp;
use simroot_store::Enterprise;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, watch};
use tokio::time::sleep;

use super::{Delivery, FIRST_PAUSE};
use crate::clock;
use crate::locking::lock;
use crate::offload::offload;

/// Per enterprise.
pub(crate) const MAX_STREAMS: usize = 16;

/// How often the log is looked at while uplinks keep coming.
const LOOK_INTERVAL: Duration = Duration::from_millis(20);

/// Waking an enterprise's readers in vain costs about as much as looking at so many uplinks.
const UPLINKS_PER_WAKING: i64 = 100;

/// What the readers of one enterprise's log share.
pub(super) struct Readers {
    pub(super) arrivals: watch::Sender<()>,
    streams: Arc<Semaphore>,
    /// The latest deletion that the log says a reader has missed.
    reported_miss: i64,
}

impl Delivery {
    pub(super) fn readers_of<T>(&self, enterprise: i64, work: impl FnOnce(&mut Readers) -> T) -> T {
        work(lock(&self.readers).entry(enterprise).or_insert_with(|| Readers {
            arrivals: watch::Sender::new(()),
            streams: Arc::new(Semaphore::new(MAX_STREAMS)),
            reported_miss: 0,
        }))
    }

    /// A place for one more stream of events, and what changes when the enterprise has new uplinks.
    pub(crate) fn admit_stream(
        &self,
        enterprise: i64,
    ) -> Option<(OwnedSemaphorePermit, watch::Receiver<()>)> {
        self.readers_of(enterprise, |readers| {
            Some((readers.streams.clone().try_acquire_owned().ok()?, readers.arrivals.subscribe()))
        })
    }

    /// Logs that a reader has missed uplinks, once for each deletion.
    pub(crate) fn report_miss(&self, enterprise: &Enterprise, after: i64, through: i64) {
        let swap = |readers: &mut Readers| std::mem::replace(&mut readers.reported_miss, through);
        if self.readers_of(enterprise.id, swap) != through {
            tracing::warn!(
                enterprise = enterprise.name,
                after,
                through,
                "a reader has missed uplinks that retention deleted"
            );
        }
    }

    /// When retention may delete an uplink that arrived at that time.
    pub(crate) fn expiry(&self, received_at: Timestamp) -> Timestamp {
        received_at.after(self.retention.uplinks.0)
    }

    pub(crate) fn is_expiring(&self, received_at: Timestamp) -> bool {
        received_at < clock::ago(self.retention.warning_age())
    }

    /// Wakes only the enterprises that have uplinks after `seen`, so that idle integrations cost
    /// nothing; or all, if that is cheaper than finding out. Returns the last uplink's ID.
    fn wake_readers(&self, mut seen: i64) -> simroot_store::Result<i64> {
        let last = self.store.last_uplink()?;
        let readers = lock(&self.readers);
        if last - seen > UPLINKS_PER_WAKING * readers.len() as i64 {
            readers.values().for_each(|readers| readers.arrivals.send_replace(()));
            return Ok(last);
        }
        drop(readers);
        for (enterprise, last) in self.store.arrivals(seen)? {
            seen = seen.max(last);
            lock(&self.readers).get(&enterprise).inspect(|one| one.arrivals.send_replace(()));
        }
        Ok(seen)
    }

    pub(super) async fn announce_arrivals(
        self: Arc<Self>,
        mut stored: watch::Receiver<()>,
        mut seen: i64,
    ) {
        loop {
            sleep(LOOK_INTERVAL).await;
            let delivery = self.clone();
            match offload(&self.store, move |_| delivery.wake_readers(seen)).await {
                Ok(last) => seen = last,
                Err(error) => {
                    tracing::error!("cannot look for new uplinks: {error}");
                    sleep(FIRST_PAUSE).await;
                    continue;
                }
            }
            if stored.changed().await.is_err() {
                return;
            }
        }
    }
}
