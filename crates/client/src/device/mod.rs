//! Drives the protocol's device over a UDP socket.

mod hardware;

use std::cell::RefCell;
use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::path::Path;
use std::time::{Duration, Instant};

use simroot_best::device::{self, Config, Device, Event, RecordError};
use simroot_best::{
    EasKey, ExternalKey, MAX_DATAGRAM, MAX_PAYLOAD, MessageKind, RejectReason, SessionId, Timestamp,
};

use crate::card::Inserted;
use crate::state_file::{Contents, StateFile};
use crate::{Card, Error, Trouble};
use hardware::{Hardware, Lent};

/// How long an exchange may take.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Timing {
    /// When to give up. Default: 20 seconds.
    pub timeout: Duration,
    /// How long to stay after sending, for a downlink or a Reject. Default: 1 second.
    pub listen: Duration,
}

impl Default for Timing {
    fn default() -> Self {
        Self { timeout: Duration::from_secs(20), listen: Duration::from_secs(1) }
    }
}

/// Something that happened during an exchange.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Report<'a> {
    /// A datagram left.
    Sent {
        /// Its octets.
        datagram: &'a [u8],
        /// What it is.
        kind: MessageKind,
    },
    /// A datagram arrived.
    Received {
        /// Its octets, as they were on the wire.
        datagram: &'a [u8],
        /// What it did.
        event: Event<'a>,
    },
}

/// A device whose session lives in a file.
pub struct HostDevice {
    device: Device<Vec<u8>>,
    config: Config,
    renewal: Option<Renewal>,
    hardware: RefCell<Hardware>,
    socket: UdpSocket,
    started: Instant,
    was_damaged: bool,
    /// How long its exchanges may take.
    pub timing: Timing,
}

type Renewal = Box<dyn FnMut() -> Result<ExternalKey, Error> + Send>;

/// What an exchange has seen so far.
struct Seen {
    trouble: Option<Trouble>,
    refreshed: bool,
    /// The session ended, and no reading has left since.
    reading_in_doubt: bool,
}

impl HostDevice {
    /// Resumes from the file `state`, or creates it when there is something to save.
    ///
    /// A file is cheap to write, so every counter is saved and none is skipped.
    pub fn open(
        mut config: Config,
        card: Card,
        state: &Path,
        hse: SocketAddr,
    ) -> Result<Self, Error> {
        let (file, contents) = StateFile::open(state, config.imsi)?;
        let mut was_damaged = matches!(contents, Contents::Damaged);
        let sim = Inserted::new(card, config.imsi, &contents).map_err(|cause| file.error(cause))?;
        // An old Start could be replayed: a USIM's SQNs go with its file, and an external key has none.
        if config.external_key.is_some() || was_damaged && matches!(sim, Inserted::Software(_)) {
            let nonce = getrandom::u64().map_err(|error| file.error(error.into()))?;
            config.nonce = Some(nonce.to_be_bytes());
        }
        (config.counter_block, config.keep_reading) = (1, config.receipts);
        let mut device = Device::new(config.clone(), vec![0; MAX_PAYLOAD]);
        if let Contents::Saved { record, .. } = contents {
            match device.restore(&record) {
                Err(newer @ RecordError::Newer(_)) => {
                    return Err(file.error(io::Error::other(newer)));
                }
                restored => was_damaged = restored.is_err(),
            }
        }
        Ok(Self {
            device,
            config,
            renewal: None,
            hardware: RefCell::new(Hardware { sim, file, failure: None }),
            socket: connect(hse).map_err(Error::Socket)?,
            started: Instant::now(),
            was_damaged,
            timing: Timing::default(),
        })
    }

    /// Sets how to get another external key, by bootstrapping for instance, when the HSE rejects
    /// the present one. Anyone can forge that Reject, so `renew` runs at most once in an exchange.
    pub fn on_unknown_key(
        &mut self,
        renew: impl FnMut() -> Result<ExternalKey, Error> + Send + 'static,
    ) {
        self.renewal = Some(Box::new(renew));
    }

    /// Whether the state file was damaged, so that the device starts without a session.
    pub fn was_damaged(&self) -> bool {
        self.was_damaged
    }

    /// The session in which readings can be sent.
    pub fn session_id(&self) -> Option<SessionId> {
        self.device.session_id()
    }

    /// Sends a reading, shaking hands first if need be. With receipts it returns once the HSE has
    /// stored the reading; without, once that has left and drawn no Reject.
    ///
    /// A reading that an earlier call left without its receipt goes first. If that equals
    /// `reading`, this call is taken as its retry, and it is sent once.
    pub fn send(&mut self, reading: &[u8], observer: &mut dyn FnMut(Report)) -> Result<(), Error> {
        if self.device.pending().is_some_and(|earlier| earlier != reading) {
            self.exchange(observer)?;
        }
        if self.device.pending().is_none() {
            self.device.send(reading)?;
        }
        let seen = self.exchange(observer)?;
        // The HSE delivers nothing in a session that it is ending.
        if seen.reading_in_doubt && !self.config.receipts {
            self.device.send(reading)?;
            if self.exchange(observer)?.reading_in_doubt {
                return Err(Error::Unfinished(Trouble::Rejected(RejectReason::INVALID_SESSION)));
            }
        }
        Ok(())
    }

    /// Makes sure of a key-only session, and returns the key that it shares with the EAS.
    pub fn agree_key(&mut self, observer: &mut dyn FnMut(Report)) -> Result<EasKey, Error> {
        // The first round may learn that the saved session is over.
        for _ in 0..2 {
            self.device.connect();
            self.exchange(observer)?;
            if let Some(key) = self.device.eas_key() {
                return Ok(key);
            }
        }
        Err(device::Error::NoSession.into())
    }

    /// Agrees new keys in the present session.
    pub fn refresh_keys(&mut self, observer: &mut dyn FnMut(Report)) -> Result<(), Error> {
        self.device.refresh_keys()?;
        let seen = self.exchange(observer)?;
        if seen.refreshed {
            Ok(())
        } else {
            Err(Error::Unfinished(seen.trouble.unwrap_or(Trouble::Silence)))
        }
    }

    /// Ends the session. It is over at this end even if that fails.
    pub fn terminate(&mut self, observer: &mut dyn FnMut(Report)) -> Result<(), Error> {
        self.device.terminate()?;
        self.exchange(observer).map(drop)
    }

    /// Sends, resends and receives until the device is idle and has listened for long enough.
    fn exchange(&mut self, observer: &mut dyn FnMut(Report)) -> Result<Seen, Error> {
        let give_up = self.now().after(self.timing.timeout);
        let mut listen_until = self.now();
        let mut seen = Seen { trouble: None, refreshed: false, reading_in_doubt: false };
        let mut has_renewed = false;
        loop {
            if seen.trouble == Some(Trouble::Rejected(RejectReason::NO_SUCH_KEY))
                && let Some(renew) = &mut self.renewal
                && !std::mem::replace(&mut has_renewed, true)
            {
                self.config.external_key = Some(renew()?);
                self.device.reconfigure(self.config.clone());
                seen.trouble = None;
            }
            if self.transmit(&mut seen, observer)? {
                listen_until = self.now().after(self.timing.listen);
            }
            let now = self.now();
            let wake = match self.device.deadline() {
                Some(_) if now >= give_up => {
                    return Err(Error::Unfinished(seen.trouble.unwrap_or(Trouble::Silence)));
                }
                Some(deadline) => deadline.min(give_up),
                None if seen.trouble == Some(Trouble::Unreachable) => {
                    return Err(Error::Unfinished(Trouble::Unreachable));
                }
                None if now >= listen_until => return Ok(seen),
                None => listen_until,
            };
            let wait =
                Duration::from_millis(wake.as_millis().saturating_sub(now.as_millis()).max(1));
            self.receive(wait, &mut seen, observer)?;
        }
    }

    /// Returns whether anything left.
    fn transmit(
        &mut self,
        seen: &mut Seen,
        observer: &mut dyn FnMut(Report),
    ) -> Result<bool, Error> {
        let (mut buffer, mut any) = ([0; MAX_DATAGRAM], false);
        loop {
            let next = self.device.transmit(self.now(), &mut Lent(&self.hardware), &mut buffer);
            let Some(transmit) = next.map_err(|error| self.explain(error))? else { return Ok(any) };
            let datagram = &buffer[..transmit.len];
            // The first error may be an earlier datagram's, reported late.
            self.socket
                .send(datagram)
                .or_else(|_| self.socket.send(datagram))
                .map_err(Error::Socket)?;
            observer(Report::Sent { datagram, kind: transmit.kind });
            seen.reading_in_doubt &= transmit.kind != MessageKind::Data;
            any = true;
        }
    }

    fn receive(
        &mut self,
        wait: Duration,
        seen: &mut Seen,
        observer: &mut dyn FnMut(Report),
    ) -> Result<(), Error> {
        let mut wire = [0; MAX_DATAGRAM + 1];
        let len = match self
            .socket
            .set_read_timeout(Some(wait))
            .and_then(|()| self.socket.recv(&mut wire))
        {
            Ok(len) => len,
            Err(error) if error.kind() == ErrorKind::ConnectionRefused => {
                seen.trouble = Some(Trouble::Unreachable);
                return Ok(());
            }
            Err(error)
                if matches!(
                    error.kind(),
                    ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted
                ) =>
            {
                return Ok(());
            }
            Err(error) => return Err(Error::Socket(error)),
        };
        let (mut plain, now, hardware) = (wire, self.now(), &self.hardware);
        let event =
            self.device.receive(now, &mut plain[..len], &mut Lent(hardware), &mut Lent(hardware));
        let event = event.map_err(|error| self.explain(error))?;
        observer(Report::Received { datagram: &wire[..len], event });
        seen.refreshed |= event == Event::KeysRefreshed;
        seen.reading_in_doubt |= matches!(event, Event::Terminated | Event::Rejected(_));
        seen.trouble = match event {
            Event::Rejected(reason) | Event::UnverifiedReject(reason) => {
                Some(Trouble::Rejected(reason))
            }
            Event::Refused(refusal) => Some(Trouble::Refused(refusal)),
            _ => seen.trouble.filter(|&trouble| trouble != Trouble::Unreachable),
        };
        Ok(())
    }

    fn explain(&self, error: device::Error) -> Error {
        self.hardware.borrow_mut().failure.take().unwrap_or(Error::Device(error))
    }

    fn now(&self) -> Timestamp {
        Timestamp::default().after(self.started.elapsed())
    }
}

pub(crate) fn connect(hse: SocketAddr) -> io::Result<UdpSocket> {
    let any: SocketAddr = if hse.is_ipv4() {
        (Ipv4Addr::UNSPECIFIED, 0).into()
    } else {
        (Ipv6Addr::UNSPECIFIED, 0).into()
    };
    let socket = UdpSocket::bind(any)?;
    socket.connect(hse)?;
    Ok(socket)
}
