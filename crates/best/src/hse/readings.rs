//! Delivering readings, and receipting them.

use core::mem;

use simroot_crypto::constant_time_eq;

use super::batch::Outbox;
use super::session::Session;
use super::{Hse, Outcome, Peer, Uplink};
use crate::protection::{Body, Verified};
use crate::wire::{Control, Counter, Plane};
use crate::{SessionId, Timestamp};

/// A reading whose Receipt is not yet numbered.
pub(super) struct Arrival {
    /// Among the batch's uplinks.
    index: usize,
    session: SessionId,
    counter: Counter,
    from: Peer,
}

impl Hse {
    pub(super) fn receive_reading(
        &mut self,
        now: Timestamp,
        from: Peer,
        verified: &Verified,
    ) -> Outcome {
        let header = &verified.header;
        let payload = match verified.payload() {
            Ok(payload) => payload,
            Err(malformed) => return Outcome::Malformed(malformed),
        };
        let is_newest = self.accept(now, from, header);
        let Some(session) = self.sessions.get_mut(&header.session) else {
            return Outcome::UnknownSession;
        };
        if session.closing_since().is_some() {
            session.remind(now, from, &self.policy, &mut self.out);
            return Outcome::Closing;
        }
        if is_newest {
            session.progress.latest_mac = verified.mac.first_chunk().copied().unwrap_or_default();
            session.progress.latest_receipt = 0;
            session.uplink_batch = self.out.number();
        }
        let uplink = Uplink {
            imsi: session.imsi,
            enterprise: session.enterprise,
            session: session.id,
            counter: header.counter.value(),
            received_at: now,
            payload,
            progress: &[],
        };
        let index = self.out.uplinks().len();
        self.out.uplinks_mut().push(&uplink);
        self.out.arrivals.push(Arrival {
            index,
            session: header.session,
            counter: header.counter,
            from,
        });
        self.renew_old_key(now, header.session);
        Outcome::Uplink
    }

    /// Gives each arrival its session's progress. A session that has ended since gets no Receipt.
    pub(super) fn receipt_arrivals(&mut self) {
        let mut arrivals = mem::take(&mut self.out.arrivals);
        for Arrival { index, session, counter, from } in arrivals.drain(..) {
            let Some(session) = self.sessions.get_mut(&session) else { continue };
            if session.terms.receipts {
                session.send_receipt(counter, from, &mut self.out);
            }
            self.out.uplinks_mut().set_progress(index, session.progress.record(&mut [0; _]));
        }
        self.out.arrivals = arrivals;
    }
}

impl Session {
    pub(super) fn send_receipt(&mut self, reading: Counter, to: Peer, out: &mut Outbox) {
        let receipt = self.send(Body::Control(&Control::Receipt(reading)), to, out);
        if self.progress.received.user.highest() == reading.value() {
            self.progress.latest_receipt = receipt.map_or(0, Counter::value);
        }
    }

    /// Whether this is the very reading that was last receipted, not just its counter.
    pub(super) fn has_receipted(&self, verified: &Verified) -> bool {
        self.progress.latest_receipt != 0
            && verified
                .mac
                .get(..4)
                .is_some_and(|mac| constant_time_eq(mac, &self.progress.latest_mac))
    }

    pub(super) fn repeat_receipt(&mut self, reading: Counter, to: Peer, out: &mut Outbox) {
        let last_sent = self.progress.sent[Plane::Control as usize];
        match Counter::new(self.progress.latest_receipt).filter(|first| first.value() == last_sent)
        {
            Some(first) => {
                _ = self.send_as(first, Body::Control(&Control::Receipt(reading)), to, out)
            }
            // A device that got what followed the first Receipt would drop it as stale.
            None => {
                out.changed(self.id);
                self.send_receipt(reading, to, out);
            }
        }
    }
}
