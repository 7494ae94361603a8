//! The key-agreement-only service.

use super::harness::*;

fn connected() -> Pair {
    let mut pair = Pair::in_mode(Mode::KeyOnly, |_| {});
    pair.node.device.connect();
    assert_eq!(pair.run(), [Event::Established]);
    pair
}

#[test]
fn the_device_and_the_eas_get_the_same_key_by_push_and_by_pull() {
    let mut pair = connected();
    let mut ids = Vec::new();
    for _ in 0..2 {
        pair.node.reboot().unwrap();
        pair.network.restart(pair.now);
        let key = pair.node.device.eas_key().unwrap();
        assert_eq!(pair.network.eas.sessions[&pair.session().id].key(key.id), Some(&key));
        assert_eq!(pair.network.hse.eas_key(acme(imsi(1)), key.id).as_ref(), Some(&key));
        ids.push(key.id);
        pair.node.device.refresh_keys().unwrap();
        pair.run();
    }
    assert_ne!(ids[0], ids[1]);
    assert_eq!(pair.network.hse.eas_key(acme(imsi(1)), ids[0]), None);
}

#[test]
fn a_key_request_needs_the_enterprise_the_imsi_and_the_id_of_a_key_only_session() {
    let mut pair = connected();
    let id = pair.node.device.eas_key().unwrap().id;
    let hse = &mut pair.network.hse;
    assert_eq!(hse.eas_key(hse::Binding { enterprise: 2, ..acme(imsi(1)) }, id), None);
    assert_eq!(hse.eas_key(acme(imsi(2)), id), None);
    assert_eq!(hse.eas_key(acme(imsi(1)), [0; 6]), None);
    hse.terminate_eas_sessions(pair.now, 1);
    assert_eq!(hse.eas_key(acme(imsi(1)), id), None);

    let pair = Pair::in_mode(Mode::ToEas, |_| {}).live();
    assert_eq!(pair.network.hse.eas_key(acme(imsi(1)), pair.latest_keys(1).eas.unwrap().id), None);
    assert_eq!(pair.node.device.eas_key(), None);
}

#[test]
fn there_is_no_user_plane() {
    let mut pair = connected();
    assert_eq!(pair.node.device.send(b"x"), Err(Error::KeyOnly));
    let [up, down] = [Uplink, Downlink].map(|way| pair.forge(way, 1, Body::User(b"x")));
    assert_eq!(
        (pair.outcome(&up), pair.down(&down)),
        (Outcome::Unexpected, Event::Dropped(Dropped::Unexpected))
    );
}

#[test]
fn the_confirmation_goes_again_at_three_wake_ups_unless_something_verifies() {
    let wake_ups = |pair: &mut Pair| {
        [(); 5].map(|()| {
            pair.node.reboot().unwrap();
            pair.node.device.connect();
            pair.poll().len()
        })
    };
    assert_eq!(wake_ups(&mut connected()), [1, 1, 1, 0, 0]);
    assert_eq!(
        wake_ups(&mut Pair::in_mode(Mode::ToEas, |config| config.receipts = true).live()),
        [0; 5]
    );
}
