//! The BM-SC.

mod deliveries;
mod leases;
mod receivers;
mod rotation;
mod services;

use std::time::Duration;

use simroot_best::Timestamp;
use simroot_mbms::{Msk, RccMode, SrtpPolicy};

use super::millis;
use crate::sql::{Row, Sql, execute, exists, one};
use crate::{
    BmscTerms, BroadcastKeys, Contact, Database, DueMessage, Error, LeaseWish, Leased, Result,
    Served, ServiceKey, Wish,
};

/// Whether the SIM `s` may have the keys of the service `b`.
const IS_ENTITLED: &str = "(s.enabled AND NOT s.barred
    AND (SELECT enabled AND NOT barred FROM enterprises WHERE id = b.enterprise)
    AND (s.enterprise = b.enterprise
        OR EXISTS (SELECT 1 FROM sim_shares WHERE imsi = s.imsi AND enterprise = b.enterprise))
    AND coalesce(
        (SELECT is_member FROM broadcast_members WHERE broadcast = b.id AND imsi = s.imsi),
        NOT b.listed_only))";

/// Registrations `r`, each with the key groups `g` of its service.
const REGISTERED: &str = "broadcast_registrations r JOIN broadcast_key_groups g
    ON g.broadcast = r.broadcast AND r.active = TRUE AND NOT r.revoked";

impl BroadcastKeys for Database {
    fn serve_receiver(
        &self,
        contact: &Contact,
        wishes: &[Wish],
        terms: &BmscTerms,
        now: Timestamp,
    ) -> Result<Served> {
        self.write(|transaction| self.serve(transaction, contact, wishes, terms, millis(now)))
    }

    fn has_key_work(&self, terms: &BmscTerms, now: Timestamp) -> Result<bool> {
        let sql = "SELECT 1 FROM broadcast_registrations WHERE revoked
            UNION ALL SELECT 1 FROM key_groups WHERE in_use != newest
            UNION ALL SELECT 1 FROM key_groups WHERE in_use = newest AND rotates_at <= ?1
            UNION ALL SELECT 1 FROM msk_deliveries CROSS JOIN broadcast_receivers USING (imsi)
                WHERE due_at <= ?1 AND anchor = ?2";
        self.reading(|reader| exists(reader, sql, (millis(now), &terms.anchor)))
    }

    fn claim_msks(&self, limit: u32, terms: &BmscTerms, now: Timestamp) -> Result<Vec<DueMessage>> {
        self.write(|transaction| {
            self.advance_keys(transaction, terms, millis(now))?;
            self.claim(transaction, limit, terms, millis(now))
        })
    }

    fn acknowledge_msks(&self, ids: &[i64]) -> Result<()> {
        self.write(|transaction| {
            let sql = "DELETE FROM msk_deliveries WHERE id = ?";
            ids.iter().try_for_each(|id| execute(transaction, sql, [id]).map(drop))
        })
    }

    fn lease_mtk(
        &self,
        group: u16,
        wish: LeaseWish,
        terms: &BmscTerms,
        now: Timestamp,
    ) -> Result<Leased> {
        self.write(|transaction| {
            self.advance_keys(transaction, terms, millis(now))?;
            self.lease(transaction, group, wish, terms, millis(now))
        })
    }
}

impl Database {
    fn service_key(&self, connection: &Sql, group: u16, serial: i64) -> Result<ServiceKey> {
        let sql = "SELECT rcc_mode, roc_rate, encrypt, mtks_per_msk, secret
            FROM msks JOIN key_groups ON number = key_group WHERE number = ? AND serial = ?";
        let row = one(connection, sql, (group, serial), |row| {
            Ok((policy_at(row, 0)?, row.get(3)?, row.get::<Vec<u8>>(4)?))
        })?;
        let key = row.and_then(|(policy, last_mtk, sealed)| {
            let secret = self.sealer.open(&msk_row(group, serial), &sealed)?;
            let (key, &rand) = secret.split_last_chunk()?;
            let (key, number) = (Msk::from_slice(key)?, key_number(serial));
            Some(ServiceKey { group, number, key, rand, last_mtk, policy })
        });
        key.ok_or(Error::Damaged("an MSK"))
    }
}

fn key_number(serial: i64) -> u16 {
    ((serial - 1).rem_euclid(0xffff) + 1) as u16
}

fn msk_row(group: u16, serial: i64) -> Vec<u8> {
    format!("msk {group} {serial}").into()
}

fn muk_row(imsi: &str, btid: &str) -> Vec<u8> {
    ["muk ", imsi, " ", btid].concat().into()
}

/// From `rcc_mode, roc_rate, encrypt`.
fn policy_at(row: &Row, index: usize) -> Result<Option<SrtpPolicy>> {
    let Some(mode) = row.get::<Option<u8>>(index)? else { return Ok(None) };
    let damaged = Error::Damaged("a key group");
    let usual = SrtpPolicy::new(RccMode::from_number(mode).ok_or(damaged)?, row.get(index + 1)?);
    let encrypt = row.get(index + 2)?;
    Ok(Some(usual.encrypting(encrypt)))
}

fn span(duration: Duration) -> i64 {
    // Far enough below the largest integer for any time to be added to it.
    duration.as_millis().min(1 << 52) as i64
}
