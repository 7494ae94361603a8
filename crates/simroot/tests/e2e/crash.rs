//! `kill -9`.

use std::process::Stdio;
use std::thread;
use std::time::Duration;

use nix::sys::signal::Signal;
use simroot_best::MessageKind;
use simroot_best::device::Event;

use crate::support::*;

#[test]
fn under_load_every_receipted_reading_is_stored_once_and_no_device_shakes_hands_again() {
    let mut site = Installation::empty();
    site.configure(load::CONFIG);
    site.start();
    site.add_enterprise("acme", 1..=load::DEVICES);
    load::survive(&mut [site], |nodes, load, rng| {
        for round in 0..load::kills(8) {
            load.await_receipts(rng.usize(50..300));
            let site = &mut nodes[0];
            site.stop(Signal::SIGKILL);
            // Some die again while they recover.
            if round % 4 == 1 {
                let mut serve = site.command("serve --any-port");
                let mut starting = serve.stderr(Stdio::null()).spawn().unwrap();
                thread::sleep(Duration::from_millis(rng.u64(..100)));
                starting.kill().and_then(|()| starting.wait()).unwrap();
            }
            site.start();
            load.follow(nodes);
        }
    });
}

#[test]
fn an_unconfirmed_session_a_queued_downlink_and_the_sqn_survive() {
    let mut site = Installation::new();
    let mut station = Station::new(1);
    station.device.connect();
    station.run_until(site.hse(), Event::Established);
    succeed(&mut site.command(&format!("downlink {} --text open", imsi(1))));
    site.crash_and_restart();

    let requests = station.count(MessageKind::SessionRequest);
    station.device.send(b"x").unwrap();
    station.run_until(site.hse(), Event::Downlink(b"open"));
    assert_eq!(station.count(MessageKind::SessionRequest), requests);

    // A card refuses an SQN that it has seen, so a reused one would show as a Reject.
    site.crash_and_restart();
    station.device.refresh_keys().unwrap();
    station.run_until(site.hse(), Event::KeysRefreshed);
    assert_eq!(station.count(MessageKind::Reject), 0);
}

#[test]
fn counters_outlive_the_uplinks_that_recorded_them() {
    let mut site = Installation::with_config("[retention]\nuplinks = '1s'");
    let mut station = Station::new(1);
    for reading in ["a", "b", "c"] {
        station.deliver(site.hse(), reading);
    }
    eventually("the readings are deleted", || site.uplinks().is_empty().then_some(()));
    site.configure("");
    site.crash_and_restart();

    for (_, old) in station.sent.iter().filter(|(kind, _)| *kind == MessageKind::Data) {
        station.socket.send_to(old, site.hse()).unwrap();
    }
    station.deliver(site.hse(), "d");
    assert_eq!(
        (site.readings(), column(&site.uplinks(), "id")),
        (vec!["d".into()], vec![json!(4)])
    );
}
