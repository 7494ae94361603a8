//! The OMA DRM 2.0 content format with the key ID and the signature of 6.6.3.2.
//!
//! ```text
//! ftyp  odcf, minor version 2        \
//! odrm                                |
//!   odhe  content type                | signed
//!     ohdr  method, length, ID        |
//!       obki  the MTK's ID            |
//!   odda  IV and content             /
//! mdri
//!   odfs  HMAC-SHA-1
//! ```

mod header;
mod open;
mod seal;

pub use header::Description;
pub use open::{Dcf, Verified};
#[doc(hidden)]
pub use seal::{Sealer, sign};

const SIGNATURE_LEN: usize = 20;
const HMAC_SHA1: u8 = 1;
const BLOCK_LEN: usize = 16;

/// What is wrong with a DCF, or with what is to go into one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Invalid {
    /// Its boxes are not those of a DCF with one container, or do not add up.
    #[error("it is not a DCF of version 2 with one content object")]
    Malformed,
    /// It has no `obki` box with an MBMS key ID.
    #[error("its DCF names no MBMS key")]
    NoKeyId,
    /// Its cipher or padding is not one of OMA's.
    #[error("its DCF has an unknown encryption method")]
    UnknownMethod,
    /// It has no `odfs` box with HMAC-SHA-1.
    #[error("its DCF is not signed")]
    Unsigned,
    /// It was altered, or made with another key.
    #[error("its signature is wrong")]
    WrongSignature,
    /// The content type is over 255 octets, or the content ID over 2,048.
    #[error("its content type or its name is too long")]
    TooLong,
    /// The sealer was given more or less than the description says.
    #[error("its length changed while it was read")]
    WrongLength,
}

/// Why a DCF cannot be opened.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error<E> {
    /// The DCF is at fault.
    #[error(transparent)]
    Invalid(#[from] Invalid),
    /// Its medium is.
    #[error(transparent)]
    Medium(E),
}
