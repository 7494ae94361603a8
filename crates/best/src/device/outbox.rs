//! The one reading that is on its way.

use crate::time::Retry;
use crate::wire::{Counter, KeyId};

#[derive(Default)]
pub(super) struct Outbox {
    pub(super) stage: Stage,
    pub(super) len: usize,
}

#[derive(Clone, Copy, Default)]
pub(super) enum Stage {
    #[default]
    Empty,
    Queued,
    /// It has its counter and key, so every resend is the same datagram.
    Numbered {
        counter: Counter,
        key_id: KeyId,
        retry: Retry,
    },
    /// It left in a session without receipts.
    Sent(Counter),
    /// It drew a Reject 08, and goes again in the next session unless a newer reading comes first.
    Bounced,
}

impl Outbox {
    pub(super) fn is_pending(&self) -> bool {
        matches!(self.stage, Stage::Queued | Stage::Numbered { .. })
    }

    pub(super) fn reading<'a>(&self, buffer: &'a [u8]) -> &'a [u8] {
        buffer.get(..self.len).unwrap_or_default()
    }

    /// The key of a reading that waits for its receipt. The HSE drops it on seeing a newer one,
    /// so meanwhile nothing is sent under a newer one.
    pub(super) fn pinned_key(&self) -> Option<KeyId> {
        if let Stage::Numbered { key_id, .. } = self.stage { Some(key_id) } else { None }
    }

    /// The session has ended: what may not have arrived waits for the next.
    pub(super) fn carry_over(&mut self) {
        self.stage = match self.stage {
            Stage::Empty | Stage::Sent(_) => Stage::Empty,
            Stage::Queued | Stage::Numbered { .. } | Stage::Bounced => Stage::Queued,
        };
    }
}
