//! Control messages as a device reads them: in place, and only those that an HSE sends.
//!
//! [`Control`](super::Control) reads every message into owned fields, which takes three times the
//! flash. A property test holds the two to the same verdicts.

use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use super::configuration::padded;
use super::control::command;
use super::session_setup::receipts;
use super::tlv::{Tlvs, tag};
use super::{
    Counter, Header, HseConfig, KeyAgreement, KeyChange, KeyId, Malformed, Plane, RejectReason,
};
use crate::octets::{Reader, copy};

#[derive(Clone, Copy)]
pub(crate) enum Downlink<'a> {
    /// To be read by [`Start::parse`].
    Start(Tlvs<'a>),
    /// To be read by [`KeyOrder::parse`].
    KeyChange(Tlvs<'a>),
    Receipt(Counter),
    TerminateRequest,
    TerminateResponse,
    Reject(RejectReason),
    /// A command that only devices send.
    Misdirected,
}

impl<'a> Downlink<'a> {
    pub(crate) fn parse(body: &'a [u8]) -> Result<Self, Malformed> {
        let (&code, options) = body.split_first().ok_or(Malformed::Truncated)?;
        let tlvs = Tlvs::parse(options)?;
        Ok(match code {
            command::SESSION_START => Self::Start(tlvs),
            command::MANAGE_KEYS_RESPONSE => Self::KeyChange(tlvs),
            command::RECEIPT => Self::Receipt(tlvs.required(tag::RECEIPT, Counter::parse)?),
            command::TERMINATE_REQUEST => Self::TerminateRequest,
            command::TERMINATE_RESPONSE => Self::TerminateResponse,
            command::REJECT => Self::Reject(RejectReason::parse(tlvs)?),
            command::SESSION_REQUEST | command::CONFIRMATION | command::MANAGE_KEYS_REQUEST => {
                Self::Misdirected
            }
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
}

/// What a Session Start settles, in the wire's coding, which is also how the device stores it.
#[derive(Clone, Copy, FromBytes, Immutable, IntoBytes)]
#[repr(C)]
pub(crate) struct Choice {
    config: [u8; 8],
    hse_id: [u8; 4],
    has_hse_id: u8,
    receipts: u8,
}

impl Choice {
    #[inline(always)] // Each caller reads a few fields, and the code for the rest goes.
    pub(crate) fn config(&self) -> HseConfig {
        HseConfig::from_octets(&self.config)
    }

    pub(crate) fn hse_id(&self) -> Option<[u8; 4]> {
        (self.has_hse_id != 0).then_some(self.hse_id)
    }

    pub(crate) fn receipts(&self) -> bool {
        self.receipts != 0
    }
}

/// TLV 05, known to be well formed.
#[derive(Clone, Copy)]
pub(crate) struct Agreement<'a> {
    value: &'a [u8],
    pub(crate) key_id: KeyId,
    pub(crate) confirm: bool,
    /// It has a salt, which tells an external key from a challenge.
    is_external: bool,
    #[cfg(feature = "external-keys")]
    salt: Option<[u8; 6]>,
}

impl<'a> Agreement<'a> {
    fn parse(tlvs: Tlvs<'a>) -> Result<Self, Malformed> {
        tlvs.required(tag::KEY_AGREEMENT, |value| {
            let is_external = tlvs.get(tag::SALT).is_some();
            let (&information, rest) = value.split_first()?;
            let is_valid = match is_external {
                true => !rest.is_empty(),
                false => rest.is_empty() || KeyAgreement::challenge(rest).is_some(),
            };
            let key_id = KeyId::from_bits(information).filter(|_| is_valid)?;
            let confirm = information & KeyAgreement::CONFIRM != 0;
            Some(Self {
                value,
                key_id,
                confirm,
                is_external,
                #[cfg(feature = "external-keys")]
                salt: tlvs.array(tag::SALT),
            })
        })
    }

    /// It names the keyset that already has this Key ID.
    pub(crate) fn keeps_keys(&self) -> bool {
        self.value.len() == 1
    }

    /// The key's identifier, and the salt.
    #[cfg(feature = "external-keys")]
    pub(crate) fn external(&self) -> Option<(&'a [u8], [u8; 6])> {
        self.value.get(1..).zip(self.salt)
    }

    /// RAND and AUTN.
    pub(crate) fn challenge(&self) -> Option<(&'a [u8; 16], &'a [u8; 16])> {
        KeyAgreement::challenge(self.value.get(1..).filter(|_| !self.is_external)?)
    }
}

/// A Manage Keys Response (6.2.6.1.6).
pub(crate) enum KeyOrder<'a> {
    Install { new: Agreement<'a>, replaces: Option<KeyId> },
    Delete(KeyId),
}

impl<'a> KeyOrder<'a> {
    pub(crate) fn parse(tlvs: Tlvs<'a>) -> Result<Self, Malformed> {
        let information = tlvs.required(tag::KEY_MANAGEMENT, |value| value.first().copied())?;
        let replaces = match (information & KeyChange::ACTION, KeyId::from_bits(information)) {
            (KeyChange::ADD, _) => None,
            (KeyChange::UPDATE, Some(old)) => Some(old),
            (KeyChange::DELETE, Some(old)) => return Ok(Self::Delete(old)),
            _ => return Err(Malformed::InvalidTlv(tag::KEY_MANAGEMENT)),
        };
        Ok(Self::Install { new: Agreement::parse(tlvs)?, replaces })
    }
}

/// A Session Start (6.2.6.1.2).
pub(crate) struct Start<'a> {
    pub(crate) agreement: Agreement<'a>,
    tlvs: Tlvs<'a>,
}

impl<'a> Start<'a> {
    pub(crate) fn parse(tlvs: Tlvs<'a>) -> Result<Self, Malformed> {
        tlvs.get(tag::HSE_CONFIG).ok_or(Malformed::MissingTlv(tag::HSE_CONFIG))?;
        Ok(Self { agreement: Agreement::parse(tlvs)?, tlvs })
    }

    pub(crate) fn choice(&self) -> Choice {
        let mut choice = Choice::new_zeroed();
        copy(&mut choice.config, self.tlvs.get(tag::HSE_CONFIG).unwrap_or_default());
        if let Some(hse_id) = self.tlvs.get(tag::HSE_ID) {
            copy(&mut choice.hse_id, hse_id);
            choice.has_hse_id = 1;
        }
        choice.receipts = receipts(self.tlvs.get(tag::OPTIONS)).into();
        choice
    }

    /// The TLVs of what may be a session's first Start, which is in the clear.
    ///
    /// Its configuration TLV comes first, since that says where the MAC begins.
    pub(crate) fn clear_tlvs(header: &Header, datagram: &'a [u8]) -> Option<Tlvs<'a>> {
        let [command::SESSION_START, options @ ..] = header.rest(datagram) else { return None };
        let [tag::HSE_CONFIG, config @ ..] = options else { return None };
        let mac_len = HseConfig::from_octets(&padded(Reader(config).short()?)).mac_len;
        Tlvs::parse(options.get(..options.len().checked_sub(mac_len.into())?)?).ok()
    }

    pub(crate) fn is_first(&self, header: &Header) -> bool {
        header.plane == Plane::Control
            && header.key_id == Some(self.agreement.key_id)
            && self.choice().config().new_session
    }

    pub(crate) fn request_mac(&self) -> &'a [u8] {
        self.tlvs.get(tag::REQUEST_MAC).unwrap_or_default()
    }

    pub(crate) fn enterprise_key_id(&self) -> Option<[u8; 4]> {
        self.tlvs.array(tag::EAS_CONTAINER)
    }
}
