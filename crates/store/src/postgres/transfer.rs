//! Copying a whole store from one engine to the other, table by table.

use std::path::Path;

use rusqlite::types::{Value as Cell, ValueRef};
use simroot_best::Timestamp;
use simroot_best::hse::SharedSession;

use super::{Lane, Postgres, loan};
use crate::database::Engine;
use crate::sql::{Kind, Row, Sql, Value, all, execute, execute_batch, exists, only, visit};
use crate::tables::{last_id, skip_ids};
use crate::{Database, DatabaseUrl, Error, MasterKey, Result, Sessions, sqlite};

/// Those that have a row from the start.
const SEEDED: [&str; 2] = ["installation", "bmsc"];

/// A part of a broadcast file is the largest row.
const ROWS_AT_ONCE: usize = 500;

/// The other engine's disk may hold a copy up, and nobody waits for its locks.
const UNHURRIED: &str = "SET LOCAL idle_in_transaction_session_timeout = '10min'";

struct Table {
    name: String,
    /// Those that both engines have.
    columns: Vec<(String, Kind)>,
    /// Those that only SQLite has, with a value for each.
    others: Vec<(String, &'static str)>,
    has_sequence: bool,
}

/// In the order of their creation, in which each comes after those that it refers to.
fn tables(sqlite: &Sql, postgres: &Sql) -> Result<Vec<Table>> {
    let sql = "SELECT name, instr(sql, 'AUTOINCREMENT') FROM sqlite_schema
        WHERE type = 'table' AND name NOT LIKE 'sqlite%' AND name != 'sessions' ORDER BY rowid";
    let names: Vec<(String, bool)> = all(sqlite, sql, (), |row| row.try_into())?;
    let describe = |(name, has_sequence): (String, bool)| {
        let sql = "SELECT attname, atttypid::regtype::text FROM pg_attribute
            WHERE attrelid = ?::regclass AND attnum > 0 AND NOT attisdropped";
        let theirs: Vec<(String, String)> = all(postgres, sql, [&name], |row| row.try_into())?;
        let (mut columns, mut others) = (Vec::new(), Vec::new());
        visit(sqlite, "SELECT name FROM pragma_table_info(?)", [&name], |row| {
            let column: String = row.get(0)?;
            let kind = theirs.iter().find(|(their, _)| *their == column).map(|(_, of)| &**of);
            match (kind, &*name, &*column) {
                (Some("boolean"), ..) => columns.push((column, Kind::Flag)),
                (Some("bigint"), ..) => columns.push((column, Kind::Integer)),
                (Some("text"), ..) => columns.push((column, Kind::Text)),
                (Some("bytea"), ..) => columns.push((column, Kind::Octets)),
                (None, "installation", "folded_uplink") => others.push((column, "0")),
                (None, "uplinks", "progress") => others.push((column, "x''")),
                _ => Err(Error::Backend(format!("PostgreSQL lacks {name}.{column}").into()))?,
            }
            Ok(())
        })?;
        Ok(Table { name, columns, others, has_sequence })
    };
    names.into_iter().map(describe).collect()
}

impl Table {
    fn names(&self) -> String {
        Vec::from_iter(self.columns.iter().map(|(name, _)| &**name)).join(", ")
    }

    /// Replaces what `to` has.
    fn copy(&self, from: &Sql, to: &Sql) -> Result<()> {
        execute(to, &format!("DELETE FROM {}", self.name), ())?;
        let mut rows = Vec::new();
        visit(from, &format!("SELECT {} FROM {}", self.names(), self.name), (), |row: &Row| {
            let cells = (0..self.columns.len()).map(|index| row.get(index));
            rows.push(cells.collect::<Result<Vec<Cell>>>()?);
            if rows.len() == ROWS_AT_ONCE {
                self.insert(to, &std::mem::take(&mut rows))?;
            }
            Ok(())
        })?;
        self.insert(to, &rows)?;
        if self.has_sequence {
            skip_ids(to, &self.name, last_id(from, &self.name)?)?;
        }
        Ok(())
    }

    fn insert(&self, to: &Sql, rows: &[Vec<Cell>]) -> Result<()> {
        let (name, names, marks) =
            (&self.name, self.names(), vec!["?"; self.columns.len()].join(", "));
        let kinds = || self.columns.iter().map(|&(_, kind)| kind);
        if let Sql::Postgres(_) = to {
            let column = |(index, kind)| {
                Value::List(
                    kind,
                    rows.iter().map(|row: &Vec<_>| value(&row[index], kind)).collect(),
                )
            };
            let sql = format!("INSERT INTO {name} ({names}) SELECT * FROM unnest({marks})");
            return execute(to, &sql, &Vec::from_iter(kinds().enumerate().map(column))[..])
                .map(drop);
        }
        let (others, fillers): (String, String) = self
            .others
            .iter()
            .map(|(name, value)| (format!(", {name}"), format!(", {value}")))
            .unzip();
        let sql = format!("INSERT INTO {name} ({names}{others}) VALUES ({marks}{fillers})");
        rows.iter().try_for_each(|row| {
            let values =
                Vec::from_iter(row.iter().zip(kinds()).map(|(cell, kind)| value(cell, kind)));
            execute(to, &sql, &values[..]).map(drop)
        })
    }
}

fn value(cell: &Cell, kind: Kind) -> Value<'_> {
    match (cell, ValueRef::from(cell)) {
        (_, ValueRef::Integer(number)) if kind == Kind::Flag => Value::Flag(number != 0),
        (_, ValueRef::Integer(number)) => Value::Integer(number),
        (Cell::Text(text), _) => Value::Text(text),
        (Cell::Blob(octets), _) => Value::Octets(octets),
        _ => Value::Null(kind),
    }
}

impl Postgres {
    /// Makes the empty file a SQLite database with one instant of this one. It has no sessions,
    /// which a restore would end.
    pub(crate) fn copy_into(&self, path: &Path) -> Result<()> {
        let begin = format!(
            "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; {UNHURRIED};
            SET LOCAL application_name = 'simroot backup'"
        );
        self.session(Lane::Slow)?.transact(&begin, |from| {
            sqlite::create(path, |to| {
                tables(to, from)?.iter().try_for_each(|one| one.copy(from, to))
            })
        })
    }
}

impl Database {
    /// Copies this SQLite database, sessions included, into a PostgreSQL database that has nothing
    /// in it. From just before that commits, this one counts as a copy, so that it cannot serve
    /// with the same counters.
    pub fn move_to(&self, url: &DatabaseUrl, master: &MasterKey, now: Timestamp) -> Result<()> {
        let (path, target) = (&self.sqlite()?.path, Self::connect_alone(url, master)?);
        let Engine::Postgres(postgres) = &target.engine else { return Ok(()) };
        postgres.session(Lane::Slow)?.transact(&format!("BEGIN; {UNHURRIED}"), |to| {
            self.reading_slowly(|from| {
                let tables = tables(from, to)?;
                for Table { name, .. } in tables.iter().filter(|one| !SEEDED.contains(&&*one.name))
                {
                    if exists(to, &format!("SELECT 1 FROM {name}"), ())? {
                        return Err(Error::NotEmpty(name.replace('_', " ")));
                    }
                }
                tables.iter().try_for_each(|table| table.copy(from, to))
            })?;
            self.copy_sessions(to)?;
            // A node looks at each of these once, and so finds its timers.
            let sql = "UPDATE subscribers SET due_at = 0 WHERE imsi IN (SELECT imsi FROM sessions)";
            execute_batch(to, sql)?;
            // A bare ANALYZE would lock every table of every schema.
            let sql = "SELECT 'ANALYZE ' || string_agg(quote_ident(tablename), ', ') FROM pg_tables
                WHERE schemaname = current_schema()";
            execute_batch(to, &only(to, sql, (), |row| row.get::<String>(0))?)?;
            sqlite::mark_as_copy(path, now)
        })
    }

    fn copy_sessions(&self, to: &Sql) -> Result<()> {
        let (mut sessions, mut result) = (Vec::new(), Ok(()));
        let flush = |sessions: &mut Vec<_>| {
            let added = Vec::from_iter(sessions.iter().map(|(imsi, session)| (*imsi, session)));
            loan::add_sessions(to, &self.sealer, &added).map(|()| sessions.clear())
        };
        self.load_sessions(&mut |secret, progress| {
            if result.is_ok() {
                let session = SharedSession::from_records(secret, progress);
                result =
                    session.map(|one| sessions.push(one)).map_err(|_| Error::Damaged("a session"));
            }
            if result.is_ok() && sessions.len() == ROWS_AT_ONCE {
                result = flush(&mut sessions);
            }
        })?;
        result.and_then(|()| flush(&mut sessions))
    }
}
