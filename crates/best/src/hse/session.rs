//! A session as the HSE holds it.

use alloc::boxed::Box;

use simroot_aka::{Imsi, Plmn, Res};
use simroot_crypto::Direction;

use super::batch::Outbox;
use super::external::{KeyWanted, Origin};
use super::material::Prompt;
use super::progress::Progress;
use super::start::Request;
use super::{Binding, Keying, Peer, Policy};
use crate::limit::{Bucket, Rate};
use crate::protection::{Body, Keyset};
use crate::terms::Terms;
use crate::time::Retry;
use crate::wire::{Control, Counter, KeyId, SessionRequest};
use crate::{MAX_DATAGRAM, MessageKind, SessionId, Timestamp};

pub(super) struct Session {
    pub(super) id: SessionId,
    pub(super) serial: u64,
    pub(super) imsi: Imsi,
    pub(super) enterprise: i64,
    /// The Enterprise Id as the device wrote it.
    pub(super) enterprise_named: Box<[u8]>,
    pub(super) terms: Terms,
    pub(super) push: bool,
    pub(super) serving_network: Option<Plmn>,
    /// What the HSE sends under.
    pub(super) keys: Keyset,
    pub(super) keyed_at: Timestamp,
    /// Present if the keys come from an external one.
    pub(super) origin: Option<Box<Origin>>,
    /// The predecessor of an added key, until it is deleted.
    pub(super) spare: Option<Box<Keyset>>,
    /// Present until the session is confirmed.
    pub(super) candidate: Option<Box<Candidate>>,
    pub(super) task: Option<Box<Task>>,
    pub(super) progress: Progress,
    // The rest is not stored.
    pub(super) buckets: Buckets,
    /// The SIM's allowance of vectors, while it awaits none.
    pub(super) sim_vectors: Bucket,
    /// Only the table sets it.
    pub(super) timer: Timestamp,
    /// The number of the batch that holds its latest reading, or 0.
    pub(super) uplink_batch: u64,
}

pub(super) struct Candidate {
    pub(super) request: Request,
    pub(super) start: Box<[u8]>,
    /// RAND and XRES, unless the key is external.
    pub(super) expected: Option<([u8; 16], Res)>,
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
    pub(super) prompt: Prompt,
    pub(super) keep_old: bool,
}

#[derive(Default)]
pub(super) struct Buckets {
    pub(super) messages: Bucket,
    /// Most sessions never draw on these.
    pub(super) rare: Option<Box<RareBuckets>>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct RareBuckets {
    pub(super) repeats: Bucket,
    pub(super) renewals: Bucket,
    /// From other addresses, and from the device's own.
    pub(super) wrong_macs: [Bucket; 2],
}

impl Buckets {
    pub(super) fn rare(&self) -> RareBuckets {
        self.rare.as_deref().copied().unwrap_or_default()
    }

    pub(super) fn rare_mut(&mut self) -> &mut RareBuckets {
        self.rare.get_or_insert_default()
    }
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

    /// The external key that a refresh needs.
    pub(super) fn key_wanted(&self) -> Option<KeyWanted> {
        let Keying::External(method) = self.terms.method else { return None };
        Some(KeyWanted { method, reference: self.origin.as_ref()?.reference.to_vec() })
    }

    /// Whether the request names the session's external key, or neither has one.
    pub(super) fn has_key_named_by(&self, request: &SessionRequest) -> bool {
        match (KeyWanted::by(request), self.key_wanted()) {
            (Ok(Some(asked)), Some(own)) => asked.is_met_by(own.method, &own.reference),
            (Ok(None), None) => true,
            _ => false,
        }
    }

    pub(super) fn is_reachable(&self, at: Timestamp, policy: &Policy) -> bool {
        at <= self.progress.seen.after(policy.limits.address_lifetime)
    }

    pub(super) fn is_exhausted(&self) -> bool {
        self.progress.sent.iter().any(|&used| Counter::after(used).is_none())
    }

    pub(super) fn binding(&self) -> Binding {
        Binding { imsi: self.imsi, enterprise: self.enterprise }
    }

    pub(super) fn takes_push(&self, now: Timestamp, policy: &Policy) -> bool {
        self.push
            && (self.is_reachable(now, policy) || matches!(self.progress.peer, Peer::NonIp(_)))
    }

    pub(super) fn all_keys(&self) -> impl Iterator<Item = &Keyset> {
        let pending = self.pending_refresh().map(|refresh| &refresh.keys);
        [Some(&self.keys), pending, self.spare.as_deref()].into_iter().flatten()
    }

    pub(super) fn key(&self, id: KeyId) -> Option<&Keyset> {
        self.all_keys().find(|keys| keys.id == id)
    }

    /// A candidate's address is only its request's, which a guesser can simply have sent.
    fn guess_rate(&self, at_own_address: bool, policy: &Policy) -> Rate {
        let is_verified = at_own_address && self.candidate.is_none();
        if is_verified { policy.limits.wrong_macs_at_own_address } else { policy.limits.wrong_macs }
    }

    /// Whether one more MAC may be tried.
    pub(super) fn may_guess(&self, now: Timestamp, at_own_address: bool, policy: &Policy) -> bool {
        self.buckets.rare().wrong_macs[usize::from(at_own_address)]
            .has_room(now, self.guess_rate(at_own_address, policy))
    }

    pub(super) fn count_wrong_mac(
        &mut self,
        now: Timestamp,
        at_own_address: bool,
        policy: &Policy,
    ) {
        // Many guesses can be on their way to an EAS before the first verdict, hence the debt.
        let rate = self.guess_rate(at_own_address, policy);
        self.buckets.rare_mut().wrong_macs[usize::from(at_own_address)].charge(now, rate);
        if at_own_address {
            self.buckets.rare_mut().wrong_macs[0].take(now, policy.limits.wrong_macs);
        }
    }

    /// Whether one more repeat from `from` may be answered.
    pub(super) fn may_repeat(&mut self, now: Timestamp, from: Peer, policy: &Policy) -> bool {
        self.buckets
            .rare_mut()
            .repeats
            .take(now, policy.limits.repeats.share(from == self.progress.peer))
    }

    /// Sends under the next counter, which the caller has stored one way or the other.
    pub(super) fn send(&mut self, body: Body, to: Peer, out: &mut Outbox) -> Option<Counter> {
        let used = &mut self.progress.sent[self.terms.suite.sequence(body.plane())];
        let counter = Counter::after(*used)?;
        *used = counter.value();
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
        let kind = match body {
            Body::Control(message) => message.kind(),
            _ => MessageKind::Data,
        };
        let mut buffer = [0; MAX_DATAGRAM];
        let len = self.terms.suite.seal(
            &self.keys,
            Direction::Downlink,
            self.id,
            counter,
            body,
            &mut buffer,
        )?;
        out.send(to, buffer.get(..len)?, Some(self.binding()), kind);
        Some(())
    }
}
