//! The `[hse]` section. What it leaves out keeps the protocol's default.

use std::net::SocketAddr;

use serde::Deserialize;
use simroot_best::hse::{Encryption, Limits, Policy};

use super::values::{RateSetting, Span, Within};

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct HseSection {
    pub(crate) listen: Option<Vec<SocketAddr>>,
    encryption: Option<EncryptionSetting>,
    allow_umts: Option<bool>,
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
            allow_umts: self.allow_umts.unwrap_or(default.allow_umts),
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
        }
    }
}
