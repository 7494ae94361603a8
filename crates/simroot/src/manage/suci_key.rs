//! `simroot suci-key`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use clap::Subcommand;
use openssl::nid::Nid;
use openssl::pkey::{Id, PKey};
use serde_json::{Value, json};
use simroot_aka::ProtectionScheme;
use zeroize::Zeroizing;

use crate::api_client::{ApiClient, items};
use crate::arguments::{Globals, hex_octets, read_file};
use crate::output::field;

const MAX_KEY_FILE_LEN: usize = 16 << 10;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Make or import a key pair, and print the public key for the SIMs
    Add {
        /// profile-a is X25519, and profile-b is P-256 [default: that of a PEM key, or profile-a]
        #[arg(long, value_parser = ["profile-a", "profile-b"])]
        scheme: Option<String>,
        /// The Home Network Public Key Identifier [default: the lowest never used]
        #[arg(long, value_parser = clap::value_parser!(u8).range(1..))]
        id: Option<u8>,
        /// Import this key: unencrypted PEM, or 64 hex digits with --scheme
        #[arg(long, value_name = "FILE", requires = "id")]
        private_key: Option<PathBuf>,
    },
    /// List the keys, with their public halves
    List,
    /// Delete a private key for good. SIMs that still use it are refused
    Retire {
        /// The key's ID
        id: u8,
    },
}

pub(super) fn run(command: Command, api: &ApiClient, globals: &Globals) -> Result<()> {
    let row = |key: &Value| {
        let [id, scheme, public] = ["id", "scheme", "public_key"].map(|name| field(key, name));
        let state = if key["retired"] == true { "retired" } else { "live" };
        globals.print(key, format_args!("{id:>3}  {scheme}  {state:<7}  {public}"))
    };
    match command {
        Command::Add { scheme, id, private_key: None } => {
            let scheme = scheme.as_deref().unwrap_or(ProtectionScheme::ProfileA.name());
            row(&api.json("POST", "/suci-keys", &json!({ "scheme": scheme, "id": id }))?)
        }
        Command::Add { scheme, id, private_key: Some(path) } => {
            let (scheme, octets) = read_key(&path, scheme.as_deref())
                .with_context(|| format!("cannot import {}", path.display()))?;
            let digits = Zeroizing::new(hex::encode(&*octets));
            // Not a `Value`, which could not be wiped.
            let head = format!(r#"{{"scheme":"{scheme}","id":{},"private_key":""#, json!(id));
            let body = Zeroizing::new([&head, &**digits, "\"}"].concat());
            row(&api.send("POST", "/suci-keys", Some(("application/json", body.as_bytes())))?)
        }
        Command::List => items(&api.get("/suci-keys")?).iter().try_for_each(row),
        Command::Retire { id } => row(&api.send("DELETE", &format!("/suci-keys/{id}"), None)?),
    }
}

fn read_key<'a>(path: &Path, wanted: Option<&'a str>) -> Result<(&'a str, Zeroizing<Vec<u8>>)> {
    let file = read_file(path, MAX_KEY_FILE_LEN)?;
    let text = simroot_simfile::decode_text(&file);
    if !text.contains("-----BEGIN") {
        let octets = hex_octets("a key that is not PEM", &text)?;
        return Ok((wanted.context("hex digits do not show their curve; give --scheme")?, octets));
    }
    // The empty passphrase keeps OpenSSL from prompting at the terminal.
    let key = PKey::private_key_from_pem_passphrase(text.as_bytes(), b"").ok();
    let key = key.context(
        "it has no readable private key; give it unencrypted, as `openssl pkey` writes it",
    )?;
    let (scheme, octets) = match key.ec_key() {
        Ok(key) if key.group().curve_name() == Some(Nid::X9_62_PRIME256V1) => {
            (ProtectionScheme::ProfileB, key.private_key().to_vec_padded(32)?)
        }
        _ if key.id() == Id::X25519 => (ProtectionScheme::ProfileA, key.raw_private_key()?),
        _ => bail!("it is on another curve; give an X25519 or P-256 key"),
    };
    let (scheme, octets) = (scheme.name(), Zeroizing::new(octets));
    ensure!(
        wanted.is_none_or(|wanted| wanted == scheme),
        "it is a key for {scheme}; leave --scheme out"
    );
    Ok((scheme, octets))
}
