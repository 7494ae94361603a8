//! One device of the fleet.

use std::time::Duration;

use simroot_aka::SoftUsim;
use simroot_best::device::{Config, Device, Error, Event, Storage, StorageFailed, Transmit};
use simroot_best::{SessionId, Timestamp};

use super::tally::{Cause, Kind};
use super::traffic::{Habits, LONGEST_READING};

/// Times count from the start of the run.
pub(super) struct Member {
    device: Device<[u8; LONGEST_READING]>,
    usim: SoftUsim,
    pub(super) habits: Habits,
    pub(super) job: Option<Job>,
    pub(super) has_joined: bool,
    /// The ID under which the engine has it filed.
    pub(super) filed_as: Option<SessionId>,
    /// Its one entry among the engine's alarms that counts.
    pub(super) alarm: Option<Duration>,
    pub(super) port: usize,
    pub(super) server: usize,
    readings: u32,
}

/// The handshake or the reading that a device waits for.
pub(super) struct Job {
    pub(super) kind: Kind,
    pub(super) began: Duration,
    pub(super) transmissions: u32,
    /// What to blame if it times out.
    pub(super) cause: Cause,
}

/// A simulated device never loses power.
struct NoFlash;

impl Storage for NoFlash {
    fn save(&mut self, _: &[u8], _: &[u8]) -> Result<(), StorageFailed> {
        Ok(())
    }
}

impl Member {
    pub(super) fn new(config: Config, usim: SoftUsim, habits: Habits) -> Self {
        Self {
            device: Device::new(config, [0; LONGEST_READING]),
            usim,
            habits,
            job: None,
            has_joined: false,
            filed_as: None,
            alarm: None,
            port: 0,
            server: 0,
            readings: 0,
        }
    }

    pub(super) fn begin(&mut self, kind: Kind, now: Duration) -> Result<(), Error> {
        self.job = Some(Job { kind, began: now, transmissions: 0, cause: Cause::Silence });
        if kind == Kind::Handshake {
            self.device.connect();
            return Ok(());
        }
        // Its number, so that whoever reads the log can look for gaps and repeats.
        let mut reading = [b'.'; LONGEST_READING];
        let number = self.readings.to_string();
        reading[..number.len()].copy_from_slice(number.as_bytes());
        self.readings = self.readings.wrapping_add(1);
        self.device.send(&reading[..self.habits.next_len()])
    }

    pub(super) fn end_job(&mut self) -> Option<Job> {
        self.device.cancel();
        self.job.take()
    }

    pub(super) fn session_id(&self) -> Option<SessionId> {
        self.device.session_id()
    }

    /// When it next has to resend, or to give up.
    pub(super) fn deadline(&self, timeout: Duration) -> Option<Duration> {
        let resend = self.device.deadline().map(|due| Duration::from_millis(due.as_millis()));
        resend.into_iter().chain(self.job.as_ref().map(|job| job.began + timeout)).min()
    }

    pub(super) fn transmit(
        &mut self,
        now: Duration,
        out: &mut [u8],
    ) -> Result<Option<Transmit>, Error> {
        self.device.transmit(Timestamp::default().after(now), &mut NoFlash, out)
    }

    pub(super) fn receive<'d>(
        &mut self,
        now: Duration,
        datagram: &'d mut [u8],
    ) -> Result<Event<'d>, Error> {
        self.device.receive(Timestamp::default().after(now), datagram, &mut self.usim, &mut NoFlash)
    }
}
