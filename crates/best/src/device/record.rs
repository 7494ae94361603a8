//! The persistent record.
//!
//! Version 1 is the octets of a [`Record`], less its session if there is none, and then the reading.
//! Numbers are in the device's own byte order.

use core::mem::offset_of;

use simroot_crypto::sha256;
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use super::State;
use super::outbox::Stage;
use super::session::{Phase, Session};
use crate::octets::copy;
use crate::wire::{Counter, KeyId};

/// No release makes the `state` of [`Storage::save`] longer than this.
pub const MAX_STATE_LEN: usize = 512;

const VERSION: u8 = 1;
const FORMAT: [u8; 4] = [b'S', b'R', VERSION, 0];

#[derive(FromBytes, Immutable, IntoBytes)]
#[repr(C)]
struct Record {
    format: [u8; 4],
    /// Eight octets of SHA-256 over all that follows, the reading included.
    checksum: [u8; 8],
    state_len: u16,
    reading_len: u16,
    fingerprint: [u8; 8],
    last_request: u8,
    has_reading: u8,
    unused: u8,
    /// Both 0 until the reading is numbered.
    reading_key_id: u8,
    reading_counter: u32,
    /// Longer with the `end-to-end` feature. A build takes only a session of its own length.
    session: Session,
}

const _: () = assert!(size_of::<Record>() <= MAX_STATE_LEN);

/// Where a device keeps its session. The record holds keys.
pub trait Storage {
    /// Replaces the record with `state` followed by `reading`, and returns once that is durable.
    ///
    /// A power cut during the call may leave the previous record or a damaged one, but never one
    /// older still. So erase and rewrite one place, and keep no second copy to fall back on.
    /// `reading` is empty unless [`Config::keep_reading`](super::Config) is set.
    fn save(&mut self, state: &[u8], reading: &[u8]) -> Result<(), StorageFailed>;
}

/// The record was not saved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the device's state could not be saved, so nothing was sent or delivered")]
pub struct StorageFailed;

/// Why a record cannot be restored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RecordError {
    /// It is torn, corrupt, or no record at all.
    #[error("the saved state is damaged; carry on without it, at the cost of a handshake")]
    Damaged,
    /// A later release wrote it.
    #[error("the saved state has format {0}, which needs a newer simroot")]
    Newer(u8),
    /// Its reading is longer than the device's buffer.
    #[error("the saved reading does not fit; give the device a larger buffer")]
    ReadingTooLong,
}

impl State {
    pub(super) fn save(
        &mut self,
        buffer: &[u8],
        storage: &mut dyn Storage,
    ) -> Result<(), StorageFailed> {
        if !self.unsaved {
            return Ok(());
        }
        let mut record = Record::new_zeroed();
        record.format = FORMAT;
        record.fingerprint = self.config.fingerprint();
        record.last_request = self.last_request;
        let mut reading = &[][..];
        if self.config.keep_reading && self.outbox.is_pending() {
            reading = self.outbox.reading(buffer);
            record.has_reading = 1;
            record.reading_len = reading.len() as u16;
            record.reading_key_id = self.outbox.key_id.map_or(0, KeyId::value);
            record.reading_counter = self.outbox.counter.map_or(0, Counter::value);
        }
        copy(record.session.as_mut_bytes(), self.session.as_bytes());
        let is_open = self.phase == Phase::Open;
        let len = if is_open { size_of::<Record>() } else { offset_of!(Record, session) };
        record.state_len = len as u16;
        record.checksum = checksum(&record.as_bytes()[..len], reading);
        storage.save(&record.as_bytes()[..len], reading)?;
        self.unsaved = false;
        Ok(())
    }

    pub(super) fn restore(&mut self, octets: &[u8], buffer: &mut [u8]) -> Result<(), RecordError> {
        let mut record = Record::new_zeroed();
        copy(record.as_mut_bytes(), octets);
        if let [b'S', b'R', version, _] = record.format
            && version > VERSION
        {
            return Err(RecordError::Newer(version));
        }
        let (state, rest) =
            octets.split_at_checked(record.state_len.into()).ok_or(RecordError::Damaged)?;
        let reading = rest.get(..record.reading_len.into()).ok_or(RecordError::Damaged)?;
        if record.format != FORMAT || record.checksum != checksum(state, reading) {
            return Err(RecordError::Damaged);
        }
        copy(buffer.get_mut(..reading.len()).ok_or(RecordError::ReadingTooLong)?, reading);

        self.end_handshake();
        self.forget_session();
        self.last_request = record.last_request;
        self.outbox.len = record.reading_len;
        self.set_stage(if record.has_reading != 0 { Stage::Queued } else { Stage::Empty });
        self.unsaved = false;
        if state.len() == size_of::<Record>()
            && record.fingerprint == self.config.fingerprint()
            && let Ok(terms) = self.config.accept(&record.session.choice)
        {
            copy(self.session.as_mut_bytes(), record.session.as_bytes());
            (self.phase, self.terms, self.used) = (Phase::Open, terms, record.session.reserved);
            if let Some(counter) = Counter::new(record.reading_counter) {
                self.outbox.stage = Stage::Numbered;
                self.outbox.counter = Some(counter);
                self.outbox.key_id = KeyId::from_bits(record.reading_key_id);
            }
        }
        self.start_handshake_if_needed();
        Ok(())
    }
}

fn checksum(state: &[u8], reading: &[u8]) -> [u8; 8] {
    let covered = state.get(offset_of!(Record, state_len)..).unwrap_or_default();
    short_hash(&[covered, reading])
}

/// The first eight octets of SHA-256.
pub(super) fn short_hash(parts: &[&[u8]]) -> [u8; 8] {
    let [a, b, c, d, e, f, g, h, ..] = sha256(parts);
    [a, b, c, d, e, f, g, h]
}
