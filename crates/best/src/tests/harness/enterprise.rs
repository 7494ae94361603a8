//! An EAS in memory.

use std::collections::HashMap;

use super::*;
use crate::EnterpriseKey;
use crate::eas::{Session, Verdict};
use crate::hse::{EasRefusal, Hse, ToEas};

#[derive(Default)]
pub(crate) struct Enterprise {
    pub(crate) key: Option<EnterpriseKey>,
    pub(crate) down: bool,
    pub(crate) sessions: HashMap<SessionId, Session>,
    pub(crate) uplinks: Vec<hse::Uplink>,
    /// Each goes with its SIM's next reading.
    pub(crate) downlinks: HashMap<Imsi, Vec<u8>>,
}

impl Enterprise {
    pub(crate) fn restart(&mut self) {
        for session in self.sessions.values_mut() {
            *session = Session::restore(&session.secret(), &session.progress()).unwrap();
        }
    }

    pub(crate) fn take(&mut self, now: Timestamp, message: ToEas, hse: &mut Hse) {
        match message {
            ToEas::Offer(ticket, _) if self.down => {
                hse.supply_eas_answer(now, ticket, Err(EasRefusal::Unavailable))
            }
            _ if self.down => {}
            ToEas::Offer(ticket, offer) => {
                let taken = match Session::new(&offer, self.key.clone()) {
                    Some(session) => {
                        self.sessions.insert(offer.session, session);
                        true
                    }
                    None => self
                        .sessions
                        .get_mut(&offer.session)
                        .is_some_and(|session| session.refresh(&offer)),
                };
                let answer = taken
                    .then(|| self.key.as_ref().map(EnterpriseKey::id))
                    .ok_or(EasRefusal::Refused);
                hse.supply_eas_answer(now, ticket, answer);
            }
            ToEas::Frame(relayed) => {
                let (imsi, id) = (relayed.imsi, relayed.session());
                let mut frames = Vec::new();
                let opened =
                    self.sessions.get_mut(&id).ok_or(Verdict::NoSession).and_then(|session| {
                        let reading = session.open(now, &relayed.frame, false)?;
                        frames.extend(
                            self.downlinks
                                .remove(&imsi)
                                .map(|payload| session.seal(&payload).unwrap()),
                        );
                        Ok(reading)
                    });
                let verdict = opened.map_or_else(
                    |verdict| verdict,
                    |crate::eas::Reading { counter, payload }| {
                        let (enterprise, progress) = (1, Vec::new());
                        self.uplinks.push(hse::Uplink {
                            imsi,
                            enterprise,
                            session: id,
                            counter,
                            received_at: now,
                            payload,
                            progress,
                        });
                        Verdict::Stored
                    },
                );
                hse.supply_verdict(now, &relayed, verdict, &frames);
            }
            ToEas::Confirmed(_, id, key_id) => {
                _ = self.sessions.get_mut(&id).map(|session| session.confirm(key_id))
            }
            ToEas::Ended(_, id) => _ = self.sessions.remove(&id),
        }
    }
}
