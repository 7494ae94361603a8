//! Each device's totals and latest records, within a fixed amount of memory.

mod budget;
mod roll;
mod tally;

use std::collections::VecDeque;
use std::mem;
use std::num::NonZeroU64;
use std::time::Duration;

use hashbrown::HashMap;
use simroot_best::hse::{Binding, Peer};
use simroot_best::{MessageKind, SessionId, Timestamp};

use super::{Direction, Fate, Record, Sighting, Totals};
use budget::{BUDGET, Budget, LOG_COST};
use roll::Roll;
use tally::Tally;

/// A log keeps this many entries that only its device can cause, and as many that anyone can.
const SHELF_LEN: usize = 100;

/// The same for a log that is being followed, so that a burst fits between two reads.
const FOLLOWED_SHELF_LEN: usize = 2000;
const FOLLOWED_FOR: Duration = Duration::from_secs(90);

/// What an entry costs beside its octets, with room for slack.
const ENTRY_COST: usize = 2 * size_of::<Entry>();

#[derive(Clone)]
pub(crate) struct Entry {
    /// Rises by one for each entry of the device.
    pub(crate) id: u64,
    pub(crate) record: Record,
    /// As it was on the air.
    pub(crate) datagram: Box<[u8]>,
    pub(crate) reading: Option<Box<[u8]>>,
    /// It names the device's session, but from another address and without proof. Session IDs are
    /// reused, so it may well be another enterprise's.
    pub(crate) is_foreign: bool,
}

impl Entry {
    fn cost(&self) -> usize {
        ENTRY_COST + self.datagram.len() + self.reading.as_ref().map_or(0, |reading| reading.len())
    }
}

/// A device since the server started.
#[derive(Clone, Copy, Default)]
pub(crate) struct Activity {
    pub(crate) totals: Totals,
    /// When its last verified message came.
    pub(crate) last_seen: Option<Timestamp>,
    /// Its latest refusal, unless a verified message has come since.
    pub(crate) trouble: Option<Fate>,
}

pub(crate) struct Excerpt {
    pub(crate) entries: Vec<Entry>,
    /// How many entries between the cursor and the last of these are gone.
    pub(crate) missed: u64,
    /// Where to go on from.
    pub(crate) cursor: u64,
}

struct Device {
    binding: Binding,
    tally: Tally,
    /// In milliseconds.
    last_seen: Option<NonZeroU64>,
    trouble: Option<Fate>,
    entries: u64,
    log: Option<Box<Log>>,
}

#[derive(Default)]
struct Log {
    /// What only the device can cause, then what anyone can: junk displaces only junk.
    shelves: [VecDeque<Entry>; 2],
    /// Where the latest verified message came from, and the latest Session Request.
    peers: [Option<Peer>; 2],
    session: Option<SessionId>,
    followed_until: Timestamp,
    /// Since the sweep last passed it.
    was_used: bool,
}

/// Holds only SIMs that exist, so their number bounds it.
pub(super) struct Devices {
    devices: Roll,
    /// The last verified session of each log, which explains what comes after its end.
    sessions: HashMap<SessionId, Binding>,
    budget: Budget,
    /// IDs begin above this, and so above those of an earlier run.
    base_id: u64,
}

impl Devices {
    pub(super) fn new(started: Timestamp) -> Self {
        let (devices, sessions, budget) = Default::default();
        Self { devices, sessions, budget, base_id: started.as_millis() * 1000 }
    }

    pub(super) fn last_owner(&self, session: SessionId) -> Option<Binding> {
        self.sessions.get(&session).copied()
    }

    pub(super) fn activity(&self, binding: Binding) -> Activity {
        let activity = |&Device { tally, last_seen, trouble, .. }: &Device| {
            let last_seen = last_seen.map(|millis| Timestamp::from_millis(millis.get()));
            Activity { totals: tally.into(), last_seen, trouble }
        };
        self.devices.get(&binding).map(activity).unwrap_or_default()
    }

    /// Returns what it adds to the device's totals, and whether its log has taken it.
    pub(super) fn add(&mut self, binding: Binding, sighting: Sighting) -> (Totals, bool) {
        let ((record, datagram, reading), device) = (sighting, self.devices.enter(binding));
        if device.log.is_some() || self.budget.may_open_log(record.at) {
            self.budget.open_log(device);
        }
        let Device { tally, last_seen, trouble, entries, log, .. } = device;
        let peers = log.as_ref().map_or([None; 2], |log| log.peers);
        let (fate, is_foreign) = (record.fate, is_foreign(&record, peers));
        let totals =
            if is_foreign { Totals::without_airtime(&record) } else { Totals::of(&record) };
        *tally += totals;
        if fate.proves_sender() {
            (*last_seen, *trouble) = (NonZeroU64::new(record.at.as_millis()), None);
        }
        // A duplicate is the network's doing, and says nothing of the device.
        if fate.advice().is_some() && !is_foreign && fate != Fate::Replay {
            *trouble = Some(fate);
        }
        *entries += 1;

        let Some(log) = log else { return (totals, false) };
        if fate.proves_sender() {
            log.peers[0] = record.peer;
            if log.session != record.label.session {
                forget_session(&mut self.sessions, log, binding);
                log.session = record.label.session;
                self.sessions.extend(log.session.map(|session| (session, binding)));
            }
        } else if record.label.kind == Some(MessageKind::SessionRequest) {
            log.peers[1] = record.peer;
        }
        let room = if record.at < log.followed_until { FOLLOWED_SHELF_LEN } else { SHELF_LEN };
        let shelf = &mut log.shelves[usize::from(!log.is_own(&record))];
        let (datagram, reading) = (datagram.into(), reading.map(Box::from));
        let entry = Entry { id: self.base_id + *entries, record, datagram, reading, is_foreign };
        let surplus = (shelf.len() + 1).saturating_sub(room);
        self.budget.cost -= shelf.drain(..surplus).map(|old| old.cost()).sum::<usize>();
        self.budget.cost += entry.cost();
        if shelf.capacity() == 0 {
            // Most logs are swept out with a reading and its Receipt.
            shelf.reserve_exact(2);
        }
        shelf.push_back(entry);
        shelf.shrink_to(2 * shelf.len());
        self.sweep();
        (totals, true)
    }

    /// Makes more room in the device's log for a while.
    pub(super) fn follow(&mut self, binding: Binding, now: Timestamp) {
        self.budget.open_log(self.devices.enter(binding)).followed_until = now.after(FOLLOWED_FOR);
        self.sweep();
    }

    /// Up to `limit` entries after that ID, or else from the oldest that is kept.
    pub(super) fn excerpt(&self, binding: Binding, after: Option<u64>, limit: usize) -> Excerpt {
        let device = self.devices.get(&binding);
        let newest = self.base_id + device.map_or(0, |device| device.entries);
        let start = after.unwrap_or(0).clamp(self.base_id, newest);
        let shelves = device.and_then(|device| device.log.as_ref()).map(|log| &log.shelves);
        let mut kept: Vec<_> =
            shelves.into_iter().flatten().flatten().filter(|entry| entry.id > start).collect();
        kept.sort_by_key(|entry| entry.id);
        let cursor = if kept.len() > limit { kept[limit].id - 1 } else { newest };
        let entries: Vec<_> = kept.into_iter().take(limit).cloned().collect();
        Excerpt { missed: cursor - start - entries.len() as u64, cursor, entries }
    }

    /// Has the processor fetch these devices side by side, before they are needed.
    pub(super) fn prefetch(&self, bindings: impl Iterator<Item = Binding>) {
        self.devices.prefetch(bindings);
    }

    /// The clock algorithm: a log that was used since the last pass gets another round.
    fn sweep(&mut self) {
        while self.budget.cost > BUDGET
            && let Some(binding) = self.budget.logged.pop_front()
            && let Some(device) = self.devices.get_mut(&binding)
        {
            match device.log.take_if(|log| !mem::take(&mut log.was_used)) {
                Some(log) => {
                    self.budget.cost -=
                        LOG_COST + log.shelves.iter().flatten().map(Entry::cost).sum::<usize>();
                    forget_session(&mut self.sessions, &log, binding);
                }
                None => self.budget.logged.push_back(binding),
            }
        }
    }
}

/// Unless the ID has gone to another device.
fn forget_session(sessions: &mut HashMap<SessionId, Binding>, log: &Log, binding: Binding) {
    if let Some(session) = log.session.filter(|session| sessions.get(session) == Some(&binding)) {
        sessions.remove(&session);
    }
}

impl Log {
    /// Whether it is a verified message, or a protected one to where that came from.
    fn is_own(&self, record: &Record) -> bool {
        let answers_anyone =
            matches!(record.label.kind, Some(MessageKind::SessionStart | MessageKind::Reject));
        let is_to_device =
            record.direction == Some(Direction::Down) && record.peer == self.peers[0];
        record.fate.proves_sender() || (is_to_device && !answers_anyone)
    }
}

/// `peers` are those of the device's log.
fn is_foreign(record: &Record, peers: [Option<Peer>; 2]) -> bool {
    let is_refusal = record.fate.dropped() == Some(Direction::Up)
        || record.label.kind == Some(MessageKind::Reject);
    is_refusal
        && !record.fate.proves_sender()
        && record.label.session.is_some()
        && record.peer.is_some()
        && !peers.contains(&record.peer)
}

#[cfg(test)]
mod tests;
