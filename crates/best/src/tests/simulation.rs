//! A fleet on a link that loses, repeats, reorders and alters, with restarts of either end.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::format;

use simroot_aka::{Plmn, SoftUsim, Sqn};
use simroot_crypto::{Cipher, Position};

use super::harness::*;
use crate::protection::position;

const DEVICES: u32 = 1000;
const STORM_SECONDS: u64 = 4 * 3600;
/// Enough for the longest back-off several times over.
const CALM_SECONDS: u64 = 3 * 3600;

enum Step {
    /// The device's application acts.
    Act(usize),
    /// The device's deadline.
    Wake(usize),
    ToHse(Peer, Datagram),
    ToDevice(Peer, Datagram),
}

struct Member {
    node: Node,
    suite: Suite,
    readings: u32,
    wake: Option<Timestamp>,
}

struct World {
    rng: fastrand::Rng,
    now: Timestamp,
    stormy: bool,
    network: Network,
    fleet: Vec<Member>,
    agenda: BTreeMap<(Timestamp, u64), Step>,
    scheduled: u64,
    /// What each (SIM, keyset, position) has protected.
    protected: HashMap<(usize, usize, Position), Vec<u8>>,
    receipted: Vec<Vec<u8>>,
    downlinks_sent: u32,
    downlinks_heard: HashSet<Vec<u8>>,
    /// How often each thing happened, to show that the run reached it.
    tally: BTreeMap<&'static str, u32>,
}

/// The address says whose it is, so that the link can deliver to it.
fn address(index: usize, port: u16) -> Peer {
    Peer::Udp { link: 0, address: ([10, 0, (index >> 8) as u8, index as u8], port).into() }
}

fn owner(peer: Peer) -> usize {
    let Peer::Udp { address: core::net::SocketAddr::V4(address), .. } = peer else {
        unreachable!()
    };
    (address.ip().to_bits() & 0xffff) as usize
}

fn sim(index: usize) -> simroot_aka::Imsi {
    imsi(index as u32 + 1)
}

fn enterprise_key() -> Option<crate::EnterpriseKey> {
    crate::EnterpriseKey::new(7, &[7; 32])
}

impl World {
    fn new(seed: u64) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed);
        let policy = Policy { confirm: rng.bool(), replay_window: rng.bool(), ..Policy::default() };
        let fleet = (0..DEVICES as usize).map(|index| Self::member(index, &mut rng)).collect();
        let mut world = Self {
            rng,
            now: Timestamp::default(),
            stormy: true,
            network: Network::new(policy, DEVICES),
            fleet,
            agenda: BTreeMap::new(),
            scheduled: 0,
            protected: HashMap::new(),
            receipted: Vec::new(),
            downlinks_sent: 0,
            downlinks_heard: HashSet::new(),
            tally: BTreeMap::new(),
        };
        world.network.eas.key = enterprise_key();
        for Config { imsi, external_key, .. } in world.fleet.iter().map(|one| &one.node.config) {
            world.network.external_keys.extend(external_key.clone().map(|key| (*imsi, key)));
        }
        (0..world.fleet.len()).for_each(|index| world.within(600_000, Step::Act(index)));
        world
    }

    fn member(index: usize, rng: &mut fastrand::Rng) -> Member {
        let mut config = Config::new(sim(index), Plmn::TEST);
        config.receipts = rng.u8(..5) > 0;
        config.keep_reading = config.receipts && rng.bool();
        (config.push, config.replay_window) = (rng.bool(), rng.bool());
        let mut suite = AES;
        match rng.u8(..10) {
            0 | 1 => config.key_agreement = device::KeyAgreement::FiveG,
            2 => (config.ciphers, suite.cipher) = (&[Cipher::Gea4], Cipher::Gea4),
            _ => {}
        }
        if rng.u8(..4) == 0 {
            (config.mode, config.enterprise_key) = (Mode::ToEas, enterprise_key());
            config.enterprise = device::EnterpriseId::new(b"acme").unwrap();
        }
        if rng.u8(..10) == 0 {
            config.key_agreement = device::KeyAgreement::Umts;
        }
        if rng.u8(..5) == 0 {
            (config.encryption, suite) = (device::Encryption::Off, AES.in_clear());
        }
        if index % 8 == 7 {
            let method = crate::ExternalMethod::ALL[index / 8 % 4];
            config.external_key = crate::ExternalKey::new(method, b"key", &[index as u8; 32]);
            config.nonce = Some(((index as u64) << 32).to_be_bytes());
        }
        let mut node = Node::new(index as u32 + 1, config);
        node.peer = address(index, 1);
        Member { node, suite, readings: 0, wake: None }
    }

    fn one_in(&mut self, n: u32) -> bool {
        self.stormy && self.rng.u32(..n) == 0
    }

    fn note(&mut self, what: &'static str) {
        *self.tally.entry(what).or_default() += 1;
    }

    fn at(&mut self, time: Timestamp, step: Step) {
        self.scheduled += 1;
        self.agenda.insert((time, self.scheduled), step);
    }

    fn within(&mut self, millis: u64, step: Step) {
        let time = self.now.plus(self.rng.u64(1..millis));
        self.at(time, step);
    }

    fn run(&mut self, seconds: u64) {
        let end = self.now.plus(seconds * 1000);
        while self.now < end {
            let timer = self.network.hse.deadline().unwrap_or(end).clamp(self.now, end);
            let Some(next) = self.agenda.first_entry().filter(|next| next.key().0 < timer) else {
                self.now = timer;
                self.network.hse.handle_timers(self.now);
                self.flush_hse();
                continue;
            };
            let ((time, _), step) = next.remove_entry();
            self.now = time;
            match step {
                Step::Act(index) => self.act(index),
                Step::Wake(index) => self.poll(index),
                Step::ToHse(from, datagram) => self.reach_hse(from, datagram),
                Step::ToDevice(to, datagram) => self.reach_device(to, &datagram),
            }
        }
    }

    fn act(&mut self, index: usize) {
        if !self.stormy {
            return;
        }
        self.within(1_200_000, Step::Act(index));
        let member = &mut self.fleet[index];
        let node = &mut member.node;
        let (now, hse) = (self.now, &mut self.network.hse);
        match self.rng.u8(..100) {
            0..8 => _ = node.reboot(),
            8 => {
                node.flash.record.pop();
                assert!(node.reboot().is_err());
            }
            9..25 => node.peer = address(index, self.rng.u16(..)),
            25..30 => _ = node.device.refresh_keys(),
            30..32 => _ = node.device.terminate(),
            32..34 => _ = hse.terminate(now, sim(index), None),
            34..38 => _ = hse.change_keys(now, acme(sim(index)), KeyAction::Update),
            38..40 => _ = hse.change_keys(now, acme(sim(index)), KeyAction::Add),
            40..44 => _ = hse.change_keys(now, acme(sim(index)), KeyAction::Delete),
            44..47 => {
                node.config.serving_network =
                    format!("262-0{}", self.rng.u8(..10)).parse().unwrap();
                node.device.set_serving_network(node.config.serving_network);
            }
            47..49 => {
                // The card has authenticated with the radio network meanwhile.
                let highest = node.card.usim.accepted().iter().max().unwrap().value();
                node.card.usim =
                    SoftUsim::new(credentials(index as u32 + 1), Sqn::new(highest + 3200).unwrap());
            }
            _ => {}
        }
        self.flush_hse();
        if self.rng.u8(..10) > 0 {
            self.send_reading(index);
        }
        self.poll(index);
    }

    fn send_reading(&mut self, index: usize) -> Option<Vec<u8>> {
        let member = &mut self.fleet[index];
        member.readings += 1;
        let reading = format!("{}/{}", sim(index), member.readings).into_bytes();
        member.node.device.send(&reading).is_ok().then_some(reading)
    }

    fn poll(&mut self, index: usize) {
        for datagram in self.fleet[index].node.poll(self.now) {
            self.audit(index, Uplink, &datagram);
            let from = self.fleet[index].node.peer;
            self.carry(datagram, |copy| Step::ToHse(from, copy));
            if self.one_in(100) {
                self.note("reboot while waiting");
                _ = self.fleet[index].node.reboot();
            }
        }
        let member = &mut self.fleet[index];
        let deadline = member.node.device.deadline().map(|deadline| deadline.max(self.now.plus(1)));
        if let Some(deadline) = deadline.filter(|_| member.wake != deadline) {
            member.wake = Some(deadline);
            self.at(deadline, Step::Wake(index));
        }
    }

    fn carry(&mut self, datagram: Datagram, step: impl Fn(Datagram) -> Step) {
        let copies = usize::from(!self.one_in(6)) + usize::from(self.one_in(10));
        for _ in 0..copies {
            let mut copy = datagram.clone();
            if self.one_in(30) {
                let at = self.rng.usize(..copy.len());
                copy[at] ^= 1 << self.rng.u8(..8);
            }
            if self.one_in(200) {
                copy.truncate(self.rng.usize(..copy.len()));
            }
            match (self.stormy, self.one_in(20)) {
                (true, late) => self.within(if late { 900_000 } else { 4000 }, step(copy)),
                (false, _) => self.at(self.now.plus(500), step(copy)),
            }
        }
    }

    fn reach_hse(&mut self, from: Peer, mut datagram: Datagram) {
        if datagram.len().is_multiple_of(2) {
            self.network.hse.turn_to([&datagram[..]].into_iter());
        }
        match self.network.hse.receive(self.now, from, &mut datagram) {
            Outcome::WrongMac => self.note("wrong MAC"),
            Outcome::Repeated => self.note("repeat answered"),
            Outcome::Stale => self.note("stale"),
            Outcome::Uplink | Outcome::Relayed if self.one_in(5) => {
                self.downlinks_sent += 1;
                let payload = format!("{}>{}", sim(owner(from)), self.downlinks_sent);
                let (sim, network) = (sim(owner(from)), &mut self.network);
                if network.hse.send_downlink(self.now, acme(sim), payload.as_bytes()).is_err() {
                    network.eas.downlinks.insert(sim, payload.into_bytes());
                }
            }
            _ => {}
        }
        if self.one_in(1000) {
            self.note("EAS restart");
            self.network.eas.restart();
        }
        self.network.eas.down = self.one_in(50);
        if self.one_in(500) {
            self.note("HSE crash before storing");
            self.network.restart(self.now);
        }
        self.flush_hse();
    }

    fn flush_hse(&mut self) {
        for (to, datagram) in self.network.flush(self.now) {
            // An altered IMSI gets one device the Start of another's SIM.
            if SessionStart::first(&header(&datagram), &datagram).is_none() {
                self.audit(owner(to), Downlink, &datagram);
            } else if let Some((keyset, covered)) =
                self.network.open(sim(owner(to)), AES, Downlink, &datagram)
            {
                self.record(owner(to), keyset, position(&header(&datagram), Downlink), covered);
            }
            if self.one_in(1000) {
                self.note("HSE crash before sending");
                self.network.restart(self.now);
            } else {
                self.carry(datagram, |copy| Step::ToDevice(to, copy));
            }
        }
    }

    fn reach_device(&mut self, to: Peer, datagram: &[u8]) {
        let index = owner(to);
        let node = &mut self.fleet[index].node;
        if node.peer != to {
            return self.note("address gone");
        }
        let pending = node.device.pending().map(<[u8]>::to_vec);
        match node.hear(self.now, datagram) {
            Event::Receipted => self.receipted.push(pending.unwrap()),
            Event::Downlink(payload) => {
                assert!(payload.starts_with(format!("{}>", sim(index)).as_bytes()));
                assert!(self.downlinks_heard.insert(payload.to_vec()), "a downlink came twice");
                self.note("downlink");
            }
            Event::KeysRefreshed => self.note("refresh"),
            Event::KeyDeleted => self.note("deletion"),
            Event::Renewed => self.note("renewal"),
            Event::Resynchronising => self.note("re-synchronisation"),
            Event::Terminated => self.note("termination"),
            _ => {}
        }
        self.poll(index);
    }

    /// Opens a datagram with the AuC's own record of keys, and notes what its position protected.
    fn audit(&mut self, index: usize, direction: Direction, datagram: &[u8]) {
        let header = header(datagram);
        if header.key_id.is_some() {
            let opened =
                self.network.open(sim(index), self.fleet[index].suite, direction, datagram);
            let (keyset, covered) =
                opened.expect("every protected datagram is under an issued key");
            self.record(index, keyset, position(&header, direction), covered);
        } else if let Control::SessionRequest(_) = parse_unprotected(datagram) {
            self.note("request");
        }
    }

    fn record(&mut self, index: usize, keyset: usize, mut position: Position, covered: Vec<u8>) {
        if self.fleet[index].suite.cipher == Cipher::Gea4 {
            position.bearer = 0;
        }
        let first =
            self.protected.entry((index, keyset, position)).or_insert_with(|| covered.clone());
        assert_eq!(*first, covered, "{position:?} protected two messages of {}", sim(index));
    }
}

fn simulate(seed: u64) {
    let mut world = World::new(seed);
    world.run(STORM_SECONDS / 2);
    // As after a restore from backup.
    world.network.lose_sessions(world.now);
    world.run(STORM_SECONDS / 2);
    (world.stormy, world.network.eas.down) = (false, false);
    world.run(CALM_SECONDS);

    let last_readings: Vec<_> = (0..world.fleet.len())
        .map(|index| {
            assert_eq!(
                world.fleet[index].node.device.deadline(),
                None,
                "{} is still trying",
                sim(index)
            );
            let reading = world.send_reading(index).expect("no reading is stuck");
            world.poll(index);
            reading
        })
        .collect();
    world.run(CALM_SECONDS);
    // A device without receipts loses the reading that meets a termination; the next must pass.
    let arrived = |world: &World| -> HashSet<_> {
        world.network.uplinks.iter().map(|one| one.payload.clone()).collect()
    };
    let first_try = arrived(&world);
    let mut expected = Vec::new();
    for (index, reading) in last_readings.into_iter().enumerate() {
        let retry = !first_try.contains(&reading) && !world.fleet[index].node.config.receipts;
        expected.push(if retry { world.send_reading(index).unwrap() } else { reading });
        world.poll(index);
    }
    world.run(CALM_SECONDS);

    assert_eq!(world.network.hse.load().open, world.network.hse.count_open_sessions());
    let arrived = arrived(&world);
    for reading in expected.iter().chain(&world.receipted) {
        assert!(arrived.contains(reading), "{} is lost", reading.escape_ascii());
    }
    let mut deliveries = HashSet::new();
    for uplink in &world.network.uplinks {
        assert!(uplink.payload.starts_with(format!("{}/", uplink.imsi).as_bytes()));
        assert!(deliveries.insert((uplink.session, &uplink.payload)), "{uplink:?} came twice");
    }
    std::println!(
        "{} readings, {} receipts, {:?}",
        deliveries.len(),
        world.receipted.len(),
        world.tally
    );
    assert!(world.receipted.len() > 10_000);
    assert_eq!(world.tally.len(), 15, "the run missed a kind of event");
}

#[test]
fn a_thousand_devices_on_a_bad_link() {
    let seeds = std::env::var("SIMROOT_SEEDS").map_or(2, |count| count.parse().unwrap());
    (1..=seeds).for_each(simulate);
}
