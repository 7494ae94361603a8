//! What a datagram's header says of its sender, for a server that has to choose whom to serve.

use alloc::vec;
use alloc::vec::Vec;
use core::hash::BuildHasher;

use hashbrown::DefaultHashBuilder;

use super::{Hse, Peer};
use crate::SessionId;
use crate::wire::{Control, Header};

/// From the best to the worst. Nothing is verified.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    /// It names a session, and comes from that session's host. A NAT may have changed the port.
    Established,
    /// It names a session from elsewhere; or, on one node of several, what may be a session.
    Moved,
    /// A Session Request, or the refusal of a Start.
    Request,
    /// Anything else.
    Junk,
}

impl Hse {
    /// Costs a look-up, and changes nothing.
    pub fn standing(&self, from: Peer, datagram: &[u8]) -> Standing {
        let Ok(header) = Header::parse(datagram) else { return Standing::Junk };
        if header.key_id.is_none() {
            let is_request = Control::parse_unprotected(&header, datagram).is_ok();
            return if is_request { Standing::Request } else { Standing::Junk };
        }
        let is_at_home = match (&self.shared, self.sessions.get(&header.session)) {
            (Some(shared), _) => shared.acquaintances.has(header.session, from),
            (None, Some(session)) => session.progress.peer.host() == from.host(),
            (None, None) => return Standing::Junk,
        };
        if is_at_home { Standing::Established } else { Standing::Moved }
    }
}

impl Peer {
    fn host(mut self) -> Self {
        if let Self::Udp { link, address } = &mut self {
            *link = 0;
            address.set_port(0);
        }
        self
    }
}

/// Where a node that keeps no session has lately heard each from. Sessions share places by hash.
pub(super) struct Acquaintances {
    fingerprints: Vec<u16>,
    hasher: DefaultHashBuilder,
}

impl Acquaintances {
    const PLACES: usize = 1 << 22;

    pub(super) fn new() -> Self {
        Self { fingerprints: vec![0; Self::PLACES], hasher: DefaultHashBuilder::default() }
    }

    pub(super) fn add(&mut self, session: SessionId, at: Peer) {
        let (place, fingerprint) = self.locate(session, at);
        self.fingerprints[place] = fingerprint;
    }

    fn has(&self, session: SessionId, at: Peer) -> bool {
        let (place, fingerprint) = self.locate(session, at);
        self.fingerprints[place] == fingerprint
    }

    fn locate(&self, session: SessionId, at: Peer) -> (usize, u16) {
        let place = self.hasher.hash_one(session) as usize % Self::PLACES;
        (place, self.hasher.hash_one((session, at.host())) as u16 | 1)
    }
}
