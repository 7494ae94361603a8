//! A running EAS, and what it asks of its HSE.

use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::body::Bytes;
use axum::http::{Method, StatusCode};
use serde::Serialize;
use simroot_aka::Imsi;
use simroot_best::Psk;
use simroot_web::Client;
use tokio::sync::watch;

use super::{EnterpriseKeys, Sessions, Settings};
use crate::annex_b::{
    self, EasDownlink, EasKeyRequest, EasManageKeysRequest, EasRegistration, EasSessionRegister,
    EasSessionStart, EasSessionTerminateRequest, Reject,
};
use crate::config::Text;
use crate::locking::lock;

/// Registering again tells the HSE of a changed address, and an HSE that was restored of the EAS.
const REGISTER_EVERY: Duration = Duration::from_secs(60);
const RETRY_PAUSE: Duration = Duration::from_secs(2);

type Result<T> = std::result::Result<T, Reject>;

pub(crate) struct Node {
    pub(super) settings: Settings,
    pub(super) keys: Option<EnterpriseKeys>,
    pub(super) sessions: Arc<Mutex<Sessions>>,
    pub(super) hse: Client,
    /// Of the listener for the HSE's calls.
    pub(super) port: u16,
    /// Its ID at the HSE, or 0.
    pub(super) registration: AtomicI64,
    /// Keeps pushed downlinks in order.
    pub(super) pushing: tokio::sync::Mutex<()>,
    pub(crate) uplinks: watch::Sender<()>,
}

impl Node {
    pub(super) async fn with_sessions<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Sessions) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let sessions = self.sessions.clone();
        // A panic leaves a draft behind, and the sessions as they were.
        let work = move || work(&mut lock(&sessions));
        tokio::task::spawn_blocking(work).await.map_err(Reject::internal)?
    }

    pub(super) async fn register(&self) -> Result<()> {
        let request =
            EasSessionRegister { eas_id: self.settings.enterprise.clone(), port: self.port };
        let EasRegistration { session_id } =
            annex_b::ask(&self.hse, "/eas/v1/registrations", &request).await?;
        self.registration.store(session_id, Ordering::Relaxed);
        Ok(())
    }

    pub(super) async fn stay_registered(self: Arc<Self>, mut last: Result<()>) {
        let mut was_failing = false;
        loop {
            match &last {
                Err(reject) if !was_failing => {
                    tracing::warn!("cannot register with the HSE, and will go on trying: {reject}")
                }
                Ok(()) if was_failing => tracing::info!("registered with the HSE"),
                _ => {}
            }
            was_failing = last.is_err();
            tokio::time::sleep(if was_failing { RETRY_PAUSE } else { REGISTER_EVERY }).await;
            last = self.register().await;
        }
    }

    pub(super) async fn deregister(&self) -> Result<()> {
        annex_b::exchange(&self.hse, Method::DELETE, &self.path(""), String::new()).await.map(drop)
    }

    /// A key-only session's key: the one that was pushed, or else the HSE's (4.4.3).
    pub(crate) async fn key(&self, imsi: Imsi, id: [u8; 6]) -> Result<Psk> {
        if self.keys.is_some() && !self.settings.allow_key_only {
            return Err(Reject::new(
                StatusCode::CONFLICT,
                "this EAS takes no key-only sessions; set allow_key_only",
            ));
        }
        if let Some(key) = self.with_sessions(move |sessions| Ok(sessions.key(imsi, id))).await? {
            return Ok(key.psk);
        }
        let request = EasKeyRequest { imsi: Text(imsi), intermediate_key_id: id[..].into() };
        let start: EasSessionStart =
            annex_b::ask(&self.hse, &self.path("/key-requests"), &request).await?;
        let psk = start.psk.and_then(|psk| Psk::from_slice(&psk.0));
        psk.ok_or_else(|| {
            Reject::new(StatusCode::BAD_GATEWAY, "the HSE's answer has no key of 32 octets")
        })
    }

    /// 4.4.4
    pub(crate) async fn refresh(&self, imsi: Imsi) -> Result<()> {
        self.post("/refreshes", &EasManageKeysRequest { imsi: Text(imsi) }).await.map(drop)
    }

    /// 4.4.5. The keys go first, so the session is over whether or not the HSE hears of it.
    pub(crate) async fn terminate(&self, imsi: Imsi) -> Result<()> {
        self.with_sessions(move |sessions| sessions.end(imsi, None)).await?;
        self.post("/terminations", &EasSessionTerminateRequest { imsi: Text(imsi), session: None })
            .await
            .map(drop)
    }

    /// Sends the SIM's downlinks now, if its device takes pushed data. Otherwise they stay queued.
    pub(crate) async fn push(self: Arc<Self>, imsi: Imsi) -> Result<()> {
        let _in_order = self.pushing.lock().await;
        let downlink =
            |frame: Option<&[u8]>| EasDownlink { imsi: Text(imsi), frame: frame.map(Into::into) };
        self.post("/downlinks", &downlink(None)).await?;
        while let Some((id, frame)) =
            self.with_sessions(move |sessions| sessions.seal_next(imsi)).await?
        {
            if let Err(reject) = self.post("/downlinks", &downlink(Some(&frame))).await {
                // Without a clear refusal it may have left, and a command must not run twice.
                if reject.status.is_client_error() {
                    self.with_sessions(move |sessions| sessions.requeue(id)).await?;
                }
                return Err(reject);
            }
        }
        Ok(())
    }

    async fn post(&self, route: &str, document: &impl Serialize) -> Result<Bytes> {
        annex_b::post(&self.hse, &self.path(route), document).await
    }

    fn path(&self, route: &str) -> String {
        format!("/eas/v1/registrations/{}{route}", self.registration.load(Ordering::Relaxed))
    }
}
