//! The one reading that is on its way.

use crate::wire::{Counter, KeyId};

#[derive(Default)]
pub(super) struct Outbox {
    pub(super) stage: Stage,
    /// The key of a reading that waits for its receipt. The HSE drops it on seeing a newer one,
    /// so meanwhile nothing is sent under a newer one.
    pub(super) key_id: Option<KeyId>,
    pub(super) len: u16,
    /// Of a reading that is [`Stage::Numbered`] or [`Stage::Sent`].
    pub(super) counter: Option<Counter>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Stage {
    #[default]
    Empty,
    /// It left in a session without receipts.
    Sent,
    /// It drew a Reject 08, and goes again in the next session unless a newer reading comes first.
    Bounced,
    Queued,
    /// It has its counter and key, so every resend is the same datagram.
    Numbered,
}

impl Outbox {
    pub(super) fn is_pending(&self) -> bool {
        matches!(self.stage, Stage::Queued | Stage::Numbered)
    }

    pub(super) fn reading<'a>(&self, buffer: &'a [u8]) -> &'a [u8] {
        buffer.get(..self.len.into()).unwrap_or_default()
    }

    /// Moves to a stage that has no counter or key.
    pub(super) fn reset(&mut self, stage: Stage) {
        (self.stage, self.key_id, self.counter) = (stage, None, None);
    }

    /// The stage once the session has ended: what may not have arrived waits for the next.
    pub(super) fn carried_over(&self) -> Stage {
        if matches!(self.stage, Stage::Empty | Stage::Sent) { Stage::Empty } else { Stage::Queued }
    }
}
