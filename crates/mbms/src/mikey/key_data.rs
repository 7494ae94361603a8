//! What a KEMAC payload encrypts (RFC 3830 6.13, 6.14).

use simroot_aka::octets::{Reader, Writer};

use super::payload;
use crate::KeyError::{self, Malformed};

const TGK: u8 = 0;
const TEK: u8 = 2;
const TEK_AND_SALT: u8 = 3;
const NO_VALIDITY: u8 = 0;
const INTERVAL: u8 = 2;

/// The MTK IDs that an MSK may protect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Validity {
    /// SEQl. An ID must be above it.
    pub lower: u16,
    /// SEQu, the highest ID. A BM-SC never sets it to 65,535 (TS 33.246 6.4.5.1).
    pub upper: u16,
}

impl Validity {
    /// Invalidates an MSK (6.3.2.1B).
    pub const INVALID: Self = Self { lower: 1, upper: 0 };

    pub(crate) fn is_invalid(self) -> bool {
        self.lower > self.upper
    }
}

/// The three forms that TS 33.246 6.4.5 allows.
#[derive(Clone, Copy)]
pub(crate) enum KeyData<'a> {
    /// `key` is empty if only the validity changes.
    Service {
        key: &'a [u8],
        validity: Validity,
    },
    Stream {
        key: &'a [u8],
        salt: &'a [u8],
    },
    Download {
        key: &'a [u8],
    },
}

impl<'a> KeyData<'a> {
    /// Room for keys of 256 bits, so that those are refused for their length alone.
    pub(crate) const MAX_LEN: usize = 64;
    /// That of a [`Service`](Self::Service) without a key.
    pub(crate) const KEYLESS_LEN: usize = 10;

    pub(super) fn write(self, out: &mut Writer) {
        match self {
            Self::Service { key, validity } => {
                out.put(&[payload::LAST, TEK << 4 | INTERVAL]);
                out.long(key);
                out.short(&validity.lower.to_be_bytes());
                out.short(&validity.upper.to_be_bytes());
            }
            Self::Stream { key, salt } => {
                out.put(&[payload::LAST, TEK_AND_SALT << 4 | NO_VALIDITY]);
                out.long(key);
                out.long(salt);
            }
            Self::Download { key } => {
                out.put(&[payload::LAST, TGK << 4 | NO_VALIDITY]);
                out.long(key);
            }
        }
    }

    pub(super) fn read(plain: &'a [u8]) -> Result<Self, KeyError> {
        let mut reader = Reader(plain);
        let ([next, form], key) =
            (reader.array().ok_or(Malformed)?, reader.long().ok_or(Malformed)?);
        let data = match (next, form >> 4, form & 0xf) {
            (payload::LAST, TEK, INTERVAL) => {
                let mut limit = || reader.short()?.try_into().ok().map(u16::from_be_bytes);
                let (lower, upper) = limit().zip(limit()).ok_or(Malformed)?;
                Self::Service { key, validity: Validity { lower, upper } }
            }
            (payload::LAST, TEK_AND_SALT, NO_VALIDITY) => {
                Self::Stream { key, salt: reader.long().ok_or(Malformed)? }
            }
            (payload::LAST, TGK, NO_VALIDITY) => Self::Download { key },
            _ => return Err(KeyError::Unsupported),
        };
        reader.end().map(|()| data).ok_or(Malformed)
    }
}
