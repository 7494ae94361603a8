//! Experimental: the EMKS of TR 33.863 6.1.2.5 and 6.2, and ESP on its keys (6.6).
//!
//! `docs/study.md` describes them. Nothing here runs without the section `[experimental]`.

mod esp;
mod push;

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use serde::Serialize;
use simroot_aka::{Imsi, Method};
use simroot_best::hse::Denial;
use simroot_best::{ExternalKey, ExternalMethod, Timestamp};
use simroot_store::{Store, StudyKey};
use simroot_study::{Endpoint, IntermediateKey, KeyId, access_keys, has_e2m_bit};
use utoipa::ToSchema;
use zeroize::Zeroizing;

use crate::Config;
use crate::auc::Quintet;
use crate::clock::{self, rfc3339};
use crate::metrics::{Metrics, vector_outcome};
use crate::offload::offload;
pub(crate) use esp::start as start_esp;
use push::Pusher;

pub(crate) struct Emks {
    store: Arc<dyn Store>,
    unused_key_lifetime: Duration,
    key_lifetime: Duration,
    pushers: Vec<Arc<Pusher>>,
    metrics: Metrics,
}

/// A key as it is listed, pulled or pushed.
#[derive(Serialize, ToSchema)]
#[schema(as = ExperimentalKey)]
pub(crate) struct KeyView {
    imsi: String,
    key_id: String,
    /// The enterprise's own `e2m_key`, in hex. No list has it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>)]
    key: Option<Zeroizing<String>>,
    /// When it ends unless it is used; null once it has been.
    use_by: Option<String>,
    expires_at: String,
}

impl From<StudyKey> for KeyView {
    fn from(stored: StudyKey) -> Self {
        Self {
            imsi: stored.imsi.to_string(),
            key_id: stored.key.id().to_string(),
            key: None,
            use_by: (!stored.is_used).then(|| rfc3339(stored.ends_at)),
            expires_at: rfc3339(stored.expires_at),
        }
    }
}

impl KeyView {
    pub(crate) fn for_enterprise(stored: StudyKey, name: &str) -> Self {
        let key = stored.key.endpoint_key(Endpoint::Enterprise(name));
        Self { key: Some(Zeroizing::new(hex::encode(key.expose()))), ..stored.into() }
    }
}

impl Emks {
    /// `None` unless it is turned on. It must be called within a tokio runtime.
    pub(crate) fn start(
        config: &Config,
        store: &Arc<dyn Store>,
        metrics: &Metrics,
    ) -> Result<Option<Self>> {
        let Some(section) = &config.experimental else { return Ok(None) };
        tracing::warn!("the solutions of TR 33.863 are on; they are experimental");
        let pushers = section.push.iter().map(|target| Pusher::new(target, metrics).map(Arc::new));
        let key_lifetime = section.key_lifetime.0;
        let unused_key_lifetime = section.unused_key_lifetime.0.min(key_lifetime);
        tokio::spawn(forget_ended_keys(store.clone(), unused_key_lifetime));
        Ok(Some(Self {
            store: store.clone(),
            unused_key_lifetime,
            key_lifetime,
            pushers: pushers.collect::<Result<_>>()?,
            metrics: metrics.clone(),
        }))
    }

    /// Keeps an `e2m_int_key` for each of the vectors that an MME or SGSN is about to get, if the
    /// SIM's AMF asks for it (6.2.2.2). For UMTS it also replaces CK and IK, which would give it away.
    pub(crate) async fn take_keys(
        &self,
        imsi: Imsi,
        method: Method,
        quintets: &mut [Quintet],
    ) -> Result<(), Denial> {
        let (now, mut keys) = (clock::now(), Vec::new());
        for Quintet { challenge, expected } in quintets {
            if !has_e2m_bit(challenge) {
                return Ok(());
            }
            keys.push(StudyKey {
                imsi,
                key: IntermediateKey::derive(&expected.ck, &expected.ik),
                is_used: false,
                ends_at: now.after(self.unused_key_lifetime),
                expires_at: now.after(self.key_lifetime),
            });
            if method == Method::Umts {
                (expected.ck, expected.ik) = access_keys(&expected.ck, &expected.ik);
            }
        }
        let kept = self.keep_and_push(imsi, keys).await;
        self.metrics.request("study", "emks", vector_outcome(&kept));
        kept
    }

    async fn keep_and_push(&self, imsi: Imsi, keys: Vec<StudyKey>) -> Result<(), Denial> {
        let stored = offload(&self.store, move |store| {
            let mut enterprises = store.shares(imsi)?;
            enterprises.extend(store.sim(imsi)?.map(|sim| sim.enterprise));
            Ok(store.add_study_keys(&keys)?.then_some((keys, enterprises)))
        });
        let stored = stored.await.map_err(|error| {
            tracing::error!(%imsi, "no vectors, because their e2m keys cannot be stored: {error}");
            Denial::Unavailable
        })?;
        let (keys, enterprises) = stored.ok_or(Denial::NotEntitled)?;
        for enterprise in enterprises.iter().filter(|one| one.service.is_on()) {
            for pusher in self.pushers.iter().filter(|one| one.enterprise == enterprise.name) {
                keys.iter().for_each(|key| pusher.push(key));
            }
        }
        Ok(())
    }
}

/// The ID in the name that BEST knows one of these keys by.
pub(crate) fn named_key(name: &str) -> Option<KeyId> {
    KeyId::from_hex(name.strip_prefix(KeyId::BEST_PREFIX)?)
}

/// The HSE's key as BEST's proprietary key (TS 33.163 4.2.3), and when it ends.
pub(crate) fn best_key(
    store: &dyn Store,
    imsi: Imsi,
    id: KeyId,
) -> simroot_store::Result<(Option<ExternalKey>, Option<Timestamp>)> {
    let found = store.use_study_key(imsi, id, clock::now())?;
    let key = found.as_ref().and_then(|stored| {
        let name = format!("{}{id}", KeyId::BEST_PREFIX);
        let key = stored.key.endpoint_key(Endpoint::Best);
        ExternalKey::new(ExternalMethod::Proprietary, name.as_bytes(), key.expose())
    });
    Ok((key, found.map(|stored| stored.expires_at)))
}

/// 6.1.2.1, after step 7.
async fn forget_ended_keys(store: Arc<dyn Store>, shortest_life: Duration) {
    let period = shortest_life.clamp(Duration::from_secs(1), Duration::from_secs(60));
    loop {
        let more = offload(&store, |store| store.forget_study_keys(clock::now())).await;
        let more = more.unwrap_or_else(|error| {
            tracing::error!("cannot delete the e2m keys that have ended: {error}");
            false
        });
        tokio::time::sleep(if more { Duration::from_millis(10) } else { period }).await;
    }
}
