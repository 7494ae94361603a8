//! Who may connect, who may ask, and where a request is addressed.

use simroot_diameter::codec::base::*;
use simroot_diameter::s6a::Air;
use simroot_diameter::{
    Client, ClientConfig, Command, LinkError, RequestError, ResultCode, Routes, Server, Tuning, swx,
};

use crate::common::*;
use crate::scripted::*;

#[tokio::test]
async fn an_unlisted_client_is_told_what_to_change() {
    let (_, server) = Hss::start(server_config());
    let config = client_config(&[server.local_addr()]);
    let client = Client::start(ClientConfig { identity: identity("new.test"), ..config }).unwrap();
    failure(&client).await;
    let error = soon(client.request(&eutran())).await.unwrap_err();
    assert_says(
        error,
        &["new.test", "UNKNOWN_PEER (3010)", "add our Origin-Host to the peer's list"],
    );
}

#[tokio::test]
async fn a_refused_cer_is_answered_and_the_connection_closed() {
    let (_, server) = Hss::start(server_config());
    let good = cer(HSE, RELAY_APPLICATION);
    for (request, expected) in [
        (cer("new.test", RELAY_APPLICATION), 3010),
        (cer(HSE, 4), 5010),
        (edit(&good, ORIGIN_REALM, []), 5005),
        (edit(&good, ORIGIN_HOST, [ORIGIN_HOST.octets("two\nlines")]), 5004),
        (edit(&good, INBAND_SECURITY_ID, [INBAND_SECURITY_ID.u32(1)]), 5017),
    ] {
        let mut peer = Scripted::dial(&server).await;
        let cea = peer.ask(&request).await;
        assert_eq!((code(&cea).code, cea.header.error), (expected, expected == 3010));
        assert!(peer.next().await.is_none());
    }
}

#[tokio::test]
async fn nothing_is_served_before_the_cer() {
    let (hss, server) = Hss::start(server_config());
    let mut peer = Scripted::dial(&server).await;
    peer.send(&air_from(HSE)).await;
    assert!(peer.next().await.is_none());
    assert!(hss.requesters().is_empty());
}

#[tokio::test]
async fn silence_in_the_handshake_times_out_at_both_ends() {
    let tuning = Tuning { handshake_timeout: SHORT, ..tuning() };
    let (_, server) = Hss::start(simroot_diameter::ServerConfig { tuning, ..server_config() });
    assert!(Scripted::dial(&server).await.next().await.is_none());

    let (_listener, address) = listen().await;
    let client = Client::start(ClientConfig { tuning, ..client_config(&[address]) }).unwrap();
    assert!(matches!(failure(&client).await, LinkError::HandshakeTimeout(_)));
}

#[tokio::test]
async fn the_expected_origin_host_is_enforced_without_regard_to_case() {
    let (_, server) = Hss::start(server_config());
    let mut config = client_config(&[server.local_addr()]);
    config.peers[0].origin_host = Some(HSS.to_uppercase());
    config.identity.host = HSE.to_uppercase();
    connect(config.clone()).await.request(&eutran()).await.unwrap();
    config.peers[0].origin_host = Some("other.test".into());
    assert_says(failure(&Client::start(config).unwrap()).await, &[HSS, "not other.test"]);
}

#[tokio::test]
async fn only_shared_applications_are_used() {
    let routes = Routes::new().serve(async |air: Air, _| Hss::default().answer(&air));
    let server = Server::start(server_config(), routes).unwrap();
    let mut config = client_config(&[server.local_addr()]);
    let error = connect(config.clone()).await.request(&mar(1)).await.unwrap_err();
    assert!(matches!(error, RequestError::Unsupported(swx::APPLICATION)), "{error}");
    config.applications = vec![swx::APPLICATION];
    let error = failure(&Client::start(config).unwrap()).await;
    assert_says(error, &["NO_COMMON_APPLICATION (5010)", "needs S6a"]);
}

#[tokio::test]
async fn the_destination_is_the_configured_one_or_the_realm_of_the_cea() {
    let (client, mut relay, listener) = rig(tuning(), &[]).await;
    ask_later(&client, eutran());
    let request = relay.expect(Air::CODE).await;
    assert!(request.header.proxiable && request.avps.iter().next().unwrap().is(SESSION_ID));
    assert_eq!(text(&request, DESTINATION_REALM), "transit.test");
    assert_eq!(request.avps.all(DESTINATION_HOST).count(), 0);

    let mut config = client_config(&[listener.local_addr().unwrap()]);
    config.peers[0].destination_realm = Some("home.test".into());
    config.peers[0].destination_host = Some(HSS.into());
    let (client, mut relay) = tokio::join!(connect(config), Scripted::accept(&listener));
    ask_later(&client, eutran());
    let request = relay.expect(Air::CODE).await;
    assert_eq!(
        [DESTINATION_REALM, DESTINATION_HOST].map(|k| text(&request, k)),
        ["home.test", HSS]
    );
}

#[tokio::test]
async fn a_relayed_request_gets_its_proxy_info_back_in_order() {
    let (hss, server) = Hss::start(server_config());
    let mut relay = Scripted::open(&server, RELAY).await;
    let infos = ["one", "two"].map(|state| PROXY_INFO.group([ROUTE_RECORD.octets(state)]));
    let mut request = air_from(HSE);
    request.avps.extend(infos.clone().into_iter().chain([ROUTE_RECORD.octets(HSE)]));
    let answer = relay.ask(&request).await;
    assert_eq!(code(&answer), ResultCode::SUCCESS);
    let echoed: Vec<_> = answer.avps.all(PROXY_INFO).map(|avp| avp.expose().to_vec()).collect();
    assert_eq!(echoed, infos.map(|avp| avp.expose().to_vec()));
    let from = hss.requesters().remove(0);
    assert_eq!((from.origin, from.peer), (identity(HSE), identity(RELAY)));
}

#[tokio::test]
async fn only_a_listed_relay_speaks_for_others_and_only_for_listed_ones() {
    let mut config = server_config();
    config.peers.push("mme.test".into());
    let (hss, server) = Hss::start(config);
    for (peer, origin, remedy) in [
        ("mme.test", HSE, "server's relays"),
        (RELAY, "new.test", "server's peers"),
        (RELAY, RELAY, "server's peers"),
    ] {
        let answer = Scripted::open(&server, peer).await.ask(&air_from(origin)).await;
        assert_eq!(code(&answer), ResultCode::AUTHORIZATION_REJECTED);
        assert_says(text(&answer, ERROR_MESSAGE), &[remedy]);
    }
    assert!(hss.requesters().is_empty());
}

#[tokio::test]
async fn bad_settings_are_named() {
    let refused = |change: fn(&mut ClientConfig), expected| {
        let mut config = client_config(&[([127, 0, 0, 1], 0).into()]);
        change(&mut config);
        assert_says(Client::start(config).unwrap_err(), &[expected]);
    };
    refused(|config| config.peers.clear(), "peers must be");
    refused(|config| config.applications.clear(), "applications must be");
    refused(|config| config.peers[0].address = "localhost".into(), "write HOST:PORT");

    let start = |config| Server::start(config, Hss::default().routes());
    let (mut name, mut bound, mut taken) = (server_config(), server_config(), server_config());
    name.identity.host = "two words".into();
    assert_says(start(name).unwrap_err(), &["\"two words\" is not"]);
    bound.tuning.max_outstanding = 0;
    assert_says(start(bound).unwrap_err(), &["max_outstanding must be"]);
    let (_listener, address) = listen().await;
    taken.listen = address;
    assert_says(start(taken).unwrap_err(), &["choose a free port"]);
}
