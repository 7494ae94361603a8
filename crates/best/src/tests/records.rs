//! What each end keeps across a power cut.

use super::harness::*;
use crate::device::{EnterpriseId, RecordError};

fn keeping_readings() -> Pair {
    Pair::with(|config| (config.receipts, config.keep_reading) = (true, true), |_| {}).live()
}

#[test]
fn a_thousand_receipted_readings_cost_under_ten_writes() {
    let mut pair = Pair::with_receipts().live();
    let before = pair.node.flash.writes;
    for _ in 0..1000 {
        pair = pair.live();
    }
    assert!(pair.node.flash.writes - before < 10);
}

#[test]
fn a_downlink_is_saved_before_it_is_delivered_and_cannot_be_replayed() {
    let mut pair = Pair::new().live();
    let [first, second] = [1, 2].map(|count| pair.forge(Downlink, count, Body::User(b"open")));
    assert_eq!(pair.down(&first), Event::Downlink(b"open"));
    pair.node.reboot().unwrap();
    assert_eq!(pair.down(&first), Event::Dropped(Dropped::Repeat));

    let Node { device, card, flash, .. } = &mut pair.node;
    flash.broken = true;
    assert!(matches!(
        device.receive(pair.now, &mut second.clone(), card, flash),
        Err(Error::Storage(_))
    ));
}

#[test]
fn a_kept_reading_is_resent_as_the_same_datagram() {
    let mut pair = keeping_readings();
    let reading = pair.reading(b"x");
    pair.node.reboot().unwrap();
    assert_eq!(only(pair.poll()), reading);
    // Its counter is now below the last one reserved, and an 08 for it must still count.
    pair.network.lose_sessions(pair.now);
    pair.wait(13);
    assert_eq!(pair.run().last(), Some(&Event::Receipted));
    pair.node.reboot().unwrap();
    assert_eq!(pair.node.device.pending(), None);
}

#[test]
fn a_torn_or_corrupt_record_leads_to_a_new_session() {
    let mut pair = keeping_readings();
    pair.reading(b"kept");
    let record = pair.node.flash.record.clone();
    for at in 0..record.len() {
        let mut corrupt = record.clone();
        corrupt[at] ^= 1;
        for damaged in [corrupt, record[..at].to_vec()] {
            pair.node.flash.record = damaged;
            assert_eq!(pair.node.reboot(), Err(RecordError::Damaged));
            assert_eq!(pair.node.device.session_id(), None);
        }
    }
    pair.live();
}

#[test]
fn a_newer_record_is_refused_and_trailing_octets_are_ignored() {
    let mut pair = Pair::new().live();
    pair.node.flash.record.extend([0xff; 100]);
    assert_eq!(pair.node.reboot(), Ok(()));
    pair.node.flash.record[2] = 200;
    assert_eq!(pair.node.reboot(), Err(RecordError::Newer(200)));
}

/// The layout is frozen, and follows from struct definitions that are easy to change by accident.
#[test]
#[cfg(target_endian = "little")]
fn a_record_of_format_1_resumes_and_is_written_the_same() {
    let mut pair = keeping_readings();
    pair.node.device.refresh_keys().unwrap();
    pair.run();
    let downlink =
        seal(AES, &pair.latest_keys(2), Downlink, pair.session().id, 3, Body::User(b"x"));
    assert_eq!(pair.down(&downlink), Event::Downlink(b"x"));
    let reading = pair.reading(b"kept");
    let stored = include_str!("../../vectors/device-record-1.hex").replace('\n', "");
    assert_eq!(hex::encode(&pair.node.flash.record), stored);
    pair.node.reboot().unwrap();
    assert_eq!(only(pair.poll()), reading);
}

#[test]
fn a_session_made_under_another_configuration_is_discarded() {
    let changes: [fn(&mut Config); 4] = [
        |config| config.imsi = imsi(2),
        |config| config.receipts = true,
        |config| config.enterprise = EnterpriseId::new(b"acme").unwrap(),
        |config| config.key_agreement = device::KeyAgreement::Umts,
    ];
    for change in changes {
        let mut pair = Pair::new().live();
        change(&mut pair.node.config);
        pair.node.reboot().unwrap();
        assert_eq!(pair.node.device.session_id(), None);
    }
}

#[test]
fn a_stored_session_of_a_newer_hse_is_refused() {
    let pair = Pair::new().live();
    let saved = pair.network.stored.values().next().unwrap();
    let mut hse = hse::Hse::new(Policy::default());
    let newer = [&[200], &saved.secret[1..]].concat();
    assert_eq!(
        hse.restore(pair.now, &newer, &saved.progress),
        Err(hse::UnreadableSession::Newer(200))
    );
    for len in 0..saved.secret.len() {
        assert_eq!(
            hse.restore(pair.now, &saved.secret[..len], &saved.progress),
            Err(hse::UnreadableSession::Damaged)
        );
    }
}
