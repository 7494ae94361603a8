//! The peer state machine (RFC 6733 5), which both roles share.

pub(crate) mod capabilities;
mod connection;
mod node;
mod watchdog;
mod wire;

pub(crate) use connection::{Connection, Outgoing, Reply};
pub(crate) use node::{Node, failure_detail};
pub(crate) use wire::Wire;

/// Resolves once the owner has asked for a stop, or has been dropped.
pub(crate) async fn stopped(stop: &mut tokio::sync::watch::Receiver<bool>) {
    let _ = stop.wait_for(|&stop| stop).await;
}
