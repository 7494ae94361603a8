//! Peers that are down, silent or busy.

use std::time::Duration;

use simroot_diameter::codec::base::*;
use simroot_diameter::s6a::Air;
use simroot_diameter::{Command, LinkError, RequestError, ResultCode, ServerConfig, Tuning};

use crate::common::*;
use crate::scripted::*;

#[tokio::test]
async fn a_lost_request_is_sent_to_the_next_peer_with_the_t_bit_and_the_same_identifiers() {
    let (listener, address) = listen().await;
    let ((client, mut first, _listener), mut second) =
        tokio::join!(async { rig(tuning(), &[address]).await }, Scripted::accept(&listener));
    let asking = ask_later(&client, eutran());
    let original = first.expect(Air::CODE).await;
    drop(first);
    let copy = second.expect(Air::CODE).await;
    assert_eq!((original.header.retransmitted, copy.header.retransmitted), (false, true));
    assert_eq!(original.header.end_to_end, copy.header.end_to_end);
    assert_eq!(text(&original, SESSION_ID), text(&copy, SESSION_ID));
    second.send(&answer(&copy, 2001, vectors_for(&eutran()))).await;
    assert_usable(&mut card(0), &asking.await.unwrap().unwrap(), 1);
}

#[tokio::test]
async fn a_time_out_fails_over_and_is_reported_when_no_peer_is_left() {
    let (hss, backup) = Hss::start(server_config());
    let tuning = Tuning { request_timeout: Duration::from_secs(1), ..tuning() };
    let (client, _silent, _listener) = rig(tuning, &[backup.local_addr()]).await;
    soon(client.request(&eutran())).await.unwrap();
    assert!(hss.requesters()[0].retransmitted);
    soon(backup.shutdown()).await;
    assert!(matches!(soon(client.request(&eutran())).await, Err(RequestError::Timeout(..))));
}

#[tokio::test]
async fn routing_errors_fail_over_without_the_t_bit_and_verdicts_do_not() {
    let (hss, backup) = Hss::start(server_config());
    let (client, mut first, _listener) = rig(tuning(), &[backup.local_addr()]).await;
    for result in [3002, 3004, 5012] {
        let asking = ask_later(&client, eutran());
        first.acknowledge(Air::CODE, result).await;
        assert_eq!(asking.await.unwrap().is_ok(), result != 5012);
    }
    let marked: Vec<_> = hss.requesters().iter().map(|from| from.retransmitted).collect();
    assert_eq!(marked, [false, false]);
}

#[tokio::test]
async fn with_no_peer_open_a_request_fails_without_waiting() {
    let (_listener, address) = listen().await;
    let client = simroot_diameter::Client::start(client_config(&[address])).unwrap();
    // A time-out of zero polls the request once.
    let outcome = tokio::time::timeout(Duration::ZERO, client.request(&eutran())).await.unwrap();
    assert_says(outcome.unwrap_err(), &["no Diameter peer is open", &address.to_string()]);
    assert!(matches!(client.ready(SHORT).await, Err(RequestError::NoPeer(_))));
}

#[tokio::test]
async fn the_watchdog_fails_over_closes_and_puts_the_next_connection_on_probation() {
    let (hss, backup) = Hss::start(server_config());
    let tuning = Tuning { watchdog: Duration::from_secs(1), ..tuning() };
    let (client, mut first, listener) = rig(tuning, &[backup.local_addr()]).await;
    first.acknowledge(DEVICE_WATCHDOG, 2001).await;
    first.expect(DEVICE_WATCHDOG).await;
    let asking = ask_later(&client, eutran());
    first.expect(Air::CODE).await;
    asking.await.unwrap().unwrap();
    assert!(hss.requesters()[0].retransmitted);
    assert!(matches!(failure(&client).await, LinkError::Silent));
    assert!(first.next().await.is_none());

    let mut first = Scripted::accept(&listener).await;
    for _ in 0..3 {
        let probe = first.expect(DEVICE_WATCHDOG).await;
        assert!(client.peers()[0].state.is_err());
        first.send(&answer(&probe, 2001, [])).await;
    }
    all_open(&client).await;
    ask_later(&client, eutran());
    first.expect(Air::CODE).await;
}

#[tokio::test]
async fn the_server_drops_a_peer_that_ignores_its_watchdog() {
    let tuning = Tuning { watchdog: SHORT, ..tuning() };
    let (_, server) = Hss::start(ServerConfig { tuning, ..server_config() });
    let mut peer = Scripted::open(&server, HSE).await;
    assert!(peer.expect(DEVICE_WATCHDOG).await.header.request);
    assert!(peer.next().await.is_none());
}

#[tokio::test]
async fn answers_may_come_in_any_order() {
    let (client, mut peer, _listener) = rig(tuning(), &[]).await;
    let first = ask_later(&client, eutran());
    let held = peer.expect(Air::CODE).await;
    let second = ask_later(&client, eutran());
    peer.acknowledge(Air::CODE, 5012).await;
    let error = second.await.unwrap().unwrap_err();
    assert_eq!(error.result_code(), Some(ResultCode::UNABLE_TO_COMPLY));
    peer.send(&answer(&held, 2001, vectors_for(&eutran()))).await;
    first.await.unwrap().unwrap();
}
