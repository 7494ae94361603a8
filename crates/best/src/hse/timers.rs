//! Expiry, and resending what the device has not acknowledged.

use super::batch::Outbox;
use super::session::{Session, TaskKind};
use super::{Hse, Peer, Policy};
use crate::wire::{Control, KeyAgreement, KeyChange};
use crate::{SessionId, Timestamp};

/// So that a backlog of expiries does not hold up datagrams.
const TIMERS_PER_CALL: usize = 1000;

impl Hse {
    /// When [`handle_timers`](Self::handle_timers) next has work.
    pub fn deadline(&self) -> Option<Timestamp> {
        self.sessions.deadline()
    }

    /// Ends what has expired and resends what is due.
    pub fn handle_timers(&mut self, now: Timestamp) {
        for _ in 0..TIMERS_PER_CALL {
            let Some(id) = self.sessions.take_due(now) else { return };
            self.settle(now, id);
        }
    }

    /// Does whatever the session's state now calls for. Follows every change to it.
    pub(super) fn settle(&mut self, now: Timestamp, id: SessionId) {
        let Some(session) = self.sessions.get_mut(&id) else { return };
        if session.next_reminder(now, &self.policy) == Some(now) {
            session.remind(now, session.progress.peer, &self.policy, &mut self.out);
        }
        if session.is_exhausted() || session.expiry(&self.policy) <= now {
            self.remove(now, id);
        } else if let Some(due) = session.earlier_timer(now, &self.policy) {
            self.sessions.arm(&id, due);
        }
    }

    pub(super) fn arm_timer(&mut self, now: Timestamp, id: SessionId) {
        if let Some(due) =
            self.sessions.get(&id).and_then(|one| one.earlier_timer(now, &self.policy))
        {
            self.sessions.arm(&id, due);
        }
    }
}

impl Session {
    /// A timer is only ever moved earlier, so that a reading does not touch the queue.
    fn earlier_timer(&self, now: Timestamp, policy: &Policy) -> Option<Timestamp> {
        let expiry = self.expiry(policy);
        let due = self.next_reminder(now, policy).map_or(expiry, |reminder| reminder.min(expiry));
        (due < self.timer).then_some(due)
    }

    fn expiry(&self, policy: &Policy) -> Timestamp {
        match self.closing_since() {
            Some(since) => since.after(policy.limits.candidate_lifetime),
            None if self.candidate.is_some() => {
                self.progress.seen.after(policy.limits.candidate_lifetime)
            }
            None => self.progress.seen.after(policy.limits.idle_lifetime),
        }
    }

    /// `None` if the address will be stale by then: the device's next message prompts it instead.
    fn next_reminder(&self, now: Timestamp, policy: &Policy) -> Option<Timestamp> {
        Some(self.task.as_ref()?.retry.due.max(now)).filter(|&due| self.is_reachable(due, policy))
    }

    /// Sends the task's message under a fresh counter.
    pub(super) fn remind(&mut self, now: Timestamp, to: Peer, policy: &Policy, out: &mut Outbox) {
        let Some(task) = &mut self.task else { return };
        task.retry.sent(now, policy.backoff, self.id.value());
        let origin = self.origin.clone();
        let message = match &task.kind {
            TaskKind::Terminate { .. } => Control::TerminateRequest,
            TaskKind::Refresh(refresh) => {
                let Some(source) = refresh.prompt.source(origin.as_deref()) else { return };
                let new = KeyAgreement {
                    confirm: self.terms.mode.has_eas(),
                    key_id: refresh.keys.id,
                    source,
                };
                Control::ManageKeysResponse(if refresh.keep_old {
                    KeyChange::Add(new)
                } else {
                    KeyChange::Update { old: self.keys.id, new }
                })
            }
            // Nothing acknowledges a deletion, so it is sent once.
            &TaskKind::Delete(old) => {
                self.task = None;
                Control::ManageKeysResponse(KeyChange::Delete(old))
            }
        };
        self.send_control(&message, to, out);
    }
}
