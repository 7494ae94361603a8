//! Asks the SIM, once per RAND.

use simroot_aka::{Auts, Challenge, Plmn, Res, Sim, SimAnswer, SimUnavailable};

use super::{Config, Refusal};
use crate::protection::Keyset;
use crate::terms::Terms;
use crate::wire::{KeyAgreement, KeySource};

/// A SIM answers a challenge only once, but the message around it may have been damaged and come
/// again. So the latest answer is kept until a session or a refresh has used it.
#[derive(Default)]
pub(super) struct Authenticator {
    latest: Option<(Challenge, Option<SimAnswer>)>,
}

/// The challenge that the newest key came from, kept to recognise and confirm it.
#[derive(Clone)]
pub(super) struct Accepted {
    pub(super) rand: [u8; 16],
    pub(super) res: Res,
}

pub(super) enum Verdict {
    Keys(Keyset, Accepted),
    Resynchronise(Auts),
    Refuse(Refusal),
    /// The RAND has been used, or came with another AUTN before.
    Repeat,
}

impl Authenticator {
    pub(super) fn answer(
        &mut self,
        sim: &mut dyn Sim,
        config: &Config,
        terms: &Terms,
        serving_network: Plmn,
        agreement: &KeyAgreement,
    ) -> Result<Verdict, SimUnavailable> {
        let KeySource::Aka(challenge) = &agreement.source else {
            return Ok(Verdict::Refuse(Refusal::NotOffered));
        };
        // UMTS takes either value, because real HSSs send whatever AMF they store.
        if terms.method.sets_separation_bit() && !challenge.separation_bit() {
            return Ok(Verdict::Refuse(Refusal::SeparationBit));
        }
        let answer = match &self.latest {
            Some((latest, Some(answer))) if latest == challenge => answer.clone(),
            Some((latest, _)) if latest.rand == challenge.rand => return Ok(Verdict::Repeat),
            _ => sim.authenticate(challenge)?,
        };
        // Anyone can cause a MAC failure, so it must not displace a real answer.
        if answer != SimAnswer::MacFailure {
            self.latest = Some((*challenge, Some(answer.clone())));
        }
        Ok(match answer {
            SimAnswer::Agreed(agreed) => {
                let method = terms.method;
                let network = if method.is_5g() { serving_network } else { config.home_network };
                let root = method.root_key(&agreed.ck, &agreed.ik, challenge, network);
                let keys = Keyset::derive(
                    agreement.key_id,
                    &root,
                    challenge,
                    terms,
                    config.enterprise.as_octets(),
                );
                Verdict::Keys(
                    keys,
                    Accepted {
                        rand: challenge.rand,
                        res: method.response(&agreed, challenge, network),
                    },
                )
            }
            SimAnswer::SyncFailure(auts) => Verdict::Resynchronise(auts),
            SimAnswer::MacFailure => Verdict::Refuse(Refusal::WrongCredentials),
        })
    }

    /// Wipes the latest answer once its keys are in use: no keyset serves two sessions.
    pub(super) fn spend(&mut self) {
        if let Some((_, answer)) = &mut self.latest {
            *answer = None;
        }
    }
}
