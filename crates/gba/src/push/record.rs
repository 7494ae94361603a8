//! A receiver's saved state.
//!
//! Version 1 is `GP`, the version, and three lists, each after an octet that counts it: the
//! associations, the incomplete ones and the spent RANDs. Eight octets of SHA-256 end it.

use simroot_aka::Challenge;
use simroot_aka::octets::{Reader, Writer};
use simroot_crypto::sha256;
use zeroize::Zeroizing;

use super::receiver::{Incomplete, MAX_INCOMPLETE, MAX_SPENT};
use super::terms::MAX_TERMS_LEN;
use super::{Association, Receiver, Terms};
use crate::{Ks, Mode, NafKey};

const VERSION: u8 = 1;
const FORMAT: [u8; 3] = [b'G', b'P', VERSION];
const CHECKSUM_LEN: usize = 8;

/// Why a receiver cannot be saved or restored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RecordError {
    /// It is torn, corrupt, or no record at all.
    #[error(
        "the saved associations are damaged; carry on without them, and have them pushed again"
    )]
    Damaged,
    /// A later release wrote it.
    #[error("the saved associations have format {0}, which needs a newer simroot")]
    Newer(u8),
    /// The buffer, or the receiver, is too small.
    #[error("the associations do not fit; give a larger buffer, or a receiver with more room")]
    NoRoom,
}

impl<const N: usize> Receiver<N> {
    /// A buffer of this length holds any record.
    pub const MAX_RECORD_LEN: usize = FORMAT.len()
        + (1 + N * (1 + 32 + 32 + 256 + MAX_TERMS_LEN))
        + (1 + MAX_INCOMPLETE * (16 + 1 + 33))
        + (1 + MAX_SPENT * 16)
        + CHECKSUM_LEN;

    /// Whether it has changed since it was saved or restored.
    pub const fn is_unsaved(&self) -> bool {
        self.unsaved
    }

    /// Writes the record, which holds keys, and returns its length.
    pub fn save(&mut self, buffer: &mut [u8]) -> Result<usize, RecordError> {
        let mut record = Writer::new(buffer);
        self.write(&mut record);
        let len = record.finish().ok_or(RecordError::NoRoom)?.len();
        self.unsaved = false;
        Ok(len)
    }

    /// Reads a record. Whatever follows it, such as the rest of a flash page, is ignored.
    pub fn restore(record: &[u8]) -> Result<Self, RecordError> {
        let mut fields = match record {
            [b'G', b'P', VERSION, fields @ ..] => Reader(fields),
            [b'G', b'P', newer @ 2..=u8::MAX, ..] => return Err(RecordError::Newer(*newer)),
            _ => return Err(RecordError::Damaged),
        };
        let mut receiver = Self::new();
        let fits = receiver.read(&mut fields).ok_or(RecordError::Damaged)?;
        let covered = record.get(..record.len() - fields.0.len()).unwrap_or_default();
        if fields.array() != Some(checksum(covered)) {
            return Err(RecordError::Damaged);
        }
        if fits { Ok(receiver) } else { Err(RecordError::NoRoom) }
    }

    fn write(&self, to: &mut Writer) {
        to.put(&FORMAT);
        write_list(to, &self.associations, |to, one| {
            to.put(&[u8::from(one.mode == Mode::Uicc)]);
            to.put(&one.challenge.rand);
            to.put(&one.challenge.autn);
            to.put(one.key.expose());
            to.short(one.app_label.as_bytes());
            one.terms.write(to);
        });
        write_list(to, &self.incomplete, |to, one| {
            to.put(&one.rand);
            to.put(&[one.wrong_macs]);
            to.short(one.ks.as_ref().map_or(&[], |ks| ks.expose()));
        });
        write_list(to, &self.spent, |to, rand| to.put(rand));
        to.put(&checksum(to.written().unwrap_or_default()));
    }

    /// Gives whether there was room for all.
    fn read(&mut self, from: &mut Reader) -> Option<bool> {
        let associations = read_list(from, &mut self.associations, |from| {
            Some(Association {
                mode: if from.u8()? == 0 { Mode::Me } else { Mode::Uicc },
                challenge: Challenge { rand: from.array()?, autn: from.array()? },
                key: NafKey::new(*Zeroizing::new(from.array()?)),
                app_label: from.text()?,
                terms: Terms::read(from)?,
            })
        })?;
        let incomplete = read_list(from, &mut self.incomplete, |from| {
            let (rand, wrong_macs) = (from.array()?, from.u8()?);
            let ks = from.short()?.try_into().ok().map(|key| Ks::resume(key, rand));
            Some(Incomplete { rand, ks, wrong_macs })
        })?;
        let spent = read_list(from, &mut self.spent, |from| from.array())?;
        Some(associations && incomplete && spent)
    }
}

fn write_list<T>(to: &mut Writer, list: &[Option<T>], write: impl Fn(&mut Writer, &T)) {
    to.length(list.iter().flatten().count());
    list.iter().flatten().for_each(|item| write(to, item));
}

fn read_list<T>(
    from: &mut Reader,
    list: &mut [Option<T>],
    read: impl Fn(&mut Reader) -> Option<T>,
) -> Option<bool> {
    let count = from.u8()?.into();
    for index in 0..count {
        let item = read(from)?;
        if let Some(slot) = list.get_mut(index) {
            *slot = Some(item);
        }
    }
    Some(count <= list.len())
}

fn checksum(covered: &[u8]) -> [u8; CHECKSUM_LEN] {
    *sha256(&[covered]).first_chunk().unwrap_or(&[0; _])
}
