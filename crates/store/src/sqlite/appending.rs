//! Appends a batch's readings to SQLite's log, which is most of what a busy server does.

use std::fmt::Write;
use std::sync::LazyLock;

use rusqlite::ffi::SQLITE_STATIC;
use rusqlite::types::Assign;
use rusqlite::{Connection, ToSql, params_from_iter};
use simroot_best::hse::Uplinks;

use crate::Result;
use crate::tables::millis;

const COLUMNS: usize = 7;

/// Starting a statement costs more than adding a row, so rows go in by these numbers at a time.
const ROWS: [usize; 3] = [256, 16, 1];

static STATEMENTS: LazyLock<[String; 3]> = LazyLock::new(|| {
    let columns = "enterprise, imsi, session, counter, received_at, payload, progress";
    let values = |rows| vec!["(?, ?, ?, ?, ?, ?, ?)"; rows].join(", ");
    // A failure ends the transaction anyway, so a statement need not undo itself.
    ROWS.map(|rows| format!("INSERT OR FAIL INTO uplinks ({columns}) VALUES {}", values(rows)))
});

/// A parameter that SQLite reads where it lies. It would otherwise allocate a copy of each.
enum Lent<'a> {
    Integer(i64),
    Text(&'a str),
    Octets(&'a [u8]),
}

impl ToSql for Lent<'_> {
    #[expect(unsafe_code, reason = "SQLite is C; the `durable` benchmark")]
    fn to_sql(&self, to: Assign) -> rusqlite::Result<()> {
        // SAFETY: only `append` makes these. What they borrow outlives its statements, whose
        // parameters are cleared when they go back to the cache.
        match *self {
            Self::Integer(number) => to.assign_int(number),
            Self::Text(text) => unsafe { to.assign_text(text, SQLITE_STATIC()) },
            Self::Octets(octets) => unsafe { to.assign_blob(octets, SQLITE_STATIC()) },
        }
    }
}

pub(super) fn append(transaction: &Connection, uplinks: &Uplinks) -> Result<()> {
    let mut imsis = String::with_capacity(16 * uplinks.len());
    uplinks.iter().for_each(|uplink| _ = write!(imsis, "{} ", uplink.imsi));
    let mut rows = uplinks.iter().zip(imsis.split(' ')).map(|(uplink, imsi)| -> [_; COLUMNS] {
        [
            Lent::Integer(uplink.enterprise),
            Lent::Text(imsi),
            Lent::Integer(uplink.session.value() as i64),
            Lent::Integer(uplink.counter.into()),
            Lent::Integer(millis(uplink.received_at)),
            Lent::Octets(uplink.payload),
            Lent::Octets(uplink.progress),
        ]
    });
    let mut left = uplinks.len();
    for (sql, count) in STATEMENTS.iter().zip(ROWS) {
        if left >= count {
            let mut statement = transaction.prepare_cached(sql)?;
            for _ in 0..left / count {
                statement.execute(params_from_iter(rows.by_ref().take(count).flatten()))?;
            }
            left %= count;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use simroot_best::hse::Uplink;
    use simroot_best::{SessionId, Timestamp};

    use super::*;
    use crate::{Database, MasterKey, Messages, Page};

    #[test]
    fn each_row_is_its_own_whichever_statement_takes_it() {
        let folder = tempfile::tempdir().unwrap();
        let store = Database::open(&folder.path().join("db"), &MasterKey::new([1; 32])).unwrap();
        let uplink = |number: u32| Uplink {
            imsi: format!("00101{}", number * number).parse().unwrap(),
            enterprise: 1,
            session: SessionId::from_value(u64::from(number) << 20),
            counter: number + 1,
            received_at: Timestamp::from_millis(u64::from(number) << 30),
            payload: vec![number as u8; number as usize % 100],
            progress: vec![],
        };
        let mut sent = Vec::new();
        for count in [0, 1, 16, 2 * 256 + 3 * 16 + 5, 256] {
            let mut batch = Uplinks::default();
            for _ in 0..count {
                sent.push(uplink(sent.len() as u32));
                batch.push(&sent[sent.len() - 1]);
            }
            store.sqlite().unwrap().transact(|transaction| append(transaction, &batch)).unwrap();
        }
        let stored = store.uplinks(1, Page { after: None, limit: 1000 }).unwrap();
        assert_eq!(stored.len(), sent.len());
        for (stored, sent) in stored.into_iter().zip(sent) {
            assert_eq!(
                (stored.imsi, stored.session, stored.counter, stored.received_at, stored.payload),
                (sent.imsi, sent.session.value(), sent.counter, sent.received_at, sent.payload)
            );
        }
    }
}
