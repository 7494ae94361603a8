//! Annex A of TR 33.863, added up again from its fields. `docs/airtime.md` lists its slips.
//!
//! Fields are in bits, in the order of the annex's tables.

use super::scheme::{Channel, Datagram, Scheme, Source, UDP_HEADER, octets};

/// Compressed IP and TCP (A.6.1).
const TCP_HEADER: u32 = 24;
/// Table A.4.1-1: the header's five fields, the explicit nonce and the tag.
const RECORD_OVERHEAD: u32 = ((8 + 16 + 16 + 48 + 16) + 64 + 64) / 8;

#[derive(Clone, Copy)]
enum Message {
    ClientHello(&'static [u32]),
    Handshake(&'static [u32]),
    ChangeCipherSpec,
    Finished,
}
use Message::{ChangeCipherSpec, ClientHello, Finished, Handshake};

/// What surrounds a message, in octets.
#[derive(Clone, Copy)]
struct Framing {
    record: u32,
    handshake: u32,
    cookie_length: u32,
    nonce_and_tag: u32,
}

/// Tables A.3.2-1 and A.3.2-2. These are TLS's headers, and Finished goes unencrypted.
const AS_PRINTED: Framing = Framing { record: 5, handshake: 4, cookie_length: 0, nonce_and_tag: 0 };
/// RFC 6347, with the suite that the annex names.
const AS_DTLS: Framing = Framing { record: 13, handshake: 12, cookie_length: 1, nonce_and_tag: 16 };

/// The client's flight comes first, and then the ends take turns.
type Flights = &'static [&'static [Message]];

/// A.3.2.
const ECDHE: Flights = &[
    &[ClientHello(&[16, 256, 8, 48, 16, 192])],
    &[
        Handshake(&[16, 256, 256, 16, 8, 104]),
        Handshake(&[728]),
        Handshake(&[544, 512]),
        Handshake(&[]),
    ],
    &[Handshake(&[520]), ChangeCipherSpec, Finished],
    &[ChangeCipherSpec, Finished],
];

/// A.5.2.
const RESUMPTION: Flights = &[
    &[ClientHello(&[16, 256, 264, 48, 16, 192])],
    &[Handshake(&[16, 256, 264, 16, 8, 104])],
    &[ChangeCipherSpec, Finished],
    &[ChangeCipherSpec, Finished],
];

/// A.6.2.
const PSK_TLS: Flights = &[
    &[ClientHello(&[16, 256, 0, 32, 8, 136])],
    &[Handshake(&[16, 256, 256, 32, 8, 0]), Handshake(&[144]), Handshake(&[])],
    &[Handshake(&[320]), ChangeCipherSpec, Finished],
    &[ChangeCipherSpec, Finished],
];

/// Table A.6.1-1, in octets.
const BOOTSTRAPPING: [u32; 4] = [302, 299, 530, 705];

fn octets_of(fields: &[u32]) -> u32 {
    fields.iter().sum::<u32>() / 8
}

impl Framing {
    fn octets(self, message: Message) -> u32 {
        self.record
            + match message {
                ClientHello(fields) => self.handshake + octets_of(fields) + self.cookie_length,
                Handshake(fields) => self.handshake + octets_of(fields),
                ChangeCipherSpec => 1,
                Finished => self.handshake + 12 + self.nonce_and_tag,
            }
    }

    fn datagrams(self, flights: Flights, header: u32) -> Vec<Datagram> {
        let size = |flight: &&[Message]| flight.iter().map(|&one| self.octets(one)).sum();
        in_turns(flights.iter().map(size), header)
    }
}

fn in_turns(sizes: impl IntoIterator<Item = u32>, header: u32) -> Vec<Datagram> {
    let datagram = |(turn, size)| Datagram { is_uplink: turn % 2 == 0, octets: size + header };
    sizes.into_iter().enumerate().map(datagram).collect()
}

/// Tables A.2-1 and A.2-2. It is the network's own signalling, so it has no IP header.
pub(super) fn umts_aka() -> Vec<Datagram> {
    vec![
        Datagram { is_uplink: false, octets: octets_of(&[4, 4, 8, 4, 4, 4, 4, 136, 8, 144]) },
        Datagram { is_uplink: true, octets: octets_of(&[4, 4, 8, 4, 4, 40]) },
    ]
}

pub(super) fn schemes(payload: u32) -> Vec<Scheme> {
    let [ecdhe, resumption] = [ECDHE, RESUMPTION].map(|one| AS_PRINTED.datagrams(one, UDP_HEADER));
    let gba = in_turns(BOOTSTRAPPING, TCP_HEADER);
    let psk_tls = AS_PRINTED.datagrams(PSK_TLS, TCP_HEADER);
    let both = [&gba[..], &psk_tls].concat();

    let record = payload + RECORD_OVERHEAD;
    let dtls = Channel::of_records(record, &ecdhe, &resumption).with_forward_secrecy();
    // The annex sizes no TLS record, so this takes its DTLS one.
    let tls = Channel {
        reading: in_turns([record], TCP_HEADER),
        ..Channel::of_records(record, &both, &psk_tls)
    };
    [
        ("annex-a-umts-aka", "UMTS AKA", umts_aka(), None),
        ("annex-a-dtls-ecdhe", "DTLS 1.2 with ECDHE", ecdhe, Some(dtls)),
        ("annex-a-dtls-resumption", "DTLS 1.2 resumption", resumption, None),
        ("annex-a-gba", "GBA bootstrapping", gba, None),
        ("annex-a-psk-tls", "PSK-TLS after GBA", psk_tls, None),
        ("annex-a-gba-psk-tls", "GBA with PSK-TLS", both, Some(tls)),
    ]
    .map(|(name, title, handshake, channel)| Scheme {
        name,
        title,
        source: Source::AnnexA,
        handshake,
        channel,
    })
    .into()
}

/// The slip that matters most, with its size.
pub(super) fn note() -> String {
    let [ecdhe, resumption] =
        [ECDHE, RESUMPTION].map(|flights| 8 * octets(&AS_DTLS.datagrams(flights, UDP_HEADER)));
    format!(
        "Annex A's rows are as it prints them. It gives its DTLS handshakes TLS's shorter headers, and\n\
         leaves Finished unencrypted; as DTLS, ECDHE would take {ecdhe} bits and resumption {resumption}."
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bits(datagrams: &[Datagram]) -> Vec<u32> {
        datagrams.iter().map(|datagram| 8 * datagram.octets).collect()
    }

    #[test]
    fn the_fields_add_up_to_each_subtotal_that_the_annex_prints() {
        assert_eq!(bits(&umts_aka()), [320, 64]);
        assert_eq!(bits(&AS_PRINTED.datagrams(ECDHE, UDP_HEADER)), [704, 2824, 904, 312]);
        assert_eq!(bits(&AS_PRINTED.datagrams(RESUMPTION, UDP_HEADER)), [960, 832, 312, 312]);
        assert_eq!(bits(&AS_PRINTED.datagrams(PSK_TLS, TCP_HEADER)), [712, 1120, 800, 408]);
        assert_eq!(8 * RECORD_OVERHEAD, 232);
    }

    #[test]
    fn the_corrected_framing_gives_the_last_flight_that_openssl_sends() {
        let measured = super::super::others::Recorded::read().unwrap().handshake;
        assert_eq!(AS_DTLS.datagrams(ECDHE, UDP_HEADER).last(), measured.last());
    }
}
