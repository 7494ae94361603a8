//! Every session in memory: by ID, by SIM, and by when its timer is due.
//!
//! A server holds millions, so they lie side by side, and the indexes hold four octets for each.

use alloc::boxed::Box;
use alloc::collections::BTreeSet;
use alloc::vec::Vec;
use core::hash::BuildHasher;
use core::hint::black_box;

use hashbrown::{DefaultHashBuilder, HashTable};
use simroot_aka::Imsi;

use super::session::Session;
use crate::{SessionId, Timestamp};

const SHELF_LEN: usize = 64;

/// The timer of a session that has none.
pub(super) const NEVER: Timestamp = Timestamp::from_millis(u64::MAX);

type Slot = u32;

#[derive(Default)]
pub(super) struct Table {
    shelves: Shelves,
    vacant: Vec<Slot>,
    by_id: HashTable<Slot>,
    /// A SIM has an entry for each of its sessions.
    by_sim: HashTable<Slot>,
    hasher: DefaultHashBuilder,
    /// The steps of handling a datagram each look up its session.
    recent: Slot,
    /// Each shelf's earliest timer, and the shelf.
    timers: BTreeSet<(Timestamp, usize)>,
}

/// They never move, which would leave keys behind.
#[derive(Default)]
struct Shelves(Vec<Shelf>);

struct Shelf {
    sessions: Box<[Option<Session>]>,
    earliest: Timestamp,
}

impl Shelves {
    fn get(&self, slot: Slot) -> Option<&Session> {
        self.0.get(slot as usize / SHELF_LEN)?.sessions.get(slot as usize % SHELF_LEN)?.as_ref()
    }

    fn place(&mut self, slot: Slot) -> Option<&mut Option<Session>> {
        self.0.get_mut(slot as usize / SHELF_LEN)?.sessions.get_mut(slot as usize % SHELF_LEN)
    }
}

impl Table {
    pub(super) fn len(&self) -> usize {
        self.by_id.len()
    }

    pub(super) fn get(&self, id: &SessionId) -> Option<&Session> {
        self.shelves.get(self.slot(id)?)
    }

    pub(super) fn get_mut(&mut self, id: &SessionId) -> Option<&mut Session> {
        self.recent = self.slot(id)?;
        self.shelves.place(self.recent)?.as_mut()
    }

    /// Has the processor fetch these sessions side by side. One at a time, each would be waited for.
    pub(super) fn prefetch(&self, ids: impl Iterator<Item = SessionId>) {
        let likely = |id| self.by_id.iter_hash(self.hasher.hash_one(id)).next().copied();
        // Each loop is kept short, so that many of its reads are under way at once.
        let slots = Vec::from_iter(Vec::from_iter(ids).into_iter().filter_map(likely));
        for one in slots.into_iter().filter_map(|slot| self.shelves.get(slot)) {
            let Session { id, keys, progress, buckets, timer, .. } = one;
            black_box((*id, keys.id, progress.seen, buckets.messages, *timer, one.task.is_some()));
        }
    }

    pub(super) fn contains(&self, id: &SessionId) -> bool {
        self.slot(id).is_some()
    }

    /// In no order; their serials tell their age.
    pub(super) fn of_sim(&self, imsi: Imsi) -> impl Iterator<Item = &Session> {
        let slots = self.by_sim.iter_hash(self.hasher.hash_one(imsi));
        slots.filter_map(move |&slot| self.shelves.get(slot).filter(|one| one.imsi == imsi))
    }

    pub(super) fn change_sim(&mut self, imsi: Imsi, mut change: impl FnMut(&mut Session)) {
        for &slot in self.by_sim.iter_hash(self.hasher.hash_one(imsi)) {
            if let Some(Some(session)) = self.shelves.place(slot)
                && session.imsi == imsi
            {
                change(session);
            }
        }
    }

    pub(super) fn values(&self) -> impl Iterator<Item = &Session> {
        self.shelves.0.iter().flat_map(|shelf| &shelf.sessions).flatten()
    }

    /// Its ID must be free, and its timer not yet armed.
    pub(super) fn insert(&mut self, session: Session) {
        let slot = self.vacant.pop().unwrap_or_else(|| self.add_shelf());
        self.recent = slot;
        let Self { shelves, by_id, by_sim, hasher, .. } = self;
        by_id.insert_unique(hasher.hash_one(session.id), slot, |&slot| {
            shelves.get(slot).map_or(0, |other| hasher.hash_one(other.id))
        });
        by_sim.insert_unique(hasher.hash_one(session.imsi), slot, |&slot| {
            shelves.get(slot).map_or(0, |other| hasher.hash_one(other.imsi))
        });
        if let Some(place) = shelves.place(slot) {
            *place = Some(session);
        }
    }

    /// Drops it where it lies, so that its keys are wiped there.
    pub(super) fn remove(&mut self, id: &SessionId) {
        let Some(slot) = self.slot(id) else { return };
        let Some(place) = self.shelves.place(slot) else { return };
        let sim_hash = place.as_ref().map_or(0, |session| self.hasher.hash_one(session.imsi));
        *place = None;
        for (index, hash) in
            [(&mut self.by_id, self.hasher.hash_one(id)), (&mut self.by_sim, sim_hash)]
        {
            let _ = index.find_entry(hash, |&other| other == slot).map(|entry| entry.remove());
        }
        self.vacant.push(slot);
        self.review_timers(slot as usize / SHELF_LEN);
    }

    /// Moves a session's timer, which must become earlier.
    pub(super) fn arm(&mut self, id: &SessionId, due: Timestamp) {
        let Some(slot) = self.slot(id) else { return };
        if let Some(Some(session)) = self.shelves.place(slot) {
            session.timer = due;
        }
        let shelf = slot as usize / SHELF_LEN;
        if self.shelves.0.get(shelf).is_some_and(|shelf| due < shelf.earliest) {
            self.set_earliest(shelf, due);
        }
    }

    pub(super) fn deadline(&self) -> Option<Timestamp> {
        self.timers.first().map(|&(due, _)| due)
    }

    /// The session with the earliest timer, if that is due. It is left without one.
    pub(super) fn take_due(&mut self, now: Timestamp) -> Option<SessionId> {
        let &(due, shelf) = self.timers.first().filter(|(due, _)| *due <= now)?;
        let mut sessions = self.shelves.0.get_mut(shelf)?.sessions.iter_mut().flatten();
        let session = sessions.find(|session| session.timer == due)?;
        session.timer = NEVER;
        let id = session.id;
        self.review_timers(shelf);
        Some(id)
    }

    fn slot(&self, id: &SessionId) -> Option<Slot> {
        let is_wanted = |&slot: &Slot| self.shelves.get(slot).is_some_and(|one| one.id == *id);
        if is_wanted(&self.recent) {
            return Some(self.recent);
        }
        self.by_id.find(self.hasher.hash_one(id), is_wanted).copied()
    }

    /// Returns its first slot, and makes the others vacant.
    fn add_shelf(&mut self) -> Slot {
        let first = (self.shelves.0.len() * SHELF_LEN) as Slot;
        let sessions = (0..SHELF_LEN).map(|_| None).collect();
        self.shelves.0.push(Shelf { sessions, earliest: NEVER });
        self.vacant.extend((first + 1..first + SHELF_LEN as Slot).rev());
        first
    }

    fn review_timers(&mut self, shelf: usize) {
        let sessions = self.shelves.0.get(shelf).into_iter().flat_map(|shelf| &shelf.sessions);
        let mut timers = sessions.flatten().map(|one| one.timer);
        // None can be earlier than the earliest was.
        let was = self.shelves.0.get(shelf).map_or(NEVER, |shelf| shelf.earliest);
        let earliest =
            timers.try_fold(NEVER, |earliest, due| (due != was).then(|| earliest.min(due)));
        earliest.inspect(|&earliest| self.set_earliest(shelf, earliest));
    }

    fn set_earliest(&mut self, index: usize, due: Timestamp) {
        let Some(shelf) = self.shelves.0.get_mut(index) else { return };
        self.timers.remove(&(core::mem::replace(&mut shelf.earliest, due), index));
        if due != NEVER {
            self.timers.insert((due, index));
        }
    }
}
