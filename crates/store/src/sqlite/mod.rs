//! The store as one SQLite file.

mod appending;
mod files;
mod folding;
mod sessions;

use std::fs::OpenOptions;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use rusqlite::{Connection, TransactionBehavior};

use crate::database::Engine;
use crate::sealing::Sealer;
use crate::sql::Sql;
use crate::{Database, Error, MasterKey, Result};
pub(crate) use files::mark_as_copy;
pub(crate) use sessions::row_name as session_row;

/// The schema's version is the number of these that have been applied.
const MIGRATIONS: &[&str] = &[
    include_str!("migrations/001_initial.sql"),
    include_str!("migrations/002_core_network.sql"),
    include_str!("migrations/003_links.sql"),
    include_str!("migrations/004_integrations.sql"),
    include_str!("migrations/005_imports.sql"),
    include_str!("migrations/006_access.sql"),
    include_str!("migrations/007_push.sql"),
    include_str!("migrations/008_gba.sql"),
    include_str!("migrations/009_broadcasts.sql"),
    include_str!("migrations/010_keys.sql"),
    include_str!("migrations/011_broadcast_files.sql"),
    include_str!("migrations/012_study.sql"),
];

/// "SIMR", in the file's header.
const APPLICATION_ID: i32 = 0x5349_4d52;

pub(crate) struct Sqlite {
    // Closed first, so that the writer can fold the write-ahead log into the file.
    pub(crate) reader: Mutex<Connection>,
    pub(crate) slow_reader: Mutex<Connection>,
    writer: Mutex<Connection>,
    pub(crate) importer: Mutex<()>,
    pub(crate) path: PathBuf,
}

impl Database {
    /// Opens a SQLite file, creating or migrating it as needed.
    pub fn open(path: &Path, master: &MasterKey) -> Result<Self> {
        // SQLite gives its side files the mode of this one.
        let created = OpenOptions::new().append(true).create(true).mode(0o600).open(path);
        created.map_err(|error| Error::Backend(error.into()))?;

        let mut writer = connect(path)?;
        let sealer = migrate(&mut writer, master)?;
        writer.pragma_update(None, "journal_mode", "WAL")?;
        let (reader, slow_reader) = (Mutex::new(connect(path)?), Mutex::new(connect(path)?));
        let (writer, importer) = (Mutex::new(writer), Mutex::default());
        let sqlite = Sqlite { reader, slow_reader, writer, importer, path: path.into() };
        Ok(Self { engine: Engine::Sqlite(sqlite.into()), sealer: sealer.into() })
    }
}

impl Sqlite {
    pub(crate) fn write<T>(&self, work: impl FnOnce(&Sql) -> Result<T>) -> Result<T> {
        self.transact(|transaction| work(&Sql::Sqlite(transaction)))
    }

    /// [`Self::write`], for work that only SQLite does.
    fn transact<T>(&self, work: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        let mut writer = lock(&self.writer);
        let transaction = writer.transaction_with_behavior(TransactionBehavior::Immediate)?;
        let result = work(&transaction)?;
        transaction.commit()?;
        Ok(result)
    }
}

/// Gives an empty file the newest schema, and what `fill` puts in it.
pub(crate) fn create(path: &Path, fill: impl FnOnce(&Sql) -> Result<()>) -> Result<()> {
    let mut connection = connect(path)?;
    let transaction = connection.transaction()?;
    apply_migrations(&transaction)?;
    fill(&Sql::Sqlite(&transaction))?;
    Ok(transaction.commit()?)
}

fn connect(path: &Path) -> Result<Connection> {
    let connection = Connection::open(path)?;
    connection.busy_timeout(Duration::from_secs(1))?;
    connection.set_prepared_statement_cache_capacity(256);
    // FULL: a receipt promises that the reading survives a power cut.
    connection.execute_batch("PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON;")?;
    Ok(connection)
}

/// Changes nothing unless the file is ours, is not too new, and opens with `master`.
fn migrate(connection: &mut Connection, master: &MasterKey) -> Result<Sealer> {
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
    if apply_migrations(&transaction)? == 0 {
        let sql = "INSERT INTO installation VALUES (?, 0, NULL)";
        transaction.execute(sql, [Sealer::new_data_key(master)?])?;
    }
    let data_key: Vec<u8> =
        transaction.query_row("SELECT data_key FROM installation", [], |row| row.get(0))?;
    let sealer = Sealer::from_data_key(master, &data_key)?;
    transaction.commit()?;
    Ok(sealer)
}

/// Returns the version that it found.
fn apply_migrations(transaction: &Connection) -> Result<u32> {
    let found: u32 = transaction.pragma_query_value(None, "user_version", |row| row.get(0))?;
    let owner: i32 = transaction.pragma_query_value(None, "application_id", |row| row.get(0))?;
    let is_empty = !transaction.prepare("SELECT 1 FROM sqlite_schema")?.exists([])?;
    let supported = MIGRATIONS.len() as u32;
    if owner != APPLICATION_ID && !is_empty {
        return Err(Error::Foreign);
    }
    let pending = MIGRATIONS.get(found as usize..).ok_or(Error::Newer { found, supported })?;
    for migration in pending {
        transaction.execute_batch(migration)?;
        transaction.pragma_update(None, "user_version", supported)?;
    }
    if found == 0 {
        transaction.pragma_update(None, "application_id", APPLICATION_ID)?;
    }
    Ok(found)
}

/// A panic rolls its transaction back, so a poisoned connection is still sound.
pub(crate) fn lock<T>(connection: &Mutex<T>) -> MutexGuard<'_, T> {
    connection.lock().unwrap_or_else(PoisonError::into_inner)
}
