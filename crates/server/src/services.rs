//! The network functions beside the HSE, in the groups in which they start and stop.

use std::sync::Arc;

use anyhow::Result;
use simroot_store::Store;
use tokio::sync::watch;

use crate::Config;
use crate::akma::{self, Aanf};
use crate::auc::Auc;
use crate::bmsc;
use crate::bsf::{self, Bsf};
use crate::hse::ExternalKeys;
use crate::key_centre::KeyCentre;
use crate::metrics::Metrics;
use crate::process::GRACE;
use crate::push_naf::{PushEndpoints, PushNaf};
use crate::serving::Serving;
use crate::study::Emks;
use crate::vectors::Sources;

/// What every service starts from.
#[derive(Clone, Copy)]
pub(crate) struct Common<'a> {
    pub(crate) config: &'a Config,
    pub(crate) store: &'a Arc<dyn Store>,
    pub(crate) metrics: &'a Metrics,
    pub(crate) any_port: bool,
    pub(crate) stopping: &'a watch::Sender<bool>,
}

/// Where vectors and keys come from, and the listeners that give them to other nodes.
pub(crate) struct CoreNetwork {
    pub(crate) sources: Arc<Sources>,
    pub(crate) bsf: Bsf,
    pub(crate) external_keys: Arc<ExternalKeys>,
    pub(crate) serving: Serving,
}

impl CoreNetwork {
    pub(crate) async fn start(common: Common<'_>, auc: Auc) -> Result<Self> {
        let Common { config, store, metrics, any_port, stopping } = common;
        let sources = Arc::new(Sources::start(config, store.clone(), auc, metrics)?);
        let bsf = Bsf::start(config, store.clone(), sources.clone(), metrics);
        let aanf = Aanf { store: store.clone(), key_lifetime: config.aanf.key_lifetime.0 };
        let naanf = akma::router(&config.aanf, aanf.clone(), &bsf, metrics)?;
        let external_keys = Arc::new(ExternalKeys::start(config, &bsf, aanf, metrics)?);
        let study = Emks::start(config, store, metrics)?;
        let serving =
            Serving::start(config, &sources, &bsf, naanf, study, any_port, stopping).await?;
        sources.await_first_connections().await;
        Ok(Self { sources, bsf, external_keys, serving })
    }

    /// Stops `gba` too, which needs vectors to its end.
    pub(crate) async fn stop_after(self, gba: GbaServices) {
        tokio::join!(self.external_keys.stop(), gba.stop());
        self.serving.stop(GRACE).await;
        self.sources.disconnect().await;
    }
}

/// The BSF's listeners, and the built-in NAFs.
pub(crate) struct GbaServices {
    pub(crate) bsf: bsf::Listeners,
    pub(crate) broadcast: bmsc::Listeners,
    pub(crate) push_naf: Arc<PushNaf>,
    pub(crate) push_endpoints: PushEndpoints,
    pub(crate) key_centre: Arc<KeyCentre>,
}

impl GbaServices {
    pub(crate) async fn start(common: Common<'_>, bsf: &Bsf) -> Result<Self> {
        let Common { config, store, metrics, any_port, stopping } = common;
        let listeners = bsf::Listeners::start(bsf, config, any_port, stopping).await?;
        let parts = (store.clone(), bsf, metrics);
        let broadcast = bmsc::Listeners::start(config, parts, any_port, stopping).await?;
        let (push_naf, push_endpoints) =
            PushNaf::start(config, store.clone(), bsf, metrics, any_port, stopping).await?;
        let key_centre =
            KeyCentre::start(config, store.clone(), bsf, metrics, any_port, stopping).await?;
        Ok(Self { bsf: listeners, broadcast, push_naf, push_endpoints, key_centre })
    }

    /// The NAFs go first, since they may be the BSF's peers.
    async fn stop(self) {
        self.broadcast.stop(GRACE).await;
        self.push_naf.stop().await;
        self.key_centre.stop().await;
        self.bsf.stop(GRACE).await;
    }
}
