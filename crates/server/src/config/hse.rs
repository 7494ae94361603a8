//! The `[hse]` section. What it leaves out keeps the protocol's default.

use std::net::SocketAddr;

use serde::Deserialize;
use simroot_aka::Plmn;
use simroot_best::hse::{Encryption, Limits, Policy};
use simroot_crypto::{Cipher, Integrity};

use super::values::{RateSetting, Span, Text, Within};
use crate::names::Named;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct HseSection {
    pub(crate) listen: Option<Vec<SocketAddr>>,
    encryption: Option<EncryptionSetting>,
    no_encryption_in: Vec<Text<Plmn>>,
    ciphers: Option<Vec<Named<Cipher>>>,
    integrity: Option<Vec<Named<Integrity>>>,
    mac_length: Option<MacLength>,
    allow_umts: Option<bool>,
    allow_null_suci: Option<bool>,
    key_lifetime: Option<Span>,
    key_messages: Option<Within<2, { u32::MAX }>>,
    id: Option<u32>,
    confirm: Option<bool>,
    device_may_refresh: Option<bool>,
    replay_window: Option<bool>,
    data_length_size: Option<Within<0, 4>>,
    limits: LimitsSection,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
enum EncryptionSetting {
    Required,
    Preferred,
    Off,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct LimitsSection {
    address_lifetime: Option<Span>,
    candidate_lifetime: Option<Span>,
    idle_lifetime: Option<Span>,
    id_rest: Option<Span>,
    candidates: Option<Within<1, 256>>,
    awaited_vectors: Option<Within<1, 1_000_000>>,
    vectors: Option<RateSetting>,
    repeats: Option<RateSetting>,
    messages: Option<RateSetting>,
    wrong_macs: Option<RateSetting>,
    wrong_macs_at_own_address: Option<RateSetting>,
    rejects: Option<RateSetting>,
    reveals: Option<RateSetting>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "u8")]
struct MacLength(u8);

impl TryFrom<u8> for MacLength {
    type Error = &'static str;

    fn try_from(octets: u8) -> Result<Self, Self::Error> {
        if matches!(octets, 4 | 8 | 12 | 16) {
            Ok(Self(octets))
        } else {
            Err("give 4, 8, 12 or 16")
        }
    }
}

fn listed<T: Copy>(names: Option<&[Named<T>]>) -> Option<Vec<T>> {
    Some(names?.iter().map(|named| named.0).collect())
}

impl HseSection {
    pub(crate) fn policy(&self) -> Policy {
        let default = Policy::default();
        Policy {
            encryption: self.encryption.map_or(default.encryption, |setting| match setting {
                EncryptionSetting::Required => Encryption::Required,
                EncryptionSetting::Preferred => Encryption::Preferred,
                EncryptionSetting::Off => Encryption::Off,
            }),
            no_encryption_in: self.no_encryption_in.iter().map(|network| network.0).collect(),
            ciphers: listed(self.ciphers.as_deref()).unwrap_or(default.ciphers),
            integrity: listed(self.integrity.as_deref()).unwrap_or(default.integrity),
            mac_len: self.mac_length.map_or(default.mac_len, |length| length.0),
            allow_umts: self.allow_umts.unwrap_or(default.allow_umts),
            allow_null_suci: self.allow_null_suci.unwrap_or(default.allow_null_suci),
            key_lifetime: self.key_lifetime.map(|span| span.0),
            key_messages: self.key_messages.map(|count| count.0),
            hse_id: self.id.map(u32::to_be_bytes),
            confirm: self.confirm.unwrap_or(default.confirm),
            device_may_refresh: self.device_may_refresh.unwrap_or(default.device_may_refresh),
            replay_window: self.replay_window.unwrap_or(default.replay_window),
            length_size: self.data_length_size.map_or(default.length_size, |size| size.0 as u8),
            limits: self.limits.limits(),
            ..default
        }
    }
}

impl LimitsSection {
    fn limits(&self) -> Limits {
        let default = Limits::default();
        let span = |setting: Option<Span>, default| setting.map_or(default, |span| span.0);
        let rate = |setting: Option<RateSetting>, default| setting.map_or(default, Into::into);
        Limits {
            address_lifetime: span(self.address_lifetime, default.address_lifetime),
            candidate_lifetime: span(self.candidate_lifetime, default.candidate_lifetime),
            idle_lifetime: span(self.idle_lifetime, default.idle_lifetime),
            id_rest: span(self.id_rest, default.id_rest),
            candidates: self.candidates.map_or(default.candidates, |count| count.0 as usize),
            awaited_vectors: self
                .awaited_vectors
                .map_or(default.awaited_vectors, |count| count.0 as usize),
            vectors: rate(self.vectors, default.vectors),
            repeats: rate(self.repeats, default.repeats),
            messages: rate(self.messages, default.messages),
            wrong_macs: rate(self.wrong_macs, default.wrong_macs),
            wrong_macs_at_own_address: rate(
                self.wrong_macs_at_own_address,
                default.wrong_macs_at_own_address,
            ),
            rejects: rate(self.rejects, default.rejects),
            reveals: rate(self.reveals, default.reveals),
        }
    }
}
