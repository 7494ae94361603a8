//! From Session Request to candidate session (4.3.2, 4.6.1.1).

use alloc::boxed::Box;
use alloc::vec::Vec;

use simroot_aka::{Auts, Imsi};
use simroot_crypto::{Direction, sha256};

use super::session::{Buckets, Candidate, Progress, Session};
use super::vectors::{Need, Purpose};
use super::{Grant, Hse, Outcome, Peer, Policy};
use crate::protection::{Body, Keyset};
use crate::replay::Window;
use crate::terms::Terms;
use crate::wire::{
    Control, Counter, Header, HseConfig, Identity, KeyAgreement, KeyId, KeySource, SessionRequest,
    SessionStart, UeConfig,
};
use crate::{MAX_DATAGRAM, MessageKind, RejectReason, SessionId, Timestamp};

/// A Session Request, octet for octet: TLV 06 is its MAC.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Request {
    pub(super) session: SessionId,
    pub(super) counter: Counter,
    /// The session ID and the body.
    pub(super) covered: Box<[u8]>,
}

/// A request that the policy can serve.
struct Offer<'a> {
    imsi: Imsi,
    fields: SessionRequest<'a>,
    terms: Terms,
}

impl Request {
    pub(super) fn new(header: &Header, covered: &[u8]) -> Self {
        Self { session: header.session, counter: header.counter, covered: covered.into() }
    }

    fn header(&self) -> Header {
        Header::unprotected(self.counter, self.session)
    }

    fn negotiate(&self, policy: &Policy) -> Result<Offer<'_>, RejectReason> {
        let body = self.covered.get(self.session.len()..).unwrap_or_default();
        let Ok(Control::SessionRequest(fields)) = Control::parse(body) else {
            return Err(RejectReason::MESSAGE_ERROR);
        };
        let Identity::Imsi(imsi) = fields.identity else {
            return Err(RejectReason::METHOD_UNSUPPORTED);
        };
        Ok(Offer { imsi, fields, terms: policy.negotiate(&fields)? })
    }
}

impl Offer<'_> {
    fn enterprise_named(&self) -> [u8; 8] {
        let digest = sha256(&[self.fields.enterprise]);
        core::array::from_fn(|i| digest[i])
    }

    fn start<'a>(&self, agreement: KeyAgreement<'a>, request_mac: &'a [u8]) -> Control<'a> {
        let new_session = agreement.source != KeySource::Current;
        let before_release_17 = self.fields.config.release < UeConfig::RELEASE_17;
        Control::SessionStart(SessionStart {
            config: HseConfig { before_release_17, ..self.terms.config(new_session) },
            agreement,
            request_mac: Some(request_mac),
            hse_id: self.terms.hse_id,
            enterprise_key_id: None,
            receipts: self.terms.receipts,
        })
    }
}

impl Hse {
    /// Adds a candidate, unless this very request has one. It removes nothing: anyone can send it.
    pub(super) fn handle_request(
        &mut self,
        now: Timestamp,
        from: Peer,
        request: &Request,
        refused: Option<(SessionId, [u8; 16], Auts)>,
    ) -> Outcome {
        let offer = match request.negotiate(&self.policy) {
            Ok(offer) => offer,
            Err(reason) => {
                self.reject_request(now, from, request, reason);
                return Outcome::Incompatible(reason);
            }
        };
        let is_this = |purpose: &Purpose| matches!(purpose, Purpose::Start { request: other, .. } if other == request);
        if self.awaits(offer.imsi, is_this) {
            return Outcome::Repeated;
        }
        let newest = self.sessions_of(offer.imsi).rev().find_map(|session| {
            session.candidate.as_ref().filter(|one| one.request == *request).map(|_| session.id)
        });
        // A repeated Reject 06 has had its new Start already.
        if let Some(id) = newest.filter(|&id| refused.is_none_or(|(refused, ..)| refused != id)) {
            return self.repeat_start(now, from, id);
        }
        let need = Need {
            imsi: offer.imsi,
            enterprise: offer.fields.enterprise,
            method: offer.terms.method,
            resynchronise: refused.map(|(_, rand, auts)| (rand, auts)),
            purpose: Purpose::Start { request: request.clone(), reply_to: from },
        };
        if self.request_vector(now, from, need) {
            return Outcome::VectorRequested;
        }
        self.reject_request(now, from, request, RejectReason::HSE_BUSY);
        Outcome::Throttled
    }

    /// A verified request, which keeps the session if it would get the same terms again.
    pub(super) fn handle_protected_request(
        &mut self,
        now: Timestamp,
        from: Peer,
        request: &Request,
    ) -> Outcome {
        if let Ok(offer) = request.negotiate(&self.policy)
            && let Some(session) = self.sessions.get_mut(&request.session)
            && offer.imsi == session.imsi
            && offer.enterprise_named() == session.enterprise_named
            && offer.terms == (Terms { receipts: offer.terms.receipts, ..session.terms })
        {
            session.terms = offer.terms;
            session.push = offer.fields.config.push;
            session.serving_network = offer.fields.serving_network.or(session.serving_network);
            let suite = session.terms.suite;
            let mac =
                suite.mac(&session.keys, &request.header(), Direction::Uplink, &request.covered);
            let agreement = KeyAgreement {
                confirm: false,
                key_id: session.keys.id,
                source: KeySource::Current,
            };
            let start = offer.start(agreement, mac.leading(suite.mac_len.into()));
            session.send_control(&start, from, &mut self.out);
            return Outcome::Control(MessageKind::SessionRequest);
        }
        self.handle_request(now, from, request, None)
    }

    /// A Reject with Key ID 0, which can only be about a candidate's Start.
    pub(super) fn handle_refused_start(
        &mut self,
        now: Timestamp,
        from: Peer,
        id: SessionId,
        reason: RejectReason,
        auts: Option<Auts>,
    ) -> Outcome {
        let Some(session) = self.sessions.get_mut(&id) else { return Outcome::Unexpected };
        let Some(candidate) = &session.candidate else { return Outcome::Unexpected };
        let (request, rand) = (candidate.request.clone(), candidate.rand);
        if !session.may_repeat(now, from, &self.policy) {
            return Outcome::Throttled;
        }
        match auts.filter(|_| reason == RejectReason::RESYNCHRONISE) {
            Some(auts) => self.handle_request(now, from, &request, Some((id, rand, auts))),
            None => Outcome::StartRefused(session.imsi, reason),
        }
    }

    fn repeat_start(&mut self, now: Timestamp, to: Peer, id: SessionId) -> Outcome {
        if let Some(session) = self.sessions.get_mut(&id)
            && session.may_repeat(now, to, &self.policy)
            && let Some(candidate) = &session.candidate
        {
            self.out.send(to, &candidate.start);
            return Outcome::Repeated;
        }
        Outcome::Throttled
    }

    pub(super) fn add_candidate(
        &mut self,
        now: Timestamp,
        request: Request,
        peer: Peer,
        Grant { enterprise, vector }: Grant,
        random: u64,
    ) -> Option<()> {
        let offer = request.negotiate(&self.policy).ok()?;
        let id = self.ids.draw(now, random, |id| self.sessions.contains_key(&id))?;
        let (imsi, terms, challenge) = (offer.imsi, offer.terms, vector.challenge);
        let keys = Keyset::derive(KeyId::FIRST, &vector.root_key, &challenge, terms.hse_id);

        let mac = terms.suite.mac(&keys, &request.header(), Direction::Uplink, &request.covered);
        let agreement = KeyAgreement {
            confirm: self.policy.confirm,
            key_id: keys.id,
            source: KeySource::Aka(challenge),
        };
        let message = offer.start(agreement, mac.leading(terms.suite.mac_len.into()));
        let mut buffer = [0; MAX_DATAGRAM];
        let body = Body::Control(&message);
        let len = terms.suite.in_clear().seal(
            &keys,
            Direction::Downlink,
            id,
            Counter::FIRST,
            body,
            &mut buffer,
        )?;
        let start = buffer.get(..len)?;
        self.out.send(peer, start);
        self.out.changed(id);

        let session = Session {
            id,
            serial: self.take_serial(),
            imsi,
            enterprise,
            enterprise_named: offer.enterprise_named(),
            terms,
            push: offer.fields.config.push,
            serving_network: offer.fields.serving_network,
            keys,
            spare: None,
            task: None,
            progress: Progress {
                sent: [Counter::FIRST.value(), 0],
                highest_control: request.counter.value(),
                uplinks: Window::default(),
                latest_mac: [0; 4],
                latest_receipt: 0,
                peer,
                seen: now,
            },
            candidate: Some(Box::new(Candidate {
                request,
                start: start.into(),
                rand: challenge.rand,
                xres: vector.xres,
            })),
            buckets: Buckets::default(),
            timer: None,
            uplink_batch: None,
        };
        self.insert(now, Box::new(session));

        let candidates = self.sessions_of(imsi).filter(|session| session.candidate.is_some());
        let surplus: Vec<_> =
            candidates.rev().skip(self.policy.limits.candidates.max(1)).map(|old| old.id).collect();
        surplus.into_iter().for_each(|old| self.remove(now, old));
        Some(())
    }

    /// The device has shown that it holds a candidate's key, so what came before is discarded.
    pub(super) fn confirm(&mut self, now: Timestamp, id: SessionId) {
        let Some(session) = self.sessions.get_mut(&id) else { return };
        if session.candidate.take().is_none() {
            return;
        }
        let (imsi, enterprise, serial) = (session.imsi, session.enterprise, session.serial);
        self.out.changed(id);
        let superseded = |old: &&Session| old.enterprise == enterprise && old.serial < serial;
        let older: Vec<_> = self.sessions_of(imsi).filter(superseded).map(|old| old.id).collect();
        older.into_iter().for_each(|old| self.remove(now, old));
    }

    pub(super) fn reject_request(
        &mut self,
        now: Timestamp,
        to: Peer,
        request: &Request,
        reason: RejectReason,
    ) {
        let header = request.header();
        self.reject_unprotected(
            now,
            to,
            &header,
            header.uncovered_len() + request.covered.len(),
            reason,
        );
    }
}
