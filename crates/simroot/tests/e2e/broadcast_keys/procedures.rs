//! Annex G and MIKEY, step by step.

use std::io::Write;
use std::net::TcpStream;

use simroot_mbms::{GroupId, MskId};

use super::*;
use crate::monitoring::metric;

#[test]
fn each_service_and_msk_has_a_status_of_its_own() {
    let site = site_with("", "");
    site.add_enterprise("other", [4]);
    run(&site, "broadcast add theirs --enterprise other");
    let (mut terminal, group) = (Terminal::new(&site, 1), service(&site).flows[0].group);
    let elsewhere = [GroupId { group: 2, ..group }, GroupId { domain: [0; 3], ..group }];
    let msks = [
        group.current(),
        MskId { group, number: 9 },
        elsewhere[0].current(),
        elsewhere[1].current(),
    ];
    let msks = msks.map(Item::Msk);
    assert_eq!(terminal.ask(&site, Procedure::RequestMsk, &msks).unwrap(), [403; 4]);

    let services = [named("theirs"), named("news"), named("none"), Item::Service("<news>".into())];
    assert_eq!(terminal.ask(&site, Procedure::Register, &services).unwrap(), [403, 200, 403, 403]);
    assert_eq!(terminal.take(&site, 1), 1);
    assert_eq!(terminal.ask(&site, Procedure::RequestMsk, &msks).unwrap(), [200, 403, 403, 403]);
    terminal.take(&site, 1);
    let (first, second) = (lease(&site, None), lease(&site, None));
    assert_eq!(terminal.me.receive_mtk(&first.message), Ok(first.key));

    assert_eq!(
        terminal.ask(&site, Procedure::Deregister, &services).unwrap(),
        [403, 200, 403, 403]
    );
    eventually("the MSK is invalidated", || {
        terminal.take(&site, 1);
        terminal.me.receive_mtk(&second.message).err()
    });
    assert_eq!(terminal.ask(&site, Procedure::RequestMsk, &msks).unwrap(), [403; 4]);
}

#[test]
fn an_msk_is_sent_again_until_it_is_acknowledged() {
    let site = site_with("resend_after = '50ms'\nresends = 10", "");
    let mut terminal = Terminal::new(&site, 1);
    terminal.register(&site);
    let (_, first, answer) = terminal.receive();
    let mut forged = answer.clone();
    *forged.last_mut().unwrap() ^= 1;
    [&forged[..], b"noise", &[]].iter().for_each(|datagram| terminal.answer(&site, datagram));
    assert_eq!([first, terminal.receive().1, terminal.receive().1], [1, 2, 3]);
    assert_eq!(run(&site, "broadcast show news")["pending_messages"], 1);
    // A slow link's answer to the first still counts.
    terminal.answer(&site, &answer);
    await_acknowledgements(&site);
    let counted =
        |outcome| metric(&site, &format!(r#"bmsc_acknowledgements_total{{outcome="{outcome}"}}"#));
    assert_eq!(["ok", "wrong_mac", "malformed"].map(counted), [1, 1, 2]);
    assert_eq!(metric(&site, r#"bmsc_msk_messages_total{purpose="key",outcome="sent"}"#), 1);
    assert_eq!(
        metric(&site, r#"requests_total{service="bmsc",interface="key_management",outcome="ok"}"#),
        1
    );
}

#[test]
fn msks_go_to_the_requests_address_and_the_mikey_port() {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    let site = site_with(
        &format!("device_port = {}", socket.local_addr().unwrap().port()),
        "--delivery solicit",
    );
    let mut terminal = Terminal { socket, ..Terminal::new(&site, 1) };
    let request = Procedure::Register.write_request(&[named("news")]);
    let response =
        terminal.post(&url(&site, "/keymanagement?requesttype=register&x=1"), request).unwrap();
    assert_eq!(response.header("content-type"), "application/mbms-register-response+xml");
    terminal.take(&site, 1);
    run(&site, "broadcast rotate news");
    terminal.take(&site, 0);
}

#[test]
fn errors_are_those_of_table_g_2_4_1() {
    let site = site_with("requests = { burst = 1, refill = '1h' }", "");
    let mut terminal = Terminal::new(&site, 1);
    let good = || Procedure::Register.write_request(&[named("news")]);
    let status =
        |terminal: &Terminal, path: &str, body| match terminal.post(&url(&site, path), body) {
            Ok(response) => response.status,
            Err(GbaError::Refused { status, .. }) => status,
            Err(GbaError::KeyRefused(_)) => 401,
            Err(other) => panic!("{other}"),
        };
    let register = "/keymanagement?requesttype=register";
    for (path, body, expected) in [
        (register, (good().0, "<mbmsSecurityRegister/>".into()), 400),
        (register, (good().0, "<!DOCTYPE a><a".into()), 400),
        (register, ("text/plain", good().1), 400),
        (register, (good().0, " ".repeat((64 << 10) + 1)), 400),
        ("/keymanagement?requesttype=register&mikeyport=53", good(), 400),
        ("/keymanagement?requesttype=msk-request", good(), 400),
        ("/keymanagement", good(), 404),
        ("/other", good(), 404),
        ("/keymanagement?requesttype=other", good(), 501),
    ] {
        assert_eq!(status(&terminal, path, body), expected, "{path}");
    }
    terminal.register(&site);
    let limited = terminal.post(&url(&site, register), good()).unwrap();
    assert_eq!((limited.status, limited.header("retry-after")), (503, "10".into()));
    terminal.mrk = NafKey::new([0; 32]);
    assert_eq!(status(&terminal, register, good()), 401);
}

#[test]
fn a_challenge_leaves_the_connection_open_although_the_body_comes_late() {
    let site = site_with("", "");
    let mut stream = TcpStream::connect(url(&site, "").trim_start_matches("http://")).unwrap();
    let head =
        "POST /keymanagement?requesttype=register HTTP/1.1\r\nHost: a\r\nContent-Length: 1\r\n";
    write!(stream, "{head}\r\n").unwrap();
    std::thread::sleep(std::time::Duration::from_millis(100));
    write!(stream, "x{head}Connection: close\r\n\r\nx").unwrap();
    let answers = std::io::read_to_string(stream).unwrap();
    assert_eq!(answers.matches("HTTP/1.1 401").count(), 2, "{answers}");
}

#[test]
fn a_replaced_muk_cannot_come_back() {
    let site = site_with("", "");
    let [mut old, mut new] = [(); 2].map(|()| Terminal::new(&site, 1));
    for terminal in [&mut old, &mut new] {
        terminal.register(&site);
        assert_eq!(terminal.take(&site, 1), 1);
    }
    let again = old.ask(&site, Procedure::Register, &[named("news")]);
    assert!(matches!(again, Err(GbaError::KeyRefused(_))), "{again:?}");
}

#[test]
fn one_sim_may_ask_for_repair_only_so_often() {
    let site = site_with("", "");
    let (url, mut client) = (url(&site, "/repair/news?fileURI=x"), UaClient::new(PATIENCE));
    let mut status = |Terminal { btid, mrk, .. }: &Terminal| {
        let mut request = UaRequest::new("GET", &url);
        request.naf = Some(SERVER);
        match client.send(&request, btid, mrk) {
            Ok(response) => response.status,
            Err(error) => panic!("{error}"),
        }
    };
    let [eager, other] = [1, 2].map(|sim| Terminal::new(&site, sim));
    [&eager, &other].into_iter().for_each(|terminal| terminal.register(&site));
    // A new minute may begin meanwhile.
    let served = (0..500).take_while(|_| status(&eager) == 404).count();
    assert!((240..=480).contains(&served), "{served}");
    assert_eq!(status(&other), 404);
}
