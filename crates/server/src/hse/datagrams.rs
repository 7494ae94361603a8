//! Datagrams on their way to the HSE. They share a buffer, so that none costs an allocation.

use simroot_best::hse::Peer;

#[derive(Default)]
pub(super) struct Datagrams {
    /// With the length of each.
    senders: Vec<(Peer, usize)>,
    octets: Vec<u8>,
}

impl Datagrams {
    pub(super) fn len(&self) -> usize {
        self.senders.len()
    }

    /// The length of all together.
    pub(super) fn size(&self) -> usize {
        self.octets.len()
    }

    /// Adds one datagram, which may lie in several parts.
    pub(super) fn push(&mut self, from: Peer, parts: &[&[u8]]) {
        let start = self.octets.len();
        parts.iter().for_each(|part| self.octets.extend_from_slice(part));
        self.senders.push((from, self.octets.len() - start));
    }

    /// Keeps its room.
    pub(super) fn clear(&mut self) {
        self.senders.clear();
        self.octets.clear();
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (Peer, &[u8])> {
        let mut rest = &self.octets[..];
        self.senders
            .iter()
            .map(move |&(from, len)| (from, rest.split_off(..len).unwrap_or_default()))
    }
}
