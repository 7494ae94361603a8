//! A flood of junk and Session Requests, faster than the server can serve.

use std::fs::File;
use std::io::Read;
use std::net::UdpSocket;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use nix::sys::stat::Mode;
use simroot_best::{Backoff, Timestamp};

use super::*;
use crate::monitoring::{dropped, metric};

/// Of 100 datagrams: more in all than wait unsorted, and fewer than the inbox holds.
const BURSTS: usize = 240;

/// A server whose HSE stops at a full pipe while the lock is held, since it logs each datagram.
/// A node of a cluster would lose its database connection meanwhile, so it is on SQLite.
fn server_with_a_brake(hss: &Installation) -> (Installation, Arc<Mutex<()>>) {
    let (mut site, brake) = (Installation::on(None), Arc::new(Mutex::new(())));
    let (log, held) = (site.path("log"), brake.clone());
    nix::unistd::mkfifo(&log, Mode::S_IRWXU).unwrap();
    thread::spawn(move || {
        let mut log = File::open(log).unwrap();
        while log.read(&mut [0; 4096]).unwrap() > 0 {
            drop(held.lock());
        }
    });
    site.start_as(&mut site.command(&format!("serve --any-port --vectors {}", s6a_url(hss))));
    add_keyless_sims(&site);
    (site, brake)
}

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
fn flood(site: &Installation) {
    let (socket, mut random) =
        (UdpSocket::bind("127.0.0.2:0").unwrap(), fastrand::Rng::with_seed(1));
    // SIM 3 exists. The others do not.
    let mut requests = Vec::from_iter((3..23).map(request));
    for _ in 0..BURSTS {
        for request in &mut requests {
            // Under another counter it is no repeat, and asks for a vector of its own.
            request[1] = random.u8(1..128);
            socket.send_to(request, site.hse()).unwrap();
            for _ in 0..4 {
                let junk = Vec::from_iter((0..random.usize(..40)).map(|_| random.u8(..)));
                socket.send_to(&junk, site.hse()).unwrap();
            }
        }
        eventually("the socket is drained", || is_drained(site).then_some(()));
    }
}

#[test]
fn a_flood_is_shed_while_established_devices_lose_nothing_and_the_hss_is_spared() {
    let hss = home("");
    let (site, brake) = server_with_a_brake(&hss);
    // It never resends, so a datagram that is shed fails the test.
    let mut station =
        Station::with(1, |config| config.backoff = Backoff::from_millis(600_000, 600_000));
    station.deliver(site.hse(), "before");

    let braking = brake.lock().unwrap();
    flood(&site);
    station.device.send(b"behind the flood").unwrap();
    assert_eq!(station.step(site.hse(), Duration::from_millis(1)), None);
    drop(braking);
    station.run_until(site.hse(), Event::Receipted);

    assert_eq!(site.readings(), ["before", "behind the flood"]);
    assert!(metric(&site, &dropped("overloaded")) > 5000);
    eventually("nothing waits", || {
        let waiting = ["hse_queued_inputs", "hse_awaited_answers"].map(|name| metric(&site, name));
        (waiting == [0, 0]).then_some(())
    });
    // One for the station, and SIM 3's allowance, which grows by one a minute.
    let asked = metric(&hss, r#"requests_total{service="auc",interface="s6a",outcome="ok"}"#);
    assert!((2..=1 + 12 + 2).contains(&asked), "{asked}");
    Station::new(2).deliver(site.hse(), "after the flood");
}
