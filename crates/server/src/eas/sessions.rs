//! An EAS's sessions. Each call works on copies, and keeps them only once they are stored.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::Context;
use axum::http::StatusCode;
use simroot_aka::Imsi;
use simroot_best::eas::{Offer, SealError, Session, Verdict};
use simroot_best::hse::{Binding, Changes, SavedSession, Uplink, Uplinks};
use simroot_best::{EasKey, EnterpriseKey, SessionId, Timestamp};
use simroot_store::{Commit, DownlinkStatus, NewSim, Store};

use crate::annex_b::{self, Judged, MAX_FRAMES, Reject};
use crate::clock;
use crate::names::Named;

/// Twice the HSE's default bound on candidates, in case notices of their end were lost.
const SESSIONS_PER_SIM: usize = 32;

type Result<T> = std::result::Result<T, Reject>;

pub(super) struct Sessions {
    store: Arc<dyn Store>,
    enterprise: i64,
    by_id: HashMap<SessionId, Session>,
    /// Oldest first.
    by_sim: HashMap<Imsi, Vec<SessionId>>,
}

/// One commit in the making.
#[derive(Default)]
struct Draft {
    /// `None` for a session that ends.
    sessions: HashMap<SessionId, Option<Session>>,
    /// Those whose change no uplink records.
    rewritten: Vec<SessionId>,
    uplinks: Uplinks,
    downlinks: Vec<(i64, DownlinkStatus)>,
}

impl Draft {
    fn rewrite(&mut self, session: Session) {
        self.rewritten.push(session.id());
        self.sessions.insert(session.id(), Some(session));
    }
}

impl Sessions {
    pub(super) fn load(store: Arc<dyn Store>, enterprise: i64) -> anyhow::Result<Self> {
        let mut restored = Vec::new();
        store.load_sessions(&mut |secret, progress| {
            restored.push(Session::restore(secret, progress))
        })?;
        let mut sessions =
            Self { store, enterprise, by_id: HashMap::new(), by_sim: HashMap::new() };
        for session in restored {
            let session = session.context(
                "a stored session is unreadable; `simroot eas --restored` discards them",
            )?;
            sessions.keep(session.id(), Some(session));
        }
        Ok(sessions)
    }

    /// Takes a key, and returns the ID of the session's enterprise key.
    pub(super) fn take(
        &mut self,
        offer: &Offer,
        enterprise_key: Option<EnterpriseKey>,
    ) -> Result<Option<u32>> {
        let refusal = |reason| Reject::new(StatusCode::CONFLICT, reason);
        let existing = self.get(offer.imsi, offer.session);
        if let Some(session) = existing.filter(|session| session.holds(offer)) {
            return Ok(session.enterprise_key_id());
        }
        let session = match existing.cloned() {
            Some(mut session) if offer.is_refresh => session.refresh(offer).then_some(session),
            _ => Session::new(offer, enterprise_key),
        };
        let session = session
            .ok_or_else(|| refusal("the key's session is unknown, or its terms are not valid"))?;
        if !self.store.spend_key(&offer.fingerprint())? {
            return Err(refusal("this key was taken before, and its counters are gone"));
        }
        if self.store.sim(offer.imsi)?.is_none() {
            self.store.import_sims(
                self.enterprise,
                &[NewSim { imsi: offer.imsi, iccid: None, subscription: None }],
                false,
            )?;
        }
        let mut draft = Draft::default();
        if !offer.is_refresh {
            let unproven = self.of(offer.imsi).filter(|old| !old.is_proven()).rev();
            draft.sessions.extend(unproven.skip(SESSIONS_PER_SIM - 1).map(|old| (old.id(), None)));
        }
        let key_id = session.enterprise_key_id();
        draft.rewrite(session);
        self.commit(draft).map(|()| key_id)
    }

    pub(super) fn confirm(&mut self, imsi: Imsi, id: SessionId, key_id: u8) -> Result<()> {
        let mut draft = Draft::default();
        if let Some(mut session) = self.get(imsi, id).cloned()
            && session.confirm(key_id)
        {
            draft.rewrite(session);
        }
        self.commit(draft)
    }

    /// Ends one of the SIM's sessions, or all.
    pub(super) fn end(&mut self, imsi: Imsi, id: Option<SessionId>) -> Result<()> {
        let ended = self.of(imsi).map(Session::id).filter(|&one| id.is_none_or(|id| id == one));
        self.commit(Draft { sessions: ended.map(|id| (id, None)).collect(), ..Draft::default() })
    }

    pub(super) fn end_all(&mut self) -> Result<()> {
        self.commit(Draft {
            sessions: self.by_id.keys().map(|&id| (id, None)).collect(),
            ..Draft::default()
        })
    }

    pub(super) fn key(&self, imsi: Imsi, id: [u8; 6]) -> Option<EasKey> {
        self.of(imsi).find_map(|session| session.key(id)).cloned()
    }

    /// Verifies and stores frames, in one commit.
    pub(super) fn judge(
        &mut self,
        uplinks: &[annex_b::Uplink],
        replay_window: bool,
    ) -> Result<Vec<Judged>> {
        let (mut draft, now) = (Draft::default(), clock::now());
        let mut verdicts = Vec::new();
        for annex_b::Uplink { imsi, session, frame } in uplinks {
            let (imsi, id) = (imsi.0, session.0);
            let current = draft.sessions.get(&id).map_or(self.by_id.get(&id), Option::as_ref);
            let Some(mut session) = current.filter(|session| session.imsi() == imsi).cloned()
            else {
                verdicts.push(Judged { result: Named(Verdict::NoSession), downlink: Vec::new() });
                continue;
            };
            let (was_proven, key_id) = (session.is_proven(), session.key_id());
            let (verdict, frames) = match session.open(now, &frame.0, replay_window) {
                Err(verdict) => (verdict, Vec::new()),
                Ok(reading) => {
                    if !was_proven {
                        draft.sessions.extend(
                            self.of(imsi).filter(|old| old.is_proven()).map(|old| (old.id(), None)),
                        );
                    }
                    if session.key_id() != key_id {
                        draft.rewritten.push(id);
                    }
                    let frames = self.seal_queued(&mut session, MAX_FRAMES, now, &mut draft)?;
                    draft.uplinks.push(&Uplink {
                        imsi,
                        enterprise: self.enterprise,
                        session: id,
                        counter: reading.counter,
                        received_at: now,
                        payload: reading.payload,
                        progress: session.progress(),
                    });
                    (Verdict::Stored, frames)
                }
            };
            draft.sessions.insert(id, Some(session));
            verdicts.push(Judged {
                result: Named(verdict),
                downlink: frames.iter().map(|frame| frame[..].into()).collect(),
            });
        }
        self.commit(draft).map(|()| verdicts)
    }

    /// Seals the SIM's oldest downlink, and stores it as sent. Returns its ID and its frame.
    pub(super) fn seal_next(&mut self, imsi: Imsi) -> Result<Option<(i64, Vec<u8>)>> {
        let Some(mut session) = self.of(imsi).find(|session| session.is_proven()).cloned() else {
            return Ok(None);
        };
        let mut draft = Draft::default();
        let frame = self.seal_queued(&mut session, 1, clock::now(), &mut draft)?.pop();
        let id = draft.downlinks.last().map(|&(id, _)| id);
        draft.rewrite(session);
        self.commit(draft).map(|()| id.zip(frame))
    }

    /// The HSE did not send it after all.
    pub(super) fn requeue(&mut self, downlink: i64) -> Result<()> {
        self.commit(Draft {
            downlinks: vec![(downlink, DownlinkStatus::Queued)],
            ..Draft::default()
        })
    }

    /// Seals waiting downlinks until the draft has `most` of them.
    fn seal_queued(
        &self,
        session: &mut Session,
        most: usize,
        now: Timestamp,
        draft: &mut Draft,
    ) -> Result<Vec<Vec<u8>>> {
        let mut frames = Vec::new();
        for downlink in self
            .store
            .queued_downlinks(Binding { imsi: session.imsi(), enterprise: self.enterprise }, now)?
        {
            if draft.downlinks.len() >= most
                || draft.downlinks.iter().any(|&(id, _)| id == downlink.id)
            {
                continue;
            }
            let status = match session.seal(&downlink.payload) {
                Ok(frame) => {
                    frames.push(frame);
                    DownlinkStatus::Sent
                }
                Err(SealError::TooLong) => DownlinkStatus::TooLong,
                Err(_) => break,
            };
            draft.downlinks.push((downlink.id, status));
        }
        Ok(frames)
    }

    fn commit(&mut self, draft: Draft) -> Result<()> {
        let save = |session: &Session| SavedSession {
            id: session.id(),
            secret: session.secret(),
            progress: session.progress(),
        };
        let changes = Changes {
            uplinks: draft.uplinks,
            saved: draft
                .rewritten
                .iter()
                .filter_map(|id| draft.sessions.get(id)?.as_ref().map(save))
                .collect(),
            ended: draft
                .sessions
                .iter()
                .filter(|(_, session)| session.is_none())
                .map(|(&id, _)| id)
                .collect(),
        };
        if !changes.is_empty() || !draft.downlinks.is_empty() {
            let commit = Commit {
                now: clock::now(),
                changes: &changes,
                downlinks: &draft.downlinks,
                revocations: &[],
            };
            if let Err(error) = self.store.commit(&commit) {
                return Err(Reject::internal(format_args!(
                    "{error}. No reading is accepted until it works again"
                )));
            }
        }
        draft.sessions.into_iter().for_each(|(id, session)| self.keep(id, session));
        Ok(())
    }

    fn keep(&mut self, id: SessionId, session: Option<Session>) {
        let (old_sim, new_sim) =
            (self.by_id.remove(&id).map(|old| old.imsi()), session.as_ref().map(Session::imsi));
        self.by_id.extend(session.map(|session| (id, session)));
        if old_sim == new_sim {
            return;
        }
        if let Some(ids) = old_sim.and_then(|imsi| self.by_sim.get_mut(&imsi)) {
            ids.retain(|&other| other != id);
        }
        if let Some(imsi) = new_sim {
            self.by_sim.entry(imsi).or_default().push(id);
        }
    }

    fn get(&self, imsi: Imsi, id: SessionId) -> Option<&Session> {
        self.by_id.get(&id).filter(|session| session.imsi() == imsi)
    }

    fn of(&self, imsi: Imsi) -> impl DoubleEndedIterator<Item = &Session> {
        self.by_sim.get(&imsi).into_iter().flatten().filter_map(|id| self.by_id.get(id))
    }
}
