//! Session Request (6.2.6.1.1) and Session Start (6.2.6.1.2).

use simroot_aka::{Challenge, Imsi, Plmn};

use super::configuration::flag;
use super::control::command;
use super::tlv::{Tlvs, WriteTlv, decode, tag};
use super::{Header, HseConfig, KeyId, Malformed, Plane, Start, UeConfig};
use crate::octets::Writer;

const RECEIPTS: u8 = 0x80;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Identity<'a> {
    Imsi(Imsi),
    Suci(&'a [u8]),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SessionRequest<'a> {
    pub(crate) identity: Identity<'a>,
    pub(crate) config: UeConfig,
    pub(crate) to_eas: bool,
    /// Empty for the SIM's own enterprise.
    pub(crate) enterprise: &'a [u8],
    pub(crate) serving_network: Option<Plmn>,
    pub(crate) key_reference: Option<&'a [u8]>,
    pub(crate) receipts: bool,
    pub(crate) nonce: Option<[u8; 8]>,
}

impl<'a> SessionRequest<'a> {
    pub(super) fn parse(tlvs: Tlvs<'a>) -> Result<Self, Malformed> {
        use Malformed::{InvalidTlv, MissingTlv};
        use tag::*;
        let [imsi, suci, config, enterprise, network, key_reference, options, nonce] = tlvs
            .get_each([
                IMSI,
                SUCI,
                UE_CONFIG,
                ENTERPRISE,
                SERVING_NETWORK,
                KEY_REFERENCE,
                OPTIONS,
                NONCE,
            ]);
        let imsi = decode(IMSI, imsi, |value| Imsi::from_ef_imsi(value.try_into().ok()?))?;
        let identity = match (imsi, suci) {
            (Some(imsi), None) => Identity::Imsi(imsi),
            (None, Some(suci)) => Identity::Suci(suci),
            (None, None) => return Err(MissingTlv(IMSI)),
            (Some(_), Some(_)) => return Err(Malformed::RepeatedTlv(SUCI)),
        };
        let Some((&mode @ 0..=1, enterprise)) =
            enterprise.ok_or(MissingTlv(ENTERPRISE))?.split_first()
        else {
            return Err(InvalidTlv(ENTERPRISE));
        };
        Ok(Self {
            identity,
            config: UeConfig::parse(config.ok_or(MissingTlv(UE_CONFIG))?),
            to_eas: mode == 1,
            enterprise,
            serving_network: serving_network(network)?,
            key_reference,
            receipts: receipts(options),
            nonce: nonce.and_then(|value| value.try_into().ok()),
        })
    }

    /// Writes the command and its TLVs.
    #[inline(always)] // A device then writes its settings from where they are.
    pub(crate) fn write(&self, out: &mut Writer) {
        out.u8(command::SESSION_REQUEST);
        match self.identity {
            Identity::Imsi(imsi) => out.tlv(tag::IMSI, &imsi.to_ef_imsi()),
            Identity::Suci(suci) => out.tlv(tag::SUCI, suci),
        }
        out.tlv(tag::UE_CONFIG, &self.config.to_octets());
        out.tlv_after(tag::ENTERPRISE, self.to_eas.into(), self.enterprise);
        out.optional_tlv(tag::SERVING_NETWORK, self.serving_network.map(Plmn::to_octets));
        out.optional_tlv(tag::KEY_REFERENCE, self.key_reference);
        out.optional_tlv(tag::OPTIONS, self.receipts.then_some([RECEIPTS]));
        out.optional_tlv(tag::NONCE, self.nonce);
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SessionStart<'a> {
    pub(crate) config: HseConfig,
    pub(crate) agreement: KeyAgreement<'a>,
    pub(crate) request_mac: Option<&'a [u8]>,
    pub(crate) hse_id: Option<[u8; 4]>,
    pub(crate) enterprise_key_id: Option<[u8; 4]>,
    pub(crate) receipts: bool,
}

impl<'a> SessionStart<'a> {
    /// Recognises a session's first Start, which is in the clear. Nothing is verified.
    #[cfg_attr(not(feature = "inspect"), allow(dead_code))]
    pub(crate) fn first(header: &Header, datagram: &'a [u8]) -> Option<Self> {
        let start = Self::parse(Start::clear_tlvs(header, datagram)?).ok()?;
        let is_first = header.plane == Plane::Control
            && header.key_id == Some(start.agreement.key_id)
            && start.config.new_session;
        is_first.then_some(start)
    }

    pub(super) fn parse(tlvs: Tlvs<'a>) -> Result<Self, Malformed> {
        Ok(Self {
            config: tlvs.required(tag::HSE_CONFIG, |value| Some(HseConfig::parse(value)))?,
            agreement: KeyAgreement::parse(tlvs)?,
            request_mac: tlvs.get(tag::REQUEST_MAC),
            hse_id: tlvs.array(tag::HSE_ID),
            enterprise_key_id: tlvs.array(tag::EAS_CONTAINER),
            receipts: receipts(tlvs.get(tag::OPTIONS)),
        })
    }

    pub(super) fn write(&self, out: &mut Writer) {
        let len = if self.config.before_release_17 { 6 } else { 8 };
        out.tlv(tag::HSE_CONFIG, &self.config.to_octets()[..len]);
        self.agreement.write(out);
        out.optional_tlv(tag::REQUEST_MAC, self.request_mac);
        out.optional_tlv(tag::HSE_ID, self.hse_id);
        out.optional_tlv(tag::EAS_CONTAINER, self.enterprise_key_id);
        out.optional_tlv(tag::OPTIONS, self.receipts.then_some([RECEIPTS]));
    }
}

/// TLV 05, with TLV 10 if the key is external.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct KeyAgreement<'a> {
    pub(crate) confirm: bool,
    pub(crate) key_id: KeyId,
    pub(crate) source: KeySource<'a>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum KeySource<'a> {
    /// The keyset that already has this Key ID.
    Current,
    Aka(Challenge),
    /// A B-TID, an A-KID or a proprietary key's name. The salt tells it from a challenge.
    External {
        reference: &'a [u8],
        salt: [u8; 6],
    },
}

impl<'a> KeyAgreement<'a> {
    pub(super) const CONFIRM: u8 = 0x80;
    const RAND_IEI: u8 = 0x21;
    const AUTN_IEI: u8 = 0x20;

    pub(super) fn parse(tlvs: Tlvs<'a>) -> Result<Self, Malformed> {
        tlvs.required(tag::KEY_AGREEMENT, |value| {
            let (&information, rest) = value.split_first()?;
            let source = match tlvs.array(tag::SALT) {
                None if rest.is_empty() => KeySource::Current,
                None => {
                    let (&rand, &autn) = Self::challenge(rest)?;
                    KeySource::Aka(Challenge { rand, autn })
                }
                Some(_) if rest.is_empty() => return None,
                Some(salt) => KeySource::External { reference: rest, salt },
            };
            let key_id = KeyId::from_bits(information)?;
            Some(Self { confirm: information & Self::CONFIRM != 0, key_id, source })
        })
    }

    /// RAND and AUTN.
    pub(super) fn challenge(elements: &[u8]) -> Option<(&[u8; 16], &[u8; 16])> {
        let elements: &[u8; 35] = elements.try_into().ok()?;
        let [_iei, rest @ ..] = elements;
        (rest[17] == 16).then_some((rest.first_chunk()?, rest.last_chunk()?))
    }

    pub(super) fn write(&self, out: &mut Writer) {
        let information = flag(self.confirm, Self::CONFIRM) | self.key_id.value();
        match &self.source {
            KeySource::Current => out.tlv(tag::KEY_AGREEMENT, &[information]),
            KeySource::Aka(Challenge { rand, autn }) => {
                out.put(&[tag::KEY_AGREEMENT, 36, information, Self::RAND_IEI]);
                out.put(rand);
                out.tlv(Self::AUTN_IEI, autn);
            }
            KeySource::External { reference, salt } => {
                out.tlv_after(tag::KEY_AGREEMENT, information, reference);
                out.tlv(tag::SALT, salt);
            }
        }
    }
}

pub(super) fn serving_network(value: Option<&[u8]>) -> Result<Option<Plmn>, Malformed> {
    decode(tag::SERVING_NETWORK, value, |value| Plmn::from_octets(value.try_into().ok()?))
}

pub(super) fn receipts(options: Option<&[u8]>) -> bool {
    matches!(options, Some([options, ..]) if options & RECEIPTS != 0)
}
