//! Keys for a companion device that has no SIM (TS 33.259).
//!
//! The [`Host`] has the SIM. The [`Remote`] device learns a B-TID from it, fetches a key from the key
//! centre with a [`KeyRequest`], and proves that key to the host, which derives the same one. Each
//! then holds a [`SharedKey`]. The two exchange messages over any local link that keeps them whole.

mod device_id;
mod document;
mod host;
mod key;
mod message;
mod remote;

pub use device_id::{DeviceId, DeviceIdError};
pub use document::{KeyRequest, KeyResponse};
pub use host::{Host, NeedsBootstrap, Reply};
#[doc(hidden)]
pub use key::local_key;
pub use key::{LocalKey, SharedKey, UnreadableKey};
pub use message::{Failure, Frame};
pub use remote::{Remote, Step};

use crate::UaProtocol;

/// The default in a key centre's NAF_Id. TS 33.220 annex H assigns none, so it is a private value.
pub const UA_PROTOCOL: UaProtocol = UaProtocol([0xff, 0, 0, 0, 2]);
