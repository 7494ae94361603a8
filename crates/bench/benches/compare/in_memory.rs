//! The HSE without sockets or a disk. Only its own side is timed.

use std::hint::black_box;
use std::ops::Range;
use std::path::Path;
use std::time::{Duration, UNIX_EPOCH};

use hashbrown::HashMap;
use nix::time::{ClockId, clock_gettime};
use simroot_aka::{Credentials, Imsi, Plmn, Sqn};
use simroot_best::Timestamp;
use simroot_best::device::Event;
use simroot_best::hse::{Changes, Grant, Hse, Material, Outcome, Outgoing, Peer, Policy};
use simroot_store::{Commit, Database, Directory, MasterKey, Sessions};

use crate::devices::{Meter, READING, credentials, imsi};
use crate::server::MASTER_KEY;

/// So many are timed together that reading the clock does not count.
const BATCH: usize = 256;
/// Our MAC is as long as the peers' tag.
const CCM_8: u8 = 8;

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
    fn new(sims: Range<usize>, mac_len: u8) -> Self {
        let subscription = |number| (imsi(number), (credentials(number), Sqn::default()));
        Self {
            hse: Hse::new(Policy { mac_len, ..Policy::default() }),
            subscriptions: sims.map(subscription).collect(),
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
    fn commit(&mut self, store: &mut dyn FnMut(&Changes)) -> Vec<Outgoing> {
        let stored = self.hse.take_batch().commit(|changes| {
            store(changes);
            Ok::<_, ()>(())
        });
        stored.unwrap()
    }

    /// Runs to the first reading, since only that authenticates the device.
    fn connect(
        &mut self,
        meters: &mut [Meter],
        spent: &mut Duration,
        store: &mut dyn FnMut(&Changes),
    ) {
        meters.iter_mut().for_each(Meter::begin_reading);
        let mut requests = self.collect(meters);
        let starts = timed(spent, || {
            self.receive(&mut requests, Outcome::VectorRequested);
            self.supply_vectors();
            self.commit(&mut |changes| _ = black_box(changes))
        });
        for (meter, start) in meters.iter_mut().zip(&starts) {
            assert_eq!(meter.hear(self.now, &mut start.datagram.to_vec()), Event::Established);
        }
        let mut readings = self.collect(meters);
        // Those that ask for a Receipt do without this one.
        meters.iter_mut().for_each(|meter| meter.device.cancel());
        timed(spent, || {
            drop(starts);
            self.receive(&mut readings, Outcome::Uplink);
            self.commit(store);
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

/// Per CPU-second. As with the peers, the same devices come again, and each session replaces one.
pub(crate) fn handshakes() -> f64 {
    const ROUNDS: usize = 300;
    const SIMS: usize = 64;
    let (mut network, mut spent) = (Network::new(0..SIMS, CCM_8), Duration::ZERO);
    for _ in 0..ROUNDS {
        // Slow enough for a SIM's rate of vectors.
        network.now = network.now.after(Duration::from_secs(600));
        let mut meters = Vec::from_iter((0..SIMS).map(|one| Meter::new(one, false)));
        network.connect(&mut meters, &mut spent, &mut |changes| _ = black_box(changes));
    }
    assert_eq!(network.hse.load().open, SIMS);
    (ROUNDS * SIMS) as f64 / spent.as_secs_f64()
}

/// Shakes hands with each of `meters`, the SIMs 0 and up, and stores the sessions for a server.
pub(crate) fn store_sessions(meters: &mut [Meter], database: &Path) {
    let store = Database::open(database, &MasterKey::new(MASTER_KEY)).unwrap();
    store.add_enterprise("acme", &[0; 32]).unwrap();
    let mut network = Network::new(0..meters.len(), Policy::default().mac_len);
    network.now = Timestamp::default().after(UNIX_EPOCH.elapsed().unwrap());
    network.peer = Peer::Udp { link: 0, address: "127.0.0.1:9".parse().unwrap() };
    let mut all = Changes::default();
    for meters in meters.chunks_mut(4096) {
        network.connect(meters, &mut Duration::default(), &mut |changes| {
            all.saved.extend_from_slice(&changes.saved)
        });
    }
    // In the table's order, which is much faster.
    all.saved.sort_unstable_by_key(|session| session.id);
    let commit = Commit { now: network.now, changes: &all, downlinks: &[], revocations: &[] };
    store.commit(&commit).unwrap();
}

/// Per CPU-second: finding the session, checking the counter and the rate, decrypting and verifying.
pub(crate) fn openings() -> f64 {
    messages(|Network { hse, now, peer, .. }, datagrams| {
        for datagram in datagrams {
            assert_eq!(hse.open(*now, *peer, datagram), Some(&READING[..]));
        }
    })
}

/// Per CPU-second: all that the HSE does from a datagram to a reading in its batch.
pub(crate) fn receptions() -> f64 {
    messages(|network, datagrams| network.receive(datagrams, Outcome::Uplink))
}

fn messages(handle: fn(&mut Network, &mut [Vec<u8>])) -> f64 {
    const ROUNDS: usize = 1000;
    let (mut network, mut meters) = (Network::new(0..1, CCM_8), [Meter::new(0, false)]);
    network.connect(&mut meters, &mut Duration::default(), &mut |_| {});
    let (mut spent, mut datagrams) = (Duration::ZERO, vec![Vec::new(); BATCH]);
    for _ in 0..ROUNDS {
        // Slow enough for the session's rate limit.
        network.now = network.now.after(Duration::from_secs(10));
        for datagram in &mut datagrams {
            meters[0].begin_reading();
            assert!(meters[0].transmit(network.now, datagram));
        }
        timed(&mut spent, || handle(&mut network, &mut datagrams));
        network.commit(&mut |_| {});
    }
    (ROUNDS * BATCH) as f64 / spent.as_secs_f64()
}
