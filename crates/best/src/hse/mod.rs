//! The Home Security Endpoint: every session of one server, without I/O.
//!
//! Datagrams go in through [`Hse::receive`], and vectors through [`Hse::supply_vector`]. What
//! results is collected in a [`Batch`], which gives up its datagrams only once it is stored.
//!
//! This module serves `simroot serve` and is not a stable interface.

mod batch;
mod candidate;
mod control;
mod eas_link;
mod external;
mod ids;
mod limits;
mod material;
mod observe;
mod outcome;
mod policy;
mod progress;
mod readings;
mod receive;
mod record;
mod refresh;
mod rejects;
mod session;
mod shared;
mod standing;
mod start;
mod subscribers;
mod table;
mod timers;
mod uplinks;
mod vectors;

use alloc::vec::Vec;

use hashbrown::HashMap;
use simroot_aka::{Imsi, Plmn};
use simroot_crypto::{Cipher, Integrity};

pub use batch::{Batch, Changes, Outgoing, Peer, SavedSession};
pub use eas_link::{EasRefusal, Relayed, ToEas};
pub use external::{KeyWanted, SaltedKey};
pub use limits::Limits;
pub use material::Material;
pub use observe::{Label, Load, Party};
pub use outcome::{Outcome, Unable};
pub use policy::{Encryption, Policy};

pub use refresh::KeyAction;
pub use shared::{Postponed, SharedSession, SharedSim};
pub use standing::Standing;
pub use uplinks::{Uplink, Uplinks};
pub use vectors::{Denial, Grant, IdentityRequest, Ticket, VectorRequest, Wanted};

pub use crate::keying::Keying;
pub use crate::limit::Rate;
use crate::protection::Body;
pub use crate::stored::UnreadableSession;
use crate::{Mode, SessionId, Timestamp};
use batch::Outbox;
use ids::IdPool;
use observe::Census;
use rejects::SourceBuckets;
use session::{Session, Task, TaskKind};
use shared::Shared;
use subscribers::Subscriber;
use table::Table;

/// The network's end of BEST.
pub struct Hse {
    policy: Policy,
    sessions: Table,
    subscribers: HashMap<Imsi, Subscriber>,
    census: Census,
    ids: IdPool,
    rejects: SourceBuckets,
    reveals: SourceBuckets,
    /// Orders sessions, and tells one ticket from another.
    next_serial: u64,
    /// How many answers are outstanding.
    awaited: usize,
    out: Outbox,
    /// Present if it is one of several.
    shared: Option<Shared>,
}

/// A SIM and one of its enterprises, which have at most one open session.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Binding {
    /// The SIM.
    pub imsi: Imsi,
    /// The enterprise, as a [`Grant`] named it.
    pub enterprise: i64,
}

/// A confirmed session, described without its keys.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SessionInfo {
    /// Its ID.
    pub id: SessionId,
    /// Where its user plane ends.
    pub mode: Mode,
    /// How its keys were agreed.
    pub method: Keying,
    /// Its cipher.
    pub cipher: Cipher,
    /// Its integrity algorithm.
    pub integrity: Integrity,
    /// The key that the HSE sends under.
    pub key_id: u8,
    /// When that key came into use.
    pub keyed_at: Timestamp,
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
            sessions: Table::default(),
            subscribers: HashMap::new(),
            census: Census::default(),
            ids: IdPool::Own(Default::default()),
            rejects: SourceBuckets::default(),
            reveals: SourceBuckets::default(),
            next_serial: 0,
            awaited: 0,
            out: Outbox::default(),
            shared: None,
        }
    }

    /// The open session.
    pub fn session(&self, binding: Binding) -> Option<SessionInfo> {
        let session = self.open_session(binding)?;
        Some(SessionInfo {
            id: session.id,
            mode: session.terms.mode,
            method: session.terms.method,
            cipher: session.terms.suite.cipher,
            integrity: session.terms.suite.integrity,
            key_id: session.keys.id.value(),
            keyed_at: session.keyed_at,
            refreshing: session.pending_refresh().is_some(),
            receipts: session.terms.receipts,
            push: session.push,
            serving_network: session.serving_network,
            peer: session.progress.peer,
            last_seen: session.progress.seen,
        })
    }

    /// Those who sent a verified message since the last batch, and so may now be listening.
    pub fn heard_from(&self) -> &[Binding] {
        &self.out.heard_from
    }

    /// Sends a downlink if the device is listening: in the batch of its reading, or, if it takes
    /// pushed data, while its address is fresh.
    ///
    /// # Errors
    /// [`Unable::NoSession`], [`Unable::OtherMode`], [`Unable::Asleep`] and [`Unable::TooLong`].
    pub fn send_downlink(
        &mut self,
        now: Timestamp,
        binding: Binding,
        payload: &[u8],
    ) -> Result<(), Unable> {
        self.receipt_arrivals();
        let id = self.open_session(binding).ok_or(Unable::NoSession)?.id;
        let session = self.sessions.get_mut(&id).ok_or(Unable::NoSession)?;
        if session.terms.mode.has_eas() {
            return Err(Unable::OtherMode);
        }
        if session.uplink_batch != self.out.number() && !session.takes_push(now, &self.policy) {
            return Err(Unable::Asleep);
        }
        if payload.len() > session.terms.suite.max_payload() {
            return Err(Unable::TooLong);
        }
        self.out.changed(id);
        session.progress.key_uses = session.progress.key_uses.saturating_add(1);
        let sent = session.send(Body::User(payload), session.progress.peer, &mut self.out);
        self.settle(now, id);
        sent.map(drop).ok_or(Unable::NoSession)
    }

    /// Ends the SIM's sessions with one enterprise or with all, and its handshakes (4.3.4).
    /// Returns whether a session was open.
    pub fn terminate(&mut self, now: Timestamp, imsi: Imsi, enterprise: Option<i64>) -> bool {
        self.withdraw_tickets(imsi);
        let affected = self
            .sessions
            .of_sim(imsi)
            .filter(|session| enterprise.is_none_or(|id| id == session.enterprise));
        let mut affected = Vec::from_iter(affected.map(|session| (session.id, session.is_open())));
        affected.sort_unstable();
        affected.iter().for_each(|&(id, _)| self.close(now, id));
        self.rest_subscriber(now, imsi);
        affected.iter().any(|&(_, was_open)| was_open)
    }

    /// Terminates an open session, and drops a candidate.
    fn close(&mut self, now: Timestamp, id: SessionId) {
        match self.sessions.get_mut(&id) {
            Some(session) if session.is_open() => {
                self.census.leave(session);
                session.task = Some(Task::new(TaskKind::Terminate { since: now }));
                self.out.changed(id);
                self.out.tell_eas(session, ToEas::Ended(session.imsi, id));
                self.settle(now, id);
            }
            Some(session) if session.candidate.is_some() => self.remove(now, id),
            _ => {}
        }
    }

    /// Everything that has resulted since the last call. Batches must be stored in order.
    pub fn take_batch(&mut self) -> Batch {
        self.receipt_arrivals();
        self.out.take(|id| self.sessions.get(&id).map(|session| session.save()))
    }

    fn open_session(&self, binding: Binding) -> Option<&Session> {
        self.sessions
            .of_sim(binding.imsi)
            .find(|session| session.binding() == binding && session.is_open())
    }

    fn take_serial(&mut self) -> u64 {
        self.next_serial += 1;
        self.next_serial
    }

    fn insert(&mut self, now: Timestamp, session: Session) {
        let id = session.id;
        self.census.enter(&session);
        self.ids.occupy(id);
        self.sessions.insert(session);
        self.arm_timer(now, id);
    }

    fn remove(&mut self, now: Timestamp, id: SessionId) {
        let Some(session) = self.sessions.get(&id) else { return };
        let imsi = session.imsi;
        self.census.leave(session);
        if session.closing_since().is_none() {
            self.out.tell_eas(session, ToEas::Ended(imsi, id));
        }
        // The session may be the one that keeps the SIM's allowance.
        self.wake_subscriber(imsi);
        self.sessions.remove(&id);
        self.rest_subscriber(now, imsi);
        self.ids.release(id, now.after(self.policy.limits.id_rest));
        self.out.changed(id);
    }

    /// Moves a counter on, as if everything up to `used` had been sent.
    #[cfg(test)]
    pub(crate) fn skip_counters(&mut self, id: SessionId, plane: crate::wire::Plane, used: u32) {
        self.sessions.get_mut(&id).unwrap().progress.sent[plane as usize] = used;
    }

    /// The keysets of the SIM's sessions.
    #[cfg(test)]
    pub(crate) fn keysets(&self, imsi: Imsi) -> Vec<crate::protection::Keyset> {
        self.sessions.of_sim(imsi).flat_map(Session::all_keys).cloned().collect()
    }

    /// How many SIMs take up memory.
    #[cfg(test)]
    pub(crate) fn tracked_subscribers(&self) -> usize {
        let with_sessions = self.sessions.values().map(|session| session.imsi);
        hashbrown::HashSet::<_>::from_iter(with_sessions.chain(self.subscribers.keys().copied()))
            .len()
    }
}
