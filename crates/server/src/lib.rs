//! simroot's network side.

mod api;
mod auc;
mod clock;
mod config;
mod data_dir;
mod eas;
mod housekeeping;
mod hse;
mod names;
mod server;
mod serving;
mod vectors;

pub use config::Config;
pub use data_dir::{Endpoints, local_server};
pub use eas::EnterpriseKeys;
pub use server::{Options, Server};
