//! The records in which a server keeps a session. Each begins with its format's version.

use alloc::vec;
use alloc::vec::Vec;

use zeroize::optimization_barrier;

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

/// Its length is known before it is on the heap, so that no reallocation leaves a key behind.
pub(crate) fn write_record(write: impl Fn(&mut Writer)) -> Vec<u8> {
    let mut draft = [0; 256];
    let mut out = Writer::new(&mut draft);
    out.u8(VERSION);
    write(&mut out);
    let record = out.written().map(Vec::from).unwrap_or_else(|| {
        let mut record = vec![VERSION; out.len()];
        write(&mut Writer::new(&mut record[1..]));
        record
    });
    draft.fill(0);
    optimization_barrier(&draft);
    record
}
