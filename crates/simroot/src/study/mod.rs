//! `simroot study`, which `docs/study.md` describes. It may change in any release.

mod device;
mod endpoint;
mod mme;

use std::path::PathBuf;

use anyhow::Result;
use clap::Subcommand;
use serde_json::Value;
use simroot_aka::Imsi;
use simroot_crypto::Secret;
use simroot_study::{EndpointKey, KeyId};
use zeroize::Zeroizing;

use crate::api_client::{ApiClient, escape, items};
use crate::arguments::Globals;
use crate::manage::SimPath;
use crate::output::field;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Be an MME and a device, and run the network's authentication, which leaves the device a key
    Attach(mme::Arguments),
    /// List a SIM's keys at the EMKS
    Keys(SimPath),
    /// As an endpoint would, pull the enterprise's key from the EMKS, and print it
    Pull {
        #[command(flatten)]
        sim: SimPath,
        /// The key's ID
        key_id: String,
    },
    /// As the device, send a reading in ESP, to the HSE or to an enterprise's endpoint
    Send(device::Send),
    /// As the device, write its key for BEST to a file, and print the key's name
    BestKey(device::BestKey),
    /// Run an enterprise's endpoint, which takes readings on keysets of its own
    Endpoint(endpoint::Arguments),
    /// Have a running endpoint expire its keysets now
    Expire {
        /// Only this SIM's
        imsi: Option<Imsi>,
        /// The endpoint's folder
        #[arg(long, value_name = "DIR")]
        dir: PathBuf,
    },
}

pub(crate) fn run(command: Command, globals: &Globals) -> Result<()> {
    match command {
        Command::Attach(arguments) => mme::run(&arguments, globals),
        Command::Keys(sim) => {
            let keys =
                ApiClient::from_options(globals)?.get(&format!("{sim}/experimental/keys"))?;
            items(&keys).iter().try_for_each(|key| {
                let (state, end) = if key["use_by"].is_null() {
                    ("used", "expires_at")
                } else {
                    ("unused", "use_by")
                };
                let (id, end) = (field(key, "key_id"), field(key, end));
                globals.print(key, format_args!("{id}  {state:6}  until {end}"))
            })
        }
        Command::Pull { sim, key_id } => {
            let path = format!("{sim}/experimental/keys/{}", escape(&key_id));
            let key = ApiClient::from_options(globals)?.send("POST", &path, None)?;
            globals.print(&key, field(&key, "key"))
        }
        Command::Send(arguments) => device::send(arguments, globals),
        Command::BestKey(arguments) => device::best_key(&arguments, globals),
        Command::Endpoint(arguments) => endpoint::run(&arguments, globals),
        Command::Expire { imsi, dir } => endpoint::expire(&dir, imsi, globals),
    }
}

/// Takes a key and its ID out of an object, as the EMKS gives them, or the key-only service.
fn take_key(object: &mut Value) -> Option<(KeyId, EndpointKey)> {
    let id = KeyId::from_hex(object["key_id"].as_str()?)?;
    let name = if object["psk"].is_null() { "key" } else { "psk" };
    let Value::String(digits) = object.get_mut(name)?.take() else { return None };
    let octets = Zeroizing::new(hex::decode(&*Zeroizing::new(digits)).ok()?);
    Some((id, Secret::from_slice(&octets)?))
}
