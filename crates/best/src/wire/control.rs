//! Control plane commands (6.2.6).

use core::fmt;

use simroot_aka::{Auts, Plmn};

use super::session_setup::serving_network;
use super::tlv::{Tlvs, WriteTlv, tag};
use super::{
    Counter, Header, KeyAgreement, KeyId, Malformed, RejectReason, SessionId, SessionRequest,
    SessionStart, uplink,
};
use crate::octets::Writer;

pub(super) mod command {
    pub(crate) const SESSION_REQUEST: u8 = 0x10;
    pub(crate) const SESSION_START: u8 = 0x11;
    pub(crate) const CONFIRMATION: u8 = 0x12;
    pub(crate) const TERMINATE_REQUEST: u8 = 0x20;
    pub(crate) const TERMINATE_RESPONSE: u8 = 0x21;
    pub(crate) const MANAGE_KEYS_REQUEST: u8 = 0x30;
    pub(crate) const MANAGE_KEYS_RESPONSE: u8 = 0x31;
    /// The profile's extension.
    pub(crate) const RECEIPT: u8 = 0x40;
    pub(crate) const REJECT: u8 = 0x80;
}

/// What a datagram is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MessageKind {
    /// A reading or a downlink.
    Data,
    /// The device asks for a session.
    SessionRequest,
    /// The HSE offers one.
    SessionStart,
    /// The device proves that it has a new key.
    Confirmation,
    /// Either end closes the session.
    TerminateRequest,
    /// The other agrees.
    TerminateResponse,
    /// The device asks for new keys.
    ManageKeysRequest,
    /// The HSE adds, replaces or deletes a key.
    ManageKeysResponse,
    /// The HSE has stored a reading.
    Receipt,
    /// Either end refuses a message.
    Reject,
}

impl fmt::Display for MessageKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Data => "Data",
            Self::SessionRequest => "Session Request",
            Self::SessionStart => "Session Start",
            Self::Confirmation => "Session Start Confirmation",
            Self::TerminateRequest => "Session Terminate Request",
            Self::TerminateResponse => "Session Terminate Response",
            Self::ManageKeysRequest => "Manage Keys Request",
            Self::ManageKeysResponse => "Manage Keys Response",
            Self::Receipt => "Receipt",
            Self::Reject => "Message Reject",
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Control<'a> {
    SessionRequest(SessionRequest<'a>),
    SessionStart(SessionStart<'a>),
    Confirmation { key_id: KeyId, response: &'a [u8] },
    TerminateRequest,
    TerminateResponse,
    ManageKeysRequest { serving_network: Option<Plmn> },
    ManageKeysResponse(KeyChange<'a>),
    Receipt(Counter),
    Reject { reason: RejectReason, auts: Option<Auts> },
}

impl<'a> Control<'a> {
    pub(crate) fn reject(reason: RejectReason) -> Self {
        Self::Reject { reason, auts: None }
    }

    #[cfg(test)]
    pub(crate) fn resynchronise(auts: Auts) -> Self {
        Self::Reject { reason: RejectReason::RESYNCHRONISE, auts: Some(auts) }
    }

    pub(crate) fn parse(body: &'a [u8]) -> Result<Self, Malformed> {
        let (&code, options) = body.split_first().ok_or(Malformed::Truncated)?;
        let tlvs = Tlvs::parse(options)?;
        Ok(match code {
            command::SESSION_REQUEST => Self::SessionRequest(SessionRequest::parse(tlvs)?),
            command::SESSION_START => Self::SessionStart(SessionStart::parse(tlvs)?),
            command::CONFIRMATION => tlvs.required(tag::RESPONSE, |value| {
                let (&key_id, response) = value.split_first()?;
                Some(Self::Confirmation { key_id: KeyId::from_bits(key_id)?, response })
            })?,
            command::TERMINATE_REQUEST => Self::TerminateRequest,
            command::TERMINATE_RESPONSE => Self::TerminateResponse,
            command::MANAGE_KEYS_REQUEST => Self::ManageKeysRequest {
                serving_network: serving_network(tlvs.get(tag::SERVING_NETWORK))?,
            },
            command::MANAGE_KEYS_RESPONSE => Self::ManageKeysResponse(KeyChange::parse(tlvs)?),
            command::RECEIPT => Self::Receipt(tlvs.required(tag::RECEIPT, Counter::parse)?),
            command::REJECT => Self::Reject {
                reason: RejectReason::parse(tlvs)?,
                auts: tlvs.array(tag::AUTS).map(Auts),
            },
            unknown => return Err(Malformed::UnknownCommand(unknown)),
        })
    }

    /// Parses a datagram whose Key ID is 0.
    pub(crate) fn parse_unprotected(
        header: &Header,
        datagram: &'a [u8],
    ) -> Result<Self, Malformed> {
        Self::parse(header.unprotected_body(datagram)?)
    }

    pub(crate) fn write(&self, out: &mut Writer) {
        match self {
            Self::SessionRequest(request) => request.write(out),
            Self::SessionStart(start) => {
                out.u8(command::SESSION_START);
                start.write(out);
            }
            Self::Confirmation { key_id, response } => uplink::confirmation(out, *key_id, response),
            Self::TerminateRequest => uplink::terminate_request(out),
            Self::TerminateResponse => uplink::terminate_response(out),
            Self::ManageKeysRequest { serving_network } => {
                uplink::manage_keys_request(out, serving_network.map(Plmn::to_octets).as_ref());
            }
            Self::ManageKeysResponse(change) => {
                out.u8(command::MANAGE_KEYS_RESPONSE);
                change.write(out);
            }
            Self::Receipt(counter) => {
                out.put(&[command::RECEIPT, tag::RECEIPT, counter.len() as u8]);
                counter.write(out);
            }
            Self::Reject { reason, auts } => uplink::reject(out, *reason, auts.as_ref()),
        }
    }

    /// Writes a datagram with Key ID 0 and returns its length; `None` if it does not fit.
    pub(crate) fn write_unprotected(
        &self,
        session: SessionId,
        counter: Counter,
        out: &mut [u8],
    ) -> Option<usize> {
        let mut out = Writer::new(out);
        Header::unprotected(counter, session).write(&mut out);
        self.write(&mut out);
        out.finish().map(|datagram| datagram.len())
    }

    pub(crate) fn kind(&self) -> MessageKind {
        match self {
            Self::SessionRequest(_) => MessageKind::SessionRequest,
            Self::SessionStart(_) => MessageKind::SessionStart,
            Self::Confirmation { .. } => MessageKind::Confirmation,
            Self::TerminateRequest => MessageKind::TerminateRequest,
            Self::TerminateResponse => MessageKind::TerminateResponse,
            Self::ManageKeysRequest { .. } => MessageKind::ManageKeysRequest,
            Self::ManageKeysResponse(_) => MessageKind::ManageKeysResponse,
            Self::Receipt(_) => MessageKind::Receipt,
            Self::Reject { .. } => MessageKind::Reject,
        }
    }
}

/// The key actions of table 6.2.6.1.6-3.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum KeyChange<'a> {
    Add(KeyAgreement<'a>),
    Update { old: KeyId, new: KeyAgreement<'a> },
    Delete(KeyId),
}

impl<'a> KeyChange<'a> {
    pub(super) const ACTION: u8 = 0xc0;
    pub(super) const ADD: u8 = 0x40;
    pub(super) const DELETE: u8 = 0x80;
    pub(super) const UPDATE: u8 = 0xc0;

    fn parse(tlvs: Tlvs<'a>) -> Result<Self, Malformed> {
        let information = tlvs.required(tag::KEY_MANAGEMENT, |value| value.first().copied())?;
        match (information & Self::ACTION, KeyId::from_bits(information)) {
            (Self::ADD, _) => Ok(Self::Add(KeyAgreement::parse(tlvs)?)),
            (Self::UPDATE, Some(old)) => Ok(Self::Update { old, new: KeyAgreement::parse(tlvs)? }),
            (Self::DELETE, Some(old)) => Ok(Self::Delete(old)),
            _ => Err(Malformed::InvalidTlv(tag::KEY_MANAGEMENT)),
        }
    }

    fn write(&self, out: &mut Writer) {
        let (action, key_id, agreement) = match self {
            Self::Add(new) => (Self::ADD, new.key_id, Some(new)),
            Self::Update { old, new } => (Self::UPDATE, *old, Some(new)),
            Self::Delete(old) => (Self::DELETE, *old, None),
        };
        out.tlv(tag::KEY_MANAGEMENT, &[action | key_id.value()]);
        if let Some(agreement) = agreement {
            agreement.write(out);
        }
    }
}
