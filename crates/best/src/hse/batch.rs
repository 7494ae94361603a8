//! What the HSE produces: changes to store, then datagrams to send.

use alloc::vec::Vec;
use core::net::SocketAddr;
use core::{fmt, mem};

use zeroize::Zeroizing;

use super::readings::Arrival;
use super::session::Session;
use super::{Binding, IdentityRequest, Label, ToEas, Uplinks, VectorRequest};
use crate::{MessageKind, SessionId};

/// Where a device is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Peer {
    /// At an IP address.
    Udp {
        /// Which of the server's sockets reaches it.
        link: u8,
        /// Its address, or its NAT's.
        address: SocketAddr,
    },
    /// Behind an SCEF, under the server's number for it. That never goes stale.
    NonIp(i64),
}

impl fmt::Display for Peer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Udp { address, .. } => address.fmt(f),
            Self::NonIp(_) => f.write_str("non-IP"),
        }
    }
}

/// A session as it is stored.
#[derive(Clone)]
pub struct SavedSession {
    /// Its ID.
    pub id: SessionId,
    /// Its keys and terms.
    pub secret: Zeroizing<Vec<u8>>,
    /// Its counters and address.
    pub progress: Vec<u8>,
}

/// What must be stored, all or nothing, in the order of these fields.
#[derive(Default)]
pub struct Changes {
    /// Readings, in order of arrival.
    pub uplinks: Uplinks,
    /// Sessions to add or replace.
    pub saved: Vec<SavedSession>,
    /// Sessions to delete.
    pub ended: Vec<SessionId>,
}

impl Changes {
    /// Whether there is nothing to store.
    pub fn is_empty(&self) -> bool {
        self.uplinks.is_empty() && self.saved.is_empty() && self.ended.is_empty()
    }
}

/// A datagram to send.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Outgoing {
    /// Where to.
    pub to: Peer,
    /// Its octets.
    pub datagram: Vec<u8>,
    /// What it is, and for whom.
    pub label: Label,
}

/// Changes, and the datagrams that depend on them.
#[derive(Default)]
pub struct Batch {
    changes: Changes,
    datagrams: Vec<Outgoing>,
}

impl Batch {
    /// Has `store` make the changes durable, and only then yields the datagrams.
    ///
    /// # Errors
    /// What `store` returns. The HSE is then ahead of its storage: try again with this same
    /// batch, or restore a new HSE.
    pub fn commit<E>(
        &mut self,
        store: impl FnOnce(&Changes) -> Result<(), E>,
    ) -> Result<Vec<Outgoing>, E> {
        store(&self.changes)?;
        Ok(mem::take(self).datagrams)
    }
}

#[derive(Default)]
pub(super) struct Outbox {
    batch: Batch,
    changed: Vec<SessionId>,
    pub(super) arrivals: Vec<Arrival>,
    pub(super) heard_from: Vec<Binding>,
    pub(super) identity_requests: Vec<IdentityRequest>,
    pub(super) to_eas: Vec<(i64, ToEas)>,
    pub(super) vector_requests: Vec<VectorRequest>,
    taken: u64,
}

impl Outbox {
    pub(super) fn send(
        &mut self,
        to: Peer,
        datagram: &[u8],
        binding: Option<Binding>,
        kind: MessageKind,
    ) {
        let label = Label::outgoing(datagram, binding, kind);
        self.batch.datagrams.push(Outgoing { to, datagram: datagram.to_vec(), label });
    }

    pub(super) fn outgoing(&mut self) -> &mut [Outgoing] {
        &mut self.batch.datagrams
    }

    pub(super) fn uplinks(&self) -> &Uplinks {
        &self.batch.changes.uplinks
    }

    pub(super) fn uplinks_mut(&mut self) -> &mut Uplinks {
        &mut self.batch.changes.uplinks
    }

    /// Of this batch, counted from 1.
    pub(super) fn number(&self) -> u64 {
        self.taken + 1
    }

    pub(super) fn changed(&mut self, id: SessionId) {
        self.changed.push(id);
    }

    /// The device has proved the key that the session now sends under.
    pub(super) fn key_confirmed(&mut self, session: &Session) {
        self.changed(session.id);
        self.tell_eas(session, ToEas::Confirmed(session.imsi, session.id, session.keys.id.value()));
    }

    pub(super) fn tell_eas(&mut self, session: &Session, news: ToEas) {
        if session.terms.mode.has_eas() {
            self.to_eas.push((session.enterprise, news));
        }
    }

    /// `save` gives a session's present state, or `None` if it has ended.
    pub(super) fn take(&mut self, save: impl Fn(SessionId) -> Option<SavedSession>) -> Batch {
        self.changed.sort_unstable();
        self.changed.dedup();
        self.batch.changes.saved.reserve(self.changed.len());
        for id in self.changed.drain(..) {
            match save(id) {
                Some(session) => self.batch.changes.saved.push(session),
                None => self.batch.changes.ended.push(id),
            }
        }
        self.heard_from.clear();
        self.taken += 1;
        let changes = Changes { uplinks: Uplinks::like(self.uplinks()), ..Changes::default() };
        let datagrams = Vec::with_capacity(self.batch.datagrams.len());
        mem::replace(&mut self.batch, Batch { changes, datagrams })
    }
}
