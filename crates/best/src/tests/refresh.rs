//! The profile's "Sessions: Refresh", and the key actions of 6.2.6.1.6.

use simroot_aka::{Method, Plmn, Sqn};

use super::harness::*;

fn agreement(pair: &Pair, response: &[u8]) -> KeyAgreement<'static> {
    match pair.read(Downlink, response) {
        Control::ManageKeysResponse(KeyChange::Add(new) | KeyChange::Update { new, .. }) => new,
        other => panic!("{other:?}"),
    }
}

/// A key agreement as another make of HSE might send it, and the keys that it leads to.
fn foreign_agreement(id: u8, seq: u8) -> (KeyAgreement<'static>, Keyset) {
    let sqn = Sqn::new(u64::from(seq) << 5).unwrap();
    let vector = credentials(1).vector(Method::Eps, [seq; 16], sqn, [0; 2], Plmn::TEST);
    let agreement = KeyAgreement {
        confirm: false,
        key_id: key_id(id),
        source: KeySource::Aka(vector.challenge),
    };
    (agreement, keys_of(id, &vector, None, b""))
}

fn manage(pair: &mut Pair, count: u32, change: KeyChange) -> Event<'static> {
    let datagram = pair.forge(Downlink, count, Body::Control(&Control::ManageKeysResponse(change)));
    pair.down(&datagram)
}

#[test]
fn key_ids_run_from_1_to_7_and_wrap_each_sent_under_the_old_key() {
    let mut pair = Pair::new().live();
    for (old, new) in [(1, 2), (2, 3), (3, 4), (4, 5), (5, 6), (6, 7), (7, 1), (1, 2)] {
        let response = only(pair.change_keys(KeyAction::Update).unwrap());
        let expected = KeyChange::Update { old: key_id(old), new: agreement(&pair, &response) };
        assert_eq!(pair.read(Downlink, &response), Control::ManageKeysResponse(expected));
        assert_eq!((key_of(&response), agreement(&pair, &response).key_id), (old, key_id(new)));
        assert_eq!(pair.down(&response), Event::KeysRefreshed);
        let reading = pair.reading(b"x");
        assert_eq!((key_of(&reading), pair.outcome(&reading)), (new, Outcome::Uplink));
    }
}

#[test]
fn one_refresh_is_pending_and_is_repeated_under_fresh_counters() {
    let mut pair = Pair::with(|config| config.push = true, |_| {}).live();
    pair.node.device.refresh_keys().unwrap();
    let request = only(pair.poll());
    let first = only(pair.up(&request));
    assert_eq!(pair.change_keys(KeyAction::Update), Err(Unable::Busy));

    let request = only(pair.poll_when_due());
    let on_request = only(pair.up(&request));
    pair.network.restart(pair.now);
    let on_restart = only(pair.flush());
    pair.now = pair.network.hse.deadline().unwrap();
    let on_time_out = only(pair.flush());
    let all = [first, on_request, on_restart, on_time_out];
    assert!(all.is_sorted_by(|a, b| header(a).counter < header(b).counter));
    assert!(
        all.iter()
            .all(|one| agreement(&pair, one) == agreement(&pair, &all[0]) && key_of(one) == 1)
    );
    assert_eq!(key_of(&pair.downlink(b"x").unwrap()), 1);
    assert_eq!(pair.network.vectors(), 2);
}

#[test]
fn a_sleeping_device_hears_of_a_refresh_when_it_next_sends() {
    let mut pair = Pair::new().live();
    pair.wait(21);
    assert_eq!(pair.change_keys(KeyAction::Update), Ok(vec![]));
    pair.node.device.send(b"x").unwrap();
    assert_eq!(pair.run(), [Event::KeysRefreshed]);
}

#[test]
fn a_repeated_challenge_is_confirmed_without_the_sim_even_after_a_reboot() {
    let mut pair = Pair::new().live();
    let response = only(pair.change_keys(KeyAction::Update).unwrap());
    pair.down(&response);
    pair.node.reboot().unwrap();
    pair.wait(13);
    assert_eq!(pair.run(), [Event::ChallengeRepeated]);
    assert_eq!(
        (pair.session().key_id, pair.session().refreshing, pair.node.card.asked),
        (2, false, 2)
    );
}

#[test]
fn each_end_drops_the_old_key_on_first_verifying_the_new() {
    let mut pair = Pair::with(|config| config.push = true, |_| {}).live();
    let old_up = [10, 20].map(|count| pair.forge(Uplink, count, Body::User(b"old")));
    let old_down = [10, 20].map(|count| pair.forge(Downlink, count, Body::User(b"old")));
    let response = only(pair.change_keys(KeyAction::Update).unwrap());
    pair.down(&response);
    assert_eq!(pair.outcome(&old_up[0]), Outcome::Uplink);
    assert_eq!(pair.down(&old_down[0]), Event::Downlink(b"old"));

    let new = |direction| {
        seal(AES, &pair.latest_keys(2), direction, pair.session().id, 11, Body::User(b"new"))
    };
    let (new_up, new_down) = (new(Uplink), new(Downlink));
    assert_eq!(pair.outcome(&new_up), Outcome::Uplink);
    assert_eq!(pair.down(&new_down), Event::Downlink(b"new"));
    pair.network.restart(pair.now);
    pair.node.reboot().unwrap();
    assert_eq!(pair.outcome(&old_up[1]), Outcome::UnknownKey);
    assert_eq!(pair.down(&old_down[1]), Event::Dropped(Dropped::UnknownKey));
}

#[test]
fn only_a_verified_reject_06_replaces_the_vector_and_the_session_goes_on() {
    let mut pair = Pair::new().live();
    let id = pair.session().id;
    pair.node.advance_card(64_000);
    let response = only(pair.change_keys(KeyAction::Update).unwrap());
    assert_eq!(pair.down(&response), Event::Resynchronising);
    let reject = only(pair.poll());
    let bare = unprotected(id, 2, &pair.read(Uplink, &reject));
    assert_eq!(pair.up_from(pair.node.peer, &bare), (Outcome::Unexpected, vec![]));

    let second = only(pair.up(&reject));
    assert_eq!(pair.down(&second), Event::KeysRefreshed);
    let session = pair.live().session();
    assert_eq!((session.id, session.key_id), (id, 2));
}

#[test]
fn an_added_key_leaves_the_old_one_until_it_is_deleted() {
    let mut pair = Pair::new().live();
    assert_eq!(pair.change_keys(KeyAction::Delete), Err(Unable::OnlyKey));
    let old = [10, 20]
        .map(|count| [Uplink, Downlink].map(|way| pair.forge(way, count, Body::User(b"old"))));
    let response = only(pair.change_keys(KeyAction::Add).unwrap());
    pair.down(&response);
    pair = pair.live();
    assert_eq!(pair.change_keys(KeyAction::Add), Err(Unable::Busy));
    pair.network.restart(pair.now);
    assert_eq!(pair.session().key_id, 2);
    assert_eq!(
        (pair.outcome(&old[0][0]), pair.down(&old[0][1])),
        (Outcome::Uplink, Event::Downlink(b"old"))
    );

    let deletion = only(pair.change_keys(KeyAction::Delete).unwrap());
    assert_eq!(pair.down(&deletion), Event::KeyDeleted);
    assert_eq!(
        (pair.outcome(&old[1][0]), pair.down(&old[1][1])),
        (Outcome::UnknownKey, Event::Dropped(Dropped::UnknownKey))
    );
}

#[test]
fn a_refresh_skips_the_id_of_a_kept_key() {
    let mut pair = Pair::new().live();
    let ids = [KeyAction::Add].into_iter().chain([KeyAction::Update; 6]).map(|action| {
        let response = only(pair.change_keys(action).unwrap());
        assert_eq!(pair.down(&response), Event::KeysRefreshed);
        let reading = pair.reading(b"x");
        pair.up(&reading);
        pair.session().key_id
    });
    assert!(ids.eq([2, 3, 4, 5, 6, 7, 2]));
}

#[test]
fn a_key_can_be_replaced_under_its_own_id() {
    let mut pair = Pair::new().live();
    let (new, keys) = foreign_agreement(1, 9);
    assert_eq!(
        manage(&mut pair, 2, KeyChange::Update { old: key_id(1), new }),
        Event::KeysRefreshed
    );
    assert_eq!(
        pair.reading(b"x"),
        seal(AES, &keys, Uplink, pair.session().id, 2, Body::User(b"x"))
    );
}

#[test]
fn a_key_id_in_use_is_rejected_and_a_missing_one_ignored() {
    let mut pair = Pair::new().live();
    assert_eq!(manage(&mut pair, 2, KeyChange::Delete(key_id(5))), Event::KeyDeleted);
    let new = foreign_agreement(2, 9).0;
    assert_eq!(
        manage(&mut pair, 3, KeyChange::Update { old: key_id(5), new }),
        Event::KeysRefreshed
    );
    assert_eq!(manage(&mut pair, 4, KeyChange::Delete(key_id(2))), Event::KeyDeleted);
    assert_eq!(
        manage(&mut pair, 5, KeyChange::Add(foreign_agreement(1, 10).0)),
        Event::Refused(Refusal::NoRoomForKey)
    );
    let reject = only(pair.poll());
    assert_eq!(
        pair.outcome(&reject),
        Outcome::RejectedByDevice(imsi(1), RejectReason::NOT_ALLOWED)
    );
    assert_eq!(pair.node.device.session_id(), None);
}

#[test]
fn deleting_the_last_key_ends_the_session() {
    let mut pair = Pair::new().live();
    assert_eq!(manage(&mut pair, 2, KeyChange::Delete(key_id(1))), Event::Terminated);
    assert_eq!(pair.node.device.session_id(), None);
}

#[test]
fn an_hse_that_forbids_refreshes_says_so_and_ignores_them() {
    let mut pair = Pair::with(|_| {}, |policy| policy.device_may_refresh = false).live();
    assert_eq!(pair.node.device.refresh_keys(), Err(Error::RefreshNotAllowed));
    let request =
        pair.forge(Uplink, 2, Body::Control(&Control::ManageKeysRequest { serving_network: None }));
    assert!(pair.up(&request).is_empty());
    assert_eq!(pair.live().network.vectors(), 1);
}

#[test]
fn an_auc_that_is_down_leaves_the_session_working() {
    let mut pair = Pair::new().live();
    pair.network.auc_down = true;
    pair.node.device.refresh_keys().unwrap();
    for _ in 0..6 {
        let request = only(pair.poll_when_due());
        assert!(pair.up(&request).is_empty());
    }
    assert_eq!(pair.node.device.deadline(), None);
    assert_eq!(pair.live().session().key_id, 1);
}
