//! The same exchanges over TCP, TLS and SCTP.

use simroot_diameter::{
    Client, ClientConfig, LinkError, Server, ServerConfig, SetupError, Transport,
};
use simroot_tls::{TestPki, TlsFiles};
use tempfile::TempDir;

use crate::common::*;

fn pair(at_server: Transport, at_client: Transport) -> (Server, ClientConfig) {
    let (_, server) = Hss::start(ServerConfig { transport: at_server, ..server_config() });
    let mut config = client_config(&[server.local_addr()]);
    config.peers[0].transport = at_client;
    (server, config)
}

#[tokio::test]
async fn tcp() {
    let (_server, config) = pair(Transport::Tcp, Transport::Tcp);
    exercise(&connect(config).await).await;
}

#[tokio::test]
async fn tls_verifies_the_origin_host_or_else_the_address() {
    let folder = TempDir::new().unwrap();
    let pki = TestPki::new(folder.path()).unwrap();
    for (more, origin_host) in [(&["127.0.0.1"][..], None), (&[], Some(HSS.into()))] {
        let (hss, hse) = (pki.issue(HSS, more).unwrap(), pki.issue(HSE, &[]).unwrap());
        let (server, mut config) = pair(Transport::Tls(hss), Transport::Tls(hse));
        config.peers[0].origin_host = origin_host;
        let client = connect(config).await;
        exercise(&client).await;
        soon(server.shutdown()).await;
    }
}

#[tokio::test]
async fn tls_refuses_what_a_certificate_does_not_prove() {
    let folder = TempDir::new().unwrap();
    let pki = TestPki::new(folder.path()).unwrap();
    let tls = |name| Transport::Tls(pki.issue(name, &["127.0.0.1"]).unwrap());
    let (hss, hse, other) = (tls(HSS), tls(HSE), tls("other.test"));
    let foreign = TestPki::new(&folder.path().join("foreign")).unwrap().issue(HSE, &[]).unwrap();
    let foreign = Transport::Tls(TlsFiles { ca: folder.path().join("ca.pem"), ..foreign });
    for (at_server, at_client, expected) in [
        (&hss, &other, "certificate of hse.visited.test names only"),
        (&other, &hse, "certificate of hss.home.test names only"),
        (&hss, &foreign, "TLS"),
        (&hss, &Transport::Tcp, "TLS"),
        (&Transport::Tcp, &hse, "TLS"),
    ] {
        let (_server, config) = pair(at_server.clone(), at_client.clone());
        let error = failure(&Client::start(config).unwrap()).await;
        assert!(!matches!(error, LinkError::HandshakeTimeout(_)));
        assert_says(error, &[expected]);
    }
}

/// Which half runs depends on the kernel.
#[tokio::test]
async fn sctp_works_or_says_that_the_system_lacks_it() {
    use socket2::{Domain, Socket, Type};
    if Socket::new(Domain::IPV4, Type::STREAM, Some(132.into())).is_ok() {
        let (_server, config) = pair(Transport::Sctp, Transport::Sctp);
        return exercise(&connect(config).await).await;
    }
    let config = ServerConfig { transport: Transport::Sctp, ..server_config() };
    let at_server = Server::start(config, Hss::default().routes()).unwrap_err();
    let (_server, config) = pair(Transport::Tcp, Transport::Sctp);
    for error in [at_server, Client::start(config).unwrap_err()] {
        assert!(matches!(error, SetupError::NoSctp(_)));
        assert_says(error, &["modprobe sctp"]);
    }
}
