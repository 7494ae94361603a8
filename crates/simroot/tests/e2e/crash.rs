//! `kill -9`.

use std::collections::HashMap;
use std::sync::RwLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::thread;
use std::time::Duration;

use simroot_best::MessageKind;
use simroot_best::device::Event;

use crate::support::*;

#[test]
fn under_load_every_receipted_reading_is_stored_once_and_no_device_shakes_hands_again() {
    const DEVICES: u32 = 20;
    let mut site = Installation::empty();
    site.start();
    site.add_enterprise("acme", 1..=DEVICES);
    let mut stations: Vec<_> = (1..=DEVICES).map(Station::new).collect();
    stations.iter_mut().for_each(|station| station.deliver(site.hse(), "0"));
    let requests = |stations: &[Station]| {
        stations.iter().map(|one| one.count(MessageKind::SessionRequest)).sum::<usize>()
    };
    let requests_before = requests(&stations);

    let (hse, receipts, done) =
        (RwLock::new(site.hse()), AtomicUsize::new(0), AtomicBool::new(false));
    let report = |station: &mut Station| {
        let mut last = 0;
        while !done.load(Ordering::Relaxed) {
            last += 1;
            station.device.send(last.to_string().as_bytes()).unwrap();
            eventually("the receipt comes", || {
                let hse = *hse.read().unwrap();
                station
                    .step(hse, Duration::from_millis(20))
                    .filter(|event| *event == Event::Receipted)
            });
            receipts.fetch_add(1, Ordering::Relaxed);
        }
        last
    };
    let lasts: Vec<u32> = thread::scope(|scope| {
        let devices: Vec<_> =
            stations.iter_mut().map(|station| scope.spawn(|| report(station))).collect();
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..8 {
            let target = receipts.load(Ordering::Relaxed) + rng.usize(50..300);
            eventually("traffic flows", || {
                (receipts.load(Ordering::Relaxed) >= target).then_some(())
            });
            site.crash_and_restart();
            *hse.write().unwrap() = site.hse();
        }
        done.store(true, Ordering::Relaxed);
        devices.into_iter().map(|device| device.join().unwrap()).collect()
    });
    assert_eq!(requests(&stations), requests_before);

    // Every device's last datagrams come again, and a fresh reading shows that they were handled.
    let uplinks = site.uplinks();
    site.crash_and_restart();
    for station in &stations {
        station
            .sent
            .iter()
            .rev()
            .take(5)
            .for_each(|(_, old)| _ = station.socket.send_to(old, site.hse()).unwrap());
    }
    stations[0].deliver(site.hse(), "end");
    assert_eq!(site.uplinks().split_last().unwrap().1, uplinks);

    let mut by_device: HashMap<_, Vec<u32>> = HashMap::new();
    for uplink in &uplinks {
        by_device
            .entry(uplink["imsi"].as_str().unwrap())
            .or_default()
            .push(text_of(uplink).parse().unwrap());
    }
    for (sim, last) in (1..).zip(lasts) {
        assert_eq!(by_device[&*imsi(sim)], Vec::from_iter(0..=last));
    }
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
