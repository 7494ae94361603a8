//! From a SUCI to its IMSI (TS 33.501 6.12.5).

use std::sync::Arc;
use std::thread::available_parallelism;

use simroot_aka::{Imsi, Suci};
use simroot_best::hse::Denial;
use simroot_store::Store;
use tokio::sync::Semaphore;

use super::guard::Failure;
use super::source::Backend;
use super::{Sources, stored};

const MAX_WAITING: usize = 512;

/// The keys in the store. Anyone can send a SUCI, so they get half of the cores at most.
pub(super) struct LocalKeys {
    store: Arc<dyn Store>,
    waiting: Semaphore,
    working: Arc<Semaphore>,
}

impl LocalKeys {
    pub(super) fn new(store: Arc<dyn Store>) -> Self {
        let cores = available_parallelism().map_or(1, |cores| cores.get().div_ceil(2));
        Self {
            store,
            waiting: Semaphore::new(MAX_WAITING),
            working: Arc::new(Semaphore::new(cores)),
        }
    }

    async fn reveal(&self, suci: Suci) -> Result<Imsi, Failure> {
        let _place = self.waiting.try_acquire().map_err(|_| {
            Failure::unavailable(
                "too many SUCIs wait; add cores, or look for a flood of Session Requests",
            )
        })?;
        let core = self.working.clone().acquire_owned().await.map_err(Failure::unavailable)?;
        let revealed = stored(&self.store, move |store| {
            let _core = core;
            Ok(suci.reveal(store.private_suci_key(suci.key_id())?.as_ref()))
        });
        revealed.await?.map_err(|error| Failure::new(Denial::NotEntitled, error))
    }
}

impl Sources {
    /// By the keys here, or else by a UDM of the SUCI's home network.
    pub(crate) async fn reveal(&self, suci: &Suci) -> Result<Imsi, Denial> {
        let failure = match self.local_keys.reveal(*suci).await {
            Ok(imsi) => return Ok(imsi),
            Err(failure) => failure,
        };
        let mut denial = None;
        for source in self.homes_of(suci).into_iter().map(|index| &self.configured[index]) {
            let Backend::Nudm(udm) = &source.backend else { continue };
            match udm.reveal(&source.guard, suci).await {
                Ok(imsi) => return Ok(imsi),
                Err(failure) => {
                    let subject = format_args!("{} did not reveal a SUCI", source.name);
                    let latest = source.log.report(subject, failure);
                    denial = denial.filter(|&kept| kept == Denial::Unavailable).or(Some(latest));
                }
            }
        }
        // While one holder of keys cannot answer, the others' refusals prove nothing.
        match denial {
            Some(denial) if failure.denial != Denial::Unavailable => Err(denial),
            _ => Err(self.log.report("cannot reveal a SUCI", failure)),
        }
    }

    /// By the keys here alone, so that two nodes cannot pass a SUCI back and forth.
    pub(crate) async fn reveal_here(&self, suci: &Suci) -> Result<Imsi, Denial> {
        let revealed = self.local_keys.reveal(*suci).await;
        revealed.map_err(|failure| self.log.report("cannot reveal a SUCI", failure))
    }

    /// The sources that some IMSI of the SUCI's home network could have, in the configured order.
    fn homes_of(&self, suci: &Suci) -> Vec<usize> {
        let network = suci.home_network().to_string().replace('-', "");
        let within = self.by_prefix.iter().filter(|(prefix, _)| prefix.starts_with(&network));
        let around = (0..=network.len()).rev().find_map(|len| self.by_prefix.get(&network[..len]));
        let mut indexes: Vec<_> = within.map(|(_, index)| index).chain(around).copied().collect();
        indexes.sort_unstable();
        indexes.dedup();
        indexes
    }
}
