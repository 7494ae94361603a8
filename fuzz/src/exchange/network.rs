//! An HSE, or two nodes of a cluster, with a store, an AuC and an EAS.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::mem;

use simroot_aka::{Plmn, Sqn};
use simroot_best::eas::{self, Verdict};
use simroot_best::hse::{
    Changes, Denial, EasRefusal, Grant, Hse, IdentityRequest, Material, SaltedKey, SavedSession,
    SharedSim, ToEas, VectorRequest,
};
use simroot_best::{EnterpriseKey, SessionId, Timestamp};
use simroot_crypto::Direction;

use super::ledger::Ledger;
use super::sealing::Keys;
use super::settings::{MAX_AWAITED, Settings};
use crate::subscriber::{credentials, imsi};

/// With the questions that it has asked.
struct Node {
    hse: Hse,
    identities: Vec<IdentityRequest>,
    vectors: Vec<VectorRequest>,
    to_eas: Vec<(i64, ToEas)>,
}

impl Node {
    fn new(settings: Settings, number: u64) -> Self {
        let policy = settings.policy();
        let hse =
            if settings.is_cluster() { Hse::shared(policy, number) } else { Hse::new(policy) };
        Self { hse, identities: Vec::new(), vectors: Vec::new(), to_eas: Vec::new() }
    }
}

pub(crate) struct Network {
    settings: Settings,
    node: Node,
    other_node: Node,
    /// The source of RANDs, salts, and the numbers of nodes and sessions.
    draws: u64,
    sqn: Sqn,
    pub(super) keys: Keys,
    /// The store of an HSE on its own, and that of a cluster.
    pub(crate) sessions: BTreeMap<SessionId, SavedSession>,
    pub(crate) sim: SharedSim,
    pub(crate) eas: BTreeMap<SessionId, eas::Session>,
    /// The EAS's downlink.
    pub(super) for_next_reading: Option<Vec<u8>>,
    pub(super) outgoing: Vec<Vec<u8>>,
}

impl Network {
    pub(super) fn new(settings: Settings) -> Self {
        Self {
            settings,
            node: Node::new(settings, 1),
            other_node: Node::new(settings, 2),
            draws: 2,
            sqn: Sqn::default(),
            keys: Keys::default(),
            sessions: BTreeMap::new(),
            sim: SharedSim { imsi: imsi(), state: Some(Vec::new()), due: None, sessions: vec![] },
            eas: BTreeMap::new(),
            for_next_reading: None,
            outgoing: Vec::new(),
        }
    }

    fn draw(&mut self) -> u64 {
        self.draws += 1;
        self.draws
    }

    /// Runs one batch.
    pub(super) fn operate(
        &mut self,
        now: Timestamp,
        ledger: &mut Ledger,
        work: impl FnOnce(&mut Hse),
    ) {
        let hse = &mut self.node.hse;
        if self.settings.is_cluster() {
            hse.lend_ids(vec![SessionId::from_value(0x8100 + self.draws % 128)]);
            assert!(hse.borrow_sim(now, &self.sim).is_ok() || ledger.is_void);
        }
        work(hse);
        for postponed in hse.take_postponed() {
            let unknown =
                SharedSim { imsi: postponed.imsi, state: None, due: None, sessions: vec![] };
            hse.borrow_sim(now, &unknown).unwrap();
            hse.resume(now, postponed);
        }
        let load = hse.load();
        assert!(load.awaited <= MAX_AWAITED && (load.open <= 1 || ledger.is_void));
        self.node.identities.extend(hse.take_identity_requests());
        self.node.vectors.extend(hse.take_vector_requests());
        self.node.to_eas.extend(hse.take_eas_messages());

        let mut batch = hse.take_batch();
        if let Some(sim) = hse.return_sims(now).into_iter().find(|sim| sim.imsi == imsi()) {
            self.sim = sim;
        }
        let mut ended = Vec::new();
        let Ok(outgoing) = batch.commit(|changes| {
            self.store(changes, ledger);
            ended.clone_from(&changes.ended);
            Ok::<_, Infallible>(())
        });
        for sent in outgoing {
            ledger.sent(Direction::Downlink, &sent.datagram);
            self.outgoing.push(sent.datagram);
        }
        ended.into_iter().for_each(|id| ledger.session_ends(id));
        assert!(ledger.is_void || self.sessions.len() == load.open + load.transient);
    }

    fn store(&mut self, changes: &Changes, ledger: &mut Ledger) {
        for uplink in changes.uplinks.iter() {
            ledger.network_takes(uplink.session, uplink.counter, uplink.payload);
            if let Some(session) = self.sessions.get_mut(&uplink.session) {
                session.progress = uplink.progress.to_vec();
            }
        }
        self.sessions.extend(changes.saved.iter().map(|session| (session.id, session.clone())));
        changes.ended.iter().for_each(|id| _ = self.sessions.remove(id));
    }

    /// The node and the EAS lose all that they have not stored.
    pub(crate) fn restart(&mut self, now: Timestamp, ledger: &Ledger) {
        self.node = Node::new(self.settings, self.draw());
        for saved in self.sessions.values().filter(|_| !self.settings.is_cluster()) {
            let restored = self.node.hse.restore(now, &saved.secret, &saved.progress);
            assert!(restored.is_ok() || ledger.is_void);
        }
        for session in self.eas.values_mut() {
            *session = eas::Session::restore(&session.secret(), &session.progress()).unwrap();
        }
    }

    pub(super) fn change_node(&mut self) {
        if self.settings.is_cluster() {
            mem::swap(&mut self.node, &mut self.other_node);
        }
    }

    /// Answers every open question, truly if `mood` is 0. Returns whether there was one.
    pub(super) fn answer(&mut self, now: Timestamp, mood: u8, ledger: &mut Ledger) -> bool {
        let Node { identities, vectors, to_eas, .. } = &mut self.node;
        let any = identities.len() + vectors.len() + to_eas.len() > 0;
        let (identities, vectors, to_eas) =
            (mem::take(identities), mem::take(vectors), mem::take(to_eas));
        let denials = [Denial::NotEntitled, Denial::Unsupported, Denial::Unavailable];
        let denial = (mood % 4).checked_sub(1).map(|number| denials[usize::from(number)]);
        for asked in identities {
            let imsi = denial.map_or(asked.suci.reveal(None).or(Err(Denial::NotEntitled)), Err);
            self.operate(now, ledger, |hse| _ = hse.supply_identity(now, asked, imsi));
        }
        for request in vectors {
            let material = denial.map_or_else(|| self.material(now, &request), Err);
            let grant = material.map(|material| Grant { enterprise: 1, material });
            let random = self.draw();
            self.operate(now, ledger, |hse| {
                _ = hse.supply_vector(now, request.ticket, grant, random)
            });
        }
        for (_, message) in to_eas {
            self.tell_eas(now, message, denial, ledger);
        }
        any
    }

    fn material(&mut self, now: Timestamp, request: &VectorRequest) -> Result<Material, Denial> {
        if request.imsi != imsi() {
            return Err(Denial::NotEntitled);
        }
        let rand = u128::from(self.draw()).to_le_bytes();
        if let Some(wanted) = &request.external {
            let key =
                self.settings.external_key().filter(|key| key.reference() == wanted.reference);
            let key = key.filter(|key| key.method() == wanted.method).ok_or(Denial::Unsupported)?;
            let salt = *rand.first_chunk().unwrap();
            self.keys.add_salted(self.settings, salt);
            let expires = Some(Timestamp::from_millis(now.as_millis() + 3_600_000));
            return Ok(Material::External(SaltedKey { key, salt, expires }));
        }
        if let Some((rand, auts)) = &request.resynchronise {
            let card = credentials().verify_auts(rand, auts).ok_or(Denial::WrongAuts)?;
            self.sqn = self.sqn.resynchronised(card);
        }
        let mut methods = request.methods.iter().copied();
        let method = methods.find(|&one| !one.is_5g() || one == self.settings.aka());
        let method = method.ok_or(Denial::Unsupported)?;
        let network = request.serving_network.filter(|_| method.is_5g()).unwrap_or(Plmn::TEST);
        self.sqn = self.sqn.next(0).unwrap();
        let vector = credentials().vector(method, rand, self.sqn, [0; 2], network);
        self.keys.add(self.settings, vector.root_key.expose(), &vector.challenge.concealed_sqn());
        Ok(Material::Vector(vector))
    }

    fn tell_eas(
        &mut self,
        now: Timestamp,
        message: ToEas,
        denial: Option<Denial>,
        ledger: &mut Ledger,
    ) {
        match message {
            ToEas::Offer(ticket, offer) => {
                let key = self.settings.enterprise_key();
                let id = key.as_ref().map(EnterpriseKey::id);
                self.keys.add_end_to_end(offer.key.psk.expose());
                let answer = match (denial, eas::Session::new(&offer, key)) {
                    (Some(Denial::NotEntitled), _) => Err(EasRefusal::Refused),
                    (Some(_), _) => Err(EasRefusal::Unavailable),
                    (None, Some(session)) => {
                        ledger.session_ends(offer.session);
                        self.eas.insert(offer.session, session);
                        Ok(id)
                    }
                    (None, None) => (self.eas.get_mut(&offer.session))
                        .and_then(|session| session.refresh(&offer).then_some(id))
                        .ok_or(EasRefusal::Refused),
                };
                self.operate(now, ledger, |hse| hse.supply_eas_answer(now, ticket, answer));
            }
            ToEas::Frame(relayed) => {
                let (id, mut frames) = (relayed.session(), Vec::new());
                let opened = self.eas.get_mut(&id).ok_or(Verdict::NoSession).and_then(|session| {
                    let reading =
                        session.open(now, &relayed.frame, self.settings.replay_window())?;
                    ledger.network_takes(id, reading.counter, &reading.payload);
                    frames.extend(
                        self.for_next_reading.take().and_then(|one| session.seal(&one).ok()),
                    );
                    Ok(())
                });
                // A verdict may be lost on its way back.
                if denial.is_none() {
                    let verdict = opened.err().unwrap_or(Verdict::Stored);
                    self.operate(now, ledger, |hse| {
                        _ = hse.supply_verdict(now, &relayed, verdict, &frames)
                    });
                }
            }
            ToEas::Confirmed(_, id, key) => _ = self.eas.get_mut(&id).map(|one| one.confirm(key)),
            ToEas::Ended(_, id) => _ = self.eas.remove(&id),
        }
    }
}
