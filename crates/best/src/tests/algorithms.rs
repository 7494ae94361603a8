//! Every cipher and MAC in a frame, and how one is chosen.

use serde_json::Value;
use simroot_crypto::{Cipher, Integrity, Secret};

use super::harness::*;

fn offering(ciphers: &[Cipher], integrity: &[Integrity], hse: impl FnOnce(&mut Policy)) -> Pair {
    Pair::with(
        |config| {
            (config.ciphers, config.integrity, config.push) =
                (ciphers.to_vec().leak(), integrity.to_vec().leak(), true)
        },
        hse,
    )
}

#[test]
fn the_frames_that_other_libraries_computed() {
    let file: Value =
        serde_json::from_str(include_str!("../../vectors/emsdp-algorithms.json")).unwrap();
    let frames = file["frames"].as_array().unwrap();
    assert_eq!(frames.len(), 10);
    for frame in frames {
        let octets = |name: &str| hex::decode(frame[name].as_str().unwrap()).unwrap();
        let suite = Suite {
            cipher: *Cipher::ALL.iter().find(|one| frame["cipher"] == one.name()).unwrap(),
            integrity: *Integrity::ALL.iter().find(|one| frame["integrity"] == one.name()).unwrap(),
            ..AES
        };
        let (cipher_key, integrity_key) = (
            Secret::from_slice(&octets("enc_key")[16..]),
            Secret::from_slice(&octets("int_key")[16..]),
        );
        let keys = Keyset::new(
            key_id(frame["key_id"].as_u64().unwrap() as u8),
            cipher_key.unwrap(),
            integrity_key.unwrap(),
        );
        let direction = if frame["downlink"] == true { Downlink } else { Uplink };
        let (id, count) = (
            frame["session"].as_str().unwrap().parse().unwrap(),
            frame["counter"].as_u64().unwrap() as u32,
        );
        let (mut datagram, payload) = (octets("datagram"), octets("payload"));
        assert_eq!(seal(suite, &keys, direction, id, count, Body::User(&payload)), datagram);
        let header = header(&datagram);
        assert_eq!(
            suite.open(&keys, direction, &header, &mut datagram).unwrap().payload(),
            Ok(&payload[..])
        );
    }
}

#[test]
fn every_pair_of_algorithms_carries_a_session() {
    for &cipher in Cipher::ALL.iter().filter(|&&cipher| cipher != Cipher::Eea0) {
        for &integrity in Integrity::ALL {
            let mut pair = offering(&[cipher], &[integrity], |_| {}).live();
            pair.network.restart(pair.now);
            pair.node.reboot().unwrap();
            pair.node.device.refresh_keys().unwrap();
            assert_eq!(pair.run(), [Event::KeysRefreshed]);
            let session = pair.live().session();
            assert_eq!((session.cipher, session.integrity), (cipher, integrity));
        }
    }
}

#[test]
fn each_algorithm_has_the_bit_that_the_tables_give_it() {
    let mut pair = offering(Cipher::ALL, Integrity::ALL, |_| {});
    let explained = crate::inspect::explain(&pair.request(), None).unwrap();
    let listed = "GEA4, UEA1, UEA2, EEA0, EEA1, EEA2, EEA3, UIA1, UIA2, EIA1, EIA2, EIA3, NEA1, NEA2, NEA3, NIA1, NIA2, NIA3";
    assert!(explained.fields.iter().any(|field| field.meaning.contains(listed)));
    for &cipher in Cipher::ALL {
        let explained =
            crate::inspect::explain(&offering(&[cipher], &[], |_| {}).request(), None).unwrap();
        assert!(
            explained
                .fields
                .iter()
                .any(|field| field.meaning.contains(&cipher.name().to_uppercase()))
        );
    }
    for &integrity in Integrity::ALL {
        let explained =
            crate::inspect::explain(&offering(&[], &[integrity], |_| {}).request(), None).unwrap();
        assert!(
            explained
                .fields
                .iter()
                .any(|field| field.meaning.contains(&integrity.name().to_uppercase()))
        );
    }
}

#[test]
fn the_hse_prefers_aes_unless_told_otherwise() {
    let session = offering(Cipher::ALL, Integrity::ALL, |_| {}).live().session();
    assert_eq!((session.cipher, session.integrity), (Cipher::Eea2, Integrity::Eia2));
    let zuc_first = |policy: &mut Policy| {
        (policy.ciphers, policy.integrity) =
            (vec![Cipher::Nea3, Cipher::Eea2], vec![Integrity::Eia3])
    };
    let session = offering(Cipher::ALL, Integrity::ALL, zuc_first).live().session();
    assert_eq!((session.cipher, session.integrity), (Cipher::Eea3, Integrity::Eia3));
}

#[test]
fn longer_macs_need_aes() {
    for mac_len in [8, 12, 16] {
        let mut pair =
            offering(&[Cipher::Eea2], Integrity::ALL, |policy| policy.mac_len = mac_len).live();
        let reading = pair.reading(b"");
        assert_eq!(reading.len(), 3 + usize::from(mac_len));
        assert_eq!(pair.outcome(&damaged(&reading)), Outcome::WrongMac);

        let mut pair =
            offering(&[Cipher::Eea2], &[Integrity::Eia1], |policy| policy.mac_len = mac_len);
        let (request, answer) = pair.request_and_start();
        assert_eq!(answer, echo(&request, RejectReason::HSE_INCOMPATIBLE));
    }
}

#[test]
fn under_gea4_both_planes_draw_from_one_sequence() {
    let mut pair = offering(&[Cipher::Gea4], &[Integrity::Eia2], |_| {}).live();
    pair.node.device.refresh_keys().unwrap();
    let request = only(pair.poll());
    let response = only(pair.up(&request));
    let counters = [request, pair.reading(b"x"), response, pair.downlink(b"y").unwrap()]
        .map(|one| header(&one).counter.value());
    assert_eq!(counters, [3, 4, 2, 3]);

    // A million readings later the control plane is far behind, and that is no jump.
    for used in [1 << 19, 1 << 20, 3 << 19] {
        pair.node.device.skip_counters(Plane::User, used);
        let reading = pair.reading(b"x");
        assert_eq!(pair.outcome(&reading), Outcome::Uplink);
    }
    pair.node.device.terminate().unwrap();
    let request = only(pair.poll());
    assert_eq!(pair.outcome(&request), Outcome::Control(MessageKind::TerminateRequest));
}
