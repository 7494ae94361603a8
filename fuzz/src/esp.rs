//! ESP and the messages that share its port, with any plaintext under a right ICV.

use std::collections::HashSet;

use aes_gcm::{AeadInOut, Aes128Gcm, KeyInit};
use simroot_crypto::{Secret, kdf};
use simroot_study::{
    Channel, Datagram, Freshness, Hello, KeyId, Keyset, MAX_PACKET_LEN, Offer, Reason,
    ReplayWindow, unknown_key,
};

use crate::input::{front, join, step, steps};
use crate::subscriber::imsi;

const RAW: u8 = 0;
const SEALED: u8 = 1;

const KEY: [u8; 32] = [1; 32];
const NONCE: [u8; 8] = [2; 8];
const RAND: [u8; 16] = [3; 16];

pub fn run(input: &[u8]) -> bool {
    let (channel, key) = (Channel::new(&Keyset(Secret::new(KEY))), Secret::new(KEY));
    let (mut window, mut taken, buffer) =
        (ReplayWindow::default(), HashSet::new(), &mut [0; MAX_PACKET_LEN]);
    for (action, data) in steps(input).take(24) {
        let octets = if action % 2 == SEALED { seal(data) } else { data.to_vec() };
        match Datagram::parse(&octets) {
            Some(Datagram::Esp(packet)) => {
                let sequence = packet.sequence();
                assert!(!channel.is_receipt(&packet, sequence) || octets == channel.receipt(sequence));
                let Ok(reading) = channel.open_reading(&packet, buffer) else { continue };
                assert!(action % 2 == RAW || data[HEAD_LEN..].starts_with(reading));
                let (is_ahead, is_new) = (sequence > window.highest, window.accept(sequence));
                assert!(is_new == Freshness::New || !is_ahead);
                assert!(is_new != Freshness::New || taken.insert(sequence), "a replay was taken");
            }
            Some(Datagram::Hello(hello)) => {
                assert_eq!(octets, hello.to_octets());
                assert_eq!(hello.is_authentic(&key), octets == genuine_hello());
            }
            Some(Datagram::Offer(offer)) => {
                assert_eq!(octets, offer.to_octets());
                assert_eq!(offer.accept(&key, NONCE).is_some(), octets == genuine_offer());
            }
            Some(Datagram::UnknownKey(nonce)) => assert_eq!(octets, unknown_key(nonce)),
            Some(Datagram::Keepalive) | None => {}
        }
    }
    !taken.is_empty()
}

/// The SPI, the sequence number and the IV.
const HEAD_LEN: usize = 16;

/// RFC 4106, on a packet that is in the clear and has no ICV yet.
fn seal(data: &[u8]) -> Vec<u8> {
    let ((head, plain), derived) = (front::<HEAD_LEN>(data), kdf(&KEY, 0xf0, &[b"ESP up"]));
    let ((key, salt), mut text) = (front::<16>(derived.expose()), plain.to_vec());
    let nonce = front::<12>(&[&salt[..4], &head[8..]].concat()).0;
    let gcm = Aes128Gcm::new(&key.into());
    let icv = gcm.encrypt_inout_detached(&nonce.into(), &head[..8], (&mut text[..]).into());
    [&head[..], &text, &icv.unwrap()].concat()
}

fn genuine_hello() -> [u8; 35] {
    Hello::new(&Secret::new(KEY), imsi(), KeyId([4; 6]), NONCE).to_octets()
}

fn genuine_offer() -> [u8; 29] {
    Offer::new(&Secret::new(KEY), Reason::Asked, NONCE, &RAND).to_octets()
}

pub fn seeds() -> Vec<Vec<u8>> {
    let (channel, buffer) = (Channel::new(&Keyset(Secret::new(KEY))), &mut [0; MAX_PACKET_LEN]);
    let reading = channel.seal_reading(70, b"a reading", buffer).unwrap();
    let others = [&genuine_hello()[..], &genuine_offer(), &unknown_key(NONCE), &channel.receipt(1)];
    let in_clear = step(SEALED, [&reading[..HEAD_LEN], b"a reading\x01\x01\xfd"].concat());
    let ours = others.into_iter().chain([reading]).map(|datagram| step(RAW, datagram));
    vec![join(&Vec::from_iter(ours)), join(&[in_clear.clone(), in_clear])]
}
