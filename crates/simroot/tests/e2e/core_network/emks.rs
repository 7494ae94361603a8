//! The EMKS (TS 33.163 4.2.1, and 4.6.1.1 steps a to d).

use std::collections::HashSet;
use std::thread;

use nix::sys::signal::Signal;
use simroot_aka::{Sim, SimAnswer, SoftUsim, Sqn};
use simroot_diameter::s6a::Air;
use simroot_diameter::{EpsVector, ResultCode, Resync};

use super::peers::{Hss, air, ask, credentials};
use super::*;

fn emks(upstream: &str, cache: &str) -> Installation {
    keyless(&(serving("emks.test") + &source(&[upstream], &format!("cache = {{ {cache} }}"))))
}

fn one(emks: &Installation, air: Air) -> EpsVector {
    let [vector] = ask(emks, air).unwrap().try_into().unwrap();
    vector
}

#[test]
fn a_device_is_served_through_the_emks_across_kill_9_and_without_the_hss() {
    let mut hss = home("");
    let mut emks = emks(&s6a_url(&hss), "batch = 3");
    let hse = keyless(&source(&[&s6a_url(&emks)], ""));
    connect(&hse, 2, "--aka umts");
    connect(&hse, 1, "");
    advance_cards(&hse);
    assert_eq!(connect(&hse, 1, ""), 1);

    hss.stop(Signal::SIGKILL);
    emks.crash_and_restart();
    let hse = keyless(&source(&[&s6a_url(&emks)], ""));
    connect(&hse, 2, "--aka umts");
    advance_cards(&hse);
    assert_eq!([(); 2].map(|()| connect(&hse, 1, "")), [0, 0], "the stale vectors are gone");
    await_reject(&hse, 1, RejectReason::HSE_BUSY);
}

#[test]
fn each_vector_leaves_once_and_in_order_whenever_the_emks_is_killed() {
    let hss = Hss::new();
    let mut emks = emks(&hss.url("s6a"), "batch = 4");
    let mut card = SoftUsim::new(credentials(1), Sqn::default());
    for (count, given) in [(1, 1), (2, 2), (2, 1), (1, 1), (3, 3)] {
        let vectors = ask(&emks, air(1, count)).unwrap();
        assert_eq!(vectors.len(), given);
        for vector in vectors {
            assert!(matches!(card.authenticate(&vector.challenge), Ok(SimAnswer::Agreed(_))));
            assert!(!is_on_disk(&emks, vector.kasme.expose()));
        }
        emks.crash_and_restart();
    }
    assert_eq!(hss.script().airs, [air(1, 4); 2]);
}

#[test]
fn simultaneous_requests_share_fetches_and_no_vector() {
    let hss = Hss::new();
    let emks = emks(&hss.url("s6a"), "batch = 4");
    let rands: HashSet<_> = thread::scope(|scope| {
        let askers = [(); 12].map(|()| scope.spawn(|| one(&emks, air(1, 1)).challenge.rand));
        askers.map(|asker| asker.join().unwrap()).into()
    });
    assert_eq!((rands.len(), hss.script().airs.len()), (12, 3));
}

#[test]
fn a_resynchronisation_drops_the_sims_vectors_for_every_network() {
    let hss = Hss::new();
    let emks = emks(&hss.url("s6a"), "");
    let abroad = Air { visited_plmn: other_network(), ..air(1, 1) };
    let [challenge, ..] = [air(1, 1), abroad, air(2, 1)].map(|air| one(&emks, air).challenge);
    assert_eq!(hss.script().airs.len(), 3, "a shelf for each SIM and network");

    let mut card = SoftUsim::new(credentials(1), Sqn::new(1 << 20).unwrap());
    let Ok(SimAnswer::SyncFailure(auts)) = card.authenticate(&challenge) else {
        panic!("the card is ahead");
    };
    let resync = Some(Resync { rand: challenge.rand, auts });
    for air in [Air { resync, ..air(1, 1) }, air(1, 1), abroad] {
        assert!(matches!(card.authenticate(&one(&emks, air).challenge), Ok(SimAnswer::Agreed(_))));
    }
    one(&emks, air(2, 1));
    assert_eq!(hss.script().airs[3..], [Air { resync, ..air(1, 5) }, Air { count: 5, ..abroad }]);
}

#[test]
fn expired_restored_and_surplus_vectors_are_not_given_out() {
    let hss = Hss::new();
    let fetches = |emks: &Installation, air| {
        one(emks, air);
        std::mem::take(&mut hss.script().airs).len()
    };
    let brief = emks(&hss.url("s6a"), "lifetime = '1ms'");
    assert_eq!(fetches(&brief, air(1, 1)), 1);
    thread::sleep(std::time::Duration::from_millis(5));
    assert_eq!(fetches(&brief, air(1, 1)), 1);

    let mut emks = emks(&hss.url("s6a"), "batch = 32");
    assert_eq!([(); 2].map(|()| fetches(&emks, air(1, 1))), [1, 0]);
    emks.stop(Signal::SIGTERM);
    emks.start_as(&mut emks.command("serve --any-port --restored"));
    assert_eq!(fetches(&emks, air(1, 1)), 1);

    // Three more shelves of 31 push the first out of the SIM's 64 places.
    for network in ["002-01", "003-01", "004-01"] {
        fetches(&emks, Air { visited_plmn: network.parse().unwrap(), ..air(1, 1) });
    }
    assert_eq!(fetches(&emks, air(1, 1)), 1);
}

#[test]
fn only_its_own_enabled_sims_with_a_cache_are_passed_on() {
    let hss = Hss::new();
    let uncached = source(&[&hss.url("s6a")], &format!("imsi_prefixes = ['{}']", imsi(2)));
    let emks = keyless(
        &[serving("emks.test"), source(&[&hss.url("s6a")], "cache = {}"), uncached].concat(),
    );
    one(&emks, air(1, 1));
    succeed(&mut emks.command(&format!("sim disable {}", imsi(1))));
    for sim in [1, 2, 4] {
        assert_eq!(
            ask(&emks, air(sim, 1)).unwrap_err().result_code(),
            Some(ResultCode::USER_UNKNOWN)
        );
    }
    assert_eq!(hss.script().airs.len(), 1);
}
