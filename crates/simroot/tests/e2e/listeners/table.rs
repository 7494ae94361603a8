//! A server and an EAS with every listener turned on, and how a client gets into each.

use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::process::Command;

use nix::sys::resource::Resource;
use simroot_tls::{Connector, Psk, PskConnector, TestPki};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;

use crate::support::*;

pub(super) const OPEN_FILES: Resource = Resource::RLIMIT_NOFILE;

/// The addresses in `endpoints.json` that are not TCP's.
const UDP: [&str; 3] = ["/emsdp", "/bmsc_mikey", "/push_naf/upa"];

const PSK: &str = "8899aabbccddeeff0011223344556677";

#[derive(Clone, Copy)]
pub(super) enum Speaks {
    Http,
    Diameter,
}

#[derive(Clone)]
enum Way {
    Plain,
    /// With the name in the server's certificate.
    Certificate(Connector, &'static str),
    Key(PskConnector),
}

pub(super) struct Listener {
    pub(super) name: String,
    pub(super) address: SocketAddr,
    pub(super) speaks: Speaks,
    /// Where to post a body.
    pub(super) path: &'static str,
    pub(super) reads_body: bool,
    pub(super) keeps_alive: bool,
    pub(super) token: String,
    way: Way,
}

pub(super) trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

impl Listener {
    pub(super) fn has_tls(&self) -> bool {
        !matches!(self.way, Way::Plain)
    }

    pub(super) async fn dial(&self) -> TcpStream {
        TcpStream::connect(self.address).await.unwrap()
    }

    pub(super) async fn enter(&self) -> Box<dyn Stream> {
        let stream = self.dial().await;
        match &self.way {
            Way::Plain => Box::new(stream),
            Way::Certificate(tls, name) => Box::new(tls.connect(name, stream).await.unwrap()),
            Way::Key(tls) => Box::new(tls.connect("", stream).await.unwrap()),
        }
    }
}

fn address_in(endpoint: &Value) -> Option<SocketAddr> {
    let text = endpoint.as_str()?;
    text.split_once("://").map_or(text, |(_, rest)| rest).split('/').next()?.parse().ok()
}

/// The JSON pointers to whatever looks like an address. A list only repeats `emsdp`.
fn addresses_in(endpoints: &Value, at: &str) -> Vec<String> {
    match endpoints {
        Value::Object(fields) => fields
            .iter()
            .flat_map(|(name, one)| addresses_in(one, &format!("{at}/{name}")))
            .collect(),
        Value::Array(_) if at == "/emsdp_all" => Vec::new(),
        Value::Array(_) => vec![at.into()],
        one => Vec::from_iter(address_in(one).map(|_| at.into())),
    }
}

fn with_key(identity: &str, key: &str) -> Way {
    let credential = (identity.to_owned(), Psk::new(hex::decode(key).unwrap()));
    Way::Key(PskConnector::new(move |_, _| Some(credential.clone())).unwrap())
}

/// A key for TLS 1.3, pushed to a device.
fn pushed_key(site: &Installation) -> Way {
    let one = |words: String| json_lines(&mut site.command(&words)).remove(0);
    let push = one(format!("push {} --print --ua-protocol 0100000007", imsi(2)));
    let ptid = push["ptid"].as_str().unwrap();
    with_key(ptid, one(format!("push-naf key {} {ptid}", imsi(2)))["key"].as_str().unwrap())
}

/// With the limit of open files that a login shell has.
fn start_in_shell(site: &mut Installation, words: &str) {
    let plain = site.command(words);
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", r#"ulimit -Sn 1024 && exec "$@""#, "sh"]).arg(plain.get_program());
    shell.args(plain.get_args()).current_dir(site.path("")).env_clear();
    site.start_as(shell.envs(plain.get_envs().map(|(name, value)| (name, value.unwrap()))));
}

/// The server's API comes first.
pub(super) fn start() -> ([Installation; 2], Vec<Listener>) {
    let (mut server, mut eas) = (Installation::empty(), Installation::on(None));
    let pki = TestPki::new(&server.path("pki")).unwrap();
    let [own, peer] = ["hse.test", "acme.test"].map(|name| pki.issue(name, &[]).unwrap());
    let (tls, one_way) = (
        tls_setting(&own),
        format!("{{ certificate = {:?}, key = {:?} }}", own.certificate, own.key),
    );
    // Nothing calls the SCEF.
    let scef = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    server.configure(&format!(
        "s6a.tls = {tls}
        sbi = {{ tls = {tls}, peers = ['acme.test'] }}
        bmsc.https.tls = {one_way}
        eas = {{ tls = {tls}, peers = [{{ enterprise = 'acme', name = 'acme.test' }}] }}
        nidd = {{ scef = 'https://{}', scs_as_id = 'as1', tls = {tls} }}",
        scef.local_addr().unwrap()
    ));
    start_in_shell(&mut server, "serve --any-port");
    server.add_enterprise("acme", 1..=2);
    succeed(&mut server.command(&format!("remote-device add lock --psk {PSK} --enterprise acme")));
    let (hse, peer_tls) = (&server.endpoints["eas"], tls_setting(&peer));
    eas.write(
        "eas.toml",
        format!(
            "enterprise = 'acme'\nhse = {hse}\nhse_name = 'hse.test'\ntls = {peer_tls}\napi_tls = {one_way}"
        ),
    );
    start_in_shell(&mut eas, "eas --any-port --config eas.toml");

    let by = |files, name| Way::Certificate(Connector::new(files, &[]).unwrap(), name);
    let (plain, certified) = (|| Way::Plain, || by(&peer, "hse.test"));
    let vectors = "/nudm-ueau/v1/imsi-001010000000001/security-information/generate-best-av";
    let table = [
        (&server, "/api", plain(), "/v1/enterprises"),
        (&server, "/s6a", certified(), ""),
        (&server, "/zn", plain(), ""),
        (&server, "/sbi", certified(), vectors),
        (&server, "/ub", plain(), "/whoami"),
        (&server, "/forward_auth", plain(), "/forward-auth"),
        (&server, "/bmsc", plain(), "/keymanagement"),
        (&server, "/bmsc_delivery", certified(), "/reports/news"),
        (&server, "/push_naf/digest", plain(), "/"),
        (&server, "/push_naf/psk_tls", pushed_key(&server), "/"),
        (&server, "/key_centre", with_key("lock", PSK), "/keyestablishment"),
        (&server, "/eas", certified(), "/eas/v1/registrations"),
        (&server, "/nidd", certified(), "/nidd/v1/notifications"),
        (&eas, "/api", certified(), "/v1/enterprises/acme/integrations"),
        (&eas, "/eas", by(&own, "acme.test"), "/eas/v1/uplinks"),
    ];
    for site in [&server, &eas] {
        let listed = table.iter().filter(|row| std::ptr::eq(row.0, site)).map(|row| row.1);
        let announced = addresses_in(&site.endpoints, "");
        assert_eq!(
            BTreeSet::from_iter(announced.iter().map(String::as_str).chain(UDP)),
            BTreeSet::from_iter(listed.chain(UDP)),
            "give each listener a row in the table"
        );
    }
    let listeners = table.map(|(site, pointer, way, path)| Listener {
        name: format!("{}{pointer}", if std::ptr::eq(site, &eas) { "EAS" } else { "server" }),
        address: address_in(site.endpoints.pointer(pointer).unwrap()).unwrap(),
        speaks: if path.is_empty() { Speaks::Diameter } else { Speaks::Http },
        path,
        reads_body: !["/forward_auth", "/push_naf/psk_tls"].contains(&pointer),
        keeps_alive: pointer != "/key_centre",
        token: site.operator_token(),
        way,
    });
    let listeners = listeners.into();
    ([server, eas], listeners)
}
