//! The HSE's thread on a node of a cluster: borrow the SIMs, work, commit, then send.
//!
//! No session outlasts its transaction in memory, so there is none that could be stale. If a
//! commit fails, or its outcome is unknown, nothing is sent: to the devices it is a lost datagram.

use std::collections::{HashMap, HashSet};
use std::mem;
use std::time::{Duration, Instant};

use simroot_aka::Imsi;
use simroot_best::Timestamp;
use simroot_best::hse::{Hse, SharedSim, ToEas};
use simroot_store::{Cluster, Commit, DownlinkStatus, Loan, Needed, Result, Revocation};
use tokio::sync::mpsc::Receiver;
use tracing::error;

use super::engine::{Engine, RETRY_PAUSE};
use super::{Input, Scope, downlinks};
use crate::clock;

/// How often the store is asked for timers, revocations and other nodes' downlinks.
const SWEEP_INTERVAL: Duration = Duration::from_millis(200);
const SWEPT_AT_ONCE: u32 = 512;

pub(super) struct Node {
    engine: Engine,
    cluster: Cluster,
    id: i64,
    id_rest: Duration,
    /// What the next batch begins with.
    waiting: Vec<Input>,
    sweep_at: Instant,
    /// In a row. Until the next sweep, nothing else is tried.
    failures: u32,
}

impl Node {
    pub(super) fn new(engine: Engine, cluster: Cluster, id: i64, id_rest: Duration) -> Self {
        let (waiting, sweep_at) = (Vec::new(), Instant::now());
        Self { engine, cluster, id, id_rest, waiting, sweep_at, failures: 0 }
    }

    pub(super) fn run(mut self, mut queue: Receiver<Input>) {
        loop {
            let is_last = self.waiting.iter().any(|input| matches!(input, Input::Stop));
            let is_revoked = self.waiting.iter().any(|input| matches!(input, Input::Revoked));
            let must_sweep = self.sweep_at <= Instant::now() || (is_revoked && self.failures == 0);
            if self.failures > 0 && !must_sweep {
                self.turn_away();
            } else if let Err(cause) = self.serve(must_sweep) {
                self.engine.failed(&cause, self.failures);
                self.failures = self.failures.saturating_add(1);
                self.sweep_at = Instant::now() + RETRY_PAUSE;
                self.turn_away();
            } else {
                self.engine.succeeded(mem::take(&mut self.failures));
            }
            self.engine.publish(queue.len());
            if is_last {
                return;
            }
            let has_work = self.failures == 0 && !self.waiting.is_empty();
            let until = if has_work { Instant::now() } else { self.sweep_at };
            let sleep = until.saturating_duration_since(Instant::now());
            self.engine.wait(&mut queue, &mut self.waiting, sleep);
        }
    }

    /// Keeps only the answers, of which there are no more than the HSE has asked for.
    fn turn_away(&mut self) {
        self.engine.turn_away(clock::now());
        self.waiting.retain(|input| matches!(input, Input::Answer(..)));
    }

    fn serve(&mut self, must_sweep: bool) -> Result<()> {
        if self.failures > 0 {
            self.cluster.probe()?;
        }
        let mut needed = Needed::default();
        if must_sweep {
            needed.sims = self.cluster.due_sims(self.id, clock::now(), SWEPT_AT_ONCE)?;
            let is_behind = needed.sims.len() >= SWEPT_AT_ONCE as usize;
            self.sweep_at =
                Instant::now() + if is_behind { Duration::ZERO } else { SWEEP_INTERVAL };
        }
        self.waiting.iter().for_each(|input| add_needs(&self.engine.hse, input, &mut needed));
        for (_, datagram) in self.engine.due.iter() {
            add_named(&self.engine.hse, datagram, &mut needed);
        }
        let (cluster, started) = (self.cluster.clone(), Instant::now());
        let is_needed = !(needed.sims.is_empty() && needed.sessions.is_empty());
        let loan = is_needed.then(|| cluster.borrow(&needed, clock::now())).transpose()?;

        // Only now, since the locks may have taken long.
        let now = clock::now();
        let revocations = loan.as_ref().map(|loan| self.take_sims(loan, now)).unwrap_or_default();
        for input in mem::take(&mut self.waiting) {
            self.engine.take(now, input);
        }
        self.engine.receive(now);
        let hse = &mut self.engine.hse;
        hse.handle_timers(now);
        let heard = HashMap::from_iter(hse.heard_from().iter().map(|one| (one.imsi, self.id)));
        let (downlinks, left) =
            loan.as_ref().map(|loan| self.dispatch(loan, &heard, now)).unwrap_or_default();
        let hse = &mut self.engine.hse;
        let (mut batch, mut sims) = (hse.take_batch(), hse.return_sims(now));

        let stored = batch.commit(|changes| {
            let Some(loan) = loan else { return Ok(()) };
            sims.iter_mut().for_each(|sim| schedule(sim, &loan, left.contains(&sim.imsi), now));
            let commit = Commit { now, changes, downlinks: &downlinks, revocations: &revocations };
            loan.commit(&commit, &sims, &heard, now.after(self.id_rest))?;
            self.engine.committed(changes, started);
            Result::Ok(())
        });
        self.ask(stored.is_ok());
        let after_commit = mem::take(&mut self.engine.after_commit);
        let datagrams = stored.inspect_err(|_| self.engine.hse.disown_records())?;
        self.engine.finish(datagrams, after_commit);
        Ok(())
    }

    /// Returns the revocations that it has acted on.
    fn take_sims(&mut self, loan: &Loan, now: Timestamp) -> Vec<i64> {
        let hse = &mut self.engine.hse;
        hse.lend_ids(loan.ids.clone());
        for sim in loan.sims.values() {
            if let Err(cause) = hse.borrow_sim(now, sim) {
                error!(imsi = %sim.imsi, "a stored session is unreadable, and is passed over: {cause}");
            }
        }
        let apply = |&Revocation { id, imsi, enterprise }| {
            hse.terminate(now, imsi, enterprise);
            id
        };
        loan.revocations.iter().map(apply).collect()
    }

    /// Returns the statuses to store, and the SIMs whose downlinks are left to the node that last
    /// heard from them.
    fn dispatch(
        &mut self,
        loan: &Loan,
        heard: &HashMap<Imsi, i64>,
        now: Timestamp,
    ) -> (Vec<(i64, DownlinkStatus)>, HashSet<Imsi>) {
        let (mut statuses, mut left) = (Vec::new(), HashSet::new());
        for (&binding, queued) in &loan.downlinks {
            let imsi = &binding.imsi;
            let is_own =
                heard.get(imsi).or(loan.heard_by.get(imsi)).is_none_or(|&id| id == self.id);
            let due = loan.sims.get(imsi).and_then(|sim| sim.due);
            if is_own || due.is_some_and(|due| Cluster::is_overdue(due, now)) {
                downlinks::offer(&mut self.engine.hse, binding, queued, now, &mut statuses);
            } else {
                left.insert(*imsi);
            }
        }
        (statuses, left)
    }

    /// Nothing reaches an EAS unless it is stored. Whatever needs a SIM waits for the next batch.
    fn ask(&mut self, is_stored: bool) {
        for (enterprise, message) in self.engine.hse.take_eas_messages() {
            let couriers = &mut self.engine.links.couriers;
            let refused =
                if is_stored { couriers.send(enterprise, message) } else { Some(message) };
            match refused {
                Some(ToEas::Frame(frame)) if is_stored => {
                    self.engine.hse.lose_frame(enterprise, &frame)
                }
                Some(ToEas::Offer(ticket, offer)) => self.waiting.push(Input::Answer(
                    Scope::Sims(vec![offer.imsi]),
                    Box::new(move |hse, now| hse.lose_offer(now, enterprise, (ticket, offer))),
                )),
                _ => {}
            }
        }
        for request in self.engine.hse.take_postponed().into_iter().filter(|_| is_stored) {
            let scope = Scope::Sims(vec![request.imsi]);
            self.waiting
                .push(Input::Answer(scope, Box::new(|hse, now| _ = hse.resume(now, request))));
        }
        self.engine.ask_sources();
    }
}

fn add_needs(hse: &Hse, input: &Input, needed: &mut Needed) {
    match input {
        Input::Answer(scope, _) | Input::Call(scope, _) => match scope {
            Scope::Datagram(datagram) => add_named(hse, datagram, needed),
            Scope::Sims(sims) => needed.sims.extend(sims),
            Scope::NewSession(imsi) => {
                needed.new_sessions += 1;
                needed.sims.push(*imsi);
            }
        },
        Input::DownlinkQueued(binding) => needed.sims.push(binding.imsi),
        Input::Arrivals | Input::Revoked | Input::Stop => {}
    }
}

fn add_named(hse: &Hse, datagram: &[u8], needed: &mut Needed) {
    let label = hse.label(datagram);
    needed.sessions.extend(label.session);
    needed.sims.extend(label.party.map(|party| party.imsi));
}

/// A timer is only moved earlier until it has passed, so that a reading does not touch its index.
fn schedule(sim: &mut SharedSim, loan: &Loan, has_downlinks_left: bool, now: Timestamp) {
    let stored = loan.sims.get(&sim.imsi).and_then(|stored| stored.due);
    let kept = stored.filter(|&due| due > now || has_downlinks_left);
    sim.due = sim.due.into_iter().chain(kept).min();
}
