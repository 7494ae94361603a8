//! Who is let in, who is not, and what the errors say.
#![allow(clippy::unwrap_used, clippy::expect_used)]

use std::process::{Command, Stdio};
use std::time::Duration;

use simroot_tls::{
    Acceptor, Connector, HandshakeError, PeerNames, TestPki, TlsFiles, TlsStream,
    negotiated_protocol,
};
use tempfile::TempDir;
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream, duplex};

type Outcome = Result<TlsStream<DuplexStream>, HandshakeError>;

fn pki() -> (TempDir, TlsFiles, TlsFiles) {
    let folder = TempDir::new().unwrap();
    let pki = TestPki::new(folder.path()).unwrap();
    let server = pki.issue("server.test", &["127.0.0.1", "::1", "*.any.test"]).unwrap();
    let client = pki.issue("client.test", &["*.any.test", "alias.test"]).unwrap();
    (folder, server, client)
}

async fn meet(
    server: (&TlsFiles, &[&str]),
    client: (&TlsFiles, &[&str]),
    name: &str,
) -> [Outcome; 2] {
    let acceptor = Acceptor::new(server.0, server.1).unwrap();
    let connector = Connector::new(client.0, client.1).unwrap();
    let (near, far) = duplex(1 << 16);
    tokio::join!(acceptor.accept(near), connector.connect(name, far)).into()
}

#[tokio::test]
async fn both_ends_learn_exact_names_and_carry_data() {
    let (_folder, server, client) = pki();
    for name in ["server.test", "SERVER.test", "127.0.0.1", "[::1]"] {
        let [mut server, mut client] =
            meet((&server, &[]), (&client, &[]), name).await.map(Result::unwrap);
        let names = PeerNames::of(&server);
        assert_eq!(names.as_slice(), ["client.test", "alias.test"]);
        assert!(names.contains("Alias.Test"));
        assert!(!["a.any.test", "*.any.test", "client"].iter().any(|name| names.contains(name)));
        assert_eq!(negotiated_protocol(&client), None);
        client.write_u32(7).await.unwrap();
        assert_eq!(server.read_u32().await.unwrap(), 7);
    }
}

#[tokio::test]
async fn a_server_of_another_name_is_refused() {
    let (_folder, server, client) = pki();
    for name in ["other.test", "a.any.test", "127.0.0.2", "", ".test", "server.test\0"] {
        let [_, outcome] = meet((&server, &[]), (&client, &[]), name).await;
        assert!(matches!(outcome, Err(HandshakeError::WrongName(_))), "{name}: {outcome:?}");
    }
}

#[tokio::test]
async fn another_authority_is_refused_by_either_end() {
    let (_folder, server, client) = pki();
    let (_other, other_server, other_client) = pki();
    let stranger = TlsFiles { ca: client.ca.clone(), ..other_client };
    let [at_server, _] = meet((&server, &[]), (&stranger, &[]), "server.test").await;
    let [_, at_client] = meet((&other_server, &[]), (&client, &[]), "server.test").await;
    for error in [at_server, at_client].map(Result::unwrap_err) {
        assert!(matches!(error, HandshakeError::Untrusted { .. }), "{error}");
        assert!(error.to_string().contains(server.ca.to_str().unwrap()), "{error}");
    }
}

#[tokio::test]
async fn alpn_takes_the_servers_preference_or_fails() {
    let (_folder, server, client) = pki();
    let server = (&server, &["h2", "http/1.1"][..]);
    for end in meet(server, (&client, &["http/1.1", "h2"]), "server.test").await {
        assert_eq!(negotiated_protocol(&end.unwrap()), Some(&b"h2"[..]));
    }
    assert!(meet(server, (&client, &["imap"]), "server.test").await.iter().all(Result::is_err));
    assert!(Connector::new(&client, &[""]).is_err());
}

#[tokio::test]
async fn silence_times_out() {
    let (_folder, server, client) = pki();
    let timeout = Duration::from_millis(20);
    let acceptor = Acceptor::new(&server, &[]).unwrap().with_timeout(timeout);
    let connector = Connector::new(&client, &[]).unwrap().with_timeout(timeout);
    let (first, second) = (duplex(4096), duplex(4096));
    assert!(matches!(acceptor.accept(first.0).await, Err(HandshakeError::Timeout(_))));
    assert!(matches!(connector.connect("a", second.0).await, Err(HandshakeError::Timeout(_))));
}

#[test]
fn a_bad_file_is_named_with_its_remedy() {
    let (folder, good, other) = pki();
    let huge = folder.path().join("huge");
    std::fs::write(&huge, vec![b'a'; (1 << 20) + 1]).unwrap();
    for (files, expected) in [
        (TlsFiles { ca: folder.path().join("absent"), ..good.clone() }, "absent: No such file"),
        (TlsFiles { ca: huge, ..good.clone() }, "huge: larger than 1 MiB; give"),
        (TlsFiles { certificate: good.key.clone(), ..good.clone() }, "test.key: no certificate"),
        (TlsFiles { key: good.ca.clone(), ..good.clone() }, "ca.pem: no private key"),
        (TlsFiles { key: other.key, ..good.clone() }, "client.test.key: this is not the key of"),
    ] {
        let error = Acceptor::new(&files, &[]).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn unknown_settings_are_refused() {
    let text = "certificate = 'a'\nkey = 'b'\nca = 'c'\n";
    assert_eq!(toml::from_str::<TlsFiles>(text).unwrap().key.to_str(), Some("b"));
    assert!(toml::from_str::<TlsFiles>(&format!("{text}verify = false")).is_err());
}

#[tokio::test]
#[ignore = "needs the openssl program"]
async fn s_client_needs_a_certificate_and_tls_1_2() {
    let (_folder, server, client) = pki();
    let acceptor = Acceptor::new(&server, &[]).unwrap();
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    for (version, certified, refusal) in [
        ("-tls1_3", true, None),
        ("-tls1_2", true, None),
        ("-tls1_1", true, Some("unsupported protocol")),
        ("-tls1_3", false, Some("did not return a certificate")),
        ("-tls1_2", false, Some("did not return a certificate")),
    ] {
        let mut command = Command::new("openssl");
        command.args([
            "s_client",
            version,
            "-cipher",
            "DEFAULT@SECLEVEL=0",
            "-verify_return_error",
        ]);
        command.arg("-connect").arg(listener.local_addr().unwrap().to_string());
        command.arg("-CAfile").arg(&client.ca);
        if certified {
            command.arg("-cert").arg(&client.certificate).arg("-key").arg(&client.key);
        }
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        let mut child = command.spawn().expect("openssl is installed");
        let outcome = acceptor.accept(listener.accept().await.unwrap().0).await;
        child.wait().unwrap();
        match refusal {
            None => assert!(PeerNames::of(&outcome.unwrap()).contains("client.test")),
            Some(reason) => assert!(outcome.unwrap_err().to_string().contains(reason), "{version}"),
        }
    }
}
