//! What SQLite alone can append, as durably as the server does.

use std::time::{Duration, Instant};

use rusqlite::Connection;

use crate::devices::READING;

const BATCH: u32 = 1000;

/// Rows a second, each with an ID, a session, a time and a reading, and with no other index.
pub(crate) fn appends(duration: Duration) -> f64 {
    let folder = tempfile::tempdir().unwrap();
    let mut database = Connection::open(folder.path().join("bare.db")).unwrap();
    let schema = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
        CREATE TABLE uplinks (id INTEGER PRIMARY KEY, session INTEGER, at INTEGER, payload BLOB)";
    database.execute_batch(schema).unwrap();
    let (started, mut rows) = (Instant::now(), 0);
    while started.elapsed() < duration {
        let transaction = database.transaction().unwrap();
        let sql = "INSERT INTO uplinks (session, at, payload) VALUES (?, ?, ?)";
        let mut insert = transaction.prepare_cached(sql).unwrap();
        for row in rows..rows + BATCH {
            insert.execute((row % 100_000, row, &READING[..])).unwrap();
        }
        drop(insert);
        transaction.commit().unwrap();
        rows += BATCH;
    }
    f64::from(rows) / started.elapsed().as_secs_f64()
}
