//! BEST (3GPP TS 33.163): a secure channel for a device that has nothing but its SIM.
//!
//! The crate does no I/O and has no clock or entropy of its own. Firmware uses [`device`], which
//! needs no allocator. Clause numbers in comments refer to TS 33.163 v17.0.0.
//!
//! What is hidden from this documentation serves simroot's own programs, and may change.
#![no_std]
#![cfg_attr(
    not(feature = "hse"),
    allow(dead_code, unused_imports, reason = "the codec has the network's half too")
)]

#[cfg(any(feature = "eas", feature = "inspect"))]
extern crate alloc;
#[cfg(test)]
extern crate std;

pub mod device;
#[cfg(feature = "eas")]
pub mod eas;
#[cfg(feature = "hse")]
#[doc(hidden)]
pub mod hse;
#[cfg(feature = "inspect")]
pub mod inspect;

#[cfg(feature = "end-to-end")]
mod end_to_end;
#[cfg(feature = "external-keys")]
mod external;
mod keying;
#[cfg(feature = "eas")]
mod limit;
mod octets;
mod protection;
mod replay;
#[cfg(feature = "eas")]
mod stored;
mod terms;
#[cfg(test)]
mod tests;
mod time;
mod wire;

#[cfg(feature = "end-to-end")]
pub use end_to_end::{EasKey, EnterpriseKey, Psk};
#[cfg(feature = "external-keys")]
pub use external::{ExternalKey, ExternalMethod, MAX_KEY_REFERENCE};
pub use terms::Mode;
pub use time::{Backoff, Timestamp};
pub use wire::{MAX_DATAGRAM, MAX_PAYLOAD, Malformed, MessageKind, RejectReason, SessionId};
