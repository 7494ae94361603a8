//! What a Session Request gets (4.3.2, 4.6.1.1).

use alloc::boxed::Box;

use simroot_aka::{Auts, Imsi, ProtectionScheme, Suci};
use simroot_crypto::Direction;

use super::candidate::Keyed;
use super::session::Session;
use super::vectors::Purpose;
use super::{Hse, KeyWanted, Outcome, Peer, Postponed, VectorRequest, Wanted};
use crate::protection::Keyset;
use crate::terms::Terms;
use crate::wire::{
    Control, Counter, Header, HseConfig, Identity, KeyAgreement, KeySource, SessionRequest,
    SessionStart, UeConfig,
};
use crate::{MessageKind, RejectReason, SessionId, Timestamp};

/// A Session Request, octet for octet: TLV 06 is its MAC.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Request {
    pub(super) session: SessionId,
    pub(super) counter: Counter,
    /// The session ID and the body.
    pub(super) covered: Box<[u8]>,
}

pub(super) struct AwaitedStart {
    pub(super) imsi: Imsi,
    pub(super) request: Request,
    pub(super) reply_to: Peer,
    /// Present once the vector has come.
    pub(super) keyed: Option<Keyed>,
}

impl Request {
    pub(super) fn new(header: &Header, covered: &[u8]) -> Self {
        Self { session: header.session, counter: header.counter, covered: covered.into() }
    }

    fn header(&self) -> Header {
        Header::unprotected(self.counter, self.session)
    }

    /// Of its datagram.
    fn len(&self) -> usize {
        self.header().uncovered_len() + self.covered.len()
    }

    pub(super) fn fields(&self) -> Option<SessionRequest<'_>> {
        match Control::parse(self.covered.get(self.session.len()..)?) {
            Ok(Control::SessionRequest(fields)) => Some(fields),
            _ => None,
        }
    }

    /// Builds the Session Start that answers it, given its own `fields`, and hands that to `send`.
    pub(super) fn answer<T>(
        &self,
        fields: &SessionRequest,
        (terms, keys): (&Terms, &Keyset),
        agreement: KeyAgreement,
        enterprise_key_id: Option<[u8; 4]>,
        send: impl FnOnce(&Control) -> Option<T>,
    ) -> Option<T> {
        let mac = terms.suite.mac(keys, &self.header(), Direction::Uplink, &self.covered);
        let before_release_17 = fields.config.release < UeConfig::RELEASE_17;
        send(&Control::SessionStart(SessionStart {
            config: HseConfig {
                before_release_17,
                ..terms.config(agreement.source != KeySource::Current)
            },
            agreement,
            request_mac: Some(mac.leading(terms.suite.mac_len.into())),
            hse_id: terms.hse_id,
            enterprise_key_id,
            receipts: terms.receipts,
        }))
    }
}

impl Hse {
    /// Finds out whose an unprotected request is.
    pub(super) fn identify(
        &mut self,
        now: Timestamp,
        from: Peer,
        fields: &SessionRequest,
        request: Request,
    ) -> Outcome {
        let octets = match fields.identity {
            Identity::Imsi(imsi) => {
                return self.handle_fields(now, from, imsi, (request, fields), None);
            }
            Identity::Suci(octets) => octets,
        };
        let imsi = self.policy.methods(fields).and_then(|_| {
            match Suci::parse(octets).map_err(|_| RejectReason::REFUSED)? {
                suci if suci.scheme() != ProtectionScheme::Null => Ok(Err(suci)),
                suci if self.policy.allow_null_suci => {
                    suci.reveal(None).map(Ok).map_err(|_| RejectReason::REFUSED)
                }
                _ => Err(RejectReason::HSE_INCOMPATIBLE),
            }
        });
        match imsi {
            Ok(Ok(imsi)) => self.handle_request(now, from, imsi, &request, None),
            Ok(Err(concealed)) => self.request_identity(now, from, concealed, request),
            Err(reason) => self.refuse(now, from, &request, reason),
        }
    }

    pub(super) fn handle_request(
        &mut self,
        now: Timestamp,
        from: Peer,
        imsi: Imsi,
        request: &Request,
        refused: Option<(SessionId, [u8; 16], Auts)>,
    ) -> Outcome {
        let Some(fields) = request.fields() else { return Outcome::Unexpected };
        self.handle_fields(now, from, imsi, (request.clone(), &fields), refused)
    }

    /// Adds a candidate, unless this very request has one. It removes nothing: anyone can send it.
    fn handle_fields(
        &mut self,
        now: Timestamp,
        from: Peer,
        imsi: Imsi,
        (request, fields): (Request, &SessionRequest),
        refused: Option<(SessionId, [u8; 16], Auts)>,
    ) -> Outcome {
        if let Some(shared) = self.shared.as_mut().filter(|shared| !shared.has(imsi)) {
            shared.postponed.push(Postponed { imsi, from, request, refused });
            return Outcome::VectorRequested;
        }
        let methods = match self.policy.methods(fields) {
            Ok(methods) => methods,
            Err(reason) => return self.refuse(now, from, &request, reason),
        };
        if self.awaits(
            imsi,
            |purpose| matches!(purpose, Purpose::Start(start) if start.request == request),
        ) {
            return Outcome::Repeated;
        }
        let is_for_it = |session: &&Session| {
            session.candidate.as_ref().is_some_and(|one| one.request == request)
        };
        let newest = self.sessions.of_sim(imsi).filter(is_for_it).max_by_key(|one| one.serial);
        let newest = newest.map(|session| session.id);
        // A repeated Reject 06 has had its new Start already.
        if let Some(id) = newest.filter(|&id| refused.is_none_or(|(refused, ..)| refused != id)) {
            return self.repeat_start(now, from, id);
        }
        let (header, len) = (request.header(), request.len());
        let start = AwaitedStart { imsi, request, reply_to: from, keyed: None };
        let requested =
            self.request_vector(now, (from, imsi), Purpose::Start(Box::new(start)), |ticket| {
                VectorRequest {
                    ticket,
                    imsi,
                    enterprise: Wanted::Named(fields.enterprise.to_vec()),
                    methods,
                    external: KeyWanted::by(fields).ok().flatten(),
                    serving_network: fields.serving_network,
                    resynchronise: refused.map(|(_, rand, auts)| (rand, auts)),
                }
            });
        if requested {
            return Outcome::VectorRequested;
        }
        self.reject_unprotected(now, from, &header, len, RejectReason::HSE_BUSY);
        Outcome::Throttled
    }

    /// A verified request, which keeps the session if it would get the same terms again.
    pub(super) fn handle_protected_request(
        &mut self,
        now: Timestamp,
        from: Peer,
        request: &Request,
    ) -> Outcome {
        let (Some(session), Some(fields)) = (self.sessions.get(&request.session), request.fields())
        else {
            return Outcome::Unexpected;
        };
        let imsi = match fields.identity {
            Identity::Imsi(imsi) => imsi,
            // 4.6.1.1, step 2: inside a session the UE ID may be ignored.
            Identity::Suci(_) => session.imsi,
        };
        let network = fields.serving_network.or(session.serving_network);
        // A 5G refresh that is under way is bound to the network that the device has left.
        let strands_refresh = session.terms.method.is_5g()
            && network != session.serving_network
            && (session.pending_refresh().is_some() || self.awaits_refresh(session));
        let is_same = |terms: &Terms| {
            *terms == Terms { receipts: terms.receipts, ..session.terms }
                && (imsi, fields.enterprise) == (session.imsi, &*session.enterprise_named)
                && session.has_key_named_by(&fields)
                && !strands_refresh
        };
        let terms = self.policy.terms_by(&fields, session.terms.method).filter(is_same);
        let Some(session) = self.sessions.get_mut(&request.session) else {
            return Outcome::Unexpected;
        };
        let Some(terms) = terms else {
            let must_end = !self.policy.permits(&session.terms, network);
            let outcome = self.handle_request(now, from, imsi, request, None);
            if must_end {
                self.close(now, request.session);
            }
            return outcome;
        };
        (session.terms, session.push, session.serving_network) =
            (terms, fields.config.push, network);
        let keys = session.keys.clone();
        let agreement =
            KeyAgreement { confirm: false, key_id: keys.id, source: KeySource::Current };
        request.answer(&fields, (&terms, &keys), agreement, None, |start| {
            session.send_control(start, from, &mut self.out)
        });
        Outcome::Control(MessageKind::SessionRequest)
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
        let (imsi, request) = (session.imsi, candidate.request.clone());
        let rand = candidate.expected.as_ref().map(|(rand, _)| *rand);
        if !session.may_repeat(now, from, &self.policy) {
            return Outcome::Throttled;
        }
        match auts.filter(|_| reason == RejectReason::RESYNCHRONISE).zip(rand) {
            Some((auts, rand)) => {
                self.handle_request(now, from, imsi, &request, Some((id, rand, auts)))
            }
            None => Outcome::StartRefused(imsi, reason),
        }
    }

    fn repeat_start(&mut self, now: Timestamp, to: Peer, id: SessionId) -> Outcome {
        if let Some(session) = self.sessions.get_mut(&id)
            && session.may_repeat(now, to, &self.policy)
            && let Some(candidate) = &session.candidate
        {
            self.out.send(to, &candidate.start, Some(session.binding()), MessageKind::SessionStart);
            return Outcome::Repeated;
        }
        Outcome::Throttled
    }

    fn refuse(
        &mut self,
        now: Timestamp,
        to: Peer,
        request: &Request,
        reason: RejectReason,
    ) -> Outcome {
        self.reject_request(now, to, request, reason);
        Outcome::Incompatible(reason)
    }

    pub(super) fn reject_request(
        &mut self,
        now: Timestamp,
        to: Peer,
        request: &Request,
        reason: RejectReason,
    ) {
        self.reject_unprotected(now, to, &request.header(), request.len(), reason);
    }
}
