//! The packets of MQTT 5.0 that a client at QoS 1 needs. Section numbers are that standard's.

use anyhow::{Context, Result};
use zeroize::Zeroizing;

/// Of a longer packet only this much is kept, so that it can be refused without ending the session.
pub(super) const MAX_PACKET_LEN: usize = 16 << 10;

pub(super) const PING: [u8; 2] = [0xc0, 0];

const MALFORMED: &str =
    "the answer is not MQTT 5; check the URL's scheme and port, and the broker's version";

// Properties (2.2.2.2).
const SESSION_EXPIRY: u8 = 0x11;
const SERVER_KEEP_ALIVE: u8 = 0x13;
const RECEIVE_MAXIMUM: u8 = 0x21;

pub(super) struct Connect<'a> {
    pub(super) client_id: &'a str,
    pub(super) username: Option<&'a str>,
    pub(super) password: Option<&'a str>,
    pub(super) keep_alive: u16,
    /// In seconds. With 0, the broker keeps nothing for us.
    pub(super) session_expiry: u32,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Message {
    pub(super) topic: String,
    /// `None` at QoS 0.
    pub(super) id: Option<u16>,
    pub(super) retained: bool,
    /// `None` if the packet was too long.
    pub(super) payload: Option<Vec<u8>>,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Packet {
    ConnAck { reason: u8, receive_maximum: u16, keep_alive: Option<u16> },
    Publish(Message),
    PubAck { id: u16, reason: u8 },
    SubAck { reason: u8 },
    Pong,
    Disconnect { reason: u8 },
}

/// 3.1
pub(super) fn connect(connect: &Connect) -> Zeroizing<Vec<u8>> {
    let flags = u8::from(connect.username.is_some()) << 7
        | u8::from(connect.password.is_some()) << 6
        | u8::from(connect.session_expiry == 0) << 1;
    let texts = [Some(connect.client_id), connect.username, connect.password];
    let texts: Vec<_> = texts.into_iter().flatten().map(|one| Zeroizing::new(text(one))).collect();
    let (keep_alive, expiry) =
        (connect.keep_alive.to_be_bytes(), connect.session_expiry.to_be_bytes());
    let flags = [flags];
    let mut parts =
        vec![&b"\0\x04MQTT\x05"[..], &flags, &keep_alive, &[5, SESSION_EXPIRY], &expiry];
    parts.extend(texts.iter().map(|one| one.as_slice()));
    Zeroizing::new(packet(0x10, &parts))
}

/// 3.3, at QoS 1.
pub(super) fn publish(id: u16, topic: &str, payload: &[u8]) -> Vec<u8> {
    packet(0x32, &[&text(topic), &id.to_be_bytes(), &[0], payload])
}

/// 3.4
pub(super) fn acknowledge(id: u16) -> Vec<u8> {
    packet(0x40, &[&id.to_be_bytes()])
}

/// 3.8, at QoS 1. The broker is to send no stored retained message, and to mark a live one.
pub(super) fn subscribe(id: u16, filter: &str) -> Vec<u8> {
    packet(0x82, &[&id.to_be_bytes(), &[0], &text(filter), &[0b0010_1001]])
}

/// The settings' limits keep every text far below 64 KiB.
fn text(text: &str) -> Vec<u8> {
    [&(text.len() as u16).to_be_bytes(), text.as_bytes()].concat()
}

fn packet(first: u8, parts: &[&[u8]]) -> Vec<u8> {
    let mut len: usize = parts.iter().map(|part| part.len()).sum();
    let mut packet = Vec::with_capacity(len + 5);
    packet.push(first);
    while len > 0x7f {
        packet.push(len as u8 | 0x80);
        len >>= 7;
    }
    packet.push(len as u8);
    parts.iter().for_each(|part| packet.extend_from_slice(part));
    packet
}

/// Turns a stream's octets into packets.
#[derive(Default)]
pub(super) struct Decoder {
    buffer: Vec<u8>,
    /// The rest of a packet that was too long.
    to_skip: usize,
}

impl Decoder {
    pub(super) fn push(&mut self, octets: &[u8]) {
        let skipped = self.to_skip.min(octets.len());
        self.to_skip -= skipped;
        self.buffer.extend_from_slice(&octets[skipped..]);
    }

    pub(super) fn pop(&mut self) -> Result<Option<Packet>> {
        let mut fields = Fields(&self.buffer);
        let Some((first, len)) = fields.octet().zip(fields.variable()) else {
            return (self.buffer.len() < 5).then_some(None).context(MALFORMED);
        };
        let end = self.buffer.len() - fields.0.len() + len;
        let Some(body) = fields.take(len.min(MAX_PACKET_LEN)) else { return Ok(None) };
        let packet = parse(first, Fields(body), len <= MAX_PACKET_LEN).context(MALFORMED)?;
        self.to_skip = end.saturating_sub(self.buffer.len());
        self.buffer.drain(..end - self.to_skip);
        Ok(Some(packet))
    }
}

fn parse(first: u8, mut fields: Fields, is_whole: bool) -> Option<Packet> {
    Some(match first {
        0x20 => connack(fields)?,
        // QoS 2 is more than we subscribed with.
        0x30..=0x3f if first & 4 == 0 => {
            let topic = String::from_utf8_lossy(fields.sized()?).into_owned();
            let id = if first & 2 == 0 { None } else { Some(fields.number()?) };
            let payload =
                if is_whole { Some(fields.properties().map(|_| fields.0.to_vec())?) } else { None };
            Packet::Publish(Message { topic, id, retained: first & 1 == 1, payload })
        }
        0x40 => Packet::PubAck { id: fields.number()?, reason: fields.octet().unwrap_or(0) },
        0x90 => {
            fields.number().and(fields.properties())?;
            Packet::SubAck { reason: fields.octet()? }
        }
        0xd0 => Packet::Pong,
        0xe0 => Packet::Disconnect { reason: fields.octet().unwrap_or(0) },
        _ => return None,
    })
}

/// 3.2
fn connack(mut fields: Fields) -> Option<Packet> {
    let reason = fields.octet().and(fields.octet())?;
    let (mut receive_maximum, mut keep_alive) = (u16::MAX, None);
    // A broker of version 3.1.1 refuses us without any.
    let mut properties = if reason == 0 { fields.properties()? } else { Fields(&[]) };
    while let Some(property) = properties.octet() {
        match property {
            RECEIVE_MAXIMUM => receive_maximum = properties.number().filter(|&most| most > 0)?,
            SERVER_KEEP_ALIVE => keep_alive = Some(properties.number()?),
            0x24 | 0x25 | 0x28..=0x2a => _ = properties.take(1)?,
            0x22 => _ = properties.take(2)?,
            SESSION_EXPIRY | 0x27 => _ = properties.take(4)?,
            0x12 | 0x15 | 0x16 | 0x1a | 0x1c | 0x1f => _ = properties.sized()?,
            0x26 => _ = properties.sized().and(properties.sized())?,
            _ => return None,
        }
    }
    Some(Packet::ConnAck { reason, receive_maximum, keep_alive })
}

/// The data types of 1.5.
struct Fields<'a>(&'a [u8]);

impl<'a> Fields<'a> {
    fn take(&mut self, len: usize) -> Option<&'a [u8]> {
        self.0.split_off(..len)
    }

    fn octet(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    fn number(&mut self) -> Option<u16> {
        Some(u16::from_be_bytes([self.octet()?, self.octet()?]))
    }

    fn variable(&mut self) -> Option<usize> {
        let len = self.0.iter().take(4).position(|octet| octet & 0x80 == 0)? + 1;
        Some(self.take(len)?.iter().rfold(0, |value, octet| value << 7 | usize::from(octet & 0x7f)))
    }

    fn sized(&mut self) -> Option<&'a [u8]> {
        self.number().and_then(|len| self.take(len.into()))
    }

    fn properties(&mut self) -> Option<Self> {
        self.variable().and_then(|len| self.take(len)).map(Self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decode(octets: &[u8], piece_len: usize) -> Result<Vec<Packet>> {
        let (mut decoder, mut packets) = (Decoder::default(), Vec::new());
        for piece in octets.chunks(piece_len) {
            decoder.push(piece);
            while let Some(packet) = decoder.pop()? {
                packets.push(packet);
            }
            assert!(decoder.buffer.len() < MAX_PACKET_LEN + 5);
        }
        Ok(packets)
    }

    #[test]
    fn a_message_that_is_too_long_is_passed_over_wherever_the_stream_is_cut() {
        let stream = [publish(1, "a", &[0xff; 40_000]), publish(2, "b", &[7; 200]), vec![0xd0, 0]];
        let message = |id, topic: &str, payload| {
            Packet::Publish(Message { topic: topic.into(), id: Some(id), retained: false, payload })
        };
        let expected = [message(1, "a", None), message(2, "b", Some(vec![7; 200])), Packet::Pong];
        for piece_len in [1, 7, 4096, 100_000] {
            assert_eq!(decode(&stream.concat(), piece_len).unwrap(), expected);
        }
    }

    #[test]
    fn malformed_packets_are_errors() {
        let packets: [&[u8]; 6] = [
            b"\x30\xff\xff\xff\xff\x01",
            b"\x32\x03\x00\x09a",
            b"\x34\x06\x00\x01a\x00\x01\x00",
            b"\x20\x06\x00\x00\x03\x21\x00\x00",
            b"\x40\x01\x00",
            b"\x00\x00",
        ];
        for packet in packets {
            assert!(decode(packet, 1).is_err(), "{packet:x?}");
        }
    }
}
