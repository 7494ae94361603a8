//! The Home Security Endpoint: every session of one server, without I/O.
//!
//! Datagrams go in through [`Hse::receive`], and vectors through [`Hse::supply_vector`]. What
//! results is collected in a [`Batch`], which gives up its datagrams only once it is stored.
//!
//! This module serves `simroot serve` and is not a stable interface.

mod batch;
mod control;
mod ids;
mod limit;
mod outcome;
mod policy;
mod readings;
mod receive;
mod record;
mod refresh;
mod session;
mod start;
mod timers;
mod vectors;

use alloc::boxed::Box;
use alloc::collections::BTreeSet;
use alloc::vec::Vec;

use hashbrown::HashMap;
use simroot_aka::{Imsi, Method, Plmn};
use simroot_crypto::{Cipher, Integrity};

pub use batch::{Batch, Changes, Peer, SavedSession, Uplink};
pub use limit::Rate;
pub use outcome::{Outcome, Unable};
pub use policy::{Encryption, Limits, Policy};
pub use record::UnreadableSession;
pub use refresh::KeyAction;
pub use vectors::{Denial, Grant, Ticket, VectorRequest};

use crate::protection::Body;
use crate::{SessionId, Timestamp};
use batch::Outbox;
use ids::IdPool;
use limit::{Bucket, SourceBuckets};
use session::{Session, Task, TaskKind};
use vectors::Awaited;

/// The network's end of BEST, in UE-to-HSE mode.
pub struct Hse {
    policy: Policy,
    sessions: HashMap<SessionId, Box<Session>>,
    subscribers: HashMap<Imsi, Subscriber>,
    ids: IdPool,
    timers: BTreeSet<(Timestamp, SessionId)>,
    rejects: SourceBuckets,
    /// Orders sessions, and tells one ticket from another.
    next_serial: u64,
    awaited_vectors: usize,
    out: Outbox,
}

/// What is in progress for one SIM.
#[derive(Default)]
struct Subscriber {
    /// Oldest first.
    sessions: Vec<SessionId>,
    awaited: Vec<Awaited>,
    vectors: Bucket,
}

/// A confirmed session, described without its keys.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SessionInfo {
    /// Its ID.
    pub id: SessionId,
    /// How its keys were agreed.
    pub method: Method,
    /// Its cipher.
    pub cipher: Cipher,
    /// Its integrity algorithm.
    pub integrity: Integrity,
    /// The key that the HSE sends under.
    pub key_id: u8,
    /// A refresh waits for the device.
    pub refreshing: bool,
    /// The device asked for receipts.
    pub receipts: bool,
    /// The device listens between readings.
    pub push: bool,
    /// The network that the device last named.
    pub serving_network: Option<Plmn>,
    /// Where its last verified message came from.
    pub peer: Peer,
    /// When that was.
    pub last_seen: Timestamp,
}

impl Hse {
    /// An HSE with no sessions.
    pub fn new(policy: Policy) -> Self {
        Self {
            policy,
            sessions: HashMap::new(),
            subscribers: HashMap::new(),
            ids: IdPool::default(),
            timers: BTreeSet::new(),
            rejects: SourceBuckets::default(),
            next_serial: 0,
            awaited_vectors: 0,
            out: Outbox::default(),
        }
    }

    /// The SIM's open session.
    pub fn session(&self, imsi: Imsi) -> Option<SessionInfo> {
        let session = self.open_session(imsi)?;
        Some(SessionInfo {
            id: session.id,
            method: session.terms.method,
            cipher: session.terms.suite.cipher,
            integrity: session.terms.suite.integrity,
            key_id: session.keys.id.value(),
            refreshing: session.pending_refresh().is_some(),
            receipts: session.terms.receipts,
            push: session.push,
            serving_network: session.serving_network,
            peer: session.progress.peer,
            last_seen: session.progress.seen,
        })
    }

    /// The SIMs that sent a verified message since the last batch, and so may now be listening.
    pub fn heard_from(&self) -> &[Imsi] {
        &self.out.heard_from
    }

    /// Sends a downlink if the device is listening: in the batch of its reading, or, if it takes
    /// pushed data, while its address is fresh.
    ///
    /// # Errors
    /// [`Unable::NoSession`], [`Unable::Asleep`] and [`Unable::TooLong`].
    pub fn send_downlink(
        &mut self,
        now: Timestamp,
        imsi: Imsi,
        payload: &[u8],
    ) -> Result<(), Unable> {
        self.receipt_arrivals();
        let id = self.open_session(imsi).ok_or(Unable::NoSession)?.id;
        let session = self.sessions.get_mut(&id).ok_or(Unable::NoSession)?;
        let listening = session.uplink_batch == Some(self.out.number)
            || (session.push && session.is_reachable(now, &self.policy));
        if !listening {
            return Err(Unable::Asleep);
        }
        if payload.len() > session.terms.suite.max_payload() {
            return Err(Unable::TooLong);
        }
        self.out.changed(id);
        let sent = session.send(Body::User(payload), session.progress.peer, &mut self.out);
        self.settle(now, id);
        sent.map(drop).ok_or(Unable::NoSession)
    }

    /// Ends the SIM's sessions and handshakes (4.3.4). Returns whether it had an open session.
    pub fn terminate(&mut self, now: Timestamp, imsi: Imsi) -> bool {
        let was_open = self.open_session(imsi).is_some();
        let Some(subscriber) = self.subscribers.get_mut(&imsi) else { return false };
        self.awaited_vectors -= subscriber.awaited.drain(..).count();
        for id in subscriber.sessions.clone() {
            match self.sessions.get_mut(&id) {
                Some(session) if session.is_open() => {
                    session.task = Some(Task::new(TaskKind::Terminate { since: now }));
                    self.out.changed(id);
                    self.settle(now, id);
                }
                Some(session) if session.candidate.is_some() => self.remove(now, id),
                _ => {}
            }
        }
        self.forget_if_idle(now, imsi);
        was_open
    }

    /// Everything that has resulted since the last call. Batches must be stored in order.
    pub fn take_batch(&mut self) -> Batch {
        self.receipt_arrivals();
        self.out.take(|id| self.sessions.get(&id).map(|session| session.save()))
    }

    fn sessions_of(&self, imsi: Imsi) -> impl DoubleEndedIterator<Item = &Session> {
        let ids = self.subscribers.get(&imsi).map_or(&[][..], |subscriber| &subscriber.sessions);
        ids.iter().filter_map(|id| self.sessions.get(id).map(Box::as_ref))
    }

    fn open_session(&self, imsi: Imsi) -> Option<&Session> {
        self.sessions_of(imsi).find(|session| session.is_open())
    }

    fn take_serial(&mut self) -> u64 {
        self.next_serial += 1;
        self.next_serial
    }

    fn insert(&mut self, now: Timestamp, session: Box<Session>) {
        let id = session.id;
        let siblings = &mut self.subscribers.entry(session.imsi).or_default().sessions;
        let is_older =
            |id: &SessionId| self.sessions.get(id).is_some_and(|old| old.serial < session.serial);
        siblings.insert(siblings.partition_point(is_older), id);
        self.ids.occupy(id);
        self.sessions.insert(id, session);
        self.arm_timer(now, id);
    }

    fn remove(&mut self, now: Timestamp, id: SessionId) {
        let Some(session) = self.sessions.remove(&id) else { return };
        if let Some(timer) = session.timer {
            self.timers.remove(&(timer, id));
        }
        if let Some(subscriber) = self.subscribers.get_mut(&session.imsi) {
            subscriber.sessions.retain(|&other| other != id);
        }
        self.ids.release(id, now.after(self.policy.limits.id_rest));
        self.out.changed(id);
        self.forget_if_idle(now, session.imsi);
    }

    fn forget_if_idle(&mut self, now: Timestamp, imsi: Imsi) {
        let is_idle = |subscriber: &Subscriber| {
            subscriber.sessions.is_empty()
                && subscriber.awaited.is_empty()
                && subscriber.vectors.is_full(now)
        };
        if self.subscribers.get(&imsi).is_some_and(is_idle) {
            self.subscribers.remove(&imsi);
        }
    }

    /// Moves a counter on, as if everything up to `used` had been sent.
    #[cfg(test)]
    pub(crate) fn skip_counters(&mut self, id: SessionId, plane: crate::wire::Plane, used: u32) {
        self.sessions.get_mut(&id).unwrap().progress.sent[plane as usize] = used;
    }

    /// How many SIMs take up memory.
    #[cfg(test)]
    pub(crate) fn tracked_subscribers(&self) -> usize {
        self.subscribers.len()
    }
}
