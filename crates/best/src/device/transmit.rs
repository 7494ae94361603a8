//! What to send next, and when. Each datagram is numbered, then saved, then written.

use simroot_crypto::Direction;

use super::outbox::Stage;
use super::session::{Phase, Reply, Session};
use super::{Error, State, Storage, Transmit};
use crate::protection::Body;
use crate::time::Retry;
use crate::wire::{Control, Counter, Plane};
use crate::{MessageKind, SessionId, Timestamp};

const REFRESH_ATTEMPTS: u8 = 6;
const TERMINATE_ATTEMPTS: u8 = 4;
/// After this many, a request inside the session gives way to an unprotected one.
const PROTECTED_REQUEST_ATTEMPTS: u8 = 3;
/// Unprotected requests count from 1 to this, so that what follows stays within one octet.
const LAST_REQUEST_COUNTER: u8 = 127;

#[derive(Clone, Copy)]
enum Job {
    RejectStart,
    Reply(Reply),
    Reading,
    Request,
    Refresh,
    Terminate,
}

/// `None` when the job changed the state and sent nothing.
type Sent = Result<Option<Transmit>, Error>;

/// What a call to `transmit` lends.
struct Call<'a> {
    now: Timestamp,
    buffer: &'a [u8],
    storage: &'a mut dyn Storage,
    out: &'a mut [u8],
}

impl State {
    pub(super) fn deadline(&self) -> Option<Timestamp> {
        let save = self.unsaved.then(Timestamp::default);
        save.or_else(|| self.jobs().map(|(due, _)| due).min())
    }

    /// Everything that waits to be sent, the most urgent first.
    fn jobs(&self) -> impl Iterator<Item = (Timestamp, Job)> {
        const AT_ONCE: Timestamp = Timestamp::from_millis(0);
        let (handshake, session) = (self.handshake.as_ref(), self.session.as_ref());
        let reply = session.and_then(|session| match (session.phase, session.owed) {
            (Phase::Ending(reply), _) => Some(reply),
            (_, Some(Reply::Confirmation)) if self.holds_back_new_key(session) => None,
            (_, owed) => owed,
        });
        let reading = session.filter(|session| session.is_open()).and(match self.outbox.stage {
            Stage::Queued => Some(AT_ONCE),
            Stage::Numbered { retry, .. } => Some(retry.due),
            _ => None,
        });
        let closing = session.and_then(|session| match session.phase {
            Phase::Closing(retry) => Some(retry.due),
            _ => None,
        });
        [
            handshake.and_then(|handshake| handshake.owed).map(|_| (AT_ONCE, Job::RejectStart)),
            reply.map(|reply| (AT_ONCE, Job::Reply(reply))),
            reading.map(|due| (due, Job::Reading)),
            handshake.map(|handshake| (handshake.retry.due, Job::Request)),
            session.and_then(|session| session.refresh).map(|retry| (retry.due, Job::Refresh)),
            closing.map(|due| (due, Job::Terminate)),
        ]
        .into_iter()
        .flatten()
    }

    fn holds_back_new_key(&self, session: &Session) -> bool {
        session.sending_key(self.outbox.pinned_key()).id != session.keys.current.id
    }

    pub(super) fn transmit(
        &mut self,
        now: Timestamp,
        buffer: &[u8],
        storage: &mut dyn Storage,
        out: &mut [u8],
    ) -> Sent {
        let call = &mut Call { now, buffer, storage, out };
        loop {
            let Some((_, job)) = self.jobs().find(|&(due, _)| due <= now) else {
                self.save(call.buffer, call.storage)?;
                return Ok(None);
            };
            let sent = match job {
                Job::RejectStart => self.reject_start(call),
                Job::Reply(reply) => self.reply(reply, call),
                Job::Reading => self.reading(call),
                Job::Request => self.request(call),
                Job::Refresh => self.request_keys(call),
                Job::Terminate => self.request_termination(call),
            };
            self.start_handshake_if_needed();
            if sent != Ok(None) {
                return sent;
            }
        }
    }

    fn reject_start(&mut self, call: &mut Call) -> Sent {
        let Some(handshake) = &mut self.handshake else { return Ok(None) };
        let (Some((session, reason, auts)), Some((_, request))) =
            (handshake.owed.take(), handshake.request)
        else {
            return Ok(None);
        };
        handshake.rejected = true;
        let counter = Counter::after(request.value()).unwrap_or(request);
        let len = Control::Reject { reason, auts }.write_unprotected(session, counter, call.out);
        written(len, MessageKind::Reject)
    }

    fn reply(&mut self, reply: Reply, call: &mut Call) -> Sent {
        let Some(session) = &self.session else { return Ok(None) };
        let (key_id, res) = (session.keys.current.id, session.accepted.res.clone());
        let message = match reply {
            Reply::Confirmation => Control::Confirmation { key_id, response: res.expose() },
            Reply::Resynchronise(auts) => Control::resynchronise(auts),
            Reply::Reject(reason) => Control::reject(reason),
            Reply::TerminateResponse => Control::TerminateResponse,
        };
        let sent = self.send_control(&message, call)?;
        match self.open_session() {
            Some(session) => session.owed = None,
            None => self.session = None,
        }
        Ok(sent)
    }

    fn reading(&mut self, call: &mut Call) -> Sent {
        let Some(session) = &self.session else { return Ok(None) };
        let (current, terms) = (session.keys.current.id, session.terms);
        if self.outbox.len > terms.suite.max_payload() || !terms.mode.carries_data() {
            self.set_stage(Stage::Empty);
            return Err(if terms.mode.carries_data() { Error::TooLong } else { Error::KeyOnly });
        }
        let Stage::Numbered { counter, key_id, mut retry } = self.outbox.stage else {
            if let Some(counter) = self.take_counter(Plane::User) {
                self.set_stage(Stage::Numbered {
                    counter,
                    key_id: current,
                    retry: Retry::default(),
                });
            }
            return Ok(None);
        };
        self.save(call.buffer, call.storage)?;
        let sent = self.seal(counter, Body::User(self.outbox.reading(call.buffer)), call.out)?;
        if terms.receipts {
            retry.sent(call.now, self.config.backoff, self.seed());
            self.outbox.stage = Stage::Numbered { counter, key_id, retry };
        } else {
            self.set_stage(Stage::Sent(counter));
        }
        Ok(sent)
    }

    fn request(&mut self, call: &mut Call) -> Sent {
        let Some(handshake) = &self.handshake else { return Ok(None) };
        let inside_session = handshake.inside_session;
        if inside_session && handshake.retry.attempts >= PROTECTED_REQUEST_ATTEMPTS {
            self.begin_handshake(false);
            return Ok(None);
        }
        let Some((session, counter)) = handshake.request else {
            #[cfg(feature = "5g")]
            self.conceal_identity(call.now)?;
            let request = self.number_request(inside_session);
            self.handshake.iter_mut().for_each(|handshake| handshake.request = request);
            return Ok(None);
        };
        self.save(call.buffer, call.storage)?;
        let message = self.request_message(counter);
        let sent = if inside_session {
            self.seal(counter, Body::Control(&message), call.out)?
        } else {
            written(message.write_unprotected(session, counter, call.out), message.kind())?
        };
        let seed = self.seed();
        if let Some(handshake) = &mut self.handshake {
            handshake.retry.sent(call.now, self.config.backoff, seed);
            (handshake.has_refused, handshake.has_slowed) = (false, false);
        }
        Ok(sent)
    }

    fn number_request(&mut self, inside_session: bool) -> Option<(SessionId, Counter)> {
        if inside_session {
            let counter = self.take_counter(Plane::Control)?;
            return Some((self.session.as_ref()?.id, counter));
        }
        // An identical request would get the previous handshake's Start, whose keys are spent.
        self.last_request = self.last_request % LAST_REQUEST_COUNTER + 1;
        Some((SessionId::NONE, Counter::new(self.last_request.into()).unwrap_or(Counter::FIRST)))
    }

    fn request_keys(&mut self, call: &mut Call) -> Sent {
        let serving_network = self.session.as_ref().map(|session| session.serving_network);
        let sent = self.send_control(&Control::ManageKeysRequest { serving_network }, call)?;
        let (backoff, seed) = (self.config.backoff, self.seed());
        if let Some(session) = &mut self.session {
            session.refresh.take_if(|retry| {
                retry.sent(call.now, backoff, seed);
                retry.attempts >= REFRESH_ATTEMPTS
            });
        }
        Ok(sent)
    }

    fn request_termination(&mut self, call: &mut Call) -> Sent {
        let Some(Session { phase: Phase::Closing(mut retry), .. }) = self.session else {
            return Ok(None);
        };
        if retry.attempts >= TERMINATE_ATTEMPTS {
            self.session = None;
            return Ok(None);
        }
        let sent = self.send_control(&Control::TerminateRequest, call)?;
        retry.sent(call.now, self.config.backoff, self.seed());
        self.session.iter_mut().for_each(|session| session.phase = Phase::Closing(retry));
        Ok(sent)
    }

    fn send_control(&mut self, message: &Control, call: &mut Call) -> Sent {
        let Some(counter) = self.take_counter(Plane::Control) else { return Ok(None) };
        self.save(call.buffer, call.storage)?;
        self.seal(counter, Body::Control(message), call.out)
    }

    /// Counters never wrap: when they run out, the session ends.
    fn take_counter(&mut self, plane: Plane) -> Option<Counter> {
        let taken = self.session.as_mut()?.sender(plane).take(self.config.counter_block);
        let Some((counter, new_block)) = taken else {
            self.leave_session(None);
            return None;
        };
        self.unsaved |= new_block;
        Some(counter)
    }

    fn seal(&self, counter: Counter, body: Body, out: &mut [u8]) -> Sent {
        let Some(session) = &self.session else { return Ok(None) };
        let keys =
            self.config.keys_for(body.plane(), session.sending_key(self.outbox.pinned_key()));
        let keys = &keys.ok_or(Error::KeyOnly)?;
        let len = session.terms.suite.seal(keys, Direction::Uplink, session.id, counter, body, out);
        written(
            len,
            if let Body::Control(message) = body { message.kind() } else { MessageKind::Data },
        )
    }
}

fn written(len: Option<usize>, kind: MessageKind) -> Sent {
    len.map(|len| Some(Transmit { len, kind })).ok_or(Error::BufferTooSmall)
}
