//! From Session Request to Session Start (4.3.2).

use simroot_aka::{Auts, Sim};
use simroot_crypto::Direction;

use super::authenticator::Verdict;
use super::keyring::KeyRing;
use super::session::{Phase, Reply, Sender, Session};
use super::{Dropped, Error, Event, Refusal, State};
use crate::octets::Writer;
use crate::protection::Keyset;
use crate::replay::{Received, Window};
use crate::terms::Terms;
use crate::time::Retry;
use crate::wire::{Control, Counter, Header, Identity, KeySource, SessionStart};
use crate::{RejectReason, SessionId, Timestamp};

/// The session ID and body of the longest request that a configuration makes.
const MAX_REQUEST_LEN: usize = if cfg!(feature = "5g") { 160 } else { 112 };

#[derive(Default)]
pub(super) struct Handshake {
    /// The request is protected by the live session.
    pub(super) inside_session: bool,
    /// The request's session ID and counter, fixed when it first leaves.
    pub(super) request: Option<(SessionId, Counter)>,
    #[cfg(feature = "5g")]
    pub(super) suci: Option<simroot_aka::Suci>,
    pub(super) retry: Retry,
    /// A Reject to send, with the ID from the Start that it answers.
    pub(super) owed: Option<(SessionId, RejectReason, Option<Auts>)>,
    /// A Reject has used the control counter after the request's.
    pub(super) rejected: bool,
    /// Forged datagrams get one Reject, and one delay, per transmission of the request.
    pub(super) has_refused: bool,
    pub(super) has_slowed: bool,
}

impl State {
    pub(super) fn start_handshake_if_needed(&mut self) {
        let needed = match &self.session {
            None => self.connecting || self.outbox.is_pending(),
            Some(session) => {
                session.is_open() && session.serving_network != self.config.serving_network
            }
        };
        if needed && self.handshake.is_none() {
            self.begin_handshake(self.session.is_some());
        }
    }

    pub(super) fn begin_handshake(&mut self, inside_session: bool) {
        let retry = Retry { due: self.no_handshake_before, attempts: 0 };
        self.handshake = Some(Handshake { inside_session, retry, ..Handshake::default() });
    }

    /// Delays the next handshake the more, the more often the session was lost lately.
    pub(super) fn pace_handshakes(&mut self, now: Timestamp) {
        if now > self.restarts.due.plus(self.config.backoff.longest()) {
            self.restarts.attempts = 0;
        }
        self.no_handshake_before = now.max(self.restarts.due);
        self.restarts.sent(self.no_handshake_before, self.config.backoff, self.seed());
    }

    /// The session may be lost: ask for another, and keep using this one meanwhile.
    pub(super) fn doubt_session(&mut self, now: Timestamp) {
        if self.handshake.as_ref().is_none_or(|handshake| handshake.inside_session) {
            self.pace_handshakes(now);
            self.begin_handshake(false);
        }
    }

    pub(super) fn outstanding_request(&self) -> Option<(SessionId, Counter)> {
        self.handshake.as_ref()?.request
    }

    pub(super) fn first_start(
        &mut self,
        request: (SessionId, Counter),
        header: &Header,
        start: &SessionStart,
        datagram: &[u8],
        sim: &mut dyn Sim,
    ) -> Result<Event<'static>, Error> {
        let session = header.session;
        if session == SessionId::NONE || self.is_accepted(&start.agreement.source) {
            return Ok(Event::Dropped(Dropped::Repeat));
        }
        let Some(terms) = Terms::of(start, self.config.mode) else {
            return Ok(self.refuse_start(session, Refusal::NotOffered));
        };
        if let Err(refusal) = self.config.check(&terms) {
            return Ok(self.refuse_start(session, refusal));
        }
        let held_key = self.config.enterprise_key().map(|(id, _)| id);
        if start.enterprise_key_id != held_key
            || (held_key.is_some() && !terms.mode.is_end_to_end())
        {
            return Ok(self.refuse_start(session, Refusal::EnterpriseKey));
        }
        let network = self.config.serving_network;
        let (keys, accepted) = match self.authenticator.answer(
            sim,
            &self.config,
            &terms,
            network,
            &start.agreement,
        )? {
            Verdict::Keys(keys, accepted) => (keys, accepted),
            Verdict::Refuse(refusal) => return Ok(self.refuse_start(session, refusal)),
            Verdict::Repeat => return Ok(Event::Dropped(Dropped::Repeat)),
            Verdict::Resynchronise(auts) => {
                if let Some(handshake) = &mut self.handshake {
                    handshake.owed = Some((session, RejectReason::RESYNCHRONISE, Some(auts)));
                }
                return Ok(Event::Resynchronising);
            }
        };
        if terms.suite.verify(&keys, Direction::Downlink, header, datagram).is_none() {
            return Ok(self.refuse_start(session, Refusal::WrongMac));
        }
        if !self.answers_request(&terms, &keys, start) {
            return Ok(self.refuse_start(session, Refusal::OtherRequest));
        }

        self.authenticator.spend();
        let rejected = self.handshake.take().is_some_and(|handshake| handshake.rejected);
        self.leave_session(None);
        self.connecting = false;
        // TLV 06 has used the request's COUNT under the new key.
        let control_used = request.1.value() + u32::from(rejected);
        let session = self.session.insert(Session {
            id: session,
            terms,
            serving_network: self.config.serving_network,
            keys: KeyRing::new(keys),
            accepted,
            senders: [Sender::after(control_used), Sender::after(0)],
            received: Received { control: header.counter.value(), user: Window::default() },
            confirmations_left: 0,
            phase: Phase::Open,
            owed: None,
            refresh: None,
        });
        session.confirm_if(start.agreement.confirm);
        Ok(Event::Established)
    }

    /// A verified Start that keeps the keys (4.6.1.1, step 2).
    pub(super) fn renewing_start(
        &mut self,
        start: &SessionStart,
    ) -> Result<Event<'static>, Refusal> {
        let is_answer = self.session.as_ref().is_some_and(|session| {
            let keys = session.keys.get(start.agreement.key_id);
            keys.is_some_and(|keys| self.answers_request(&session.terms, keys, start))
        });
        let Some(session) = self.session.as_mut().filter(|_| is_answer) else {
            return Ok(Event::Dropped(Dropped::Unexpected));
        };
        let unchanged = Terms::of(start, session.terms.mode)
            .is_some_and(|terms| Terms { hse_id: session.terms.hse_id, ..terms } == session.terms);
        if !unchanged || start.config.new_session || start.agreement.source != KeySource::Current {
            return Err(Refusal::NotOffered);
        }
        session.serving_network = self.config.serving_network;
        if start.agreement.confirm {
            session.owed = Some(Reply::Confirmation);
        }
        self.handshake = None;
        Ok(Event::Renewed)
    }

    /// Whether the session's newest key came from this challenge.
    pub(super) fn is_accepted(&self, source: &KeySource) -> bool {
        matches!((source, &self.session), (KeySource::Aka(challenge), Some(session))
            if challenge.rand == session.accepted.rand)
    }

    fn refuse_start(&mut self, session: SessionId, refusal: Refusal) -> Event<'static> {
        if let Some(handshake) = self.handshake.as_mut().filter(|handshake| !handshake.has_refused)
        {
            handshake.has_refused = true;
            handshake.owed.get_or_insert((session, refusal.reason(), None));
        }
        Event::Refused(refusal)
    }

    /// The outstanding request, the same each time.
    pub(super) fn request_message(&self, counter: Counter) -> Control<'_> {
        let identity = Identity::Imsi(self.config.imsi);
        #[cfg(feature = "5g")]
        let identity = (self.handshake.as_ref().and_then(|handshake| handshake.suci.as_ref()))
            .map_or(identity, |suci| Identity::Suci(suci.as_octets()));
        Control::SessionRequest(self.config.request(identity, counter.value()))
    }

    /// Checks TLV 06, which is all that protects the request from being altered.
    fn answers_request(&self, terms: &Terms, keys: &Keyset, start: &SessionStart) -> bool {
        let Some((session, counter)) = self.outstanding_request() else { return false };
        let mut buffer = [0; MAX_REQUEST_LEN];
        let mut out = Writer::new(&mut buffer);
        session.write(&mut out);
        self.request_message(counter).write(&mut out);
        let (Some(covered), Some(received)) = (out.written(), start.request_mac) else {
            return false;
        };
        let header = Header::unprotected(counter, session);
        received.len() == usize::from(terms.suite.mac_len)
            && terms.suite.mac(keys, &header, Direction::Uplink, covered).verifies(received)
    }
}
