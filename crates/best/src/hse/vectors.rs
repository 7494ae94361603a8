//! Asking for authentication vectors, which may take a while to come.

use alloc::vec::Vec;
use core::mem;

use simroot_aka::{Auts, Imsi, Method, Vector};

use super::start::Request;
use super::{Hse, Peer};
use crate::{RejectReason, SessionId, Timestamp};

/// Pairs an answer with its [`VectorRequest`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ticket {
    imsi: Imsi,
    serial: u64,
}

/// A vector that the HSE needs. Each must be answered through [`Hse::supply_vector`].
#[derive(Clone, Debug)]
pub struct VectorRequest {
    /// To hand back with the answer.
    pub ticket: Ticket,
    /// The SIM.
    pub imsi: Imsi,
    /// The enterprise that the device named; empty for the SIM's own.
    pub enterprise: Vec<u8>,
    /// The kind of vector.
    pub method: Method,
    /// A RAND, and the AUTS that the SIM answered it with.
    pub resynchronise: Option<([u8; 16], Auts)>,
}

/// A vector whose SQN is already stored as used.
#[derive(Debug)]
pub struct Grant {
    /// The SIM's enterprise.
    pub enterprise: i64,
    /// The vector.
    pub vector: Vector,
}

/// Why there is no vector.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Denial {
    /// The SIM is unknown or disabled, or not that enterprise's. Devices are not told which.
    NotEntitled,
    /// MAC-S is wrong.
    WrongAuts,
    /// The SIM's source has no vectors of the kinds asked for.
    Unsupported,
    /// The source cannot answer now.
    Unavailable,
}

pub(super) struct Awaited {
    serial: u64,
    pub(super) purpose: Purpose,
}

pub(super) enum Purpose {
    Start {
        request: Request,
        reply_to: Peer,
    },
    /// `replaces` is the RAND of the pending refresh that the SIM refused.
    Refresh {
        session: SessionId,
        keep_old: bool,
        replaces: Option<[u8; 16]>,
    },
}

pub(super) struct Need<'a> {
    pub(super) imsi: Imsi,
    pub(super) enterprise: &'a [u8],
    pub(super) method: Method,
    pub(super) resynchronise: Option<([u8; 16], Auts)>,
    pub(super) purpose: Purpose,
}

impl Hse {
    /// The vectors asked for since the last call.
    pub fn take_vector_requests(&mut self) -> Vec<VectorRequest> {
        mem::take(&mut self.out.vector_requests)
    }

    /// Answers a [`VectorRequest`]. `random` picks a new session's ID.
    pub fn supply_vector(
        &mut self,
        now: Timestamp,
        ticket: Ticket,
        answer: Result<Grant, Denial>,
        random: u64,
    ) {
        // A termination withdraws the SIM's tickets.
        let Some(subscriber) = self.subscribers.get_mut(&ticket.imsi) else { return };
        let Some(index) = subscriber.awaited.iter().position(|one| one.serial == ticket.serial)
        else {
            return;
        };
        let purpose = subscriber.awaited.remove(index).purpose;
        self.awaited_vectors -= 1;
        if answer.is_err() {
            subscriber.vectors.refund(self.policy.limits.vectors);
        }
        match (purpose, answer) {
            (Purpose::Start { request, reply_to }, Ok(grant)) => {
                self.add_candidate(now, request, reply_to, grant, random);
            }
            (Purpose::Start { request, reply_to }, Err(Denial::NotEntitled)) => {
                self.reject_request(now, reply_to, &request, RejectReason::REFUSED);
            }
            (Purpose::Start { request, reply_to }, Err(Denial::Unsupported)) => {
                self.reject_request(now, reply_to, &request, RejectReason::METHOD_UNSUPPORTED);
            }
            (Purpose::Start { request, reply_to }, Err(Denial::Unavailable)) => {
                self.reject_request(now, reply_to, &request, RejectReason::HSE_BUSY);
            }
            (Purpose::Refresh { session, keep_old, replaces }, Ok(grant)) => {
                self.begin_refresh(now, ticket.imsi, session, keep_old, replaces, grant);
            }
            (Purpose::Refresh { .. }, Err(Denial::NotEntitled)) => {
                _ = self.terminate(now, ticket.imsi)
            }
            // A verified Reject 03 would end a session that still works (4.3.5).
            (Purpose::Refresh { .. }, Err(Denial::Unavailable | Denial::Unsupported))
            | (_, Err(Denial::WrongAuts)) => {}
        }
        self.forget_if_idle(now, ticket.imsi);
    }

    /// Returns false if a limit forbids it.
    pub(super) fn request_vector(&mut self, now: Timestamp, from: Peer, need: Need) -> bool {
        let Need { imsi, enterprise, method, resynchronise, purpose } = need;
        if self.awaited_vectors >= self.policy.limits.awaited_vectors {
            return false;
        }
        let at_own_address = self
            .sessions_of(imsi)
            .any(|session| session.candidate.is_none() && session.progress.peer == from);
        let serial = self.take_serial();
        let subscriber = self.subscribers.entry(imsi).or_default();
        if !subscriber.vectors.take(now, self.policy.limits.vectors.share(at_own_address)) {
            self.forget_if_idle(now, imsi);
            return false;
        }
        subscriber.awaited.push(Awaited { serial, purpose });
        self.awaited_vectors += 1;
        let (ticket, enterprise) = (Ticket { imsi, serial }, enterprise.to_vec());
        self.out.vector_requests.push(VectorRequest {
            ticket,
            imsi,
            enterprise,
            method,
            resynchronise,
        });
        true
    }

    pub(super) fn awaits(&self, imsi: Imsi, matches: impl Fn(&Purpose) -> bool) -> bool {
        let subscriber = self.subscribers.get(&imsi);
        subscriber
            .is_some_and(|subscriber| subscriber.awaited.iter().any(|one| matches(&one.purpose)))
    }
}
