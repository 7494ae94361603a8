//! Datagrams that the sockets' threads have read, and the HSE's has not yet looked at.

use std::mem;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

use simroot_best::hse::Peer;

use super::datagrams::Datagrams;
use crate::locking::lock;

/// Beyond either, datagrams wait in the kernel's buffer, and beyond that are dropped.
const MOST_DATAGRAMS: usize = 32_768;
const MOST_OCTETS: usize = 4 << 20;

#[derive(Default)]
pub(super) struct Inbox {
    held: Mutex<Datagrams>,
    emptied: Condvar,
}

fn is_full(held: &Datagrams) -> bool {
    held.len() >= MOST_DATAGRAMS || held.size() >= MOST_OCTETS
}

impl Inbox {
    /// Returns whether there is room, after no more than `patience`.
    pub(super) fn await_room(&self, patience: Duration) -> bool {
        let waited =
            self.emptied.wait_timeout_while(lock(&self.held), patience, |held| is_full(held));
        !is_full(&waited.unwrap_or_else(PoisonError::into_inner).0)
    }

    /// Returns whether it was empty, so that the HSE must be woken.
    pub(super) fn add<'a>(&self, datagrams: impl Iterator<Item = (Peer, &'a [u8])>) -> bool {
        let mut held = lock(&self.held);
        let was_empty = held.len() == 0;
        datagrams.for_each(|(from, datagram)| held.push(from, &[datagram]));
        was_empty
    }

    /// Replaces `arrivals` with all that it holds, and keeps their room.
    pub(super) fn take(&self, arrivals: &mut Datagrams) {
        arrivals.clear();
        mem::swap(&mut *lock(&self.held), arrivals);
        if is_full(arrivals) {
            self.emptied.notify_all();
        }
    }
}
