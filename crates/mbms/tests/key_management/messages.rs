//! The messages, against those of `model.py`.

use std::num::NonZeroU16;

use proptest::prelude::*;
use simroot_mbms::mikey::{Expected, Verification};
use simroot_mbms::{RccMode, Salt, SrtpPolicy, request_key};

use super::*;

const CSB_ID: u32 = 0xc1c2_c3c4;
const TIMESTAMP: u32 = 0x0102_0304;
const MSK_ID: MskId = MskId { group: GROUP, number: 0x0304 };

fn link() -> Link {
    let btid = "9GVuJoXBBaRJLIOJ3s7Bhg==@bsf.example.org".into();
    Link { btid, muk: Muk::from_slice(&vector("muk")).unwrap(), timestamp: 0 }
}

fn policy() -> SrtpPolicy {
    SrtpPolicy::new(RccMode::Two, NonZeroU16::new(16).unwrap())
}

fn traffic_key(salt: Option<Salt>) -> TrafficKey {
    TrafficKey {
        id: MtkId { msk: MSK_ID, number: 0x0506 },
        key: Mtk::from_slice(&vector("mtk")).unwrap(),
        salt,
        csb_id: CSB_ID,
        rand: vector("rand").try_into().unwrap(),
    }
}

fn write(content: MskContent, policy: Option<SrtpPolicy>) -> (Vec<u8>, Option<Expected>) {
    let (link, rand) = (link(), &traffic_key(None).rand);
    let (muk, csb_id, timestamp) = (link.id(), CSB_ID, TIMESTAMP);
    let message = MskMessage { id: MSK_ID, rand, content, policy, muk, csb_id, timestamp };
    let buffer = &mut [0; _];
    let (octets, expected) = message.write(&link.muk, buffer).unwrap();
    (octets.to_vec(), expected)
}

/// Each kind of message as the crate writes it, by its name among the vectors.
pub(crate) fn written() -> Vec<(&'static str, Vec<u8>)> {
    let msk = &Msk::from_slice(&vector("msk")).unwrap();
    let mtk =
        |salt| write_mtk_message(&traffic_key(salt), msk, TIMESTAMP, &mut [0; _]).unwrap().to_vec();
    let reply = &mut [0; _];
    let answer = match device(&link()).receive_msk(&vector("msk_download"), reply).unwrap() {
        Received::Msk { acknowledgement, .. } => acknowledgement,
        Received::Pull(_) => None,
    };
    vec![
        ("msk_download", write(MskContent::Key(msk, ALL), None).0),
        ("msk_stream", write(MskContent::Key(msk, ALL), Some(policy())).0),
        ("invalidation", write(MskContent::Validity(Validity::INVALID), None).0),
        ("solicitation", write(MskContent::Solicitation, None).0),
        ("verification", answer.unwrap().to_vec()),
        ("mtk_download", mtk(None)),
        ("mtk_stream", mtk(Salt::from_slice(&vector("salt")))),
    ]
}

#[test]
fn every_mikey_message_is_the_models() {
    for (name, message) in written() {
        assert_eq!(hex::encode(message), hex::encode(vector(name)), "{name}");
    }
}

#[test]
fn the_models_messages_yield_its_keys() {
    let mut me = device(&link());
    deliver(&mut me, &vector("msk_stream")).unwrap();
    assert_eq!(me.srtp_policy(GROUP), Some(policy()));
    let expected = traffic_key(Salt::from_slice(&vector("salt")));
    assert_eq!(me.receive_mtk(&vector("mtk_stream")), Ok(expected));

    let keys = traffic_key(None).download_keys();
    assert_eq!(keys.encryption.expose()[..], vector("dcf_encryption"));
    assert_eq!(keys.authentication.expose()[..], vector("dcf_authentication"));
}

#[test]
fn the_mrk_is_derived_as_annex_f_says() {
    let mrk = "c2eaf9ac3b5f6f0a16e2ed6d34d06a6c8d33092544a9f871463db796c6c77d01";
    assert_eq!(hex::encode(request_key(link().muk.expose()).expose()), mrk);
}

#[test]
fn a_policy_has_defaults_and_no_derivation_rate() {
    let mut me = device(&link());
    assert_eq!(deliver(&mut me, &vector("msk_derivation_rate")), Err(KeyError::Unsupported));
    deliver(&mut me, &vector("msk_terse_policy")).unwrap();
    let usual = SrtpPolicy::new(RccMode::Three, NonZeroU16::MIN);
    let mut expected = usual;
    expected.encrypt_rtcp = false;
    assert_eq!(me.srtp_policy(GROUP), Some(expected));
}

#[test]
fn unknown_extensions_are_skipped() {
    let mut me = device(&link());
    assert_eq!(deliver(&mut me, &vector("msk_extended")), Ok(Answer::Acknowledged));
    assert_eq!(me.receive_mtk(&vector("mtk_extended")), Ok(traffic_key(None)));
}

#[test]
fn no_bit_of_a_message_can_change_and_no_part_be_cut() {
    let altered = |message: Vec<u8>| {
        let flipped = (0..message.len() * 8).map(|bit| {
            let mut altered = message.clone();
            altered[bit / 8] ^= 1 << (bit % 8);
            altered
        });
        let cut = (0..message.len()).map(|len| message[..len].to_vec());
        flipped.chain(cut).chain([[&message[..], &[0]].concat()]).collect::<Vec<_>>()
    };
    let mut me = device(&link());
    for message in ["msk_stream", "msk_extended"].map(vector).into_iter().flat_map(altered) {
        assert!(deliver(&mut me, &message).is_err());
    }
    assert_eq!(me.srtp_policy(GROUP), None);
    deliver(&mut me, &vector("msk_download")).unwrap();
    for message in altered(vector("mtk_extended")) {
        assert!(me.receive_mtk(&message).is_err());
    }
    me.receive_mtk(&vector("mtk_extended")).unwrap();

    let expected = write(MskContent::Validity(ALL), None).1.unwrap();
    let is_met = |message: &[u8], server| {
        Verification::parse(message).is_ok_and(|answer| expected.is_met_by(&answer, server))
    };
    assert!(is_met(&vector("verification"), SERVER));
    assert!(!is_met(&vector("verification"), b"another.example.org"));
    assert!(!altered(vector("verification")).iter().any(|message| is_met(message, SERVER)));
}

#[test]
fn null_algorithms_are_refused() {
    // From the end: the MAC's algorithm, and the cipher.
    for position in [21, 21 + 26 + 3] {
        let mut message = vector("msk_download");
        let index = message.len() - position;
        assert_eq!(std::mem::take(&mut message[index]), 1);
        assert_eq!(deliver(&mut device(&link()), &message), Err(KeyError::Unsupported));
    }
}

#[test]
fn key_ids_have_their_octets_and_their_text() {
    let id = traffic_key(None).id;
    assert_eq!(id.mki(), [1, 2, 3, 4, 5, 6]);
    assert_eq!(MtkId::from_octets([0x00, 0xf1, 0x10, 1, 2, 3, 4, 5, 6]), id);
    assert_eq!(MtkId::from_octets(id.to_octets()), id);
    assert_eq!(id.to_string(), "00f110-0102-0304-0506");
    assert_eq!("00F110-0102-0304-0506".parse(), Ok(id));
    for text in ["", "00f110-0102-0304", "00f110-0102-0304-+506", "0f110-0102-0304-0506"] {
        assert!(text.parse::<MtkId>().is_err(), "{text}");
    }
}

proptest! {
    #[test]
    fn noise_inside_a_message_is_refused(at in 0..100usize, noise in prop::collection::vec(any::<u8>(), 1..1200)) {
        let mut message = vector("msk_stream");
        message.splice(at..at, noise);
        let mut me = device(&link());
        prop_assert!(deliver(&mut me, &message).is_err() && me.receive_mtk(&message).is_err());
    }
}
