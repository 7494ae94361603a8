//! The profile's "Receipts".

use super::harness::*;

#[test]
fn a_reading_is_resent_unchanged_and_delivered_once() {
    let mut pair = Pair::with_receipts().live();
    let reading = pair.reading(b"x");
    assert_eq!(pair.node.device.send(b"y"), Err(Error::Busy));
    let receipt = only(pair.up(&reading));
    assert_eq!(only(pair.poll_when_due()), reading);

    assert_eq!(pair.up_from(peer(2), &reading), (Outcome::Repeated, vec![receipt.clone()]));
    assert_eq!(pair.session().peer, pair.node.peer);
    assert_eq!(pair.delivered(), [b"x"]);
    assert_eq!(pair.down(&receipt), Event::Receipted);
    assert_eq!((pair.node.device.pending(), pair.node.device.deadline()), (None, None));
}

#[test]
fn a_reading_that_is_receipted_early_in_its_batch_is_stored_with_that_receipt() {
    let mut pair = Pair::with_receipts().live();
    let (reading, now, from) = (pair.reading(b"x"), pair.now, pair.node.peer);
    let hse = &mut pair.network.hse;
    assert_eq!(hse.receive(now, from, &mut reading.clone()), Outcome::Uplink);
    hse.turn_to([&reading[..]].into_iter());
    assert_eq!(hse.receive(now, from, &mut reading.clone()), Outcome::Repeated);
    let receipts = pair.flush();
    assert_eq!((receipts.len(), &receipts[0]), (2, &receipts[1]));

    pair.network.restart(now);
    assert_eq!(pair.up(&reading), receipts[..1]);
    assert_eq!(pair.delivered(), [b"x"]);
    assert_eq!(pair.down(&receipts[0]), Event::Receipted);
}

#[test]
fn a_receipt_for_another_reading_does_not_count() {
    let mut pair = Pair::with_receipts().live();
    pair.reading(b"x");
    let receipt = pair.forge(Downlink, 9, Body::Control(&Control::Receipt(counter(1))));
    assert_eq!(pair.down(&receipt), Event::Dropped(Dropped::Unexpected));
    assert_eq!(pair.node.device.pending(), Some(&b"x"[..]));
}

#[test]
fn another_reading_under_the_latest_counter_gets_no_receipt() {
    let mut pair = Pair::with_receipts().live();
    let impostor = pair.forge(Uplink, 1, Body::User(b"never stored"));
    assert_eq!(pair.up_from(pair.node.peer, &impostor), (Outcome::Stale, vec![]));
}

#[test]
fn a_refresh_waits_for_the_receipt_which_is_then_built_anew() {
    let mut pair = Pair::with_receipts().live();
    let reading = pair.reading(b"x");
    let lost_receipt = only(pair.up(&reading));
    let response = only(pair.change_keys(KeyAction::Update).unwrap());
    assert_eq!(pair.down(&response), Event::KeysRefreshed);
    pair.wait(13);
    let repeated = only(pair.flush());
    assert_eq!(pair.down(&repeated), Event::ChallengeRepeated);
    // No Confirmation yet: the HSE would drop the key that the reading needs.
    assert_eq!(only(pair.poll()), reading);

    let receipt = only(pair.up(&reading));
    assert!(header(&receipt).counter > header(&lost_receipt).counter);
    assert_eq!(pair.up(&reading), [&receipt[..]]);
    assert_eq!(pair.down(&receipt), Event::Receipted);
    assert_eq!(key_of(&only(pair.poll())), 2);
}

#[test]
fn repeated_receipts_are_rate_limited_with_a_share_for_the_device() {
    let mut pair = Pair::with_receipts().live();
    let reading = pair.reading(b"x");
    pair.up(&reading);
    let mut answers = |from| (0..100).map(|_| pair.up_from(from, &reading).1.len()).sum::<usize>();
    assert_eq!((answers(stranger()), answers(peer(10_001))), (48, 16));
}

#[test]
fn a_reading_without_its_receipt_is_carried_into_the_next_session() {
    let mut pair = Pair::with_receipts().live();
    pair.network.lose_sessions(pair.now);
    pair.node.device.send(b"x").unwrap();
    let lost = Event::UnverifiedReject(RejectReason::INVALID_SESSION);
    assert_eq!(pair.run(), [lost, Event::Established, Event::Receipted]);
    assert_eq!(pair.delivered(), [b"x"]);
}
