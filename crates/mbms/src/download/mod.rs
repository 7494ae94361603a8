//! Protected download (6.6.3): a FLUTE session of a signed FDT, an MTK message and files in DCFs,
//! and the messages of file repair and reception reports (6.7).

mod file;
mod receiver;
pub mod repair;
pub mod report;
mod session;
mod signalling;
mod transmission;
mod uri;

use alloc::string::String;

pub use file::{Download, VerifiedFile};
pub use receiver::{Limits, Receiver};
#[doc(hidden)]
pub use transmission::{Plan, Transmission};
#[doc(hidden)]
pub use uri::file_location;
pub use uri::file_name;

use crate::dcf::Invalid;
use crate::flute::Procedures;
use crate::{Medium, MtkId, TrafficKey};

const MIKEY_TYPE: &str = "application/mikey";
/// From 1900, where the FDT's time starts, to 1970.
const NTP_TO_UNIX: u64 = 2_208_988_800;

/// Seconds since 1970 as an FDT has them. They wrap in 2036.
fn ntp_seconds(unix: u64) -> u32 {
    unix.wrapping_add(NTP_TO_UNIX) as u32
}

/// What a [`Receiver`] needs of the device.
pub trait Host {
    /// Holds a file until it is verified.
    type Medium: Medium;

    /// Storage for `len` octets.
    fn medium(&mut self, len: u64) -> Result<Self::Medium, MediumError<Self>>;

    /// The MTK `id`, which may be in one of the session's MIKEY `messages`. It must not block.
    fn key(&mut self, id: MtkId, messages: &[&[u8]]) -> Result<TrafficKey, NoKey>;

    /// Seconds since 1970. A device without a clock accepts an FDT however old.
    fn unix_time(&self) -> Option<u64>;
}

/// A failure of a host's storage.
pub type MediumError<H> = <<H as Host>::Medium as Medium>::Error;

/// Why a host has no MTK. It is asked again while the session lasts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NoKey {
    /// Its message, or its MSK, may yet come.
    Pending,
    /// The device is not entitled, or the message is not valid.
    Refused,
}

/// What a [`Receiver`] has for the device.
#[non_exhaustive]
pub enum Event<M> {
    /// A file is complete and authentic.
    Verified(VerifiedFile<M>),
    /// Its session has ended too soon. Repair it and call [`Receiver::finish`], or drop it.
    Incomplete(Download<M>),
    /// A file is of no use. If its session goes on, so does the attempt to get it.
    Rejected {
        /// Its URI, from a verified FDT.
        location: String,
        /// Where to report.
        procedures: Procedures,
        /// Why.
        reason: Rejection,
    },
    /// A session has ended without an FDT that verifies.
    Unreadable(Rejection),
}

/// Why a file or a session is of no use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Rejection {
    /// Packets came, but no FDT that can be read.
    #[error("no file delivery table arrived")]
    NoTable,
    /// The FDT's key was not to be had.
    #[error("it needs the key {0}, which this device does not have")]
    Locked(MtkId),
    /// The FDT's time is past.
    #[error("its file delivery table has expired")]
    Expired,
    /// The FDT's DCF, or the file's, is at fault.
    #[error(transparent)]
    Dcf(#[from] Invalid),
    /// The DCF is authentic, but not the one that the FDT describes.
    #[error("its DCF is that of another file")]
    OtherFile,
    /// Over [`Limits::file_len`].
    #[error("it is larger than this receiver allows")]
    TooLarge,
    /// The session has more than 16 files under way.
    #[error("too many files are under way at once")]
    TooMany,
    /// Symbols are missing.
    #[error("parts of it did not arrive")]
    Incomplete,
}
