//! Devices that report without pause while a test breaks things, and what must hold afterwards.
//!
//! `SIMROOT_KILLS=100` makes a long run of the tests that kill, and `SIMROOT_SEED` another.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::RwLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread;

use fastrand::Rng;
use simroot_best::MessageKind;
use simroot_best::device::Event;

use super::*;

/// The servers need SIMs 1 to this.
pub(crate) const DEVICES: u32 = 12;

/// Keys change throughout, so faults meet vectors and SQNs too.
pub(crate) const CONFIG: &str =
    "hse.key_messages = 40\nhse.limits.vectors = { burst = 1000, refill = '10ms' }";

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap())
}

pub(crate) fn kills(default: u64) -> u64 {
    setting("SIMROOT_KILLS", default)
}

/// Ends other threads even if an assertion fails.
pub(crate) struct Finish<'a>(pub(crate) &'a AtomicBool);

impl Drop for Finish<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

pub(crate) struct Load {
    addresses: RwLock<Vec<SocketAddr>>,
    receipts: AtomicUsize,
    done: AtomicBool,
}

impl Load {
    pub(crate) fn await_receipts(&self, count: usize) {
        let target = self.receipts.load(Relaxed) + count;
        eventually("traffic flows", || (self.receipts.load(Relaxed) >= target).then_some(()));
    }

    /// A restarted server has other ports.
    pub(crate) fn follow(&self, nodes: &[Installation]) {
        *self.addresses.write().unwrap() = nodes.iter().map(Installation::hse).collect();
    }

    /// Sends each datagram to any node. Returns the last reading.
    fn report(&self, station: &mut Station, mut rng: Rng) -> u32 {
        let mut last = 0;
        while !self.done.load(Relaxed) {
            last += 1;
            station.device.send(last.to_string().as_bytes()).unwrap();
            eventually("the receipt comes", || {
                let node = *rng.choice(self.addresses.read().unwrap().iter()).unwrap();
                station.step(node, Duration::from_millis(50)).filter(|one| *one == Event::Receipted)
            });
            self.receipts.fetch_add(1, Relaxed);
        }
        last
    }
}

/// Checks that every reading is there once and in order, and that no device shook hands again, was
/// offered an old SQN, or got two datagrams under one counter.
pub(crate) fn survive(
    nodes: &mut [Installation],
    faults: impl FnOnce(&mut [Installation], &Load, &mut Rng),
) {
    let mut stations: Vec<_> = (1..=DEVICES).map(Station::new).collect();
    stations.iter_mut().for_each(|station| station.deliver(nodes[0].hse(), "0"));
    let total =
        |stations: &[Station], kind| stations.iter().map(|one| one.count(kind)).sum::<usize>();
    let requests = total(&stations, MessageKind::SessionRequest);

    let mut rng = Rng::with_seed(setting("SIMROOT_SEED", 1));
    let load = &Load { addresses: RwLock::default(), receipts: 0.into(), done: false.into() };
    load.follow(nodes);
    let lasts: Vec<u32> = thread::scope(|scope| {
        let finish = Finish(&load.done);
        let start = |(station, rng)| scope.spawn(move || load.report(station, rng));
        let devices = Vec::from_iter(stations.iter_mut().map(|one| (one, rng.fork())).map(start));
        faults(nodes, load, &mut rng);
        load.await_receipts(100);
        drop(finish);
        devices.into_iter().map(|device| device.join().unwrap()).collect()
    });

    // Every device's last datagrams come again, and a fresh reading shows that they were handled.
    let uplinks = nodes[0].uplinks();
    nodes[0].crash_and_restart();
    for node in &*nodes {
        for station in &stations {
            let recent = station.sent.iter().rev().take(5);
            recent.for_each(|(_, old)| _ = station.socket.send_to(old, node.hse()).unwrap());
        }
        stations[0].deliver(node.hse(), "end");
    }
    let afterwards = nodes[0].uplinks();
    assert!(afterwards.len() == uplinks.len() + nodes.len() && afterwards.starts_with(&uplinks));
    assert_eq!(total(&stations, MessageKind::SessionRequest), requests);
    assert_eq!(total(&stations, MessageKind::Reject), 0, "a card has seen an SQN twice");
    stations.iter().for_each(Station::assert_no_counter_came_twice);

    let mut by_device: HashMap<_, Vec<u32>> = HashMap::new();
    for uplink in &uplinks {
        let readings = by_device.entry(uplink["imsi"].as_str().unwrap()).or_default();
        readings.push(text_of(uplink).parse().unwrap());
    }
    for (sim, last) in (1..).zip(lasts) {
        assert_eq!(by_device[&*imsi(sim)], Vec::from_iter(0..=last));
    }
    let vectors = nodes[0].number("SELECT sum(sqn >> 5) FROM sims");
    assert!(vectors > i64::from(DEVICES), "keys did not change");
    println!("{} readings, {vectors} vectors", uplinks.len());
}
