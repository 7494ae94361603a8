//! The SIMs of one batch of the HSE's, locked from when they are read until it is stored.
//!
//! Locks are taken in one order: the SIMs by IMSI, then new session IDs, and last the log.

use std::collections::HashMap;

use simroot_aka::Imsi;
use simroot_best::hse::{Binding, SavedSession, SharedSession, SharedSim};
use simroot_best::{SessionId, Timestamp};

use super::{Cluster, Lane, Session, session_ids};
use crate::sealing::Sealer;
use crate::sql::{List, Params, Sql, all, execute, params, visit};
use crate::sqlite::session_row;
use crate::tables::{DOWNLINK, WAITING, downlink, imsi_at, millis, settle_downlinks, timestamp};
use crate::{Commit, Downlink, Error, Result, Revocation};

/// What a batch concerns.
#[derive(Default)]
pub struct Needed {
    /// These SIMs.
    pub sims: Vec<Imsi>,
    /// Those that have these sessions.
    pub sessions: Vec<SessionId>,
    /// How many sessions it may begin.
    pub new_sessions: usize,
}

/// A transaction. Dropping it changes nothing.
pub struct Loan<'a> {
    /// Every SIM that was needed.
    pub sims: HashMap<Imsi, SharedSim>,
    /// The node that last heard from each, if any has.
    pub heard_by: HashMap<Imsi, i64>,
    /// Their revocations.
    pub revocations: Vec<Revocation>,
    /// The downlinks that wait for them, oldest first.
    pub downlinks: HashMap<Binding, Vec<Downlink>>,
    /// IDs for new sessions.
    pub ids: Vec<SessionId>,
    session: Session,
    sealer: &'a Sealer,
}

const LOCK: &str = "SELECT imsi, state, due_at, heard_by FROM subscribers
    WHERE imsi = ANY (?1 || ARRAY (SELECT imsi FROM sessions WHERE id = ANY (?2)))
    ORDER BY imsi FOR UPDATE";

/// One statement, so that the log is locked only for it and the commit.
const APPEND: &str =
    "WITH log AS (UPDATE uplink_log SET last = last + ?1 RETURNING last - ?1 AS before)
    INSERT INTO uplinks (enterprise, imsi, session, counter, received_at, payload, id)
    SELECT a, b, c, d, e, f, before + n
    FROM log, unnest(?2, ?3, ?4, ?5, ?6, ?7) WITH ORDINALITY AS u (a, b, c, d, e, f, n)";

impl Cluster {
    /// Waits for the SIMs, and reads them.
    pub fn borrow(&self, needed: &Needed, now: Timestamp) -> Result<Loan<'_>> {
        let session = self.postgres.session(Lane::Devices)?;
        session.begin("BEGIN")?;
        let transaction = &Sql::Postgres(&session);
        let unknown = |&imsi| (imsi, SharedSim { imsi, state: None, due: None, sessions: vec![] });
        let (mut sims, mut heard_by) =
            (HashMap::from_iter(needed.sims.iter().map(unknown)), HashMap::new());
        let named = List::of(needed.sims.iter().map(Imsi::to_string));
        visit(transaction, LOCK, (named, List::of(needed.sessions.iter().map(number))), |row| {
            let (imsi, due) = (imsi_at(row, 0)?, row.get::<Option<_>>(2)?.map(timestamp));
            sims.insert(imsi, SharedSim { imsi, state: Some(row.get(1)?), due, sessions: vec![] });
            heard_by.extend(row.get::<Option<i64>>(3)?.map(|node| (imsi, node)));
            Ok(())
        })?;

        // Statements of their own, so that they see what the last holder of the locks committed.
        let locked = sims.values().filter(|sim| sim.state.is_some());
        let locked = &List::of(locked.map(|sim| sim.imsi.to_string()));
        let sql = "SELECT imsi, id, secret, progress, pace, enterprise, is_open, has_eas
            FROM sessions WHERE imsi = ANY (?)";
        visit(transaction, sql, [locked], |row| {
            let id: i64 = row.get(1)?;
            // A damaged one is found unreadable, which costs no other session.
            let secret = self.sealer.open(&session_row(id), &row.get::<Vec<u8>>(2)?);
            let (id, secret) = (SessionId::from_value(id as u64), secret.unwrap_or_default());
            let session = SharedSession {
                saved: SavedSession { id, secret, progress: row.get(3)? },
                pace: row.get(4)?,
                enterprise: row.get(5)?,
                is_open: row.get(6)?,
                has_eas: row.get(7)?,
            };
            sims.entry(imsi_at(row, 0)?).and_modify(|sim| sim.sessions.push(session));
            Ok(())
        })?;
        let sql = "SELECT id, imsi, enterprise FROM revocations WHERE imsi = ANY (?)";
        let revocations = all(transaction, sql, [locked], crate::tables::revocation)?;
        let sql = format!(
            "SELECT {DOWNLINK}, enterprise FROM downlinks WHERE imsi = ANY (?2) AND {WAITING} ORDER BY id"
        );
        let mut downlinks = HashMap::<_, Vec<_>>::new();
        visit(transaction, &sql, (millis(now), locked), |row| {
            let binding = Binding { imsi: imsi_at(row, 1)?, enterprise: row.get(7)? };
            downlink(row).map(|one| downlinks.entry(binding).or_default().push(one))
        })?;
        let ids = session_ids::reserve(transaction, needed.new_sessions, now)?;
        Ok(Loan { sims, heard_by, revocations, downlinks, ids, session, sealer: &self.sealer })
    }
}

impl Loan<'_> {
    /// Stores all of it or none: `commit`, with the sessions as `returned` has them, and with
    /// `heard` as the new part of [`Loan::heard_by`]. The IDs of ended sessions rest until `id_rest`.
    pub fn commit(
        self,
        commit: &Commit,
        returned: &[SharedSim],
        heard: &HashMap<Imsi, i64>,
        id_rest: Timestamp,
    ) -> Result<()> {
        let transaction = &Sql::Postgres(&self.session);
        let (mut added, mut changed, mut sims) = (Vec::new(), Vec::new(), Vec::new());
        for sim in returned {
            let Some(old) = self.sims.get(&sim.imsi).filter(|old| old.state.is_some()) else {
                if sim.sessions.is_empty() {
                    continue;
                }
                return Err(Error::Backend("a session's SIM is not locked".into()));
            };
            for new in &sim.sessions {
                match old.sessions.iter().find(|old| old.saved.id == new.saved.id) {
                    None => added.push((sim.imsi, new)),
                    Some(old) if old.saved.secret != new.saved.secret => changed.push((new, true)),
                    Some(old)
                        if (&old.saved.progress, &old.pace) != (&new.saved.progress, &new.pace) =>
                    {
                        changed.push((new, false))
                    }
                    Some(_) => {}
                }
            }
            let was_heard_by = self.heard_by.get(&sim.imsi);
            let heard_by = heard.get(&sim.imsi).or(was_heard_by);
            if (&sim.state, sim.due, heard_by) != (&old.state, old.due, was_heard_by) {
                sims.push((sim, heard_by));
            }
        }

        add_sessions(transaction, self.sealer, &added)?;
        self.change_sessions(&changed)?;
        if !sims.is_empty() {
            let sql = "UPDATE subscribers SET state = b, due_at = c, heard_by = d
                FROM unnest(?, ?, ?, ?) AS u (a, b, c, d) WHERE imsi = a";
            let columns = (
                List::of(sims.iter().map(|(sim, _)| sim.imsi.to_string())),
                List::of(sims.iter().map(|(sim, _)| &sim.state)),
                List::of(sims.iter().map(|(sim, _)| sim.due.map(millis))),
                List::of(sims.iter().map(|(_, node)| *node)),
            );
            execute(transaction, sql, columns)?;
        }
        session_ids::end_sessions(transaction, &commit.changes.ended, id_rest)?;
        settle_downlinks(transaction, commit.downlinks, commit.now)?;
        if !commit.revocations.is_empty() {
            let sql = "DELETE FROM revocations WHERE id = ANY (?)";
            execute(transaction, sql, [List::of(commit.revocations)])?;
        }

        let uplinks = &commit.changes.uplinks;
        if uplinks.is_empty() {
            return self.session.commit();
        }
        let columns = params![
            uplinks.len() as i64,
            List::of(uplinks.iter().map(|one| one.enterprise)),
            List::of(uplinks.iter().map(|one| one.imsi.to_string())),
            List::of(uplinks.iter().map(|one| number(&one.session))),
            List::of(uplinks.iter().map(|one| one.counter)),
            List::of(uplinks.iter().map(|one| millis(one.received_at))),
            List::of(uplinks.iter().map(|one| one.payload)),
        ];
        self.session.commit_with(APPEND, columns.values().collect())
    }

    /// With each, whether its secret part has changed too.
    fn change_sessions(&self, changed: &[(&SharedSession, bool)]) -> Result<()> {
        if changed.is_empty() {
            return Ok(());
        }
        let secrets =
            changed.iter().map(|&(one, is_new)| is_new.then(|| seal(self.sealer, one)).transpose());
        let sql =
            "UPDATE sessions SET secret = coalesce(b, secret), progress = c, pace = d, is_open = e
            FROM unnest(?, ?, ?, ?, ?) AS u (a, b, c, d, e) WHERE id = a";
        let columns = (
            List::of(changed.iter().map(|(one, _)| number(&one.saved.id))),
            List::of(secrets.collect::<Result<Vec<_>>>()?),
            List::of(changed.iter().map(|(one, _)| &one.saved.progress)),
            List::of(changed.iter().map(|(one, _)| &one.pace)),
            List::of(changed.iter().map(|(one, _)| one.is_open)),
        );
        execute(&Sql::Postgres(&self.session), sql, columns).map(drop)
    }
}

/// Fails if an ID is taken, as it can be if a node was stalled for longer than its reservation.
pub(super) fn add_sessions(
    transaction: &Sql,
    sealer: &Sealer,
    added: &[(Imsi, &SharedSession)],
) -> Result<()> {
    if added.is_empty() {
        return Ok(());
    }
    let sessions = || added.iter().map(|(_, session)| session);
    let columns = params![
        List::of(added.iter().map(|(imsi, _)| imsi.to_string())),
        List::of(sessions().map(|one| number(&one.saved.id))),
        List::of(sessions().map(|one| seal(sealer, one)).collect::<Result<Vec<_>>>()?),
        List::of(sessions().map(|one| &one.saved.progress)),
        List::of(sessions().map(|one| &one.pace)),
        List::of(sessions().map(|one| one.enterprise)),
        List::of(sessions().map(|one| one.is_open)),
        List::of(sessions().map(|one| one.has_eas)),
    ];
    let sql =
        "INSERT INTO sessions (imsi, id, secret, progress, pace, enterprise, is_open, has_eas)
        SELECT * FROM unnest(?, ?, ?, ?, ?, ?, ?, ?)";
    execute(transaction, sql, columns).map(drop)
}

fn seal(sealer: &Sealer, session: &SharedSession) -> Result<Vec<u8>> {
    sealer.seal(&session_row(number(&session.saved.id)), &session.saved.secret)
}

pub(super) fn number(id: &SessionId) -> i64 {
    id.value() as i64
}
