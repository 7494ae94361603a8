//! The HSE without sockets or a disk. Only its own side is timed.

use std::hint::black_box;
use std::time::Duration;

use hashbrown::HashMap;
use nix::time::{ClockId, clock_gettime};
use simroot_aka::{Credentials, Imsi, Plmn, Sqn};
use simroot_best::Timestamp;
use simroot_best::device::Event;
use simroot_best::hse::{Grant, Hse, Material, Outcome, Outgoing, Peer, Policy};

use crate::devices::{Meter, READING, credentials, imsi};

/// So many are timed together that reading the clock does not count.
const BATCH: usize = 256;

/// Adds the thread's CPU time in `work` to `spent`. A profile can be cut down to its callees.
#[inline(never)]
pub(crate) fn timed<T>(spent: &mut Duration, work: impl FnOnce() -> T) -> T {
    let now = || Duration::from(clock_gettime(ClockId::CLOCK_THREAD_CPUTIME_ID).unwrap());
    let (started, result) = (now(), work());
    *spent += now() - started;
    result
}

struct Network {
    hse: Hse,
    /// The AuC's.
    subscriptions: HashMap<Imsi, (Credentials, Sqn)>,
    now: Timestamp,
    peer: Peer,
}

impl Network {
    fn new(sims: usize) -> Self {
        let subscription = |number| (imsi(number), (credentials(number), Sqn::default()));
        Self {
            // As long as CCM-8's tag.
            hse: Hse::new(Policy { mac_len: 8, ..Policy::default() }),
            subscriptions: (0..sims).map(subscription).collect(),
            now: Timestamp::from_millis(1),
            peer: Peer::Udp { link: 0, address: "192.0.2.1:4000".parse().unwrap() },
        }
    }

    fn receive(&mut self, datagrams: &mut [Vec<u8>], expected: Outcome) {
        for datagram in datagrams {
            assert_eq!(self.hse.receive(self.now, self.peer, datagram), expected);
        }
    }

    /// What the built-in AuC does, but for its database.
    fn supply_vectors(&mut self) {
        let requests = self.hse.take_vector_requests();
        let mut entropy = vec![[0; 24]; requests.len()];
        getrandom::fill(entropy.as_flattened_mut()).unwrap();
        for (request, entropy) in requests.into_iter().zip(entropy) {
            let (credentials, sqn) = self.subscriptions.get_mut(&request.imsi).unwrap();
            *sqn = sqn.next(1).unwrap();
            let (rand, pick) = (*entropy.first_chunk().unwrap(), *entropy.last_chunk().unwrap());
            let vector = credentials.vector(request.methods[0], rand, *sqn, [0x80, 0], Plmn::TEST);
            let grant = Grant { enterprise: 1, material: Material::Vector(vector) };
            self.hse.supply_vector(self.now, request.ticket, Ok(grant), u64::from_le_bytes(pick));
        }
    }

    /// Has the records built that a store would write.
    fn commit(&mut self) -> Vec<Outgoing> {
        self.hse.take_batch().commit(|changes| Ok::<_, ()>(_ = black_box(changes))).unwrap()
    }

    /// Runs to the first reading, since only that authenticates the device.
    fn connect(&mut self, meters: &mut [Meter], spent: &mut Duration) {
        meters.iter_mut().for_each(Meter::begin_reading);
        let mut requests = self.collect(meters);
        let starts = timed(spent, || {
            self.receive(&mut requests, Outcome::VectorRequested);
            self.supply_vectors();
            self.commit()
        });
        for (meter, start) in meters.iter_mut().zip(&starts) {
            assert_eq!(meter.hear(self.now, &mut start.datagram.to_vec()), Event::Established);
        }
        let mut readings = self.collect(meters);
        timed(spent, || {
            drop(starts);
            self.receive(&mut readings, Outcome::Uplink);
            self.commit();
        });
    }

    fn collect(&self, meters: &mut [Meter]) -> Vec<Vec<u8>> {
        let mut datagrams = vec![Vec::new(); meters.len()];
        for (meter, datagram) in meters.iter_mut().zip(&mut datagrams) {
            assert!(meter.transmit(self.now, datagram));
        }
        datagrams
    }
}

/// Per CPU-second, each for a new SIM whose session is kept.
pub(crate) fn handshakes() -> f64 {
    const SIMS: usize = 200 * BATCH;
    let (mut network, mut spent) = (Network::new(SIMS), Duration::ZERO);
    for first in (0..SIMS).step_by(BATCH) {
        let mut meters = Vec::from_iter((first..first + BATCH).map(|one| Meter::new(one, false)));
        network.connect(&mut meters, &mut spent);
    }
    assert_eq!(network.hse.load().open, SIMS);
    SIMS as f64 / spent.as_secs_f64()
}

/// Per CPU-second: all that the HSE does from a datagram to its reading.
pub(crate) fn openings() -> f64 {
    const ROUNDS: usize = 2000;
    let (mut network, mut meters) = (Network::new(1), [Meter::new(0, false)]);
    network.connect(&mut meters, &mut Duration::default());
    let (mut spent, mut datagrams) = (Duration::ZERO, vec![Vec::new(); BATCH]);
    for _ in 0..ROUNDS {
        // Slow enough for the session's rate limit.
        network.now = network.now.after(Duration::from_secs(10));
        for datagram in &mut datagrams {
            meters[0].begin_reading();
            assert!(meters[0].transmit(network.now, datagram));
        }
        timed(&mut spent, || network.receive(&mut datagrams, Outcome::Uplink));
        assert_eq!(network.hse.latest_reading(), Some(&READING[..]));
        network.commit();
    }
    (ROUNDS * BATCH) as f64 / spent.as_secs_f64()
}
