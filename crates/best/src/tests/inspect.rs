//! Explaining datagrams.

use simroot_crypto::{Cipher, Integrity};

use super::harness::*;
use crate::inspect::{self, Explanation, Protection, explain};

fn meaning<'a>(explanation: &'a Explanation, name: &str) -> &'a str {
    &explanation.fields.iter().find(|field| field.name == name).unwrap().meaning
}

#[test]
fn a_handshake_needs_no_keys_and_its_fields_add_up_to_it() {
    let (request, start) = Pair::new().request_and_start();
    let [explained_request, explained_start] = [request, start].map(|datagram| {
        let explanation = explain(&datagram, None).unwrap();
        assert!(explanation.fields.iter().flat_map(|field| &field.octets).eq(&datagram));
        assert!(!explanation.verified);
        explanation
    });
    assert_eq!(meaning(&explained_request, "IMSI"), "001010000000001");
    assert_eq!(meaning(&explained_request, "serving network"), "001-01");
    assert_eq!(
        meaning(&explained_start, "HSE configuration"),
        "EPS AKA, EEA2, EIA2, 4-octet MAC, new session, device may refresh"
    );
}

#[test]
fn a_reading_opens_only_with_its_keys_and_direction() {
    let mut pair = Pair::new().live();
    let (reading, keys) = (pair.reading(b"\x1b[2J"), pair.latest_keys(1));
    assert_eq!(explain(&reading, None).unwrap().payload, None);

    let mut protection = Protection::new(Integrity::Eia2, keys.integrity);
    protection.cipher = Some((Cipher::Eea2, keys.cipher));
    let opened = explain(&reading, Some(&protection)).unwrap();
    assert_eq!(opened.payload.as_deref(), Some(&b"\x1b[2J"[..]));
    assert_eq!(meaning(&opened, "data"), r#""\x1b[2J""#);
    assert_eq!(
        explain(&damaged(&reading), Some(&protection)).err(),
        Some(inspect::Error::WrongMac)
    );
    protection.direction = Downlink;
    assert_eq!(explain(&reading, Some(&protection)).err(), Some(inspect::Error::WrongMac));
}
