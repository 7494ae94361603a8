//! Webhooks, and through them what every integration promises.

use std::process::Command;

use nix::sys::signal::Signal;
use simroot_tls::TestPki;

use super::*;

#[test]
fn each_webhook_gets_the_apis_uplink_object_from_where_it_was_asked_to_begin() {
    let (site, new, all) =
        (Installation::with_config(ALLOW_LOOPBACK), Receiver::new(), Receiver::new());
    site.send(1, "before");
    let added = add(&site, &new.url());
    add(&site, &format!("{} --after 0", all.url()));
    site.send(1, "after");
    assert_eq!(all.accepted(2), site.uplinks());
    assert_eq!(new.accepted(1), site.uplinks()[1..]);
    let request = &new.requests()[0];
    assert_eq!(request.line, "POST /hook?key=1 HTTP/1.1");
    assert_eq!(request.headers["webhook-id"], "uplink_2");

    let secret = added["secret"].as_str().unwrap();
    assert_not_at_rest(&site, secret);
    let listed = succeed(&mut site.command("integration list --enterprise acme --json"));
    assert!(listed.lines().count() == 2 && !listed.contains(secret));

    succeed(&mut site.command("integration remove 1 --enterprise acme"));
    fail(&mut site.command("integration show 1 --enterprise acme"), "there is no integration 1");
    site.send(1, "last");
    assert_eq!((all.accepted(3).len(), new.requests().len()), (3, 1));
}

#[test]
fn failures_and_kill_9_lose_nothing_and_keep_each_devices_order() {
    let (mut site, receiver) = (Installation::with_config(ALLOW_LOOPBACK), Receiver::new());
    receiver.always("500 Oops");
    let added = add(&site, &receiver.url());
    for sim in 1..=3 {
        let mut station = Station::new(sim);
        numbers(0..100).iter().for_each(|reading| station.deliver(site.hse(), reading));
    }
    let status = await_error(&site, &added, "500 Internal Server Error");
    assert!(status["backlog"]["count"] == 300 && status["backlog"]["oldest_age"].is_u64());
    assert!(!status.to_string().contains("private") && !site.log().contains("private"));

    // Device 1 sticks half way, while the others get ahead of the cursor.
    receiver.answer(|event| Some(if event["id"] == 50 { "500 Oops" } else { "200 OK" }.into()));
    site.crash_and_restart();
    show_when(&site, &added, |one| one["cursor"] == 49);
    site.stop(Signal::SIGKILL);
    let before = receiver.accepted(0).len();
    receiver.always("200 OK");
    site.start();
    await_empty_backlog(&site, &added);
    let events = receiver.accepted(300);
    (1..=3).for_each(|sim| assert_eq!(first_arrivals(&events, sim), numbers(0..100)));
    assert!(events[before..].iter().all(|event| event["id"].as_i64() > Some(49)));
}

#[test]
fn a_silent_endpoint_holds_up_nobody_and_gets_only_its_own_readings() {
    let (site, silent, lively) =
        (Installation::with_config(ALLOW_LOOPBACK), Receiver::new(), Receiver::new());
    silent.answer(|_| None);
    let added = add(&site, &silent.url());
    let (token, body) = (site.add_enterprise("other", [9]), json!({ "url": lively.url() }));
    assert_eq!(
        site.http(&token, "POST", "/v1/enterprises/other/integrations", &body.to_string()).0,
        201
    );
    for method in ["GET", "DELETE"] {
        assert_eq!(site.http(&token, method, "/v1/enterprises/other/integrations/1", "").0, 404);
    }
    site.send(1, "stuck");
    eventually("the endpoint is called", || silent.requests().pop());
    site.send(1, "receipted");
    Station::new(9).deliver(site.hse(), "other's");
    assert_eq!(lively.accepted(1).iter().map(text_of).collect::<Vec<_>>(), ["other's"]);
    assert_eq!(show(&site, &added)["backlog"]["count"], 2);
}

#[test]
fn https_is_verified_against_the_given_authority_or_else_the_systems() {
    let mut site = Installation::with_config(ALLOW_LOOPBACK);
    let files = TestPki::new(&site.path("pki")).unwrap().issue("localhost", &[]).unwrap();
    TestPki::new(&site.path("stranger")).unwrap();
    let receiver = Receiver::with_tls(&files);
    let to = |host, options| add(&site, &format!("https://{host}:{}/{options}", receiver.port));
    let (given, system) = (to("localhost", " --ca pki/ca.pem"), to("localhost", ""));
    let refused = [to("127.0.0.1", " --ca pki/ca.pem"), to("localhost", " --ca stranger/ca.pem")];
    site.send(1, "x");
    await_empty_backlog(&site, &given);
    await_error(&site, &system, "root");

    site.stop(Signal::SIGTERM);
    site.start_as(site.command("serve --any-port").env("SSL_CERT_FILE", &files.ca));
    await_empty_backlog(&site, &system);
    refused.iter().for_each(|added| drop(await_error(&site, added, "not trusted")));
    assert_eq!(receiver.requests().len(), 2);
}

#[test]
fn what_retention_takes_from_a_backlog_is_announced_and_counted() {
    let (mut site, receiver) = (Installation::with_config(ALLOW_LOOPBACK), Receiver::new());
    let added = add(&site, &receiver.url());
    site.send(1, "delivered");
    await_empty_backlog(&site, &added);
    receiver.always("503 Away");
    site.send(1, "lost");
    site.send(1, "lost too");
    assert_eq!(show(&site, &added)["backlog"]["expiring"], false);

    age_uplinks(&mut site, 4);
    assert_eq!(show(&site, &added)["backlog"]["expiring"], true);
    eventually("the log warns", || site.log().find("past half their retention"));
    assert_eq!(show(&site, &added)["expired"], 0);

    age_uplinks(&mut site, 4);
    eventually("the log tells", || site.log().find("uplinks that were not delivered"));
    // An attempt from before the deletion may still be on its way.
    receiver
        .answer(|event| Some(if text_of(event) == "next" { "200 OK" } else { "503 Away" }.into()));
    site.crash_and_restart();
    site.send(1, "next");
    assert_eq!(await_empty_backlog(&site, &added)["expired"], 2);
    assert_eq!(first_arrivals(&receiver.accepted(2), 1), ["delivered", "next"]);
}

#[test]
#[ignore = "needs SIMROOT_PYTHON with standardwebhooks"]
fn the_conventions_own_library_accepts_the_signature() {
    let (site, receiver) = (Installation::with_config(ALLOW_LOOPBACK), Receiver::new());
    let added = add(&site, &receiver.url());
    site.send(1, "x");
    receiver.accepted(1);
    let request = receiver.requests().remove(0);
    let verify = |body: &str| {
        let script = "import json, sys, standardwebhooks as s
s.Webhook(sys.argv[1]).verify(sys.argv[2], json.loads(sys.argv[3]))";
        let mut python = Command::new(std::env::var("SIMROOT_PYTHON").unwrap());
        python.args(["-c", script, added["secret"].as_str().unwrap(), body]);
        python.arg(request.headers.to_string());
        python
    };
    succeed(&mut verify(&request.body));
    fail(&mut verify(&request.body.replace("00101", "00102")), "No matching signature");
}
