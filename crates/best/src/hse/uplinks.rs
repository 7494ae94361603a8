//! The readings of one batch, whose octets share one buffer.

use alloc::vec::Vec;
use core::ops::Range;

use simroot_aka::Imsi;

use crate::{SessionId, Timestamp};

/// A verified reading.
#[derive(Clone, Debug)]
pub struct Uplink<Octets = Vec<u8>> {
    /// Whose it is.
    pub imsi: Imsi,
    /// Whom it is for, as the [`Grant`](super::Grant) said.
    pub enterprise: i64,
    /// The session that carried it.
    pub session: SessionId,
    /// Its counter in that session.
    pub counter: u32,
    /// When it arrived.
    pub received_at: Timestamp,
    /// The reading.
    pub payload: Octets,
    /// Supersedes the session's [`progress`](super::SavedSession::progress), so that a reading
    /// costs one append.
    pub progress: Octets,
}

impl<Octets> Uplink<Octets> {
    /// The same with its octets held otherwise.
    pub fn map<Other>(&self, mut hold: impl FnMut(&Octets) -> Other) -> Uplink<Other> {
        let &Self { imsi, enterprise, session, counter, received_at, .. } = self;
        let (payload, progress) = (hold(&self.payload), hold(&self.progress));
        Uplink { imsi, enterprise, session, counter, received_at, payload, progress }
    }
}

/// Readings, in order of arrival.
#[derive(Default)]
pub struct Uplinks {
    entries: Vec<Uplink<Range<usize>>>,
    octets: Vec<u8>,
}

impl Uplinks {
    /// Adds a copy.
    pub fn push(&mut self, uplink: &Uplink<impl AsRef<[u8]>>) {
        self.entries.push(uplink.map(|octets| append(&mut self.octets, octets.as_ref())));
    }

    /// How many there are.
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether there is none.
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// All of them.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Uplink<&[u8]>> + Clone {
        let octets = |range: &Range<usize>| self.octets.get(range.clone()).unwrap_or_default();
        self.entries.iter().map(move |entry| entry.map(octets))
    }

    pub(super) fn set_progress(&mut self, index: usize, progress: &[u8]) {
        if let Some(entry) = self.entries.get_mut(index) {
            entry.progress = append(&mut self.octets, progress);
        }
    }

    /// None, with room for as many.
    pub(super) fn like(other: &Self) -> Self {
        let octets = Vec::with_capacity(other.octets.len());
        Self { entries: Vec::with_capacity(other.len()), octets }
    }
}

fn append(buffer: &mut Vec<u8>, octets: &[u8]) -> Range<usize> {
    buffer.extend_from_slice(octets);
    buffer.len() - octets.len()..buffer.len()
}
