//! A BEST device on a host with an operating system: a UDP socket, a SIM and a state file.

mod device;
mod error;
mod state_file;

pub use device::{Card, HostDevice, Report, Timing};
pub use error::{Error, Trouble};
