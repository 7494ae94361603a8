extern crate std;

use std::string::ToString;
use std::vec::Vec;

use simroot_crypto::{Ck, Ik, Secret};

use crate::esp::Association;
use crate::*;

fn octets<const N: usize>(digits: &str) -> [u8; N] {
    hex::decode(digits).unwrap().try_into().unwrap()
}

fn intermediate() -> IntermediateKey {
    IntermediateKey::derive(&Ck::new([1; 16]), &Ik::new([2; 16]))
}

fn acme() -> EndpointKey {
    intermediate().endpoint_key(Endpoint::Enterprise("acme"))
}

fn hello() -> Hello {
    Hello::new(&acme(), "001010000000001".parse().unwrap(), intermediate().id(), [4; 8])
}

fn packet(octets: &[u8]) -> Option<Packet<'_>> {
    match Datagram::parse(octets)? {
        Datagram::Esp(packet) => Some(packet),
        _ => None,
    }
}

/// Every change of one bit, every truncation, and one octet more.
fn alterations(octets: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let flipped = (0..octets.len() * 8).map(|bit| {
        let mut altered = octets.to_vec();
        altered[bit / 8] ^= 1 << (bit % 8);
        altered
    });
    flipped
        .chain((0..octets.len()).map(|len| octets[..len].to_vec()))
        .chain([[octets, &[0]].concat()])
}

/// No vector is published. These are from Python's `hmac`, given the table in `docs/study.md`.
#[test]
fn the_studys_keys_and_messages_are_those_of_a_separate_computation() {
    let (key, (ck, ik)) = (intermediate(), access_keys(&Ck::new([1; 16]), &Ik::new([2; 16])));
    let offer = Offer::new(&acme(), Reason::Asked, [4; 8], &[3; 16]);
    let cases = [
        (
            [*ck.expose(), *ik.expose()].concat(),
            "460e405bb2548b8d65f78073bba475f679922b28dce1c42522deab20ba21befa",
        ),
        (
            key.0.expose().to_vec(),
            "e5cb16e0a1cf55062c1fd2857e9ba3d05278f87fba8e3340b83edc7dcba273c9",
        ),
        (
            key.esp_keyset().0.expose().to_vec(),
            "6507dc9bfb81969efa1fe09f31277e7a67d7d484e3ae172e08f0eb5f60734886",
        ),
        (
            key.endpoint_key(Endpoint::Best).expose().to_vec(),
            "27a1a5df3ab61b6ce1380b449ed283862e2b40443a2389c40cc9b674d5e36a3a",
        ),
        (
            acme().expose().to_vec(),
            "b0d09a1f32cd37f3bc619d8e20b5d2ebc5da2e1c19f915971f4b09c6babd2ccb",
        ),
        (
            Keyset::end_to_end(&acme(), &[3; 16]).0.expose().to_vec(),
            "7da4a11c8eac50d25fa1e47ffc4efc57f176112aabed0ec078eb802ca49e4e2e",
        ),
        (
            hello().to_octets().to_vec(),
            "000000000109101000000000107e6db80e78460404040404040404dc3dae6a65d9dc96",
        ),
        (offer.to_octets().to_vec(), "00000000025a54bf3016e6820da526b8f99e32209fe951899e7c97b1ae"),
    ];
    for (found, expected) in cases {
        assert_eq!(hex::encode(found), expected);
    }
    assert_eq!(key.id().to_string(), "7e6db80e7846");
    assert_eq!(KeyId::from_hex("7e6db80e7846"), Some(key.id()));
    assert_eq!(KeyId::from_hex("+00000000001"), None);
}

#[test]
fn no_enterprises_name_gives_a_key_of_the_hses() {
    let key = |endpoint| intermediate().endpoint_key(endpoint);
    assert_ne!(key(Endpoint::Enterprise("esp")), key(Endpoint::Esp));
    assert_ne!(key(Endpoint::Enterprise("best")), key(Endpoint::Best));
}

/// The cases of draft-mcgrew-gcm-test-01 that have AES-128 and 32-bit sequence numbers: a
/// tunnelled DNS query, a tunnelled ping, and an empty payload. Each is a key with its salt, a
/// payload, and a packet.
#[test]
fn esp_packets_are_the_published_ones() {
    let cases = [
        (
            "feffe9928665731c6d6a8f9467308308cafebabe",
            "4500003e698f000080114dccc0a80102c0a801010a980035002a2343b2d001000001000000000000\
             037369700963796265726369747902646b0000010001",
            "0000a5f80000000afacedbaddecaf888deb22cd9b07c72c16e3a65beeb8df304a5a5897d33ae530f\
             1ba76d5d114d2a5c3de81827c10e9a4f51330d0eec416642cfbb85a5b47e48a4ec3b9ba95d918bd1\
             83b70d3aa8bc6ee4c309e9d85a41ad4a",
        ),
        (
            "0000000000000000000000000000000000000000",
            "4500003c99c500008001cb7a40679318010101010800075c020044006162636465666768696a6b6c\
             6d6e6f7071727374757677616263646566676869",
            "000000000000000100000000000000004688daf2f973a392732909c331d56d60f694abaa414b5e7f\
             f5fdcdfff5e9a284456476492719ffb64de7d9dca1e1d894bc3bd57873ed4d181d19d4d5c8c18af3\
             f821d496eeb096e98ad2b69e4799c71d",
        ),
        (
            "7d773d00c144c525ac619d18c84a3f47d9664267",
            "",
            "335467aeffffffff43457e9182443bc6437f866bcb3f699fe9b0822bac961c4504bef270",
        ),
    ];
    for (material, payload, digits) in cases {
        let (payload, expected) = (hex::decode(payload).unwrap(), hex::decode(digits).unwrap());
        let packet = Packet::parse(&expected).unwrap();
        let association = Association {
            spi: packet.spi(),
            key: Secret::new(octets(&material[..32])),
            salt: Secret::new(octets(&material[32..])),
        };
        let (position, mut buffer) = ((packet.sequence(), octets(&digits[16..32])), [0; 128]);
        assert_eq!(association.seal(position, 1, &payload, &mut buffer), Ok(&expected[..]));
        assert_eq!(association.open(&packet, &mut buffer), Ok((1, &payload[..])));
    }
}

#[test]
fn a_reading_of_any_length_to_the_limit_opens_and_no_altered_packet_does() {
    let channel = Channel::new(&intermediate().esp_keyset());
    let (mut sealed, mut opened) = ([0; 2 * MAX_PACKET_LEN], [0; MAX_PACKET_LEN]);
    for len in (0..9).chain([MAX_READING_LEN]) {
        let reading = &[7; MAX_READING_LEN][..len];
        let sealed = channel.seal_reading(1, reading, &mut sealed).unwrap();
        assert_eq!(channel.open_reading(&packet(sealed).unwrap(), &mut opened), Ok(reading));
    }
    let too_long = channel.seal_reading(1, &[0; MAX_READING_LEN + 1], &mut sealed);
    assert_eq!(too_long, Err(EspError::TooLong));
    assert_eq!(channel.seal_reading(1, b"21.5", &mut [0; 39]), Err(EspError::TooLong));

    for altered in alterations(channel.seal_reading(1, b"21.5", &mut sealed).unwrap()) {
        assert!(
            packet(&altered).is_none_or(|one| channel.open_reading(&one, &mut opened).is_err())
        );
    }
}

#[test]
fn a_receipt_is_for_one_reading_and_neither_passes_as_the_other() {
    let (channel, mut buffer) = (Channel::new(&intermediate().esp_keyset()), [0; 64]);
    let octets = channel.receipt(5);
    let receipt = packet(&octets).unwrap();
    assert!(channel.is_receipt(&receipt, 5) && !channel.is_receipt(&receipt, 6));
    assert_eq!(channel.open_reading(&receipt, &mut buffer), Err(EspError::Forged));
    let reflected = packet(channel.seal_reading(5, b"", &mut buffer).unwrap()).unwrap();
    assert!(!channel.is_receipt(&reflected, 5));
}

#[test]
fn the_esp_window_takes_each_number_once_and_none_from_its_left() {
    use Freshness::*;
    let mut window = ReplayWindow::default();
    let steps = [
        (0, TooOld),
        (2, New),
        (1, New),
        (2, Repeated),
        (65, New),
        (2, Repeated),
        (1, TooOld),
        (3, New),
        (u32::MAX, New),
        (u32::MAX - 63, New),
        (u32::MAX - 64, TooOld),
        (u32::MAX, Repeated),
    ];
    for (sequence, expected) in steps {
        assert_eq!(window.accept(sequence), expected, "{sequence}");
    }
}

#[test]
fn an_offer_answers_one_nonce_and_no_altered_message_counts() {
    let accepted = |octets: &[u8], nonce| match Datagram::parse(octets)? {
        Datagram::Offer(offer) => offer.accept(&acme(), nonce),
        _ => None,
    };
    let offer = Offer::new(&acme(), Reason::Expired, [4; 8], &[3; 16]).to_octets();
    assert_eq!(accepted(&offer, [4; 8]), Some(Keyset::end_to_end(&acme(), &[3; 16])));
    assert_eq!(accepted(&offer, [5; 8]), None);
    assert!(alterations(&offer).all(|altered| accepted(&altered, [4; 8]).is_none()));

    let is_authentic = |octets: &[u8]| matches!(Datagram::parse(octets), Some(Datagram::Hello(one)) if one.is_authentic(&acme()));
    assert!(is_authentic(&hello().to_octets()));
    assert!(!alterations(&hello().to_octets()).any(|altered| is_authentic(&altered)));

    assert!(matches!(Datagram::parse(&[0xff]), Some(Datagram::Keepalive)));
    assert!(matches!(Datagram::parse(&unknown_key([4; 8])), Some(Datagram::UnknownKey([4, ..]))));
}
