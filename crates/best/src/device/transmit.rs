//! What to send next, and when. Each datagram is numbered, then saved, then written.

use simroot_crypto::Direction;

use super::handshake::Route;
use super::keyring::Slot;
use super::outbox::Stage;
use super::session::{Phase, Reply};
use super::timers::Timer;
use super::{Error, State, Storage, Transmit};
use crate::octets::Writer;
use crate::wire::{Counter, Header, Plane, uplink};
use crate::{MessageKind, RejectReason, Timestamp};

const REFRESH_ATTEMPTS: u8 = 6;
const TERMINATE_ATTEMPTS: u8 = 4;
/// After this many, a request inside the session gives way to an unprotected one.
const PROTECTED_REQUEST_ATTEMPTS: u8 = 3;
/// Unprotected requests count from 1 to this, so that what follows stays within one octet.
const LAST_REQUEST_COUNTER: u8 = 127;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Job {
    RejectStart,
    Reply,
    Reading,
    Request,
    Refresh,
    Terminate,
}

impl Job {
    /// The most urgent first.
    const ALL: &[Self] = &[
        Self::RejectStart,
        Self::Reply,
        Self::Reading,
        Self::Request,
        Self::Refresh,
        Self::Terminate,
    ];

    /// The schedule on which it is resent, if it is.
    fn timer(self) -> Option<Timer> {
        match self {
            Self::RejectStart | Self::Reply => None,
            Self::Reading => Some(Timer::Reading),
            Self::Request => Some(Timer::Request),
            Self::Refresh | Self::Terminate => Some(Timer::Procedure),
        }
    }
}

impl State {
    pub(super) fn deadline(&self) -> Option<Timestamp> {
        let mut earliest = self.unsaved.then_some(&Timestamp::ORIGIN);
        for &job in Job::ALL {
            if let Some(due) = self.due(job)
                && earliest.is_none_or(|earliest| due < earliest)
            {
                earliest = Some(due);
            }
        }
        earliest.copied()
    }

    fn due(&self, job: Job) -> Option<&Timestamp> {
        let is_waiting = match job {
            Job::RejectStart => self.handshake.owed.is_some(),
            Job::Reply => match self.owed {
                // It would reveal the new key while a reading still needs the old one.
                Some(Reply::Confirmation) => {
                    core::ptr::eq(self.sending_key(), self.session.keys.current())
                }
                owed => owed.is_some(),
            },
            Job::Reading => self.phase == Phase::Open && self.outbox.is_pending(),
            Job::Request => self.handshake.route.is_some(),
            Job::Refresh => self.is_refreshing,
            Job::Terminate => self.phase == Phase::Closing,
        };
        is_waiting.then(|| job.timer().map_or(&Timestamp::ORIGIN, |timer| self.timers.due(timer)))
    }

    fn sending_key(&self) -> &Slot {
        let keys = &self.session.keys;
        self.outbox.key_id.and_then(|pinned| keys.get(pinned)).unwrap_or(keys.current())
    }

    pub(super) fn transmit(
        &mut self,
        now: &Timestamp,
        buffer: &[u8],
        storage: &mut dyn Storage,
        out: &mut [u8],
    ) -> Result<Option<Transmit>, Error> {
        let next = loop {
            let is_due = |job: &&Job| self.due(**job).is_some_and(|due| due <= now);
            let Some(&job) = Job::ALL.iter().find(is_due) else { break None };
            let counter = self.number(job, now);
            self.start_handshake_if_needed();
            if let Some(counter) = counter? {
                break Some((job, counter));
            }
        };
        self.save(buffer, storage)?;
        let Some((job, counter)) = next else { return Ok(None) };
        let transmit = self.write(job, counter, buffer, out).ok_or(Error::BufferTooSmall)?;
        self.note_sent(job, now);
        self.start_handshake_if_needed();
        Ok(Some(transmit))
    }

    /// The datagram's counter; `None` if the state changed instead, and there is no datagram.
    fn number(&mut self, job: Job, now: &Timestamp) -> Result<Option<Counter>, Error> {
        let is_resynchronisation = |reason| reason == RejectReason::RESYNCHRONISE;
        let is_moot = |reason| is_resynchronisation(reason) && self.authenticator.auts().is_none();
        match job {
            Job::RejectStart if self.handshake.owed.is_some_and(is_moot) => {
                self.handshake.owed = None;
            }
            Job::RejectStart => {
                self.handshake.rejected = true;
                let request = self.handshake.request.unwrap_or(Counter::FIRST);
                return Ok(Some(Counter::after(request.value()).unwrap_or(request)));
            }
            Job::Reply if matches!(self.owed, Some(Reply::Reject(reason)) if is_moot(reason)) => {
                self.owed = None;
            }
            Job::Reading => return self.number_reading(),
            Job::Request => return self.number_request(now),
            Job::Terminate if self.timers.attempts(Timer::Procedure) >= TERMINATE_ATTEMPTS => {
                self.forget_session();
            }
            Job::Reply | Job::Refresh | Job::Terminate => {
                return Ok(self.take_counter(Plane::Control));
            }
        }
        Ok(None)
    }

    fn number_reading(&mut self) -> Result<Option<Counter>, Error> {
        let carries_data = self.terms.mode.carries_data();
        if usize::from(self.outbox.len) > self.terms.suite.max_payload() || !carries_data {
            self.set_stage(Stage::Empty);
            return Err(if carries_data { Error::TooLong } else { Error::KeyOnly });
        }
        if self.outbox.stage == Stage::Queued
            && let Some(counter) = self.take_counter(Plane::User)
        {
            self.set_stage(Stage::Numbered);
            self.outbox.counter = Some(counter);
            self.outbox.key_id = Some(self.session.keys.current().id());
        }
        Ok(self.outbox.counter)
    }

    #[cfg_attr(not(any(feature = "5g", feature = "external-keys")), expect(unused_variables))]
    fn number_request(&mut self, now: &Timestamp) -> Result<Option<Counter>, Error> {
        let is_inside = self.handshake.route == Some(Route::InsideSession);
        if is_inside && self.timers.attempts(Timer::Request) >= PROTECTED_REQUEST_ATTEMPTS {
            self.begin_handshake(Route::Unprotected);
        } else if self.handshake.request.is_none() {
            #[cfg(feature = "5g")]
            self.conceal_identity(now)?;
            #[cfg(feature = "external-keys")]
            self.draw_nonce(now)?;
            self.handshake.request = if is_inside {
                self.take_counter(Plane::Control)
            } else {
                // An identical request would get the previous handshake's Start, whose keys are spent.
                self.last_request = self.last_request % LAST_REQUEST_COUNTER + 1;
                Counter::new(self.last_request.into())
            };
        }
        Ok(self.handshake.request)
    }

    /// Counters never wrap: when they run out, the session ends.
    fn take_counter(&mut self, plane: Plane) -> Option<Counter> {
        let sequence = self.terms.suite.sequence(plane) & 1;
        let Some(counter) = Counter::after(self.used[sequence]) else {
            self.leave_session(Phase::Idle);
            return None;
        };
        self.used[sequence] = counter.value();
        let reserved = &mut self.session.reserved[sequence];
        if counter.value() > *reserved {
            *reserved = counter.value() + u32::from(self.config.counter_block.saturating_sub(1));
            self.unsaved = true;
        }
        Some(counter)
    }

    /// `None` if the datagram does not fit.
    fn write(&self, job: Job, counter: Counter, buffer: &[u8], out: &mut [u8]) -> Option<Transmit> {
        let slot = self.sending_key();
        let mut header = Header {
            plane: if job == Job::Reading { Plane::User } else { Plane::Control },
            key_id: Some(slot.id()),
            counter,
            session: self.session.id(),
        };
        let mut reply = self.owed;
        if job == Job::RejectStart {
            header = Header::unprotected(counter, self.refused_session);
            reply = self.handshake.owed.map(Reply::Reject);
        } else if job == Job::Request && self.handshake.route == Some(Route::Unprotected) {
            header = Header::unprotected(counter, self.request_session());
        }
        let mut out = Writer::new(out);
        header.write(&mut out);
        let kind = match job {
            Job::RejectStart | Job::Reply => self.write_reply(reply?, &mut out),
            Job::Reading => {
                self.terms.suite.write_payload(self.outbox.reading(buffer), &mut out);
                MessageKind::Data
            }
            Job::Request => {
                self.write_request(counter, &mut out);
                MessageKind::SessionRequest
            }
            Job::Refresh => {
                uplink::manage_keys_request(&mut out, Some(&self.session.serving_network));
                MessageKind::ManageKeysRequest
            }
            Job::Terminate => {
                uplink::terminate_request(&mut out);
                MessageKind::TerminateRequest
            }
        };
        let len = if header.key_id.is_some() {
            let keys = self.keys_for(header.plane, slot);
            self.terms.suite.protect(&keys, Direction::Uplink, &header, out)?
        } else {
            out.written()?.len()
        };
        Some(Transmit { len, kind })
    }

    fn write_reply(&self, reply: Reply, out: &mut Writer) -> MessageKind {
        match reply {
            Reply::Confirmation => {
                uplink::confirmation(out, self.session.keys.current().id(), self.session.res());
                MessageKind::Confirmation
            }
            Reply::Reject(reason) => {
                let auts = self.authenticator.auts();
                uplink::reject(out, reason, auts.filter(|_| reason == RejectReason::RESYNCHRONISE));
                MessageKind::Reject
            }
            Reply::TerminateResponse => {
                uplink::terminate_response(out);
                MessageKind::TerminateResponse
            }
        }
    }

    fn note_sent(&mut self, job: Job, now: &Timestamp) {
        if let Some(timer) = job.timer() {
            self.timers.back_off(timer, now, &self.config);
        }
        match job {
            Job::RejectStart => self.handshake.owed = None,
            Job::Reply if self.phase == Phase::Open => self.owed = None,
            Job::Reply => self.forget_session(),
            Job::Reading if !self.terms.receipts => {
                let counter = self.outbox.counter;
                self.set_stage(Stage::Sent);
                self.outbox.counter = counter;
            }
            Job::Request => {
                (self.handshake.has_refused, self.handshake.has_slowed) = (false, false)
            }
            Job::Refresh => {
                self.is_refreshing = self.timers.attempts(Timer::Procedure) < REFRESH_ATTEMPTS;
            }
            Job::Reading | Job::Terminate => {}
        }
    }
}
