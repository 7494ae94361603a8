//! Manage Keys Response (6.2.6.1.6).

use simroot_aka::Sim;

use super::authenticator::Verdict;
use super::session::Reply;
use super::{Dropped, Error, Event, State};
use crate::wire::KeyChange;

impl State {
    pub(super) fn change_keys(
        &mut self,
        change: &KeyChange,
        sim: &mut dyn Sim,
    ) -> Result<Event<'static>, Error> {
        let (agreement, replaces) = match *change {
            KeyChange::Add(new) => (new, None),
            KeyChange::Update { old, new } => (new, Some(old)),
            KeyChange::Delete(id) => {
                let has_keys = self.session.as_mut().is_some_and(|session| session.keys.delete(id));
                return Ok(if has_keys { Event::KeyDeleted } else { Event::Terminated });
            }
        };
        let repeated = self.is_accepted(&agreement.source);
        let Some(session) = &mut self.session else {
            return Ok(Event::Dropped(Dropped::UnknownKey));
        };
        if repeated {
            session.owed = Some(Reply::Confirmation);
            return Ok(Event::ChallengeRepeated);
        }
        // While the HSE is being told of a new network, it is unknown which one a 5G key is bound to.
        let network = session.serving_network;
        if session.terms.method.is_5g() && network != self.config.serving_network {
            return Ok(Event::Dropped(Dropped::Unexpected));
        }
        Ok(
            match self.authenticator.answer(
                sim,
                &self.config,
                &session.terms,
                network,
                &agreement,
            )? {
                Verdict::Keys(keys, accepted) => {
                    self.authenticator.spend();
                    if let Err(refusal) = session.keys.install(keys, replaces) {
                        return Ok(Event::Refused(refusal));
                    }
                    session.accepted = accepted;
                    session.refresh = None;
                    session.confirm_if(agreement.confirm);
                    Event::KeysRefreshed
                }
                Verdict::Resynchronise(auts) => {
                    session.owed = Some(Reply::Resynchronise(auts));
                    Event::Resynchronising
                }
                Verdict::Refuse(refusal) => Event::Refused(refusal),
                Verdict::Repeat => Event::Dropped(Dropped::Repeat),
            },
        )
    }
}
