//! `simroot proprietary-key` and `simroot akma`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Subcommand;
use serde_json::{Value, json};
use simroot_aka::{Plmn, RoutingIndicator};
use simroot_client::Identity;

use super::SimPath;
use crate::api_client::{ApiClient, escape, items};
use crate::arguments::{Globals, read_hex_file};
use crate::device::{mnc_len, read_anchor};
use crate::output::field;

#[derive(Subcommand)]
pub(crate) enum Proprietary {
    /// Provision a key from which a SIM's device derives its sessions
    Add {
        #[command(flatten)]
        sim: SimPath,
        /// What the device calls it, in letters and digits
        name: String,
        /// A file with its 16 to 32 octets, in hex [default: make one, and print it]
        #[arg(long, value_name = "FILE")]
        key_file: Option<PathBuf>,
    },
    /// List a SIM's keys. A device that names none gets the last
    List(SimPath),
    /// Delete a key, and end the SIM's session
    Remove {
        #[command(flatten)]
        sim: SimPath,
        /// The key
        name: String,
    },
}

#[derive(Subcommand)]
pub(crate) enum Akma {
    /// As an AUSF would, derive a SIM's K_AKMA and A-KID, and give them to the built-in AAnF
    Register {
        #[command(flatten)]
        sim: SimPath,
        /// A file with K_AUSF, in hex
        #[arg(long, value_name = "FILE")]
        key_file: PathBuf,
        /// The SIM's routing indicator
        #[arg(long, value_name = "DIGITS", default_value = "0")]
        routing_indicator: RoutingIndicator,
        /// The SIM's network
        #[arg(long, value_name = "MCC-MNC", default_value = "001-01")]
        home_network: Plmn,
    },
    /// Print a SIM's A-KID
    Show(SimPath),
    /// Delete a SIM's context
    Remove(SimPath),
}

pub(super) fn proprietary(command: Proprietary, api: &ApiClient, globals: &Globals) -> Result<()> {
    let row = |key: &Value| {
        let made = key["key"]
            .as_str()
            .map(|digits| format!("\nThe key, which is shown only now:\n{digits}"));
        let text = format!(
            "{}  {}{}",
            field(key, "added_at"),
            field(key, "name"),
            made.unwrap_or_default()
        );
        globals.print(key, text)
    };
    match command {
        Proprietary::Add { sim, name, key_file } => {
            let key = key_file.map(|path| read_hex_file(&path, 16..=32)).transpose()?;
            let (path, body) = (format!("{sim}/proprietary-keys"), json!({ "name": name }));
            row(&api.json_with_key(
                "POST",
                &path,
                &body,
                "key",
                key.as_deref().map(Vec::as_slice),
            )?)
        }
        Proprietary::List(sim) => {
            items(&api.get(&format!("{sim}/proprietary-keys"))?).iter().try_for_each(row)
        }
        Proprietary::Remove { sim, name } => {
            api.send("DELETE", &format!("{sim}/proprietary-keys/{}", escape(&name)), None)?;
            globals.print(&json!({ "removed": name }), format_args!("Removed {name:?}."))
        }
    }
}

pub(super) fn akma(command: Akma, api: &ApiClient, globals: &Globals) -> Result<()> {
    let context = match command {
        Akma::Register { sim, key_file, routing_indicator, home_network } => {
            let identity = Identity::new(sim.imsi, Some(mnc_len(home_network)));
            let anchor = read_anchor(&key_file, identity, routing_indicator)?;
            let (path, body) = (format!("{sim}/akma"), json!({ "a_kid": &*anchor.id }));
            api.json_with_key("PUT", &path, &body, "k_akma", Some(anchor.key.expose()))?
        }
        Akma::Show(sim) => api.get(&format!("{sim}/akma"))?,
        Akma::Remove(sim) => {
            api.send("DELETE", &format!("{sim}/akma"), None)?;
            return globals
                .print(&json!({ "removed": sim.imsi.to_string() }), "Removed the context.");
        }
    };
    globals.print(
        &context,
        format_args!("{}  {}", field(&context, "registered_at"), field(&context, "a_kid")),
    )
}
