//! The HTTP API, which `docs/api.md` describes.

mod auth;
mod downlinks;
mod enterprises;
mod events;
mod integrations;
mod keys;
mod nidd;
mod paging;
pub(crate) mod problem;
mod sessions;
mod sim_check;
mod sim_imports;
mod sims;
mod suci_keys;
mod uplinks;

use std::net::SocketAddr;
use std::sync::Arc;

use axum::extract::{DefaultBodyLimit, Request, State};
use axum::middleware::Next;
use axum::response::Response;
use axum::routing::{delete, get, patch, post, put};
use axum::{Json, Router, middleware};
use serde_json::{Value, json};
use simroot_store::Store;
use tokio::net::TcpListener;
use tokio::sync::watch;

use crate::delivery::Delivery;
use crate::eas::Node;
use crate::hse::{HseHandle, Stalled};
use crate::nidd::Scef;
use crate::offload::offload;
pub(crate) use auth::{is_assigned, new_token, no_such_sim};
pub(crate) use downlinks::{NewDownlink, enqueue as enqueue_downlink};
use problem::{Problem, Result};
pub(crate) use uplinks::UplinkView;

const MAX_JSON_LEN: usize = 16 << 10;

#[derive(Clone)]
pub(crate) struct Api {
    pub(crate) store: Arc<dyn Store>,
    pub(crate) role: Role,
    pub(crate) delivery: Arc<Delivery>,
    /// Its SHA-256.
    pub(crate) operator_token: [u8; 32],
    pub(crate) stopping: watch::Receiver<bool>,
}

/// Whose API it is.
#[derive(Clone)]
pub(crate) enum Role {
    Hse { hse: HseHandle, scef: Option<Arc<Scef>>, auc_ind: u8 },
    Eas(Arc<Node>),
}

impl Role {
    /// Changes whenever uplinks have been stored.
    pub(crate) fn watch_uplinks(&self) -> watch::Receiver<()> {
        match self {
            Self::Hse { hse, .. } => hse.watch_uplinks(),
            Self::Eas(node) => node.uplinks.subscribe(),
        }
    }
}

/// The listener, and its base URL.
pub(crate) async fn listen(
    setting: &str,
    address: SocketAddr,
    any_port: bool,
) -> anyhow::Result<(TcpListener, String)> {
    if !address.ip().is_loopback() {
        tracing::warn!(
            "the API is on {address} without TLS: tokens and keys cross the network in the clear"
        );
    }
    let (listener, address) = crate::process::listen(setting, address, any_port).await?;
    Ok((listener, format!("http://{address}")))
}

fn operators_routes() -> Router<Api> {
    Router::new()
        .route("/v1/enterprises", post(enterprises::add))
        .route("/v1/enterprises/{name}", patch(enterprises::change))
        .route("/v1/enterprises/{name}/token", put(enterprises::replace_token))
        .route("/v1/enterprises/{name}/sim-imports", post(sim_imports::import))
        .route("/v1/enterprises/{name}/sims", post(sims::add))
        .route("/v1/enterprises/{name}/shares/{imsi}", put(sims::share).delete(sims::share))
        .route("/v1/suci-keys", get(suci_keys::list).post(suci_keys::add))
        .route("/v1/suci-keys/{id}", delete(suci_keys::retire))
        .route("/v1/nidd/configurations", get(nidd::list).post(nidd::add))
        .route("/v1/nidd/configurations/{id}", delete(nidd::remove))
}

pub(crate) fn router(api: Api) -> Router {
    let sim = Router::new()
        .route("/", get(sims::show))
        .route("/downlinks", get(downlinks::list).post(downlinks::queue))
        .route("/downlinks/{id}", get(downlinks::show))
        .route("/session", get(sessions::show).delete(sessions::end))
        .route("/session/keys", post(sessions::change_keys));
    let (routes, sim) = match api.role {
        Role::Hse { auc_ind, .. } => (
            operators_routes(),
            sim.route("/", patch(sims::change)).merge(sim_check::routes(auc_ind)),
        ),
        Role::Eas(_) => (Router::new(), sim.route("/keys/{id}", get(keys::show))),
    };
    routes
        .route("/v1/enterprises", get(enterprises::list))
        .route("/v1/enterprises/{name}", get(enterprises::show))
        .route("/v1/enterprises/{name}/uplinks", get(uplinks::list))
        .route("/v1/enterprises/{name}/uplinks/events", get(events::stream))
        .route("/v1/enterprises/{name}/uplinks/backlog", get(integrations::backlog))
        .route(
            "/v1/enterprises/{name}/integrations",
            get(integrations::list).post(integrations::add),
        )
        .route(
            "/v1/enterprises/{name}/integrations/{id}",
            get(integrations::show).delete(integrations::remove),
        )
        .route("/v1/sims", get(sims::list))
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
    match api.role {
        Role::Hse { hse, .. } if hse.is_stalled() => Err(Stalled.into()),
        _ => Ok(Json(json!({ "status": "ok" }))),
    }
}

impl Api {
    fn hse(&self) -> Result<&HseHandle> {
        match &self.role {
            Role::Hse { hse, .. } => Ok(hse),
            Role::Eas(_) => {
                Err(Problem::not_found("an EAS does not know this; ask the operator's server"))
            }
        }
    }

    /// Runs a store's method where it may block.
    async fn stored<T: Send + 'static>(
        &self,
        work: impl FnOnce(&dyn Store) -> simroot_store::Result<T> + Send + 'static,
    ) -> Result<T> {
        Ok(offload(&self.store, work).await?)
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
