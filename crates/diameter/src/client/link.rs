//! Keeping one peer connected (RFC 6733 2.1, 5.6).

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Semaphore, mpsc, watch};
use tokio::time::{Instant, sleep, timeout};
use tracing::{debug, info, warn};

use crate::codec::Avp;
use crate::codec::base::{DESTINATION_HOST, DESTINATION_REALM};
use crate::peer::capabilities::{self, Remote};
use crate::peer::{Connection, Node, Outgoing, stopped};
use crate::routes::Service;
use crate::transport::Dialler;
use crate::{LinkError, Tuning};

/// A peer that takes requests.
pub(super) struct Open {
    pub(super) remote: Remote,
    pub(super) destination: Vec<Avp>,
    pub(super) slots: Semaphore,
    pub(super) outgoing: mpsc::Sender<Outgoing>,
}

pub(super) type State = Result<Arc<Open>, LinkError>;

pub(super) struct Link {
    pub(super) node: Arc<Node>,
    pub(super) dialler: Dialler,
    /// Every peer's state, of which `index` is this one's.
    pub(super) states: watch::Sender<Vec<State>>,
    pub(super) index: usize,
}

impl Link {
    pub(super) async fn maintain(self, mut stop: watch::Receiver<bool>) {
        let mut back_off = BackOff::new(&self.node.tuning);
        let mut on_probation = false;
        loop {
            let started = Instant::now();
            let reason = self.connect(&mut on_probation, &mut stop).await;
            let wait = back_off.after(&reason, started.elapsed());
            self.publish(Err(reason));
            tokio::select! {
                biased;
                () = stopped(&mut stop) => return self.publish(Err(LinkError::Stopped)),
                () = sleep(wait) => {}
            }
        }
    }

    async fn connect(
        &self,
        on_probation: &mut bool,
        stop: &mut watch::Receiver<bool>,
    ) -> LinkError {
        let (peer, tuning) = (&self.dialler.peer, &self.node.tuning);
        let limit = tuning.handshake_timeout;
        let handshake = timeout(limit, async {
            let mut channel = self.dialler.dial().await?;
            let expected = peer.origin_host.as_deref();
            let remote = capabilities::initiate(&self.node, &mut channel, expected).await?;
            Ok((channel, remote))
        });
        let opened = tokio::select! {
            opened = handshake => opened.unwrap_or(Err(LinkError::HandshakeTimeout(limit))),
            () = stopped(stop) => Err(LinkError::Stopped),
        };
        let (channel, remote) = match opened {
            Ok(opened) => opened,
            Err(error) => return error,
        };

        let realm = peer.destination_realm.as_ref().unwrap_or(&remote.identity.realm);
        let host = peer.destination_host.iter().map(|host| DESTINATION_HOST.octets(host));
        let destination = host.chain([DESTINATION_REALM.octets(realm)]).collect();
        let (outgoing, queue) = mpsc::channel(tuning.max_outstanding);
        let slots = Semaphore::new(tuning.max_outstanding);
        let open = Arc::new(Open { remote, destination, slots, outgoing });

        let report = |usable: Result<(), _>| self.publish(usable.map(|()| Arc::clone(&open)));
        let service = Service::default();
        let reason = Connection::new(&self.node, &service, channel, &open.remote.identity)
            .reporting(&report, *on_probation)
            .run(queue, stop)
            .await;
        *on_probation = !matches!(reason, LinkError::Disconnected(_));
        reason
    }

    fn publish(&self, state: State) {
        let address = &self.dialler.peer.address;
        let previous = self.states.borrow()[self.index].as_ref().err().map(LinkError::to_string);
        match &state {
            Ok(open) => info!(address, peer = open.remote.identity.host, "a Diameter peer is open"),
            // A peer that stays down for one reason gets one warning.
            Err(why) if matches!(why, LinkError::Stopped) || previous == Some(why.to_string()) => {
                debug!(address, "a Diameter peer is not open: {why}");
            }
            Err(why) => warn!(address, "a Diameter peer is not open: {why}"),
        }
        self.states.send_modify(|states| states[self.index] = state);
    }
}

struct BackOff {
    min: Duration,
    max: Duration,
    next: Duration,
}

impl BackOff {
    fn new(tuning: &Tuning) -> Self {
        Self { min: tuning.reconnect_min, max: tuning.reconnect_max, next: tuning.reconnect_min }
    }

    /// The wait after an attempt that took `lasted` and ended for `reason`.
    fn after(&mut self, reason: &LinkError, lasted: Duration) -> Duration {
        match reason {
            // 5.4.3: with any other cause, the peer asks to be left alone.
            LinkError::Disconnected(cause) if *cause != "REBOOTING" => self.next = self.max,
            // A peer that accepts and then drops us does not reset the wait.
            _ if lasted >= self.max => self.next = self.min,
            _ => {}
        }
        let wait = self.next;
        self.next = self.max.min(2 * wait);
        // The nodes of a cluster should not all dial at once.
        wait.mul_f64(1.0 - fastrand::f64() / 4.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_wait_doubles_to_its_limit_and_resets_after_a_lasting_connection() {
        let mut back_off = BackOff::new(&Tuning::default());
        let mut expect = |reason, lasted, millis: u128| {
            let wait = back_off.after(&reason, Duration::from_secs(lasted)).as_millis();
            assert!((millis * 3 / 4..=millis).contains(&wait), "{wait} for {millis}");
        };
        for millis in [500, 1000, 2000, 4000, 8000, 16_000, 30_000, 30_000] {
            expect(LinkError::Silent, 1, millis);
        }
        expect(LinkError::Disconnected("REBOOTING"), 60, 500);
        expect(LinkError::Disconnected("BUSY"), 60, 30_000);
    }
}
