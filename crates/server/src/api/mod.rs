//! The HTTP API, which `docs/api.md` describes.
//!
//! A handler's `#[utoipa::path]` gives its route, its part of the OpenAPI document and the scope
//! that it needs. `openapi` adds the errors and any path parameter that is a string, and `guard`
//! checks the scope and keeps the audit log.

mod audit;
mod auth;
mod bootstraps;
mod broadcasts;
mod devices;
mod downlinks;
mod enterprises;
mod events;
mod external_keys;
mod guard;
mod guss;
mod integrations;
mod keys;
mod listener;
mod metrics;
mod nafs;
mod nidd;
mod openapi;
mod paging;
pub(crate) mod problem;
mod push;
mod remote_devices;
mod scopes;
mod sessions;
mod sim_check;
mod sim_imports;
mod sims;
mod study;
mod suci_keys;
mod tokens;
mod traffic;
mod traffic_log;
mod upkeep;
mod uplinks;
mod upload;

use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::{DefaultBodyLimit, State};
use axum::http::header;
use axum::routing::get;
use axum::{Json, Router, middleware};
use serde_json::{Value, json};
use simroot_store::Store;
use tokio::sync::watch;
use utoipa_axum::router::OpenApiRouter;

use crate::bmsc::Bmsc;
use crate::delivery::Delivery;
use crate::eas::Node;
use crate::hse::{HseHandle, Stalled};
use crate::metrics::Metrics;
use crate::nidd::Scef;
use crate::offload::offload;
use crate::push_naf::PushNaf;
pub(crate) use auth::{is_assigned, new_token, no_such_sim};
pub(crate) use downlinks::{NewDownlink, enqueue as enqueue_downlink};
pub(crate) use listener::Listener;
use openapi::Document;
use problem::{Problem, Result};
pub(crate) use upkeep::Instance;
pub(crate) use uplinks::UplinkView;

const MAX_JSON_LEN: usize = 16 << 10;

type Routes = OpenApiRouter<Api>;

#[derive(Clone)]
pub(crate) struct Api {
    pub(crate) store: Arc<dyn Store>,
    pub(crate) role: Role,
    pub(crate) delivery: Arc<Delivery>,
    pub(crate) metrics: Metrics,
    /// Its SHA-256.
    pub(crate) operator_token: [u8; 32],
    pub(crate) instance: Arc<Instance>,
    pub(crate) stopping: watch::Receiver<bool>,
}

/// Whose API it is.
#[derive(Clone)]
pub(crate) enum Role {
    Hse {
        hse: HseHandle,
        scef: Option<Arc<Scef>>,
        bmsc: Arc<Bmsc>,
        auc_ind: u8,
        push_naf: Arc<PushNaf>,
        /// Whether the EMKS of TR 33.863 runs.
        has_study: bool,
    },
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

/// Those that need a token.
fn routes(role: &Role) -> Routes {
    let mut routes = vec![
        audit::routes(),
        enterprises::routes(),
        events::routes(),
        integrations::routes(),
        metrics::routes(),
        sims::routes(),
        tokens::routes(),
        upkeep::routes(),
        uplinks::routes(),
    ];
    // These lie under a SIM's two paths.
    let mut of_sim = vec![downlinks::of_sim(), sessions::of_sim(), sims::of_sim()];
    if let Role::Hse { auc_ind, push_naf, has_study, .. } = role {
        routes.push(devices::at_hse());
        routes.push(broadcasts::at_hse());
        routes.push(enterprises::at_hse());
        routes.extend([bootstraps::at_hse(), guss::at_hse(), nafs::at_hse()]);
        routes.push(nidd::at_hse());
        routes.push(push::at_hse());
        routes.push(remote_devices::at_hse());
        routes.push(sim_imports::at_hse());
        routes.push(sims::at_hse());
        routes.push(suci_keys::at_hse());
        routes.push(traffic::at_hse());
        of_sim.push(devices::of_sim_at_hse());
        of_sim.push(external_keys::of_sim());
        of_sim.push(traffic_log::of_sim_at_hse());
        of_sim.extend([bootstraps::of_sim(), guss::of_sim()]);
        of_sim.push(push::of_sim(push_naf));
        of_sim.push(sim_check::of_sim(*auc_ind));
        of_sim.push(sims::of_sim_at_hse());
        of_sim.extend(has_study.then(study::of_sim));
    } else {
        of_sim.push(keys::of_sim());
    }
    let merged = |all: Vec<Routes>| all.into_iter().fold(Routes::new(), Routes::merge);
    let of_sim = merged(of_sim);
    merged(routes)
        .nest("/v1/sims/{imsi}", of_sim.clone())
        .nest("/v1/enterprises/{name}/sims/{imsi}", of_sim)
}

pub(crate) fn router(api: Api) -> anyhow::Result<Router> {
    let (guarded, described) = routes(&api.role).split_for_parts();
    let (document, requirements) = Document::new(described)?;
    let document = ([(header::CONTENT_TYPE, "application/json")], Bytes::from(document.to_json()));
    let console = if api.hse().is_ok() { crate::console::routes() } else { Router::new() };
    Ok(guarded
        .layer(middleware::from_fn_with_state((api.clone(), Arc::new(requirements)), guard::guard))
        .route("/healthz", get(health))
        .route("/openapi.json", get(document))
        .merge(console)
        .layer(DefaultBodyLimit::max(MAX_JSON_LEN))
        .layer(middleware::map_response(problem::for_every_error))
        .with_state(api))
}

async fn health(State(api): State<Api>) -> Result<Json<Value>> {
    if api.is_stalled() { Err(Stalled.into()) } else { Ok(Json(json!({ "status": "ok" }))) }
}

impl Api {
    fn is_stalled(&self) -> bool {
        matches!(&self.role, Role::Hse { hse, .. } if hse.is_stalled())
    }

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
