//! FLUTE (RFC 3926): objects as ALC packets, with or without Reed-Solomon codes (RFC 5510).
//!
//! Nothing here is protected: [`download`](crate::download) adds that.

mod assembly;
mod encoder;
mod fdt;
mod layout;
mod packet;
mod reed_solomon;

pub use assembly::Assembly;
#[doc(hidden)]
pub use encoder::Encoder;
pub use fdt::Procedures;
#[doc(hidden)]
pub use fdt::{Fdt, FileEntry};
pub(crate) use layout::number;
#[doc(hidden)]
pub use layout::{Layout, Scheme, SymbolId};
#[doc(hidden)]
pub use packet::{Address, Packet};
