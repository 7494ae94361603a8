//! Asking for authentication vectors and for the IMSI behind a SUCI, which may take a while to come.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::mem;

use simroot_aka::{Auts, Imsi, Method, Plmn, Suci};

use super::refresh::AwaitedRefresh;
use super::start::{AwaitedStart, Request};
use super::{Hse, KeyWanted, Material, Outcome, Peer};
use crate::{RejectReason, Timestamp};

/// Pairs an answer with its question.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ticket {
    pub(super) imsi: Imsi,
    pub(super) serial: u64,
}

/// A vector, or an external key, that the HSE needs. Each must be answered through [`Hse::supply_vector`].
#[derive(Clone, Debug)]
pub struct VectorRequest {
    /// To hand back with the answer.
    pub ticket: Ticket,
    /// The SIM.
    pub imsi: Imsi,
    /// The enterprise that the SIM must be assigned to.
    pub enterprise: Wanted,
    /// The kinds of vector that will do, the preferred first.
    pub methods: Vec<Method>,
    /// The key that is wanted in place of a vector; `methods` is then empty.
    pub external: Option<KeyWanted>,
    /// What a 5G vector is bound to.
    pub serving_network: Option<Plmn>,
    /// A RAND, and the AUTS that the SIM answered it with.
    pub resynchronise: Option<([u8; 16], Auts)>,
}

/// Which enterprise a vector is for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Wanted {
    /// The one that the device named; if the name is empty, the SIM's own.
    Named(Vec<u8>),
    /// The one that a session is with.
    Id(i64),
}

/// A Session Request whose SUCI must be revealed. Each must come back through [`Hse::supply_identity`].
#[derive(Debug)]
pub struct IdentityRequest {
    /// The SUCI.
    pub suci: Suci,
    request: Request,
    from: Peer,
}

impl IdentityRequest {
    /// Where the request came from, and its octets.
    pub fn datagram(&self) -> (Peer, Vec<u8>) {
        let Request { counter, covered, .. } = &self.request;
        let digits = counter.value().to_be_bytes();
        (self.from, [&[counter.len() as u8], &digits[4 - counter.len()..], covered].concat())
    }

    /// The enterprise that the request names.
    pub fn enterprise(&self) -> Wanted {
        Wanted::Named(self.request.fields().map_or(Vec::new(), |fields| fields.enterprise.into()))
    }
}

/// What a [`VectorRequest`] asked for.
#[derive(Debug)]
pub struct Grant {
    /// The enterprise.
    pub enterprise: i64,
    /// The vector or the key.
    pub material: Material,
}

/// Why there is no vector.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Denial {
    /// The SIM is unknown or disabled, or not that enterprise's. Devices are not told which.
    NotEntitled,
    /// MAC-S is wrong.
    WrongAuts,
    /// The SIM's source has no vectors of the kinds asked for.
    /// Or the external key is unknown, has expired or is another SIM's; devices are not told which.
    Unsupported,
    /// The source cannot answer now.
    Unavailable,
}

impl Denial {
    fn reason(self, is_for_key: bool) -> Option<RejectReason> {
        match self {
            Self::NotEntitled => Some(RejectReason::REFUSED),
            Self::WrongAuts => None,
            Self::Unsupported if is_for_key => Some(RejectReason::NO_SUCH_KEY),
            Self::Unsupported => Some(RejectReason::METHOD_UNSUPPORTED),
            Self::Unavailable => Some(RejectReason::HSE_BUSY),
        }
    }
}

pub(super) struct Awaited {
    pub(super) serial: u64,
    pub(super) purpose: Purpose,
}

/// What goes on once a vector has come, and then the EAS's answer if there is an EAS.
pub(super) enum Purpose {
    Start(Box<AwaitedStart>),
    Refresh(Box<AwaitedRefresh>),
}

impl Hse {
    /// The vectors asked for since the last call.
    pub fn take_vector_requests(&mut self) -> Vec<VectorRequest> {
        mem::take(&mut self.out.vector_requests)
    }

    /// The SUCIs to reveal since the last call.
    pub fn take_identity_requests(&mut self) -> Vec<IdentityRequest> {
        mem::take(&mut self.out.identity_requests)
    }

    /// Answers a [`VectorRequest`]. `random` picks a new session's ID.
    ///
    /// Returns false if a Session Request goes unanswered although it was granted a vector.
    pub fn supply_vector(
        &mut self,
        now: Timestamp,
        ticket: Ticket,
        answer: Result<Grant, Denial>,
        random: u64,
    ) -> bool {
        let Some(purpose) = self.redeem(ticket) else { return answer.is_err() };
        let mut is_answered = true;
        if let (Err(_), Some(subscriber)) = (&answer, self.subscribers.get_mut(&ticket.imsi)) {
            subscriber.vectors.refund(self.policy.limits.vectors);
        }
        match (purpose, answer) {
            (Purpose::Start(start), Ok(grant)) => {
                is_answered = self.key_candidate(now, start, grant, random).is_some()
            }
            (Purpose::Start(start), Err(denial)) => {
                self.deny(now, start.reply_to, &start.request, denial)
            }
            (Purpose::Refresh(refresh), Ok(grant)) => {
                self.key_refresh(now, refresh, grant.material)
            }
            (Purpose::Refresh(refresh), Err(Denial::NotEntitled)) => {
                self.close(now, refresh.session)
            }
            (Purpose::Refresh(refresh), Err(Denial::Unsupported)) if refresh.is_external => {
                self.close(now, refresh.session)
            }
            // A verified Reject 03 would end a session that still works (4.3.5).
            (Purpose::Refresh(_), Err(_)) => {}
        }
        self.rest_subscriber(now, ticket.imsi);
        is_answered
    }

    /// Answers an [`IdentityRequest`]. Given an IMSI, it returns what became of the request.
    pub fn supply_identity(
        &mut self,
        now: Timestamp,
        asked: IdentityRequest,
        answer: Result<Imsi, Denial>,
    ) -> Option<Outcome> {
        self.awaited -= 1;
        let imsi =
            answer.map_err(|denial| self.deny(now, asked.from, &asked.request, denial)).ok()?;
        Some(self.handle_request(now, asked.from, imsi, &asked.request, None))
    }

    fn deny(&mut self, now: Timestamp, to: Peer, request: &Request, denial: Denial) {
        let wanted = request.fields().and_then(|fields| KeyWanted::by(&fields).ok()?);
        if let Some(reason) = denial.reason(wanted.is_some()) {
            self.reject_request(now, to, request, reason);
        }
    }

    /// `None` if a termination has withdrawn the ticket.
    pub(super) fn redeem(&mut self, ticket: Ticket) -> Option<Purpose> {
        let awaited = &mut self.subscribers.get_mut(&ticket.imsi)?.awaited;
        let purpose =
            awaited.remove(awaited.iter().position(|one| one.serial == ticket.serial)?).purpose;
        self.awaited -= 1;
        if let Purpose::Start(start) = &purpose
            && let Some(keyed) = &start.keyed
        {
            self.ids.let_go(keyed.id);
        }
        Some(purpose)
    }

    pub(super) fn withdraw_tickets(&mut self, imsi: Imsi) {
        self.shared.iter_mut().for_each(|shared| shared.drop_claims(imsi));
        while let Some(serial) =
            self.subscribers.get(&imsi).and_then(|one| Some(one.awaited.first()?.serial))
        {
            self.redeem(Ticket { imsi, serial });
        }
    }

    /// Revealing costs a public-key operation that no SIM can be charged for, so its source is,
    /// and SUCIs get no more than half of what may be awaited.
    pub(super) fn request_identity(
        &mut self,
        now: Timestamp,
        from: Peer,
        suci: Suci,
        request: Request,
    ) -> Outcome {
        let limits = &self.policy.limits;
        if self.awaited >= limits.awaited_vectors.div_ceil(2)
            || !self.reveals.take(now, from, limits.reveals)
        {
            self.reject_request(now, from, &request, RejectReason::HSE_BUSY);
            return Outcome::Throttled;
        }
        self.awaited += 1;
        self.out.identity_requests.push(IdentityRequest { suci, request, from });
        Outcome::VectorRequested
    }

    /// Returns false if a limit forbids it. `request` is given its ticket.
    pub(super) fn request_vector(
        &mut self,
        now: Timestamp,
        (from, imsi): (Peer, Imsi),
        purpose: Purpose,
        request: impl FnOnce(Ticket) -> VectorRequest,
    ) -> bool {
        if self.awaited >= self.policy.limits.awaited_vectors {
            return false;
        }
        let at_own_address = self
            .sessions
            .of_sim(imsi)
            .any(|session| session.candidate.is_none() && session.progress.peer == from);
        let serial = self.take_serial();
        let rate = self.policy.limits.vectors.share(at_own_address);
        let subscriber = self.wake_subscriber(imsi);
        if !subscriber.vectors.take(now, rate) {
            self.rest_subscriber(now, imsi);
            return false;
        }
        subscriber.awaited.push(Awaited { serial, purpose });
        self.awaited += 1;
        self.out.vector_requests.push(request(Ticket { imsi, serial }));
        true
    }

    pub(super) fn awaits(&self, imsi: Imsi, matches: impl Fn(&Purpose) -> bool) -> bool {
        let subscriber = self.subscribers.get(&imsi);
        subscriber
            .is_some_and(|subscriber| subscriber.awaited.iter().any(|one| matches(&one.purpose)))
    }
}
