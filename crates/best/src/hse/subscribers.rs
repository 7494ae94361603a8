//! What is in progress for a SIM. An idle one takes no memory beside its sessions.

use alloc::vec::Vec;
use core::mem;

use simroot_aka::Imsi;

use super::Hse;
use super::vectors::Awaited;
use crate::Timestamp;
use crate::limit::Bucket;

#[derive(Default)]
pub(super) struct Subscriber {
    pub(super) awaited: Vec<Awaited>,
    pub(super) vectors: Bucket,
}

impl Hse {
    /// [`Self::rest_subscriber`] must follow.
    pub(super) fn wake_subscriber(&mut self, imsi: Imsi) -> &mut Subscriber {
        self.subscribers.entry(imsi).or_insert_with(|| {
            let mut vectors = Bucket::default();
            self.sessions.change_sim(imsi, |session| {
                vectors = vectors.emptier(mem::take(&mut session.sim_vectors));
            });
            Subscriber { awaited: Vec::new(), vectors }
        })
    }

    /// Forgets a SIM that awaits nothing, if a session can keep its allowance or that is whole.
    pub(super) fn rest_subscriber(&mut self, now: Timestamp, imsi: Imsi) {
        let Some(subscriber) = self.subscribers.get(&imsi).filter(|one| one.awaited.is_empty())
        else {
            return;
        };
        let mut is_kept = subscriber.vectors.is_full(now);
        self.sessions.change_sim(imsi, |session| {
            (session.sim_vectors, is_kept) = (subscriber.vectors, true);
        });
        if is_kept {
            self.subscribers.remove(&imsi);
        }
    }
}
