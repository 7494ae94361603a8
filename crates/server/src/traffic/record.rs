//! One thing that happened: a datagram, or a later verdict on one.

use std::fmt;

use simroot_best::hse::{Denial, Label, Outcome, Party, Peer};
use simroot_best::{Malformed, MessageKind, RejectReason, Timestamp};

use super::Fate;
use crate::clock;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Up,
    Down,
}

impl Direction {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Up => "up",
            Self::Down => "down",
        }
    }
}

/// What a fate's own words leave out.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Detail {
    Malformed(Malformed),
    Reject(RejectReason),
}

impl fmt::Display for Detail {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Malformed(cause) => cause.fmt(f),
            Self::Reject(reason) => write!(f, "Reject {reason}"),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Record {
    pub(crate) at: Timestamp,
    pub(crate) label: Label,
    pub(crate) fate: Fate,
    pub(crate) detail: Option<Detail>,
    pub(crate) peer: Option<Peer>,
    /// `None` for a verdict, which has no datagram.
    pub(crate) direction: Option<Direction>,
    /// Of its datagram.
    pub(crate) len: usize,
    /// A request with a SUCI, which was counted when it came but only now has an owner.
    pub(crate) is_revealed: bool,
}

impl Record {
    pub(crate) fn verdict(party: Option<Party>, fate: Fate) -> Self {
        Self::new(clock::now(), Label { party, ..Label::default() }, fate)
    }

    pub(crate) fn new(at: Timestamp, label: Label, fate: Fate) -> Self {
        Self {
            at,
            label,
            fate,
            detail: None,
            peer: None,
            direction: None,
            len: 0,
            is_revealed: false,
        }
    }

    pub(crate) fn of_outcome(at: Timestamp, mut label: Label, outcome: Outcome) -> Self {
        let detail = match outcome {
            Outcome::Malformed(cause) => Some(Detail::Malformed(cause)),
            Outcome::StartRefused(_, reason)
            | Outcome::RejectedByDevice(_, reason)
            | Outcome::Rejected(_, reason) => Some(Detail::Reject(reason)),
            _ => None,
        };
        match outcome {
            Outcome::Control(kind) => label.kind = Some(kind),
            Outcome::RejectedByDevice(..) => label.kind = Some(MessageKind::Reject),
            _ => {}
        }
        let fate = Fate::of(outcome, label.kind);
        Self { detail, ..Self::new(at, label, fate) }
    }

    pub(crate) fn going(self, direction: Direction, peer: Peer) -> Self {
        Self { direction: Some(direction), peer: Some(peer), ..self }
    }
}

impl Fate {
    fn of(outcome: Outcome, kind: Option<MessageKind>) -> Self {
        let is_handshake = matches!(kind, Some(MessageKind::SessionRequest | MessageKind::Reject));
        match outcome {
            Outcome::Uplink => Self::Reading,
            Outcome::Relayed => Self::Relayed,
            Outcome::Control(_) => Self::Control,
            Outcome::VectorRequested => Self::AwaitingVector,
            Outcome::Repeated => Self::Repeated,
            Outcome::Incompatible(RejectReason::REFUSED) => Self::UnreadableSuci,
            Outcome::Incompatible(RejectReason::METHOD_UNSUPPORTED) => Self::MethodUnsupported,
            Outcome::Incompatible(_) => Self::Incompatible,
            Outcome::StartRefused(_, RejectReason::KEY_AGREEMENT_FAILED) => Self::WrongSimKeys,
            Outcome::StartRefused(_, RejectReason::MESSAGE_ERROR) => Self::WrongHomeNetwork,
            Outcome::StartRefused(_, RejectReason::UE_INCOMPATIBLE) => Self::TermsRefused,
            Outcome::StartRefused(..) => Self::StartRefused,
            Outcome::RejectedByDevice(..) => Self::RejectedByDevice,
            Outcome::Rejected(..) => Self::ProtocolError,
            Outcome::Malformed(Malformed::TooLong) => Self::Oversize,
            Outcome::Malformed(_) => Self::Malformed,
            Outcome::UnknownSession => Self::UnknownSession,
            Outcome::UnknownKey => Self::UnknownKey,
            Outcome::WrongMac => Self::WrongMac,
            Outcome::TooManyWrongMacs => Self::TooManyWrongMacs,
            Outcome::Stale => Self::Replay,
            Outcome::CounterJump => Self::CounterJump,
            Outcome::Throttled if is_handshake => Self::TooManyHandshakes,
            Outcome::Throttled => Self::TooManyMessages,
            Outcome::Closing => Self::SessionClosing,
            Outcome::Unexpected => Self::Unexpected,
        }
    }

    /// For the denial of a SIM that this server has admitted.
    pub(crate) fn of_denial(denial: Denial) -> Self {
        match denial {
            Denial::NotEntitled => Self::RefusedByHss,
            Denial::WrongAuts => Self::WrongAuts,
            Denial::Unsupported => Self::NoVectorSource,
            Denial::Unavailable => Self::SourceUnavailable,
        }
    }
}
