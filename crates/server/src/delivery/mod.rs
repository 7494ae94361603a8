//! Takes uplinks from the log to where enterprises want them, which `docs/integrations.md` describes.
//!
//! Each integration is a task with a cursor of its own. It shares no queue with the HSE or with
//! another integration, so a dead endpoint holds up only itself.

mod dial;
mod duty;
mod feed;
mod guard;
mod mqtt;
mod readers;
mod settings;
mod udp;
mod webhook;
mod worker;

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Result, ensure};
use axum::http::StatusCode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use simroot_store::{Enterprise, Integration, Store};
use tokio::runtime::Handle as Runtime;
use tokio::task::AbortHandle;
use tokio::time::sleep;
use zeroize::Zeroizing;

use crate::api::Role;
use crate::api::problem::Problem;
use crate::clock;
use crate::config::{IntegrationsSection, RetentionSection};
use crate::locking::lock;
use crate::metrics::{Labels, Metrics};
use crate::offload::offload;
use dial::Dialler;
use duty::Term;
use feed::Feed;
pub(crate) use guard::Guard;
pub(crate) use readers::MAX_STREAMS;
use readers::Readers;
pub(crate) use settings::{Format, Kind, Settings};
use worker::{Worker, event};

/// Per enterprise.
const MAX_INTEGRATIONS: u32 = 8;

const FIRST_PAUSE: Duration = Duration::from_millis(500);

/// All cursors are stored in one transaction this often, so that the HSE seldom waits for one.
const SAVE_INTERVAL: Duration = Duration::from_millis(250);

pub(crate) struct Delivery {
    store: Arc<dyn Store>,
    role: Role,
    guard: Arc<Guard>,
    retention: RetentionSection,
    attempts: Family<Labels<2>, Counter>,
    running: Mutex<HashMap<i64, (Arc<Feed>, AbortHandle)>>,
    readers: Mutex<HashMap<i64, Readers>>,
    /// Keeps the store and `running` in step.
    changing: tokio::sync::Mutex<()>,
    /// In a cluster, where the node that has the duty fills `running` from the store.
    term: Option<Term>,
}

impl Delivery {
    /// Resumes every stored integration.
    pub(crate) fn start(
        store: Arc<dyn Store>,
        role: Role,
        section: &IntegrationsSection,
        retention: RetentionSection,
        metrics: &Metrics,
        runtime: &Runtime,
    ) -> Result<Arc<Self>> {
        let _in_runtime = runtime.enter();
        let (stored, last_uplink) = (role.watch_uplinks(), store.last_uplink()?);
        let delivery = Arc::new(Self {
            guard: Arc::new(Guard::new(section, matches!(role, Role::Eas(_)))),
            term: store.cluster().map(|_| Term::expired()),
            store,
            role,
            retention,
            attempts: metrics.register(
                "deliveries",
                "Readings that integrations delivered, and attempts that failed",
                Family::default(),
            ),
            running: Mutex::default(),
            readers: Mutex::default(),
            changing: tokio::sync::Mutex::default(),
        });
        match delivery.term.clone() {
            Some(term) => drop(tokio::spawn(delivery.clone().share_duty(term))),
            None => {
                delivery.store.integrations(None)?.iter().try_for_each(|one| delivery.spawn(one))?
            }
        }
        tokio::spawn(delivery.clone().announce_arrivals(stored, last_uplink));
        tokio::spawn(delivery.clone().keep_saving());
        Ok(delivery)
    }

    pub(crate) async fn add(
        &self,
        enterprise: &Enterprise,
        mut settings: Settings,
        after: Option<i64>,
    ) -> Result<Integration, Problem> {
        let stored = self.check(&mut settings, &enterprise.name).map_err(Problem::invalid)?;
        let (_changing, enterprise) = (self.changing.lock().await, enterprise.id);
        let added = offload(&self.store, move |store| {
            store.add_integration(enterprise, &stored, after, clock::now(), MAX_INTEGRATIONS)
        });
        let added = added.await?.ok_or_else(|| {
            let detail =
                format!("an enterprise may have {MAX_INTEGRATIONS} integrations; remove one first");
            Problem::new(StatusCode::CONFLICT, detail)
        })?;
        if self.term.is_none() {
            self.spawn(&added).map_err(Problem::internal)?;
        }
        Ok(added)
    }

    fn check(&self, settings: &mut Settings, enterprise: &str) -> Result<Zeroizing<Vec<u8>>> {
        let target = settings.complete(enterprise)?;
        // Only to say so early: the check that counts is made at each connection.
        let is_permitted = target.literal_address().is_none_or(|one| self.guard.permits(one));
        ensure!(is_permitted, dial::refusal(&target.host));
        settings.to_stored()
    }

    /// Returns whether the enterprise had it.
    pub(crate) async fn remove(&self, enterprise: i64, id: i64) -> Result<bool, Problem> {
        let _changing = self.changing.lock().await;
        let had =
            offload(&self.store, move |store| store.remove_integration(enterprise, id)).await?;
        if had && let Some((_, task)) = lock(&self.running).remove(&id) {
            task.abort();
        }
        Ok(had)
    }

    fn spawn(&self, integration: &Integration) -> Result<()> {
        let settings = Settings::from_stored(&integration.settings)?;
        let dialler = Dialler::new(settings.target()?, settings.ca.clone(), self.guard.clone());
        let arrivals = self.readers_of(integration.enterprise, |readers| readers.arrivals.clone());
        let counters = ["delivered", "failed"].map(|outcome| {
            self.attempts
                .get_or_create_owned(&[("kind", dialler.target.kind.name()), ("outcome", outcome)])
        });
        let feed = Arc::new(Feed::new(integration, self.store.clone(), arrivals, counters));
        let (store, role) = (self.store.clone(), self.role.clone());
        let work = Worker { settings, dialler, feed: feed.clone(), store, role }.run();
        let task = match self.term.clone() {
            Some(term) => tokio::spawn(term.limit(work)),
            None => tokio::spawn(work),
        };
        lock(&self.running).insert(integration.id, (feed, task.abort_handle()));
        Ok(())
    }

    async fn keep_saving(self: Arc<Self>) {
        let (saver, mut was_failing) = (Saver(self), false);
        loop {
            sleep(SAVE_INTERVAL).await;
            let delivery = saver.0.clone();
            let result = offload(&saver.0.store, move |_| delivery.save()).await;
            if let (Err(error), false) = (&result, was_failing) {
                tracing::error!("cannot store how far integrations have got: {error}");
            }
            was_failing = result.is_err();
        }
    }

    fn save(&self) -> simroot_store::Result<()> {
        let (feeds, progress): (Vec<_>, Vec<_>) = lock(&self.running)
            .values()
            .filter_map(|(feed, _)| Some((feed.clone(), (feed.id, feed.unsaved()?))))
            .unzip();
        if !feeds.is_empty() {
            self.store.save_progress(&progress)?;
        }
        feeds.iter().zip(progress).for_each(|(feed, (_, progress))| feed.saved(progress));
        Ok(())
    }
}

/// Saves once more when the runtime ends, so that a clean stop repeats only what was in flight.
struct Saver(Arc<Delivery>);

impl Drop for Saver {
    fn drop(&mut self) {
        // If it fails, some uplinks are delivered again.
        let _ = self.0.save();
    }
}
