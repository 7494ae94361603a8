//! From a vector to a candidate session, and on to its confirmation.

use alloc::boxed::Box;

use simroot_aka::Imsi;
use simroot_crypto::Direction;

use super::eas_link::offer_of;
use super::external::Origin;
use super::material::Prompt;
use super::progress::Progress;
use super::session::{Buckets, Candidate, Session};
use super::start::AwaitedStart;
use super::table::NEVER;
use super::vectors::Purpose;
use super::{Binding, Grant, Hse};
use crate::limit::Bucket;
use crate::protection::{Body, Keyset};
use crate::replay::Received;
use crate::terms::Terms;
use crate::wire::{Counter, KeyAgreement, KeyId};
use crate::{MAX_DATAGRAM, MessageKind, SessionId, Timestamp};

/// A session that lacks only its Start.
pub(super) struct Keyed {
    pub(super) id: SessionId,
    pub(super) terms: Terms,
    enterprise: i64,
    keys: Keyset,
    prompt: Prompt,
    origin: Option<Origin>,
}

impl Hse {
    pub(super) fn key_candidate(
        &mut self,
        now: Timestamp,
        mut start: Box<AwaitedStart>,
        Grant { enterprise, material }: Grant,
        random: u64,
    ) -> Option<()> {
        let fields = start.request.fields()?;
        let terms = self.policy.terms_by(&fields, material.keying())?;
        let id = self.ids.draw(now, random, |id| self.sessions.contains(&id))?;
        let (keys, prompt, origin) =
            material.derive(KeyId::FIRST, fields.nonce, &terms, fields.enterprise)?;
        let offer = offer_of(start.imsi, id, &terms, &keys);
        let keyed = Keyed { id, terms, enterprise, keys, prompt, origin };
        let Some(offer) = offer else { return self.add_candidate(now, *start, keyed, None) };
        // The EAS has the key before the Start leaves.
        self.ids.hold(id);
        start.keyed = Some(keyed);
        self.offer(Binding { imsi: start.imsi, enterprise }, offer, Purpose::Start(start));
        Some(())
    }

    pub(super) fn add_candidate(
        &mut self,
        now: Timestamp,
        AwaitedStart { imsi, request, reply_to: peer, .. }: AwaitedStart,
        Keyed { id, terms, enterprise, keys, prompt, origin }: Keyed,
        enterprise_key_id: Option<[u8; 4]>,
    ) -> Option<()> {
        let confirm = self.policy.confirm || terms.mode.has_eas();
        let agreement =
            KeyAgreement { confirm, key_id: keys.id, source: prompt.source(origin.as_ref())? };
        let mut buffer = [0; MAX_DATAGRAM];
        let fields = request.fields()?;
        let len =
            request.answer(&fields, (&terms, &keys), agreement, enterprise_key_id, |start| {
                terms.suite.in_clear().seal(
                    &keys,
                    Direction::Downlink,
                    id,
                    Counter::FIRST,
                    Body::Control(start),
                    &mut buffer,
                )
            })?;
        let start = buffer.get(..len)?;
        self.out.send(peer, start, Some(Binding { imsi, enterprise }), MessageKind::SessionStart);
        self.out.changed(id);

        let session = Session {
            id,
            serial: self.take_serial(),
            imsi,
            enterprise,
            enterprise_named: fields.enterprise.into(),
            terms,
            push: fields.config.push,
            serving_network: fields.serving_network,
            keys,
            keyed_at: now,
            origin: origin.map(Box::new),
            spare: None,
            task: None,
            progress: Progress {
                sent: [Counter::FIRST.value(), 0],
                received: Received { control: request.counter.value(), ..Received::default() },
                latest_mac: [0; 4],
                latest_receipt: 0,
                key_uses: 0,
                peer,
                seen: now,
            },
            candidate: Some(Box::new(Candidate {
                request,
                start: start.into(),
                expected: prompt.expectation().map(|(rand, xres)| (rand, xres.clone())),
            })),
            buckets: Buckets::default(),
            sim_vectors: Bucket::default(),
            timer: NEVER,
            uplink_batch: 0,
        };
        self.insert(now, session);

        while let Some(oldest) = self.surplus_candidate(imsi) {
            self.remove(now, oldest);
        }
        Some(())
    }

    fn surplus_candidate(&self, imsi: Imsi) -> Option<SessionId> {
        let candidates = || self.sessions.of_sim(imsi).filter(|one| one.candidate.is_some());
        candidates().nth(self.policy.limits.candidates.max(1))?;
        candidates().min_by_key(|one| one.serial).map(|oldest| oldest.id)
    }

    /// The device has shown that it holds a candidate's key, so what came before is discarded.
    pub(super) fn confirm(&mut self, now: Timestamp, id: SessionId) {
        let Some(session) = self.sessions.get_mut(&id) else { return };
        session.candidate = None;
        self.census.enter(session);
        self.out.key_confirmed(session);
        let (binding, serial) = (session.binding(), session.serial);
        let superseded = |old: &&Session| old.binding() == binding && old.serial < serial;
        while let Some(old) =
            self.sessions.of_sim(binding.imsi).filter(superseded).map(|old| old.id).min()
        {
            self.remove(now, old);
        }
    }
}
