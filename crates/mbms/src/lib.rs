//! Security of broadcast (TS 33.246).
//!
//! What is hidden from this documentation serves simroot's own programs, and may change.
#![no_std]

#[cfg(feature = "alloc")]
extern crate alloc;

mod back_off;
#[cfg(feature = "alloc")]
pub mod dcf;
#[cfg(feature = "alloc")]
pub mod documents;
#[cfg(feature = "alloc")]
pub mod download;
#[cfg(feature = "alloc")]
pub mod flute;
mod ids;
mod key_error;
mod keys;
mod me;
#[cfg(feature = "alloc")]
mod medium;
mod mgv;
pub mod mikey;
mod policy;
mod recent;
pub mod srtp;
pub mod uicc;
#[cfg(feature = "alloc")]
mod xml;

pub use back_off::BackOff;
pub use ids::{GroupId, IdError, MskId, MtkId};
pub use key_error::KeyError;
pub use keys::{DownloadKeys, Mrk, Msk, Mtk, Muk, Salt, TrafficKey, request_key};
pub use me::{Me, Received};
#[cfg(feature = "alloc")]
pub use medium::Medium;
pub use mgv::{Mgv, Mgvf, MskUpdate};
pub use policy::{RccMode, SrtpPolicy};

/// MIKEY's UDP port.
pub const MIKEY_PORT: u16 = 2269;
