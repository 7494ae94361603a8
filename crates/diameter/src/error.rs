//! Errors, by when they arise: at start, on a connection, or for one request.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use crate::codec::Fault;
use crate::{Application, ResultCode};

/// A client or server cannot start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SetupError {
    /// Not a DiameterIdentity.
    #[error("{0:?} is not a Diameter host or realm; write a DNS name, such as hss.example.net")]
    Name(String),
    /// Not `HOST:PORT`.
    #[error("{0:?} is not a peer's address; write HOST:PORT, such as hss.example.net:3868")]
    Address(String),
    /// A setting is out of range.
    #[error("the Diameter setting {setting} must be {rule}")]
    Setting {
        /// Its name.
        setting: &'static str,
        /// What it must be.
        rule: &'static str,
    },
    /// The TLS files cannot be used.
    #[error(transparent)]
    Tls(#[from] simroot_tls::SetupError),
    /// The system gives no SCTP sockets.
    #[error("this system has no SCTP ({0}); load it with `modprobe sctp`, or use TCP or TLS")]
    NoSctp(io::Error),
    /// The address cannot be bound.
    #[error("cannot listen for Diameter on {0} ({1}); choose a free port on a local address")]
    Listen(SocketAddr, io::Error),
}

/// Why a connection is not open.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LinkError {
    /// The first attempt is still under way.
    #[error("still connecting")]
    Connecting,
    /// No connection was made.
    #[error("cannot connect ({0}); check the address and transport, and that the peer is running")]
    Unreachable(String),
    /// The TLS handshake failed.
    #[error(transparent)]
    Tls(#[from] simroot_tls::HandshakeError),
    /// The connection was not open in time.
    #[error("no capabilities exchange within {0:?}; check the address, transport and firewall")]
    HandshakeTimeout(Duration),
    /// The peer refused our CER.
    #[error("the peer refused {ours} with {code}{detail}; {}", code.remedy())]
    Refused {
        /// Our Origin-Host.
        ours: String,
        /// The result in its CEA.
        code: ResultCode,
        /// Its Error-Message and Failed-AVP, in brackets, or nothing.
        detail: String,
    },
    /// We refused the peer, or something that it sent.
    #[error("{}: {}", .0.code(), .0)]
    Unacceptable(#[from] Fault),
    /// The transport ended without a DPR.
    #[error("the connection was lost ({0}); check the peer's log, and that both ends agree on TLS")]
    Lost(String),
    /// The watchdog went unanswered.
    #[error("the peer does not answer the watchdog; check the peer and the network")]
    Silent,
    /// The peer does not take what we send.
    #[error("the peer has stopped reading; check its load")]
    Stalled,
    /// The peer sent a DPR.
    #[error("the peer disconnected with cause {0}")]
    Disconnected(&'static str),
    /// This node is shutting down.
    #[error("shut down")]
    Stopped,
}

impl From<io::Error> for LinkError {
    fn from(error: io::Error) -> Self {
        Self::Lost(error.to_string())
    }
}

/// Why a request has no usable answer. After a fail-over it concerns the last peer tried.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum RequestError {
    /// No peer is open. It holds each one's address and state.
    #[error("no Diameter peer is open: {}", list(.0))]
    NoPeer(Vec<(String, LinkError)>),
    /// No open peer shares the application with us.
    #[error("no open Diameter peer shares {0} with us; enable it at both ends")]
    Unsupported(Application),
    /// Too many requests are unanswered. It holds the peer's Origin-Host.
    #[error("{0} has too many requests outstanding; try later, or raise max_outstanding")]
    Busy(String),
    /// No answer came in time.
    #[error("{0} did not answer within {1:?}; check its load, or raise request_timeout")]
    Timeout(String, Duration),
    /// The connection failed before the answer.
    #[error("the connection to {0} failed before its answer; try again")]
    Lost(String),
    /// The answer reports a failure.
    #[error("{by} answered {code}{detail}; {}", code.remedy())]
    Refused {
        /// The answer's Origin-Host: the HSS, or a relay on the way.
        by: String,
        /// The result.
        code: ResultCode,
        /// Its Error-Message and Failed-AVP, in brackets, or nothing.
        detail: String,
    },
    /// The answer is malformed, or is not what was asked for.
    #[error("the answer from {0} is unusable: {1}")]
    InvalidAnswer(String, Fault),
    /// The request cannot be encoded.
    #[error("the request cannot be sent: {0}")]
    InvalidRequest(Fault),
}

impl RequestError {
    /// The result code, if a node answered with a failure.
    pub fn result_code(&self) -> Option<ResultCode> {
        match self {
            Self::Refused { code, .. } => Some(*code),
            _ => None,
        }
    }
}

fn list(peers: &[(String, LinkError)]) -> String {
    let entries = peers.iter().map(|(address, why)| format!("[{address}: {why}]"));
    entries.collect::<Vec<_>>().join(" ")
}
