//! Changing a session's keys (4.3.3, 6.2.6.1.6).

use alloc::boxed::Box;
use core::mem;

use simroot_aka::{Auts, Imsi};

use super::session::{Refresh, Session, Task, TaskKind};
use super::vectors::{Need, Purpose};
use super::{Grant, Hse, Unable};
use crate::protection::Keyset;
use crate::wire::KeyId;
use crate::{SessionId, Timestamp};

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

impl Hse {
    /// Starts a key change. A device that is asleep hears of it when it next sends.
    ///
    /// # Errors
    /// [`Unable::NoSession`], [`Unable::Busy`], [`Unable::OnlyKey`] and [`Unable::Throttled`].
    pub fn change_keys(
        &mut self,
        now: Timestamp,
        imsi: Imsi,
        action: KeyAction,
    ) -> Result<(), Unable> {
        let id = self.open_session(imsi).ok_or(Unable::NoSession)?.id;
        let awaited = self.awaits_refresh(imsi, id);
        let session = self.sessions.get_mut(&id).ok_or(Unable::NoSession)?;
        if awaited
            || session.task.is_some()
            || (action == KeyAction::Add && session.spare.is_some())
        {
            return Err(Unable::Busy);
        }
        if action != KeyAction::Delete {
            return self.request_refresh(now, id, action == KeyAction::Add, None);
        }
        let spare = session.spare.take().ok_or(Unable::OnlyKey)?;
        session.task = Some(Task::new(TaskKind::Delete(spare.id)));
        self.out.changed(id);
        self.settle(now, id);
        Ok(())
    }

    pub(super) fn request_refresh(
        &mut self,
        now: Timestamp,
        id: SessionId,
        keep_old: bool,
        refused: Option<([u8; 16], Auts)>,
    ) -> Result<(), Unable> {
        let session = self.sessions.get(&id).ok_or(Unable::NoSession)?;
        if self.awaits_refresh(session.imsi, id) {
            return Ok(());
        }
        let need = Need {
            imsi: session.imsi,
            enterprise: &[],
            method: session.terms.method,
            resynchronise: refused,
            purpose: Purpose::Refresh {
                session: id,
                keep_old,
                replaces: refused.map(|(rand, _)| rand),
            },
        };
        if self.request_vector(now, session.progress.peer, need) {
            Ok(())
        } else {
            Err(Unable::Throttled)
        }
    }

    fn awaits_refresh(&self, imsi: Imsi, id: SessionId) -> bool {
        self.awaits(
            imsi,
            |purpose| matches!(purpose, Purpose::Refresh { session, .. } if *session == id),
        )
    }

    pub(super) fn begin_refresh(
        &mut self,
        now: Timestamp,
        imsi: Imsi,
        id: SessionId,
        keep_old: bool,
        replaces: Option<[u8; 16]>,
        Grant { enterprise, vector }: Grant,
    ) {
        // The session may have moved on while the vector was on its way.
        let Some(session) = self.sessions.get_mut(&id).filter(|session| {
            session.imsi == imsi
                && session.is_open()
                && session.pending_refresh().map(|refresh| refresh.challenge.rand) == replaces
        }) else {
            return;
        };
        if session.enterprise != enterprise {
            self.terminate(now, imsi);
            return;
        }
        let mut key_id = session.keys.id.next();
        if session.spare.as_ref().is_some_and(|spare| spare.id == key_id) {
            key_id = key_id.next();
        }
        let keys =
            Keyset::derive(key_id, &vector.root_key, &vector.challenge, session.terms.hse_id);
        let refresh = Refresh { keys, challenge: vector.challenge, xres: vector.xres, keep_old };
        session.task = Some(Task::new(TaskKind::Refresh(refresh)));
        self.out.changed(id);
        self.settle(now, id);
    }
}

impl Session {
    /// Switches to the pending key if a message has verified under it. Returns whether it did.
    pub(super) fn complete_refresh(&mut self, verified: Option<KeyId>) -> bool {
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
        self.task = None;
        true
    }
}
