//! The listeners that give vectors to other nodes.

pub(crate) mod s6a;
pub(crate) mod sbi;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use simroot_tls::Acceptor;
use tokio::sync::watch;
use tokio::task::JoinHandle;

use crate::Config;
use crate::bsf::{Bsf, nbsp, zh};
use crate::process::{listen, reachable};
use crate::study::Emks;
use crate::vectors::Sources;

pub(crate) struct Serving {
    s6a: simroot_diameter::Server,
    sbi: JoinHandle<()>,
    sbi_url: String,
}

impl Serving {
    pub(crate) async fn start(
        config: &Config,
        sources: &Arc<Sources>,
        bsf: &Bsf,
        naanf: axum::Router,
        study: Option<Emks>,
        any_port: bool,
        stopping: &watch::Sender<bool>,
    ) -> Result<Self> {
        let address = |name: &str, listen: SocketAddr, has_tls: bool| {
            if !has_tls && !listen.ip().is_loopback() {
                tracing::warn!(
                    "{name} is on {listen} without TLS: vectors cross the network in the clear"
                );
            }
            SocketAddr::new(listen.ip(), if any_port { 0 } else { listen.port() })
        };
        let s6a = s6a::start(
            config,
            address("S6a", config.s6a.listen(), config.s6a.tls.is_some()),
            sources.clone(),
            study.map(Arc::new),
            zh::routes(bsf),
        )?;

        let router = sbi::router(config, sources.clone())?.merge(nbsp::router(bsf)).merge(naanf);
        let tls = config.sbi.tls.as_ref().map(|files| Acceptor::new(files, &["h2"]));
        let tls = tls.transpose().context("cannot use sbi.tls")?;
        let (listener, address) =
            listen("sbi.listen", address("the SBI", config.sbi.listen(), tls.is_some()), any_port)
                .await?;
        let sbi_url = format!("{}://{address}", if tls.is_some() { "https" } else { "http" });
        let sbi = tokio::spawn(simroot_web::serve(listener, tls, router, stopping.subscribe()));
        Ok(Self { s6a, sbi, sbi_url })
    }

    pub(crate) fn s6a_address(&self) -> SocketAddr {
        reachable(self.s6a.local_addr())
    }

    pub(crate) fn sbi_url(&self) -> String {
        self.sbi_url.clone()
    }

    /// Lets requests in progress finish, and sends each Diameter peer a DPR.
    pub(crate) async fn stop(self, grace: Duration) {
        let _ = tokio::join!(self.s6a.shutdown(), tokio::time::timeout(grace, self.sbi));
    }
}
