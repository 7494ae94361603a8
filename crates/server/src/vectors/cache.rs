//! The EMKS's store of vectors (TS 33.163 4.2.1, and 4.6.1.1 steps b and c).

use std::collections::HashMap;
use std::sync::{Arc, Mutex, Weak};

use simroot_aka::{Imsi, Vector};
use simroot_diameter::s6a::Air;
use simroot_store::{Shelf, Store};
use tokio::sync::{Mutex as Turns, OwnedMutexGuard};

use super::diameter::{Hss, method_of};
use super::guard::{Failure, Guard};
use super::stored;
use crate::clock;
use crate::config::CacheSetting;
use crate::locking::lock;

pub(super) struct Cache {
    store: Arc<dyn Store>,
    setting: CacheSetting,
    /// One fetch at a time for a SIM, so that its vectors are stored in the order of their SQNs.
    fetching: Mutex<HashMap<Imsi, Weak<Turns<()>>>>,
}

impl Cache {
    pub(super) fn new(store: Arc<dyn Store>, setting: CacheSetting) -> Self {
        Self { store, setting, fetching: Mutex::default() }
    }

    /// Between one and `air.count` vectors, none of which is stored any longer.
    pub(super) async fn vectors(
        &self,
        hss: &Hss,
        guard: &Guard,
        air: &Air,
    ) -> Result<Vec<Vector>, Failure> {
        let shelf =
            Shelf { imsi: air.imsi, method: method_of(air.kind), network: air.visited_plmn };
        // A hit needs no slot, so a silent HSS does not hold it up.
        if let Some(vectors) = self.take(shelf, air).await? {
            return Ok(vectors);
        }
        let slot = guard.enter()?;
        let turn = self.turn(air.imsi).await;
        if let Some(vectors) = self.take(shelf, air).await? {
            return Ok(vectors);
        }
        if air.resync.is_some() {
            // The card has one SQN for every kind and network (TS 33.102 6.3.5).
            stored(&self.store, move |store| store.drop_vectors(Some(shelf.imsi))).await?;
        }
        let count = air.count.max(self.setting.batch.0 as u8);
        let mut vectors = hss.air(&slot, &Air { count, ..*air }).await?;
        let spare = vectors.split_off(vectors.len().min(air.count.into()));
        let (now, lifetime) = (clock::now(), self.setting.lifetime.0);
        stored(&self.store, move |store| {
            // The write goes on if the request is cancelled, and so must the turn.
            let _turn = turn;
            store.cache_vectors(shelf, &spare, now, now.after(lifetime))
        })
        .await?;
        Ok(vectors)
    }

    async fn take(&self, shelf: Shelf, air: &Air) -> Result<Option<Vec<Vector>>, Failure> {
        if air.resync.is_some() {
            return Ok(None);
        }
        let count = air.count;
        let taken =
            stored(&self.store, move |store| store.take_vectors(shelf, count, clock::now()));
        Ok(Some(taken.await?).filter(|vectors| !vectors.is_empty()))
    }

    async fn turn(&self, imsi: Imsi) -> OwnedMutexGuard<()> {
        let turns = {
            let mut fetching = lock(&self.fetching);
            fetching.retain(|_, turns| turns.strong_count() > 0);
            let turns = fetching.get(&imsi).and_then(Weak::upgrade).unwrap_or_default();
            fetching.insert(imsi, Arc::downgrade(&turns));
            turns
        };
        turns.lock_owned().await
    }
}
