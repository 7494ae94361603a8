//! GBA (TS 33.220): the BSF, its NAFs and its devices.

mod commands;
mod forward_auth;
mod keys;
mod management;
mod outside;
mod push;
pub(crate) mod sbi;
mod sources;
mod ua;
mod ub;

use std::process::Command;
use std::sync::{Arc, LazyLock, Mutex};

use axum::Router;
use simroot_aka::{Credentials, SoftUsim, Sqn};
use simroot_client::gba::{GbaDevice, NafId, UaProtocol};
use simroot_client::{Card, Identity};
use simroot_crypto::Secret;
use simroot_naf::nbsp::Nbsp;
use simroot_naf::zn::{self, PeerConfig, Zn};
use simroot_naf::{Impi, Query};
use tokio::runtime::Runtime;
use tokio::sync::watch;
use ureq::http::{HeaderMap, StatusCode, Uri};

use crate::support::*;

const NAF: &str = "naf.example.org";

pub(crate) static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Runtime::new().unwrap());

pub(crate) fn endpoint<'a>(site: &'a Installation, name: &str) -> &'a str {
    site.endpoints[name].as_str().unwrap()
}

fn impi(sim: u32) -> Impi {
    Impi::from_imsi(imsi(sim).parse().unwrap(), 2)
}

fn credentials(sim: u32) -> Credentials {
    let [k, opc] = keys(sim);
    Credentials::Milenage { k: Secret::new(k), opc: Secret::new(opc) }
}

fn usim(sim: u32, sqn: u64) -> SoftUsim {
    SoftUsim::new(credentials(sim), Sqn::new(sqn).unwrap())
}

/// With a card that has accepted `sqn`, unless its state file says otherwise.
fn device_at(site: &Installation, sim: u32, sqn: u64) -> GbaDevice {
    let card = Card::Software { credentials: credentials(sim), sqn: Sqn::new(sqn).unwrap() };
    let identity = Identity::new(imsi(sim).parse().unwrap(), None);
    GbaDevice::open(identity, card, &site.path(&format!("{sim}.gba")), endpoint(site, "ub"))
        .unwrap()
}

pub(crate) fn device(site: &Installation, sim: u32) -> GbaDevice {
    device_at(site, sim, 0)
}

/// `simroot gba WORDS` for a SIM of `acme.csv`.
fn gba(site: &Installation, sim: u32, words: &str) -> Command {
    let (ub, imsi) = (endpoint(site, "ub"), imsi(sim));
    site.command(&format!("gba {words} --bsf {ub} --sim acme.csv --imsi {imsi} --state {sim}.gba"))
}

pub(crate) fn run(site: &Installation, words: &str) -> Value {
    json_lines(&mut site.command(words)).pop().unwrap_or_default()
}

/// Adds the NAF `portal`, whose FQDN and peer are [`NAF`], and returns its token.
fn add_naf(site: &Installation, options: &str) -> String {
    let added = run(site, format!("naf add portal --fqdn {NAF} --peer {NAF} {options}").trim());
    added["token"].as_str().unwrap().into()
}

fn naf_id(fqdn: &str) -> NafId {
    NafId::new(fqdn, UaProtocol::HTTP_DIGEST).unwrap()
}

fn query(gsids: &[u32], gba_u_aware: bool) -> Query {
    let mut query = Query::default();
    (query.gsids, query.gba_u_aware) = (gsids.into(), gba_u_aware);
    query
}

fn over_zn(site: &Installation, host: &str, query: Query) -> Zn {
    RUNTIME.block_on(async {
        let peers = vec![PeerConfig::new(endpoint(site, "zn"))];
        let bsf = Zn::start(zn::Identity::new(host, "example.org"), peers, query).unwrap();
        bsf.ready(PATIENCE).await.map(|()| bsf).unwrap()
    })
}

fn over_nbsp(site: &Installation, token: &str, query: Query) -> Nbsp {
    Nbsp::new(endpoint(site, "sbi"), None, query).unwrap().with_token(token)
}

/// A server on loopback, until this is dropped.
pub(crate) struct Service {
    pub(crate) url: String,
    _stop: watch::Sender<bool>,
}

pub(crate) fn serve(router: Router) -> Service {
    let listener = RUNTIME.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
    let (url, (_stop, stopping)) =
        (format!("http://{}", listener.local_addr().unwrap()), watch::channel(false));
    RUNTIME.spawn(simroot_web::serve(listener, None, router, stopping));
    Service { url, _stop }
}

pub(crate) struct Reply {
    pub(crate) status: u16,
    headers: HeaderMap,
    pub(crate) body: String,
}

impl Reply {
    /// Empty if it is absent.
    fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }
}

pub(crate) fn call(method: &str, url: &str, headers: &[(&str, &str)], body: &str) -> Reply {
    let agent = ureq::Agent::from(
        ureq::Agent::config_builder().proxy(None).http_status_as_error(false).build(),
    );
    let request = ureq::http::Request::builder().method(method).uri(url);
    let request =
        headers.iter().fold(request, |request, &(name, value)| request.header(name, value));
    let (head, mut body) = agent.run(request.body(body).unwrap()).unwrap().into_parts();
    Reply {
        status: head.status.as_u16(),
        headers: head.headers,
        body: body.read_to_string().unwrap(),
    }
}

/// Has each request of a bootstrap, and of a login on Ua, go to the other of two nodes.
pub(crate) fn is_served_by_turns(nodes: [&Installation; 2]) {
    let (urls, seen) =
        (nodes.map(|node| endpoint(node, "ub").to_owned()), Arc::new(Mutex::new(Vec::new())));
    let (own_urls, log) = (urls.clone(), seen.clone());
    let balancer = serve(Router::new().fallback(async move |uri: Uri, headers: HeaderMap| {
        let proof = headers.get("authorization").map(|value| value.to_str().unwrap().to_owned());
        let turn = {
            let mut log = log.lock().unwrap();
            log.push(proof.clone());
            log.len() % 2
        };
        let url = format!("{}{}", own_urls[turn], uri.path());
        let pass = move || {
            call(
                "GET",
                &url,
                &Vec::from_iter(proof.as_deref().map(|one| ("authorization", one))),
                "",
            )
        };
        let reply = tokio::task::spawn_blocking(pass).await.unwrap();
        (StatusCode::from_u16(reply.status).unwrap(), reply.headers, reply.body)
    }));
    let (url, imsi) = (&balancer.url, imsi(2));
    let words = format!(
        "gba request {url}/whoami --naf {} --bsf {url} --sim acme.csv --imsi {imsi} --state 2.gba",
        endpoint(nodes[0], "bsf_domain")
    );
    assert!(succeed(&mut nodes[0].command(&words)).contains("btid"));
    let seen = seen.lock().unwrap();
    assert_eq!(seen.len(), 4, "a challenge was not taken at the other node");
    for url in urls {
        let replay = call(
            "GET",
            &format!("{url}/whoami"),
            &[("authorization", seen[3].as_ref().unwrap())],
            "",
        );
        assert!(replay.status == 401 && replay.header("www-authenticate").contains("stale"));
    }
}
