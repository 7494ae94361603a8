//! An open connection, until it ends (RFC 6733 5.4 to 5.6).

use std::collections::HashMap;
use std::net::IpAddr;

use tokio::sync::{mpsc, oneshot, watch};
use tokio::task::{self, JoinError, JoinSet};
use tokio::time::{Instant, sleep_until, timeout};
use tracing::{debug, warn};

use super::capabilities::capabilities;
use super::watchdog::{Action, Watchdog, jittered};
use super::wire::Frame;
use super::{Node, Wire, stopped};
use crate::codec::base::{
    CAPABILITIES_EXCHANGE, DEVICE_WATCHDOG, DISCONNECT_CAUSE, DISCONNECT_PEER,
};
use crate::codec::{Fault, Header, Message};
use crate::routes::{Outcome, Service};
use crate::transport::Channel;
use crate::{Identity, LinkError, ResultCode};

/// Disconnect-Cause, by value (5.4.3).
const CAUSES: [&str; 3] = ["REBOOTING", "BUSY", "DO_NOT_WANT_TO_TALK_TO_YOU"];
const REBOOTING: u32 = 0;

pub(crate) type Reply = Result<Message, Fault>;

/// A request to send. `reply` is dropped if the connection fails first.
pub(crate) struct Outgoing {
    pub(crate) request: Message,
    pub(crate) reply: oneshot::Sender<Reply>,
}

enum Phase {
    Open,
    /// Requests in flight are finishing; then comes our DPR, or the answer to this one.
    Draining(Option<Message>),
    /// Our DPR or DPA is out, and the peer has the last move.
    Leaving,
}

pub(crate) struct Connection<'a> {
    node: &'a Node,
    service: &'a Service,
    remote: &'a Identity,
    /// Told `Ok` when requests may be sent, and why when they may not.
    report: &'a (dyn Fn(Result<(), LinkError>) + Sync),
    wire: Wire,
    local: IpAddr,
    watchdog: Watchdog,
    phase: Phase,
    /// Tw while open; after that, the limit of the disconnection.
    deadline: Instant,
    /// Why the connection is ending, once it is.
    farewell: Option<LinkError>,
    awaited: HashMap<u32, oneshot::Sender<Reply>>,
    handlers: JoinSet<Outcome>,
    handled: HashMap<task::Id, Message>,
}

impl<'a> Connection<'a> {
    pub(crate) fn new(
        node: &'a Node,
        service: &'a Service,
        channel: Channel,
        remote: &'a Identity,
    ) -> Self {
        Self {
            node,
            service,
            remote,
            report: &|_| (),
            wire: channel.wire,
            local: channel.local,
            watchdog: Watchdog::new(false),
            phase: Phase::Open,
            deadline: Instant::now() + jittered(node.tuning.watchdog),
            farewell: None,
            awaited: HashMap::new(),
            handlers: JoinSet::new(),
            handled: HashMap::new(),
        }
    }

    /// For the end that sends requests, and so must know when it can.
    pub(crate) fn reporting(
        self,
        report: &'a (dyn Fn(Result<(), LinkError>) + Sync),
        after_failure: bool,
    ) -> Self {
        Self { report, watchdog: Watchdog::new(after_failure), ..self }
    }

    /// Serves the connection, and returns why it ended.
    pub(crate) async fn run(
        mut self,
        mut outgoing: mpsc::Receiver<Outgoing>,
        stop: &mut watch::Receiver<bool>,
    ) -> LinkError {
        let mut step =
            self.act(if self.watchdog.is_okay() { Action::Resume } else { Action::Probe });
        let failure = loop {
            if let Err(failure) = step.and_then(|()| self.leave_if_drained()) {
                break failure;
            }
            step = tokio::select! {
                frame = self.wire.receive() => frame.map_err(Into::into).and_then(|f| self.receive(f)),
                Some(outgoing) = outgoing.recv() => self.transmit(outgoing),
                Some(done) = self.handlers.join_next_with_id() => self.finish(done),
                () = sleep_until(self.deadline) => self.expire(),
                () = stopped(stop), if self.farewell.is_none() => {
                    self.drain(None, LinkError::Stopped);
                    Ok(())
                }
            };
        };
        let reason = self.farewell.unwrap_or(failure);
        // Callers fail over now, and not after the flush.
        (self.report)(Err(reason.clone()));
        drop((outgoing, self.awaited, self.handlers));
        if !matches!(reason, LinkError::Silent | LinkError::Stalled | LinkError::Lost(_)) {
            let _ = timeout(self.node.tuning.disconnect_timeout, self.wire.close()).await;
        }
        reason
    }

    fn transmit(&mut self, Outgoing { request, reply }: Outgoing) -> Result<(), LinkError> {
        if self.farewell.is_some() || !self.watchdog.is_okay() || reply.is_closed() {
            return Ok(());
        }
        // The client bounds the live entries; those of callers who gave up are swept here.
        if self.awaited.len() >= 2 * self.node.tuning.max_outstanding {
            self.awaited.retain(|_, reply| !reply.is_closed());
        }
        self.awaited.insert(request.header.hop_by_hop, reply);
        self.wire.send(&request)
    }

    fn receive(&mut self, frame: Frame) -> Result<(), LinkError> {
        let (message, fault) = match frame {
            Frame::Message(message, fault) => (message, fault),
            Frame::Unframed(header, fault) => {
                if header.request {
                    self.answer(&Message { header, ..Message::default() }, Err(fault.clone()))?;
                }
                return Err(fault.into());
            }
        };
        let Header { request, command, hop_by_hop, .. } = message.header;
        if self.farewell.is_none() {
            self.deadline = Instant::now() + jittered(self.node.tuning.watchdog);
            if let Some(action) = self.watchdog.heard(!request && command == DEVICE_WATCHDOG) {
                self.act(action)?;
            }
        }
        match (request, command, fault) {
            (true, _, Some(fault)) => self.answer(&message, Err(fault)),
            (true, _, None) => self.serve(message),
            (false, DISCONNECT_PEER, _) if matches!(self.phase, Phase::Leaving) => {
                Err(LinkError::Stopped)
            }
            (false, DEVICE_WATCHDOG, _) => Ok(()),
            (false, _, fault) => {
                let reply = self.awaited.remove(&hop_by_hop);
                if reply.is_none_or(|reply| reply.send(fault.map_or(Ok(message), Err)).is_err()) {
                    debug!(
                        peer = self.remote.host,
                        command, "dropped an answer that nobody awaits"
                    );
                }
                Ok(())
            }
        }
    }

    fn serve(&mut self, request: Message) -> Result<(), LinkError> {
        let outcome = match (request.header.application, request.header.command) {
            _ if request.header.error => {
                Err(Fault::new(ResultCode::INVALID_HDR_BITS, "a request has the E bit"))
            }
            (0, DEVICE_WATCHDOG) => Ok(Vec::new()),
            (0, CAPABILITIES_EXCHANGE) => Ok(capabilities(self.node, self.local)),
            (0, DISCONNECT_PEER) if self.farewell.is_none() => {
                let cause = request.avps.required(DISCONNECT_CAUSE).and_then(|avp| avp.u32());
                let name = cause.ok().and_then(|cause| CAUSES.get(cause as usize));
                self.drain(Some(request), LinkError::Disconnected(name.unwrap_or(&"unknown")));
                return Ok(());
            }
            (0, DISCONNECT_PEER) => Ok(Vec::new()),
            _ if self.farewell.is_some() => {
                Err(Fault::new(ResultCode::TOO_BUSY, "this connection is closing"))
            }
            _ if self.handlers.len() >= self.node.tuning.max_outstanding => {
                Err(Fault::new(ResultCode::TOO_BUSY, "too many requests are outstanding"))
            }
            _ => match self.service.dispatch(self.node, &request, self.remote) {
                Ok(work) => {
                    self.handled.insert(self.handlers.spawn(work).id(), request);
                    return Ok(());
                }
                Err(fault) => Err(fault),
            },
        };
        self.answer(&request, outcome)
    }

    fn finish(&mut self, done: Result<(task::Id, Outcome), JoinError>) -> Result<(), LinkError> {
        let (id, outcome) = done.unwrap_or_else(|error| {
            (error.id(), Err(Fault::new(ResultCode::UNABLE_TO_COMPLY, "the handler failed")))
        });
        self.handled.remove(&id).map_or(Ok(()), |request| self.answer(&request, outcome))
    }

    fn answer(&mut self, request: &Message, outcome: Outcome) -> Result<(), LinkError> {
        let (peer, command) = (&self.remote.host, request.header.command);
        match &outcome {
            // A bare code is a handler's own verdict, and the handler's to log.
            Err(fault) if fault.text.is_empty() => debug!(peer, command, "answered {}", fault.code),
            Err(fault) => warn!(peer, command, "answered {}: {fault}", fault.code),
            Ok(_) => {}
        }
        match self.wire.send(&self.node.answer(request, outcome)) {
            // What had to be echoed left no room for the answer.
            Err(LinkError::Unacceptable(too_long)) => {
                let bare = Message { header: request.header, ..Message::default() };
                let fault = Fault::new(ResultCode::UNABLE_TO_COMPLY, too_long.text);
                self.wire.send(&self.node.answer(&bare, Err(fault)))
            }
            sent => sent,
        }
    }

    fn expire(&mut self) -> Result<(), LinkError> {
        match self.phase {
            Phase::Open => {
                self.deadline = Instant::now() + jittered(self.node.tuning.watchdog);
                let action = self.watchdog.expired();
                self.act(action)
            }
            Phase::Draining(_) => self.leave(),
            Phase::Leaving => Err(LinkError::Stopped),
        }
    }

    fn act(&mut self, action: Action) -> Result<(), LinkError> {
        match action {
            Action::Probe => self.wire.send(&self.node.base_request(DEVICE_WATCHDOG))?,
            Action::Resume => (self.report)(Ok(())),
            Action::FailOver => {
                (self.report)(Err(LinkError::Silent));
                self.awaited.clear();
            }
            Action::Close => return Err(LinkError::Silent),
        }
        Ok(())
    }

    /// Begins to disconnect. Draining and leaving each get half of the time.
    fn drain(&mut self, dpr: Option<Message>, reason: LinkError) {
        (self.report)(Err(reason.clone()));
        self.farewell = Some(reason);
        self.phase = Phase::Draining(dpr);
        self.deadline = Instant::now() + self.node.tuning.disconnect_timeout / 2;
    }

    fn leave_if_drained(&mut self) -> Result<(), LinkError> {
        let drained = matches!(self.phase, Phase::Draining(_))
            && self.handlers.is_empty()
            && self.awaited.values().all(oneshot::Sender::is_closed);
        if drained { self.leave() } else { Ok(()) }
    }

    fn leave(&mut self) -> Result<(), LinkError> {
        self.deadline = Instant::now() + self.node.tuning.disconnect_timeout / 2;
        if let Phase::Draining(Some(dpr)) = std::mem::replace(&mut self.phase, Phase::Leaving) {
            return self.answer(&dpr, Ok(Vec::new()));
        }
        let mut dpr = self.node.base_request(DISCONNECT_PEER);
        dpr.avps.push(DISCONNECT_CAUSE.u32(REBOOTING));
        self.wire.send(&dpr)
    }
}
