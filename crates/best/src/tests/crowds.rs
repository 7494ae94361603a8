//! An HSE that holds many sessions, or has more datagrams than it can serve.

use core::time::Duration;

use super::harness::*;
use crate::hse::Standing;

#[test]
fn each_of_many_sessions_expires_at_its_own_time_and_its_place_is_used_again() {
    let lifetime = 1000;
    let mut policy = Policy::default();
    policy.limits.idle_lifetime = Duration::from_secs(lifetime);
    let mut pair = Pair { network: Network::new(policy, 100), ..Pair::new() };
    let config = pair.node.config.clone();
    for _ in 0..2 {
        let first = pair.now;
        for sim in 1..=100 {
            pair.node = Node::new(sim, Config { imsi: imsi(sim), ..config.clone() });
            pair = pair.live();
            pair.wait(1);
        }
        for sim in 1..=100 {
            let expiry = first.after(Duration::from_secs(lifetime + u64::from(sim) - 1));
            let hse = &mut pair.network.hse;
            assert_eq!((hse.deadline(), hse.load().open), (Some(expiry), 101 - sim as usize));
            assert!(hse.session(acme(imsi(sim))).is_some());
            hse.handle_timers(expiry);
            assert!(hse.session(acme(imsi(sim))).is_none());
            pair.now = expiry;
        }
        assert_eq!(
            (pair.network.hse.deadline(), pair.network.hse.tracked_subscribers()),
            (None, 0)
        );
    }
}

#[test]
fn a_sims_allowance_of_vectors_outlasts_the_sessions_that_it_paid_for() {
    let mut pair = Pair::with(|_| {}, |policy| policy.limits.vectors.burst = 3);
    for _ in 0..3 {
        pair.node.device = Node::new(1, pair.node.config.clone()).device;
        pair = pair.live();
    }
    pair.node.device = Node::new(1, pair.node.config.clone()).device;
    let request = pair.request();
    assert_eq!(pair.outcome(&request), Outcome::Throttled);
}

#[test]
fn a_datagrams_standing_follows_from_its_session_and_its_host() {
    let mut pair = Pair::new();
    let request = pair.request();
    pair.node.device.cancel();
    let mut pair = pair.live();
    let (reading, elsewhere) = (pair.reading(b"x"), Peer::NonIp(1));
    let standing = |pair: &Pair, from, datagram: &[u8]| pair.network.hse.standing(from, datagram);
    assert_eq!(standing(&pair, peer(1), &reading), Standing::Established);
    assert_eq!(standing(&pair, elsewhere, &reading), Standing::Moved);
    assert_eq!(standing(&pair, peer(1), &request), Standing::Request);
    assert_eq!(standing(&pair, peer(1), &request[..5]), Standing::Junk);
    assert_eq!(standing(&pair, peer(1), &[]), Standing::Junk);
    pair.network.lose_sessions(pair.now);
    assert_eq!(standing(&pair, peer(1), &reading), Standing::Junk);
}

#[test]
fn the_longest_progress_is_stored_whole() {
    let mut pair = Pair::new();
    pair.node.peer = Peer::Udp { link: 1, address: "[fe80::1%7]:65535".parse().unwrap() };
    let mut pair = pair.live().live();
    pair.network.restart(pair.now);
    assert_eq!(pair.session().peer, pair.node.peer);
}
