//! Several nodes on a PostgreSQL of the test's own.

mod any_node;
mod connecting;
mod faults;
mod imports;
mod moving;
mod relay;
mod server;
mod stalls;

use std::fs;
use std::time::Duration;

use simroot_best::device::Event;

use crate::support::*;
use relay::Relay;
pub(crate) use server::Postgres;

const MOMENT: Duration = Duration::from_millis(50);

/// Running, with SIMs 1 to `sims` in the enterprise `acme`.
pub(crate) fn first_node(url: String, config: &str, sims: u32) -> Installation {
    let mut node = Installation::on(Some(url));
    node.configure(config);
    node.start();
    node.add_enterprise("acme", 1..=sims);
    node
}

pub(crate) fn next_node(first: &Installation, url: String) -> Installation {
    next_node_with(first, url, &fs::read_to_string(first.path("data/simroot.toml")).unwrap())
}

pub(crate) fn next_node_with(first: &Installation, url: String, config: &str) -> Installation {
    let mut node = Installation::on(Some(url));
    node.configure(config);
    for name in ["data/master.key", "data/api.token", "acme.csv"] {
        fs::copy(first.path(name), node.path(name)).unwrap();
    }
    node.start();
    node
}

/// Sends each datagram to another node than the one before.
pub(crate) fn alternate(station: &mut Station, nodes: [&Installation; 2], wanted: Event) {
    eventually(&format!("{wanted:?}"), || {
        station.step(nodes[station.sent.len() % 2].hse(), MOMENT).filter(|event| *event == wanted)
    });
}

pub(crate) fn is_healthy(node: &Installation) -> bool {
    node.http("", "GET", "/healthz", "").0 == 200
}
