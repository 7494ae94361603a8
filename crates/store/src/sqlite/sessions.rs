//! Sessions in SQLite.
//!
//! Updating a random row costs far more than appending one, so a reading never touches its
//! session's row. It carries the session's progress, and that is folded into the row later.

use super::appending::append;
use super::folding;
use crate::database::Engine;
use crate::sql::{Sql, execute, only, params, visit};
use crate::tables::{recover, revocation, settle_downlinks};
use crate::{Commit, Database, Error, Result, Revocation, Sessions};

pub(crate) fn row_name(id: i64) -> Vec<u8> {
    [&b"session "[..], &id.to_be_bytes()].concat()
}

impl Sessions for Database {
    fn commit(&self, commit: &Commit) -> Result<()> {
        self.sqlite()?.transact(|connection| {
            append(connection, &commit.changes.uplinks)?;
            let transaction = &Sql::Sqlite(connection);
            let save = "INSERT OR REPLACE INTO sessions
                VALUES (?, ?, ?, (SELECT coalesce(max(id), 0) FROM uplinks))";
            for session in &commit.changes.saved {
                let id = session.id.value() as i64;
                let secret = self.sealer.seal(&row_name(id), &session.secret)?;
                execute(transaction, save, params![id, secret, session.progress])?;
            }
            for id in &commit.changes.ended {
                execute(transaction, "DELETE FROM sessions WHERE id = ?", [id.value() as i64])?;
            }
            settle_downlinks(transaction, commit.downlinks, commit.now)?;
            for id in commit.revocations {
                execute(transaction, "DELETE FROM revocations WHERE id = ?", [id])?;
            }
            Ok(())
        })
    }

    fn load_sessions(&self, restore: &mut dyn FnMut(&[u8], &[u8])) -> Result<()> {
        // Only reads, so that a server starts on a full disk.
        let (unfolded, _) = folding::unfolded(self, &|| true)?;
        let mut unfolded = unfolded.into_iter().peekable();
        self.reading(|reader| {
            visit(
                reader,
                "SELECT id, secret, progress, as_of FROM sessions ORDER BY id",
                (),
                |row| {
                    let (id, sealed, mut progress, as_of): (i64, Vec<u8>, Vec<u8>, i64) =
                        row.try_into()?;
                    while let Some((session, uplink)) =
                        unfolded.next_if(|&(session, _)| session <= id)
                    {
                        if session == id && uplink > as_of {
                            let sql = "SELECT progress FROM uplinks WHERE id = ?";
                            progress = only(reader, sql, [uplink], |row| row.get(0))?;
                        }
                    }
                    let secret = self.sealer.open(&row_name(id), &sealed);
                    restore(&secret.ok_or(Error::Damaged("a session"))?, &progress);
                    Ok(())
                },
            )
        })
    }

    fn fold_progress(&self, go_on: &dyn Fn() -> bool) -> Result<()> {
        match self.engine {
            Engine::Sqlite(_) => folding::fold(self, go_on),
            Engine::Postgres(_) => Ok(()),
        }
    }

    fn revocations(&self) -> Result<Vec<Revocation>> {
        self.read("SELECT id, imsi, enterprise FROM revocations", (), revocation)
    }

    fn recover_from_rollback(&self) -> Result<()> {
        recover(self)
    }
}
