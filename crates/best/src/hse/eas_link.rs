//! What passes between the HSE and an enterprise's own server (4.4).

use alloc::vec::Vec;
use core::mem;

use simroot_aka::Imsi;

use super::session::Session;
use super::vectors::{Awaited, Purpose};
use super::{Binding, Hse, Outcome, Peer, Ticket, Unable};
use crate::eas::{Offer, Verdict};
use crate::protection::Keyset;
use crate::terms::Terms;
use crate::wire::{Header, Plane};
use crate::{EasKey, MessageKind, Mode, RejectReason, SessionId, Timestamp};

/// Something for an enterprise's EAS. Those for one enterprise must reach it in order.
#[derive(Debug)]
pub enum ToEas {
    /// A key, to be answered through [`Hse::supply_eas_answer`].
    Offer(Ticket, Offer),
    /// A device's frame, to be answered through [`Hse::supply_verdict`].
    Frame(Relayed),
    /// The device has the key with this ID.
    Confirmed(Imsi, SessionId, u8),
    /// The session is over.
    Ended(Imsi, SessionId),
}

/// A frame that the HSE cannot verify.
#[derive(Debug)]
pub struct Relayed {
    /// Whose session it names.
    pub imsi: Imsi,
    /// The frame.
    pub frame: Vec<u8>,
    header: Header,
    serial: u64,
    from: Peer,
}

impl Relayed {
    /// The session that it names.
    pub fn session(&self) -> SessionId {
        self.header.session
    }

    /// Where it came from.
    pub fn source(&self) -> Peer {
        self.from
    }
}

/// Why an EAS does not have a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EasRefusal {
    /// It will not take the key, or lacks the session that the key refreshes.
    Refused,
    /// It is not registered, or did not answer.
    Unavailable,
}

impl Hse {
    /// What has arisen for each enterprise's EAS since the last call.
    pub fn take_eas_messages(&mut self) -> Vec<(i64, ToEas)> {
        mem::take(&mut self.out.to_eas)
    }

    /// Answers an offer, with the ID of the enterprise key if the EAS uses one.
    pub fn supply_eas_answer(
        &mut self,
        now: Timestamp,
        ticket: Ticket,
        answer: Result<Option<u32>, EasRefusal>,
    ) {
        match (self.redeem(ticket), answer) {
            (Some(Purpose::Start(mut start)), Ok(enterprise_key_id)) => {
                if let Some(keyed) = start.keyed.take() {
                    let container = enterprise_key_id.filter(|_| keyed.terms.mode == Mode::ToEas);
                    self.add_candidate(now, *start, keyed, container.map(u32::to_be_bytes));
                }
            }
            (Some(Purpose::Start(start)), Err(refusal)) => {
                let reason = if refusal == EasRefusal::Refused {
                    RejectReason::HSE_INCOMPATIBLE
                } else {
                    RejectReason::HSE_BUSY
                };
                self.reject_request(now, start.reply_to, &start.request, reason);
            }
            (Some(Purpose::Refresh(refresh)), Ok(_)) => self.begin_refresh(now, *refresh),
            (Some(Purpose::Refresh(refresh)), Err(EasRefusal::Refused)) => {
                self.close(now, refresh.session)
            }
            _ => {}
        }
        self.rest_subscriber(now, ticket.imsi);
    }

    /// Acts on the EAS's word about a frame. `downlinks` are its frames for a device that has
    /// just proved to be awake.
    pub fn supply_verdict(
        &mut self,
        now: Timestamp,
        relayed: &Relayed,
        verdict: Verdict,
        downlinks: &[Vec<u8>],
    ) -> Outcome {
        let &Relayed { header, from, serial, .. } = relayed;
        let Some(session) =
            self.sessions.get_mut(&header.session).filter(|session| session.serial == serial)
        else {
            return Outcome::UnknownSession;
        };
        // The verdict on the first copy may have been lost.
        let is_news = header.counter.value() > session.progress.received.user.highest();
        let outcome = match verdict {
            Verdict::Repeat if !is_news => {
                if !session.terms.receipts || !session.may_repeat(now, from, &self.policy) {
                    return Outcome::Stale;
                }
                session.repeat_receipt(header.counter, from, &mut self.out);
                Outcome::Repeated
            }
            Verdict::Stored | Verdict::Repeat => {
                self.accept(now, from, &header);
                self.out.changed(header.session);
                if let Some(session) = self.sessions.get_mut(&header.session) {
                    if session.terms.receipts {
                        session.send_receipt(header.counter, from, &mut self.out);
                    }
                    for frame in downlinks {
                        session.forward(frame, from, &mut self.out);
                    }
                }
                self.renew_old_key(now, header.session);
                Outcome::Uplink
            }
            Verdict::Ignored => return Outcome::Stale,
            Verdict::Unverified | Verdict::NoSession => {
                session.count_wrong_mac(now, from == session.progress.peer, &self.policy);
                self.reject_unprotected(
                    now,
                    from,
                    &header,
                    relayed.frame.len(),
                    RejectReason::INVALID_SESSION,
                );
                if verdict == Verdict::NoSession {
                    self.close(now, header.session);
                }
                return Outcome::WrongMac;
            }
        };
        self.settle(now, header.session);
        outcome
    }

    /// Sends an EAS's frame to a device that takes pushed data. Without one, only checks that it could.
    ///
    /// # Errors
    /// [`Unable::NoSession`], which a frame of another session gets too, and [`Unable::Asleep`].
    pub fn relay_downlink(
        &mut self,
        now: Timestamp,
        binding: Binding,
        frame: Option<&[u8]>,
    ) -> Result<(), Unable> {
        let id = self.open_session(binding).ok_or(Unable::NoSession)?.id;
        let session = self.sessions.get_mut(&id).ok_or(Unable::NoSession)?;
        if !session.takes_push(now, &self.policy) {
            return Err(Unable::Asleep);
        }
        let is_sent =
            frame.is_none_or(|frame| session.forward(frame, session.progress.peer, &mut self.out));
        if is_sent { Ok(()) } else { Err(Unable::NoSession) }
    }

    /// The key with that Intermediate Key ID, in a key-only session of that SIM and enterprise (4.4.3).
    pub fn eas_key(&self, binding: Binding, id: [u8; 6]) -> Option<EasKey> {
        let is_eligible = |session: &&Session| {
            session.binding() == binding
                && session.terms.mode == Mode::KeyOnly
                && session.closing_since().is_none()
        };
        let keys =
            self.sessions.of_sim(binding.imsi).filter(is_eligible).flat_map(Session::all_keys);
        keys.filter_map(|keys| keys.eas.as_ref()).find(|key| key.id == id).cloned()
    }

    /// Ends every session that the enterprise's EAS has a part in.
    pub fn terminate_eas_sessions(&mut self, now: Timestamp, enterprise: i64) {
        let involved = self
            .sessions
            .values()
            .filter(|session| session.enterprise == enterprise && session.terms.mode.has_eas());
        involved
            .map(|session| session.id)
            .collect::<Vec<_>>()
            .into_iter()
            .for_each(|id| self.close(now, id));
    }

    /// Has the EAS take a key before `purpose` goes on.
    pub(super) fn offer(&mut self, binding: Binding, offer: Offer, purpose: Purpose) {
        let ticket = Ticket { imsi: binding.imsi, serial: self.take_serial() };
        self.wake_subscriber(binding.imsi).awaited.push(Awaited { serial: ticket.serial, purpose });
        self.awaited += 1;
        self.out.to_eas.push((binding.enterprise, ToEas::Offer(ticket, offer)));
    }

    /// A user message in a session whose user plane is not the HSE's (4.5).
    pub(super) fn relay(
        &mut self,
        now: Timestamp,
        from: Peer,
        header: &Header,
        frame: &[u8],
    ) -> Outcome {
        let Some(session) = self.sessions.get_mut(&header.session) else {
            return Outcome::UnknownSession;
        };
        let at_own_address = from == session.progress.peer;
        if session.terms.mode == Mode::KeyOnly
            || frame.len() < header.len() + usize::from(session.terms.suite.mac_len)
        {
            Outcome::Unexpected
        } else if session.closing_since().is_some() {
            Outcome::UnknownSession
        } else if header.key_id.and_then(|id| session.key(id)).is_none() {
            Outcome::UnknownKey
        } else if !session.may_guess(now, at_own_address, &self.policy) {
            Outcome::TooManyWrongMacs
        } else if !session
            .buckets
            .messages
            .take(now, self.policy.limits.messages.share(at_own_address))
        {
            Outcome::Throttled
        } else {
            let relayed = Relayed {
                imsi: session.imsi,
                frame: frame.to_vec(),
                header: *header,
                serial: session.serial,
                from,
            };
            self.out.to_eas.push((session.enterprise, ToEas::Frame(relayed)));
            Outcome::Relayed
        }
    }
}

impl Session {
    /// Returns whether `frame` is a user message of this session, and so was sent.
    fn forward(&mut self, frame: &[u8], to: Peer, out: &mut super::batch::Outbox) -> bool {
        let is_own = self.terms.mode == Mode::ToEas
            && Header::parse(frame)
                .is_ok_and(|header| header.plane == Plane::User && header.session == self.id);
        if is_own {
            self.progress.key_uses = self.progress.key_uses.saturating_add(1);
            out.send(to, frame, Some(self.binding()), MessageKind::Data);
        }
        is_own
    }
}

/// `None` in UE-to-HSE mode.
pub(super) fn offer_of(
    imsi: Imsi,
    session: SessionId,
    terms: &Terms,
    keys: &Keyset,
) -> Option<Offer> {
    let suite = terms.suite;
    Some(Offer {
        key_id: keys.id.value(),
        mode: terms.mode,
        cipher: suite.cipher,
        integrity: suite.integrity,
        mac_len: suite.mac_len,
        length_size: suite.length_size,
        ..Offer::new(imsi, session, keys.eas.clone()?)
    })
}
