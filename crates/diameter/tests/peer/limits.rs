//! Concurrency, and its bounds.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use simroot_diameter::s6a::{Air, Vectors};
use simroot_diameter::{Command, RequestError, ResultCode, Routes, Server, ServerConfig, Tuning};
use tokio::sync::Semaphore;

use crate::common::*;
use crate::scripted::*;

/// A server whose handlers all wait for `open`.
pub(crate) struct Gate {
    arrivals: AtomicUsize,
    bar: Semaphore,
}

impl Gate {
    pub(crate) fn start(config: ServerConfig) -> (Arc<Self>, Server) {
        let gate = Arc::new(Self { arrivals: 0.into(), bar: Semaphore::new(0) });
        let shared = Arc::clone(&gate);
        let routes = Routes::new().serve(move |air: Air, _| {
            let gate = Arc::clone(&shared);
            async move {
                gate.arrivals.fetch_add(1, Ordering::Relaxed);
                drop(gate.bar.acquire().await);
                Hss::default().answer(&air)
            }
        });
        (gate, Server::start(config, routes).unwrap())
    }

    pub(crate) async fn reached_by(&self, count: usize) {
        eventually(|| (self.arrivals.load(Ordering::Relaxed) == count).then_some(())).await;
    }

    pub(crate) fn open(&self) {
        self.bar.close();
    }
}

#[tokio::test]
async fn handlers_run_side_by_side_up_to_either_ends_bound() {
    for (at_client, at_server) in [(200, 201), (201, 200)] {
        let bounded = |max_outstanding| Tuning { max_outstanding, ..tuning() };
        let (gate, server) =
            Gate::start(ServerConfig { tuning: bounded(at_server), ..server_config() });
        let mut config = client_config(&[server.local_addr()]);
        config.tuning = bounded(at_client);
        let client = connect(config).await;
        let waiting: Vec<_> = (0..200).map(|_| ask_later(&client, eutran())).collect();
        gate.reached_by(200).await;
        match soon(client.request(&eutran())).await.unwrap_err() {
            RequestError::Busy(_) => assert_eq!(at_client, 200),
            error => {
                assert_eq!((error.result_code(), at_server), (Some(ResultCode::TOO_BUSY), 200))
            }
        }
        gate.open();
        for asking in waiting {
            asking.await.unwrap().unwrap();
        }
        client.request(&eutran()).await.unwrap();
    }
}

#[tokio::test]
async fn an_abandoned_request_frees_its_slot() {
    let (client, mut peer, _listener) = rig(Tuning { max_outstanding: 1, ..tuning() }, &[]).await;
    for _ in 0..5 {
        let asking = ask_later(&client, eutran());
        peer.expect(Air::CODE).await;
        asking.abort();
        assert!(asking.await.unwrap_err().is_cancelled());
    }
}

#[tokio::test]
async fn connections_are_bounded_and_a_slot_comes_back() {
    let tuning = Tuning { max_connections: 1, ..tuning() };
    let (_, server) = Hss::start(ServerConfig { tuning, ..server_config() });
    let first = Scripted::open(&server, HSE).await;
    assert!(Scripted::dial(&server).await.next().await.is_none());
    drop(first);
    connect(client_config(&[server.local_addr()])).await.request(&eutran()).await.unwrap();
}

#[tokio::test]
async fn a_handler_that_hangs_panics_or_errs_still_yields_an_answer() {
    let routes = Routes::new().serve(async |air: Air, _| match air.count {
        1 => std::future::pending().await,
        2 => panic!("on purpose"),
        3 => Ok(Vectors::Eutran(Vec::new())),
        4 => Ok(Vectors::Utran(Vec::new())),
        5 => Err(ResultCode::AUTHENTICATION_DATA_UNAVAILABLE),
        _ => Err(ResultCode::UNKNOWN_EPS_SUBSCRIPTION),
    });
    let tuning = Tuning { request_timeout: SHORT, ..tuning() };
    let server = Server::start(ServerConfig { tuning, ..server_config() }, routes).unwrap();
    let client = connect(client_config(&[server.local_addr()])).await;
    for (count, expected) in (1..).zip([
        "TOO_BUSY (3004)",
        "UNABLE_TO_COMPLY (5012) (\"the handler failed\")",
        "gave no vector",
        "gave no E-UTRAN vector",
        "AUTHENTICATION_DATA_UNAVAILABLE (3GPP 4181)",
        "UNKNOWN_EPS_SUBSCRIPTION (3GPP 5420)",
    ]) {
        assert_says(
            soon(client.request(&Air { count, ..eutran() })).await.unwrap_err(),
            &[expected],
        );
    }
}
