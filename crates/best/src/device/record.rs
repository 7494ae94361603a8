//! The persistent record.
//!
//! Version 1: `SR`, the version, a zero, the fields' length and the reading's in two octets each, the
//! fields, eight octets of SHA-256 over all of that and the reading; then the reading.

use simroot_crypto::sha256;
use zeroize::Zeroizing;

use super::State;
use super::outbox::{Outbox, Stage};
use super::session::Session;
use crate::octets::{Reader, Writer};
use crate::time::Retry;
use crate::wire::{Counter, KeyId};

/// No release makes the `state` of [`Storage::save`] longer than this.
pub const MAX_STATE_LEN: usize = 512;

const MAGIC: [u8; 2] = *b"SR";
const VERSION: u8 = 1;
const HEADER_LEN: usize = 8;
const MAX_FIELDS_LEN: usize = if cfg!(feature = "end-to-end") { 336 } else { 216 };
const CHECKSUM_LEN: usize = 8;

/// Where a device keeps its session. The record holds keys.
pub trait Storage {
    /// Replaces the record with `state` followed by `reading`, and returns once that is durable.
    ///
    /// A power cut during the call may leave the previous record or a damaged one, but never one
    /// older still. `reading` is empty unless [`Config::keep_reading`](super::Config) is set.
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
        let keep = self.config.keep_reading && self.outbox.is_pending();
        let reading = if keep { self.outbox.reading(buffer) } else { &[] };

        let mut fields = Zeroizing::new([0; MAX_FIELDS_LEN]);
        let mut out = Writer::new(&mut *fields);
        out.put(&self.config.fingerprint());
        out.u8(self.last_request);
        out.optional(keep.then_some(self.outbox.stage), write_stage);
        out.optional(self.session.as_ref().filter(|session| session.is_open()), Session::write);
        let fields = out.finish().ok_or(StorageFailed)?;

        let mut state = Zeroizing::new([0; HEADER_LEN + MAX_FIELDS_LEN + CHECKSUM_LEN]);
        let mut out = Writer::new(&mut *state);
        out.put(&MAGIC);
        out.put(&[VERSION, 0]);
        out.uint(fields.len() as u64, 2);
        out.uint(reading.len() as u64, 2);
        out.put(fields);
        let checksum = sha256(&[out.written().ok_or(StorageFailed)?, reading]);
        out.put(&checksum[..CHECKSUM_LEN]);
        storage.save(out.finish().ok_or(StorageFailed)?, reading)?;
        self.unsaved = false;
        Ok(())
    }

    pub(super) fn restore(&mut self, record: &[u8], buffer: &mut [u8]) -> Result<(), RecordError> {
        if let Some(&[version, ..]) = record.strip_prefix(&MAGIC)
            && version > VERSION
        {
            return Err(RecordError::Newer(version));
        }
        let (fields, reading) = checked_parts(record).ok_or(RecordError::Damaged)?;
        let input = &mut Reader(fields);
        let mut read = || {
            Some((
                input.array()?,
                input.u8()?,
                input.optional(read_stage)?,
                input.optional(Session::read)?,
            ))
        };
        let (fingerprint, last_request, stage, session) = read().ok_or(RecordError::Damaged)?;
        buffer
            .get_mut(..reading.len())
            .ok_or(RecordError::ReadingTooLong)?
            .copy_from_slice(reading);

        self.last_request = last_request;
        self.outbox = Outbox { stage: stage.unwrap_or_default(), len: reading.len() };
        self.handshake = None;
        self.session = session.filter(|session| {
            fingerprint == self.config.fingerprint() && self.config.check(&session.terms).is_ok()
        });
        if self.session.is_none() {
            self.outbox.carry_over();
        }
        self.start_handshake_if_needed();
        Ok(())
    }
}

/// The fields and the reading, if the checksum is right.
fn checked_parts(record: &[u8]) -> Option<(&[u8], &[u8])> {
    let mut input = Reader(record);
    let [a, b, VERSION, 0] = input.array()? else { return None };
    let [fields_len, reading_len] = [input.array()?, input.array()?].map(u16::from_be_bytes);
    let fields = input.take(fields_len.into())?;
    let checksum = input.take(CHECKSUM_LEN)?;
    let reading = input.take(reading_len.into())?;
    let expected = sha256(&[record.get(..HEADER_LEN + fields.len())?, reading]);
    ([a, b] == MAGIC && expected[..CHECKSUM_LEN] == *checksum).then_some((fields, reading))
}

fn write_stage(stage: Stage, out: &mut Writer) {
    let numbered = match stage {
        Stage::Numbered { counter, key_id, .. } => Some((counter, key_id)),
        _ => None,
    };
    out.optional(numbered, |(counter, key_id), out| {
        out.u32(counter.value());
        out.u8(key_id.value());
    });
}

fn read_stage(input: &mut Reader) -> Option<Stage> {
    let numbered = input.optional(|input| {
        let (counter, key_id) = (Counter::new(input.u32()?)?, KeyId::from_bits(input.u8()?)?);
        Some(Stage::Numbered { counter, key_id, retry: Retry::default() })
    })?;
    Some(numbered.unwrap_or(Stage::Queued))
}
