//! Uplinks and downlinks.

use simroot_best::Timestamp;
use simroot_best::hse::Binding;

use super::{imsi_at, integrations, last_id, millis, parsed_at, timestamp};
use crate::sql::{Row, Sql, execute, execute_each, one, only, params};
use crate::{
    Database, Downlink, DownlinkStatus, Error, Messages, Page, Result, Retention, StoredUplink,
    Tidied,
};

/// How many rows one call to `tidy` handles, and so how long it holds up the HSE.
const TIDY_ROWS: usize = 10_000;

/// These take the present time as ?1.
pub(crate) const DOWNLINK: &str = "id, imsi, payload, iif(status = 'queued' AND expires_at <= ?1, 'expired', status), queued_at, expires_at, sent_at";
pub(crate) const WAITING: &str = "status = 'queued' AND expires_at > ?1";

pub(crate) fn downlink(row: &Row) -> Result<Downlink> {
    Ok(Downlink {
        id: row.get(0)?,
        imsi: imsi_at(row, 1)?,
        payload: row.get(2)?,
        status: parsed_at(row, 3, DownlinkStatus::from_name)?,
        queued_at: timestamp(row.get(4)?),
        expires_at: timestamp(row.get(5)?),
        sent_at: row.get::<Option<i64>>(6)?.map(timestamp),
    })
}

/// Takes downlinks out of the queue.
pub(crate) fn settle_downlinks(
    transaction: &Sql,
    statuses: &[(i64, DownlinkStatus)],
    now: Timestamp,
) -> Result<()> {
    let rows = statuses.iter().map(|&(id, status)| {
        (status.name(), (status == DownlinkStatus::Sent).then(|| millis(now)), id)
    });
    execute_each(transaction, "UPDATE downlinks SET status = ?, sent_at = ? WHERE id = ?", rows)
}

impl Messages for Database {
    fn uplinks(&self, enterprise: i64, page: Page<i64>) -> Result<Vec<StoredUplink>> {
        let sql = "SELECT id, imsi, session, counter, received_at, payload FROM uplinks
            WHERE enterprise = ? AND id > ? ORDER BY id LIMIT ?";
        self.read(sql, params![enterprise, page.after.unwrap_or(0), page.limit], |row| {
            Ok(StoredUplink {
                id: row.get(0)?,
                imsi: imsi_at(row, 1)?,
                session: row.get::<i64>(2)? as u64,
                counter: row.get(3)?,
                received_at: timestamp(row.get(4)?),
                payload: row.get(5)?,
            })
        })
    }

    fn queue_downlink(
        &self,
        binding: Binding,
        payload: &[u8],
        now: Timestamp,
        expires_at: Timestamp,
        most_queued: u32,
    ) -> Result<Downlink> {
        let sql = format!(
            "INSERT INTO downlinks (queued_at, imsi, enterprise, payload, expires_at, status)
            SELECT ?1, ?2, ?3, ?4, ?5, 'queued'
            WHERE (SELECT count(*) FROM downlinks WHERE imsi = ?2 AND enterprise = ?3 AND {WAITING}) < ?6
            RETURNING {DOWNLINK}"
        );
        let values = params![
            millis(now),
            binding.imsi.to_string(),
            binding.enterprise,
            payload,
            millis(expires_at),
            most_queued
        ];
        self.write(|transaction| {
            one(transaction, &sql, values, downlink)?.ok_or(Error::QueueFull(most_queued))
        })
    }

    fn downlinks(
        &self,
        binding: Binding,
        now: Timestamp,
        page: Page<i64>,
    ) -> Result<Vec<Downlink>> {
        let sql = format!(
            "SELECT {DOWNLINK} FROM downlinks WHERE imsi = ?2 AND enterprise = ?3 AND id > ?4 ORDER BY id LIMIT ?5"
        );
        let values = params![
            millis(now),
            binding.imsi.to_string(),
            binding.enterprise,
            page.after.unwrap_or(0),
            page.limit
        ];
        self.read(&sql, values, downlink)
    }

    fn queued_downlinks(&self, binding: Binding, now: Timestamp) -> Result<Vec<Downlink>> {
        let sql = format!(
            "SELECT {DOWNLINK} FROM downlinks WHERE imsi = ?2 AND enterprise = ?3 AND {WAITING} ORDER BY id"
        );
        self.read(
            &sql,
            params![millis(now), binding.imsi.to_string(), binding.enterprise],
            downlink,
        )
    }

    fn sims_with_downlinks(&self, now: Timestamp) -> Result<Vec<Binding>> {
        self.read(
            &format!("SELECT DISTINCT imsi, enterprise FROM downlinks WHERE {WAITING}"),
            [millis(now)],
            |row| Ok(Binding { imsi: imsi_at(row, 0)?, enterprise: row.get(1)? }),
        )
    }

    fn tidy(&self, retention: Retention) -> Result<Tidied> {
        self.write(|transaction| {
            let through = match transaction {
                // An uplink that is not yet folded is the only record of its session's counters.
                Sql::Sqlite(_) => only(transaction, "SELECT folded_uplink FROM installation", (), |row| row.get(0))?,
                // What nodes add meanwhile must not be deleted without being counted.
                Sql::Postgres(_) => last_id(transaction, "uplinks")?,
            };
            let old = "id IN (SELECT id FROM uplinks ORDER BY id LIMIT ?) AND received_at < ? AND id <= ?";
            let values = [TIDY_ROWS as i64, millis(retention.uplinks_before), through];
            let undelivered = integrations::note_deletion(transaction, old, values)?;
            let uplinks = execute(transaction, &format!("DELETE FROM uplinks WHERE {old}"), values)?;
            let sql = "DELETE FROM downlinks WHERE id IN (SELECT id FROM downlinks WHERE expires_at < ? LIMIT ?)";
            let downlinks = execute(transaction, sql, [millis(retention.downlinks_before), TIDY_ROWS as i64])?;
            Ok(Tidied { more: [uplinks, downlinks].contains(&TIDY_ROWS), undelivered })
        })
    }
}
