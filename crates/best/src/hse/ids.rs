//! Hands out session IDs. Every message carries one, so they are kept short.

use alloc::collections::VecDeque;

use hashbrown::HashSet;

use crate::{SessionId, Timestamp};

#[derive(Default)]
pub(super) struct IdPool {
    /// IDs in use or at rest, by length.
    taken: [u64; SessionId::MAX_LEN],
    resting: HashSet<SessionId>,
    rest_ends: VecDeque<(Timestamp, SessionId)>,
}

impl IdPool {
    /// A random free ID of the shortest length that is less than half used.
    pub(super) fn draw(
        &mut self,
        now: Timestamp,
        random: u64,
        in_use: impl Fn(SessionId) -> bool,
    ) -> Option<SessionId> {
        while let Some(&(_, id)) = self.rest_ends.front().filter(|(end, _)| *end <= now) {
            self.rest_ends.pop_front();
            self.let_go(id);
        }
        // The one-octet ID 00 means no session.
        let first = |len: usize| u64::from(len == 1);
        let count = |len: usize| (1 << (7 * len)) - first(len);
        let len = (1..=SessionId::MAX_LEN).find(|&len| self.taken[len - 1] * 2 < count(len))?;
        let start = random % count(len);
        (0..count(len))
            .map(|step| SessionId::from_index(len, first(len) + (start + step) % count(len)))
            .find(|id| !in_use(*id) && !self.resting.contains(id))
    }

    pub(super) fn occupy(&mut self, id: SessionId) {
        self.taken[id.len() - 1] += 1;
    }

    /// Keeps an ID for a session that is about to exist.
    pub(super) fn hold(&mut self, id: SessionId) {
        self.occupy(id);
        self.resting.insert(id);
    }

    pub(super) fn let_go(&mut self, id: SessionId) {
        self.resting.remove(&id);
        self.taken[id.len() - 1] -= 1;
    }

    /// Lets a freed ID rest, so that its late datagrams do not count against a new owner.
    pub(super) fn release(&mut self, id: SessionId, rest_ends: Timestamp) {
        self.resting.insert(id);
        self.rest_ends.push_back((rest_ends, id));
    }
}
