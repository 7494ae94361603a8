//! The HSE's thread on a server that has its store to itself, and so every session in memory: take
//! what has queued, store it in one commit, then send.
//!
//! If the commit fails, memory is ahead of the disk. It then takes no datagram, and tries that
//! same commit until it succeeds, so nothing is ever answered from state that a crash could undo.

use std::mem;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use simroot_best::Timestamp;
use simroot_best::hse::{Batch, ToEas};
use simroot_store::{Commit, DownlinkStatus, Revocation, Store};
use tokio::sync::mpsc::Receiver;
use tracing::{error, info};

use super::downlinks::Downlinks;
use super::engine::{Engine, RETRY_PAUSE};
use super::{AfterCommit, Input};
use crate::clock;

const LONGEST_SLEEP: Duration = Duration::from_secs(60);

pub(super) struct Resident {
    engine: Engine,
    store: Arc<dyn Store>,
    downlinks: Downlinks,
    /// The store may hold revocations that have not been acted on.
    revoked: bool,
    revocations: Vec<i64>,
    stall: Option<Stall>,
}

/// One commit, and what waits for it.
struct Group {
    now: Timestamp,
    batch: Batch,
    downlinks: Vec<(i64, DownlinkStatus)>,
    revocations: Vec<i64>,
    after_commit: Vec<AfterCommit>,
}

struct Stall {
    group: Group,
    failures: u32,
    retry_at: Timestamp,
}

impl Resident {
    pub(super) fn restore(mut engine: Engine, store: Arc<dyn Store>) -> Result<Self> {
        let (hse, now) = (&mut engine.hse, clock::now());
        let (mut sessions, mut failure) = (0_u64, None);
        store.load_sessions(&mut |secret, progress| match hse.restore(now, secret, progress) {
            Ok(()) => sessions += 1,
            Err(error) => failure = Some(error),
        })?;
        if let Some(error) = failure {
            bail!("a stored session is unreadable: {error}");
        }
        info!(sessions, "restored");
        let downlinks = Downlinks::load(&*store, now)?;
        Ok(Self { engine, store, downlinks, revoked: true, revocations: Vec::new(), stall: None })
    }

    pub(super) fn run(mut self, mut queue: Receiver<Input>) {
        let mut inputs = Vec::new();
        let mut running = true;
        while running {
            let now = clock::now();
            self.apply_revocations(now);
            for input in inputs.drain(..) {
                running &= self.take(now, input);
            }
            match self.stall {
                Some(_) => self.engine.turn_away(now),
                None => self.engine.receive(now),
            }
            match self.stall.take_if(|stall| stall.retry_at <= now) {
                Some(stall) => self.commit(stall.group, stall.failures),
                None if self.stall.is_some() => {}
                None => {
                    let group = self.gather(now);
                    self.commit(group, 0);
                }
            }
            self.engine.publish(queue.len());
            if running {
                self.engine.wait(&mut queue, &mut inputs, self.sleep());
            }
        }
    }

    fn sleep(&self) -> Duration {
        let deadline = match &self.stall {
            Some(stall) => Some(stall.retry_at),
            None if self.revoked => return RETRY_PAUSE,
            None => self.engine.hse.deadline(),
        };
        deadline.map_or(LONGEST_SLEEP, clock::until).min(LONGEST_SLEEP)
    }

    /// Returns whether to go on.
    fn take(&mut self, now: Timestamp, input: Input) -> bool {
        match input {
            Input::Call(..) if self.stall.is_some() => {}
            Input::DownlinkQueued(binding) => self.downlinks.queued(binding),
            Input::Revoked => {
                self.revoked = true;
                self.apply_revocations(now);
            }
            Input::Stop => return false,
            other => self.engine.take(now, other),
        }
        true
    }

    fn apply_revocations(&mut self, now: Timestamp) {
        if !self.revoked || self.stall.is_some() {
            return;
        }
        match self.store.revocations() {
            Ok(revocations) => {
                self.revoked = false;
                for Revocation { id, imsi, enterprise } in revocations {
                    self.engine.hse.terminate(now, imsi, enterprise);
                    self.revocations.push(id);
                }
            }
            Err(error) => error!("cannot read which sessions to end: {error}"),
        }
    }

    fn gather(&mut self, now: Timestamp) -> Group {
        let Engine { hse, links, .. } = &mut self.engine;
        hse.handle_timers(now);
        let downlinks = self.downlinks.dispatch(hse, &*self.store, now);
        for (enterprise, message) in hse.take_eas_messages() {
            match links.couriers.send(enterprise, message) {
                Some(ToEas::Offer(ticket, offer)) => {
                    hse.lose_offer(now, enterprise, (ticket, offer))
                }
                Some(ToEas::Frame(frame)) => hse.lose_frame(enterprise, &frame),
                _ => {}
            }
        }
        self.engine.ask_sources();
        Group {
            now,
            batch: self.engine.hse.take_batch(),
            downlinks,
            revocations: mem::take(&mut self.revocations),
            after_commit: mem::take(&mut self.engine.after_commit),
        }
    }

    fn commit(&mut self, mut group: Group, failures: u32) {
        let Group { now, batch, downlinks, revocations, .. } = &mut group;
        let stored = batch.commit(|changes| {
            if changes.is_empty() && downlinks.is_empty() && revocations.is_empty() {
                return Ok(());
            }
            let started = Instant::now();
            self.store.commit(&Commit { now: *now, changes, downlinks, revocations })?;
            self.engine.committed(changes, started);
            simroot_store::Result::Ok(())
        });
        match stored {
            Ok(datagrams) => {
                self.engine.succeeded(failures);
                self.engine.finish(datagrams, group.after_commit);
                if failures > 0 {
                    // What arrived meanwhile has left work for a batch of its own.
                    let group = self.gather(clock::now());
                    self.commit(group, 0);
                }
            }
            Err(cause) => {
                self.engine.failed(&cause, failures);
                let retry_at = clock::now().after(RETRY_PAUSE);
                self.stall = Some(Stall { group, failures: failures.saturating_add(1), retry_at });
            }
        }
    }
}
