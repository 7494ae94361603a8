//! What has been sent and delivered, and the rules that it must keep.

use std::collections::{HashMap, HashSet};

use simroot_best::SessionId;
use simroot_best::inspect::explain;
use simroot_crypto::Direction;

/// A session, whether it is the user plane, a counter, and a Key ID.
type Place = (SessionId, bool, u32, u8);

#[derive(Default)]
pub(crate) struct Ledger {
    /// A stored record was made up, so nothing holds any more.
    pub(crate) is_void: bool,
    /// Someone else has used the keys, so a payload may be anyone's.
    pub(super) has_insider: bool,
    /// All that the two applications have sent.
    pub(super) payloads: HashSet<Vec<u8>>,
    by_device: HashMap<Place, Vec<u8>>,
    by_network: HashMap<Place, Vec<u8>>,
    taken_by_device: HashSet<(SessionId, u32)>,
    taken_by_network: HashSet<(SessionId, u32)>,
    latest_reading: Option<(SessionId, u32)>,
    ever_stored: HashSet<(SessionId, u32)>,
    pub(crate) deliveries: usize,
}

/// `None` if it is unprotected. What our own ends send is always well formed.
fn place(datagram: &[u8]) -> Option<Place> {
    let header = explain(datagram, None).unwrap();
    (header.key_id != 0).then_some((
        header.session,
        header.user_plane,
        header.counter,
        header.key_id,
    ))
}

impl Ledger {
    /// A counter protects one message under a key. A Receipt may be repeated under the next.
    pub(super) fn sent(&mut self, direction: Direction, datagram: &[u8]) {
        let Some(place) = (!self.is_void).then(|| place(datagram)).flatten() else { return };
        let is_uplink = direction == Direction::Uplink;
        let by_sender = if is_uplink { &mut self.by_device } else { &mut self.by_network };
        assert_eq!(
            *by_sender.entry(place).or_insert(datagram.into()),
            datagram,
            "a counter is reused"
        );
        if let (session, true, counter, _) = place
            && is_uplink
        {
            self.latest_reading = Some((session, counter));
        }
    }

    /// The fuzzer sees what is compared, and so may have a protected datagram from another run.
    pub(super) fn note_raw(&mut self, datagram: &[u8]) -> Vec<u8> {
        self.has_insider |= datagram.first().is_some_and(|flags| flags & 0x38 != 0);
        datagram.into()
    }

    pub(super) fn device_starts(&mut self) {
        self.by_device.clear();
        self.taken_by_device.clear();
    }

    /// Its ID is free for another.
    pub(super) fn session_ends(&mut self, id: SessionId) {
        self.by_network.retain(|&(session, ..), _| session != id);
        self.taken_by_network.retain(|&(session, _)| session != id);
    }

    pub(super) fn device_takes(&mut self, datagram: &[u8], payload: &[u8]) {
        let (session, _, counter, _) = place(datagram).unwrap();
        let is_new = self.taken_by_device.insert((session, counter));
        self.deliver(is_new, payload);
    }

    pub(super) fn network_takes(&mut self, session: SessionId, counter: u32, payload: &[u8]) {
        let is_new = self.taken_by_network.insert((session, counter));
        self.ever_stored.insert((session, counter));
        self.deliver(is_new, payload);
    }

    fn deliver(&mut self, is_new: bool, payload: &[u8]) {
        assert!(self.is_void || is_new, "a replay was delivered");
        assert!(self.is_void || self.has_insider || self.payloads.contains(payload), "a forgery");
        self.deliveries += 1;
    }

    pub(super) fn device_is_receipted(&self) {
        let is_stored = self.latest_reading.is_some_and(|one| self.ever_stored.contains(&one));
        assert!(self.is_void || self.has_insider || is_stored, "a receipt for nothing");
    }
}
