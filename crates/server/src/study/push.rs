//! Sending an endpoint its keys as they are derived (6.1.2.1 step 1b).

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use axum::body::Bytes;
use axum::http::Method;
use simroot_store::StudyKey;
use simroot_tls::Connector;
use simroot_web::{Client, Destination};
use tokio::sync::Semaphore;
use zeroize::Zeroizing;

use super::KeyView;
use crate::config::PushTarget;
use crate::metrics::Metrics;
use crate::vectors::read_token;

const TIMEOUT: Duration = Duration::from_secs(5);
/// The wait before each try.
const PAUSES: [Duration; 3] = [Duration::ZERO, Duration::from_secs(2), Duration::from_secs(10)];
const MAX_ON_THEIR_WAY: usize = 64;

pub(super) struct Pusher {
    pub(super) enterprise: String,
    client: Client,
    authorization: Zeroizing<String>,
    places: Arc<Semaphore>,
    metrics: Metrics,
}

impl Pusher {
    pub(super) fn new(target: &PushTarget, metrics: &Metrics) -> Result<Self> {
        let open = || {
            let tls = target.tls.as_ref().map(|files| Connector::new(files, &[])).transpose()?;
            let url = target.url.clone();
            let destination = Destination { url, tls, name: None, http2: false, timeout: TIMEOUT };
            anyhow::Ok((Client::new(destination)?, read_token(&target.token_file)?))
        };
        let (client, token) = open().context("cannot use experimental.push")?;
        Ok(Self {
            enterprise: target.enterprise.clone(),
            client,
            authorization: Zeroizing::new(["Bearer ", &token].concat()),
            places: Arc::new(Semaphore::new(MAX_ON_THEIR_WAY)),
            metrics: metrics.clone(),
        })
    }

    /// Returns at once, so that no endpoint holds up an attach. One that misses a key can pull it.
    pub(super) fn push(self: &Arc<Self>, key: &StudyKey) {
        let Ok(place) = self.places.clone().try_acquire_owned() else {
            return self.metrics.request("study", "push", "busy");
        };
        let (pusher, view) = (self.clone(), KeyView::for_enterprise(key.clone(), &self.enterprise));
        tokio::spawn(async move {
            let (_place, mut result) = (place, Ok(()));
            for pause in PAUSES {
                tokio::time::sleep(pause).await;
                result = pusher.post(&view).await;
                match &result {
                    Ok(()) => return pusher.metrics.request("study", "push", "ok"),
                    Err(error) => tracing::debug!("a push of an e2m key failed: {error}"),
                }
            }
            if let Err(error) = result {
                tracing::warn!(enterprise = pusher.enterprise, "cannot push an e2m key: {error}");
                pusher.metrics.request("study", "push", "unavailable");
            }
        });
    }

    async fn post(&self, view: &KeyView) -> Result<()> {
        let mut body = Zeroizing::new(Vec::with_capacity(512));
        serde_json::to_writer(&mut *body, view)?;
        let headers =
            [("content-type", "application/json"), ("authorization", &self.authorization)];
        let request =
            self.client.request(Method::POST, "/e2m-keys", &headers, Bytes::from_owner(body));
        let status = request.await?.status;
        ensure!(status.is_success(), "the endpoint answered {status}; check its URL and the token");
        Ok(())
    }
}
