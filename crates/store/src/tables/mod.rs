//! Each trait's statements, written once for both engines.

mod access;
mod bootstraps;
mod broadcast_files;
mod broadcasts;
mod directory;
mod external_keys;
mod imports;
mod integrations;
mod links;
mod messages;
mod nafs;
mod push;
mod recovery;
mod remote_devices;
mod search;
mod sequences;
mod study;
mod suci_keys;
mod upkeep;
mod vector_cache;

use simroot_aka::Imsi;
use simroot_best::Timestamp;

use crate::sql::Row;
use crate::{Error, Result, Revocation};
pub(crate) use messages::{DOWNLINK, WAITING, downlink, settle_downlinks};
pub(crate) use recovery::recover;
pub(crate) use sequences::{last_id, skip_ids};

pub(crate) fn millis(time: Timestamp) -> i64 {
    time.as_millis().try_into().unwrap_or(i64::MAX)
}

pub(crate) fn timestamp(millis: i64) -> Timestamp {
    Timestamp::from_millis(millis.try_into().unwrap_or(0))
}

/// From `id, imsi, enterprise`.
pub(crate) fn revocation(row: &Row) -> Result<Revocation> {
    Ok(Revocation { id: row.get(0)?, imsi: imsi_at(row, 1)?, enterprise: row.get(2)? })
}

pub(crate) fn imsi_at(row: &Row, index: usize) -> Result<Imsi> {
    parsed_at(row, index, |text| text.parse().ok())
}

fn parsed_at<T>(row: &Row, index: usize, parse: fn(&str) -> Option<T>) -> Result<T> {
    row.get_ref(index)?.as_str().ok().and_then(parse).ok_or(Error::Damaged("a value"))
}
