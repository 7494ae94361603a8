//! Where an endpoint's keys come from: the EMKS, by pull or by push, or the enterprise's EAS.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result, ensure};
use axum::Router;
use axum::body::Bytes;
use axum::extract::DefaultBodyLimit;
use axum::http::{HeaderMap, StatusCode, header};
use axum::routing::post;
use clap::Args;
use serde_json::Value;
use simroot_aka::Imsi;
use simroot_crypto::{constant_time_eq, sha256};
use simroot_study::{EndpointKey, KeyId};
use simroot_tls::{Acceptor, TlsFiles};

use super::lock;
use crate::api_client::{ApiClient, Refusal};
use crate::arguments::{Globals, read_file};
use crate::output;
use crate::study::take_key;

/// Anyone can make the endpoint ask, and the server's audit log has each question.
const PULLS_A_SECOND: u32 = 20;
/// Of a SIM's unused keys. The EMKS keeps as many.
const MAX_UNUSED: usize = 16;
const MAX_BODY_LEN: usize = 4096;

#[derive(Args)]
#[group(id = "key_source")]
#[command(next_help_heading = "Its keys [default: pulled from the EMKS, over the API]")]
pub(super) struct Arguments {
    /// Have the EMKS push them to this address
    #[arg(long, value_name = "ADDRESS", requires = "push_token_file")]
    push_listen: Option<SocketAddr>,
    /// A file with the token that the EMKS must give
    #[arg(long, value_name = "FILE", requires = "push_listen")]
    push_token_file: Option<PathBuf>,
    /// For mutual TLS: PEM files of the endpoint's certificate, its key, and the EMKS's authority
    #[arg(long, value_names = ["CERTIFICATE", "KEY", "CA"], requires = "push_listen")]
    push_tls: Vec<PathBuf>,
    /// The API is that of the enterprise's EAS: take the keys of its key-only sessions (solution 5)
    #[arg(long, conflicts_with = "push_listen")]
    from_eas: bool,
}

/// A key that keysets are derived from.
#[derive(Clone)]
pub(super) struct Root {
    pub(super) imsi: Imsi,
    pub(super) id: KeyId,
    pub(super) key: EndpointKey,
    /// Until it is used.
    use_by: Option<SystemTime>,
    expires_at: Option<SystemTime>,
}

impl Root {
    fn take(imsi: Imsi, object: &mut Value) -> Option<Self> {
        let (id, key) = take_key(object)?;
        let time =
            |name: &str| object[name].as_str().map(humantime::parse_rfc3339).transpose().ok();
        Some(Self { imsi, id, key, use_by: time("use_by")?, expires_at: time("expires_at")? })
    }

    pub(super) fn has_ended(&self) -> bool {
        self.expires_at.is_some_and(|end| end <= SystemTime::now())
    }

    fn is_usable(&self) -> bool {
        !self.has_ended() && self.use_by.is_none_or(|end| SystemTime::now() < end)
    }
}

pub(super) enum Found {
    Key(Root),
    Unknown,
    /// There is no saying now.
    Later,
}

/// Each SIM's, the oldest first.
type Pushed = Arc<Mutex<HashMap<Imsi, Vec<Root>>>>;

pub(super) enum Keys {
    /// Asked for each keyset, so that a SIM which is barred gets no other.
    Pulled {
        api: ApiClient,
        from_eas: bool,
        second: Instant,
        pulls: u32,
    },
    Pushed(Pushed),
}

impl Keys {
    /// With the URL for pushes, if it takes any.
    pub(super) fn start(
        arguments: &Arguments,
        globals: &Globals,
    ) -> Result<(Self, Option<String>)> {
        let Some(address) = arguments.push_listen else {
            let (api, from_eas) = (ApiClient::from_options(globals)?, arguments.from_eas);
            api.get("/caller")?;
            return Ok((Self::Pulled { api, from_eas, second: Instant::now(), pulls: 0 }, None));
        };
        let pushed = Pushed::default();
        let url = listen(address, arguments, pushed.clone())?;
        Ok((Self::Pushed(pushed), Some(url)))
    }

    pub(super) fn find(&mut self, imsi: Imsi, id: KeyId) -> Found {
        match self {
            Self::Pushed(pushed) => {
                let pushed = lock(pushed);
                let mut roots = pushed.get(&imsi).into_iter().flatten();
                let found = roots.find(|one| one.id == id && one.is_usable());
                found.cloned().map_or(Found::Unknown, Found::Key)
            }
            Self::Pulled { api, from_eas, second, pulls } => {
                if second.elapsed() >= Duration::from_secs(1) {
                    (*second, *pulls) = (Instant::now(), 0);
                }
                *pulls += 1;
                if *pulls > PULLS_A_SECOND { Found::Later } else { pull(api, *from_eas, imsi, id) }
            }
        }
    }

    /// The device has proved that it has `used`, so it is done with those that it used before.
    pub(super) fn mark_used(&self, used: &Root) {
        let Self::Pushed(pushed) = self else { return };
        if let Some(roots) = lock(pushed).get_mut(&used.imsi).filter(|_| used.use_by.is_some()) {
            roots.retain(|one| one.use_by.is_some());
            roots.iter_mut().filter(|one| one.id == used.id).for_each(|one| one.use_by = None);
        }
    }

    /// Forgets the keys that have ended, or were never used (6.1.2.1).
    pub(super) fn sweep(&self) {
        let Self::Pushed(pushed) = self else { return };
        lock(pushed).retain(|_, roots| {
            roots.retain(Root::is_usable);
            !roots.is_empty()
        });
    }
}

fn pull(api: &ApiClient, from_eas: bool, imsi: Imsi, id: KeyId) -> Found {
    let answer = if from_eas {
        api.get(&format!("/sims/{imsi}/keys/{id}"))
    } else {
        api.send("POST", &format!("/sims/{imsi}/experimental/keys/{id}"), None)
    };
    let root = answer.and_then(|mut key| Root::take(imsi, &mut key).context("it is malformed"));
    root.map_or_else(
        |error| {
            output::warn(format_args!("no key {id} for {imsi}: {error:#}"));
            let is_final = error.downcast_ref().is_some_and(Refusal::is_final);
            if is_final { Found::Unknown } else { Found::Later }
        },
        Found::Key,
    )
}

/// Returns the listener's URL.
fn listen(address: SocketAddr, arguments: &Arguments, pushed: Pushed) -> Result<String> {
    let files = arguments.push_tls.first_chunk().cloned();
    let files = files.map(|[certificate, key, ca]| TlsFiles { certificate, key, ca });
    let tls = files.map(|files| Acceptor::new(&files, &[])).transpose()?;
    ensure!(
        tls.is_some() || address.ip().is_loopback(),
        "--push-listen is off loopback, where keys would cross the network in the clear; give --push-tls"
    );
    let token = read_file(&arguments.push_token_file.clone().unwrap_or_default(), 4096)?;
    let token = simroot_simfile::decode_text(&token);
    let token = token.trim().as_bytes();
    ensure!(token.len() >= 32, "the token is too short; write one with `openssl rand -hex 32`");
    let expected = sha256(&[b"Bearer ", token]);

    let take = move |headers: HeaderMap, body: Bytes| async move {
        let given = headers.get(header::AUTHORIZATION).map(|value| sha256(&[value.as_bytes()]));
        if !given.is_some_and(|given| constant_time_eq(&given, &expected)) {
            return StatusCode::UNAUTHORIZED;
        }
        keep(&pushed, &body).map_or(StatusCode::BAD_REQUEST, |()| StatusCode::NO_CONTENT)
    };
    let router =
        Router::new().route("/e2m-keys", post(take)).layer(DefaultBodyLimit::max(MAX_BODY_LEN));
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let listener = runtime.block_on(tokio::net::TcpListener::bind(address));
    let listener = listener
        .with_context(|| format!("cannot listen on TCP {address}; change --push-listen"))?;
    let url = format!("http{}://{}", if tls.is_some() { "s" } else { "" }, listener.local_addr()?);
    std::thread::spawn(move || {
        let (_never, stopping) = tokio::sync::watch::channel(false);
        runtime.block_on(simroot_web::serve(listener, tls, router, stopping));
    });
    Ok(url)
}

fn keep(pushed: &Pushed, body: &[u8]) -> Option<()> {
    let mut object: Value = serde_json::from_slice(body).ok()?;
    let imsi = object["imsi"].as_str()?.parse().ok()?;
    let root = Root::take(imsi, &mut object).filter(|root| root.use_by.is_some())?;
    let mut pushed = lock(pushed);
    let roots = pushed.entry(imsi).or_default();
    // The EMKS tries again if it misses the answer.
    if roots.iter().all(|one| one.id != root.id) {
        let mut unused = roots.iter().enumerate().filter(|(_, one)| one.use_by.is_some()).rev();
        if let Some((oldest, _)) = unused.nth(MAX_UNUSED - 1) {
            roots.remove(oldest);
        }
        roots.push(root);
    }
    Some(())
}
