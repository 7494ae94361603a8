//! Key management in the UICC (TS 33.246 annex D): the terminal's side, and a card in software.
//!
//! Each procedure is an AUTHENTICATE with the odd instruction, in the MBMS security context. Its
//! data and its answer are one BER-TLV object each, sent in blocks. TS 31.102 7.1.2.5 and
//! TS 102 221 11.1.16 define this; the coding here has not been checked against them or a real card.

mod card;
mod terminal;

use simroot_aka::octets::{Reader, Writer};

use crate::KeyError::Malformed;
use crate::{KeyError, mikey};
pub use card::MbmsCard;
pub use terminal::Uicc;

/// MBMS security, in EF.UST.
pub const SERVICE: u8 = 69;

const AUTHENTICATE: u8 = 0x89;
const CONTEXT: u8 = 0x85;

// P1.
const FIRST_BLOCK: u8 = 0x80;
const NEXT_BLOCK: u8 = 0x00;
const FIRST_RESPONSE: u8 = 0xa0;
const NEXT_RESPONSE: u8 = 0x20;
const MAX_BLOCK: usize = 255;

/// The first octet of a command's object.
mod mode {
    pub(super) const MSK_UPDATE: u8 = 1;
    pub(super) const MTK_GENERATION: u8 = 2;
    pub(super) const MSK_DELETION: u8 = 3;
    pub(super) const MUK_DELETION: u8 = 4;
}

mod tag {
    pub(super) const OBJECT: u8 = 0x53;
    pub(super) const SUCCESS: u8 = 0xdb;
    // TS 31.102 4.2.81.
    pub(super) const MUK_ID: u8 = 0xa0;
    pub(super) const IDR: u8 = 0x80;
    pub(super) const IDI: u8 = 0x82;
}

mod sw {
    pub(super) const OK: u16 = 0x9000;
    pub(super) const MORE_RESPONSE: u16 = 0x62f1;
    pub(super) const RESPONSE_READY: u16 = 0x62f3;
    pub(super) const MORE_EXPECTED: u16 = 0x63f1;
    pub(super) const WRONG_LENGTH: u16 = 0x6700;
    pub(super) const NOT_NOW: u16 = 0x6985;
    pub(super) const WRONG_DATA: u16 = 0x6a80;
    pub(super) const WRONG_PARAMETERS: u16 = 0x6a86;
    pub(super) const NO_KEY: u16 = 0x6a88;
    /// With the length to ask for.
    pub(super) const OTHER_LENGTH: u16 = 0x6c00;
    pub(super) const WRONG_MAC: u16 = 0x9862;
    pub(super) const UNKNOWN_CONTEXT: u16 = 0x9864;
    pub(super) const NOT_FRESH: u16 = 0x9865;
    pub(super) const FULL: u16 = 0x9866;
}

/// A tag, a length of up to three octets, a mode and a message.
type Object = [u8; 5 + mikey::MAX_MESSAGE];

fn put_object(out: &mut Writer, tag: u8, parts: &[&[u8]]) {
    let len: usize = parts.iter().map(|part| part.len()).sum();
    match (len as u16).to_be_bytes() {
        [0, short @ ..=0x7f] => out.put(&[tag, short]),
        [0, low] => out.put(&[tag, 0x81, low]),
        [high, low] => out.put(&[tag, 0x82, high, low]),
    }
    out.put_all(parts);
}

/// Reads a tag and its length.
fn take_header(reader: &mut Reader, tag: u8) -> Result<usize, KeyError> {
    match reader.array().ok_or(Malformed)? {
        [found, _] if found != tag => Err(Malformed),
        [_, short @ ..=0x7f] => Ok(short.into()),
        [_, 0x81] => Ok(u8::from_be_bytes(reader.array().ok_or(Malformed)?).into()),
        [_, 0x82] => Ok(u16::from_be_bytes(reader.array().ok_or(Malformed)?).into()),
        _ => Err(Malformed),
    }
}

fn take_object<'a>(reader: &mut Reader<'a>, tag: u8) -> Result<&'a [u8], KeyError> {
    take_header(reader, tag).and_then(|len| reader.take(len).ok_or(Malformed))
}
