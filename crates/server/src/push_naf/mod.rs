//! The built-in Push-NAF (TS 33.223), which `docs/gba-push.md` describes.
//!
//! It pushes keys for its own name, and for other NAFs that may use GBA Push. Those get them as they
//! get a bootstrap's, by [`keys`], so it is all one to Ua where a key came from (4.2.1).

mod bsfs;
pub(crate) mod keys;
mod order;
mod ua;
mod upa;
mod upstream;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use simroot_store::Store;
use tokio::sync::watch;

use crate::Config;
use crate::bsf::Bsf;
use crate::delivery::Guard;
use crate::metrics::Metrics;
use bsfs::Bsfs;
pub(crate) use order::Order;
use upa::Upa;

pub(crate) struct PushNaf {
    store: Arc<dyn Store>,
    metrics: Metrics,
    bsfs: Bsfs,
    upa: Upa,
    /// The names of the server's other NAFs that take pushed keys.
    built_in_names: Vec<String>,
    pub(crate) name: String,
    pub(crate) key_lifetime: Duration,
    /// Where an enterprise may have GPIs sent.
    pub(crate) destinations: Guard,
}

/// Where the Push-NAF is reached.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct PushEndpoints {
    /// Its FQDN.
    pub name: String,
    /// Where GPIs come from, and devices' reports go, over UDP.
    pub(crate) upa: SocketAddr,
    /// The base URL of Ua with HTTP Digest.
    pub digest: String,
    /// Ua with PSK-TLS.
    pub(crate) psk_tls: SocketAddr,
}

impl PushNaf {
    pub(crate) async fn start(
        config: &Config,
        store: Arc<dyn Store>,
        bsf: &Bsf,
        metrics: &Metrics,
        any_port: bool,
        stopping: &watch::Sender<bool>,
    ) -> Result<(Arc<Self>, PushEndpoints)> {
        let section = &config.push_naf;
        let naf = Arc::new(Self {
            store,
            metrics: metrics.clone(),
            bsfs: Bsfs::start(config, bsf.clone())?,
            upa: Upa::bind(section.listen, any_port, metrics).await?,
            built_in_names: vec![config.hse_naf_id()?.fqdn().into()],
            name: section.name(config.home_network()),
            key_lifetime: section.key_lifetime.0,
            destinations: Guard::new(&section.destinations(), false),
        });
        let (digest, psk_tls) = ua::start(&naf, section, any_port, stopping).await?;
        tokio::spawn(naf.clone().resend());
        tokio::spawn(naf.clone().hear_reports());
        let endpoints =
            PushEndpoints { name: naf.name.clone(), upa: naf.upa.address(), digest, psk_tls };
        Ok((naf, endpoints))
    }

    /// Sends each Diameter peer a DPR.
    pub(crate) async fn stop(&self) {
        self.bsfs.disconnect().await;
    }
}
