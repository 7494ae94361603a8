//! Making a database that may have lost writes safe to serve from.

use std::time::{SystemTime, UNIX_EPOCH};

use super::{bootstraps, skip_ids};
use crate::sql::{Sql, execute, execute_batch, only};
use crate::{Database, Result};

/// 2^20 SEQs: two years at the default rate of vectors, and well within a USIM's 2^28.
const SQN_JUMP: i64 = 1 << 25;
/// On top, 16 SEQs for each second of a backup's age, so that restoring it a second time lands
/// beyond what was used since the first. It stops at 2^27, after three months.
const SQNS_PER_MILLI: f64 = 16.0 * 32.0 / 1000.0;
const MAX_SQNS_FOR_AGE: i64 = 1 << 32;
const MAX_SQN: i64 = (1 << 48) - 1;

/// More than any server gives out, and IDs stay below JSON's 2^53 for two centuries.
const IDS_PER_MILLI: i64 = 1024;

pub(crate) fn recover(store: &Database) -> Result<()> {
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_millis() as i64;
    store.write(|transaction| {
        execute(transaction, "DELETE FROM sessions", ())?;
        move_counters_on(transaction, now)?;
        // They may have been ended since.
        execute(transaction, "DELETE FROM push_associations", ())?;
        bootstraps::forget_all(transaction)?;
        execute_batch(transaction, "DELETE FROM akma_anchors; DELETE FROM issued_keys")?;
        // Their replay windows have gone back.
        execute(transaction, "DELETE FROM study_keys", ())?;
        store.recover_broadcasts(transaction, now)?;
        // These may have been sent since, and a command must not run twice.
        execute_batch(
            transaction,
            "UPDATE downlinks SET status = 'expired' WHERE status = 'queued'",
        )
    })
}

/// Moves SQNs and IDs past any that were given out after this copy was made.
fn move_counters_on(transaction: &Sql, now: i64) -> Result<()> {
    let sql = "SELECT coalesce(? - copied_at, 0) FROM installation";
    let age: i64 = only(transaction, sql, [now], |row| row.get(0))?;
    // Whole SEQs, so that the IND stays.
    let for_age = ((age as f64 * SQNS_PER_MILLI) as i64).clamp(0, MAX_SQNS_FOR_AGE) & !31;
    execute(transaction, "UPDATE sims SET sqn = min(sqn + ?, ?)", [SQN_JUMP + for_age, MAX_SQN])?;
    // By the clock, since a fixed step would give two restores of one copy the same IDs.
    for table in ["uplinks", "downlinks", "tokens", "audit"] {
        skip_ids(transaction, table, now * IDS_PER_MILLI)?;
    }
    execute_batch(transaction, "UPDATE installation SET copied_at = NULL")
}
