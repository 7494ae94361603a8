//! `simroot decode`.

use anyhow::{Context, Result, bail};
use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde_json::json;
use simroot_best::inspect::{Explanation, Protection, explain};
use simroot_crypto::{Cipher, Direction, Integrity, Secret};

use crate::arguments::{Globals, hex_octets, one_of};

#[derive(Args)]
pub(crate) struct Arguments {
    /// The datagram
    hex: String,
    /// K_E2Menc, as 16 or 32 octets in hex
    #[arg(long, value_name = "HEX", requires = "int_key")]
    enc_key: Option<String>,
    /// K_E2Mint, as 16 or 32 octets in hex. With it, a wrong MAC is an error
    #[arg(long, value_name = "HEX")]
    int_key: Option<String>,
    /// The cipher [default: eea2 with --enc-key, else eea0]
    #[arg(long, ignore_case = true, value_parser = one_of(Cipher::ALL, Cipher::name))]
    cipher: Option<Cipher>,
    /// The integrity algorithm
    #[arg(long, ignore_case = true, default_value = "eia2", value_parser = one_of(Integrity::ALL, Integrity::name))]
    integrity: Integrity,
    /// The datagram goes to the device
    #[arg(long)]
    downlink: bool,
    /// Octets of the MAC
    #[arg(long, value_name = "N", default_value_t = 4, value_parser = PossibleValuesParser::new(["4", "8", "12", "16"]).try_map(|len| len.parse::<u8>()))]
    mac_length: u8,
    /// Octets of the user plane's data length field
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = clap::value_parser!(u8).range(0..=4))]
    data_length_size: u8,
}

pub(crate) fn run(arguments: &Arguments, globals: &Globals) -> Result<()> {
    let datagram = hex_octets("the datagram", &arguments.hex)?;
    let explanation = explain(&datagram, protection(arguments)?.as_ref())?;
    let fields = explanation.fields.iter();
    let fields: Vec<_> = fields.map(|field| json!({ "name": field.name, "hex": hex::encode(&field.octets), "meaning": field.meaning })).collect();
    let value = json!({
        "length": datagram.len(),
        "plane": if explanation.user_plane { "user" } else { "control" },
        "key_id": explanation.key_id,
        "counter": explanation.counter,
        "session": explanation.session.to_string(),
        "message": explanation.kind.map(|kind| kind.to_string()),
        "verified": explanation.verified,
        "payload_hex": explanation.payload.as_ref().map(hex::encode),
        "fields": fields,
    });
    globals.print(&value, table(&explanation, datagram.len()))
}

fn table(explanation: &Explanation, len: usize) -> String {
    let title =
        explanation.kind.map_or("A protected control message".into(), |kind| kind.to_string());
    let rows = explanation.fields.iter().map(|field| {
        let octets = hex::encode(&field.octets);
        if octets.len() > 24 {
            format!("\n  {:<18} {octets}\n  {:<18} {}", field.name, "", field.meaning)
        } else {
            format!("\n  {:<18} {octets:<24}  {}", field.name, field.meaning)
        }
    });
    format!("{title}, {len} octets{}", rows.collect::<String>())
}

fn protection(arguments: &Arguments) -> Result<Option<Protection>> {
    let Some(int_key) = &arguments.int_key else { return Ok(None) };
    let mut protection = Protection::new(arguments.integrity, key("--int-key", int_key)?);
    protection.cipher = match (arguments.cipher, &arguments.enc_key) {
        (Some(Cipher::Eea0), _) | (None, None) => None,
        (Some(cipher), None) => bail!("--cipher {} needs --enc-key", cipher.name()),
        (cipher, Some(enc_key)) => {
            Some((cipher.unwrap_or(Cipher::Eea2), key("--enc-key", enc_key)?))
        }
    };
    protection.direction = if arguments.downlink { Direction::Downlink } else { Direction::Uplink };
    (protection.mac_len, protection.length_size) =
        (arguments.mac_length, arguments.data_length_size);
    Ok(Some(protection))
}

/// Of the KDF's 32 octets, the last 16 are the key.
fn key<Purpose>(option: &str, digits: &str) -> Result<Secret<Purpose, 16>> {
    let octets = hex_octets(option, digits)?;
    let start = if octets.len() == 32 { 16 } else { 0 };
    Secret::from_slice(&octets[start..])
        .with_context(|| format!("{option} must have 16 or 32 octets"))
}
