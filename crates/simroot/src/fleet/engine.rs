//! Carries datagrams between the devices and the sockets, and wakes devices for their resends.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use anyhow::Result;
use simroot_best::device::Event;
use simroot_best::{MAX_DATAGRAM, MessageKind, RejectReason, SessionId};

use super::member::Member;
use super::options::Options;
use super::ports::{Arrival, Ports};
use super::report::Report;
use super::tally::{Cause, Kind};

/// Members by their index, the earliest first.
pub(super) type Agenda = BinaryHeap<Reverse<(Duration, usize)>>;

pub(super) struct Engine<'a> {
    pub(super) options: &'a Options,
    pub(super) members: Vec<Member>,
    pub(super) ports: Ports,
    pub(super) report: Report,
    pub(super) started: Instant,
    pub(super) latest_handshake: Duration,
    servers: Vec<SocketAddr>,
    sessions: HashMap<SessionId, usize>,
    alarms: Agenda,
}

impl<'a> Engine<'a> {
    pub(super) fn new(
        mut members: Vec<Member>,
        servers: Vec<SocketAddr>,
        options: &'a Options,
    ) -> Result<Self> {
        for (index, member) in members.iter_mut().enumerate() {
            member.server = index % servers.len();
        }
        Ok(Self {
            options,
            ports: Ports::bind(members.len().min(options.sockets.into()), &servers)?,
            report: Report { devices: members.len(), seed: options.seed, ..Report::default() },
            sessions: HashMap::with_capacity(members.len()),
            members,
            servers,
            started: Instant::now(),
            latest_handshake: Duration::ZERO,
            alarms: Agenda::new(),
        })
    }

    pub(super) fn begin(&mut self, index: usize, kind: Kind) -> Result<()> {
        self.members[index].begin(kind, self.started.elapsed())?;
        self.report.tally(kind).begun += 1;
        self.transmit(index)
    }

    pub(super) fn next_alarm(&self) -> Option<Duration> {
        self.alarms.peek().map(|&Reverse((due, _))| due)
    }

    pub(super) fn ring_alarms(&mut self, now: Duration) -> Result<()> {
        while let Some(&Reverse((due, index))) = self.alarms.peek().filter(|one| one.0.0 <= now) {
            self.alarms.pop();
            let member = &mut self.members[index];
            if member.alarm.take_if(|alarm| *alarm == due).is_none() {
                continue;
            }
            if member.job.as_ref().is_some_and(|job| job.began + self.options.timeout <= now) {
                self.finish(index, None);
            }
            self.transmit(index)?;
        }
        Ok(())
    }

    pub(super) fn receive(&mut self, Arrival { port, at, mut datagram }: Arrival) -> Result<()> {
        let owner = session_named_by(&datagram).and_then(|id| self.sessions.get(&id).copied());
        let owner = owner.filter(|&index| self.members[index].port == port);
        let Some(index) = owner.or(self.ports.holder(port)) else { return Ok(()) };
        let (member, at) = (&mut self.members[index], at.duration_since(self.started));
        let kind = member.job.as_ref().map(|job| job.kind);
        match member.receive(at, &mut datagram)? {
            Event::Established => {
                self.file_session(index);
                if kind == Some(Kind::Handshake) {
                    (self.members[index].has_joined, self.latest_handshake) = (true, at);
                    self.finish(index, Some(at));
                    return self.begin(index, Kind::FirstReading);
                }
                self.report.sessions_replaced += 1;
                self.ports.release(index, port, true);
            }
            Event::Receipted => self.finish(index, Some(at)),
            Event::UnverifiedReject(reason) | Event::Rejected(reason) => {
                self.blame(index, Cause::Rejected(reason));
            }
            Event::Refused(refusal) => self.blame(index, Cause::Refused(refusal)),
            _ => {}
        }
        self.transmit(index)
    }

    fn file_session(&mut self, index: usize) {
        let member = &mut self.members[index];
        if let Some(old) = member.filed_as.filter(|old| self.sessions.get(old) == Some(&index)) {
            self.sessions.remove(&old);
        }
        member.filed_as = member.session_id();
        self.sessions.extend(member.filed_as.map(|id| (id, index)));
    }

    /// A real device would go on trying. A handshake that cannot succeed only blocks its socket.
    fn blame(&mut self, index: usize, cause: Cause) {
        let member = &mut self.members[index];
        let Some(job) = &mut member.job else { return };
        job.cause = cause;
        let may_pass = cause == Cause::Rejected(RejectReason::HSE_BUSY)
            || self.ports.expects_strays(member.port) && job.transmissions == 1;
        if job.kind == Kind::Handshake && !may_pass {
            self.finish(index, None);
        }
    }

    /// Ends the member's job, which is lost unless it has a time of completion.
    fn finish(&mut self, index: usize, completed_at: Option<Duration>) {
        let member = &mut self.members[index];
        let Some(job) = member.end_job() else { return };
        let is_unanswered = completed_at.is_none() && job.cause == Cause::Silence;
        self.ports.release(index, member.port, job.transmissions > 1 || is_unanswered);
        let tally = self.report.tally(job.kind);
        match completed_at {
            Some(at) => tally.complete(at.saturating_sub(job.began)),
            None => tally.lose(job.cause),
        }
    }

    fn transmit(&mut self, index: usize) -> Result<()> {
        let (member, now) = (&mut self.members[index], self.started.elapsed());
        let mut datagram = [0; MAX_DATAGRAM];
        while let Some(transmit) = member.transmit(now, &mut datagram)? {
            if transmit.kind == MessageKind::SessionRequest {
                // Only a device that lost its session finds none free. Its resend will try again.
                let Some(port) = self.ports.hold(index, member.port) else { continue };
                member.port = port;
            }
            let is_its_own = |kind| match kind {
                Kind::Handshake => transmit.kind == MessageKind::SessionRequest,
                Kind::FirstReading | Kind::Reading => transmit.kind == MessageKind::Data,
            };
            if let Some(job) = member.job.as_mut().filter(|job| is_its_own(job.kind)) {
                job.transmissions += 1;
                if job.transmissions > 1 {
                    self.report.tally(job.kind).resends += 1;
                    member.server = (member.server + 1) % self.servers.len();
                }
            }
            let sent = self.ports.send(
                member.port,
                self.servers[member.server],
                &datagram[..transmit.len],
            );
            if let (Err(error), Some(job)) = (sent, &mut member.job) {
                job.cause = Cause::Unsent(error.kind());
            }
        }
        // An earlier alarm will set this one when it rings.
        let deadline = member.deadline(self.options.timeout);
        if let Some(due) = deadline.filter(|&due| member.alarm.is_none_or(|alarm| due < alarm)) {
            member.alarm = Some(due);
            self.alarms.push(Reverse((due, index)));
        }
        Ok(())
    }
}

/// The ID follows the counter, and its last octet has no top bit (TS 33.163 6.2.3.2).
fn session_named_by(datagram: &[u8]) -> Option<SessionId> {
    let rest = datagram.get(1 + usize::from(datagram.first()? & 7)..)?;
    let last = rest.iter().take(SessionId::MAX_LEN).position(|octet| octet & 0x80 == 0)?;
    Some(SessionId::from_value(rest[..=last].iter().fold(0, |id, &one| id << 8 | u64::from(one))))
}
