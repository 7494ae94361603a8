//! The exchanges of `vectors/emsdp.json`, which a separate model of the profile computed.

use serde_json::Value;

use super::harness::*;
use crate::device::{EnterpriseId, KeyAgreement};

fn octets(value: &Value) -> Vec<u8> {
    hex::decode(value.as_str().unwrap()).unwrap()
}

/// Has each end produce its datagrams, and take the file's from the other.
fn replay(name: &str, mut pair: Pair) {
    let file: Value = serde_json::from_str(include_str!("../../vectors/emsdp.json")).unwrap();
    let exchange =
        file["exchanges"].as_array().unwrap().iter().find(|one| one["name"] == name).unwrap();
    let agreements = exchange["key_agreements"].as_array().unwrap();
    pair.node.advance_card(exchange["usim_sqn"].as_u64().unwrap());
    pair.network.rands =
        agreements.iter().map(|one| octets(&one["rand"]).try_into().unwrap()).collect();
    pair.network.draws = [0, 1].into();

    let (mut from_device, mut from_hse) = (Vec::new(), Vec::new());
    let mut readings = Vec::new();
    let mut messages = exchange["messages"].as_array().unwrap().iter().peekable();
    while let Some(message) = messages.next() {
        let (what, expected) = (message["what"].as_str().unwrap(), octets(&message["datagram"]));
        let device = &mut pair.node.device;
        match what {
            "session request" => device.connect(),
            "manage keys request" => device.refresh_keys().unwrap(),
            "terminate request" => {
                // The file's device does not wait for its last Receipt.
                device.cancel();
                device.terminate().unwrap();
            }
            "uplink" => {
                if header(&expected).counter.value() == 255 {
                    device.skip_counters(Plane::User, 254);
                }
                readings.push(octets(&message["payload"]));
                device.send(readings.last().unwrap()).unwrap();
            }
            _ => {}
        }
        if message["from"] == "ue" {
            from_device.extend(pair.poll());
            assert_eq!(hex::encode(from_device.remove(0)), hex::encode(&expected), "{what}");
            pair.network.hse.receive(pair.now, pair.node.peer, &mut expected.clone());
            let mut answers = messages.clone().take_while(|next| next["from"] == "hse");
            if let Some(downlink) = answers.find(|next| next["what"] == "downlink") {
                pair.network
                    .hse
                    .send_downlink(pair.now, acme(imsi(1)), &octets(&downlink["payload"]))
                    .unwrap();
            }
            // What the device sends in a row falls into one batch.
            if messages.peek().is_some_and(|next| next["from"] == "hse") {
                from_hse.extend(pair.flush());
            }
        } else {
            assert_eq!(hex::encode(from_hse.remove(0)), hex::encode(&expected), "{what}");
            let event = pair.down(&expected);
            match what {
                "downlink" => assert_eq!(event, Event::Downlink(&octets(&message["payload"]))),
                "terminate response" => assert_eq!(event, Event::Terminated),
                _ => assert!(!matches!(event, Event::Dropped(_) | Event::Refused(_)), "{event:?}"),
            }
        }
    }
    assert!(from_device.is_empty() && from_hse.is_empty());
    assert_eq!(pair.delivered(), readings);
    assert!(pair.network.stored.is_empty());
    for (keys, agreement) in pair.network.issued[&imsi(1)].iter().zip(agreements) {
        assert_eq!(keys.cipher.expose()[..], octets(&agreement["k_e2m_enc"])[16..]);
        assert_eq!(keys.integrity.expose()[..], octets(&agreement["k_e2m_int"])[16..]);
        let eas = keys.eas.as_ref().unwrap();
        assert_eq!(eas.psk.expose()[..], octets(&agreement["k_eas_psk_for_acme"]));
        assert_eq!(eas.id, octets(&agreement["autn"])[..6]);
        let end_to_end = eas.user_keys(
            keys.id,
            crate::EnterpriseKey::new(1, &octets(&file["k_enterprise"])).as_ref(),
        );
        assert_eq!(end_to_end.cipher.expose()[..], octets(&agreement["k_e2e_enc"])[16..]);
        assert_eq!(end_to_end.integrity.expose()[..], octets(&agreement["k_e2e_int"])[16..]);
    }
}

#[test]
fn eps_with_defaults() {
    replay("EPS AKA, defaults", Pair::new());
}

#[test]
fn umts_with_an_hse_id_and_a_confirmation() {
    let pair = Pair::with(
        |config| {
            config.key_agreement = KeyAgreement::Umts;
            config.enterprise = EnterpriseId::new(b"acme").unwrap();
        },
        |policy| (policy.hse_id, policy.confirm) = (Some([0, 0, 0, 7]), true),
    );
    replay("UMTS AKA with an HSE id and a confirmation", pair);
}

#[test]
fn five_g_with_a_null_suci_and_a_confirmation() {
    let pair = Pair::with(
        |config| {
            config.key_agreement = KeyAgreement::FiveG;
            config.concealment = Some(device::Concealment::null(2, Default::default()));
        },
        |policy| policy.confirm = true,
    );
    replay("5G AKA, null-scheme SUCI, a confirmation", pair);
}

#[test]
fn eps_with_resynchronisation_and_receipts() {
    replay("EPS AKA, re-synchronisation and receipts", Pair::with_receipts());
}

#[test]
fn the_default_handshake_is_92_octets_and_a_reading_costs_7() {
    let mut pair = Pair::new();
    let (request, start) = pair.request_and_start();
    assert_eq!(pair.down(&start), Event::Established);
    assert!(pair.poll().is_empty());
    assert_eq!(request.len() + start.len(), 92);
    assert_eq!(pair.reading(b"21.5 C").len(), 6 + 7);
}
