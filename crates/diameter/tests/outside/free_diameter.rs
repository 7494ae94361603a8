//! Our client and our server, with freeDiameter as the relay between them.
//!
//! freeDiameter ignores loopback addresses, so each test runs itself again in a network namespace.

use std::fs::{self, File};
use std::net::SocketAddr;

use simroot_diameter::s6a::VectorKind;
use simroot_diameter::{Client, ClientConfig, ResultCode, ServerConfig, Transport};
use simroot_tls::{TestPki, TlsFiles};
use tempfile::TempDir;
use tokio::process::Command;

use crate::common::*;
use crate::output_of;

const INSIDE: &str = "SIMROOT_IN_TEST_NAMESPACE";
const ADDRESS: [u8; 4] = [192, 0, 2, 1];

#[tokio::test]
#[ignore = "needs freeDiameterd with its extensions, ip, and unshare with user namespaces"]
async fn relays_over_tcp() {
    isolated("free_diameter::relays_over_tcp", false).await;
}

#[tokio::test]
#[ignore = "needs freeDiameterd with its extensions, ip, and unshare with user namespaces"]
async fn relays_over_tls() {
    isolated("free_diameter::relays_over_tls", true).await;
}

async fn isolated(test: &str, tls: bool) {
    if std::env::var_os(INSIDE).is_none() {
        let mut unshare = Command::new("unshare");
        unshare.args(["--map-root-user", "--net"]).arg(std::env::current_exe().unwrap());
        let report = output_of(unshare.args(["--ignored", "--exact", test]).env(INSIDE, "1")).await;
        return assert_says(report, &["1 passed"]);
    }
    for arguments in [
        "link set lo up",
        "link add name near type veth peer name far",
        "address add 192.0.2.1/24 dev near",
        "link set near up",
        "link set far up",
    ] {
        output_of(Command::new("ip").args(arguments.split(' '))).await;
    }
    relay(tls).await;
}

/// freeDiameter's log, which is shown if the test fails.
struct Log(std::path::PathBuf);

impl Log {
    fn has(&self, parts: &[&str]) -> Option<()> {
        let text = fs::read_to_string(&self.0).unwrap();
        text.lines().any(|line| parts.iter().all(|part| line.contains(part))).then_some(())
    }
}

impl Drop for Log {
    fn drop(&mut self) {
        println!("{}", fs::read_to_string(&self.0).unwrap_or_default());
    }
}

async fn relay(tls: bool) {
    let folder = TempDir::new().unwrap();
    let pki = TestPki::new(folder.path()).unwrap();
    let transport = |host| match tls {
        true => Transport::Tls(pki.issue(host, &[]).unwrap()),
        false => Transport::Tcp,
    };
    let listen = SocketAddr::from((ADDRESS, 4000));
    let (hss, server) =
        Hss::start(ServerConfig { listen, transport: transport(HSS), ..server_config() });

    let TlsFiles { certificate, key, ca } = pki.issue(RELAY, &[]).unwrap();
    let (allowed, settings) = (folder.path().join("allowed"), folder.path().join("settings"));
    let (allow_plain, no_tls) = if tls { ("", "") } else { ("ALLOW_IPSEC ", "No_TLS;") };
    fs::write(&allowed, format!("{allow_plain}{HSE}\n")).unwrap();
    let text = format!(
        r#"Identity = "{RELAY}"; Realm = "transit.test";
        Port = 3868; SecPort = 5868; No_SCTP; No_IPv6; ListenOn = "192.0.2.1";
        TLS_Cred = {certificate:?}, {key:?}; TLS_CA = {ca:?};
        LoadExtension = "acl_wl.fdx" : {allowed:?};
        ConnectPeer = "{HSS}" {{ ConnectTo = "192.0.2.1"; Port = 4000; {no_tls} }};
        "#
    );
    fs::write(&settings, text).unwrap();
    let log = Log(folder.path().join("log"));
    let mut command = Command::new("freeDiameterd");
    command.arg("-c").arg(&settings).stdout(File::create(&log.0).unwrap()).kill_on_drop(true);
    let _daemon = command.spawn().expect("freeDiameterd is installed");
    eventually(|| log.has(&["-> 'STATE_OPEN'", HSS])).await;

    let mut config = client_config(&[(ADDRESS, if tls { 5868 } else { 3868 }).into()]);
    config.peers[0].transport = transport(HSE);
    config.peers[0].origin_host = Some(RELAY.into());
    config.peers[0].destination_realm = Some("home.test".into());
    config.peers[0].destination_host = tls.then(|| HSS.into());
    let client = connect(config.clone()).await;
    exercise(&client).await;
    let from = hss.requesters().remove(0);
    assert_eq!((from.origin, from.peer), (identity(HSE), identity(RELAY)));

    let mut config = ClientConfig { identity: identity("new.test"), ..config };
    config.peers[0].transport = transport("new.test");
    assert_says(failure(&Client::start(config).unwrap()).await, &["UNKNOWN_PEER (3010)"]);

    // The time-outs are longer than our patience, so each shutdown ends only with a DPA.
    soon(server.shutdown()).await;
    eventually(|| log.has(&[HSS, "sent a DPR"])).await;
    let error = soon(client.request(&air(VectorKind::Eutran, 1))).await.unwrap_err();
    assert_eq!(error.result_code(), Some(ResultCode::UNABLE_TO_DELIVER), "{error}");
    soon(client.shutdown()).await;
    eventually(|| log.has(&[HSE, "sent a DPR"])).await;
}
