//! MIKEY with pre-shared keys (RFC 3830, RFC 4563), as TS 33.246 6.4 profiles it.
//!
//! A device gives what it receives to [`Me`](crate::Me).

mod key_data;
mod parse;
pub(crate) mod prf;
mod verification;
mod write;

pub(crate) use key_data::KeyData;
#[doc(hidden)]
pub use key_data::Validity;
pub(crate) use parse::{Message, Subject};
#[doc(hidden)]
pub use verification::{Expected, Verification};
#[doc(hidden)]
pub use write::{MskContent, MskMessage, write_mtk_message};

/// The longest message that is read, unknown extensions included.
pub const MAX_MESSAGE: usize = 1024;

/// Room for any message.
pub type Buffer = [u8; MAX_MESSAGE];

/// What names a MUK (6.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MukId<'a> {
    /// IDi: the BM-SC's FQDN.
    pub server: &'a [u8],
    /// IDr: the B-TID.
    pub btid: &'a [u8],
}

const VERSION: u8 = 1;
const V_BIT: u8 = 0x80;

// Data types (RFC 3830 6.1).
const PRE_SHARED: u8 = 0;
const VERIFICATION: u8 = 1;

// CS ID map types (RFC 3830 6.1, RFC 4563 5).
const SRTP_ID: u8 = 0;
const EMPTY_MAP: u8 = 1;

const COUNTER: u8 = 2;
const NAI: u8 = 0;
const SRTP: u8 = 0;
const AES_CM_128: u8 = 1;
const HMAC_SHA_1_160: u8 = 1;

/// RFC 3830 table 6.1.b.
mod payload {
    pub(super) const LAST: u8 = 0;
    pub(super) const KEMAC: u8 = 1;
    pub(super) const T: u8 = 5;
    pub(super) const ID: u8 = 6;
    pub(super) const V: u8 = 9;
    pub(super) const SP: u8 = 10;
    pub(super) const RAND: u8 = 11;
    pub(super) const EXT: u8 = 21;
}

/// RFC 4563 4.
mod key_id {
    pub(super) const EXTENSION: u8 = 3;
    pub(super) const DOMAIN: u8 = 0;
    pub(super) const MSK: u8 = 1;
    pub(super) const MTK: u8 = 2;
}

/// Whether `counter` follows `stored` in the sense of RFC 1982. Where that leaves the order
/// undefined, it does not (6.4.3).
pub(crate) fn is_fresh(counter: u32, stored: Option<u32>) -> bool {
    stored.is_none_or(|stored| (1..1 << 31).contains(&counter.wrapping_sub(stored)))
}
