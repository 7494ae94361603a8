//! What a broker sends. The packets must not depend on where the stream is cut.

/// The server's own file, so that the server is no dependency.
#[allow(dead_code)]
#[path = "../../../crates/server/src/delivery/mqtt/packets.rs"]
mod packets;

use packets::{Decoder, Packet};

use crate::input::{front, step};

fn decode(stream: &[u8], piece_len: usize) -> (Vec<Packet>, bool) {
    let (mut decoder, mut packets) = (Decoder::default(), Vec::new());
    for piece in stream.chunks(piece_len) {
        decoder.push(piece);
        while let Some(packet) = decoder.pop().transpose() {
            let Ok(packet) = packet else { return (packets, false) };
            packets.push(packet);
        }
    }
    (packets, true)
}

pub(super) fn run(input: &[u8]) -> bool {
    let ([piece_len], stream) = front(input);
    let whole = decode(stream, usize::MAX);
    assert_eq!(decode(stream, usize::from(piece_len) + 1), whole);
    whole.1 && !whole.0.is_empty()
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let from_broker = b"\x20\x0d\0\0\x0a\x21\0\x14\x26\0\x01k\0\x01v\x90\x04\0\x01\0\x01\xd0\0\xe0\0";
    let ours = [packets::publish(1, "topic", b"payload"), packets::acknowledge(1)].concat();
    vec![step(3, from_broker), step(0, ours)]
}
