//! The HTTP API, which `docs/api.md` describes.

mod auth;
mod downlinks;
mod enterprises;
mod paging;
mod problem;
mod sessions;
mod sim_check;
mod sims;
mod suci_keys;
mod uplinks;

use std::sync::Arc;

use axum::extract::{DefaultBodyLimit, Request, State};
use axum::middleware::Next;
use axum::response::Response;
use axum::routing::{delete, get, post, put};
use axum::{Json, Router, middleware};
use serde_json::{Value, json};
use simroot_store::Store;
use tokio::sync::watch;

use crate::hse::{HseHandle, Stalled};
pub(crate) use auth::new_token;
use problem::{Problem, Result};

const MAX_JSON_LEN: usize = 16 << 10;

#[derive(Clone)]
pub(crate) struct Api {
    pub(crate) store: Arc<dyn Store>,
    pub(crate) hse: HseHandle,
    /// The built-in AuC's IND.
    pub(crate) ind: u8,
    /// Its SHA-256.
    pub(crate) operator_token: [u8; 32],
    pub(crate) stopping: watch::Receiver<bool>,
}

pub(crate) fn router(api: Api) -> Router {
    let import = post(sims::import).layer(DefaultBodyLimit::max(simroot_simfile::MAX_FILE_LEN));
    let sim = Router::new()
        .route("/", get(sims::show).patch(sims::change))
        .route("/check/challenges", post(sim_check::challenges))
        .route("/check/answer", post(sim_check::answer))
        .route("/downlinks", get(downlinks::list).post(downlinks::queue))
        .route("/downlinks/{id}", get(downlinks::show))
        .route("/session", get(sessions::show).delete(sessions::end))
        .route("/session/keys", post(sessions::change_keys));
    Router::new()
        .route("/v1/enterprises", get(enterprises::list).post(enterprises::add))
        .route("/v1/enterprises/{name}", get(enterprises::show).patch(enterprises::change))
        .route("/v1/enterprises/{name}/token", put(enterprises::replace_token))
        .route("/v1/enterprises/{name}/sim-imports", import)
        .route("/v1/enterprises/{name}/uplinks", get(uplinks::list))
        .route("/v1/sims", get(sims::list))
        .route("/v1/suci-keys", get(suci_keys::list).post(suci_keys::add))
        .route("/v1/suci-keys/{id}", delete(suci_keys::retire))
        .route("/v1/enterprises/{name}/sims", post(sims::add))
        .route("/v1/enterprises/{name}/shares/{imsi}", put(sims::share).delete(sims::share))
        .nest("/v1/sims/{imsi}", sim.clone())
        .nest("/v1/enterprises/{name}/sims/{imsi}", sim)
        .layer(middleware::from_fn(run_to_completion))
        .layer(middleware::from_fn_with_state(api.clone(), auth::authenticate))
        .route("/healthz", get(health))
        .layer(DefaultBodyLimit::max(MAX_JSON_LEN))
        .layer(middleware::map_response(problem::for_every_error))
        .with_state(api)
}

async fn health(State(api): State<Api>) -> Result<Json<Value>> {
    if api.hse.is_stalled() { Err(Stalled.into()) } else { Ok(Json(json!({ "status": "ok" }))) }
}

impl Api {
    /// Runs a store's method where it may block.
    async fn stored<T: Send + 'static>(
        &self,
        work: impl FnOnce(&dyn Store) -> simroot_store::Result<T> + Send + 'static,
    ) -> Result<T> {
        let store = self.store.clone();
        Ok(tokio::task::spawn_blocking(move || work(&*store))
            .await
            .map_err(Problem::internal)??)
    }
}

/// Lets a request that changes something finish although its caller hangs up. Otherwise the store
/// could change without the HSE being told.
async fn run_to_completion(request: Request, next: Next) -> Result<Response> {
    if request.method().is_safe() {
        return Ok(next.run(request).await);
    }
    tokio::spawn(next.run(request)).await.map_err(Problem::internal)
}
