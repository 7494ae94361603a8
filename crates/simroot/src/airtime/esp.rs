//! The study's solution 6, measured from the packets that `simroot-study` makes.

use simroot_crypto::{Ck, Ik};
use simroot_study::{IntermediateKey, MAX_PACKET_LEN};

use super::annex_a::umts_aka;
use super::scheme::{Channel, Scheme, Source, down, up};

const ICV: u32 = 16;

/// A reading that is too long for this ESP leaves its rows without a forecast.
pub(super) fn schemes(payload: u32) -> Vec<Scheme> {
    let key = IntermediateKey::derive(&Ck::new([1; 16]), &Ik::new([2; 16]));
    let esp = simroot_study::Channel::new(&key.esp_keyset());
    let mut buffer = [0; MAX_PACKET_LEN];
    let sealed = esp.seal_reading(1, &vec![0; payload as usize], &mut buffer).ok();
    let exchange =
        sealed.map(|packet| [up(packet.len() as u32), down(esp.receipt(1).len() as u32)]);

    let scheme = |name, title, datagrams| Scheme {
        name,
        title,
        source: Source::Measured,
        // The first keys come with the attach. Newer ones need the network to run AKA again.
        handshake: Vec::new(),
        channel: exchange.map(|exchange| Channel {
            reading: exchange.into_iter().take(datagrams).collect(),
            renewal: umts_aka(),
            after_nat: Vec::new(),
            tag_octets: ICV,
            forward_secrecy: false,
        }),
    };
    vec![scheme("esp", "ESP, its receipts left out", 1), scheme("esp-receipts", "ESP, receipts", 2)]
}
