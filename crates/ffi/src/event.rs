//! What a received datagram did.

use simroot_best::device;

use crate::Status;

/// What a received datagram did. Ignore a kind that a later release adds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(i32)]
pub enum EventKind {
    /// Nothing; `cause` says why.
    Dropped = 0,
    /// A new session is ready.
    Established = 1,
    /// The HSE took note of the serving network and kept the session.
    Renewed = 2,
    /// Data from the enterprise, in `payload`.
    Downlink = 3,
    /// The HSE has stored the pending reading.
    Receipted = 4,
    /// A new key is in use.
    KeysRefreshed = 5,
    /// The HSE had a key deleted.
    KeyDeleted = 6,
    /// The HSE repeated a challenge that is already accepted, and will get a Confirmation.
    ChallengeRepeated = 7,
    /// The SIM found the HSE's SQN out of range, and the HSE will be told.
    Resynchronising = 8,
    /// The device does not accept it; `cause` says why. A handshake goes on; a session ends.
    Refused = 9,
    /// The session has ended, at either end's request.
    Terminated = 10,
    /// A verified Reject ended the session, for `reject_reason`.
    Rejected = 11,
    /// A Reject that anyone could have sent. The device keeps its keys and goes on trying.
    UnverifiedReject = 12,
}

/// Fields that do not belong to the kind are zero.
#[derive(Debug)]
#[repr(C)]
pub struct Event {
    /// What happened.
    pub kind: EventKind,
    /// Why a datagram was dropped or refused.
    pub cause: Status,
    /// A downlink. It points into the datagram that was passed in.
    pub payload: *const u8,
    /// Its length.
    pub payload_len: usize,
    /// The code of TS 33.163 table 6.2.6.1.7-2.
    pub reject_reason: u8,
}

impl Event {
    pub(crate) const fn new(kind: EventKind) -> Self {
        Self {
            kind,
            cause: Status::Ok,
            payload: core::ptr::null(),
            payload_len: 0,
            reject_reason: 0,
        }
    }
}

impl From<device::Event<'_>> for Event {
    fn from(event: device::Event) -> Self {
        use device::Event::*;
        let caused = |kind, cause| Self { cause, ..Self::new(kind) };
        let rejected = |kind, reject_reason| Self { reject_reason, ..Self::new(kind) };
        match event {
            Established => Self::new(EventKind::Established),
            Renewed => Self::new(EventKind::Renewed),
            Downlink(data) => Self {
                payload: data.as_ptr(),
                payload_len: data.len(),
                ..Self::new(EventKind::Downlink)
            },
            Receipted => Self::new(EventKind::Receipted),
            KeysRefreshed => Self::new(EventKind::KeysRefreshed),
            KeyDeleted => Self::new(EventKind::KeyDeleted),
            ChallengeRepeated => Self::new(EventKind::ChallengeRepeated),
            Resynchronising => Self::new(EventKind::Resynchronising),
            Refused(refusal) => caused(EventKind::Refused, refusal.into()),
            Terminated => Self::new(EventKind::Terminated),
            Rejected(reason) => rejected(EventKind::Rejected, reason.code()),
            UnverifiedReject(reason) => rejected(EventKind::UnverifiedReject, reason.code()),
            Dropped(dropped) => caused(EventKind::Dropped, dropped.into()),
            _ => caused(EventKind::Dropped, Status::Other),
        }
    }
}
