//! The HSE's end of annex B: it serves registered EASs, and calls them with keys and frames.

mod courier;
mod routes;

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::Arc;

use anyhow::{Context, Result};
use simroot_best::hse::ToEas;
use simroot_store::Store;
use simroot_tls::{Acceptor, Connector};
use tokio::runtime::Handle as Runtime;
use tokio::sync::watch;

use crate::config::{EasPeer, EasSection};
use crate::hse::HseHandle;
use crate::process::listen;
use courier::Courier;

/// What the routes and the couriers share.
struct Link {
    store: Arc<dyn Store>,
    hse: HseHandle,
    peers: Vec<EasPeer>,
    connector: Connector,
}

impl Link {
    fn peer(&self, enterprise: &str) -> Option<&EasPeer> {
        self.peers.iter().find(|peer| peer.enterprise == enterprise)
    }
}

/// A courier for each enterprise, so that a slow EAS delays nobody else.
#[derive(Default)]
pub(crate) struct Couriers {
    link: Option<(Arc<Link>, Runtime)>,
    by_enterprise: HashMap<i64, Courier>,
}

impl Couriers {
    /// Starts the listener, and returns its address too.
    pub(crate) async fn start(
        section: &EasSection,
        store: Arc<dyn Store>,
        hse: HseHandle,
        any_port: bool,
        stopping: watch::Receiver<bool>,
    ) -> Result<(Self, SocketAddr)> {
        let tls = Acceptor::new(&section.tls, &[])
            .and_then(|acceptor| Ok((acceptor, Connector::new(&section.tls, &[])?)));
        let (acceptor, connector) = tls.context("cannot use eas.tls")?;
        let (listener, address) = listen("eas.listen", section.listen, any_port).await?;
        let link = Arc::new(Link { store, hse, peers: section.peers.clone(), connector });
        tokio::spawn(simroot_web::serve(
            listener,
            Some(acceptor),
            routes::router(link.clone()),
            stopping,
        ));
        Ok((
            Self { link: Some((link, Runtime::current())), by_enterprise: HashMap::new() },
            address,
        ))
    }

    /// Gives the message back if it cannot be queued.
    pub(crate) fn send(&mut self, enterprise: i64, message: ToEas) -> Option<ToEas> {
        let Some((link, runtime)) = &self.link else {
            if matches!(message, ToEas::Offer(..)) {
                tracing::debug!(
                    "a device asks for its EAS, but the configuration has no [eas] section"
                );
            }
            return Some(message);
        };
        self.by_enterprise
            .entry(enterprise)
            .or_insert_with(|| Courier::start(link.clone(), enterprise, runtime))
            .send(message)
    }
}
