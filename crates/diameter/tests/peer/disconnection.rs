//! DPR and DPA, from either end (RFC 6733 5.4).

use simroot_diameter::codec::base::*;
use simroot_diameter::s6a::Air;
use simroot_diameter::{Command, LinkError, ResultCode, ServerConfig, Tuning};

use crate::common::*;
use crate::limits::Gate;
use crate::scripted::*;

#[tokio::test]
async fn a_client_waits_for_its_answers_and_then_says_goodbye() {
    let (client, mut peer, _listener) = rig(tuning(), &[]).await;
    let asking = ask_later(&client, eutran());
    let request = peer.expect(Air::CODE).await;
    let script = async {
        assert!(matches!(failure(&client).await, LinkError::Stopped));
        peer.send(&answer(&request, 2001, vectors_for(&eutran()))).await;
        let dpr = peer.acknowledge(DISCONNECT_PEER, 2001).await;
        assert_eq!(dpr.avps.required(DISCONNECT_CAUSE).unwrap().u32().unwrap(), 0);
        assert!(peer.next().await.is_none());
    };
    tokio::join!(soon(client.shutdown()), script);
    asking.await.unwrap().unwrap();
    assert_says(client.request(&eutran()).await.unwrap_err(), &["shut down"]);
}

#[tokio::test]
async fn dropping_the_last_client_says_goodbye() {
    let (client, mut peer, _listener) = rig(tuning(), &[]).await;
    drop(client);
    peer.expect(DISCONNECT_PEER).await;
}

#[tokio::test]
async fn a_missing_dpa_does_not_hold_up_a_shutdown() {
    let (client, mut peer, _listener) =
        rig(Tuning { disconnect_timeout: SHORT, ..tuning() }, &[]).await;
    soon(client.shutdown()).await;
    peer.expect(DISCONNECT_PEER).await;
}

#[tokio::test]
async fn a_server_finishes_its_handlers_and_then_says_goodbye() {
    let (gate, server) = Gate::start(server_config());
    let mut peer = Scripted::open(&server, HSE).await;
    peer.send(&air_from(HSE)).await;
    gate.reached_by(1).await;
    let stopping = tokio::spawn(server.shutdown());
    // This runtime has one thread, so the connection hears of the stop before it reads again.
    tokio::time::sleep(SHORT).await;
    assert_eq!(code(&peer.ask(&air_from(HSE)).await), ResultCode::TOO_BUSY);
    gate.open();
    assert_eq!(code(&peer.expect(Air::CODE).await), ResultCode::SUCCESS);
    peer.acknowledge(DISCONNECT_PEER, 2001).await;
    soon(stopping).await.unwrap();
}

#[tokio::test]
async fn both_roles_answer_a_dpr() {
    let dpr = base(DISCONNECT_PEER, HSE, [DISCONNECT_CAUSE.u32(1)]);
    let (_, server) = Hss::start(server_config());
    assert_eq!(code(&Scripted::open(&server, HSE).await.ask(&dpr).await), ResultCode::SUCCESS);
    let (client, mut peer, _listener) = rig(tuning(), &[]).await;
    assert_eq!(code(&peer.ask(&dpr).await), ResultCode::SUCCESS);
    assert!(matches!(failure(&client).await, LinkError::Disconnected("BUSY")));
}

#[tokio::test]
async fn a_client_returns_to_a_restarted_server() {
    let (_, server) = Hss::start(server_config());
    let listen = server.local_addr();
    let client = connect(client_config(&[listen])).await;
    soon(server.shutdown()).await;
    failure(&client).await;
    let _restarted = Hss::start(ServerConfig { listen, ..server_config() });
    all_open(&client).await;
    client.request(&eutran()).await.unwrap();
}
