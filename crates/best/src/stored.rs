//! The records in which a server keeps a session. Each begins with its format's version.

use alloc::vec;
use alloc::vec::Vec;

use crate::octets::{Reader, Writer};

const VERSION: u8 = 1;

/// Why a stored session cannot be restored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum UnreadableSession {
    /// A later release wrote it.
    #[error("it has format {0}, which needs a newer simroot")]
    Newer(u8),
    /// It is not a session.
    #[error("it is damaged")]
    Damaged,
}

pub(crate) fn read_record<T>(
    record: &[u8],
    read: impl FnOnce(&mut Reader) -> Option<T>,
) -> Result<T, UnreadableSession> {
    match record {
        [VERSION, fields @ ..] => read(&mut Reader(fields)).ok_or(UnreadableSession::Damaged),
        [] | [0, ..] => Err(UnreadableSession::Damaged),
        [newer, ..] => Err(UnreadableSession::Newer(*newer)),
    }
}

/// Measures first, so that no reallocation leaves a copy of a key behind.
pub(crate) fn write_record(write: impl Fn(&mut Writer)) -> Vec<u8> {
    let mut measure = Writer::new(&mut []);
    write(&mut measure);
    let mut record = vec![VERSION; 1 + measure.len()];
    write(&mut Writer::new(&mut record[1..]));
    record
}
