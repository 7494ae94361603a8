//! The codec, by example and by property.

use proptest::collection::vec as vec_of;
use proptest::option;
use proptest::prelude::*;
use simroot_aka::{Auts, Challenge, Plmn};
use simroot_crypto::{Cipher, Secret};

use super::harness::*;
use crate::octets::{Reader, Writer};

fn encode(message: &Control) -> Vec<u8> {
    let mut buffer = [0; MAX_DATAGRAM];
    let mut out = Writer::new(&mut buffer);
    message.write(&mut out);
    out.finish().unwrap().to_vec()
}

fn parse(body: &str) -> Result<Control<'static>, Malformed> {
    Control::parse(hex::decode(body.replace(' ', "")).unwrap().leak())
}

fn octets(sizes: core::ops::Range<usize>) -> impl Strategy<Value = &'static [u8]> {
    vec_of(any::<u8>(), sizes).prop_map(|octets| &*octets.leak())
}

fn counters() -> impl Strategy<Value = Counter> {
    (any::<u32>(), 0..4_u32)
        .prop_filter_map("unusable", |(value, shift)| Counter::new(value >> (8 * shift)))
}

fn session_ids() -> impl Strategy<Value = SessionId> {
    (1..=8_usize, any::<u64>()).prop_map(|(len, index)| SessionId::from_index(len, index))
}

fn key_ids() -> impl Strategy<Value = KeyId> {
    (1..=7_u8).prop_map(key_id)
}

fn networks() -> impl Strategy<Value = Option<Plmn>> {
    option::of("[0-9]{3}-[0-9]{2,3}".prop_map(|text| text.parse().unwrap()))
}

fn agreements() -> impl Strategy<Value = KeyAgreement<'static>> {
    let source = prop_oneof![
        Just(KeySource::Current),
        any::<([u8; 16], [u8; 16])>()
            .prop_map(|(rand, autn)| KeySource::Aka(Challenge { rand, autn })),
        (octets(1..255), any::<[u8; 6]>())
            .prop_map(|(reference, salt)| KeySource::External { reference, salt }),
    ];
    (any::<bool>(), key_ids(), source).prop_map(|(confirm, key_id, source)| KeyAgreement {
        confirm,
        key_id,
        source,
    })
}

prop_compose! {
    fn requests()(
        identity in prop_oneof![
            "[0-9]{6,15}".prop_map(|text| Identity::Imsi(text.parse().unwrap())),
            octets(1..256).prop_map(Identity::Suci),
        ],
        config in octets(1..9), to_eas: bool, enterprise in octets(0..255), serving_network in networks(),
        key_reference in option::of(octets(1..256)), receipts: bool, nonce: Option<[u8; 8]>,
    ) -> SessionRequest<'static> {
        let config = UeConfig::parse(config);
        SessionRequest { identity, config, to_eas, enterprise, serving_network, key_reference, receipts, nonce }
    }
}

prop_compose! {
    fn starts()(
        config in octets(1..11), agreement in agreements(), request_mac in option::of(octets(4..17)),
        hse_id: Option<[u8; 4]>, enterprise_key_id: Option<[u8; 4]>, receipts: bool,
    ) -> SessionStart<'static> {
        SessionStart { config: HseConfig::parse(config), agreement, request_mac, hse_id, enterprise_key_id, receipts }
    }
}

fn messages() -> impl Strategy<Value = Control<'static>> {
    prop_oneof![
        requests().prop_map(Control::SessionRequest),
        starts().prop_map(Control::SessionStart),
        (key_ids(), octets(0..17))
            .prop_map(|(key_id, response)| Control::Confirmation { key_id, response }),
        Just(Control::TerminateRequest),
        Just(Control::TerminateResponse),
        networks().prop_map(|serving_network| Control::ManageKeysRequest { serving_network }),
        prop_oneof![
            agreements().prop_map(KeyChange::Add),
            (key_ids(), agreements()).prop_map(|(old, new)| KeyChange::Update { old, new }),
            key_ids().prop_map(KeyChange::Delete),
        ]
        .prop_map(Control::ManageKeysResponse),
        counters().prop_map(Control::Receipt),
        any::<[u8; 14]>().prop_map(|auts| Control::resynchronise(Auts(auts))),
        any::<u8>()
            .prop_filter("needs AUTS", |&code| code != 6)
            .prop_map(|code| Control::reject(RejectReason(code))),
    ]
}

fn suites() -> impl Strategy<Value = Suite> {
    (proptest::sample::select(Cipher::ALL), 1..=4_u8, 0..=4_u8).prop_map(
        |(cipher, words, length_size)| Suite { cipher, mac_len: 4 * words, length_size, ..AES },
    )
}

fn keys() -> Keyset {
    Keyset::new(key_id(3), Secret::new([1; 16]), Secret::new([2; 16]))
}

/// The device's reader gives the verdict, and the fields, that the full one does.
fn read_alike(body: &[u8]) {
    use crate::wire::Downlink as Read;
    let same_agreement = |ours: Agreement, full: KeyAgreement| {
        let challenge = ours.challenge().map(|(&rand, &autn)| Challenge { rand, autn });
        let expected = if let KeySource::Aka(one) = full.source { Some(one) } else { None };
        assert_eq!((ours.key_id, ours.confirm, challenge), (full.key_id, full.confirm, expected));
        assert_eq!(ours.keeps_keys(), full.source == KeySource::Current);
    };
    match (Read::parse(body), Control::parse(body)) {
        (Ok(Read::Start(tlvs)), Ok(Control::SessionStart(full))) => {
            let start = Start::parse(tlvs).unwrap();
            let choice = start.choice();
            same_agreement(start.agreement, full.agreement);
            assert_eq!(choice.config(), HseConfig { before_release_17: false, ..full.config });
            assert_eq!((choice.hse_id(), choice.receipts()), (full.hse_id, full.receipts));
            assert_eq!(start.request_mac(), full.request_mac.unwrap_or_default());
            assert_eq!(start.enterprise_key_id(), full.enterprise_key_id);
        }
        (Ok(Read::KeyChange(tlvs)), Ok(Control::ManageKeysResponse(full))) => {
            match (KeyOrder::parse(tlvs).unwrap(), full) {
                (KeyOrder::Delete(ours), KeyChange::Delete(full)) => assert_eq!(ours, full),
                (KeyOrder::Install { new, replaces: None }, KeyChange::Add(full)) => {
                    same_agreement(new, full);
                }
                (KeyOrder::Install { new, replaces }, KeyChange::Update { old, new: full }) => {
                    assert_eq!(replaces, Some(old));
                    same_agreement(new, full);
                }
                _ => panic!("another action than {full:?}"),
            }
        }
        (Ok(Read::Start(tlvs)), full) => {
            assert_eq!(Start::parse(tlvs).err(), Some(full.unwrap_err()))
        }
        (Ok(Read::KeyChange(tlvs)), full) => {
            assert_eq!(KeyOrder::parse(tlvs).err(), Some(full.unwrap_err()));
        }
        (Ok(Read::Receipt(counter)), full) => assert_eq!(full, Ok(Control::Receipt(counter))),
        (Ok(Read::Reject(ours)), full) => {
            assert!(matches!(full, Ok(Control::Reject { reason, .. }) if reason == ours));
        }
        (Ok(Read::TerminateRequest), full) => assert_eq!(full, Ok(Control::TerminateRequest)),
        (Ok(Read::TerminateResponse), full) => assert_eq!(full, Ok(Control::TerminateResponse)),
        (Ok(Read::Misdirected), _) => assert!([0x10, 0x12, 0x30].contains(&body[0])),
        (Err(malformed), full) => assert_eq!(full, Err(malformed)),
    }
}

proptest! {
    #[test]
    fn a_device_reads_a_message_as_the_full_parser_does(message in messages(), octet: u8) {
        let body = encode(&message);
        read_alike(&body);
        for at in 0..body.len() {
            read_alike(&body[..at]);
            for changed in [octet, body[at] ^ 1, 0] {
                read_alike(&[&body[..at], &[changed], &body[at + 1..]].concat());
            }
        }
    }

    #[test]
    fn every_message_survives_the_round_trip(message in messages()) {
        let body = encode(&message);
        prop_assert_eq!(Control::parse(&body), Ok(message));
    }

    #[test]
    fn unknown_tlvs_are_skipped(message in messages(), tag in 0x14..=0xff_u8, value in octets(0..40)) {
        let (body, unknown) = (encode(&message), [&[tag, value.len() as u8], value].concat());
        let padded = [&body[..1], &unknown, &body[1..], &unknown].concat();
        prop_assert_eq!(Control::parse(&padded), Ok(message));
    }

    #[test]
    fn a_repeated_or_truncated_tlv_is_an_error(message in messages()) {
        let body = encode(&message);
        if let [_, tag, len, ..] = body[..] {
            let twice = [&body[..], &body[1..3 + usize::from(len)]].concat();
            prop_assert_eq!(Control::parse(&twice), Err(Malformed::RepeatedTlv(tag)));
            prop_assert_eq!(Control::parse(&body[..body.len() - 1]), Err(Malformed::Truncated));
        }
    }

    #[test]
    fn a_header_has_one_encoding(datagram in vec_of(any::<u8>(), 0..16)) {
        if let Ok(header) = Header::parse(&datagram) {
            let mut buffer = [0; 16];
            let mut out = Writer::new(&mut buffer);
            header.write(&mut out);
            prop_assert_eq!(out.written().unwrap(), &datagram[..header.len()]);
        }
    }

    #[test]
    fn a_damaged_message_fails_or_reads_as_what_it_writes(
        message in messages(), at: proptest::sample::Index, octet: u8,
    ) {
        let mut body = encode(&message);
        *at.get_mut(&mut body) = octet;
        if let Ok(parsed) = Control::parse(&body) {
            let again = encode(&parsed);
            prop_assert_eq!(Control::parse(&again), Ok(parsed));
        }
    }

    #[test]
    fn a_sealed_payload_opens_and_no_altered_one_does(
        suite in suites(), id in session_ids(), count in counters(), payload in octets(0..256),
        at: proptest::sample::Index, bit in 0..8_u8,
    ) {
        let open = |mut datagram: Datagram, direction| {
            let header = Header::parse(&datagram).ok().filter(|header| header.key_id == Some(keys().id))?;
            Some(suite.open(&keys(), direction, &header, &mut datagram)?.payload().unwrap().to_vec())
        };
        let mut datagram = seal(suite, &keys(), Uplink, id, count.value(), Body::User(payload));
        prop_assert_eq!(open(datagram.clone(), Uplink), Some(payload.to_vec()));
        prop_assert_eq!(open(datagram.clone(), Downlink), None);
        *at.get_mut(&mut datagram) ^= 1_u8 << bit;
        prop_assert_eq!(open(datagram, Uplink), None);
    }

    #[test]
    fn neither_end_is_disturbed_by_noise(first: u8, count in 1..4_u8, rest in vec_of(any::<u8>(), 0..80)) {
        let mut pair = Pair::new().live();
        let id = pair.session().id.value() as u8;
        for noise in [rest.clone(), [&[first & 0xb8 | 1, count, id], &rest[..]].concat()] {
            pair.up_from(stranger(), &noise);
            prop_assert!(matches!(pair.down(&noise), Event::Dropped(_)));
            let _ = crate::inspect::explain(&noise, None);
        }
        pair.live();
    }
}

#[test]
fn the_examples_of_6_2_3() {
    assert_eq!(header(&[0x01, 0x01, 0x01]).counter, counter(1));
    assert_eq!(header(&[0x02, 0x01, 0x01, 0x01]).counter, counter(257));
    for id in ["01", "f469", "82a57f"] {
        let octets = hex::decode(id).unwrap();
        assert_eq!(std::format!("{}", SessionId::read(&mut Reader(&octets)).unwrap()), id);
    }
    assert_eq!(SessionId::read(&mut Reader(&[0x80; 9])), Err(Malformed::SessionId));
}

#[test]
fn wrongly_sized_and_missing_tlvs_are_errors() {
    for (body, error) in [
        ("80 09020000", Malformed::InvalidTlv(0x09)),
        ("80 090106", Malformed::MissingTlv(0x0a)),
        ("80 090106 0a0100", Malformed::InvalidTlv(0x0a)),
        ("30 0b0200f1", Malformed::InvalidTlv(0x0b)),
        ("31 0d0101", Malformed::InvalidTlv(0x0d)),
        ("31 0d01c1", Malformed::MissingTlv(0x05)),
        ("31 0d01c1 05020221", Malformed::InvalidTlv(0x05)),
        ("40 12020100", Malformed::InvalidTlv(0x12)),
        ("10 020138 030100", Malformed::MissingTlv(0x01)),
        ("77", Malformed::UnknownCommand(0x77)),
    ] {
        assert_eq!(parse(body), Err(error), "{body}");
    }
}

#[test]
fn the_ieis_of_rand_and_autn_are_ignored() {
    let body = |rand, autn| std::format!("31 0d01c1 052402 {rand}{0} {autn}10{0}", "ab".repeat(16));
    assert_eq!(parse(&body("00", "ff")).unwrap(), parse(&body("21", "20")).unwrap());
}

#[test]
fn a_datagram_has_at_most_1500_octets() {
    assert!(Header::parse(&[0x09; 1500]).is_ok());
    assert_eq!(Header::parse(&[0x09; 1501]), Err(Malformed::TooLong));
}
