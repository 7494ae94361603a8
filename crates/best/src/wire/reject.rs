//! Rejection reasons (table 6.2.6.1.7-2).

use core::fmt;

use super::Malformed;
use super::tlv::{Tlvs, tag};

/// Why a message was rejected. A peer may send codes that have no constant here.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RejectReason(pub(crate) u8);

impl RejectReason {
    /// 00: the SIM is unknown or disabled, or not that enterprise's.
    pub const REFUSED: Self = Self(0x00);
    /// 01: the HSE cannot serve what the device asked for.
    pub const HSE_INCOMPATIBLE: Self = Self(0x01);
    /// 02: the device does not accept what the HSE chose.
    pub const UE_INCOMPATIBLE: Self = Self(0x02);
    /// 03: the HSE cannot serve now.
    pub const HSE_BUSY: Self = Self(0x03);
    /// 04: a message was malformed, or a Session Start's MAC wrong.
    pub const MESSAGE_ERROR: Self = Self(0x04);
    /// 05: a counter was wrong.
    pub const COUNTER_ERROR: Self = Self(0x05);
    /// 06: the SIM asks to re-synchronise.
    pub const RESYNCHRONISE: Self = Self(0x06);
    /// 07: the HSE answered another request than the device sent.
    pub const REQUEST_MAC_WRONG: Self = Self(0x07);
    /// 08: the HSE cannot verify this session's messages.
    pub const INVALID_SESSION: Self = Self(0x08);
    /// 09: the command is not allowed here.
    pub const NOT_ALLOWED: Self = Self(0x09);
    /// 0A: there is no pre-agreed key of that name.
    pub const NO_SUCH_KEY: Self = Self(0x0a);
    /// 0B: the key agreement method is not supported.
    pub const METHOD_UNSUPPORTED: Self = Self(0x0b);
    /// 0C: key agreement failed.
    pub const KEY_AGREEMENT_FAILED: Self = Self(0x0c);
    /// 0D: the device cannot serve now.
    pub const UE_BUSY: Self = Self(0x0d);

    /// The octet on the wire.
    pub const fn code(self) -> u8 {
        self.0
    }

    pub(super) fn parse(tlvs: Tlvs) -> Result<Self, Malformed> {
        let reason = tlvs.required(tag::REJECTION, |value| value.first().copied().map(Self))?;
        if reason == Self::RESYNCHRONISE {
            tlvs.get(tag::AUTS).ok_or(Malformed::MissingTlv(tag::AUTS))?;
        }
        Ok(reason)
    }
}

impl fmt::Display for RejectReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let meaning = match *self {
            Self::REFUSED => "the SIM is unknown or disabled, or not that enterprise's",
            Self::HSE_INCOMPATIBLE => "the HSE cannot serve the mode or algorithms asked for",
            Self::UE_INCOMPATIBLE => "the device does not accept the mode or algorithms chosen",
            Self::HSE_BUSY => "the HSE cannot serve now; try later",
            Self::MESSAGE_ERROR => "the message is malformed or its MAC is wrong",
            Self::COUNTER_ERROR => "the counter is wrong",
            Self::RESYNCHRONISE => "the SIM asks to re-synchronise its SQN",
            Self::REQUEST_MAC_WRONG => "the Session Start answers another request",
            Self::INVALID_SESSION => "the session is not valid",
            Self::NOT_ALLOWED => "the command is not allowed",
            Self::NO_SUCH_KEY => "there is no such pre-agreed key",
            Self::METHOD_UNSUPPORTED => "the key agreement method is not supported",
            Self::KEY_AGREEMENT_FAILED => "key agreement failed",
            Self::UE_BUSY => "the device cannot serve now; try later",
            _ => "an unknown reason",
        };
        write!(f, "{:02X} ({meaning})", self.0)
    }
}
