//! Sending one datagram until it is answered.

use std::io::ErrorKind;
use std::net::{SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use simroot_study::{Datagram, MAX_PACKET_LEN, Nonce};

use super::StudyError;

const FIRST_WAIT: Duration = Duration::from_millis(500);

/// A datagram that was sent or received.
#[derive(Clone, Copy, Debug)]
pub struct Traced<'a> {
    /// Whether the device sent it.
    pub is_uplink: bool,
    /// Its octets.
    pub datagram: &'a [u8],
    /// What it is.
    pub meaning: &'static str,
}

/// A socket to the HSE or an endpoint, for one reading.
pub struct Link<'a> {
    socket: UdpSocket,
    started: Instant,
    timeout: Duration,
    trace: &'a mut dyn FnMut(Traced),
}

impl<'a> Link<'a> {
    /// `timeout` is for all that is sent over it.
    pub fn new(
        peer: SocketAddr,
        timeout: Duration,
        trace: &'a mut dyn FnMut(Traced),
    ) -> Result<Self, StudyError> {
        Ok(Self { socket: crate::device::connect(peer)?, started: Instant::now(), timeout, trace })
    }

    /// Repeats the same octets, at doubling intervals, until `judge` takes an answer.
    ///
    /// Anyone on the path can say that the key is unknown, so that ends nothing before the time-out.
    pub(super) fn exchange<T>(
        &mut self,
        (datagram, meaning): (&[u8], &'static str),
        nonce: Nonce,
        mut judge: impl FnMut(Datagram) -> Option<(T, &'static str)>,
    ) -> Result<T, StudyError> {
        let (mut trouble, mut buffer) = (StudyError::Silence, [0; MAX_PACKET_LEN]);
        let (mut wait, mut resend_at) = (FIRST_WAIT, Duration::ZERO);
        loop {
            let now = self.started.elapsed();
            // A slow disk must not keep a datagram from being sent once.
            if now >= self.timeout && !resend_at.is_zero() {
                return Err(trouble);
            }
            let received = if now >= resend_at {
                (resend_at, wait) = (now + wait, wait * 2);
                (self.trace)(Traced { is_uplink: true, datagram, meaning });
                self.socket.send(datagram).map(|_| None)
            } else {
                self.socket.set_read_timeout(Some(resend_at.min(self.timeout) - now))?;
                self.socket.recv(&mut buffer).map(Some)
            };
            let datagram = match received {
                Ok(Some(len)) => &buffer[..len],
                Err(error) if !is_passing(error.kind()) => return Err(error.into()),
                _ => continue,
            };
            let parsed = Datagram::parse(datagram);
            let (answer, meaning) = match (parsed.and_then(&mut judge), parsed) {
                (Some((answer, meaning)), _) => (Some(answer), meaning),
                (None, Some(Datagram::UnknownKey(echo))) if echo == nonce => {
                    trouble = StudyError::UnknownKey;
                    (None, "The key is unknown")
                }
                _ => (None, "Ignored"),
            };
            (self.trace)(Traced { is_uplink: false, datagram, meaning });
            if let Some(answer) = answer {
                return Ok(answer);
            }
        }
    }
}

fn is_passing(kind: ErrorKind) -> bool {
    use ErrorKind::*;
    matches!(kind, WouldBlock | TimedOut | Interrupted | ConnectionRefused)
}
