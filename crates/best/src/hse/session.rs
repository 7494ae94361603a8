//! A session as the HSE holds it.

use alloc::boxed::Box;

use simroot_aka::{Challenge, Imsi, Plmn, Res};
use simroot_crypto::Direction;

use super::batch::Outbox;
use super::limit::Bucket;
use super::start::Request;
use super::{Peer, Policy};
use crate::protection::{Body, Keyset};
use crate::replay::Window;
use crate::terms::Terms;
use crate::time::Retry;
use crate::wire::{Control, Counter, KeyId, Plane};
use crate::{MAX_DATAGRAM, SessionId, Timestamp};

pub(super) struct Session {
    pub(super) id: SessionId,
    pub(super) serial: u64,
    pub(super) imsi: Imsi,
    pub(super) enterprise: i64,
    /// A digest of the Enterprise Id as the device wrote it.
    pub(super) enterprise_named: [u8; 8],
    pub(super) terms: Terms,
    pub(super) push: bool,
    pub(super) serving_network: Option<Plmn>,
    /// What the HSE sends under.
    pub(super) keys: Keyset,
    /// The predecessor of an added key, until it is deleted.
    pub(super) spare: Option<Box<Keyset>>,
    /// Present until the session is confirmed.
    pub(super) candidate: Option<Box<Candidate>>,
    pub(super) task: Option<Box<Task>>,
    pub(super) progress: Progress,
    // The rest is not stored.
    pub(super) buckets: Buckets,
    pub(super) timer: Option<Timestamp>,
    /// The batch that holds its latest reading.
    pub(super) uplink_batch: Option<u64>,
}

pub(super) struct Candidate {
    pub(super) request: Request,
    pub(super) start: Box<[u8]>,
    pub(super) rand: [u8; 16],
    pub(super) xres: Res,
}

/// Something that the device has yet to be told, or to acknowledge.
pub(super) struct Task {
    pub(super) kind: TaskKind,
    pub(super) retry: Retry,
}

pub(super) enum TaskKind {
    Refresh(Refresh),
    Delete(KeyId),
    Terminate { since: Timestamp },
}

pub(super) struct Refresh {
    pub(super) keys: Keyset,
    pub(super) challenge: Challenge,
    pub(super) xres: Res,
    pub(super) keep_old: bool,
}

/// All that a reading changes.
pub(super) struct Progress {
    /// The last counter used, by plane.
    pub(super) sent: [u32; 2],
    pub(super) highest_control: u32,
    pub(super) uplinks: Window,
    /// Tells a repeat of the latest reading from another message with its counter.
    pub(super) latest_mac: [u8; 4],
    /// The counter of that reading's Receipt, or 0.
    pub(super) latest_receipt: u32,
    /// The last verified address; for a candidate, its request's.
    pub(super) peer: Peer,
    pub(super) seen: Timestamp,
}

#[derive(Default)]
pub(super) struct Buckets {
    pub(super) messages: Bucket,
    pub(super) repeats: Bucket,
    /// From other addresses, and from the device's own.
    pub(super) wrong_macs: [Bucket; 2],
}

impl Task {
    pub(super) fn new(kind: TaskKind) -> Box<Self> {
        Box::new(Self { kind, retry: Retry::default() })
    }
}

impl Session {
    pub(super) fn is_open(&self) -> bool {
        self.candidate.is_none() && self.closing_since().is_none()
    }

    pub(super) fn closing_since(&self) -> Option<Timestamp> {
        if let TaskKind::Terminate { since } = self.task.as_ref()?.kind {
            Some(since)
        } else {
            None
        }
    }

    pub(super) fn pending_refresh(&self) -> Option<&Refresh> {
        if let TaskKind::Refresh(refresh) = &self.task.as_ref()?.kind {
            Some(refresh)
        } else {
            None
        }
    }

    pub(super) fn is_reachable(&self, at: Timestamp, policy: &Policy) -> bool {
        at <= self.progress.seen.after(policy.limits.address_lifetime)
    }

    pub(super) fn is_exhausted(&self) -> bool {
        self.progress.sent.iter().any(|&used| Counter::after(used).is_none())
    }

    pub(super) fn key(&self, id: KeyId) -> Option<&Keyset> {
        let pending = self.pending_refresh().map(|refresh| &refresh.keys);
        [Some(&self.keys), pending, self.spare.as_deref()]
            .into_iter()
            .flatten()
            .find(|keys| keys.id == id)
    }

    /// Whether one more repeat from `from` may be answered.
    pub(super) fn may_repeat(&mut self, now: Timestamp, from: Peer, policy: &Policy) -> bool {
        self.buckets.repeats.take(now, policy.limits.repeats.share(from == self.progress.peer))
    }

    /// Sends under the next counter, which the caller has stored one way or the other.
    pub(super) fn send(&mut self, body: Body, to: Peer, out: &mut Outbox) -> Option<Counter> {
        let plane = if matches!(body, Body::User(_)) { Plane::User } else { Plane::Control };
        let counter = Counter::after(self.progress.sent[plane as usize])?;
        self.progress.sent[plane as usize] = counter.value();
        self.send_as(counter, body, to, out)?;
        Some(counter)
    }

    pub(super) fn send_control(
        &mut self,
        message: &Control,
        to: Peer,
        out: &mut Outbox,
    ) -> Option<Counter> {
        out.changed(self.id);
        self.send(Body::Control(message), to, out)
    }

    pub(super) fn send_as(
        &self,
        counter: Counter,
        body: Body,
        to: Peer,
        out: &mut Outbox,
    ) -> Option<()> {
        let mut buffer = [0; MAX_DATAGRAM];
        let len = self.terms.suite.seal(
            &self.keys,
            Direction::Downlink,
            self.id,
            counter,
            body,
            &mut buffer,
        )?;
        out.send(to, buffer.get(..len)?);
        Some(())
    }
}
