//! The user plane (4.5), and the profile's rules for downlinks.

use simroot_crypto::Cipher;

use super::harness::*;

fn contains(datagram: &[u8], text: &[u8]) -> bool {
    datagram.windows(text.len()).any(|window| window == text)
}

#[test]
fn the_confidential_service_hides_a_reading_and_both_services_protect_it() {
    for (wish, cipher) in
        [(device::Encryption::Required, Cipher::Eea2), (device::Encryption::Off, Cipher::Eea0)]
    {
        let mut pair = Pair::with(|config| config.encryption = wish, |_| {}).live();
        assert_eq!(pair.session().cipher, cipher);
        let mut reading = pair.reading(b"21.5 C");
        assert_eq!(contains(&reading, b"21.5 C"), cipher == Cipher::Eea0);
        reading[3] ^= 1;
        assert_eq!(pair.outcome(&reading), Outcome::WrongMac);
    }
}

#[test]
fn payloads_of_0_to_1400_octets_pass_with_every_length_field() {
    for (size, longest) in [(0, 1400), (1, 255), (2, 1400), (3, 1400), (4, 1400)] {
        let mut pair =
            Pair::with(|config| config.push = true, |policy| policy.length_size = size).live();
        for payload in [vec![], vec![7; longest]] {
            let reading = pair.reading(&payload);
            assert_eq!(reading.len(), 7 + usize::from(size) + payload.len());
            pair.up(&reading);
            assert_eq!(pair.delivered(), [&payload[..]]);
            let downlink = pair.downlink(&payload).unwrap();
            assert_eq!(pair.down(&downlink), Event::Downlink(&payload));
        }
        let too_long = vec![7; longest + 1];
        assert_eq!(pair.downlink(&too_long), Err(Unable::TooLong));
        let Node { device, flash, .. } = &mut pair.node;
        let sent =
            device.send(&too_long).and_then(|()| device.transmit(pair.now, flash, &mut [0; 1500]));
        assert_eq!(sent, Err(Error::TooLong));
    }
}

#[test]
fn a_wrong_data_length_is_not_delivered() {
    let mut pair = Pair::with(|_| {}, |policy| policy.length_size = 1).live();
    let reading = pair.forge(Uplink, 2, Body::User(b"\x05abc"));
    assert_eq!(pair.outcome(&reading), Outcome::Malformed(Malformed::DataLength));
}

#[test]
fn a_downlink_waits_for_the_next_reading_and_goes_to_its_source() {
    let mut pair = Pair::new().live();
    assert_eq!(pair.downlink(b"open"), Err(Unable::Asleep));
    pair.node.peer = peer(2);
    let mut reading = pair.reading(b"x");
    pair.network.hse.receive(pair.now, pair.node.peer, &mut reading);
    assert_eq!(pair.network.hse.heard_from(), [acme(imsi(1))]);
    let downlink = pair.downlink(b"open").unwrap();
    assert_eq!(pair.down(&downlink), Event::Downlink(b"open"));
}

#[test]
fn a_pushed_downlink_goes_only_to_a_fresh_address() {
    let mut pair = Pair::with(|config| config.push = true, |_| {}).live();
    pair.wait(20);
    assert!(pair.downlink(b"open").is_ok());
    pair.wait(1);
    assert_eq!(pair.downlink(b"open"), Err(Unable::Asleep));
}

#[test]
fn an_unconfirmed_session_gets_no_downlink() {
    let mut pair = Pair::with(|config| config.push = true, |_| {});
    pair.request_and_start();
    assert_eq!(pair.downlink(b"open"), Err(Unable::NoSession));
}

#[test]
fn a_late_reading_does_not_move_the_address_back() {
    let mut pair = Pair::with(|_| {}, |policy| policy.replay_window = true).live();
    let (late, newest) = (pair.reading(b"a"), pair.reading(b"b"));
    pair.up_from(peer(2), &newest);
    assert_eq!(pair.outcome(&late), Outcome::Uplink);
    assert_eq!(pair.session().peer, peer(2));
}
