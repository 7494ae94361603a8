//! **Experimental, and not a stable interface.** The solutions of TR 33.863 that were never
//! standardised: keys from the network's own authentication, and ESP on them.
//!
//! The report gives its labels as examples and leaves the messages open, so they are simroot's own.
//! `docs/study.md` has them. There is no I/O here, no heap, no clock and no entropy.
#![no_std]

mod channel;
mod esp;
mod keys;
mod replay;
mod signalling;
#[cfg(test)]
mod tests;

pub use channel::{Channel, MAX_PACKET_LEN, MAX_READING_LEN, RECEIPT_LEN};
pub use esp::{EspError, Packet};
pub use keys::{Endpoint, EndpointKey, IntermediateKey, KeyId, Keyset, access_keys, has_e2m_bit};
pub use replay::{Freshness, ReplayWindow};
pub use signalling::{Datagram, Hello, Nonce, Offer, Reason, unknown_key};
