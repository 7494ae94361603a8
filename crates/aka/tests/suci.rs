//! SUCIs: the test data of TS 33.501 C.4, the codings, and what is refused.
#![allow(clippy::unwrap_used)]

use simroot_aka::ProtectionScheme::{Null, ProfileA, ProfileB};
use simroot_aka::{
    HomeNetworkKey, HomeNetworkPublicKey, Imsi, ProtectionScheme, RoutingIndicator, Suci, SuciError,
};
use simroot_crypto::{EciesProfile, EciesPublicKey};

const P256_ORDER: &str = "ffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551";

fn octets(text: &str) -> Vec<u8> {
    hex::decode(text).unwrap()
}

fn imsi(text: &str) -> Imsi {
    text.parse().unwrap()
}

fn key(scheme: ProtectionScheme) -> HomeNetworkKey {
    HomeNetworkKey::generate(scheme, 7, &[0x21; 32]).unwrap()
}

fn concealed(key: &HomeNetworkKey) -> Suci {
    let routing = RoutingIndicator::default();
    Suci::conceal(imsi("001010000000001"), 2, routing, &key.public_key(), &[0x43; 32]).unwrap()
}

fn check_published(scheme: ProtectionScheme, [private, public, ephemeral, output]: [&str; 4]) {
    let subscriber = imsi("274012001002086");
    let key = HomeNetworkKey::from_octets(scheme, 27, &octets(private)).unwrap();
    let public = HomeNetworkPublicKey::new(scheme, 27, &octets(public)).unwrap();
    assert_eq!(key.public_key(), public);
    assert_eq!(hex::encode(key.secret().expose()), private);

    let entropy = octets(ephemeral).try_into().unwrap();
    let ours = Suci::conceal(subscriber, 3, "678".parse().unwrap(), &public, &entropy).unwrap();
    let text = format!("suci-0-274-012-678-{}-27-{output}", scheme.id());
    assert_eq!(ours.to_string(), text);
    assert_eq!(text.replace(output, &output.to_uppercase()).parse(), Ok(ours));

    let theirs = Suci::parse(&octets(&format!("0172241076f80{}1b{output}", scheme.id()))).unwrap();
    assert_eq!(theirs, ours);
    assert_eq!((theirs.scheme(), theirs.key_id()), (scheme, 27));
    assert_eq!(theirs.reveal(Some(&key)), Ok(subscriber));
}

#[test]
fn profile_a_of_c_4_3_1() {
    check_published(
        ProfileA,
        [
            "c53c22208b61860b06c62e5406a7b330c2b577aa5558981510d128247d38bd1d",
            "5a8d38864820197c3394b92613b20b91633cbd897119273bf8e4a6f4eec0a650",
            "c80949f13ebe61af4ebdbd293ea4f942696b9e815d7e8f0096bbf6ed7de62256",
            "b2e92f836055a255837debf850b528997ce0201cb82adfe4be1f587d07d8457d\
         cb02352410cddd9e730ef3fa87",
        ],
    );
}

#[test]
fn profile_b_of_c_4_4_1_with_either_form_of_public_key() {
    for public in [
        "0272da71976234ce833a6907425867b82e074d44ef907dfb4b3e21c1c2256ebcd1",
        "0472da71976234ce833a6907425867b82e074d44ef907dfb4b3e21c1c2256ebcd1\
         5a7ded52fcbb097a4ed250e036c7b9c8c7004c4eedc4f068cd7bf8d3f900e3b4",
    ] {
        check_published(
            ProfileB,
            [
                "f1ab1074477ebcc7f554ea1c5fc368b1616730155e0041ac447d6301975fecda",
                public,
                "99798858a1dc6a2c68637149a4b1dbfd1fdff5addd62a2142f06699ed7602529",
                "039aab8376597021e855679a9778ea0b67396e68c66df32c0f41e9acca2da9b9d1\
             46a33fc2716ac7dae96aa30a4d",
            ],
        );
    }
}

#[test]
fn the_null_scheme_keeps_every_digit() {
    for (text, coded) in [
        // C.4.2.1
        ("suci-0-274-012-0-0-0-001002086", "01722410f0ff000000012080f6"),
        ("suci-0-001-01-0-0-0-0000000001", "0100f110f0ff00000000000010"),
        ("suci-0-001-01-0000-0-0-123456789", "0100f1100000000021436587f9"),
        ("suci-0-310-123-12-0-0-12345678", "0113302121ff000021436587"),
        ("suci-0-001-01-123-0-0-7", "0100f11021f30000f7"),
    ] {
        let field: Vec<_> = text.split('-').collect();
        let subscriber = imsi(&[field[2], field[3], field[7]].concat());
        let suci = Suci::null(subscriber, field[3].len() as u8, field[4].parse().unwrap()).unwrap();
        assert_eq!((hex::encode(suci.as_octets()), suci.to_string()), (coded.into(), text.into()));
        assert_eq!((Suci::parse(&octets(coded)), text.parse()), (Ok(suci), Ok(suci)));
        assert_eq!(suci.home_network().to_string(), field[2..4].join("-"));
        assert_eq!(suci.routing_indicator().to_string(), field[4]);
        assert_eq!((suci.scheme(), suci.key_id()), (Null, 0));
        assert_eq!(suci.reveal(None), Ok(subscriber));
        assert_eq!(suci.reveal(Some(&key(ProfileA))), Ok(subscriber));
    }
    assert_eq!(RoutingIndicator::default().to_string(), "0");
}

#[test]
fn every_length_of_mnc_and_msin_is_concealed_and_revealed() {
    for key in [key(ProfileA), key(ProfileB)] {
        for (mnc_len, len) in (6..=15).flat_map(|len| [(2, len), (3, len)]) {
            let subscriber = imsi(&"310123456789012"[..len]);
            let (routing, entropy) = (RoutingIndicator::default(), [len as u8; 32]);
            let suci = Suci::conceal(subscriber, mnc_len, routing, &key.public_key(), &entropy);
            let expected =
                if (mnc_len, len) == (3, 6) { Err(SuciError::Msin) } else { Ok(subscriber) };
            assert_eq!(suci.and_then(|suci| suci.reveal(Some(&key))), expected);
        }
    }
    for mnc_len in [0, 1, 4, 255] {
        let suci = Suci::null(imsi("001010000000001"), mnc_len, RoutingIndicator::default());
        assert_eq!(suci, Err(SuciError::HomeNetwork));
    }
}

#[test]
fn an_altered_output_is_refused() {
    for key in [key(ProfileA), key(ProfileB)] {
        let suci = concealed(&key);
        let ciphertext = suci.as_octets().len() - 13;
        for at in 8..suci.as_octets().len() {
            let mut altered = suci.as_octets().to_vec();
            altered[at] ^= 0x80;
            let error = Suci::parse(&altered).unwrap().reveal(Some(&key)).unwrap_err();
            assert!(error == SuciError::Tag || at < ciphertext && error == SuciError::EphemeralKey);
        }
    }
}

#[test]
fn only_the_named_key_reveals() {
    let suci = concealed(&key(ProfileA));
    let other_id = HomeNetworkKey::generate(ProfileA, 8, &[0x21; 32]).unwrap();
    for wrong in [None, Some(&key(ProfileB)), Some(&other_id)] {
        assert_eq!(suci.reveal(wrong), Err(SuciError::KeyNeeded { scheme: ProfileA, id: 7 }));
    }
    let replaced = HomeNetworkKey::generate(ProfileA, 7, &[0x22; 32]).unwrap();
    assert_eq!(suci.reveal(Some(&replaced)), Err(SuciError::Tag));
}

#[test]
fn invalid_and_low_order_points_are_refused() {
    let (zeros, ones) = ("00".repeat(31), "ff".repeat(30));
    let generator = "6b17d1f2e12c4247f8bce6e563a440f277037d812deb33a0f4a13945d898c296";
    for (scheme, point) in [
        // 0, 1, the two points of order 8, then p - 1, p and p + 1.
        (ProfileA, format!("00{zeros}")),
        (ProfileA, format!("01{zeros}")),
        (ProfileA, "e0eb7a7c3b41b8ae1656e3faf19fc46ada098deb9c32b1fd866205165f49b800".into()),
        (ProfileA, "5f9c95bca3508c24b1d0b1559c83ef5b04445cc4581c8e86d8224eddd09f1157".into()),
        (ProfileA, format!("ec{ones}7f")),
        (ProfileA, format!("ed{ones}7f")),
        (ProfileA, format!("ee{ones}7f")),
        // Off the curve, outside the field, the identity, and two wrong prefixes.
        (ProfileB, format!("02{zeros}01")),
        (ProfileB, format!("02ffff{ones}")),
        (ProfileB, format!("0000{zeros}")),
        (ProfileB, format!("04{generator}")),
        (ProfileB, format!("05{generator}")),
    ] {
        let public = HomeNetworkPublicKey::new(scheme, 7, &octets(&point));
        assert_eq!(public, Err(SuciError::PublicKey), "{point}");
        let text = format!("suci-0-001-01-0-{}-7-{point}{}", scheme.id(), "00".repeat(13));
        let revealed = text.parse::<Suci>().unwrap().reveal(Some(&key(scheme)));
        assert_eq!(revealed, Err(SuciError::EphemeralKey), "{point}");
    }
    for scheme in [ProfileA, ProfileB] {
        for point in [&[][..], &[0], &[4; 65]] {
            assert_eq!(HomeNetworkPublicKey::new(scheme, 7, point), Err(SuciError::PublicKey));
        }
    }
}

#[test]
fn a_well_concealed_msin_must_still_be_digits() {
    let key = key(ProfileA);
    let public = EciesPublicKey::new(EciesProfile::A, key.public_key().as_octets()).unwrap();
    let mut msin = [0x21, 0x4a];
    let (ephemeral, tag) = public.encrypt(&[5; 32], &mut msin).unwrap();
    let value = [&octets("0100f110f0ff0107"), ephemeral.as_octets(), &msin, &tag].concat();
    assert_eq!(Suci::parse(&value).unwrap().reveal(Some(&key)), Err(SuciError::Msin));
}

#[test]
fn any_entropy_makes_a_key_but_a_stored_key_must_be_valid() {
    for scalar in [vec![0; 32], octets(P256_ORDER), vec![0xff; 32]] {
        let stored = HomeNetworkKey::from_octets(ProfileB, 1, &scalar);
        assert_eq!(stored.err(), Some(SuciError::PrivateKey));
        let made = HomeNetworkKey::generate(ProfileB, 1, &scalar.try_into().unwrap()).unwrap();
        let loaded = HomeNetworkKey::from_octets(ProfileB, 1, made.secret().expose()).unwrap();
        assert_eq!(concealed(&made).reveal(Some(&loaded)), Ok(imsi("001010000000001")));
    }
    for (scheme, id, len, error) in [
        (ProfileA, 1, 31, SuciError::PrivateKey),
        (ProfileA, 0, 32, SuciError::KeyId),
        (Null, 1, 32, SuciError::NullSchemeKey),
    ] {
        assert_eq!(HomeNetworkKey::from_octets(scheme, id, &vec![1; len]).err(), Some(error));
    }
    let shown = format!("{:?}", key(ProfileA));
    assert_eq!(shown, "HomeNetworkKey { scheme: ProfileA, id: 7, key: <secret> }");
}

#[test]
fn malformed_octets_are_refused_with_the_reason() {
    for (coded, error) in [
        ("", SuciError::Length),
        ("f200f110", SuciError::NotImsi),
        ("1100f110f0ff000010", SuciError::NotImsi),
        ("0100f110f0ff0000", SuciError::Length),
        ("0100f110f0ff0000000000000000", SuciError::Length),
        ("0100f110f0ff01010000000010", SuciError::Length),
        ("010af110f0ff000010", SuciError::HomeNetwork),
        ("0100f110ffff000010", SuciError::RoutingIndicator),
        ("0100f110f0f1000010", SuciError::RoutingIndicator),
        ("0100f110f0ff0c0110", SuciError::Scheme(12)),
        ("0100f110f0ff000110", SuciError::KeyId),
        ("0100f110f0ff010010", SuciError::KeyId),
        ("0100f110f0ff0000ff", SuciError::Msin),
        ("0100f110f0ff0000f110", SuciError::Msin),
        ("01001100f0ff00000000000010", SuciError::Msin),
    ] {
        assert_eq!(Suci::parse(&octets(coded)), Err(error), "{coded}");
    }
    let spare_bits_set = Suci::parse(&octets("8900f110f0fff00021")).unwrap();
    assert_eq!(spare_bits_set.reveal(None), Ok(imsi("0010112")));
}

#[test]
fn malformed_text_is_refused_with_the_reason() {
    for (text, error) in [
        ("imsi-001010000000001", SuciError::Text),
        ("suci-1-example.com-0-0-0-user", SuciError::NotImsi),
        ("suci-0-001/01-0-0-0-1", SuciError::Text),
        ("suci-0-001-01-0-0-0-1-2", SuciError::Text),
        ("suci-0-001-1-0-0-0-1", SuciError::HomeNetwork),
        ("suci-0-001-01-12345-0-0-1", SuciError::RoutingIndicator),
        ("suci-0-001-01--0-0-1", SuciError::RoutingIndicator),
        ("suci-0-001-01-0-F-1-00", SuciError::Scheme(15)),
        ("suci-0-001-01-0-0-+0-1", SuciError::KeyId),
        ("suci-0-001-01-0-1-256-00", SuciError::KeyId),
        ("suci-0-001-01-0-0-0-", SuciError::Msin),
        ("suci-0-001-01-0-0-0-1é", SuciError::Msin),
        ("suci-0-001-001-0-0-0-0123456789", SuciError::Msin),
        ("suci-0-001-01-0-1-1-000", SuciError::Length),
        ("suci-0-001-01-0-1-1-0g", SuciError::Text),
    ] {
        assert_eq!(text.parse::<Suci>(), Err(error), "{text}");
    }
    for len in [40, 46, 50, 200] {
        let text = format!("suci-0-001-01-0-1-1-{}", "00".repeat(len));
        assert_eq!(text.parse::<Suci>(), Err(SuciError::Length), "{len}");
    }
}

#[test]
fn whatever_parses_survives_its_text_form() {
    let null = "suci-0-001-01-0-0-0-0000000001".parse().unwrap();
    let samples = [null, concealed(&key(ProfileA)), concealed(&key(ProfileB))];
    let mut rng = fastrand::Rng::with_seed(1);
    let mut parsed = 0;
    for sample in samples.iter().cycle().take(20_000) {
        let mut value = sample.as_octets().to_vec();
        value[rng.usize(..13)] = rng.u8(..);
        value.resize(value.len() + 2 - rng.usize(..8), rng.u8(..));
        let Ok(suci) = Suci::parse(&value) else { continue };
        assert_eq!(suci.as_octets(), value);
        value[0] &= 0x77;
        value[6] &= 0x0f;
        assert_eq!(suci.to_string().parse::<Suci>().unwrap().as_octets(), value);
        parsed += 1;
    }
    assert!(parsed > 1_000);
}
