//! The HSE on real sockets and a real store.

mod admission;
mod datagrams;
mod downlinks;
mod engine;
mod external_keys;
mod inbox;
mod resident;
mod shared;
mod sockets;
mod triage;
mod watched;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use anyhow::{Context, Result};
use axum::http::StatusCode;
use simroot_aka::Imsi;
use simroot_best::Timestamp;
use simroot_best::hse::{Binding, Hse, Outcome, Peer, Policy, Unable};
use simroot_store::{Page, Store};
use tokio::runtime::Handle as Runtime;
use tokio::sync::{mpsc, oneshot, watch};

use crate::eas_link::Couriers;
use crate::metrics::Metrics;
use crate::nidd::NonIp;
use crate::offload::offload;
use crate::traffic::Traffic;
pub(crate) use admission::Admission;
use engine::Engine;
pub(crate) use external_keys::ExternalKeys;
use resident::Resident;
use shared::Node;
pub(crate) use sockets::Sockets;
use watched::Watched;

/// Calls and answers beyond this wait for their turn.
const QUEUE_LEN: usize = 8192;

const CALL_TIMEOUT: Duration = Duration::from_secs(10);

/// Runs on the HSE's thread, and returns what is to run once its effects are stored.
type Call = Box<dyn FnOnce(&mut Watched, Timestamp) -> AfterCommit + Send>;
type Answer = Box<dyn FnOnce(&mut Watched, Timestamp) + Send>;
type AfterCommit = Box<dyn FnOnce() + Send>;

enum Input {
    /// The inbox has datagrams.
    Arrivals,
    /// Something that the HSE asked for. Unlike a call, it is never dropped.
    Answer(Scope, Answer),
    Call(Scope, Call),
    DownlinkQueued(Binding),
    Revoked,
    Stop,
}

/// What a call or an answer concerns. On a node of a cluster, the HSE has nothing else.
enum Scope {
    Sims(Vec<Imsi>),
    /// The SIM, and an ID for a session.
    NewSession(Imsi),
    /// Whatever it names.
    Datagram(Vec<u8>),
}

/// The HSE cannot store, and so cannot act.
#[derive(Debug, thiserror::Error)]
#[error(
    "the server cannot write to its database; see its log, and check whether the request took effect"
)]
pub(crate) struct Stalled;

/// How the rest of the server reaches the HSE.
#[derive(Clone)]
pub(crate) struct HseHandle {
    inputs: mpsc::Sender<Input>,
    store: Arc<dyn Store>,
    stalled: Arc<AtomicBool>,
    uplinks: watch::Sender<()>,
    pub(crate) traffic: Arc<Traffic>,
}

/// All that the HSE sends to, or asks.
pub(crate) struct Links {
    pub(crate) sockets: Sockets,
    pub(crate) non_ip: NonIp,
    pub(crate) admission: Arc<Admission>,
    pub(crate) couriers: Couriers,
    pub(crate) metrics: Metrics,
}

/// The other end of an [`HseHandle`].
pub(crate) struct Queue(mpsc::Receiver<Input>);

/// Starts the HSE with its stored sessions. `alive` is dropped when its thread ends.
pub(crate) fn start(
    policy: Policy,
    store: Arc<dyn Store>,
    links: Links,
    (handle, Queue(queue)): (HseHandle, Queue),
    runtime: &Runtime,
    alive: oneshot::Sender<()>,
) -> Result<Vec<JoinHandle<()>>> {
    let inbox = Arc::default();
    let mut threads = links.sockets.start_readers(&inbox, &handle.inputs)?;
    let engine = |hse| Engine::new(hse, links, inbox, handle, runtime.clone());
    let run: Box<dyn FnOnce() + Send> = match store.cluster() {
        Some(cluster) => {
            let (id, id_rest) = (getrandom::u64()?, policy.limits.id_rest);
            let node = Node::new(engine(Hse::shared(policy, id)), cluster, id as i64, id_rest);
            Box::new(move || node.run(queue))
        }
        None => {
            let resident = Resident::restore(engine(Hse::new(policy)), store)
                .context("cannot restore the sessions; `simroot serve --restored` discards them")?;
            Box::new(move || resident.run(queue))
        }
    };
    threads.push(thread::Builder::new().name("hse".into()).spawn(move || {
        let _alive = alive;
        run();
    })?);
    Ok(threads)
}

pub(crate) fn status_of(unable: Unable) -> StatusCode {
    match unable {
        Unable::NoSession => StatusCode::NOT_FOUND,
        Unable::Throttled => StatusCode::TOO_MANY_REQUESTS,
        _ => StatusCode::CONFLICT,
    }
}

impl HseHandle {
    pub(crate) fn new(store: Arc<dyn Store>, traffic: Arc<Traffic>) -> (Self, Queue) {
        let (inputs, queue) = mpsc::channel(QUEUE_LEN);
        (
            Self {
                inputs,
                store,
                stalled: Arc::default(),
                uplinks: watch::Sender::new(()),
                traffic,
            },
            Queue(queue),
        )
    }

    /// Runs `work`, which concerns no other SIMs, and returns its result once what it did is stored.
    pub(crate) async fn call<T: Send + 'static>(
        &self,
        sims: impl IntoIterator<Item = Imsi>,
        work: impl FnOnce(&mut Watched, Timestamp) -> T + Send + 'static,
    ) -> Result<T, Stalled> {
        self.call_for(Scope::Sims(sims.into_iter().collect()), work).await
    }

    /// A datagram that did not come by a socket.
    pub(crate) async fn receive(&self, from: Peer, datagram: Vec<u8>) -> Result<Outcome, Stalled> {
        let scope = Scope::Datagram(datagram.clone());
        self.call_for(scope, move |hse, now| hse.receive(now, from, &datagram)).await
    }

    /// How many open sessions one enterprise has, or all have.
    pub(crate) async fn open_sessions(&self, enterprise: Option<i64>) -> Result<usize, Stalled> {
        let Some(cluster) = self.store.cluster() else {
            let count =
                move |hse: &Hse| enterprise.map_or(hse.load().open, |id| hse.open_sessions(id));
            return self.call([], move |hse, _| count(hse)).await;
        };
        let counted = offload(&self.store, move |_| cluster.count_sessions(enterprise)).await;
        counted.map(|(open, _)| open as usize).map_err(|_| Stalled)
    }

    /// Ends every session that the enterprise's EAS has a part in.
    pub(crate) async fn terminate_eas_sessions(&self, enterprise: i64) -> Result<(), Stalled> {
        let mut page = Page { after: None, limit: 512 };
        loop {
            let involved = offload(&self.store, move |store| {
                store.cluster().map_or(Ok(Vec::new()), |all| all.sims_with_eas(enterprise, page))
            });
            let sims = involved.await.map_err(|_| Stalled)?;
            page.after = sims.last().copied();
            self.call(sims, move |hse, now| hse.terminate_eas_sessions(now, enterprise)).await?;
            if page.after.is_none() {
                return Ok(());
            }
        }
    }

    async fn call_for<T: Send + 'static>(
        &self,
        scope: Scope,
        work: impl FnOnce(&mut Watched, Timestamp) -> T + Send + 'static,
    ) -> Result<T, Stalled> {
        let (reply, result) = oneshot::channel();
        self.send(Input::Call(
            scope,
            Box::new(|hse, now| {
                let result = work(hse, now);
                Box::new(|| _ = reply.send(result))
            }),
        ))
        .await;
        tokio::time::timeout(CALL_TIMEOUT, result).await.map_err(|_| Stalled)?.map_err(|_| Stalled)
    }

    pub(crate) async fn answer(
        &self,
        sims: impl IntoIterator<Item = Imsi>,
        supply: impl FnOnce(&mut Watched, Timestamp) + Send + 'static,
    ) {
        self.send(Input::Answer(Scope::Sims(sims.into_iter().collect()), Box::new(supply))).await;
    }

    pub(crate) async fn downlink_queued(&self, binding: Binding) {
        self.send(Input::DownlinkQueued(binding)).await;
    }

    /// Returns once no session of a revoked SIM can be used.
    pub(crate) async fn apply_revocations(&self) -> Result<(), Stalled> {
        self.send(Input::Revoked).await;
        self.call([], |_, _| ()).await
    }

    pub(crate) async fn stop(&self) {
        self.send(Input::Stop).await;
    }

    pub(crate) fn is_stalled(&self) -> bool {
        self.stalled.load(Ordering::Relaxed)
    }

    pub(crate) fn announce_uplinks(&self) {
        self.uplinks.send_replace(());
    }

    /// Changes whenever uplinks have been stored.
    pub(crate) fn watch_uplinks(&self) -> watch::Receiver<()> {
        self.uplinks.subscribe()
    }

    async fn send(&self, input: Input) {
        // Fails only once the HSE has stopped, and the server with it.
        let _ = self.inputs.send(input).await;
    }
}
