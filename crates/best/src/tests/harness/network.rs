//! An HSE with an AuC and a store, both in memory.

use std::collections::{BTreeMap, HashMap, VecDeque};

use simroot_aka::{Method, Sqn};

use super::*;
use crate::ExternalKey;
use crate::hse::{
    Changes, Denial, Grant, Hse, KeyWanted, Material, SaltedKey, SavedSession, VectorRequest,
    Wanted,
};

pub(crate) struct Network {
    pub(crate) hse: Hse,
    pub(crate) policy: Policy,
    pub(crate) eas: Enterprise,
    /// Which of 5G's methods the AuC uses; `None` if it has neither.
    pub(crate) five_g: Option<Method>,
    /// Each is assigned to `acme` and to `bank`.
    pub(crate) sims: HashMap<Imsi, (Credentials, Sqn)>,
    pub(crate) auc_down: bool,
    pub(crate) external_keys: HashMap<Imsi, ExternalKey>,
    pub(crate) key_expiry: Option<Timestamp>,
    /// The keys of every vector, by SIM.
    pub(crate) issued: HashMap<Imsi, Vec<Keyset>>,
    /// RANDs, salts, and numbers for session IDs, to use before random ones.
    pub(crate) rands: VecDeque<[u8; 16]>,
    pub(crate) salts: VecDeque<[u8; 6]>,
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
            eas: Enterprise::default(),
            five_g: Some(Method::FiveG),
            auc_down: false,
            external_keys: HashMap::new(),
            key_expiry: None,
            salts: VecDeque::new(),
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
        let mut salted = Vec::new();
        loop {
            let (identities, vectors) =
                (self.hse.take_identity_requests(), self.hse.take_vector_requests());
            let for_eas = self.hse.take_eas_messages();
            if identities.is_empty() && vectors.is_empty() && for_eas.is_empty() {
                break;
            }
            for asked in identities {
                let imsi = asked.suci.reveal(Some(&home_network_key(asked.suci.scheme())));
                self.hse.supply_identity(now, asked, imsi.map_err(|_| Denial::NotEntitled));
            }
            for request in vectors {
                salted.extend(request.external.as_ref().map(|_| request.imsi));
                let answer = self.vector(&request);
                let random = self.draws.pop_front().unwrap_or_else(|| self.rng.u64(..));
                self.hse.supply_vector(now, request.ticket, answer, random);
            }
            for (_, message) in for_eas {
                self.eas.take(now, message, &mut self.hse);
            }
        }
        // Only the HSE knows the nonce. A keyset that came twice is listed once.
        for imsi in salted {
            let issued = self.issued.entry(imsi).or_default();
            for keys in self.hse.keysets(imsi) {
                if issued.iter().all(|known| known.cipher != keys.cipher) {
                    issued.push(keys);
                }
            }
        }
        self.uplinks.append(&mut self.eas.uplinks);
        let sent = self.hse.take_batch().commit(|changes| self.store(changes)).unwrap();
        sent.into_iter().map(|sent| (sent.to, sent.datagram)).collect()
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
            // In UE-to-EAS mode the user plane has keys of its own.
            let end_to_end =
                keys.eas.as_ref().map(|key| key.user_keys(keys.id, self.eas.key.as_ref()));
            let open = |keys| {
                Some(suite.open(keys, direction, &header, &mut datagram.to_vec())?.covered.to_vec())
            };
            open(keys)
                .map(|covered| (2 * index, covered))
                .or_else(|| Some((2 * index + 1, open(end_to_end.as_ref()?)?)))
        })
    }

    pub(crate) fn vector(&mut self, request: &VectorRequest) -> Result<Grant, Denial> {
        if self.auc_down {
            return Err(Denial::Unavailable);
        }
        let (enterprise, name) = match &request.enterprise {
            Wanted::Named(name) if name == b"bank" => (2, "bank"),
            Wanted::Named(name) if !matches!(&name[..], b"" | b"acme") => {
                return Err(Denial::NotEntitled);
            }
            Wanted::Id(2) => (2, "bank"),
            _ => (1, "acme"),
        };
        let (credentials, sqn) = self.sims.get_mut(&request.imsi).ok_or(Denial::NotEntitled)?;
        if let Some(wanted) = &request.external {
            return Ok(Grant { enterprise, material: self.external_key(request.imsi, wanted)? });
        }
        let method =
            request.methods.iter().find(|&&method| !method.is_5g() || Some(method) == self.five_g);
        let method = *method.ok_or(Denial::Unsupported)?;
        let network = request.serving_network.filter(|_| method.is_5g()).unwrap_or(Plmn::TEST);
        if let Some((rand, auts)) = &request.resynchronise {
            *sqn =
                sqn.resynchronised(credentials.verify_auts(rand, auts).ok_or(Denial::WrongAuts)?);
        }
        *sqn = sqn.next(0).unwrap();
        let rand = self.rands.pop_front().unwrap_or_else(|| self.rng.u128(..).to_be_bytes());
        let vector = credentials.vector(method, rand, *sqn, [0x80, 0], network);
        let keys = keys_of(1, &vector, self.policy.hse_id, name.as_bytes());
        self.issued.entry(request.imsi).or_default().push(keys);
        Ok(Grant { enterprise, material: Material::Vector(vector) })
    }

    fn external_key(&mut self, imsi: Imsi, wanted: &KeyWanted) -> Result<Material, Denial> {
        let is_named = |key: &&ExternalKey| [key.reference(), b""].contains(&&*wanted.reference);
        let key =
            self.external_keys.get(&imsi).filter(is_named).ok_or(Denial::Unsupported)?.clone();
        let salt = self.salts.pop_front();
        let salt = salt.unwrap_or_else(|| core::array::from_fn(|_| self.rng.u8(..)));
        Ok(Material::External(SaltedKey { key, salt, expires: self.key_expiry }))
    }

    fn store(&mut self, changes: &Changes) -> Result<(), ()> {
        for uplink in changes.uplinks.iter() {
            if let Some(session) = self.stored.get_mut(&uplink.session) {
                session.progress = uplink.progress.into();
            }
            self.uplinks.push(uplink.map(|octets| octets.to_vec()));
        }
        self.stored.extend(changes.saved.iter().map(|session| (session.id, session.clone())));
        changes.ended.iter().for_each(|id| _ = self.stored.remove(id));
        Ok(())
    }
}
