//! UE-to-EAS mode.

use super::harness::*;
use crate::EnterpriseKey;
use crate::eas::{Offer, SealError, Session, Verdict};
use crate::hse::ToEas;

fn pair() -> Pair {
    Pair::in_mode(Mode::ToEas, |config| (config.receipts, config.push) = (true, true))
}

fn at_eas(pair: &mut Pair) -> &mut Session {
    pair.network.eas.sessions.get_mut(&pair.node.device.session_id().unwrap()).unwrap()
}

#[test]
fn data_passes_both_ways_and_nothing_that_the_hse_knows_opens_it() {
    let mut pair = pair().live();
    pair.network.eas.downlinks.insert(imsi(1), b"open".to_vec());
    let reading = pair.reading(b"secret");
    let known = pair.latest_keys(1);
    for keys in [known.eas.as_ref().unwrap().user_keys(known.id, None), known] {
        assert!(AES.open(&keys, Uplink, &header(&reading), &mut reading.clone()).is_none());
    }
    let answers = pair.up(&reading);
    assert_eq!(
        [pair.down(&answers[0]), pair.down(&answers[1])],
        [Event::Receipted, Event::Downlink(b"open")]
    );
    assert_eq!(pair.downlink(b"from the operator"), Err(Unable::OtherMode));
    let forged = pair.forge(Downlink, 9, Body::User(b"from the operator"));
    assert_eq!(pair.down(&forged), Event::Dropped(Dropped::WrongMac));
}

#[test]
fn the_eas_has_each_key_before_its_challenge_leaves() {
    let mut pair = pair();
    pair.network.eas.down = true;
    let (request, answer) = pair.request_and_start();
    assert_eq!(answer, echo(&request, RejectReason::HSE_BUSY));

    pair.network.eas.down = false;
    let start = only(pair.up(&request));
    let fields = first_start(&start);
    assert!(
        fields.agreement.confirm
            && fields.config.eas_keys
            && fields.enterprise_key_id == Some([0, 0, 0, 7])
    );
    pair.down(&start);
    pair = pair.live();

    pair.network.eas.down = true;
    assert_eq!(pair.change_keys(KeyAction::Update), Ok(vec![]));
    pair.network.eas.down = false;
    pair.change_keys(KeyAction::Update).map(|sent| pair.down(&only(sent))).unwrap();
    let confirmation = only(pair.poll());
    pair.up(&confirmation);
    assert_eq!((pair.session().key_id, at_eas(&mut pair).key_id()), (2, 2));
    pair.network.eas.restart();
    pair.live();
}

#[test]
fn the_mode_must_name_its_enterprise() {
    let (request, answer) =
        Pair::in_mode(Mode::ToEas, |config| config.enterprise = Default::default())
            .request_and_start();
    assert_eq!(answer, echo(&request, RejectReason::HSE_INCOMPATIBLE));
}

#[test]
fn the_enterprise_key_is_used_by_both_or_by_neither() {
    let key = |id| EnterpriseKey::new(id, &[7; 16]);
    for (device, eas, agrees) in
        [(None, None, true), (key(7), None, false), (None, key(7), false), (key(7), key(8), false)]
    {
        let mut pair = Pair::in_mode(Mode::ToEas, |config| config.enterprise_key = device);
        pair.network.eas.key = eas;
        if agrees {
            pair.live();
        } else {
            let (_, start) = pair.request_and_start();
            assert_eq!(pair.down(&start), Event::Refused(Refusal::EnterpriseKey));
        }
    }
    let mut pair = Pair::in_mode(Mode::ToHse, |config| config.enterprise_key = key(7));
    let (_, start) = pair.request_and_start();
    assert_eq!(pair.down(&start), Event::Refused(Refusal::EnterpriseKey));
}

#[test]
fn only_the_eass_word_moves_the_address_confirms_or_receipts() {
    let mut pair = pair();
    let (_, start) = pair.request_and_start();
    pair.down(&start);
    // The Confirmation is lost.
    pair.node.device.send(b"x").unwrap();
    let reading = pair.poll().remove(1);
    assert_eq!(
        pair.up_from(stranger(), &damaged(&reading)).1,
        [echo(&reading, RejectReason::INVALID_SESSION)]
    );
    pair.network.eas.down = true;
    assert_eq!(pair.up_from(peer(2), &reading), (Outcome::Relayed, vec![]));
    assert_eq!(pair.network.hse.session(acme(imsi(1))), None);

    pair.network.eas.down = false;
    let receipt = only(pair.up_from(peer(2), &reading).1);
    assert_eq!(pair.up_from(stranger(), &reading).1, [receipt]);
    assert_eq!((pair.session().peer, pair.delivered().len()), (peer(2), 1));
}

#[test]
fn a_lost_verdict_still_ends_in_one_delivery_and_a_receipt() {
    let mut pair = pair().live();
    let (mut reading, now) = (pair.reading(b"x"), pair.now);
    pair.network.hse.receive(now, pair.node.peer, &mut reading);
    let (_, ToEas::Frame(relayed)) = only(pair.network.hse.take_eas_messages()) else {
        panic!("no frame")
    };
    assert_eq!(at_eas(&mut pair).open(now, &relayed.frame, false).unwrap().payload, b"x");
    pair.network.restart(now);
    pair.wait(13);
    assert_eq!((pair.run(), pair.delivered().len()), (vec![Event::Receipted], 0));
}

#[test]
fn guesses_are_bounded_before_they_reach_the_eas() {
    let mut pair = pair().live();
    let guess = damaged(&pair.reading(b"x"));
    assert_eq!(
        (0..200).filter(|_| pair.up_from(stranger(), &guess).0 == Outcome::Relayed).count(),
        128
    );
}

#[test]
fn guesses_that_overtake_their_verdicts_are_paid_for_later() {
    let mut pair = pair().live();
    let guess = damaged(&pair.reading(b"x"));
    (0..1000).for_each(|_| _ = pair.network.hse.receive(pair.now, stranger(), &mut guess.clone()));
    pair.network.flush(pair.now);
    pair.wait(7 * 3600);
    assert_eq!(pair.up_from(stranger(), &guess).0, Outcome::TooManyWrongMacs);
}

#[test]
fn an_eas_that_lacks_its_counters_has_the_session_ended() {
    let mut pair = pair().live();
    let old = pair.session().id;
    pair.network.eas.sessions.clear();
    pair = pair.live();
    assert!(pair.network.stored.keys().eq([&pair.session().id]) && pair.session().id != old);
}

#[test]
fn the_eas_pushes_only_to_its_own_listening_session_and_hears_of_the_end() {
    let mut pair = pair().live();
    let (frame, now) = (at_eas(&mut pair).seal(b"now").unwrap(), pair.now);
    let bank = hse::Binding { enterprise: 2, ..acme(imsi(1)) };
    assert_eq!(pair.network.hse.relay_downlink(now, bank, Some(&frame)), Err(Unable::NoSession));
    let control = [&[frame[0] & 0x7f], &frame[1..]].concat();
    assert_eq!(
        pair.network.hse.relay_downlink(now, acme(imsi(1)), Some(&control)),
        Err(Unable::NoSession)
    );
    assert_eq!(
        pair.network.hse.relay_downlink(now.plus(21_000), acme(imsi(1)), Some(&frame)),
        Err(Unable::Asleep)
    );
    pair.network.hse.relay_downlink(now, acme(imsi(1)), Some(&frame)).unwrap();
    assert_eq!(pair.run(), [Event::Downlink(b"now")]);

    pair.node.device.terminate().unwrap();
    pair.run();
    assert!(pair.network.eas.sessions.is_empty());
}

#[test]
fn the_eas_seals_nothing_on_the_hses_word_alone_and_keeps_its_counters() {
    let mut pair = pair();
    pair.node.device.connect();
    pair.run();
    assert_eq!(at_eas(&mut pair).seal(b"x"), Err(SealError::Unproven));
    pair.node.device.send(b"x").unwrap();
    let (reading, now) = (pair.poll().pop().unwrap(), pair.now);
    pair.up(&reading);
    let first = at_eas(&mut pair).seal(b"x").unwrap();
    pair.network.eas.restart();
    assert!(header(&at_eas(&mut pair).seal(b"x").unwrap()).counter > header(&first).counter);
    assert_eq!(at_eas(&mut pair).open(now, &reading, false), Err(Verdict::Repeat));

    let mut same_id = Offer::new(imsi(1), pair.session().id, pair.latest_keys(1).eas.unwrap());
    same_id.is_refresh = true;
    assert!(!at_eas(&mut pair).refresh(&same_id));
}

#[test]
fn a_change_of_mode_ends_the_session_and_starts_another() {
    let mut pair = pair().live();
    let end_to_end = pair.node.config.clone();
    let mut to_hse = end_to_end.clone();
    (to_hse.mode, to_hse.enterprise_key) = (Mode::ToHse, None);
    for (config, eas_sessions) in [(to_hse, 0), (end_to_end, 1)] {
        let mode = config.mode;
        pair.node.device.reconfigure(config);
        assert_eq!(pair.run(), [Event::Terminated, Event::Established]);
        pair = pair.live();
        assert_eq!((pair.session().mode, pair.network.eas.sessions.len()), (mode, eas_sessions));
    }
}
