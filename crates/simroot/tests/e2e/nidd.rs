//! Non-IP delivery, against a mock SCEF.

use std::sync::mpsc::{Receiver, Sender, channel};

use axum::extract::State;
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use axum::{Json, Router};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use simroot_best::device::Event;
use simroot_best::{MessageKind, Timestamp};
use simroot_tls::{Acceptor, Connector, TestPki};
use simroot_web::{Client, Destination};
use tokio::runtime::Runtime;
use tokio::sync::watch;

use crate::cluster::{Postgres, next_node};
use crate::monitoring::{await_metric, await_outcomes, dropped};
use crate::support::*;

const CONFIGURATIONS: &str = "/3gpp-nidd/v1/as1/configurations";

/// An SCEF over mutual TLS, and a server that uses it.
struct Mock {
    site: Installation,
    pki: TestPki,
    /// Method, path and body of each request.
    requests: Receiver<(String, String, Value)>,
    runtime: Runtime,
    _stopping: watch::Sender<bool>,
}

async fn answer(
    State(requests): State<Sender<(String, String, Value)>>,
    method: Method,
    uri: Uri,
    headers: HeaderMap,
    body: String,
) -> (StatusCode, [(&'static str, String); 1], Json<Value>) {
    let body: Value = serde_json::from_str(&body).unwrap_or_default();
    let link = format!("https://scef.test{CONFIGURATIONS}/c1");
    let (status, answer) = match method.as_str() {
        _ if headers["authorization"] != "Bearer opaque" => (401, Value::Null),
        _ if body["msisdn"] == "0" => (403, json!({ "cause": "NIDD_NOT_AUTHORIZED" })),
        "GET" => (
            200,
            json!([{ "self": link, "externalId": "a@b", "notificationDestination": "", "status": "ACTIVE" }]),
        ),
        _ => (201, body.clone()),
    };
    requests.send((method.to_string(), uri.path().into(), body)).unwrap();
    (StatusCode::from_u16(status).unwrap(), [("location", link)], Json(answer))
}

impl Mock {
    fn new() -> Self {
        Self::beside(Installation::empty())
    }

    fn beside(mut site: Installation) -> Self {
        let runtime = Runtime::new().unwrap();
        let pki = TestPki::new(&site.path("pki")).unwrap();
        let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
        site.write("token", "opaque\n");
        site.configure(&format!(
            "[nidd]\nscef = 'https://{}'\nscef_name = 'scef.test'\nscs_as_id = 'as1'\ntoken_file = '../token'\ntls = {}",
            listener.local_addr().unwrap(),
            tls_setting(&pki.issue("hse.test", &[]).unwrap())
        ));
        let ((sender, requests), stopping) = (channel(), watch::Sender::new(false));
        let tls = Acceptor::new(&pki.issue("scef.test", &[]).unwrap(), &[]).unwrap();
        runtime.spawn(simroot_web::serve(
            listener,
            Some(tls),
            Router::new().fallback(answer).with_state(sender),
            stopping.subscribe(),
        ));
        site.start();
        site.add_enterprise("acme", 1..=2);
        Self { site, pki, requests, runtime, _stopping: stopping }
    }

    fn notify(&self, caller: &str, notification: &Value) -> u16 {
        let tls = Some(Connector::new(&self.pki.issue(caller, &[]).unwrap(), &[]).unwrap());
        let url = self.site.endpoints["nidd"].as_str().unwrap().into();
        self.runtime.block_on(async {
            let client = Client::new(Destination {
                url,
                tls,
                name: Some("hse.test".into()),
                http2: false,
                timeout: PATIENCE,
            })
            .unwrap();
            let headers = [("content-type", "application/json")];
            client
                .request(Method::POST, "", &headers, notification.to_string())
                .await
                .unwrap()
                .status
                .as_u16()
        })
    }

    /// Carries the device's next datagram up.
    fn uplink(&self, station: &mut Station, (field, identity): (&str, &str)) -> MessageKind {
        let mut buffer = [0; 1500];
        let sent = station
            .device
            .transmit(Timestamp::default(), &mut NoFlash, &mut buffer)
            .unwrap()
            .unwrap();
        // The link's host is not the SCEF's, and must not be called.
        let link = format!("https://elsewhere.invalid{CONFIGURATIONS}/c1");
        let notification = json!({ "niddConfiguration": link, field: identity, "data": STANDARD.encode(&buffer[..sent.len]) });
        assert_eq!(self.notify("scef.test", &notification), 204);
        sent.kind
    }

    /// Carries the server's next delivery down.
    fn downlink(&self, station: &mut Station, (field, identity): (&str, &str)) -> Event<'static> {
        let (method, path, body) = self.requests.recv_timeout(PATIENCE).unwrap();
        assert_eq!(
            (&*method, path),
            ("POST", format!("{CONFIGURATIONS}/c1/downlink-data-deliveries"))
        );
        assert_eq!(body, json!({ field: identity, "data": body["data"] }));
        let datagram = STANDARD.decode(body["data"].as_str().unwrap()).unwrap().leak();
        station
            .device
            .receive(Timestamp::default(), datagram, &mut station.usim, &mut NoFlash)
            .unwrap()
    }
}

#[test]
fn a_device_without_ip_sends_and_is_reached_even_after_a_crash() {
    let mut mock = Mock::new();
    for (sim, identity) in [(1, ("externalId", "meter@acme.test")), (2, ("msisdn", "15550100"))] {
        let mut station = Station::with(sim, |config| config.push = true);
        station.device.send(identity.1.as_bytes()).unwrap();
        assert_eq!(mock.uplink(&mut station, identity), MessageKind::SessionRequest);
        assert_eq!(mock.downlink(&mut station, identity), Event::Established);
        assert_eq!(mock.uplink(&mut station, identity), MessageKind::Data);
        assert_eq!(mock.downlink(&mut station, identity), Event::Receipted);

        // An address that had the lifetime of a NAT binding would be stale by now.
        let config = std::fs::read_to_string(mock.site.path("data/simroot.toml")).unwrap();
        mock.site.configure(&config.replacen(
            "[nidd]",
            "hse.limits.address_lifetime = '1ms'\n[ nidd ]",
            1,
        ));
        mock.site.crash_and_restart();
        succeed(&mut mock.site.command(&format!("downlink {} --text open", imsi(sim))));
        assert_eq!(mock.downlink(&mut station, identity), Event::Downlink(b"open"));
    }
    assert_eq!(mock.site.readings(), ["meter@acme.test", "15550100"]);
}

#[test]
#[ignore = "needs postgresql"]
fn in_a_cluster_any_node_takes_the_scefs_next_notification() {
    let server = Postgres::new();
    let mut mock = Mock::beside(Installation::on(Some(server.url())));
    let mut other = next_node(&mock.site, server.url());
    other.write("token", "opaque");
    let (mut station, identity) =
        (Station::with(1, |config| config.push = true), ("externalId", "meter@acme.test"));
    station.device.send(b"1").unwrap();
    assert_eq!(mock.uplink(&mut station, identity), MessageKind::SessionRequest);
    assert_eq!(mock.downlink(&mut station, identity), Event::Established);

    std::mem::swap(&mut mock.site, &mut other);
    assert_eq!(mock.uplink(&mut station, identity), MessageKind::Data);
    assert_eq!(mock.downlink(&mut station, identity), Event::Receipted);

    // The node that last heard from the device dies.
    mock.site.stop(nix::sys::signal::Signal::SIGKILL);
    std::mem::swap(&mut mock.site, &mut other);
    succeed(&mut mock.site.command(&format!("downlink {} --text open", imsi(1))));
    assert_eq!(mock.downlink(&mut station, identity), Event::Downlink(b"open"));
    assert_eq!(mock.site.readings(), ["1"]);
}

#[test]
fn configurations_are_managed_at_the_scef() {
    let Mock { site, requests, .. } = &Mock::new();
    assert_eq!(json_lines(&mut site.command("nidd add --external-id a@b"))[0]["id"], "c1");
    let expected =
        json!({ "externalId": "a@b", "notificationDestination": site.endpoints["nidd"] });
    assert_eq!(requests.recv().unwrap(), ("POST".into(), CONFIGURATIONS.into(), expected));
    assert_eq!(column(&json_lines(&mut site.command("nidd list")), "status"), ["ACTIVE"]);
    succeed(&mut site.command("nidd remove c1"));
    assert_eq!(
        requests.iter().nth(1).unwrap(),
        ("DELETE".into(), format!("{CONFIGURATIONS}/c1"), Value::Null)
    );

    fail(&mut site.command("nidd add --msisdn 0"), "NIDD_NOT_AUTHORIZED");
    fail(&mut site.command("nidd remove ../../x"), "a configuration's ID is");
    let token = site.add_enterprise("other", [9]);
    assert_eq!(site.http(&token, "GET", "/v1/nidd/configurations", "").0, 403);
}

#[test]
fn only_well_formed_notifications_of_the_scef_are_taken() {
    let mock = Mock::new();
    let link = format!("https://scef.test{CONFIGURATIONS}/c1");
    let ended = json!({ "niddConfiguration": link, "msisdn": "1", "status": "TERMINATED" });
    assert_eq!((mock.notify("other.test", &ended), mock.notify("scef.test", &ended)), (403, 204));
    assert!(mock.site.log().contains("the SCEF reports \"TERMINATED\""));
    for bad in [
        json!({ "niddConfiguration": link, "msisdn": "1", "data": "!" }),
        json!({ "niddConfiguration": link, "data": "AA==" }),
        json!({ "niddConfiguration": link.replace("c1", ".."), "msisdn": "1", "data": "AA==" }),
        json!({ "niddConfiguration": link.replace("as1", "as2"), "msisdn": "1", "data": "AA==" }),
    ] {
        assert_eq!(mock.notify("scef.test", &bad), 400, "{bad}");
    }
    await_metric(&mock.site, &dropped("invalid_notification"), 4);
}

#[test]
fn a_datagram_that_the_scef_refuses_is_counted_and_explained() {
    let mock = Mock::new();
    let mut station = Station::new(1);
    station.device.send(b"x").unwrap();
    mock.uplink(&mut station, ("msisdn", "0"));
    let log = await_outcomes(&mock.site, 1, &["awaiting_vector", "sent", "scef_failed"]);
    assert_eq!(log[0]["address"], "non-IP");
    await_metric(
        &mock.site,
        r#"datagrams_dropped_total{direction="down",reason="scef_failed"}"#,
        1,
    );
}

#[test]
fn an_unprotected_listener_stays_on_loopback() {
    let site = Installation::empty();
    site.configure("[nidd]\nscef = 'http://127.0.0.1:1'\nscs_as_id = 'as1'\nlisten = '0.0.0.0:0'");
    fail(&mut site.command("serve --any-port"), "nidd.allow_unprotected");
}
