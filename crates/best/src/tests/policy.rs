//! The operator's policy (7.1; TR 33.863 6.4), and concurrent sessions (4.1).

use core::time::Duration;

use simroot_aka::Plmn;
use simroot_crypto::{Cipher, Integrity};

use super::harness::*;
use crate::device::{Encryption, EnterpriseId};

fn barred() -> Plmn {
    "262-01".parse().unwrap()
}

fn bar(policy: &mut Policy) {
    policy.no_encryption_in = vec![barred()];
}

#[test]
fn nothing_is_encrypted_in_a_barred_network_or_an_unnamed_one() {
    let roaming = |config: &mut Config| {
        (config.serving_network, config.encryption) = (barred(), Encryption::Preferred)
    };
    assert_eq!(Pair::with(roaming, bar).live().session().cipher, Cipher::Eea0);
    assert_eq!(Pair::with(|_| {}, bar).live().session().cipher, Cipher::Eea2);

    let mut pair = Pair::with(|_| {}, bar);
    let request = pair.request();
    let start = only(pair.up(&altered_request(&request, |fields| fields.serving_network = None)));
    assert_eq!(first_start(&start).config.algorithms.only_cipher(), Some(Cipher::Eea0));
}

#[test]
fn a_device_that_wants_confidentiality_sends_no_plaintext_there() {
    let mut pair = Pair::with(|_| {}, bar).live();
    pair.node.device.set_serving_network(barred());
    assert!(pair.run().contains(&Event::Terminated));
    pair.node.device.send(b"secret").unwrap();
    assert_eq!(pair.run(), [Event::Refused(Refusal::Unencrypted)]);
    assert!(pair.delivered().is_empty());
    assert_eq!(pair.node.device.pending(), Some(&b"secret"[..]));
}

#[test]
fn a_refresh_from_a_barred_network_ends_an_encrypted_session() {
    let mut pair = Pair::with(|_| {}, bar).live();
    let request = pair.forge(
        Uplink,
        2,
        Body::Control(&Control::ManageKeysRequest { serving_network: Some(barred()) }),
    );
    let answer = only(pair.up(&request));
    assert_eq!(pair.down(&answer), Event::Terminated);
}

#[test]
fn a_changed_policy_ends_the_sessions_that_it_would_not_allow() {
    let changes: [(fn(&mut Policy), _); 6] = [
        (|policy| policy.confirm = true, false),
        (|policy| policy.ciphers = vec![Cipher::Eea1, Cipher::Nea2], false),
        (|policy| policy.ciphers = vec![Cipher::Eea1], true),
        (|policy| policy.integrity = vec![Integrity::Eia1], true),
        (|policy| policy.mac_len = 8, true),
        (|policy| policy.no_encryption_in = vec![Plmn::TEST], true),
    ];
    for (change, ends) in changes {
        let mut pair = Pair::new().live();
        change(&mut pair.network.policy);
        pair.network.restart(pair.now);
        assert_eq!(pair.run() == [Event::Terminated], ends);
    }
}

#[test]
fn a_key_is_refreshed_at_its_age_or_its_count_of_messages() {
    let mut pair = Pair::with(|_| {}, |policy| policy.key_messages = Some(3));
    let keys = [(); 7].map(|()| {
        pair.network.restart(pair.now);
        pair.node.device.send(b"x").unwrap();
        pair.run();
        pair.session().key_id
    });
    assert_eq!(keys, [1, 1, 1, 2, 2, 2, 3]);

    let mut pair =
        Pair::with(|_| {}, |policy| policy.key_lifetime = Some(Duration::from_secs(1000))).live();
    for (seconds, events) in [(999, 0), (1, 1), (999, 0), (999, 0), (1, 1)] {
        pair.wait(seconds);
        pair.node.device.send(b"x").unwrap();
        assert_eq!(pair.run().len(), events);
    }
}

#[test]
fn an_old_key_outlasts_a_dead_auc_but_not_a_device_that_ignores_its_refresh() {
    let mut pair = Pair::with(|_| {}, |policy| policy.key_messages = Some(2)).live();
    let outcomes = |pair: &mut Pair| {
        [(); 12].map(|()| {
            pair.wait(2000);
            let reading = pair.reading(b"x");
            pair.outcome(&reading)
        })
    };
    pair.network.auc_down = true;
    assert_eq!(outcomes(&mut pair), [Outcome::Uplink; 12]);
    pair.network.auc_down = false;
    let outcomes = outcomes(&mut pair);
    assert!(outcomes[..8] == [Outcome::Uplink; 8] && outcomes[11] != Outcome::Uplink);
}

#[test]
fn a_sim_has_one_session_with_each_of_its_enterprises() {
    let mut pair = Pair::new().live();
    let mut config = pair.node.config.clone();
    config.enterprise = EnterpriseId::new(b"bank").unwrap();
    let mut other = Node::new(1, config);
    let mut switch = |pair: &mut Pair| {
        core::mem::swap(&mut pair.node, &mut other);
        core::mem::swap(&mut pair.node.card, &mut other.card);
    };
    for enterprise in [2, 1, 2] {
        switch(&mut pair);
        pair.node.device.send(b"x").unwrap();
        pair.run();
        assert_eq!(pair.network.uplinks.pop().unwrap().enterprise, enterprise);
    }
    assert_eq!(pair.network.vectors(), 2);
    assert!(pair.network.hse.terminate(pair.now, imsi(1), Some(2)));
    assert_eq!(pair.run(), [Event::Terminated]);
    switch(&mut pair);
    assert_eq!(pair.live().network.vectors(), 2);
}
