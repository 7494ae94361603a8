//! A BEST device on a host with an operating system: a UDP socket, a SIM and a state file.
//!
//! What is hidden from this documentation serves simroot's own programs, and may change.

pub mod broadcast;
mod card;
#[cfg(feature = "companion")]
pub mod companion;
mod device;
mod error;
pub mod gba;
mod lock;
pub mod push;
mod state_file;
#[cfg(feature = "experimental")]
#[doc(hidden)]
pub mod study;

#[doc(hidden)]
pub use card::StoredCard;
pub use card::{Card, Identity, Modem, Reader, RealCard};
pub use device::{HostDevice, Report, Timing};
pub use error::{Error, Trouble};
