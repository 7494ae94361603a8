//! Each device's totals and latest records, within a fixed amount of memory.

mod roll;
mod tally;

use std::collections::VecDeque;
use std::mem;
use std::num::NonZeroU64;
use std::time::Duration;

use hashbrown::HashMap;
use simroot_best::hse::{Binding, Peer};
use simroot_best::{MessageKind, SessionId, Timestamp};

use super::{Direction, Fate, Record, Totals};
use roll::Roll;
use tally::Tally;

/// For all logs together. Beyond it, the logs that have been quiet longest go.
const BUDGET: usize = 16 << 20;

/// Once that is spent, so many logs are opened in a second. More would only sweep each other out.
const NEW_LOGS_A_SECOND: u32 = 2000;

/// A log keeps this many entries that only its device can cause, and as many that anyone can.
const SHELF_LEN: usize = 100;

/// The same for a log that is being followed, so that a burst fits between two reads.
const FOLLOWED_SHELF_LEN: usize = 2000;
const FOLLOWED_FOR: Duration = Duration::from_secs(90);

/// What a log costs beside its entries, and an entry beside its octets, with room for slack.
const LOG_COST: usize = 512;
const ENTRY_COST: usize = 2 * size_of::<Entry>();

#[derive(Clone)]
pub(crate) struct Entry {
    /// Rises by one for each entry of the device.
    pub(crate) id: u64,
    pub(crate) record: Record,
    /// It names the device's session, but from another address and without proof. Session IDs are
    /// reused, so it may well be another enterprise's.
    pub(crate) is_foreign: bool,
}

impl Entry {
    fn cost(&self) -> usize {
        ENTRY_COST
            + self.record.datagram.len()
            + self.record.reading.as_ref().map_or(0, |r| r.len())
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
    /// Those that have a log, in the order of the sweep.
    logged: VecDeque<Binding>,
    cost: usize,
    /// A second, and how many logs have displaced others in it.
    displacing: (u64, u32),
    /// IDs begin above this, and so above those of an earlier run.
    base_id: u64,
}

impl Devices {
    pub(super) fn new(started: Timestamp) -> Self {
        let (devices, sessions, logged) = Default::default();
        Self {
            devices,
            sessions,
            logged,
            cost: 0,
            displacing: (0, 0),
            base_id: started.as_millis() * 1000,
        }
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

    /// Returns what it adds to the device's totals.
    pub(super) fn add(&mut self, binding: Binding, record: Record) -> Totals {
        if self.devices.enter(binding).log.is_some() || self.may_open_log(record.at) {
            self.open_log(binding);
        }
        let Device { tally, last_seen, trouble, entries, log, .. } = self.devices.enter(binding);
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

        let Some(log) = log else { return totals };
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
        let entry = Entry { id: self.base_id + *entries, record, is_foreign };
        let surplus = (shelf.len() + 1).saturating_sub(room);
        self.cost -= shelf.drain(..surplus).map(|old| old.cost()).sum::<usize>();
        self.cost += entry.cost();
        if shelf.capacity() == 0 {
            // Most logs are swept out with a reading and its Receipt.
            shelf.reserve_exact(2);
        }
        shelf.push_back(entry);
        shelf.shrink_to(2 * shelf.len());
        self.sweep();
        totals
    }

    /// Makes more room in the device's log for a while.
    pub(super) fn follow(&mut self, binding: Binding, now: Timestamp) {
        self.open_log(binding).followed_until = now.after(FOLLOWED_FOR);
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

    fn may_open_log(&mut self, now: Timestamp) -> bool {
        if self.cost < BUDGET - BUDGET / 64 {
            return true;
        }
        let (second, count) = &mut self.displacing;
        if mem::replace(second, now.as_millis() / 1000) != *second {
            *count = 0;
        }
        *count = count.saturating_add(1);
        *count <= NEW_LOGS_A_SECOND
    }

    fn open_log(&mut self, binding: Binding) -> &mut Log {
        let log = self.devices.enter(binding).log.get_or_insert_with(|| {
            self.logged.push_back(binding);
            self.cost += LOG_COST;
            Box::default()
        });
        log.was_used = true;
        log
    }

    /// The clock algorithm: a log that was used since the last pass gets another round.
    fn sweep(&mut self) {
        while self.cost > BUDGET
            && let Some(binding) = self.logged.pop_front()
            && let Some(device) = self.devices.get_mut(&binding)
        {
            match device.log.take_if(|log| !mem::take(&mut log.was_used)) {
                Some(log) => {
                    self.cost -=
                        LOG_COST + log.shelves.iter().flatten().map(Entry::cost).sum::<usize>();
                    forget_session(&mut self.sessions, &log, binding);
                }
                None => self.logged.push_back(binding),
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
