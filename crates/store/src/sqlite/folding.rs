//! Brings sessions' rows up to date with the progress that their uplinks carry.
//!
//! A pass writes each session once however often it has sent, and in the order of the table, so
//! that each page is written once too.

use std::thread;
use std::time::Duration;

use hashbrown::HashMap;

use crate::sql::{execute, execute_each, only, visit};
use crate::{Database, Result};

/// One read keeps the write-ahead log from starting over, and holds up other slow reads.
const READ_AT_ONCE: usize = 50_000;

/// One write holds up the HSE, which the pause after it lets in.
const WRITTEN_AT_ONCE: usize = 2000;
const PAUSE: Duration = Duration::from_millis(5);

/// Each session, in order, with its latest uplink that is not yet folded; and the last of those.
pub(super) fn unfolded(
    database: &Database,
    go_on: &dyn Fn() -> bool,
) -> Result<(Vec<(i64, i64)>, i64)> {
    let sql = "SELECT folded_uplink, (SELECT coalesce(max(id), 0) FROM uplinks) FROM installation";
    let (mut through, last): (i64, i64) =
        database.reading(|reader| only(reader, sql, (), |row| row.try_into()))?;
    let mut latest = HashMap::new();
    while through < last && go_on() {
        let sql = "SELECT id, session FROM uplinks WHERE id > ? AND id <= ? ORDER BY id LIMIT ?";
        let after = through;
        through = last;
        database.reading_slowly(|reader| {
            visit(reader, sql, [after, last, READ_AT_ONCE as i64], |row| {
                through = row.get(0)?;
                latest.insert(row.get(1)?, through);
                Ok(())
            })
        })?;
    }
    let mut latest = Vec::from_iter(latest);
    latest.sort_unstable();
    Ok((latest, through))
}

/// `as_of` keeps a row that has been saved since, or a new session with the same ID, as it is.
pub(super) fn fold(database: &Database, go_on: &dyn Fn() -> bool) -> Result<()> {
    let (latest, through) = unfolded(database, go_on)?;
    let sql =
        "UPDATE sessions SET progress = (SELECT progress FROM uplinks WHERE id = ?2), as_of = ?2
        WHERE id = ?1 AND as_of < ?2";
    let mut slices = latest.chunks(WRITTEN_AT_ONCE).peekable();
    while let Some(slice) = slices.next().filter(|_| go_on()) {
        database.write(|transaction| {
            execute_each(transaction, sql, slice.iter().copied())?;
            if slices.peek().is_none() {
                execute(transaction, "UPDATE installation SET folded_uplink = ?", [through])?;
            }
            Ok(())
        })?;
        thread::sleep(PAUSE);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use simroot_best::hse::{Changes, SavedSession, Uplink};
    use simroot_best::{SessionId, Timestamp};

    use super::*;
    use crate::{Commit, MasterKey, Messages, Page, Retention, Sessions};

    const SESSIONS: u64 = WRITTEN_AT_ONCE as u64 + 10;

    /// Saves the sessions `saved`, and adds an uplink for each of `heard`, all with this progress.
    fn commit(store: &Database, saved: impl IntoIterator<Item = u64>, heard: &[u64], progress: u8) {
        let (mut changes, now) = (Changes::default(), Timestamp::default());
        for id in saved.into_iter().map(SessionId::from_value) {
            changes.saved.push(SavedSession {
                id,
                secret: vec![].into(),
                progress: vec![progress],
            });
        }
        for &id in heard {
            changes.uplinks.push(&Uplink {
                imsi: "001010000000001".parse().unwrap(),
                enterprise: 1,
                session: SessionId::from_value(id),
                counter: 1,
                received_at: now,
                payload: [0],
                progress: [progress],
            });
        }
        store.commit(&Commit { now, changes: &changes, downlinks: &[], revocations: &[] }).unwrap();
    }

    /// Each session's progress, and how many uplinks are left, once all that may go are deleted.
    fn tidied(store: &Database) -> (Vec<u8>, usize) {
        let later = Timestamp::from_millis(1);
        store.tidy(Retention { uplinks_before: later, downlinks_before: later }).unwrap();
        let mut all = Vec::new();
        store.load_sessions(&mut |_, progress| all.extend(progress)).unwrap();
        (all, store.uplinks(1, Page { after: None, limit: 100_000 }).unwrap().len())
    }

    #[test]
    fn the_latest_progress_is_loaded_before_during_and_after_a_fold() {
        let folder = tempfile::tempdir().unwrap();
        let store = Database::open(&folder.path().join("db"), &MasterKey::new([1; 32])).unwrap();
        commit(&store, 1..=SESSIONS, &[], 0);
        // Session 1 stays silent, and one that has ended is among those that send.
        let heard = Vec::from_iter(2..=SESSIONS + 1);
        commit(&store, [], &heard, 1);
        commit(&store, [], &heard, 2);
        commit(&store, [2], &[], 3);
        let mut expected = [vec![0, 3], vec![2; SESSIONS as usize - 2]].concat();
        assert_eq!(tidied(&store), (expected.clone(), 2 * heard.len()));

        let is_begun = |sql| store.read(sql, (), |row| row.get::<bool>(0)).unwrap()[0];
        fold(&store, &|| !is_begun("SELECT progress = x'02' FROM sessions WHERE id = 3")).unwrap();
        assert_eq!(tidied(&store), (expected.clone(), 2 * heard.len()));

        fold(&store, &|| true).unwrap();
        commit(&store, [], &[3], 4);
        expected[2] = 4;
        assert_eq!(tidied(&store), (expected, 1));
    }
}
