//! DTLS as OpenSSL sends it, and the published sizes of DTLS 1.3 and of EDHOC with OSCORE.

use anyhow::{Context, Result};
use serde_json::Value;

use super::scheme::{Channel, Datagram, Scheme, Source, down, up};

/// The shortest connection ID, as in the published figures.
const ID: u32 = 1;

/// What `scripts/dtls_sizes.py` measured.
pub(super) struct Recorded {
    pub(super) handshake: Vec<Datagram>,
    with_cookie: Vec<Datagram>,
    resumption: Vec<Datagram>,
    record_overhead: u32,
}

impl Recorded {
    pub(super) fn read() -> Result<Self> {
        let recorded: Value = serde_json::from_str(include_str!("openssl.json"))?;
        let size = |value: &Value| u32::try_from(value.as_u64()?).ok();
        let datagram = |one: &Value| size(&one["up"]).map(up).or(size(&one["down"]).map(down));
        let datagrams =
            |name| recorded[name].as_array()?.iter().map(datagram).collect::<Option<_>>();
        let read = || {
            Some(Self {
                handshake: datagrams("handshake")?,
                with_cookie: datagrams("with_cookie")?,
                resumption: datagrams("resumption")?,
                record_overhead: size(&recorded["record_overhead"])?,
            })
        };
        read().context("openssl.json lacks a size; record it again with scripts/dtls_sizes.py")
    }
}

fn scheme(source: Source, (name, title): (&'static str, &'static str), channel: Channel) -> Scheme {
    Scheme { name, title, source, handshake: channel.renewal.clone(), channel: Some(channel) }
}

pub(super) fn openssl(payload: u32) -> Result<Vec<Scheme>> {
    let Recorded { handshake, with_cookie, resumption, record_overhead } = Recorded::read()?;
    let record = payload + record_overhead;

    // OpenSSL 3.0 has no connection ID, so RFC 9146's octets are added: an extension in each hello,
    // the client's with an empty ID, and then the ID and an inner content type in each record of its.
    let (extension, per_record) = (4 + 1, ID + 1);
    let with_id: Vec<_> = (handshake.iter().zip([extension, extension + ID, per_record, 0]))
        .map(|(&datagram, more)| Datagram { octets: datagram.octets + more, ..datagram })
        .collect();

    let rows = [
        (("dtls12-psk", "DTLS 1.2 PSK"), Channel::of_records(record, &handshake, &resumption)),
        (
            ("dtls12-psk-cookie", "DTLS 1.2 PSK, cookie"),
            Channel::of_records(record, &with_cookie, &with_cookie),
        ),
        (
            ("dtls12-psk-cid", "DTLS 1.2 PSK, connection ID added"),
            Channel::of_records(record + per_record, &with_id, &[]),
        ),
    ];
    Ok(rows.map(|(names, channel)| scheme(Source::OpenSsl, names, channel)).into())
}

/// From "Comparison of CoAP Security Protocols" (draft-ietf-iotops-security-protocol-comparison,
/// January 2025), by J. Preuß Mattsson, F. Palombini and M. Vučinić.
pub(super) fn published(payload: u32) -> Vec<Scheme> {
    let flights = |first, second, third| [up(first), down(second), up(third)];
    let (psk, psk_with_id) = (flights(130, 146, 55), flights(136, 153, 56));
    // With X25519, and what the draft says that a connection ID adds to each flight.
    let ecdhe_with_id = flights(180 + 6, 186 + 7, 55 + 1);
    // Static Diffie-Hellman keys, named by their IDs.
    let edhoc = flights(37, 45, 19);
    let (dtls, oscore) = (payload + 11, payload + 13);
    [
        (("dtls13-psk", "DTLS 1.3 PSK"), Channel::of_records(dtls, &psk, &psk)),
        (
            ("dtls13-psk-cid", "DTLS 1.3 PSK, connection ID"),
            Channel::of_records(dtls + ID, &psk_with_id, &[]),
        ),
        (
            ("dtls13-ecdhe-cid", "DTLS 1.3 PSK, ECDHE, connection ID"),
            Channel::of_records(dtls + ID, &ecdhe_with_id, &[]).with_forward_secrecy(),
        ),
        (
            ("edhoc-oscore", "EDHOC with OSCORE"),
            Channel::of_records(oscore + ID, &edhoc, &[]).with_forward_secrecy(),
        ),
    ]
    .map(|(names, channel)| scheme(Source::Published, names, channel))
    .into()
}
