//! Changing a session's keys (4.3.3, 4.4.4, 6.2.6.1.6).

use alloc::boxed::Box;
use core::mem;
use core::time::Duration;

use simroot_aka::{Auts, Plmn};

use super::eas_link::offer_of;
use super::external::Origin;
use super::session::{Refresh, Session, Task, TaskKind};
use super::vectors::Purpose;
use super::{Binding, Hse, Material, Rate, Unable, VectorRequest, Wanted};
use crate::eas::Offer;
use crate::wire::KeyId;
use crate::{SessionId, Timestamp};

/// How often an old key's refresh is tried while no vector is to be had.
const RENEWALS: Rate = Rate { burst: 1, refill: Duration::from_secs(60) };

/// An old key's session ends once its refresh has been sent this often.
const IGNORED_REFRESHES: u8 = 8;

/// What the HSE does to a session's keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyAction {
    /// Agree a new key, and drop the present one once it is in use.
    Update,
    /// Agree a new key, and go on accepting the present one.
    Add,
    /// Delete the key that an `Add` left.
    Delete,
}

pub(super) struct AwaitedRefresh {
    pub(super) session: SessionId,
    pub(super) is_external: bool,
    pub(super) serial: u64,
    keep_old: bool,
    /// The RAND of the pending refresh that the SIM refused.
    replaces: Option<[u8; 16]>,
    serving_network: Option<Plmn>,
    /// Present once the vector has come.
    keyed: Option<Refresh>,
    /// Likewise, with an external key's new expiry.
    origin: Option<Origin>,
}

impl Hse {
    /// Starts a key change. A device that is asleep hears of it when it next sends.
    ///
    /// # Errors
    /// [`Unable::NoSession`], [`Unable::Busy`], [`Unable::OnlyKey`] and [`Unable::Throttled`].
    pub fn change_keys(
        &mut self,
        now: Timestamp,
        binding: Binding,
        action: KeyAction,
    ) -> Result<(), Unable> {
        let session = self.open_session(binding).ok_or(Unable::NoSession)?;
        let id = session.id;
        if self.awaits_refresh(session)
            || session.task.is_some()
            || (action == KeyAction::Add && session.spare.is_some())
        {
            return Err(Unable::Busy);
        }
        if action != KeyAction::Delete {
            return self.request_refresh(now, id, action == KeyAction::Add, None);
        }
        let session = self.sessions.get_mut(&id).ok_or(Unable::NoSession)?;
        let spare = session.spare.take().ok_or(Unable::OnlyKey)?;
        session.task = Some(Task::new(TaskKind::Delete(spare.id)));
        self.out.changed(id);
        self.settle(now, id);
        Ok(())
    }

    /// Enforces the key's lifetime, now that its device is awake.
    pub(super) fn renew_old_key(&mut self, now: Timestamp, id: SessionId) {
        let Some(session) = self.sessions.get_mut(&id).filter(|session| session.is_open()) else {
            return;
        };
        let is_old = self
            .policy
            .key_lifetime
            .is_some_and(|lifetime| session.keyed_at.after(lifetime) <= now)
            || self.policy.key_messages.is_some_and(|most| session.progress.key_uses >= most)
            || session
                .origin
                .as_ref()
                .and_then(|origin| origin.expires)
                .is_some_and(|expires| expires <= now);
        match &session.task {
            None if is_old && session.buckets.rare_mut().renewals.take(now, RENEWALS) => {
                _ = self.request_refresh(now, id, false, None)
            }
            Some(task) if is_old && task.retry.attempts >= IGNORED_REFRESHES => self.close(now, id),
            _ => {}
        }
    }

    pub(super) fn request_refresh(
        &mut self,
        now: Timestamp,
        id: SessionId,
        keep_old: bool,
        refused: Option<([u8; 16], Auts)>,
    ) -> Result<(), Unable> {
        let session = self.sessions.get(&id).ok_or(Unable::NoSession)?;
        if self.awaits_refresh(session) {
            return Ok(());
        }
        let &Session { imsi, serial, enterprise, serving_network, terms, .. } = session;
        let (replaces, external) = (refused.map(|(rand, _)| rand), session.key_wanted());
        let awaited = AwaitedRefresh {
            session: id,
            is_external: external.is_some(),
            serial,
            keep_old,
            replaces,
            serving_network,
            keyed: None,
            origin: None,
        };
        let (source, purpose) =
            ((session.progress.peer, imsi), Purpose::Refresh(Box::new(awaited)));
        let requested = self.request_vector(now, source, purpose, |ticket| VectorRequest {
            ticket,
            imsi,
            enterprise: Wanted::Id(enterprise),
            methods: terms.method.aka().into_iter().collect(),
            external,
            serving_network,
            resynchronise: refused,
        });
        if requested { Ok(()) } else { Err(Unable::Throttled) }
    }

    pub(super) fn awaits_refresh(&self, session: &Session) -> bool {
        self.shared.as_ref().is_some_and(|shared| shared.is_refreshed_elsewhere(session))
            || self.awaits(session.imsi, |purpose| matches!(purpose, Purpose::Refresh(refresh) if refresh.serial == session.serial))
    }

    /// The session, unless it has moved on while the answer was on its way.
    fn refreshed_session(&mut self, awaited: &AwaitedRefresh) -> Option<&mut Session> {
        self.sessions.get_mut(&awaited.session).filter(|session| {
            session.serial == awaited.serial
                && session.is_open()
                && session.pending_refresh().map(|refresh| refresh.prompt.rand())
                    == awaited.replaces.map(Some)
                && (!session.terms.method.is_5g()
                    || session.serving_network == awaited.serving_network)
        })
    }

    pub(super) fn key_refresh(
        &mut self,
        now: Timestamp,
        mut awaited: Box<AwaitedRefresh>,
        material: Material,
    ) {
        let Some(session) = self
            .refreshed_session(&awaited)
            .filter(|session| session.terms.method == material.keying())
        else {
            return;
        };
        let mut key_id = session.keys.id.next();
        if session.spare.as_ref().is_some_and(|spare| spare.id == key_id) {
            key_id = key_id.next();
        }
        let nonce = session.origin.as_ref().map(|origin| origin.nonce);
        let derived = material.derive(key_id, nonce, &session.terms, &session.enterprise_named);
        let Some((keys, prompt, origin)) = derived else { return };
        awaited.origin = origin;
        let (binding, offer) =
            (session.binding(), offer_of(session.imsi, session.id, &session.terms, &keys));
        awaited.keyed = Some(Refresh { keys, prompt, keep_old: awaited.keep_old });
        match offer {
            // The EAS has the key before the challenge leaves.
            Some(offer) => {
                self.offer(binding, Offer { is_refresh: true, ..offer }, Purpose::Refresh(awaited))
            }
            None => self.begin_refresh(now, *awaited),
        }
    }

    pub(super) fn begin_refresh(&mut self, now: Timestamp, awaited: AwaitedRefresh) {
        if let Some(session) = self.refreshed_session(&awaited)
            && let Some(refresh) = awaited.keyed
        {
            session.task = Some(Task::new(TaskKind::Refresh(refresh)));
            session.origin = awaited.origin.map(Box::new);
            self.out.changed(awaited.session);
            self.settle(now, awaited.session);
        }
    }
}

impl Session {
    /// Switches to the pending key if a message has verified under it. Returns whether it did.
    pub(super) fn complete_refresh(&mut self, now: Timestamp, verified: Option<KeyId>) -> bool {
        let Some(refresh) =
            self.pending_refresh().filter(|refresh| Some(refresh.keys.id) == verified)
        else {
            return false;
        };
        let (new, keep_old) = (refresh.keys.clone(), refresh.keep_old);
        let old = mem::replace(&mut self.keys, new);
        if keep_old {
            self.spare = Some(Box::new(old));
        }
        (self.task, self.keyed_at, self.progress.key_uses) = (None, now, 0);
        self.buckets.rare_mut().renewals = Default::default();
        true
    }
}
