//! A flood of junk and Session Requests, faster than the server can serve.

use std::net::UdpSocket;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use simroot_best::{Backoff, Timestamp};

use super::*;
use crate::monitoring::{dropped, metric};

const MOST_BURSTS: usize = 20_000;

fn request(sim: u32) -> Vec<u8> {
    let (mut device, out) = (Station::new(sim).device, &mut [0; 100]);
    device.connect();
    let len = device.transmit(Timestamp::default(), &mut NoFlash, out).unwrap().unwrap().len;
    out[..len].into()
}

/// Whether the server has read all that was sent to it.
fn is_drained(site: &Installation) -> bool {
    let table = std::fs::read_to_string("/proc/net/udp").unwrap();
    let own = format!("0100007F:{:04X}", site.hse().port());
    let mut sockets = table.lines().map(|line| Vec::from_iter(line.split_whitespace()));
    sockets.any(|columns| columns[1] == own && columns[4].ends_with(":00000000"))
}

/// Each burst fits the smallest socket buffer, so whatever is lost, the server has chosen.
fn flood(site: &Installation, is_over: &AtomicBool) {
    let (socket, mut random) =
        (UdpSocket::bind("127.0.0.2:0").unwrap(), fastrand::Rng::with_seed(1));
    // SIM 3 exists. The others do not.
    let mut requests = Vec::from_iter((3..23).map(request));
    for _ in (0..MOST_BURSTS).take_while(|_| !is_over.load(Relaxed)) {
        for request in &mut requests {
            // Under another counter it is no repeat, and asks for a vector of its own.
            request[1] = random.u8(1..128);
            socket.send_to(request, site.hse()).unwrap();
            for _ in 0..4 {
                let junk = Vec::from_iter((0..random.usize(..40)).map(|_| random.u8(..)));
                socket.send_to(&junk, site.hse()).unwrap();
            }
        }
        while !is_drained(site) && !is_over.load(Relaxed) {
            thread::sleep(Duration::from_micros(100));
        }
    }
}

#[test]
fn a_flood_is_shed_while_established_devices_lose_nothing_and_the_hss_is_spared() {
    let hss = home("");
    let site = keyless_with("", &format!("--vectors {}", s6a_url(&hss)));
    // It never resends, so a datagram that is shed fails the test.
    let mut station =
        Station::with(1, |config| config.backoff = Backoff::from_millis(600_000, 600_000));
    station.deliver(site.hse(), "0");

    let (is_over, mut delivered) = (AtomicBool::new(false), 1);
    thread::scope(|scope| {
        let flooding = scope.spawn(|| flood(&site, &is_over));
        let (mut shed, mut amid_shedding) = (0, 0);
        while amid_shedding < 3 && !flooding.is_finished() {
            station.deliver(site.hse(), &delivered.to_string());
            delivered += 1;
            let before = std::mem::replace(&mut shed, metric(&site, &dropped("overloaded")));
            amid_shedding += u32::from(before > 0 && shed > before);
        }
        is_over.store(true, Relaxed);
        assert_eq!(amid_shedding, 3, "the flood did not overload the server");
    });

    assert_eq!(site.readings(), Vec::from_iter((0..delivered).map(|one| one.to_string())));
    // One for the station, and SIM 3's allowance, which grows by one a minute.
    let asked = metric(&hss, r#"requests_total{service="auc",interface="s6a",outcome="ok"}"#);
    assert!((2..=1 + 12 + 2).contains(&asked), "{asked}");
    eventually("nothing waits", || (metric(&site, "hse_queued_inputs") == 0).then_some(()));
    Station::new(2).deliver(site.hse(), "after the flood");
}
