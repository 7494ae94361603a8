//! Enterprises, SIMs and uplinks through the commands.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use simroot_best::device::Event;
use simroot_best::{MessageKind, RejectReason};

use crate::support::*;

#[test]
fn lists_are_complete_beyond_one_page() {
    let site = Installation::new();
    site.add_enterprise("large", 4..=2100);
    let all = json_lines(&mut site.command("sim list"));
    assert_eq!(column(&all, "imsi"), Vec::from_iter((1..=2100).map(imsi)));
    assert_eq!(json_lines(&mut site.command("sim list --enterprise acme")).len(), 3);
    assert_eq!(
        column(&json_lines(&mut site.command("enterprise list")), "name"),
        ["acme", "large"]
    );
}

#[test]
fn an_import_is_whole_or_nothing() {
    let site = Installation::new();
    site.add_enterprise("other", [9]);
    let import = |file: String| {
        site.write("more.csv", file);
        site.command("sim import more.csv --enterprise acme")
    };
    fail(&mut import(sim_file([4]) + "001010000000005,00,00"), "line 3: K has 2 hex digits");
    fail(&mut import(sim_file([4, 9])), "exists with another enterprise");
    fail(&mut import(sim_file([4, 1]).replace("0e01", "ffff")), "exists with other keys");
    fail(&mut site.command("sim import acme.csv --enterprise nobody"), "no enterprise \"nobody\"");
    assert_eq!(json_lines(&mut site.command("sim list")).len(), 4);
    assert_eq!(
        json_lines(&mut import(sim_file([1, 4]))),
        [json!({ "added": 1, "unchanged": 1, "replaced": 0 })]
    );
}

#[test]
fn importing_again_keeps_the_session_and_never_lowers_the_sqn() {
    let site = Installation::new();
    let mut station = Station::new(1);
    station.deliver(site.hse(), "a");
    succeed(&mut site.command("sim import acme.csv --enterprise acme"));
    station.device.refresh_keys().unwrap();
    station.run_until(site.hse(), Event::KeysRefreshed);
    assert_eq!(station.count(MessageKind::Reject), 0);
}

#[test]
fn a_sim_that_changes_owner_takes_nothing_along() {
    let site = Installation::new();
    site.send(1, "for acme");
    succeed(&mut site.command(&format!("downlink {} --text from-acme", imsi(1))));
    site.add_enterprise("buyer", [9]);
    succeed(&mut site.command("sim import acme.csv --enterprise buyer --replace"));
    assert!(site.send(1, "for buyer").iter().all(|datagram| datagram["payload"].is_null()));
    assert_eq!(site.readings(), ["for acme"]);
    assert_eq!(
        json_lines(&mut site.command("uplinks buyer")).iter().map(text_of).collect::<Vec<_>>(),
        ["for buyer"]
    );
    assert!(json_lines(&mut site.command(&format!("downlinks {}", imsi(1)))).is_empty());
}

#[test]
fn turning_the_service_off_ends_the_session_and_looks_like_an_unknown_sim() {
    let sim = format!("sim {{}} {}", imsi(1));
    for (target, off, on) in [
        (&*sim, "disable", "enable"),
        (&sim, "bar", "unbar"),
        ("enterprise {} acme", "disable", "enable"),
        ("enterprise {} acme", "bar", "unbar"),
    ] {
        let site = Installation::new();
        let mut station = Station::new(1);
        station.deliver(site.hse(), "before");
        succeed(&mut site.command(&target.replace("{}", off)));
        station.device.send(b"after").unwrap();
        station.run_until(site.hse(), Event::UnverifiedReject(RejectReason::REFUSED));
        assert_eq!(site.readings(), ["before"]);
        succeed(&mut site.command(&target.replace("{}", on)));
        station.run_until(site.hse(), Event::Receipted);
    }
}

#[test]
fn follow_prints_old_readings_and_then_new_ones_with_control_characters_escaped() {
    let site = Installation::new();
    site.send(1, "old");
    let mut follower =
        site.command("uplinks acme --follow").stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(follower.stdout.take().unwrap()).lines();
    assert!(lines.next().unwrap().unwrap().ends_with("\"old\""));
    site.send(2, "new\x1b[2J\n");
    assert!(lines.next().unwrap().unwrap().ends_with(r#""new\u{1b}[2J\n""#));
    follower.kill().unwrap();
    follower.wait().unwrap();
}

#[test]
fn a_remote_client_needs_a_url_and_a_token() {
    let site = Installation::new();
    let token = site.add_enterprise("other", [9]);
    let list = || {
        let mut command = simroot();
        command.args(["sim", "list", "--server", site.endpoints["api"].as_str().unwrap()]);
        command
    };
    fail(&mut list(), "needs a token");
    assert_eq!(column(&json_lines(list().env("SIMROOT_TOKEN", &token)), "imsi"), [imsi(9)]);
    succeed(&mut site.command("enterprise new-token other"));
    fail(list().env("SIMROOT_TOKEN", &token), "Bearer TOKEN");
}
