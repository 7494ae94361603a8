//! An enterprise's endpoint: the EMSE of 6.2, which is also the EESE of 6.5.
//!
//! Its keys are in memory only. After a restart it knows no keyset, and draws new RANDs, so no
//! replay is taken and no nonce comes again.

mod folder;
mod keys;
mod keysets;

use std::net::{SocketAddr, UdpSocket};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use clap::Args;
use serde_json::json;
use simroot_study::{Datagram, Hello, MAX_PACKET_LEN, Nonce, Packet, Reason, unknown_key};

use crate::arguments::{Globals, duration};
use crate::output::{self, payload};
use folder::Folder;
pub(super) use folder::expire;
use keys::{Found, Keys, Root};
use keysets::{Keysets, Verdict};

const SWEEP_INTERVAL: Duration = Duration::from_secs(60);

#[derive(Args)]
pub(crate) struct Arguments {
    /// Where devices reach it, over UDP
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:7181")]
    listen: SocketAddr,
    /// Its folder, in which it adds each reading to readings.jsonl
    #[arg(long, value_name = "DIR")]
    dir: PathBuf,
    /// How long an e2eKEYSET lasts
    #[arg(long, value_name = "TIME", default_value = "1d", value_parser = duration)]
    keyset_lifetime: Duration,
    #[command(flatten)]
    keys: keys::Arguments,
}

struct Endpoint<'a> {
    keys: Keys,
    keysets: Arc<Mutex<Keysets>>,
    folder: Folder,
    globals: &'a Globals,
}

fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) fn run(arguments: &Arguments, globals: &Globals) -> Result<()> {
    let socket = UdpSocket::bind(arguments.listen)
        .with_context(|| format!("cannot listen on UDP {}; change --listen", arguments.listen))?;
    socket.set_read_timeout(Some(SWEEP_INTERVAL))?;
    let keysets = Arc::new(Mutex::new(Keysets::new(arguments.keyset_lifetime)));
    let folder = Folder::open(&arguments.dir, keysets.clone())?;
    let (keys, push_url) = Keys::start(&arguments.keys, globals)?;
    let address = socket.local_addr()?;
    let pushes = push_url.as_ref().map(|url| format!(", and for keys at {url}"));
    globals.print(
        &json!({ "listen": address, "push_url": push_url }),
        format_args!("Listening for devices at {address}{}.", pushes.unwrap_or_default()),
    )?;

    let mut endpoint = Endpoint { keys, keysets, folder, globals };
    let (mut buffer, mut swept) = ([0; MAX_PACKET_LEN + 1], Instant::now());
    loop {
        if swept.elapsed() >= SWEEP_INTERVAL {
            endpoint.keys.sweep();
            lock(&endpoint.keysets).sweep();
            swept = Instant::now();
        }
        let Ok((len, from)) = socket.recv_from(&mut buffer) else { continue };
        let answer = match Datagram::parse(&buffer[..len]) {
            Some(Datagram::Hello(hello)) => endpoint.greet(&hello)?,
            Some(Datagram::Esp(packet)) => endpoint.receive(&packet)?,
            _ => None,
        };
        // The device retries, as it would after any loss.
        let _ = answer.map(|answer| socket.send_to(&answer, from));
    }
}

impl Endpoint<'_> {
    fn greet(&mut self, hello: &Hello) -> Result<Option<Vec<u8>>> {
        let found = match self.keys.find(hello.imsi, hello.key_id) {
            Found::Key(root) if !hello.is_authentic(&root.key) => Found::Unknown,
            found => found,
        };
        self.offer(found, Reason::Asked, hello.nonce)
    }

    fn offer(&mut self, found: Found, reason: Reason, nonce: Nonce) -> Result<Option<Vec<u8>>> {
        Ok(match found {
            Found::Key(root) => {
                self.keys.mark_used(&root);
                Some(lock(&self.keysets).offer(root, reason, nonce)?.to_octets().into())
            }
            Found::Unknown => Some(unknown_key(nonce).into()),
            Found::Later => None,
        })
    }

    /// A reading that cannot be stored ends the process, whose window is then ahead of the file.
    fn receive(&mut self, packet: &Packet) -> Result<Option<Vec<u8>>> {
        let verdict = lock(&self.keysets).receive(packet);
        Ok(match verdict {
            Verdict::New { imsi, reading, receipt } => {
                let value = json!({
                    "imsi": imsi.to_string(),
                    "payload": STANDARD.encode(&reading),
                    "received_at": humantime::format_rfc3339_millis(SystemTime::now()).to_string(),
                    "spi": format!("{:08x}", packet.spi()),
                    "counter": packet.sequence(),
                });
                self.folder.append(&value)?;
                match self.globals.print(&value, format_args!("{imsi}  {}", payload(&reading))) {
                    Err(error) if !error.is::<output::Closed>() => output::warn(error),
                    _ => {}
                }
                Some(receipt.into())
            }
            Verdict::Repeated(receipt) => Some(receipt.into()),
            Verdict::TooOld => None,
            Verdict::Expired(Root { imsi, id, .. }) => {
                let found = self.keys.find(imsi, id);
                self.offer(found, Reason::Expired, packet.nonce())?
            }
            Verdict::Unknown => Some(unknown_key(packet.nonce()).into()),
        })
    }
}
