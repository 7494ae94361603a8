//! An HSE with an AuC and a store, both in memory.

use std::collections::{BTreeMap, HashMap, VecDeque};

use simroot_aka::Sqn;

use super::*;
use crate::hse::{Changes, Denial, Grant, Hse, SavedSession, VectorRequest};

pub(crate) struct Network {
    pub(crate) hse: Hse,
    pub(crate) policy: Policy,
    /// The SIMs of the enterprise `acme`.
    pub(crate) sims: HashMap<Imsi, (Credentials, Sqn)>,
    pub(crate) auc_down: bool,
    /// The keys of every vector, by SIM.
    pub(crate) issued: HashMap<Imsi, Vec<Keyset>>,
    /// RANDs, and numbers for session IDs, to use before random ones.
    pub(crate) rands: VecDeque<[u8; 16]>,
    pub(crate) draws: VecDeque<u64>,
    pub(crate) stored: BTreeMap<SessionId, SavedSession>,
    pub(crate) uplinks: Vec<hse::Uplink>,
    rng: fastrand::Rng,
}

impl Network {
    pub(crate) fn new(policy: Policy, sims: u32) -> Self {
        Self {
            hse: Hse::new(policy.clone()),
            policy,
            sims: (1..=sims).map(|n| (imsi(n), (credentials(n), Sqn::new(32).unwrap()))).collect(),
            auc_down: false,
            issued: HashMap::new(),
            rands: VecDeque::new(),
            draws: VecDeque::new(),
            stored: BTreeMap::new(),
            uplinks: Vec::new(),
            rng: fastrand::Rng::with_seed(7),
        }
    }

    pub(crate) fn vectors(&self) -> usize {
        self.issued.values().map(Vec::len).sum()
    }

    /// Serves the vector requests, stores the batch, and returns its datagrams.
    pub(crate) fn flush(&mut self, now: Timestamp) -> Vec<(Peer, Datagram)> {
        for request in self.hse.take_vector_requests() {
            let answer = self.vector(&request);
            let random = self.draws.pop_front().unwrap_or_else(|| self.rng.u64(..));
            self.hse.supply_vector(now, request.ticket, answer, random);
        }
        self.hse.take_batch().commit(|changes| self.store(changes)).unwrap()
    }

    /// Loses everything that was not stored.
    pub(crate) fn restart(&mut self, now: Timestamp) {
        self.hse = Hse::new(self.policy.clone());
        for session in self.stored.values() {
            self.hse.restore(now, &session.secret, &session.progress).unwrap();
        }
    }

    pub(crate) fn lose_sessions(&mut self, now: Timestamp) {
        self.stored.clear();
        self.restart(now);
    }

    /// Which of the SIM's keysets verifies the datagram, and what its MAC covers.
    pub(crate) fn open(
        &self,
        imsi: Imsi,
        suite: Suite,
        direction: Direction,
        datagram: &[u8],
    ) -> Option<(usize, Vec<u8>)> {
        let header = header(datagram);
        let suite =
            if SessionStart::first(&header, datagram).is_some() { suite.in_clear() } else { suite };
        self.issued.get(&imsi)?.iter().enumerate().rev().find_map(|(index, keys)| {
            Some((
                index,
                suite.open(keys, direction, &header, &mut datagram.to_vec())?.covered.to_vec(),
            ))
        })
    }

    pub(crate) fn vector(&mut self, request: &VectorRequest) -> Result<Grant, Denial> {
        if self.auc_down {
            return Err(Denial::Unavailable);
        }
        let sim = self.sims.get_mut(&request.imsi);
        let (credentials, sqn) = sim
            .filter(|_| matches!(&request.enterprise[..], b"" | b"acme"))
            .ok_or(Denial::NotEntitled)?;
        if let Some((rand, auts)) = &request.resynchronise {
            *sqn =
                sqn.resynchronised(credentials.verify_auts(rand, auts).ok_or(Denial::WrongAuts)?);
        }
        *sqn = sqn.next(0).unwrap();
        let rand = self.rands.pop_front().unwrap_or_else(|| self.rng.u128(..).to_be_bytes());
        let vector = credentials.vector(request.method, rand, *sqn, [0x80, 0], Plmn::TEST);
        let keys =
            Keyset::derive(key_id(1), &vector.root_key, &vector.challenge, self.policy.hse_id);
        self.issued.entry(request.imsi).or_default().push(keys);
        Ok(Grant { enterprise: 1, vector })
    }

    fn store(&mut self, changes: &Changes) -> Result<(), ()> {
        for uplink in &changes.uplinks {
            if let Some(session) = self.stored.get_mut(&uplink.session) {
                session.progress.clone_from(&uplink.progress);
            }
            self.uplinks.push(uplink.clone());
        }
        self.stored.extend(changes.saved.iter().map(|session| (session.id, session.clone())));
        changes.ended.iter().for_each(|id| _ = self.stored.remove(id));
        Ok(())
    }
}
