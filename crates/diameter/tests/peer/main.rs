//! The client and the server, against each other and against a scripted peer.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod capabilities;
#[path = "../common/mod.rs"]
mod common;
mod disconnection;
mod failover;
mod limits;
mod protocol_errors;
mod scripted;
mod transports;
mod vectors;
