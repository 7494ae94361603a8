//! PostgreSQL's tables, and who may use them.

use std::thread::sleep;
use std::time::Duration;

use tokio_postgres::Client;

use super::{Lock, Session};
use crate::sealing::Sealer;
use crate::sql::{Sql, execute, execute_batch, exists, only};
use crate::{Error, MasterKey, Result};

/// The schema's version is the number of these that have been applied. Together they have the
/// tables and columns of SQLite's, which a test checks.
const MIGRATIONS: &[&str] =
    &[include_str!("migrations/001_initial.sql"), include_str!("migrations/002_study.sql")];

/// Changes nothing unless the schema is ours, is not too new, and opens with `master`. Returns
/// the data key as it is stored, too.
pub(super) fn open(session: &Session, master: &MasterKey) -> Result<(Sealer, Vec<u8>)> {
    session.write(|transaction| {
        let (found, supported) = (version(transaction)?, MIGRATIONS.len() as u32);
        let pending = MIGRATIONS.get(found as usize..).ok_or(Error::Newer { found, supported })?;
        if found > 0 && !pending.is_empty() {
            exclude_nodes(session)?;
        }
        for migration in pending {
            execute_batch(transaction, migration)?;
            execute(transaction, "UPDATE simroot_schema SET version = ?", [supported])?;
        }
        if found == 0 {
            let sql = "INSERT INTO installation (data_key) VALUES (?)";
            execute(transaction, sql, [Sealer::new_data_key(master)?])?;
        }
        let data_key: Vec<u8> =
            only(transaction, "SELECT data_key FROM installation", (), |row| row.get(0))?;
        Ok((Sealer::from_data_key(master, &data_key)?, data_key))
    })
}

/// 0 if the schema is empty.
pub(super) fn version(connection: &Sql) -> Result<u32> {
    let tables = "SELECT 1 FROM pg_tables WHERE schemaname = current_schema()";
    if exists(connection, &format!("{tables} AND tablename = 'simroot_schema'"), ())? {
        only(connection, "SELECT version FROM simroot_schema", (), |row| row.get(0))
    } else if exists(connection, tables, ())? {
        Err(Error::Backend(
            "it has another program's tables; give simroot a database of its own".into(),
        ))
    } else {
        Ok(0)
    }
}

/// Takes the database for this session alone.
pub(super) fn exclude_nodes(session: &Session) -> Result<()> {
    let sql = format!("SELECT pg_try_advisory_lock({})", Lock::InUse);
    // The connections of a node that has just stopped take a moment to close.
    for _ in 0..20 {
        if only(&Sql::Postgres(session), &sql, (), |row| row.get(0))? {
            return Ok(());
        }
        sleep(Duration::from_millis(50));
    }
    Err(Error::InUse)
}

/// Counts the connection as a node's, and returns whether the database is still the one it opened.
pub(super) async fn join(
    client: &Client,
    data_key: &[u8],
) -> std::result::Result<bool, tokio_postgres::Error> {
    client.batch_execute(&format!("SELECT pg_advisory_lock_shared({})", Lock::InUse)).await?;
    let sql = "SELECT data_key = $1 AND version = $2 FROM installation, simroot_schema";
    client.query_one(sql, &[&data_key, &(MIGRATIONS.len() as i64)]).await?.try_get(0)
}
