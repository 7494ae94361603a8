//! When each message is next due.

use super::Config;
use crate::Timestamp;

#[derive(Clone, Copy)]
pub(super) enum Timer {
    Reading,
    Request,
    /// A refresh or a termination; a session never has both.
    Procedure,
    /// Paces the handshakes that the other end, or a forger, provokes.
    Restarts,
}

/// Two arrays, because a pair of a time and a count would be half padding.
#[derive(Default)]
pub(super) struct Timers {
    due: [Timestamp; 4],
    attempts: [u8; 4],
}

impl Timers {
    pub(super) fn due(&self, timer: Timer) -> &Timestamp {
        &self.due[timer as usize]
    }

    pub(super) fn attempts(&self, timer: Timer) -> u8 {
        self.attempts[timer as usize]
    }

    /// Starts the schedule afresh, with its first transmission at `due`.
    pub(super) fn start(&mut self, timer: Timer, due: Timestamp) {
        (self.due[timer as usize], self.attempts[timer as usize]) = (due, 0);
    }

    pub(super) fn back_off(&mut self, timer: Timer, now: &Timestamp, config: &Config) {
        let attempts = &mut self.attempts[timer as usize];
        let seed = u64::from_be_bytes(config.imsi.to_ef_imsi());
        self.due[timer as usize] = now.plus(config.backoff.wait(*attempts, seed));
        *attempts = attempts.saturating_add(1);
    }
}
