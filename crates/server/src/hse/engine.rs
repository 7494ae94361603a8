//! What the HSE's thread does alike on a server of its own and on a node of a cluster.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};
use std::{iter, mem};

use simroot_best::hse::{Changes, Grant, Hse, Outcome, Outgoing, Peer, VectorRequest, Wanted};
use simroot_best::{RejectReason, Timestamp};
use tokio::runtime::Handle as Runtime;
use tokio::sync::mpsc::Receiver;
use tracing::{debug, error, info, warn};

use super::admission::Refusal;
use super::datagrams::Datagrams;
use super::inbox::Inbox;
use super::triage::Triage;
use super::{AfterCommit, HseHandle, Input, Links, Scope, Watched};
use crate::clock;
use crate::metrics::HseMetrics;
use crate::traffic::{Direction, Fate, Record};

const MAX_GROUP: usize = 1024;

/// So many sessions are fetched together. Of many more, the first would be gone from the processor's
/// cache before their turn.
const FETCHED_TOGETHER: usize = 64;

pub(super) const RETRY_PAUSE: Duration = Duration::from_millis(250);

/// A stall is logged when it begins, and then about once a minute.
const FAILURES_PER_LOG_LINE: u32 = 240;

pub(super) struct Engine {
    pub(super) hse: Watched,
    pub(super) links: Links,
    pub(super) after_commit: Vec<AfterCommit>,
    inbox: Arc<Inbox>,
    arrivals: Datagrams,
    triage: Triage,
    /// Those whose turn it is, until they are received or turned away.
    pub(super) due: Datagrams,
    metrics: HseMetrics,
    handle: HseHandle,
    runtime: Runtime,
    /// Anyone can forge a refusal, so they are reported once a second at most.
    next_refusal_warning: Timestamp,
}

impl Engine {
    pub(super) fn new(
        hse: Hse,
        links: Links,
        inbox: Arc<Inbox>,
        handle: HseHandle,
        runtime: Runtime,
    ) -> Self {
        Self {
            hse: Watched::new(hse),
            metrics: HseMetrics::new(&links.metrics, handle.store.cluster().is_none()),
            links,
            after_commit: Vec::new(),
            inbox,
            arrivals: Datagrams::default(),
            triage: Triage::default(),
            due: Datagrams::default(),
            handle,
            runtime,
            next_refusal_warning: clock::now(),
        }
    }

    /// Adds what has queued to `inputs`, or else what comes within `sleep`, and makes datagrams due.
    pub(super) fn wait(
        &mut self,
        queue: &mut Receiver<Input>,
        inputs: &mut Vec<Input>,
        sleep: Duration,
    ) {
        if self.triage.len() == 0 {
            let wait =
                async { tokio::time::timeout(sleep, queue.recv_many(inputs, MAX_GROUP)).await };
            let _ = self.runtime.block_on(wait);
        } else {
            inputs.extend(iter::from_fn(|| queue.try_recv().ok()).take(MAX_GROUP));
        }
        self.inbox.take(&mut self.arrivals);
        let shed = self.arrivals.iter().filter(|&(from, datagram)| {
            !self.triage.admit(from, datagram, || self.hse.standing(from, datagram))
        });
        self.handle.traffic.count_unread(Fate::Overloaded, shed.count() as u64);
        self.triage.serve(MAX_GROUP, &mut self.due);
    }

    /// Gives the HSE the datagrams that are due.
    pub(super) fn receive(&mut self, now: Timestamp) {
        let mut due = mem::take(&mut self.due);
        let mut unfetched = due.iter().map(|(_, datagram)| datagram);
        for (index, (from, datagram)) in due.iter().enumerate() {
            if index % FETCHED_TOGETHER == 0 {
                self.hse.turn_to(unfetched.by_ref().take(FETCHED_TOGETHER));
            }
            let outcome = self.hse.receive(now, from, datagram);
            self.report(now, from, datagram.len(), outcome);
        }
        drop(unfetched);
        due.clear();
        self.due = due;
    }

    /// Drops the datagrams that are due, since the database does not work.
    pub(super) fn turn_away(&mut self, now: Timestamp) {
        for (from, datagram) in self.due.iter() {
            self.hse.turn_away(now, from, datagram);
        }
        self.due.clear();
    }

    /// Gives the HSE a call or an answer.
    pub(super) fn take(&mut self, now: Timestamp, input: Input) {
        match input {
            Input::Call(_, call) => self.after_commit.push(call(&mut self.hse, now)),
            Input::Answer(_, supply) => supply(&mut self.hse, now),
            Input::Arrivals | Input::DownlinkQueued(_) | Input::Revoked | Input::Stop => {}
        }
    }

    pub(super) fn publish(&mut self, queued: usize) {
        self.metrics.show(self.hse.load(), queued + self.triage.len(), self.handle.is_stalled());
        self.handle.traffic.publish(&mut self.hse.records);
    }

    fn report(&mut self, now: Timestamp, from: Peer, len: usize, outcome: Outcome) {
        debug!(%from, len, ?outcome, "datagram");
        let (Outcome::StartRefused(imsi, reason) | Outcome::RejectedByDevice(imsi, reason)) =
            outcome
        else {
            return;
        };
        if now >= self.next_refusal_warning {
            self.next_refusal_warning = now.after(Duration::from_secs(1));
            let advice = match reason {
                RejectReason::KEY_AGREEMENT_FAILED => {
                    "; check its K and OPc: OP may have been imported as OPc"
                }
                RejectReason::MESSAGE_ERROR => "; check that it has the same home_network",
                _ => "",
            };
            warn!(%imsi, "a device answered with Reject {reason}{advice}");
        }
    }

    /// Sends the HSE's questions on their way. The answers come back as inputs.
    pub(super) fn ask_sources(&mut self) {
        for request in self.hse.take_identity_requests() {
            let (admission, handle) = (self.links.admission.clone(), self.handle.clone());
            self.runtime.spawn(async move {
                let imsi = admission.sources.reveal(&request.suci).await;
                handle
                    .answer(imsi.ok(), move |hse, now| hse.supply_identity(now, request, imsi))
                    .await;
            });
        }
        let requests = self.hse.take_vector_requests();
        if requests.is_empty() {
            return;
        }
        let (admission, handle) = (self.links.admission.clone(), self.handle.clone());
        self.runtime.spawn(async move {
            // A flood is mostly of SIMs that are refused, and those are not worth a task each.
            let mut refusals = Vec::new();
            for (request, verdict) in admission.admit(requests).await {
                match verdict {
                    Ok(admitted) => {
                        let (admission, handle) = (admission.clone(), handle.clone());
                        tokio::spawn(async move {
                            let grant = admission.grant(&request, admitted).await;
                            handle.send(vector_answer(request, grant)).await;
                        });
                    }
                    Err(refusal) => refusals.push(vector_answer(request, Err(refusal))),
                }
            }
            for refusal in refusals {
                handle.send(refusal).await;
            }
        });
    }

    fn send(&mut self, outgoing: Vec<Outgoing>) {
        let by_udp = outgoing.iter().filter_map(|one| match one.to {
            Peer::Udp { link, address } => Some((link, address, &one.datagram[..])),
            Peer::NonIp(_) => None,
        });
        let mut udp_results = self.links.sockets.send(&Vec::from_iter(by_udp)).into_iter();
        let now = clock::now();
        for Outgoing { to, datagram, label } in outgoing {
            let (is_sent, failure) = match to {
                Peer::Udp { .. } => (udp_results.next() == Some(true), Fate::SendFailed),
                Peer::NonIp(device) => {
                    (self.links.non_ip.send(device, &datagram, &label), Fate::ScefQueueFull)
                }
            };
            let record = Record::new(now, label, if is_sent { Fate::Sent } else { failure });
            self.hse.records.push(record.going(Direction::Down, to), &datagram, None);
        }
    }

    pub(super) fn committed(&self, changes: &Changes, started: Instant) {
        self.metrics.committed(started.elapsed());
        if !changes.uplinks.is_empty() {
            self.handle.announce_uplinks();
        }
    }

    /// Does what waited for a commit.
    pub(super) fn finish(&mut self, datagrams: Vec<Outgoing>, after_commit: Vec<AfterCommit>) {
        self.send(datagrams);
        after_commit.into_iter().for_each(|finish| finish());
    }

    /// `failures` came in a row before it.
    pub(super) fn succeeded(&self, failures: u32) {
        self.handle.stalled.store(false, Ordering::Relaxed);
        if failures > 0 {
            info!("the database works again; serving devices");
        }
    }

    pub(super) fn failed(&self, cause: &simroot_store::Error, failures: u32) {
        self.handle.stalled.store(true, Ordering::Relaxed);
        self.metrics.failed_to_commit();
        if failures.is_multiple_of(FAILURES_PER_LOG_LINE) {
            let advice = match self.handle.store.cluster() {
                Some(_) => "PostgreSQL, and the way to it",
                None => "the disk's free space",
            };
            error!(
                "{cause}. No datagram is accepted or receipted until it works again; check {advice}"
            );
        }
    }
}

fn vector_answer(request: VectorRequest, grant: Result<Grant, Refusal>) -> Input {
    let (scope, random) = match (&grant, &request.enterprise) {
        // Any free ID will do if the system has no entropy to spare.
        (Ok(_), Wanted::Named(_)) => {
            (Scope::NewSession(request.imsi), getrandom::u64().unwrap_or_default())
        }
        _ => (Scope::Sims(vec![request.imsi]), 0),
    };
    Input::Answer(scope, Box::new(move |hse, now| hse.supply_vector(now, request, grant, random)))
}
