//! Verifying a datagram, and acting on it.

use simroot_aka::Sim;
use simroot_crypto::Direction;

use super::outbox::Stage;
use super::session::{Phase, Reply};
use super::timers::Timer;
use super::{Dropped, Error, Event, Refusal, State};
use crate::replay::Freshness;
use crate::wire::{Downlink, Header, KeyId, KeyOrder, Malformed, Plane, Start};
use crate::{RejectReason, Timestamp};

impl State {
    pub(super) fn receive<'d>(
        &mut self,
        now: &Timestamp,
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
        if self.handshake.request.is_some()
            && let Some(tlvs) = Start::clear_tlvs(&header, datagram)
            && let Ok(start) = &Start::parse(tlvs)
            && start.is_first(&header)
        {
            return self.first_start(&header, start, datagram, sim);
        }
        let body = match self.verify(now, &header, key_id, datagram) {
            Ok(body) => body,
            Err(dropped) => return Ok(Event::Dropped(dropped)),
        };
        match header.plane {
            Plane::Control => self.control(now, body, sim),
            Plane::User if self.phase != Phase::Open => Ok(Event::Dropped(Dropped::Unexpected)),
            Plane::User => {
                self.unsaved = true;
                Ok((self.terms.suite.payload(body))
                    .map_or_else(|bad| Event::Dropped(Dropped::Malformed(bad)), Event::Downlink))
            }
        }
    }

    fn verify<'d>(
        &mut self,
        now: &Timestamp,
        header: &Header,
        key_id: KeyId,
        datagram: &'d mut [u8],
    ) -> Result<&'d [u8], Dropped> {
        if !self.has_session() || self.session.id() != header.session {
            return Err(Dropped::UnknownKey);
        }
        let suite = self.terms.suite;
        let freshness = self.session.received.check(header, suite, self.config.replay_window);
        if matches!(freshness, Freshness::Latest | Freshness::Stale) {
            return Err(Dropped::Repeat);
        }
        let slot = self.session.keys.get(key_id).ok_or(Dropped::UnknownKey)?;
        if header.plane == Plane::User && !self.terms.mode.carries_data() {
            return Err(Dropped::Unexpected);
        }
        let keys = &self.keys_for(header.plane, slot);
        suite.apply_cipher(keys, Direction::Downlink, header, datagram);
        let body = suite.verified_body(keys, Direction::Downlink, header, datagram);
        let body = body.ok_or(Dropped::WrongMac)?;
        if freshness == Freshness::TooFar {
            if self.phase == Phase::Open {
                self.doubt_session(now);
            }
            return Err(Dropped::CounterJump);
        }
        self.session.received.accept(header);
        if key_id == self.session.keys.current().id() {
            self.unsaved |= core::mem::take(&mut self.session.confirmations_left) > 0;
            self.unsaved |= self.session.keys.retire();
        }
        Ok(body)
    }

    fn control(
        &mut self,
        now: &Timestamp,
        body: &[u8],
        sim: &mut dyn Sim,
    ) -> Result<Event<'static>, Error> {
        let malformed = |cause: Malformed| Event::Refused(Refusal::Malformed(cause));
        let is_open = self.phase == Phase::Open;
        let mut last_word = None;
        let event = match Downlink::parse(body) {
            Ok(Downlink::TerminateRequest) => {
                last_word = Some(Reply::TerminateResponse);
                Event::Terminated
            }
            // The keys now serve only to finish the termination (6.2.6.1.4).
            Ok(Downlink::TerminateResponse | Downlink::Reject(_)) if !is_open => Event::Terminated,
            _ if !is_open => return Ok(Event::Dropped(Dropped::Unexpected)),
            // Replaying a Receipt achieves nothing, so its counter is not worth a flash write.
            Ok(Downlink::Receipt(counter)) => {
                if self.outbox.stage != Stage::Numbered || self.outbox.counter != Some(counter) {
                    return Ok(Event::Dropped(Dropped::Unexpected));
                }
                self.set_stage(Stage::Empty);
                return Ok(Event::Receipted);
            }
            Ok(Downlink::KeyChange(tlvs)) => {
                self.unsaved = true;
                match &KeyOrder::parse(tlvs) {
                    Ok(change) => self.change_keys(change, sim)?,
                    Err(cause) => malformed(*cause),
                }
            }
            Ok(Downlink::Start(tlvs)) => match &Start::parse(tlvs) {
                Ok(start) => self.renewing_start(start),
                Err(cause) => malformed(*cause),
            },
            Ok(Downlink::TerminateResponse) => Event::Dropped(Dropped::Unexpected),
            Ok(Downlink::Reject(reason)) => Event::Rejected(reason),
            Ok(Downlink::Misdirected) => Event::Refused(Refusal::NotAllowed),
            Err(cause) => malformed(cause),
        };
        self.unsaved = true;
        match event {
            Event::Refused(refusal) => last_word = Some(Reply::Reject(refusal.reason())),
            Event::Terminated | Event::Rejected(_) => {}
            _ => return Ok(event),
        }
        if is_open {
            self.pace_handshakes(now);
        }
        self.leave_session(if last_word.is_some() { Phase::Ending } else { Phase::Idle });
        self.owed = last_word;
        Ok(event)
    }

    /// Anyone can send Key ID 0, so it never ends a session or stops the retries.
    fn unverified(&mut self, now: &Timestamp, header: &Header, datagram: &[u8]) -> Event<'static> {
        let reason = match Downlink::parse_unprotected(header, datagram) {
            Ok(Downlink::Reject(reason)) => reason,
            Ok(_) => return Event::Dropped(Dropped::Unexpected),
            Err(malformed) => return Event::Dropped(Dropped::Malformed(malformed)),
        };
        // A reading's counter is not always a sender's last: after a restart, or under GEA4.
        let echoes_reading = self.outbox.counter == Some(header.counter);
        let echoes_session = self.phase == Phase::Open
            && self.session.id() == header.session
            && (echoes_reading || self.used.iter().any(|&last| last == header.counter.value()));
        if reason == RejectReason::INVALID_SESSION && echoes_session {
            if echoes_reading && self.outbox.stage == Stage::Sent {
                self.outbox.reset(Stage::Bounced);
            }
            self.doubt_session(now);
        } else if self.handshake.request == Some(header.counter)
            && self.request_session() == header.session
        {
            if !core::mem::replace(&mut self.handshake.has_slowed, true) {
                self.timers.back_off(Timer::Request, now, &self.config);
            }
        } else {
            return Event::Dropped(Dropped::Unexpected);
        }
        Event::UnverifiedReject(reason)
    }
}
