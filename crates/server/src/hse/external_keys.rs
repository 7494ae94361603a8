//! The HSE as a NAF, as an AF, and with provisioned keys (TS 33.163 4.2.3).

use std::sync::Arc;

use anyhow::{Context, Result};
use simroot_aka::Imsi;
use simroot_best::hse::{Binding, Denial, KeyWanted, SaltedKey};
use simroot_best::{ExternalKey, ExternalMethod, Timestamp};
use simroot_gba::akma::Akid;
use simroot_gba::{NafId, UtcTime};
use simroot_naf::KeyError;
use simroot_store::Store;
use tokio::sync::Semaphore;

use super::admission::Refusal;
use crate::akma::{Aanf, AfKey, Naanf};
use crate::bsf::{Bsf, BsfLink, Prefer};
use crate::metrics::Metrics;
use crate::offload::offload;
use crate::push_naf::keys::{is_ptid, presented};
use crate::traffic::Fate;
use crate::vectors::{Failure, Log};
use crate::{Config, clock, study};

/// With its sources silent, the HSE keeps most of its places for vectors.
const SHARE_OF_AWAITED: usize = 4;

pub(crate) struct ExternalKeys {
    store: Arc<dyn Store>,
    bsf: BsfLink,
    built_in_aanf: Aanf,
    other_aanf: Option<Naanf>,
    naf_id: NafId,
    /// Whether the EMKS of TR 33.863 runs.
    has_study: bool,
    places: Semaphore,
    metrics: Metrics,
    log: Log,
}

/// A key, the SIM that it is from, and when it ends.
type Found = (Option<ExternalKey>, Imsi, Option<Timestamp>);

fn timestamp(time: UtcTime) -> Option<Timestamp> {
    Some(Timestamp::from_millis(time.unix() * 1000))
}

impl ExternalKeys {
    /// It must be called within a tokio runtime.
    pub(crate) fn start(config: &Config, bsf: &Bsf, aanf: Aanf, metrics: &Metrics) -> Result<Self> {
        let section = &config.external_keys;
        let awaited = config.hse.policy().limits.awaited_vectors;
        Ok(Self {
            store: aanf.store.clone(),
            bsf: BsfLink::start(config, &section.bsf, bsf, None)
                .context("cannot use external_keys.bsf")?,
            built_in_aanf: aanf,
            other_aanf: Naanf::new(&section.aanf).context("cannot use external_keys.aanf")?,
            naf_id: config.hse_naf_id()?,
            has_study: config.experimental.is_some(),
            places: Semaphore::new(awaited.div_ceil(SHARE_OF_AWAITED)),
            metrics: metrics.clone(),
            log: Log::default(),
        })
    }

    pub(crate) async fn stop(&self) {
        self.bsf.disconnect().await;
    }

    /// The key with a new salt, for a SIM and an enterprise that have been admitted.
    pub(super) async fn salted(
        &self,
        of: Binding,
        wanted: &KeyWanted,
    ) -> Result<SaltedKey, Refusal> {
        let result = self.fetch(of, wanted).await;
        self.metrics.request(
            "hse",
            wanted.method.name(),
            match &result {
                Ok(_) => "ok",
                Err(KeyError::Unknown) => "no_such_key",
                Err(KeyError::Forbidden(_)) => "forbidden",
                Err(_) => "unavailable",
            },
        );
        result.map_err(|error| {
            let (denial, fate) = match error {
                KeyError::Unknown | KeyError::Forbidden(_) => {
                    (Denial::Unsupported, Fate::NoSuchKey)
                }
                _ => (Denial::Unavailable, Fate::SourceUnavailable),
            };
            if error != KeyError::Unknown {
                let subject = format_args!("no {} key for {}", wanted.method.name(), of.imsi);
                self.log.report(subject, Failure::new(denial, error));
            }
            Refusal { denial, fate }
        })
    }

    async fn fetch(&self, of: Binding, wanted: &KeyWanted) -> Result<SaltedKey, KeyError> {
        let busy = "too many keys are awaited; check the BSF and the AAnF, or raise hse.limits.awaited_vectors";
        let _place = self.places.try_acquire().or(Err(KeyError::Unavailable(busy.into())))?;
        let (method, name) =
            (wanted.method, str::from_utf8(&wanted.reference).or(Err(KeyError::Unknown))?);
        let (key, owner, expires) = match method {
            ExternalMethod::Proprietary => self.provisioned(of, name).await?,
            ExternalMethod::Akma => self.of_akma(name).await?,
            _ if is_ptid(name) => self.pushed(method, name, of.enterprise).await?,
            _ => self.bootstrapped(method, name).await?,
        };
        let is_usable = owner == of.imsi && expires.is_none_or(|expires| clock::now() < expires);
        let key = key.filter(|_| is_usable).ok_or(KeyError::Unknown)?;
        let mut salt = [0; 6];
        getrandom::fill(&mut salt).map_err(|error| KeyError::Unavailable(error.to_string()))?;
        Ok(SaltedKey { key, salt, expires })
    }

    async fn provisioned(&self, of: Binding, name: &str) -> Result<Found, KeyError> {
        let keys = self.stored(move |store| store.proprietary_keys(of)).await?;
        let key = keys.iter().rfind(|key| name.is_empty() || key.name == name);
        if let Some(id) = study::named_key(name).filter(|_| self.has_study && key.is_none()) {
            let (key, expires) =
                self.stored(move |store| study::best_key(store, of.imsi, id)).await?;
            return Ok((key, of.imsi, expires));
        }
        let method = ExternalMethod::Proprietary;
        Ok((
            key.and_then(|key| ExternalKey::new(method, key.name.as_bytes(), &key.key)),
            of.imsi,
            None,
        ))
    }

    async fn of_akma(&self, name: &str) -> Result<Found, KeyError> {
        let a_kid: Akid = name.parse().or(Err(KeyError::Unknown))?;
        let AfKey { key, expires, owner } = match &self.other_aanf {
            Some(aanf) => aanf.key(&a_kid, &self.naf_id).await?,
            None => {
                let (aanf, af_id) = (self.built_in_aanf.clone(), self.naf_id.clone());
                let found = self.stored(move |_| aanf.key(&a_kid, &af_id)).await?;
                let AfKey { key, expires, owner } = found.ok_or(KeyError::Unknown)?;
                AfKey { key, expires, owner: owner.imsi }
            }
        };
        Ok((
            ExternalKey::new(ExternalMethod::Akma, name.as_bytes(), key.expose()),
            owner,
            timestamp(expires),
        ))
    }

    /// The enterprise that had it pushed can end it, so it serves no other's sessions.
    async fn pushed(
        &self,
        method: ExternalMethod,
        name: &str,
        enterprise: i64,
    ) -> Result<Found, KeyError> {
        let (ptid, naf_id) = (name.to_owned(), self.naf_id.clone());
        let found = self.stored(move |store| presented(store, &ptid, &[naf_id])).await?;
        let (pushed, _) = found
            .filter(|(one, _)| one.binding.enterprise == enterprise)
            .ok_or(KeyError::Unknown)?;
        let key = ExternalKey::new(method, name.as_bytes(), pushed.key.expose());
        Ok((key, pushed.binding.imsi, Some(pushed.expires_at)))
    }

    async fn bootstrapped(&self, method: ExternalMethod, name: &str) -> Result<Found, KeyError> {
        let prefer = if method == ExternalMethod::FiveGGba { Prefer::Nbsp } else { Prefer::Zn };
        let (found, owner) = self.bsf.key(name, &self.naf_id, prefer).await?;
        Ok((
            ExternalKey::new(method, name.as_bytes(), found.key.expose()),
            owner,
            timestamp(found.expires),
        ))
    }

    async fn stored<T: Send + 'static>(
        &self,
        work: impl FnOnce(&dyn Store) -> simroot_store::Result<T> + Send + 'static,
    ) -> Result<T, KeyError> {
        offload(&self.store, work).await.map_err(|error| KeyError::Unavailable(error.to_string()))
    }
}
