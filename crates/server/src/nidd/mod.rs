//! Non-IP delivery through an SCEF: the T8 NIDD API of TS 29.122 5.6, with the HSE as the SCS/AS.

mod notifications;
mod scef;

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use simroot_store::Store;
use simroot_tls::Acceptor;
use tokio::sync::{mpsc, watch};

use crate::config::NiddSection;
use crate::hse::HseHandle;
use crate::offload::offload;
use crate::process::listen;
pub(crate) use scef::{Scef, ScefError, Subject};

/// A device's datagrams keep their order by sharing a lane, and a slow delivery holds up only that.
const LANES: usize = 32;
const LANE_LEN: usize = 256;

/// The way to devices behind the SCEF.
#[derive(Clone, Default)]
pub(crate) struct NonIp(Vec<mpsc::Sender<(i64, Vec<u8>)>>);

impl NonIp {
    /// Starts the listener for notifications.
    pub(crate) async fn start(
        section: &NiddSection,
        store: Arc<dyn Store>,
        hse: HseHandle,
        any_port: bool,
        stopping: watch::Receiver<bool>,
    ) -> Result<(Self, Arc<Scef>)> {
        ensure!(
            section.tls.is_some() || section.listen.ip().is_loopback() || section.allow_unprotected,
            "nidd.listen is not on loopback; give nidd.tls, or set nidd.allow_unprotected"
        );
        let acceptor = section
            .tls
            .as_ref()
            .map(|files| Acceptor::new(files, &[]))
            .transpose()
            .context("cannot use nidd.tls")?;
        let (listener, address) = listen("nidd.listen", section.listen, any_port).await?;
        let scef = Arc::new(Scef::new(section, address).context("cannot use the [nidd] section")?);
        let router = notifications::router(scef.clone(), store.clone(), hse);
        tokio::spawn(simroot_web::serve(listener, acceptor, router, stopping));
        let lane = |_| {
            let (lane, datagrams) = mpsc::channel(LANE_LEN);
            tokio::spawn(deliver(scef.clone(), store.clone(), datagrams));
            lane
        };
        Ok((Self((0..LANES).map(lane).collect()), scef))
    }

    /// Like a datagram, it is lost if there is no room.
    pub(crate) fn send(&self, device: i64, datagram: Vec<u8>) {
        let lane = self.0.get(device as usize % LANES);
        if lane.is_none_or(|lane| lane.try_send((device, datagram)).is_err()) {
            tracing::debug!(
                device,
                "dropped a non-IP datagram: the SCEF is behind, or not configured"
            );
        }
    }
}

async fn deliver(
    scef: Arc<Scef>,
    store: Arc<dyn Store>,
    mut datagrams: mpsc::Receiver<(i64, Vec<u8>)>,
) {
    while let Some((device, datagram)) = datagrams.recv().await {
        let delivery = async {
            let route = offload(&store, move |store| store.route(device)).await?;
            anyhow::Ok(scef.deliver(&route.context("its route is unknown")?, &datagram).await?)
        };
        if let Err(error) = delivery.await {
            scef.warn(format_args!("cannot deliver a non-IP datagram: {error}"));
        }
    }
}
