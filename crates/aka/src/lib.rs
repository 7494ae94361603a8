//! Authentication and key agreement (TS 33.102 6.3), for the card and for the network.
//!
//! What is hidden from this documentation serves simroot's own programs, and may change.
#![no_std]

pub mod apdu;
pub mod at;
mod challenge;
mod functions;
#[cfg(feature = "gba")]
pub mod gba;
mod identity;
mod network;
#[doc(hidden)]
pub mod octets;
mod root_key;
mod sim;
mod soft_usim;
mod sqn;
mod suci;

pub use challenge::{Auts, Challenge, Res};
pub use identity::{IdentityError, Imsi, Plmn};
pub use network::{Credentials, Vector};
pub use root_key::{Method, RootKey};
pub use sim::{Agreed, Sim, SimAnswer, SimUnavailable};
pub use soft_usim::SoftUsim;
pub use sqn::Sqn;
#[cfg(feature = "suci")]
pub use suci::HomeNetworkPublicKey;
pub use suci::{HomeNetworkKey, ProtectionScheme, RoutingIndicator, Suci, SuciError};
