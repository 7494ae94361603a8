//! Messages and AVPs (RFC 6733 3 and 4).
//!
//! The codec has no dictionary: an AVP's data stays octets until it is read as a type. Any of it may
//! be a key, so all of it is wiped on drop and left out of `Debug`.

mod avp;
pub mod base;
mod fault;
mod message;

pub use avp::{Avp, Avps, Definition};
pub use fault::Fault;
pub use message::{Header, Message};

/// The length of a message's header.
pub const HEADER_LEN: usize = 20;

/// The longest message that is sent or accepted.
pub const MAX_MESSAGE_LEN: usize = 65_536;

/// How deep grouped AVPs are opened.
pub const MAX_NESTING: u8 = 8;

/// 3GPP's enterprise number.
pub const VENDOR_3GPP: u32 = 10_415;

/// Whether `name` can be a DiameterIdentity (4.3.1), and so is safe to log.
pub(crate) fn is_identity(name: &str) -> bool {
    (1..=255).contains(&name.len()) && name.bytes().all(|c| c.is_ascii_graphic())
}

fn take_u32(octets: &mut &[u8]) -> Option<u32> {
    let word;
    (word, *octets) = octets.split_first_chunk()?;
    Some(u32::from_be_bytes(*word))
}

/// Splits a word into its first octet and its other 24 bits.
const fn split_word(word: u32) -> (u8, u32) {
    ((word >> 24) as u8, word & 0x00ff_ffff)
}

const fn join_word(first: u8, rest: u32) -> [u8; 4] {
    ((first as u32) << 24 | rest & 0x00ff_ffff).to_be_bytes()
}
