//! An HSE that is one of several on the same storage.
//!
//! It keeps no session. For each batch it borrows the SIMs concerned, which storage has locked, and
//! returns them with everything that an HSE on its own would only have in memory. All that it
//! remembers is the answers that it awaits, and an answer counts only if its SIM still has the claim
//! that was stored when the question was asked.

use alloc::vec::Vec;
use core::mem;
use core::time::Duration;

use hashbrown::HashMap;
use simroot_aka::{Auts, Imsi};

use super::ids::IdPool;
use super::session::{Buckets, RareBuckets, Session};
use super::standing::Acquaintances;
use super::start::Request;
use super::table::Table;
use super::vectors::{Awaited, Purpose};
use super::{Hse, Outcome, Peer, Policy, SavedSession, Ticket, UnreadableSession};
use crate::limit::Bucket;
use crate::octets::{Reader, Writer};
use crate::stored::{read_record, write_record};
use crate::time::Retry;
use crate::{SessionId, Timestamp};

/// After this, other nodes take the one that waits for an answer to be dead.
const CLAIM_LIFETIME: Duration = Duration::from_secs(30);

/// Serials follow the clock, so that those of different nodes and restarts differ.
const SERIALS_PER_MILLI: u64 = 1024;

/// A SIM, as nodes pass it through storage.
#[derive(Clone)]
pub struct SharedSim {
    /// Its IMSI.
    pub imsi: Imsi,
    /// Its allowance of vectors and its claims; at first empty. `None` if there is no such SIM.
    pub state: Option<Vec<u8>>,
    /// When one of its sessions next has a timer.
    pub due: Option<Timestamp>,
    /// Its sessions.
    pub sessions: Vec<SharedSession>,
}

/// A session, as nodes pass it through storage.
#[derive(Clone)]
pub struct SharedSession {
    /// What an HSE on its own stores.
    pub saved: SavedSession,
    /// Its rate limits, and when it resends; at first empty.
    pub pace: Vec<u8>,
    /// Whom it is with.
    pub enterprise: i64,
    /// It is confirmed, and not being ended.
    pub is_open: bool,
    /// An EAS has a part in it.
    pub has_eas: bool,
}

/// A Session Request that turned out to be for a SIM which was not borrowed.
pub struct Postponed {
    /// The SIM to borrow before [`Hse::resume`].
    pub imsi: Imsi,
    pub(super) from: Peer,
    pub(super) request: Request,
    pub(super) refused: Option<(SessionId, [u8; 16], Auts)>,
}

pub(super) struct Shared {
    node: u64,
    /// With each its claims, if it exists.
    borrowed: HashMap<Imsi, Option<Vec<Claim>>>,
    pub(super) postponed: Vec<Postponed>,
    pub(super) acquaintances: Acquaintances,
}

/// An answer that some node awaits.
#[derive(Clone, Copy)]
struct Claim {
    node: u64,
    ticket: u64,
    until: Timestamp,
    /// The serial of the session that it refreshes, or 0.
    refreshes: u64,
}

impl Shared {
    pub(super) fn has(&self, imsi: Imsi) -> bool {
        self.borrowed.contains_key(&imsi)
    }

    pub(super) fn drop_claims(&mut self, imsi: Imsi) {
        self.borrowed.get_mut(&imsi).into_iter().flatten().for_each(Vec::clear);
    }

    /// Two refreshes at once could leave the HSE and an EAS with different keys under one ID.
    pub(super) fn is_refreshed_elsewhere(&self, session: &Session) -> bool {
        let mut claims = self.borrowed.get(&session.imsi).into_iter().flatten().flatten();
        claims.any(|claim| claim.node != self.node && claim.refreshes == session.serial)
    }
}

impl Hse {
    /// One of several. `node` must differ from every other's, and from its own earlier ones.
    pub fn shared(policy: Policy, node: u64) -> Self {
        let (borrowed, postponed) = Default::default();
        let shared = Shared { node, borrowed, postponed, acquaintances: Acquaintances::new() };
        Self { shared: Some(shared), ids: IdPool::Lent(Vec::new()), ..Self::new(policy) }
    }

    /// Gives it the IDs for this batch's new sessions, which storage has reserved.
    pub fn lend_ids(&mut self, ids: Vec<SessionId>) {
        self.ids = IdPool::Lent(ids);
    }

    /// Takes a SIM until [`Hse::return_sims`]. It must come before any input that concerns it.
    ///
    /// # Errors
    /// One of its records is unreadable, and was left out. The rest is borrowed.
    pub fn borrow_sim(&mut self, now: Timestamp, sim: &SharedSim) -> Result<(), UnreadableSession> {
        let Some(shared) = &mut self.shared else { return Ok(()) };
        self.next_serial = self.next_serial.max(now.as_millis().saturating_mul(SERIALS_PER_MILLI));
        let Some(state) = &sim.state else {
            shared.borrowed.insert(sim.imsi, None);
            return Ok(());
        };
        let stored = read_or_default(state, read_state);
        let mut result = stored.as_ref().map(drop).map_err(|&error| error);
        let (vectors, mut claims) = stored.unwrap_or_default();
        let (node, imsi) = (shared.node, sim.imsi);
        claims.retain(|claim| claim.node == node || claim.until > now);

        let subscriber = self.subscribers.entry(imsi).or_default();
        subscriber.vectors = vectors;
        let is_claimed = |&serial: &u64| claims.iter().any(|one| one.is(node, serial));
        let serials = subscriber.awaited.iter().map(|awaited| awaited.serial);
        let withdrawn: Vec<_> = serials.filter(|serial| !is_claimed(serial)).collect();
        shared.borrowed.insert(imsi, Some(claims));
        withdrawn.into_iter().for_each(|serial| drop(self.redeem(Ticket { imsi, serial })));

        for SharedSession { saved, pace, .. } in &sim.sessions {
            let restored =
                Session::from_records(&saved.secret, &saved.progress).and_then(|mut one| {
                    let retry;
                    (one.buckets, retry) = read_or_default(pace, read_pace)?;
                    one.task.iter_mut().for_each(|task| task.retry = retry);
                    self.adopt(now, one)
                });
            result = result.and(restored);
        }
        result
    }

    /// Gives up every SIM, after [`Hse::take_batch`]. They must be stored with that batch.
    pub fn return_sims(&mut self, now: Timestamp) -> Vec<SharedSim> {
        let Some(shared) = &mut self.shared else { return Vec::new() };
        let (node, mut borrowed) = (shared.node, mem::take(&mut shared.borrowed));
        // There is none of another SIM's. If there were, storage would see it, and refuse.
        self.sessions.values().for_each(|session| _ = borrowed.entry(session.imsi).or_default());
        let sims = borrowed.into_iter().map(|(imsi, claims)| {
            let due = self.sessions.of_sim(imsi).map(|session| session.timer).min();
            let sessions = self.sessions.of_sim(imsi).map(Session::share).collect();
            self.wake_subscriber(imsi);
            let subscriber = self.subscribers.remove(&imsi).unwrap_or_default();
            let state = claims.map(|earlier| {
                let own = subscriber.awaited.iter().map(|awaited| {
                    let known = earlier.iter().find(|claim| claim.is(node, awaited.serial));
                    known.copied().unwrap_or_else(|| Claim::new(node, awaited, now))
                });
                let claims = earlier.iter().filter(|claim| claim.node != node).copied().chain(own);
                write_state(subscriber.vectors, &Vec::from_iter(claims))
            });
            if !subscriber.awaited.is_empty() {
                self.subscribers.insert(imsi, subscriber);
            }
            SharedSim { imsi, state, due, sessions }
        });
        let sims = sims.collect();
        self.sessions = Table::default();
        (self.census, self.ids) = (Default::default(), IdPool::Lent(Vec::new()));
        sims
    }

    /// The requests that have been put off since the last call.
    pub fn take_postponed(&mut self) -> Vec<Postponed> {
        self.shared.as_mut().map(|shared| mem::take(&mut shared.postponed)).unwrap_or_default()
    }

    /// Goes on with a request, now that its SIM is borrowed.
    pub fn resume(&mut self, now: Timestamp, postponed: Postponed) -> Outcome {
        let Postponed { imsi, from, request, refused } = postponed;
        self.handle_request(now, from, imsi, &request, refused)
    }
}

impl SharedSession {
    /// A session that an HSE on its own has stored, and its SIM.
    ///
    /// # Errors
    /// It cannot be read.
    pub fn from_records(secret: &[u8], progress: &[u8]) -> Result<(Imsi, Self), UnreadableSession> {
        Session::from_records(secret, progress).map(|session| (session.imsi, session.share()))
    }
}

impl Session {
    fn share(&self) -> SharedSession {
        let RareBuckets { repeats, renewals, wrong_macs: [others, own] } = self.buckets.rare();
        let messages = self.buckets.messages;
        let retry = self.task.as_ref().map(|task| task.retry).unwrap_or_default();
        let pace = write_record(|out| {
            [messages, repeats, renewals, others, own].iter().for_each(|bucket| bucket.write(out));
            out.u64(retry.due.as_millis());
            out.u8(retry.attempts);
        });
        let (is_open, has_eas) = (self.is_open(), self.terms.mode.has_eas());
        SharedSession { saved: self.save(), pace, enterprise: self.enterprise, is_open, has_eas }
    }
}

impl Claim {
    fn new(node: u64, awaited: &Awaited, now: Timestamp) -> Self {
        let refreshes = match &awaited.purpose {
            Purpose::Start(_) => 0,
            Purpose::Refresh(refresh) => refresh.serial,
        };
        Self { node, ticket: awaited.serial, until: now.after(CLAIM_LIFETIME), refreshes }
    }

    fn is(&self, node: u64, ticket: u64) -> bool {
        (self.node, self.ticket) == (node, ticket)
    }
}

fn read_or_default<T: Default>(
    record: &[u8],
    read: fn(&mut Reader) -> Option<T>,
) -> Result<T, UnreadableSession> {
    if record.is_empty() { Ok(T::default()) } else { read_record(record, read) }
}

fn read_pace(input: &mut Reader) -> Option<(Buckets, Retry)> {
    let mut bucket = || Bucket::read(input);
    let (messages, repeats, renewals) = (bucket()?, bucket()?, bucket()?);
    let rare = RareBuckets { repeats, renewals, wrong_macs: [bucket()?, bucket()?] };
    let buckets = Buckets { messages, rare: Some(rare.into()) };
    Some((buckets, Retry { due: Timestamp::from_millis(input.u64()?), attempts: input.u8()? }))
}

fn write_state(vectors: Bucket, claims: &[Claim]) -> Vec<u8> {
    write_record(|out: &mut Writer| {
        vectors.write(out);
        out.u32(claims.len() as u32);
        for &Claim { node, ticket, until, refreshes } in claims {
            [node, ticket, until.as_millis(), refreshes]
                .into_iter()
                .for_each(|field| out.u64(field));
        }
    })
}

fn read_state(input: &mut Reader) -> Option<(Bucket, Vec<Claim>)> {
    let (vectors, count) = (Bucket::read(input)?, input.u32()?);
    let claim = |_| {
        let (node, ticket, until) = (input.u64()?, input.u64()?, input.u64()?);
        Some(Claim { node, ticket, until: Timestamp::from_millis(until), refreshes: input.u64()? })
    };
    Some((vectors, (0..count).map(claim).collect::<Option<_>>()?))
}
