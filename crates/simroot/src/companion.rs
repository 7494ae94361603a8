//! `simroot companion`: the two devices of TS 33.259, with TCP as their local link.

use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::{ArgGroup, Args, Subcommand};
use serde_json::json;
use simroot_client::companion::{
    DeviceId, HostingDevice, KeyCentre, RemoteDevice, SharedKey, TlsFiles,
};
use simroot_gba::NafId;
use simroot_gba::companion::UA_PROTOCOL;

use crate::arguments::{Globals, beside, duration, naf_id, read_hex_file};
use crate::sockets::Expiring;
use crate::{gba, output};

/// For a whole conversation, since others wait meanwhile. It covers the remote device's visit to the key centre.
const HOSTS_PATIENCE: Duration = Duration::from_secs(90);

#[derive(Subcommand)]
pub(crate) enum Command {
    /// As the device with the SIM, answer remote devices, and print each new key
    Host(Host),
    /// As a device without a SIM, get a key that a host shares, and print it
    Remote(Remote),
}

#[derive(Args)]
pub(crate) struct Host {
    /// Where remote devices connect; port 0 lets the system choose
    #[arg(long, value_name = "IP:PORT")]
    listen: SocketAddr,
    /// A key centre's FQDN, or its NAF_Id as `key_centre_naf_id` in endpoints.json; repeat it for more
    #[arg(long = "naf-id", value_name = "ID", required = true, value_parser = key_centre)]
    naf_ids: Vec<NafId>,
    /// Take only this remote device; repeat it for more [default: any that has a key]
    #[arg(long, value_name = "ID")]
    allow: Vec<DeviceId>,
    /// Exit after this many new keys; 0 is never
    #[arg(long, value_name = "N", default_value_t = 0)]
    count: u32,
    #[command(flatten)]
    gba: gba::Options,
    #[command(flatten)]
    shown: Shown,
}

#[derive(Args)]
#[command(group = ArgGroup::new("credential").required(true))]
pub(crate) struct Remote {
    /// Its DEVICEID, as `simroot remote-device add` was given it
    id: DeviceId,
    /// Where the device with the SIM listens
    #[arg(long, value_name = "HOST:PORT")]
    host: String,
    /// Where the key centre listens, which is `key_centre` in endpoints.json
    #[arg(long, value_name = "HOST:PORT")]
    key_centre: String,
    /// The key centre's FQDN, or its NAF_Id in hex [default: the first that the host lists]
    #[arg(long, value_name = "ID", value_parser = key_centre)]
    naf_id: Option<NafId>,
    /// A file with its pre-shared key, in hex
    #[arg(long, value_name = "FILE", group = "credential")]
    psk_file: Option<PathBuf>,
    /// Its certificate, in PEM
    #[arg(long, value_name = "FILE", group = "credential", requires_all = ["private_key", "authority"])]
    certificate: Option<PathBuf>,
    /// That certificate's private key
    #[arg(long, value_name = "FILE", requires = "certificate")]
    private_key: Option<PathBuf>,
    /// The authority that has signed the key centre's certificate
    #[arg(long, value_name = "FILE", requires = "certificate")]
    authority: Option<PathBuf>,
    /// Where the key is saved. Each host needs a file of its own
    #[arg(long, value_name = "FILE")]
    state: PathBuf,
    /// How long the host, and the key centre, may take over an answer
    #[arg(long, value_name = "TIME", default_value = "60s", value_parser = duration)]
    timeout: Duration,
    #[command(flatten)]
    shown: Shown,
}

#[derive(Args)]
struct Shown {
    /// Print this application's key (annex G), and not Ks_local_device
    #[arg(long, value_name = "ID")]
    application: Option<String>,
}

fn key_centre(text: &str) -> Result<NafId> {
    naf_id(text, UA_PROTOCOL)
}

impl Shown {
    fn print(&self, shared: &SharedKey, globals: &Globals) -> Result<()> {
        let key = match &self.application {
            Some(id) => {
                let key = shared.application_key(id.as_bytes());
                hex::encode(key.context("--application may have 65,535 octets")?.expose())
            }
            None => hex::encode(shared.key.expose()),
        };
        let SharedKey { device, btid, expires, .. } = shared;
        let value = json!({ "device": &**device, "btid": &**btid, "expires_at": expires.to_string(), "key": key });
        globals.print(&value, format_args!("{device}  until {expires}  {key}"))
    }
}

pub(crate) fn run(command: Command, globals: &Globals) -> Result<()> {
    match command {
        Command::Host(arguments) => host(arguments, globals),
        Command::Remote(arguments) => remote(arguments, globals),
    }
}

pub(crate) fn with_timeout(link: TcpStream, timeout: Duration) -> std::io::Result<TcpStream> {
    let timeout = Some(timeout.max(Duration::from_millis(1)));
    link.set_read_timeout(timeout).and(link.set_write_timeout(timeout)).map(|()| link)
}

fn host(arguments: Host, globals: &Globals) -> Result<()> {
    let Host { listen, naf_ids, allow, count, gba, shown } = arguments;
    let mut device = HostingDevice::open(gba.open()?, naf_ids, &beside(&gba.state, ".keys"))?;
    device.allowed = Some(allow).filter(|listed| !listed.is_empty());
    let listener =
        TcpListener::bind(listen).with_context(|| format!("cannot listen on TCP {listen}"))?;
    output::warn(format_args!("waiting for remote devices at {}", listener.local_addr()?));
    let mut established = 0_u32;
    while count == 0 || established < count {
        let (link, from) = listener.accept().context("cannot accept a connection")?;
        match device.serve(&mut Expiring::new(link, HOSTS_PATIENCE)) {
            Ok(Some(key)) => {
                established = established.saturating_add(1);
                shown.print(&key, globals)?;
            }
            Ok(None) => {}
            Err(error) => output::warn(format_args!("no key with {from}: {error}")),
        }
    }
    Ok(())
}

fn remote(arguments: Remote, globals: &Globals) -> Result<()> {
    let Remote { id, host, key_centre: address, timeout, .. } = arguments;
    let files = arguments.certificate.zip(arguments.private_key).zip(arguments.authority);
    let mut key_centre = match files {
        Some(((certificate, key), ca)) => {
            KeyCentre::with_certificate(&address, &TlsFiles { certificate, key, ca })?
        }
        None => {
            let path = arguments.psk_file.context("give --psk-file or --certificate")?;
            KeyCentre::with_psk(&address, &id, &read_hex_file(&path, 16..=64)?)?
        }
    };
    key_centre.timeout = timeout;
    let mut device = RemoteDevice::open(id, arguments.naf_id, &arguments.state)?;
    let link =
        TcpStream::connect(&host).with_context(|| format!("cannot reach the host at {host}"))?;
    arguments
        .shown
        .print(&device.establish(&mut with_timeout(link, timeout)?, &key_centre)?, globals)
}
