//! The header, and whole messages (RFC 6733 3).

use zeroize::Zeroizing;

use super::{Avps, Fault, HEADER_LEN, MAX_MESSAGE_LEN, join_word, split_word, take_u32};
use crate::ResultCode;

const VERSION: u8 = 1;

/// A message's header, less its version and length.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Header {
    /// The R bit.
    pub request: bool,
    /// The P bit: agents may forward it.
    pub proxiable: bool,
    /// The E bit: the answer reports a protocol error.
    pub error: bool,
    /// The T bit: the request may have arrived before.
    pub retransmitted: bool,
    /// The command code, of 24 bits.
    pub command: u32,
    /// The application.
    pub application: u32,
    /// Pairs an answer with its request on one connection.
    pub hop_by_hop: u32,
    /// Stays the same through agents and retransmissions.
    pub end_to_end: u32,
}

impl Header {
    /// The length of the message that begins with these octets, if it is acceptable.
    pub fn message_len(octets: &[u8; HEADER_LEN]) -> Result<usize, Fault> {
        let [version, a, b, c, ..] = *octets;
        if version != VERSION {
            let text = format!("the message has version {version}, not {VERSION}");
            return Err(Fault::new(ResultCode::UNSUPPORTED_VERSION, text));
        }
        checked_len(u32::from_be_bytes([0, a, b, c]) as usize)
    }

    pub(crate) fn decode(octets: &[u8; HEADER_LEN]) -> Self {
        let mut rest = &octets[4..];
        let [word, application, hop_by_hop, end_to_end] =
            std::array::from_fn(|_| take_u32(&mut rest).unwrap_or_default());
        let (flags, command) = split_word(word);
        let [request, proxiable, error, retransmitted] = [7, 6, 5, 4].map(|n| flags >> n & 1 == 1);
        Self {
            request,
            proxiable,
            error,
            retransmitted,
            command,
            application,
            hop_by_hop,
            end_to_end,
        }
    }

    fn encode(&self, len: usize) -> [[u8; 4]; 5] {
        let bits = [self.request, self.proxiable, self.error, self.retransmitted];
        let flags = bits.into_iter().fold(0, |flags, bit| flags << 1 | u8::from(bit)) << 4;
        [
            join_word(VERSION, len as u32),
            join_word(flags, self.command),
            self.application.to_be_bytes(),
            self.hop_by_hop.to_be_bytes(),
            self.end_to_end.to_be_bytes(),
        ]
    }
}

/// A request or an answer.
#[derive(Clone, Debug, Default)]
pub struct Message {
    /// The header.
    pub header: Header,
    /// The AVPs.
    pub avps: Avps,
}

impl Message {
    /// Reads exactly one message.
    pub fn decode(octets: &[u8]) -> Result<Self, Fault> {
        let wrong_length = || {
            let text = format!("{} octets are not one whole message", octets.len());
            Fault::new(ResultCode::INVALID_MESSAGE_LENGTH, text)
        };
        let (header, body) = octets.split_first_chunk().ok_or_else(wrong_length)?;
        if Header::message_len(header)? != octets.len() {
            return Err(wrong_length());
        }
        let (message, fault) = Self::salvage(header, body);
        fault.map_or(Ok(message), Err)
    }

    /// Writes it, unless it is longer than [`MAX_MESSAGE_LEN`].
    pub fn encode(&self) -> Result<Zeroizing<Vec<u8>>, Fault> {
        Ok(self.avps.encode_after(self.header.encode(self.encoded_len()?).as_flattened()))
    }

    pub(crate) fn encoded_len(&self) -> Result<usize, Fault> {
        checked_len(HEADER_LEN + self.avps.encoded_len())
    }

    /// Reads up to the first fault, so that the answer can still name the session.
    pub(crate) fn salvage(header: &[u8; HEADER_LEN], body: &[u8]) -> (Self, Option<Fault>) {
        let mut message = Self { header: Header::decode(header), avps: Avps::default() };
        let fault = message.avps.decode(body, 0).err();
        (message, fault)
    }
}

fn checked_len(len: usize) -> Result<usize, Fault> {
    if (HEADER_LEN..=MAX_MESSAGE_LEN).contains(&len) && len.is_multiple_of(4) {
        return Ok(len);
    }
    let text = format!(
        "the message has {len} octets, not a multiple of 4 from {HEADER_LEN} to {MAX_MESSAGE_LEN}"
    );
    Err(Fault::new(ResultCode::INVALID_MESSAGE_LENGTH, text))
}
