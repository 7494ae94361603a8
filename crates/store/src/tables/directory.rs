//! Enterprises and SIMs.

use std::collections::BTreeMap;

use simroot_aka::{Credentials, Imsi, Sqn};
use simroot_best::hse::Binding;

use super::imsi_at;
use crate::sql::{Row, Sql, each, execute, execute_each, one, params};
use crate::{
    Database, Directory, Enterprise, Error, ImportTerms, Imported, NewSim, Page, Result, Service,
    ServiceChange, Sim, Subscription,
};

const ENTERPRISES: &str = "SELECT id, name, enabled, barred FROM enterprises";
pub(super) const SIMS: &str = "SELECT e.id, e.name, e.enabled, e.barred, imsi, iccid, s.enabled, s.barred, credentials NOTNULL
    FROM sims s JOIN enterprises e ON e.id = s.enterprise";
pub(super) const SWITCH: &str =
    "SET enabled = coalesce(?2, enabled), barred = coalesce(?3, barred)";
pub(super) const OVERWRITE: &str = "ON CONFLICT (imsi) DO UPDATE
    SET iccid = coalesce(excluded.iccid, sims.iccid), enterprise = excluded.enterprise,
    credentials = excluded.credentials, amf = excluded.amf, sqn = max(sims.sqn, excluded.sqn)";

pub(super) fn enterprise(row: &Row) -> Result<Enterprise> {
    let service = Service { enabled: row.get(2)?, barred: row.get(3)? };
    Ok(Enterprise { id: row.get(0)?, name: row.get(1)?, service })
}

pub(super) fn sim(row: &Row) -> Result<Sim> {
    Ok(Sim {
        enterprise: enterprise(row)?,
        imsi: imsi_at(row, 4)?,
        iccid: row.get(5)?,
        service: Service { enabled: row.get(6)?, barred: row.get(7)? },
        has_keys: row.get(8)?,
    })
}

fn turns_off(change: ServiceChange) -> bool {
    change.enabled == Some(false) || change.barred == Some(true)
}

/// Ends the SIM's sessions with one enterprise, or with all.
fn revoke(transaction: &Sql, imsi: &str, enterprise: Option<i64>) -> Result<usize> {
    execute(
        transaction,
        "INSERT INTO revocations (imsi, enterprise) VALUES (?, ?)",
        params![imsi, enterprise],
    )
}

fn expire_downlinks(transaction: &Sql, imsi: &str, enterprise: i64) -> Result<usize> {
    let sql = "UPDATE downlinks SET status = 'expired' WHERE imsi = ? AND enterprise = ? AND status = 'queued'";
    execute(transaction, sql, params![imsi, enterprise])
}

/// Takes from a SIM what it must not keep under other keys or another owner.
pub(super) fn unseat(transaction: &Sql, imsi: &str, owner: i64, new_owner: i64) -> Result<()> {
    revoke(transaction, imsi, None)?;
    if owner != new_owner {
        expire_downlinks(transaction, imsi, owner)?;
        let sql = "DELETE FROM sim_shares WHERE imsi = ? AND enterprise = ?";
        execute(transaction, sql, params![imsi, new_owner])?;
    }
    Ok(())
}

impl Directory for Database {
    fn add_enterprise(&self, name: &str, token_hash: &[u8; 32]) -> Result<Enterprise> {
        self.write(|transaction| {
            let sql = "INSERT INTO enterprises (name, token_hash) VALUES (?, ?) ON CONFLICT (name) DO NOTHING
                RETURNING id, name, enabled, barred";
            one(transaction, sql, params![name, token_hash], enterprise)?.ok_or(Error::EnterpriseExists)
        })
    }

    fn replace_token(&self, enterprise: i64, token_hash: &[u8; 32]) -> Result<()> {
        let sql = "UPDATE enterprises SET token_hash = ? WHERE id = ?";
        self.write(|transaction| {
            execute(transaction, sql, params![token_hash, enterprise])?;
            // Whoever had the old token may have made these.
            execute(transaction, "DELETE FROM tokens WHERE enterprise = ?", [enterprise]).map(drop)
        })
    }

    fn enterprise(&self, name: &str) -> Result<Option<Enterprise>> {
        Ok(self.read(&format!("{ENTERPRISES} WHERE name = ?"), [name], enterprise)?.pop())
    }

    fn enterprise_with_token(&self, token_hash: &[u8; 32]) -> Result<Option<Enterprise>> {
        Ok(self
            .read(&format!("{ENTERPRISES} WHERE token_hash = ?"), [token_hash], enterprise)?
            .pop())
    }

    fn enterprises(&self, page: Page<&str>) -> Result<Vec<Enterprise>> {
        let sql = format!("{ENTERPRISES} WHERE name > ? ORDER BY name LIMIT ?");
        self.read(&sql, params![page.after.unwrap_or_default(), page.limit], enterprise)
    }

    fn change_enterprise(&self, enterprise: i64, change: ServiceChange) -> Result<()> {
        self.write(|transaction| {
            let sql = format!("UPDATE enterprises {SWITCH} WHERE id = ?1");
            execute(transaction, &sql, params![enterprise, change.enabled, change.barred])?;
            if turns_off(change) {
                let sql = "INSERT INTO revocations (imsi, enterprise)
                    SELECT imsi, ?1 FROM sims WHERE enterprise = ?1
                    UNION SELECT imsi, ?1 FROM sim_shares WHERE enterprise = ?1";
                execute(transaction, sql, [enterprise])?;
            }
            Ok(())
        })
    }

    fn import_sims(&self, enterprise: i64, sims: &[NewSim], replace: bool) -> Result<Imported> {
        let terms = ImportTerms { enterprise, replace, dry_run: false };
        self.turn_to_import(&mut || ())?.write(|transaction| {
            let mut imported = Imported::default();
            for sim in sims {
                self.import_sim(transaction, terms, sim, &mut imported)?;
            }
            Ok(imported)
        })
    }

    fn sim(&self, imsi: Imsi) -> Result<Option<Sim>> {
        Ok(self.read(&format!("{SIMS} WHERE imsi = ?"), [imsi.to_string()], sim)?.pop())
    }

    fn sims_named(&self, imsis: &[Imsi]) -> Result<Vec<Option<Sim>>> {
        let mut sims = Vec::from_iter(imsis.iter().map(|_| None));
        let (sql, named) =
            (format!("{SIMS} WHERE imsi = ?"), imsis.iter().map(|imsi| [imsi.to_string()]));
        self.reading(|reader| {
            each(reader, &sql, named, |index, row| sim(row).map(|sim| sims[index] = Some(sim)))
        })?;
        Ok(sims)
    }

    fn sims(&self, enterprise: Option<i64>, page: Page<Imsi>) -> Result<Vec<Sim>> {
        let after = page.after.map(|imsi| imsi.to_string()).unwrap_or_default();
        let chosen = match enterprise {
None => "?1 ISNULL AND imsi > ?2",
Some(_) => "imsi IN (SELECT imsi FROM sims WHERE enterprise = ?1 AND imsi > ?2
                UNION SELECT imsi FROM sim_shares WHERE enterprise = ?1 AND imsi > ?2 ORDER BY imsi LIMIT ?3)",
};
        let sql = format!("{SIMS} WHERE {chosen} ORDER BY imsi LIMIT ?3");
        self.read(&sql, params![enterprise, after, page.limit], sim)
    }

    fn shares(&self, imsi: Imsi) -> Result<Vec<Enterprise>> {
        let sql =
            format!("{ENTERPRISES} WHERE id IN (SELECT enterprise FROM sim_shares WHERE imsi = ?)");
        self.read(&sql, [imsi.to_string()], enterprise)
    }

    fn share(&self, Binding { imsi, enterprise }: Binding, shared: bool) -> Result<()> {
        let imsi = imsi.to_string();
        self.write(|transaction| {
            let row = params![imsi, enterprise];
            if shared {
                execute(
                    transaction,
                    "INSERT INTO sim_shares VALUES (?, ?) ON CONFLICT DO NOTHING",
                    row,
                )?;
            } else if execute(
                transaction,
                "DELETE FROM sim_shares WHERE imsi = ? AND enterprise = ?",
                row,
            )? > 0
            {
                revoke(transaction, &imsi, Some(enterprise))?;
                expire_downlinks(transaction, &imsi, enterprise)?;
            }
            Ok(())
        })
    }

    fn change_sim(&self, imsi: Imsi, change: ServiceChange) -> Result<()> {
        let imsi = imsi.to_string();
        self.write(|transaction| {
            let sql = format!("UPDATE sims {SWITCH} WHERE imsi = ?1");
            execute(transaction, &sql, params![imsi, change.enabled, change.barred])?;
            if turns_off(change) {
                revoke(transaction, &imsi, None)?;
            }
            Ok(())
        })
    }

    fn advance_sqns(
        &self,
        imsis: &[Imsi],
        advance: &mut dyn FnMut(usize, &Subscription) -> Option<Sqn>,
    ) -> Result<()> {
        // In one order on every node, so that their locks cannot cross.
        let mut sorted = Vec::from_iter(imsis.iter().map(Imsi::to_string));
        sorted.sort_unstable();
        sorted.dedup();
        self.write_rows(|transaction| {
            let locking = transaction.choose("", "FOR NO KEY UPDATE");
            let sealed = sealed_sims(transaction, sorted.iter(), locking)?;
            // Damaged keys cost their own SIM its vector, and no other.
            let open =
                |(imsi, sealed): (&String, Option<_>)| self.open_sim(imsi, sealed?).1.ok()?;
            let mut subscriptions = Vec::from_iter(sorted.iter().zip(sealed).map(open));
            let mut advanced = BTreeMap::new();
            for (index, imsi) in imsis.iter().enumerate() {
                if let Ok(place) = sorted.binary_search(&imsi.to_string())
                    && let Some(subscription) = &mut subscriptions[place]
                    && let Some(sqn) = advance(index, subscription)
                {
                    subscription.sqn = sqn;
                    advanced.insert(&sorted[place], sqn.value() as i64);
                }
            }
            execute_each(transaction, "UPDATE sims SET sqn = ?2 WHERE imsi = ?1", advanced)
        })
    }
}

/// What is stored for each of `imsis`.
pub(super) fn sealed_sims<'a>(
    connection: &Sql,
    imsis: impl ExactSizeIterator<Item = &'a String>,
    locking: &str,
) -> Result<Vec<Option<SealedSim>>> {
    let sql =
        format!("SELECT enterprise, credentials, amf, sqn FROM sims WHERE imsi = ? {locking}");
    let mut sims = vec![None; imsis.len()];
    each(connection, &sql, imsis.map(|imsi| [imsi]), |index, row| {
        row.try_into().map(|sim| sims[index] = Some(sim))
    })?;
    Ok(sims)
}

/// A SIM's enterprise, and its subscription if it has one and that is readable.
pub(super) type StoredSim = (i64, std::result::Result<Option<Subscription>, Unreadable>);

pub(super) struct Unreadable;

/// Its enterprise, sealed keys, AMF and SQN.
type SealedSim = (i64, Option<Vec<u8>>, [u8; 2], i64);

/// What importing a SIM would do.
pub(super) enum Effect {
    Add,
    Keep,
    Replace { owner: i64 },
}

impl Effect {
    pub(super) fn of(
        stored: Option<StoredSim>,
        enterprise: i64,
        new: Option<&Credentials>,
    ) -> Self {
        match stored {
            None => Self::Add,
            Some((owner, Ok(old)))
                if owner == enterprise && old.as_ref().map(|old| &old.credentials) == new =>
            {
                Self::Keep
            }
            Some((owner, _)) => Self::Replace { owner },
        }
    }

    /// Counts it if it is allowed, and returns the owner of the SIM that it replaces.
    pub(super) fn tally(
        self,
        imsi: Imsi,
        terms: ImportTerms,
        imported: &mut Imported,
    ) -> Result<Option<i64>> {
        match self {
            Self::Add => imported.added += 1,
            Self::Keep => imported.unchanged += 1,
            Self::Replace { owner } if terms.replace => {
                imported.replaced += 1;
                return Ok(Some(owner));
            }
            Self::Replace { owner } => {
                let difference =
                    if owner == terms.enterprise { "other keys" } else { "another enterprise" };
                return Err(Error::SimDiffers { imsi, difference });
            }
        }
        Ok(None)
    }
}

impl Database {
    pub(super) fn open_sim(&self, imsi: &str, (owner, sealed, amf, sqn): SealedSim) -> StoredSim {
        let open = |sealed: Vec<u8>| {
            let credentials = self.sealer.open_credentials(imsi, &sealed)?;
            Some(Subscription { credentials, amf, sqn: Sqn::new(sqn as u64)? })
        };
        (owner, sealed.map(|sealed| open(sealed).ok_or(Unreadable)).transpose())
    }

    /// `credentials`, `amf` and `sqn`.
    pub(super) fn sealed_columns(
        &self,
        imsi: &str,
        sim: &NewSim,
    ) -> Result<(Option<Vec<u8>>, [u8; 2], i64)> {
        let Some(new) = &sim.subscription else { return Ok((None, [0; 2], 0)) };
        let sealed = self.sealer.seal_credentials(imsi, &new.credentials)?;
        Ok((Some(sealed), new.amf, new.sqn.value() as i64))
    }

    fn import_sim(
        &self,
        transaction: &Sql,
        terms: ImportTerms,
        sim: &NewSim,
        imported: &mut Imported,
    ) -> Result<()> {
        let (imsi, enterprise) = (sim.imsi.to_string(), terms.enterprise);
        let new = sim.subscription.as_ref().map(|new| &new.credentials);
        let stored = sealed_sims(transaction, [&imsi].into_iter(), "")?.pop().flatten();
        let effect = Effect::of(stored.map(|sim| self.open_sim(&imsi, sim)), enterprise, new);
        if let Some(owner) = effect.tally(sim.imsi, terms, imported)? {
            unseat(transaction, &imsi, owner, enterprise)?;
        }
        let (sealed, amf, sqn) = self.sealed_columns(&imsi, sim)?;
        let sql = format!(
            "INSERT INTO sims (imsi, iccid, enterprise, credentials, amf, sqn) VALUES (?, ?, ?, ?, ?, ?) {OVERWRITE}"
        );
        execute(transaction, &sql, params![imsi, sim.iccid, enterprise, sealed, amf, sqn]).map(drop)
    }
}
