//! Readings and their receipts, on a pair of associations. 6.6.3 leaves their parameters open.

use simroot_crypto::Secret;

use crate::esp::{Association, packet_len};
use crate::keys::{derive, part};
use crate::{EspError, Keyset, Packet};

/// The longest reading.
pub const MAX_READING_LEN: usize = 1024;
/// The longest datagram, and so enough for any buffer here.
pub const MAX_PACKET_LEN: usize = packet_len(MAX_READING_LEN);
/// The length of a receipt.
pub const RECEIPT_LEN: usize = packet_len(0);

/// For experiments (RFC 3692). The payload is the bare reading, with no inner header.
const NEXT_HEADER: u8 = 253;
/// RFC 4303 2.1 reserves those below.
const FIRST_SPI: u32 = 256;

/// ESP between a device and one endpoint. It holds no counter: its user stores those.
pub struct Channel {
    up: Association,
    down: Association,
}

fn association(keyset: &Keyset, label: &[u8]) -> Association {
    let derived = derive(keyset.0.expose(), &[label]);
    Association {
        key: Secret::new(part(&derived, 0)),
        salt: Secret::new(part(&derived, 16)),
        spi: u32::from_be_bytes(part(&derived, 20)).max(FIRST_SPI),
    }
}

/// The IV is the sequence number, so it repeats only if that does.
fn numbered(sequence: u32) -> (u32, [u8; 8]) {
    (sequence, u64::from(sequence).to_be_bytes())
}

impl Channel {
    /// Derives both directions' keys, salts and SPIs.
    pub fn new(keyset: &Keyset) -> Self {
        Self { up: association(keyset, b"ESP up"), down: association(keyset, b"ESP down") }
    }

    /// The SPI of its readings. Another channel may have the same, so a receiver tries each.
    pub fn spi(&self) -> u32 {
        self.up.spi
    }

    /// Makes a reading's packet. Sequence numbers start at 1.
    ///
    /// **Store `sequence` as used before sending.** Two readings with one number break GCM. To
    /// retry, send the same packet again.
    pub fn seal_reading<'b>(
        &self,
        sequence: u32,
        reading: &[u8],
        buffer: &'b mut [u8],
    ) -> Result<&'b [u8], EspError> {
        if reading.len() > MAX_READING_LEN {
            return Err(EspError::TooLong);
        }
        self.up.seal(numbered(sequence), NEXT_HEADER, reading, buffer)
    }

    /// The reading, which may still be a replay: see [`ReplayWindow`](crate::ReplayWindow).
    pub fn open_reading<'b>(
        &self,
        packet: &Packet,
        buffer: &'b mut [u8],
    ) -> Result<&'b [u8], EspError> {
        match self.up.open(packet, buffer)? {
            (_, reading) if reading.len() > MAX_READING_LEN => Err(EspError::TooLong),
            (NEXT_HEADER, reading) => Ok(reading),
            _ => Err(EspError::Foreign),
        }
    }

    /// Says that a reading is stored: an empty packet with the reading's sequence number.
    ///
    /// One number always gives the same octets. So the receiver needs no counter of its own, and no
    /// crash or restore can make it use a nonce for two texts.
    pub fn receipt(&self, sequence: u32) -> [u8; RECEIPT_LEN] {
        let mut receipt = [0; RECEIPT_LEN];
        // The buffer has the very length that is needed.
        let _ = self.down.seal(numbered(sequence), NEXT_HEADER, &[], &mut receipt);
        receipt
    }

    /// Whether `packet` is the receipt for that reading.
    pub fn is_receipt(&self, packet: &Packet, sequence: u32) -> bool {
        packet.sequence() == sequence
            && matches!(self.down.open(packet, &mut [0; 4]), Ok((NEXT_HEADER, [])))
    }
}
