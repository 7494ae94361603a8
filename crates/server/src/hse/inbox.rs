//! Datagrams that the sockets' threads have read, and the HSE's has not yet looked at.

use std::mem;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

use simroot_best::hse::Peer;

use crate::locking::lock;

/// Beyond either, datagrams wait in the kernel's buffer, and beyond that are dropped.
const MOST_DATAGRAMS: usize = 32_768;
const MOST_OCTETS: usize = 4 << 20;

#[derive(Default)]
pub(super) struct Inbox {
    held: Mutex<Arrivals>,
    emptied: Condvar,
}

/// In one buffer, so that junk costs no allocation.
#[derive(Default)]
pub(super) struct Arrivals {
    /// With the length of each.
    senders: Vec<(Peer, usize)>,
    octets: Vec<u8>,
}

impl Arrivals {
    fn is_full(&self) -> bool {
        self.senders.len() >= MOST_DATAGRAMS || self.octets.len() >= MOST_OCTETS
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (Peer, &[u8])> {
        let mut rest = &self.octets[..];
        self.senders
            .iter()
            .map(move |&(from, len)| (from, rest.split_off(..len).unwrap_or_default()))
    }
}

impl Inbox {
    /// Returns whether there is room, after no more than `patience`.
    pub(super) fn await_room(&self, patience: Duration) -> bool {
        let waited =
            self.emptied.wait_timeout_while(lock(&self.held), patience, |held| held.is_full());
        !waited.unwrap_or_else(PoisonError::into_inner).0.is_full()
    }

    /// Returns whether it was empty, so that the HSE must be woken.
    pub(super) fn add<'a>(&self, datagrams: impl Iterator<Item = (Peer, &'a [u8])>) -> bool {
        let mut held = lock(&self.held);
        let was_empty = held.senders.is_empty();
        for (from, datagram) in datagrams {
            held.senders.push((from, datagram.len()));
            held.octets.extend_from_slice(datagram);
        }
        was_empty
    }

    /// Replaces `arrivals` with all that it holds, and keeps their room.
    pub(super) fn take(&self, arrivals: &mut Arrivals) {
        arrivals.senders.clear();
        arrivals.octets.clear();
        mem::swap(&mut *lock(&self.held), arrivals);
        if arrivals.is_full() {
            self.emptied.notify_all();
        }
    }
}
