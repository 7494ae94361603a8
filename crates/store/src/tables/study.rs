//! The EMKS's keys, and ESP's replay windows.

use simroot_aka::Imsi;
use simroot_best::Timestamp;
use simroot_crypto::Secret;
use simroot_study::{Channel, Freshness, IntermediateKey, KeyId, ReplayWindow};

use super::{imsi_at, millis, timestamp};
use crate::sql::{Params, Sql, all, execute, exists, one, params};
use crate::{Database, Error, EspReading, Result, StudyKey, StudyKeys};

const MAX_KEYS_OF_A_KIND: u32 = 16;
const FORGOTTEN_AT_ONCE: usize = 5000;

/// Takes the IMSI, the key's ID and the present time.
const NAMED: &str = "imsi = ?1 AND key_id = ?2 AND ends_at > ?3";
const USED: &str = "is_used = true, ends_at = expires_at";

fn key_row(imsi: Imsi, id: KeyId) -> Vec<u8> {
    format!("study key {imsi} {id}").into()
}

/// An uplink's `session`: the key's ID, and then an octet in which no ID of BEST's can end. SQLite
/// would otherwise take the row for the progress of one of BEST's sessions.
fn session_of(KeyId([a, b, c, d, e, f]): KeyId) -> i64 {
    i64::from_be_bytes([0, a, b, c, d, e, f, 0xe5])
}

impl Database {
    fn study_keys_where(
        &self,
        connection: &Sql,
        condition: &str,
        values: impl Params,
    ) -> Result<Vec<StudyKey>> {
        let sql = format!(
            "SELECT imsi, key_id, key, is_used, ends_at, expires_at FROM study_keys
            WHERE {condition} ORDER BY id"
        );
        all(connection, &sql, values, |row| {
            let (imsi, sealed) = (imsi_at(row, 0)?, row.get::<Vec<u8>>(2)?);
            let key = self.sealer.open(&key_row(imsi, KeyId(row.get(1)?)), &sealed);
            let key = key.and_then(|key| Secret::from_slice(&key));
            Ok(StudyKey {
                imsi,
                key: IntermediateKey(key.ok_or(Error::Damaged("an e2m_int_key"))?),
                is_used: row.get(3)?,
                ends_at: timestamp(row.get(4)?),
                expires_at: timestamp(row.get(5)?),
            })
        })
    }

    fn add_study_key(&self, transaction: &Sql, new: &StudyKey) -> Result<bool> {
        let (imsi, id) = (new.imsi.to_string(), new.key.id());
        let is_on = "SELECT 1 FROM sims s JOIN enterprises e ON e.id = s.enterprise
            WHERE imsi = ? AND s.enabled AND e.enabled AND NOT s.barred AND NOT e.barred";
        if !exists(transaction, is_on, [&imsi])? {
            return Ok(false);
        }
        let sealed = self.sealer.seal(&key_row(new.imsi, id), new.key.0.expose())?;
        let (spi, ends_at) = (Channel::new(&new.key.esp_keyset()).spi(), millis(new.ends_at));
        let sql = "INSERT INTO study_keys (imsi, key_id, key, spi, ends_at, expires_at)
            VALUES (?, ?, ?, ?, ?, ?)";
        execute(
            transaction,
            sql,
            params![imsi, id.0, sealed, spi, ends_at, millis(new.expires_at)],
        )?;
        // Apart, so that vectors which no device sees cannot push out the key that one has.
        let sql = "DELETE FROM study_keys WHERE imsi = ?1 AND is_used = ?2 AND id NOT IN
            (SELECT id FROM study_keys WHERE imsi = ?1 AND is_used = ?2 ORDER BY id DESC LIMIT ?3)";
        for is_used in [false, true] {
            execute(transaction, sql, params![imsi, is_used, MAX_KEYS_OF_A_KIND])?;
        }
        Ok(true)
    }
}

fn store_reading(transaction: &Sql, reading: &EspReading, now: i64) -> Result<Option<Freshness>> {
    let EspReading { imsi, key_id, sequence, payload } = reading;
    let imsi = imsi.to_string();
    let sql = format!("SELECT id, highest, seen FROM study_keys WHERE {NAMED}");
    let found: Option<(i64, u32, i64)> =
        one(transaction, &sql, params![imsi, key_id.0, now], |row| row.try_into())?;
    let Some((id, highest, seen)) = found else { return Ok(None) };
    let mut window = ReplayWindow { highest, seen: seen as u64 };
    let freshness = window.accept(*sequence);
    if freshness == Freshness::New {
        let sql = format!("UPDATE study_keys SET {USED}, highest = ?, seen = ? WHERE id = ?");
        execute(transaction, &sql, (window.highest, window.seen as i64, id))?;
        let sql = transaction.choose(
            "INSERT INTO uplinks (enterprise, imsi, session, counter, received_at, payload, progress)
            SELECT enterprise, imsi, ?2, ?3, ?4, ?5, x'' FROM sims WHERE imsi = ?1",
            "WITH log AS (UPDATE uplink_log SET last = last + 1 RETURNING last)
            INSERT INTO uplinks (enterprise, imsi, session, counter, received_at, payload, id)
            SELECT enterprise, imsi, ?2, ?3, ?4, ?5, last FROM sims, log WHERE imsi = ?1",
        );
        execute(transaction, sql, params![imsi, session_of(*key_id), sequence, now, payload])?;
    }
    Ok(Some(freshness))
}

impl StudyKeys for Database {
    fn add_study_keys(&self, keys: &[StudyKey]) -> Result<bool> {
        self.write(|transaction| {
            keys.iter().try_fold(true, |all, key| Ok(all && self.add_study_key(transaction, key)?))
        })
    }

    fn study_keys(&self, imsi: Imsi, now: Timestamp) -> Result<Vec<StudyKey>> {
        let values = (imsi.to_string(), millis(now));
        self.reading(|reader| self.study_keys_where(reader, "imsi = ? AND ends_at > ?", values))
    }

    fn study_keys_with_spi(&self, spi: u32, now: Timestamp) -> Result<Vec<StudyKey>> {
        let values = (spi, millis(now));
        self.reading(|reader| self.study_keys_where(reader, "spi = ? AND ends_at > ?", values))
    }

    fn use_study_key(&self, imsi: Imsi, id: KeyId, now: Timestamp) -> Result<Option<StudyKey>> {
        let imsi = imsi.to_string();
        let values = params![imsi, id.0, millis(now)];
        let find = |connection: &Sql| Ok(self.study_keys_where(connection, NAMED, values)?.pop());
        // Anyone can name a key, so only its first use costs a write.
        match self.reading(find)? {
            Some(StudyKey { is_used: false, .. }) => self.write(|transaction| {
                execute(
                    transaction,
                    &format!("UPDATE study_keys SET {USED} WHERE {NAMED}"),
                    values,
                )?;
                find(transaction)
            }),
            found => Ok(found),
        }
    }

    fn store_esp_readings(
        &self,
        readings: &[EspReading],
        now: Timestamp,
    ) -> Result<Vec<Option<Freshness>>> {
        self.write(|transaction| {
            readings
                .iter()
                .map(|reading| store_reading(transaction, reading, millis(now)))
                .collect()
        })
    }

    fn forget_study_keys(&self, now: Timestamp) -> Result<bool> {
        let sql = "DELETE FROM study_keys
            WHERE id IN (SELECT id FROM study_keys WHERE ends_at <= ? LIMIT ?)";
        let values = [millis(now), FORGOTTEN_AT_ONCE as i64];
        self.write(|transaction| Ok(execute(transaction, sql, values)? == FORGOTTEN_AT_ONCE))
    }
}
