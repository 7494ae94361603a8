//! Verifying a datagram, and acting on it.

use simroot_aka::Sim;
use simroot_crypto::Direction;

use super::outbox::Stage;
use super::session::{Phase, Reply};
use super::{Dropped, Error, Event, Refusal, State};
use crate::protection::Verified;
use crate::replay::Freshness;
use crate::wire::{Control, Header, KeyId, Plane, SessionStart};
use crate::{RejectReason, Timestamp};

impl State {
    pub(super) fn receive<'d>(
        &mut self,
        now: Timestamp,
        datagram: &'d mut [u8],
        sim: &mut dyn Sim,
    ) -> Result<Event<'d>, Error> {
        let header = match Header::parse(datagram) {
            Ok(header) => header,
            Err(malformed) => return Ok(Event::Dropped(Dropped::Malformed(malformed))),
        };
        let Some(key_id) = header.key_id else {
            return Ok(self.unverified(now, &header, datagram));
        };
        // Tried first, since an HSE that lost the session may give the new one the same ID.
        if let Some(request) = self.outstanding_request()
            && let Some(start) = SessionStart::first(&header, datagram)
        {
            return self.first_start(request, &header, &start, datagram, sim);
        }
        let verified = match self.verify(now, &header, key_id, datagram) {
            Ok(verified) => verified,
            Err(dropped) => return Ok(Event::Dropped(dropped)),
        };
        if self.open_session().is_none() {
            return Ok(self.while_closing(&verified));
        }
        if header.plane == Plane::User {
            self.unsaved = true;
            return Ok(verified
                .payload()
                .map_or_else(|bad| Event::Dropped(Dropped::Malformed(bad)), Event::Downlink));
        }
        let message = Control::parse(verified.body());
        // Replaying a Receipt achieves nothing, so its counter is not worth a flash write.
        self.unsaved |= !matches!(message, Ok(Control::Receipt(_)));
        let event = match message {
            Ok(message) => self.control(&message, sim)?,
            Err(malformed) => Event::Refused(Refusal::Malformed(malformed)),
        };
        let last_word = match event {
            Event::Refused(refusal) => Some(Reply::Reject(refusal.reason())),
            Event::Terminated if message == Ok(Control::TerminateRequest) => {
                Some(Reply::TerminateResponse)
            }
            Event::Terminated | Event::Rejected(_) => None,
            _ => return Ok(event),
        };
        self.pace_handshakes(now);
        self.leave_session(last_word.map(Phase::Ending));
        Ok(event)
    }

    fn verify<'d>(
        &mut self,
        now: Timestamp,
        header: &Header,
        key_id: KeyId,
        datagram: &'d mut [u8],
    ) -> Result<Verified<'d>, Dropped> {
        let session = self.session.as_mut().filter(|session| session.id == header.session);
        let session = session.ok_or(Dropped::UnknownKey)?;
        let freshness =
            session.received.check(header, session.terms.suite, self.config.replay_window);
        if matches!(freshness, Freshness::Latest | Freshness::Stale) {
            return Err(Dropped::Repeat);
        }
        let keys = session.keys.get(key_id).ok_or(Dropped::UnknownKey)?;
        let keys = self.config.keys_for(header.plane, keys).ok_or(Dropped::Unexpected)?;
        let verified = session.terms.suite.open(&keys, Direction::Downlink, header, datagram);
        let verified = verified.ok_or(Dropped::WrongMac)?;
        if freshness == Freshness::TooFar {
            if session.is_open() {
                self.doubt_session(now);
            }
            return Err(Dropped::CounterJump);
        }
        session.received.accept(header);
        if key_id == session.keys.current.id {
            self.unsaved |= core::mem::take(&mut session.confirmations_left) > 0;
        }
        self.unsaved |= session.keys.verified(key_id);
        Ok(verified)
    }

    fn control(&mut self, message: &Control, sim: &mut dyn Sim) -> Result<Event<'static>, Error> {
        Ok(match message {
            Control::Receipt(receipted) => match self.outbox.stage {
                Stage::Numbered { counter, .. } if counter == *receipted => {
                    self.set_stage(Stage::Empty);
                    Event::Receipted
                }
                _ => Event::Dropped(Dropped::Unexpected),
            },
            Control::ManageKeysResponse(change) => self.change_keys(change, sim)?,
            Control::SessionStart(start) => {
                self.renewing_start(start).unwrap_or_else(Event::Refused)
            }
            Control::TerminateRequest => Event::Terminated,
            Control::TerminateResponse => Event::Dropped(Dropped::Unexpected),
            Control::Reject { reason, .. } => Event::Rejected(*reason),
            Control::SessionRequest(_)
            | Control::Confirmation { .. }
            | Control::ManageKeysRequest { .. } => Event::Refused(Refusal::NotAllowed),
        })
    }

    /// The keys now serve only to finish the termination (6.2.6.1.4).
    fn while_closing(&mut self, verified: &Verified) -> Event<'static> {
        let message =
            (verified.header.plane == Plane::Control).then(|| Control::parse(verified.body()));
        let last_word = match message {
            Some(Ok(Control::TerminateResponse | Control::Reject { .. })) => None,
            Some(Ok(Control::TerminateRequest)) => Some(Phase::Ending(Reply::TerminateResponse)),
            _ => return Event::Dropped(Dropped::Unexpected),
        };
        self.leave_session(last_word);
        Event::Terminated
    }

    /// Anyone can send Key ID 0, so it never ends a session or stops the retries.
    fn unverified(&mut self, now: Timestamp, header: &Header, datagram: &[u8]) -> Event<'static> {
        let reason = match Control::parse_unprotected(header, datagram) {
            Ok(Control::Reject { reason, .. }) => reason,
            Ok(_) => return Event::Dropped(Dropped::Unexpected),
            Err(malformed) => return Event::Dropped(Dropped::Malformed(malformed)),
        };
        // A reading's counter is not always a sender's last: after a restart, or under GEA4.
        let echoes_reading = matches!(self.outbox.stage, Stage::Numbered { counter, .. } | Stage::Sent(counter) if counter == header.counter);
        let echoes_session = self.open_session().is_some_and(|session| {
            let is_last =
                session.senders.iter().any(|sender| sender.used == header.counter.value());
            session.id == header.session && (is_last || echoes_reading)
        });
        let seed = self.seed();
        if reason == RejectReason::INVALID_SESSION && echoes_session {
            if matches!(self.outbox.stage, Stage::Sent(counter) if counter == header.counter) {
                self.outbox.stage = Stage::Bounced;
            }
            self.doubt_session(now);
        } else if let Some(handshake) = &mut self.handshake
            && handshake.request == Some((header.session, header.counter))
        {
            if !core::mem::replace(&mut handshake.has_slowed, true) {
                handshake.retry.sent(now, self.config.backoff, seed);
            }
        } else {
            return Event::Dropped(Dropped::Unexpected);
        }
        Event::UnverifiedReject(reason)
    }
}
