//! The profile's "What an unverified datagram may do".

use super::harness::*;

const INVALID: RejectReason = RejectReason::INVALID_SESSION;

#[test]
fn no_altered_datagram_changes_a_session() {
    let mut pair = Pair::new().live();
    let before = pair.session();
    let terminate = pair.forge(Uplink, 9, Body::Control(&Control::TerminateRequest));
    let reading = pair.reading(b"x");
    pair.wait(5);
    for genuine in [&terminate, &reading] {
        for bit in 0..8 * genuine.len() {
            let mut altered = genuine.clone();
            altered[bit / 8] ^= 1 << (bit % 8);
            pair.up_from(stranger(), &altered);
        }
    }
    assert_eq!(pair.session(), before);
    assert_eq!(pair.outcome(&reading), Outcome::Uplink);
    assert_eq!(pair.delivered(), [b"x"]);
}

#[test]
fn key_id_0_ends_no_session_at_either_end() {
    let mut pair = Pair::new().live();
    let id = pair.session().id;
    let rejects =
        (0..=0x0d).filter(|&code| code != 6).map(|code| Control::reject(RejectReason(code)));
    for message in rejects.chain([Control::TerminateRequest, Control::Receipt(counter(1))]) {
        for count in [1, 2] {
            let datagram = unprotected(id, count, &message);
            assert!(pair.up(&datagram).is_empty(), "a Reject is never answered");
            pair.down(&datagram);
        }
    }
    assert_eq!(pair.node.device.session_id(), Some(id));
    pair.poll();
    let reading = pair.reading(b"x");
    assert_eq!(pair.outcome(&reading), Outcome::Uplink);
}

#[test]
fn a_refused_start_leaves_its_candidate() {
    let mut pair = Pair::new();
    let (_, start) = pair.request_and_start();
    let refusal =
        unprotected(header(&start).session, 2, &Control::reject(RejectReason::UE_INCOMPATIBLE));
    assert_eq!(
        pair.outcome(&refusal),
        Outcome::StartRefused(imsi(1), RejectReason::UE_INCOMPATIBLE)
    );
    pair.down(&start);
    assert_eq!(pair.live().network.vectors(), 1);
}

#[test]
fn an_unverified_reject_lengthens_the_back_off_once_and_never_stops_it() {
    let mut pair = Pair::new();
    let request = pair.request();
    let planned = pair.node.device.deadline().unwrap();
    let reject = echo(&request, RejectReason::REFUSED);
    assert_eq!(pair.down(&reject), Event::UnverifiedReject(RejectReason::REFUSED));
    let slowed = pair.node.device.deadline().unwrap();
    assert!(slowed > planned);
    pair.wait(5);
    pair.down(&reject);
    assert_eq!(pair.node.device.deadline(), Some(slowed));
    assert_eq!(only(pair.poll_when_due()), request);
}

#[test]
fn forged_starts_draw_one_reject_per_request() {
    let mut pair = Pair::new();
    let (_, start) = pair.request_and_start();
    let rejects = (0..5).map(|_| {
        pair.down(&damaged(&start));
        pair.poll().len()
    });
    assert_eq!(rejects.sum::<usize>(), 1);
}

#[test]
fn a_stale_counter_is_dropped_silently() {
    let mut pair = Pair::new().live();
    let readings = [pair.reading(b"a"), pair.reading(b"b")];
    readings.iter().for_each(|reading| _ = pair.up(reading));
    for reading in &readings {
        assert_eq!(pair.up_from(stranger(), reading), (Outcome::Stale, vec![]));
        assert_eq!(pair.up_from(pair.node.peer, reading), (Outcome::Stale, vec![]));
        assert_eq!(pair.up_from(pair.node.peer, &damaged(reading)), (Outcome::Stale, vec![]));
    }
    assert_eq!(pair.session().peer, pair.node.peer);
}

#[test]
fn a_device_whose_session_id_went_to_a_busier_one_is_told() {
    let mut pair = Pair::new().live();
    let lapsed = pair.reading(b"x");
    pair.network.lose_sessions(pair.now);
    pair.network.draws = [header(&lapsed).session.value() - 1].into();
    pair.node.flash.record.clear();
    pair.node.reboot().unwrap_err();
    pair = pair.live().live().live();
    assert_eq!(pair.session().id, header(&lapsed).session);
    assert_eq!(pair.up_from(peer(2), &lapsed).1, [echo(&lapsed, INVALID)]);
}

#[test]
fn reject_08_echoes_the_header_and_is_never_the_longer() {
    let mut pair = Pair::new().live();
    let reading = pair.reading(b"");
    let changed =
        |at: usize, by: u8| [&reading[..at], &[reading[at] ^ by], &reading[at + 1..]].concat();
    for (datagram, outcome) in [
        (changed(2, 0x01), Outcome::UnknownSession),
        (changed(0, 0x10), Outcome::UnknownKey),
        (damaged(&reading), Outcome::WrongMac),
    ] {
        assert_eq!(pair.up_from(stranger(), &datagram), (outcome, vec![echo(&datagram, INVALID)]));
        assert_eq!(echo(&datagram, INVALID).len(), datagram.len());
        assert!(pair.up_from(stranger(), &datagram[..6]).1.is_empty());
    }
}

#[test]
fn rejects_are_rate_limited_per_source() {
    let mut pair = Pair::new();
    let junk = [0x89, 1, 1, 0, 0, 0, 0];
    let answers =
        |pair: &mut Pair, from| (0..1000).map(|_| pair.up_from(from, &junk).1.len()).sum::<usize>();
    assert_eq!(answers(&mut pair, peer(1)), 256);
    assert_eq!(answers(&mut pair, peer(2)), 0);
    assert_eq!(answers(&mut pair, Peer::Udp { link: 0, address: ([192, 0, 2, 2], 1).into() }), 256);
    pair.wait(1);
    assert_eq!(answers(&mut pair, peer(1)), 100);
}

#[test]
fn an_08_for_the_last_counter_starts_a_handshake_beside_the_session() {
    let mut pair = Pair::new().live();
    let (older, last) = (pair.reading(b"a"), pair.reading(b"b"));
    let elsewhere = unprotected(SessionId::from_index(2, 1), 3, &Control::reject(INVALID));
    for ignored in [echo(&older, INVALID), echo(&last, RejectReason::REFUSED), elsewhere] {
        assert_eq!(pair.down(&ignored), Event::Dropped(Dropped::Unexpected));
    }
    assert!(pair.poll().is_empty());

    pair.down(&echo(&last, INVALID));
    assert!(matches!(parse_unprotected(&only(pair.poll())), Control::SessionRequest(_)));
    let meanwhile = pair.reading(b"c");
    assert_eq!(pair.outcome(&meanwhile), Outcome::Uplink);
}

#[test]
fn an_08_for_the_last_control_counter_does_too() {
    let mut pair = Pair::new().live();
    pair.network.lose_sessions(pair.now);
    pair.node.device.refresh_keys().unwrap();
    assert_eq!(pair.run(), [Event::UnverifiedReject(INVALID), Event::Established]);
}

#[test]
fn a_bounced_reading_is_sent_again_even_if_the_new_session_has_the_same_id() {
    let mut pair = Pair::new().live();
    let id = pair.session().id;
    pair.network.lose_sessions(pair.now);
    pair.network.draws = [id.value() - 1].into();
    assert_eq!(pair.live().session().id, id);
}

#[test]
fn handshakes_provoked_by_08s_back_off() {
    let mut pair = Pair::new().live();
    let waits = [(); 4].map(|()| {
        let (reading, before) = (pair.reading(b"x"), pair.now);
        pair.down(&echo(&reading, INVALID));
        pair.now = pair.now.max(pair.node.device.deadline().unwrap());
        assert_eq!(pair.run(), [Event::Established]);
        (pair.now.as_millis() - before.as_millis()) / 10_000
    });
    assert_eq!(waits, [0, 1, 2, 4]);
}

#[test]
fn too_great_a_jump_starts_a_handshake_only_if_it_verifies() {
    let mut pair = Pair::new().live();
    let jump = pair.forge(Downlink, (1 << 20) + 1, Body::User(b"x"));
    assert_eq!(pair.down(&damaged(&jump)), Event::Dropped(Dropped::WrongMac));
    assert!(pair.poll().is_empty());
    assert_eq!(pair.down(&jump), Event::Dropped(Dropped::CounterJump));
    assert_eq!(pair.run(), [Event::Established]);
}

#[test]
fn past_the_bound_on_wrong_macs_only_the_devices_address_is_verified() {
    let mut pair = Pair::new().live();
    let reading = pair.reading(b"x");
    for _ in 0..128 {
        assert_eq!(pair.up_from(stranger(), &damaged(&reading)).0, Outcome::WrongMac);
    }
    assert_eq!(
        pair.up_from(peer(2), &reading),
        (Outcome::TooManyWrongMacs, vec![echo(&reading, INVALID)])
    );
    assert_eq!(pair.outcome(&reading), Outcome::Uplink);
    pair.wait(30);
    let later = pair.reading(b"y");
    assert_eq!(pair.up_from(peer(2), &later).0, Outcome::Uplink);
}

#[test]
fn guesses_from_a_forged_own_address_are_bounded_too() {
    let mut pair = Pair::new().live();
    let guess = damaged(&pair.reading(b"x"));
    assert_eq!((0..20_000).filter(|_| pair.outcome(&guess) == Outcome::WrongMac).count(), 16_384);
}

#[test]
fn asking_for_a_session_does_not_earn_the_higher_bound_on_guesses() {
    let mut pair = Pair::new();
    let (_, start) = pair.request_and_start();
    let guess = [&[0x89], &start[1..8]].concat();
    assert_eq!((0..1000).filter(|_| pair.outcome(&guess) == Outcome::WrongMac).count(), 128);
}

#[test]
fn vectors_are_rate_limited_with_a_share_for_the_last_verified_address() {
    let mut pair = Pair::new().live();
    pair.wait(60);
    let (request, mut nonce) = (Pair::new().request(), 0);
    let mut vectors = |pair: &mut Pair, from| {
        let before = pair.network.vectors();
        for _ in 0..30 {
            nonce += 1;
            pair.up_from(
                from,
                &altered_request(&request, |fields| fields.nonce = Some([nonce; 8])),
            );
        }
        pair.network.vectors() - before
    };
    assert_eq!(vectors(&mut pair, stranger()), 12);
    assert_eq!(vectors(&mut pair, peer(10_001)), 4);
    pair.wait(120);
    assert_eq!(vectors(&mut pair, peer(10_001)), 2);
}

#[test]
fn awaited_vectors_and_repeated_starts_are_bounded() {
    let mut pair = Pair::with(|_| {}, |policy| policy.limits.awaited_vectors = 5);
    let request = pair.request();
    for sim in 2..50 {
        let mut flood =
            altered_request(&request, |fields| fields.identity = Identity::Imsi(imsi(sim)));
        pair.network.hse.receive(pair.now, stranger(), &mut flood);
    }
    assert_eq!(pair.network.hse.tracked_subscribers(), 5);
    pair.network.flush(pair.now);
    assert_eq!((0..100).map(|_| pair.up(&request).len()).sum::<usize>(), 1 + 64);
}

#[test]
fn verified_messages_are_bounded_at_a_burst_of_2000() {
    let mut pair = Pair::new().live();
    pair.wait(1);
    for _ in 0..2100 {
        let reading = pair.reading(b"x");
        pair.up(&reading);
    }
    assert_eq!(pair.delivered().len(), 2000);
}
