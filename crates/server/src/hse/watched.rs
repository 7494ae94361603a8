//! The HSE, with a record of what becomes of every datagram.

use std::mem;
use std::ops::{Deref, DerefMut};

use simroot_aka::Imsi;
use simroot_best::eas::{Offer, Verdict};
use simroot_best::hse::{
    Binding, Denial, EasRefusal, Grant, Hse, IdentityRequest, Label, Outcome, Party, Peer, Relayed,
    Ticket, VectorRequest, Wanted,
};
use simroot_best::{MessageKind, Timestamp};

use super::admission::Refusal;
use crate::traffic::{Direction, Fate, Record, Records};

/// Its methods stand in for those of the [`Hse`] that decide a datagram's fate.
pub(crate) struct Watched {
    hse: Hse,
    pub(super) records: Records,
    /// Where a datagram is decrypted, so that the record has it as it came.
    opened: Vec<u8>,
}

impl Deref for Watched {
    type Target = Hse;

    fn deref(&self) -> &Hse {
        &self.hse
    }
}

impl DerefMut for Watched {
    fn deref_mut(&mut self) -> &mut Hse {
        &mut self.hse
    }
}

impl Watched {
    pub(super) fn new(hse: Hse) -> Self {
        Self { hse, records: Records::default(), opened: Vec::new() }
    }

    pub(crate) fn receive(&mut self, now: Timestamp, from: Peer, datagram: &[u8]) -> Outcome {
        let (label, opened) = (self.hse.label(datagram), &mut self.opened);
        datagram.clone_into(opened);
        let outcome =
            self.hse.answering(label.party.as_ref(), |hse| hse.receive(now, from, opened));
        let record = Record::of_outcome(now, label, outcome).going(Direction::Up, from);
        let reading = self.hse.latest_reading().filter(|_| outcome == Outcome::Uplink);
        self.records.push(record, datagram, reading);
        outcome
    }

    /// Records a datagram that the HSE is not given, since the database does not work.
    pub(super) fn turn_away(&mut self, now: Timestamp, from: Peer, datagram: &[u8]) {
        let record = Record::new(now, self.hse.label(datagram), Fate::DatabaseStalled);
        self.records.push(record.going(Direction::Up, from), datagram, None);
    }

    pub(crate) fn note(&mut self, party: Option<Party>, fate: Fate) {
        self.records.push(Record::verdict(party, fate), &[], None);
    }

    pub(super) fn supply_identity(
        &mut self,
        now: Timestamp,
        asked: IdentityRequest,
        answer: Result<Imsi, Denial>,
    ) {
        let (from, datagram) = asked.datagram();
        let party = answer.ok().map(|imsi| Party { imsi, enterprise: asked.enterprise() });
        match self.hse.answering(party.as_ref(), |hse| hse.supply_identity(now, asked, answer)) {
            Some(outcome) => {
                let label = Label { party, session: None, kind: Some(MessageKind::SessionRequest) };
                let record =
                    Record { is_revealed: true, ..Record::of_outcome(now, label, outcome) };
                self.records.push(record.going(Direction::Up, from), &datagram, None);
            }
            None if answer == Err(Denial::Unavailable) => self.note(None, Fate::SourceUnavailable),
            None => self.note(None, Fate::UnreadableSuci),
        }
    }

    pub(super) fn supply_vector(
        &mut self,
        now: Timestamp,
        request: VectorRequest,
        answer: Result<Grant, Refusal>,
        random: u64,
    ) {
        let is_refresh = matches!(request.enterprise, Wanted::Id(_));
        let party = Party { imsi: request.imsi, enterprise: request.enterprise };
        let refused = answer.as_ref().err().map(|refusal| refusal.fate);
        let answer = answer.map_err(|refusal| refusal.denial);
        let is_answered = self
            .hse
            .answering(Some(&party), |hse| hse.supply_vector(now, request.ticket, answer, random));
        if let Some(fate) = refused.or((!is_answered).then_some(Fate::HandshakeAbandoned)) {
            self.note(Some(party), if is_refresh { Fate::RefreshFailed } else { fate });
        }
    }

    pub(crate) fn supply_eas_answer(
        &mut self,
        now: Timestamp,
        enterprise: i64,
        (ticket, offer): (Ticket, Offer),
        answer: Result<Option<u32>, EasRefusal>,
    ) {
        let party = Party::from(Binding { imsi: offer.imsi, enterprise });
        self.hse.answering(Some(&party), |hse| hse.supply_eas_answer(now, ticket, answer));
        let fate = match answer {
            Ok(_) => return,
            Err(_) if offer.is_refresh => Fate::RefreshFailed,
            Err(EasRefusal::Refused) => Fate::EasRefused,
            Err(EasRefusal::Unavailable) => Fate::EasUnavailable,
        };
        self.note(Some(party), fate);
    }

    pub(crate) fn supply_verdict(
        &mut self,
        now: Timestamp,
        enterprise: i64,
        relayed: &Relayed,
        verdict: Verdict,
        downlinks: &[Vec<u8>],
    ) -> Outcome {
        let party = Some(Binding { imsi: relayed.imsi, enterprise }.into());
        let outcome = self
            .hse
            .answering(party.as_ref(), |hse| hse.supply_verdict(now, relayed, verdict, downlinks));
        let label = Label { party, session: Some(relayed.session()), kind: None };
        let mut record = Record::of_outcome(now, label, outcome);
        record.peer = Some(relayed.source());
        if outcome == Outcome::Uplink {
            record.fate = Fate::StoredByEas;
        }
        self.records.push(record, &[], None);
        outcome
    }

    /// Answers an offer that did not reach its courier.
    pub(super) fn lose_offer(&mut self, now: Timestamp, enterprise: i64, asked: (Ticket, Offer)) {
        self.supply_eas_answer(now, enterprise, asked, Err(EasRefusal::Unavailable));
    }

    /// The batch was not stored, so its datagrams had no effect.
    pub(super) fn disown_records(&mut self) {
        mem::take(&mut self.records).drain(|(record, datagram, _)| {
            if record.direction == Some(Direction::Up) && !record.is_revealed {
                let record = Record { fate: Fate::DatabaseStalled, detail: None, ..record };
                self.records.push(record, datagram, None);
            }
        });
    }

    /// Records a frame that no verdict will come for.
    pub(crate) fn lose_frame(&mut self, enterprise: i64, relayed: &Relayed) {
        self.note(Some(Binding { imsi: relayed.imsi, enterprise }.into()), Fate::EasUnavailable);
    }
}
