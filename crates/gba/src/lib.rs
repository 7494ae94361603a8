//! Keys from the SIM for any application (TS 33.220, TS 33.223, TS 33.259).
//!
//! There is no I/O here, no heap and no clock. A device runs [`ub::Bootstrapping`] once, derives a
//! key for each [`NafId`] from the [`Bootstrap`], and logs in with it as in [`ua`].
//!
//! What is hidden from this documentation serves simroot's own programs, and may change.
#![no_std]

pub mod akma;
mod bootstrap;
pub mod companion;
pub mod digest;
mod identity;
mod naf_id;
pub mod push;
mod text;
mod time;
pub mod ua;
pub mod ub;

pub use bootstrap::{Bootstrap, Mode};
pub use identity::{Btid, Impi, NameError, Tmpi};
pub use naf_id::{NafId, UaProtocol};
pub use simroot_aka::gba::{GbaSim, Ks, NafKey, UiccAnswer};
pub use time::{TimeError, UtcTime};
