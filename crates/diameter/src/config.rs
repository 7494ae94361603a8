//! The settings of a client and of a server.

use std::net::SocketAddr;
use std::time::Duration;

use simroot_tls::TlsFiles;

use crate::codec::is_identity;
use crate::{Application, SetupError};

/// A node's Origin-Host and Origin-Realm.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Identity {
    /// The Origin-Host.
    pub host: String,
    /// The Origin-Realm.
    pub realm: String,
}

impl Identity {
    /// Pairs a host name with its realm.
    pub fn new(host: impl Into<String>, realm: impl Into<String>) -> Self {
        Self { host: host.into(), realm: realm.into() }
    }
}

/// What carries a connection (RFC 6733 2.1).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Transport {
    /// TCP, unprotected.
    #[default]
    Tcp,
    /// Mutual TLS from the first octet. A peer's Origin-Host must be a name in its certificate.
    Tls(TlsFiles),
    /// One-to-one SCTP, unprotected, with one address, one stream and payload protocol 0.
    Sctp,
}

/// Time-outs and bounds. Each time lies between 1 ms and a day, each count between 1 and 65,536.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tuning {
    /// How long a client waits for each peer that it tries, and a server for its handler. 5 s.
    pub request_timeout: Duration,
    /// How long connecting, TLS and the capabilities exchange may take together. 10 s.
    pub handshake_timeout: Duration,
    /// How long a clean disconnection may take. 3 s.
    pub disconnect_timeout: Duration,
    /// Tw of RFC 3539, which asks for at least 6 s. 30 s.
    pub watchdog: Duration,
    /// The first wait before a client dials again; it doubles. 500 ms.
    pub reconnect_min: Duration,
    /// The longest such wait. 30 s.
    pub reconnect_max: Duration,
    /// The unanswered requests on one connection. 1,024.
    pub max_outstanding: usize,
    /// A server's connections, counting those still in their handshake. 256.
    pub max_connections: usize,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            request_timeout: Duration::from_secs(5),
            handshake_timeout: Duration::from_secs(10),
            disconnect_timeout: Duration::from_secs(3),
            watchdog: Duration::from_secs(30),
            reconnect_min: Duration::from_millis(500),
            reconnect_max: Duration::from_secs(30),
            max_outstanding: 1024,
            max_connections: 256,
        }
    }
}

impl Tuning {
    pub(crate) fn check(&self) -> Result<(), SetupError> {
        let time = |time| (Duration::from_millis(1)..=Duration::from_secs(86_400)).contains(&time);
        let count = |count| (1..=65_536).contains(&count);
        let (times, counts) = ("between 1 ms and a day", "between 1 and 65536");
        let checks = [
            ("request_timeout", time(self.request_timeout), times),
            ("handshake_timeout", time(self.handshake_timeout), times),
            ("disconnect_timeout", time(self.disconnect_timeout), times),
            ("watchdog", time(self.watchdog), times),
            ("reconnect_min", time(self.reconnect_min), times),
            ("reconnect_max", time(self.reconnect_max), times),
            ("reconnect_max", self.reconnect_max >= self.reconnect_min, "at least reconnect_min"),
            ("max_outstanding", count(self.max_outstanding), counts),
            ("max_connections", count(self.max_connections), counts),
        ];
        checks.into_iter().try_for_each(|(setting, holds, rule)| require(holds, setting, rule))
    }
}

/// A peer that a client dials. Start from [`PeerConfig::new`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PeerConfig {
    /// `HOST:PORT`, resolved at each attempt.
    pub address: String,
    /// What carries the connection. TLS verifies `origin_host`, or else the host in `address`.
    pub transport: Transport,
    /// The Origin-Host that the peer must have. Without it, whoever answers is trusted.
    pub origin_host: Option<String>,
    /// The Destination-Realm of requests. Without it, the realm in the peer's CEA.
    pub destination_realm: Option<String>,
    /// The Destination-Host of requests, to choose one HSS behind a relay.
    pub destination_host: Option<String>,
}

impl PeerConfig {
    /// Whoever is at `address`, over TCP.
    pub fn new(address: impl Into<String>) -> Self {
        Self { address: address.into(), ..Self::default() }
    }

    /// The host in `address`, if a port follows it.
    pub(crate) fn host(&self) -> Option<&str> {
        let (host, port) = self.address.rsplit_once(':')?;
        (is_identity(host) && port.parse::<u16>().is_ok_and(|port| port != 0)).then_some(host)
    }
}

/// The settings of a [`Client`](crate::Client).
#[derive(Clone, Debug)]
pub struct ClientConfig {
    /// Who we are.
    pub identity: Identity,
    /// The applications to advertise.
    pub applications: Vec<Application>,
    /// The peers, most preferred first.
    pub peers: Vec<PeerConfig>,
    /// Time-outs and bounds.
    pub tuning: Tuning,
}

impl ClientConfig {
    pub(crate) fn check(&self) -> Result<(), SetupError> {
        require(!self.applications.is_empty(), "applications", "a list of at least one")?;
        require(!self.peers.is_empty(), "peers", "a list of at least one")?;
        for peer in &self.peers {
            peer.host().ok_or_else(|| SetupError::Address(peer.address.clone()))?;
            let names = [&peer.origin_host, &peer.destination_realm, &peer.destination_host];
            check_names(names.into_iter().flatten())?;
        }
        Ok(())
    }
}

/// The settings of a [`Server`](crate::Server). Names are compared without regard to case.
#[derive(Clone, Debug)]
pub struct ServerConfig {
    /// Who we are.
    pub identity: Identity,
    /// Where to listen.
    pub listen: SocketAddr,
    /// What carries the connections.
    pub transport: Transport,
    /// The Origin-Hosts whose requests are served, whether they connect or come through a relay.
    pub peers: Vec<String>,
    /// The Origin-Hosts that may connect and forward the requests of `peers`.
    pub relays: Vec<String>,
    /// Time-outs and bounds.
    pub tuning: Tuning,
}

pub(crate) fn check_names<'a>(
    names: impl IntoIterator<Item = &'a String>,
) -> Result<(), SetupError> {
    let bad = names.into_iter().find(|name| !is_identity(name));
    bad.map_or(Ok(()), |name| Err(SetupError::Name(name.clone())))
}

pub(crate) fn require(
    holds: bool,
    setting: &'static str,
    rule: &'static str,
) -> Result<(), SetupError> {
    if holds { Ok(()) } else { Err(SetupError::Setting { setting, rule }) }
}
