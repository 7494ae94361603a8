//! What the device does with its key.

use std::fs::File;
use std::io::Write;
use std::net::ToSocketAddrs;
use std::os::unix::fs::OpenOptionsExt;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::{ArgGroup, Args};
use serde_json::json;
use simroot_aka::Imsi;
use simroot_client::study::{Link, StudyDevice, Traced};
use simroot_study::{Endpoint, KeyId};
use zeroize::Zeroizing;

use super::take_key;
use crate::arguments::{Globals, Payload, duration, read_file};

#[derive(Args)]
struct State {
    /// The device's SIM
    #[arg(long)]
    imsi: Imsi,
    /// Where the device keeps its keys and counters, as for `attach`
    #[arg(long, value_name = "FILE")]
    state: PathBuf,
}

#[derive(Args)]
#[command(group = ArgGroup::new("peer").required(true), group = ArgGroup::new("root"))]
pub(crate) struct Send {
    /// The HSE, at `esp` of endpoints.json
    #[arg(long, value_name = "HOST:PORT", group = "peer", conflicts_with = "root")]
    hse: Option<String>,
    /// An enterprise's endpoint
    #[arg(long, value_name = "HOST:PORT", group = "peer", requires = "root")]
    endpoint: Option<String>,
    /// Whose endpoint it is, if its key is from the network's authentication (solution 7)
    #[arg(long, value_name = "NAME", group = "root")]
    enterprise: Option<String>,
    /// What `simroot device key --json` printed, if its key is from an AKA of its own (solution 5)
    #[arg(long, value_name = "FILE", group = "root")]
    key_file: Option<PathBuf>,
    /// How long to try
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = duration)]
    timeout: Duration,
    #[command(flatten)]
    state: State,
    #[command(flatten)]
    payload: Payload,
}

pub(super) fn send(arguments: Send, globals: &Globals) -> Result<()> {
    let Send { hse, endpoint, enterprise, key_file, timeout, state, payload } = arguments;
    let (peer, reading) = (hse.or(endpoint).unwrap_or_default(), payload.octets()?);
    let address = peer.to_socket_addrs().ok().and_then(|mut all| all.next());
    let address = address.with_context(|| format!("cannot resolve {peer:?}; give HOST:PORT"))?;
    let mut device = StudyDevice::open(state.imsi, &state.state)?;
    let root = if let Some(name) = &enterprise {
        Some((device.key()?.id(), device.key()?.endpoint_key(Endpoint::Enterprise(name))))
    } else if let Some(path) = &key_file {
        let object = serde_json::from_str(&simroot_simfile::decode_text(&read_file(path, 4096)?));
        Some(object.ok().as_mut().and_then(take_key).with_context(|| {
            format!("{} has no key; write it with `simroot device key --json`", path.display())
        })?)
    } else {
        None
    };
    // A closed output must not cut an exchange short.
    let mut printed = Ok(());
    let mut print = |Traced { is_uplink, datagram, meaning }: Traced| {
        let (direction, length) = (if is_uplink { "up" } else { "down" }, datagram.len());
        let value = json!({ "direction": direction, "length": length, "hex": hex::encode(datagram), "meaning": meaning });
        if printed.is_ok() {
            printed =
                globals.print(&value, format_args!("{direction:4} {length:4} octets  {meaning}"));
        }
    };
    let mut link = Link::new(address, timeout, &mut print)?;
    match &root {
        Some((id, key)) => device.send_to_endpoint((*id, key), &reading, &mut link)?,
        None => device.send_to_hse(&reading, &mut link)?,
    }
    printed
}

#[derive(Args)]
pub(crate) struct BestKey {
    #[command(flatten)]
    state: State,
    /// The file to write, for `simroot device send --key proprietary --key-file`
    #[arg(long, value_name = "FILE")]
    output: PathBuf,
}

pub(super) fn best_key(BestKey { state, output }: &BestKey, globals: &Globals) -> Result<()> {
    let device = StudyDevice::open(state.imsi, &state.state)?;
    let key = device.key()?;
    let digits = Zeroizing::new(hex::encode(key.endpoint_key(Endpoint::Best).expose()));
    let file = File::options().write(true).create_new(true).mode(0o600).open(output);
    file.and_then(|mut file| writeln!(file, "{}", *digits))
        .with_context(|| format!("cannot write {}; name a new file", output.display()))?;
    let name = format!("{}{}", KeyId::BEST_PREFIX, key.id());
    globals.print(&json!({ "key_name": name }), &name)
}
