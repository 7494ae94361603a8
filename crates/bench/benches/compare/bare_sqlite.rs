//! What SQLite alone can append, as durably as the server does.

use std::time::{Duration, Instant};

use rusqlite::Connection;
use tempfile::TempDir;

use crate::devices::READING;

const BATCH: u32 = 1000;

/// Its rows have an ID, a session, a time and a reading, and no other index.
pub(crate) struct BareSqlite {
    database: Connection,
    rows: u64,
    spent: Duration,
    _folder: TempDir,
}

impl BareSqlite {
    pub(crate) fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let database = Connection::open(folder.path().join("bare.db")).unwrap();
        let schema = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
            CREATE TABLE uplinks (id INTEGER PRIMARY KEY, session INTEGER, at INTEGER, payload BLOB)";
        database.execute_batch(schema).unwrap();
        Self { database, rows: 0, spent: Duration::ZERO, _folder: folder }
    }

    pub(crate) fn append_for(&mut self, duration: Duration) {
        let started = Instant::now();
        while started.elapsed() < duration {
            let transaction = self.database.transaction().unwrap();
            let sql = "INSERT INTO uplinks (session, at, payload) VALUES (?, ?, ?)";
            let mut insert = transaction.prepare_cached(sql).unwrap();
            for row in (self.rows as i64..).take(BATCH as usize) {
                insert.execute((row % 100_000, row, &READING[..])).unwrap();
            }
            drop(insert);
            transaction.commit().unwrap();
            self.rows += u64::from(BATCH);
        }
        self.spent += started.elapsed();
    }

    pub(crate) fn rows_per_second(&self) -> f64 {
        self.rows as f64 / self.spent.as_secs_f64()
    }
}
