//! Each TLV in words.

use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;

use simroot_aka::Plmn;

use crate::octets::big_endian;
use crate::wire::{
    Algorithms, Control, HseConfig, Identity, KeyAgreement, KeyChange, KeySource, Methods,
    UeConfig, tag,
};

/// The flags of [`Algorithms::to_octets`], from the top bit down.
const ALGORITHMS: [&str; 24] = [
    "", "GEA4", "GEA5", "UEA1", "UEA2", "EEA0", "EEA1", "EEA2", "EEA3", "GIA4", "GIA5", "UIA1",
    "UIA2", "EIA1", "EIA2", "EIA3", "", "", "NEA1", "NEA2", "NEA3", "NIA1", "NIA2", "NIA3",
];
const METHODS: [&str; 6] = ["EPS AKA", "5G AKA", "GBA", "5G GBA", "AKMA", "proprietary key"];

/// A TLV's name and meaning. `message` is the whole that it was parsed into.
pub(super) fn describe(tag: u8, value: &[u8], message: &Control) -> (&'static str, String) {
    let meaning = match (tag, message) {
        (tag::IMSI, Control::SessionRequest(request)) => match request.identity {
            Identity::Imsi(imsi) => imsi.to_string(),
            Identity::Suci(_) => String::new(),
        },
        (tag::UE_CONFIG, _) => ue_config(&UeConfig::parse(value)),
        (tag::ENTERPRISE, Control::SessionRequest(request)) => {
            let name = if request.enterprise.is_empty() {
                "the SIM's own".into()
            } else {
                quoted(request.enterprise)
            };
            format!("{name}, UE-to-{} mode", if request.to_eas { "EAS" } else { "HSE" })
        }
        (tag::HSE_CONFIG, _) => hse_config(&HseConfig::parse(value)),
        (tag::KEY_AGREEMENT, Control::SessionStart(start)) => agreement(&start.agreement),
        (
            tag::KEY_AGREEMENT,
            Control::ManageKeysResponse(KeyChange::Add(new) | KeyChange::Update { new, .. }),
        ) => agreement(new),
        (tag::KEY_MANAGEMENT, Control::ManageKeysResponse(change)) => match change {
            KeyChange::Add(_) => "add a key".into(),
            KeyChange::Update { old, .. } => format!("replace key {}", old.value()),
            KeyChange::Delete(old) => format!("delete key {}", old.value()),
        },
        (tag::REJECTION, Control::Reject { reason, .. }) => reason.to_string(),
        (tag::RESPONSE, Control::Confirmation { key_id, response }) => {
            format!("key {}, RES {}", key_id.value(), hex(response))
        }
        (tag::SERVING_NETWORK, _) => value
            .try_into()
            .ok()
            .and_then(Plmn::from_octets)
            .map(|plmn| plmn.to_string())
            .unwrap_or_default(),
        (tag::HSE_ID | tag::EAS_CONTAINER | tag::RECEIPT, _) => big_endian(value).to_string(),
        (tag::OPTIONS, _) => if big_endian(value) & 0x80 != 0 { "receipts" } else { "none" }.into(),
        (tag::KEY_REFERENCE, _) => quoted(value),
        _ => hex(value),
    };
    (name(tag), meaning)
}

fn name(tag: u8) -> &'static str {
    match tag {
        tag::IMSI => "IMSI",
        tag::UE_CONFIG => "UE configuration",
        tag::ENTERPRISE => "enterprise",
        tag::HSE_CONFIG => "HSE configuration",
        tag::KEY_AGREEMENT => "key agreement",
        tag::REQUEST_MAC => "request MAC",
        tag::HSE_ID => "HSE identity",
        tag::EAS_CONTAINER => "EAS container",
        tag::REJECTION => "reason",
        tag::AUTS => "AUTS",
        tag::SERVING_NETWORK => "serving network",
        tag::RESPONSE => "response",
        tag::KEY_MANAGEMENT => "key management",
        tag::SUCI => "SUCI",
        tag::KEY_REFERENCE => "key reference",
        tag::SALT => "salt",
        tag::OPTIONS => "options",
        tag::RECEIPT => "receipted counter",
        tag::NONCE => "nonce",
        _ => "unknown TLV",
    }
}

fn ue_config(config: &UeConfig) -> String {
    let release = format!("release {}", 14 + config.release);
    let flags = [
        (true, release.as_str()),
        (!config.user_emsdp, "key agreement only"),
        (config.push, "takes pushed data"),
        (config.confidential, "asks for confidentiality"),
    ];
    summary(config.algorithms, config.methods, &flags)
}

fn hse_config(config: &HseConfig) -> String {
    let mac = format!("{}-octet MAC", config.mac_len);
    let length = format!("{}-octet data length", config.length_size);
    let flags = [
        (!config.activated, "service off"),
        (config.eap_aka_prime, "EAP-AKA'"),
        (true, mac.as_str()),
        (config.length_size > 0, length.as_str()),
        (config.new_session, "new session"),
        (config.eas_keys, "EAS keys"),
        (config.ue_may_refresh, "device may refresh"),
        (config.local_management, "local management"),
    ];
    summary(config.algorithms, config.methods, &flags)
}

fn summary(algorithms: Algorithms, methods: Methods, flags: &[(bool, &str)]) -> String {
    let mut words = set_bits(&[methods.to_octet()], &METHODS);
    if words.is_empty() {
        words.push("UMTS AKA");
    }
    words.extend(set_bits(&algorithms.to_octets(), &ALGORITHMS));
    words.extend(flags.iter().filter(|(set, _)| *set).map(|(_, word)| word));
    words.join(", ")
}

fn set_bits<'a>(octets: &[u8], names: &[&'a str]) -> Vec<&'a str> {
    let bits = octets.iter().flat_map(|octet| (0..8).map(move |bit| octet & 0x80 >> bit != 0));
    bits.zip(names).filter(|(set, _)| *set).map(|(_, name)| *name).collect()
}

fn agreement(agreement: &KeyAgreement) -> String {
    let source = match agreement.source {
        KeySource::Current => "kept".into(),
        KeySource::Aka(challenge) => {
            format!("RAND {}, AUTN {}", hex(&challenge.rand), hex(&challenge.autn))
        }
        KeySource::External { reference, .. } => quoted(reference),
    };
    let confirm = if agreement.confirm { ", to be confirmed" } else { "" };
    format!("key {}, {source}{confirm}", agreement.key_id.value())
}

pub(super) fn quoted(octets: &[u8]) -> String {
    format!("\"{}\"", octets.escape_ascii())
}

fn hex(octets: &[u8]) -> String {
    octets.iter().map(|octet| format!("{octet:02x}")).collect()
}
