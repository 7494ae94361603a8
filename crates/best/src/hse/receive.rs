//! From a datagram to a verified message.

use simroot_crypto::Direction;

use super::session::Session;
use super::start::Request;
use super::{Hse, Outcome, Peer, Policy};
use crate::protection::Verified;
use crate::replay::Freshness;
use crate::wire::{Control, Header, KeyId, Plane};
use crate::{RejectReason, SessionId, Timestamp};

impl Hse {
    /// Handles a datagram, which is decrypted in place.
    pub fn receive(&mut self, now: Timestamp, from: Peer, datagram: &mut [u8]) -> Outcome {
        let header = match Header::parse(datagram) {
            Ok(header) => header,
            Err(malformed) => return Outcome::Malformed(malformed),
        };
        let Some(key_id) = header.key_id else {
            return self.receive_unprotected(now, from, &header, datagram);
        };
        let len = datagram.len();
        let verified = match self.sessions.get_mut(&header.session) {
            Some(session) if header.plane == Plane::User && session.terms.mode.has_eas() => {
                Err(self.relay(now, from, &header, datagram))
            }
            Some(session) => session.verify(now, from, &header, key_id, datagram, &self.policy),
            None => Err(Outcome::UnknownSession),
        };
        let outcome = match verified {
            Ok((verified, Freshness::Fresh)) if header.plane == Plane::User => {
                self.receive_reading(now, from, &verified)
            }
            Ok((verified, Freshness::Fresh)) => self.receive_control(now, from, &verified),
            Ok((verified, Freshness::Latest)) => self.receive_repeat(now, from, &verified),
            Ok(_) => return Outcome::Stale,
            Err(outcome) => {
                if outcome.invalidates_session() {
                    self.reject_unprotected(now, from, &header, len, RejectReason::INVALID_SESSION);
                }
                return outcome;
            }
        };
        self.settle(now, header.session);
        outcome
    }

    /// For the benchmark: the steps of [`Self::receive`] that verify and decrypt a reading. Nothing
    /// is delivered, and the counter is not marked as seen.
    pub fn open<'d>(
        &mut self,
        now: Timestamp,
        from: Peer,
        datagram: &'d mut [u8],
    ) -> Option<&'d [u8]> {
        let header = Header::parse(datagram).ok()?;
        let session = self.sessions.get_mut(&header.session)?;
        let verified = session.verify(now, from, &header, header.key_id?, datagram, &self.policy);
        verified.ok().filter(|(_, freshness)| *freshness == Freshness::Fresh)?.0.payload().ok()
    }

    /// Makes [`Self::receive`] faster for these datagrams, which should be a few dozen. The readings
    /// before them are given their Receipts now, while their sessions are in the processor's cache.
    pub fn turn_to<'a>(&mut self, datagrams: impl Iterator<Item = &'a [u8]>) {
        self.receipt_arrivals();
        let named = datagrams.filter_map(|datagram| Some(Header::parse(datagram).ok()?.session));
        self.sessions.prefetch(named);
    }

    fn receive_unprotected(
        &mut self,
        now: Timestamp,
        from: Peer,
        header: &Header,
        datagram: &[u8],
    ) -> Outcome {
        match Control::parse_unprotected(header, datagram) {
            Ok(Control::SessionRequest(fields)) if header.session == SessionId::NONE => {
                let covered = datagram.get(header.uncovered_len()..).unwrap_or_default();
                self.identify(now, from, &fields, Request::new(header, covered))
            }
            Ok(Control::Reject { reason, auts }) => {
                self.handle_refused_start(now, from, header.session, reason, auts)
            }
            Ok(_) => Outcome::Unexpected,
            Err(malformed) => Outcome::Malformed(malformed),
        }
    }

    /// Takes note of a fresh, verified message: its counter, its address, and what its key proves.
    /// Returns whether it is the newest of its plane.
    pub(super) fn accept(&mut self, now: Timestamp, from: Peer, header: &Header) -> bool {
        let Some(session) = self.sessions.get_mut(&header.session) else { return false };
        let is_newest = session.progress.received.accept(header);
        if is_newest {
            (session.progress.peer, session.progress.seen) = (from, now);
            self.out.heard_from.push(session.binding());
            self.shared.iter_mut().for_each(|shared| shared.acquaintances.add(session.id, from));
        }
        if session.complete_refresh(now, header.key_id) {
            self.out.key_confirmed(session);
        }
        match header.plane {
            Plane::Control => self.out.changed(session.id),
            Plane::User => session.progress.key_uses = session.progress.key_uses.saturating_add(1),
        }
        if session.candidate.is_some() {
            self.confirm(now, header.session);
        }
        is_newest
    }

    /// The latest message again: its answer may have been lost. Anyone can replay it, so it is
    /// not delivered and does not move the address.
    fn receive_repeat(&mut self, now: Timestamp, from: Peer, verified: &Verified) -> Outcome {
        let header = &verified.header;
        let Some(session) = self.sessions.get_mut(&header.session) else {
            return Outcome::UnknownSession;
        };
        let is_closing = session.closing_since().is_some();
        let expects_answer = match header.plane {
            Plane::User if is_closing => session.terms.receipts,
            Plane::User => session.has_receipted(verified),
            Plane::Control => {
                session.candidate.is_none()
                    && matches!(Control::parse(verified.body()), Ok(Control::SessionRequest(_)))
            }
        };
        if !expects_answer {
            return Outcome::Stale;
        }
        if !session.may_repeat(now, from, &self.policy) {
            return Outcome::Throttled;
        }
        if is_closing {
            session.remind(now, from, &self.policy, &mut self.out);
            return Outcome::Closing;
        }
        if header.plane == Plane::Control {
            return self.handle_protected_request(
                now,
                from,
                &Request::new(header, verified.covered),
            );
        }
        session.repeat_receipt(header.counter, from, &mut self.out);
        Outcome::Repeated
    }
}

impl Session {
    fn verify<'d>(
        &mut self,
        now: Timestamp,
        from: Peer,
        header: &Header,
        key_id: KeyId,
        datagram: &'d mut [u8],
        policy: &Policy,
    ) -> Result<(Verified<'d>, Freshness), Outcome> {
        let freshness =
            self.progress.received.check(header, self.terms.suite, policy.replay_window);
        let at_own_address = from == self.progress.peer;
        // From another address, a stale counter may be that of a device whose lapsed session had
        // this ID. Only its failing MAC tells it from a replay, and gets it the 08 that it needs.
        match freshness {
            Freshness::TooFar => return Err(Outcome::CounterJump),
            Freshness::Stale if at_own_address => return Err(Outcome::Stale),
            _ => {}
        }
        let verified = self.open(now, at_own_address, header, key_id, datagram, policy).map_err(
            |failure| {
                if at_own_address && freshness == Freshness::Latest {
                    Outcome::Stale
                } else {
                    failure
                }
            },
        )?;
        if freshness == Freshness::Fresh && !self.buckets.messages.take(now, policy.limits.messages)
        {
            return Err(Outcome::Throttled);
        }
        Ok((verified, freshness))
    }

    /// Checks the MAC, unless too many have been guessed at.
    fn open<'d>(
        &mut self,
        now: Timestamp,
        at_own_address: bool,
        header: &Header,
        key_id: KeyId,
        datagram: &'d mut [u8],
        policy: &Policy,
    ) -> Result<Verified<'d>, Outcome> {
        let keys = self.key(key_id).ok_or(Outcome::UnknownKey)?;
        if !self.may_guess(now, at_own_address, policy) {
            return Err(Outcome::TooManyWrongMacs);
        }
        self.terms.suite.open(keys, Direction::Uplink, header, datagram).ok_or_else(|| {
            self.count_wrong_mac(now, at_own_address, policy);
            Outcome::WrongMac
        })
    }
}
