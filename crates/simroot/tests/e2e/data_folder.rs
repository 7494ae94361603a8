//! Starting, stopping, and what the data folder must not allow.

use std::fs;

use nix::sys::signal::Signal;
use simroot_best::MessageKind;

use crate::support::*;

#[test]
fn sigterm_stops_it_cleanly_even_with_a_client_waiting() {
    let mut site = Installation::new();
    site.send(1, "a");
    let mut follower = site
        .command("uplinks acme --follow --after 1")
        .stderr(std::process::Stdio::null())
        .spawn()
        .unwrap();
    assert!(site.stop(Signal::SIGTERM).success());
    assert!(!follower.wait().unwrap().success());
    assert!(
        !site.path("data/endpoints.json").exists() && !site.path("data/simroot.db-wal").exists()
    );
    fail(&mut site.command("sim list"), "no server is running");
}

#[test]
fn a_second_server_is_refused_and_disturbs_nothing() {
    let site = Installation::new();
    fail(&mut site.command("serve --any-port"), "another server is running");
    assert_eq!(json_lines(&mut site.command("sim list")).len(), 3);
}

#[test]
fn a_crashed_servers_endpoints_are_not_trusted_with_the_token() {
    let mut site = Installation::new();
    site.stop(Signal::SIGKILL);
    fail(&mut site.command("sim list"), "no server is running");
}

#[test]
fn the_database_opens_only_with_its_master_key() {
    let mut site = Installation::new();
    site.stop(Signal::SIGTERM);
    let file = fs::read_to_string(site.path("data/master.key")).unwrap();
    let serve = |site: &Installation| site.command("serve --any-port");
    fail(serve(&site).env("SIMROOT_MASTER_KEY", "00".repeat(32)), "does not open this database");
    fail(serve(&site).env("SIMROOT_MASTER_KEY", "00"), "64 hex digits");
    site.write("data/master.key", file.replace("-v1 ", "-v2 "));
    fail(&mut serve(&site), "use a newer simroot");
    site.write("data/master.key", file.repeat(1000));
    fail(&mut serve(&site), "longer than 64 KiB");
    fs::remove_file(site.path("data/master.key")).unwrap();
    fail(&mut serve(&site), "master.key is missing");

    site.start_as(serve(&site).env("SIMROOT_MASTER_KEY", file.split_whitespace().last().unwrap()));
    site.send(1, "a");
    assert!(!site.path("data/master.key").exists());
}

#[test]
fn a_newer_database_is_refused_untouched() {
    let mut site = Installation::on_sqlite();
    site.stop(Signal::SIGTERM);
    let path = site.path("data/simroot.db");
    rusqlite::Connection::open(&path).unwrap().pragma_update(None, "user_version", 99).unwrap();
    let before = fs::read(&path).unwrap();
    fail(&mut site.command("serve --any-port"), "has format 99");
    assert!(fs::read(&path).unwrap() == before);
}

#[test]
fn a_restored_copy_reuses_no_session_sqn_or_id() {
    let mut site = Installation::on_sqlite();
    let mut station = Station::new(1);
    station.deliver(site.hse(), "a");
    site.stop(Signal::SIGTERM);
    fs::copy(site.path("data/simroot.db"), site.path("backup")).unwrap();
    site.start();
    station.deliver(site.hse(), "lost");
    station.device.refresh_keys().unwrap();
    station.run_until(site.hse(), simroot_best::device::Event::KeysRefreshed);
    let (lost_id, requests) =
        (site.uplinks()[1]["id"].as_i64(), station.count(MessageKind::SessionRequest));
    site.stop(Signal::SIGTERM);

    fs::copy(site.path("backup"), site.path("data/simroot.db")).unwrap();
    site.start_as(&mut site.command("serve --any-port --restored"));
    fail(&mut site.command(&format!("session show {}", imsi(1))), "has no session");
    station.deliver(site.hse(), "b");
    assert!(station.count(MessageKind::SessionRequest) > requests);
    assert_eq!(station.count(MessageKind::Reject), 0, "the card has seen that SQN");
    assert!(site.uplinks()[1]["id"].as_i64() > lost_id);
}
