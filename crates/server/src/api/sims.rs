//! SIMs. No route gives out their keys.

use axum::Json;
use axum::extract::{Path, Query, State};
use axum::http::{Method, StatusCode};
use serde::{Deserialize, Serialize};
use simroot_best::hse::Binding;
use simroot_store::{Enterprise, Imported, NewSim, Sim};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::auth::{Assigned, Caller, Operator, Own, no_such_sim};
use super::enterprises::Switches;
use super::paging::{Filter, Limit, Listing, listing, page};
use super::{Api, Problem, Result, Routes};

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(list))
}

pub(super) fn at_hse() -> Routes {
    Routes::new().routes(routes!(add)).routes(routes!(share))
}

pub(super) fn of_sim() -> Routes {
    Routes::new().routes(routes!(show))
}

pub(super) fn of_sim_at_hse() -> Routes {
    Routes::new().routes(routes!(change))
}

#[derive(Serialize, ToSchema)]
#[schema(as = Sim)]
pub(super) struct SimView {
    pub(super) imsi: String,
    iccid: Option<String>,
    enterprise: String,
    /// The enterprise does not own it, and is not told who does.
    shared: bool,
    has_keys: bool,
    enabled: bool,
    barred: bool,
}

impl From<Assigned> for SimView {
    fn from(Assigned { sim, enterprise }: Assigned) -> Self {
        Self {
            imsi: sim.imsi.to_string(),
            iccid: sim.iccid,
            shared: enterprise.id != sim.enterprise.id,
            enterprise: enterprise.name,
            has_keys: sim.has_keys,
            enabled: sim.service.enabled,
            barred: sim.service.barred,
        }
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct ImportOptions {
    #[serde(default)]
    replace: bool,
}

#[derive(Serialize, ToSchema)]
pub(super) struct ImportSummary {
    added: usize,
    unchanged: usize,
    replaced: usize,
}

impl From<Imported> for ImportSummary {
    fn from(Imported { added, unchanged, replaced }: Imported) -> Self {
        Self { added, unchanged, replaced }
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct SimWithoutKeys {
    #[schema(pattern = "^[0-9]{6,15}$")]
    imsi: String,
}

/// Adds a SIM whose keys stay in the operator's HSS. For the operator.
#[utoipa::path(
    post, path = "/v1/enterprises/{name}/sims", security(("token" = ["manage"])),
    params(ImportOptions),
    request_body = SimWithoutKeys,
    responses((status = 200, body = ImportSummary)),
)]
async fn add(
    State(api): State<Api>,
    _: Operator,
    Own(enterprise): Own<Enterprise>,
    Query(ImportOptions { replace }): Query<ImportOptions>,
    Json(SimWithoutKeys { imsi }): Json<SimWithoutKeys>,
) -> Result<Json<ImportSummary>> {
    let sim =
        NewSim { imsi: imsi.parse().map_err(Problem::invalid)?, iccid: None, subscription: None };
    let imported =
        api.stored(move |store| store.import_sims(enterprise.id, &[sim], replace)).await?;
    if imported.replaced > 0 {
        api.hse()?.apply_revocations().await?;
    }
    Ok(Json(imported.into()))
}

/// PUT shares a SIM with the enterprise, and DELETE stops that. For the operator.
#[utoipa::path(
    method(put, delete),
    path = "/v1/enterprises/{name}/shares/{imsi}",
    security(("token" = ["manage"])),
    responses((status = 204)),
)]
async fn share(
    State(api): State<Api>,
    _: Operator,
    method: Method,
    Own(enterprise): Own<Enterprise>,
    Path((_, imsi)): Path<(String, String)>,
) -> Result<StatusCode> {
    let imsi = imsi.parse().map_err(Problem::invalid)?;
    let sim = api.stored(move |store| store.sim(imsi)).await?.ok_or_else(|| no_such_sim(imsi))?;
    if sim.enterprise.id == enterprise.id {
        return Err(Problem::new(
            StatusCode::CONFLICT,
            "that enterprise owns the SIM; name another",
        ));
    }
    api.stored(move |store| {
        store.share(Binding { imsi, enterprise: enterprise.id }, method == Method::PUT)
    })
    .await?;
    api.hse()?.apply_revocations().await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Lists SIMs.
#[utoipa::path(
    get, path = "/v1/sims", security(("token" = ["read"])),
    params(("enterprise" = Option<String>, Query), ("after" = Option<String>, Query), Limit),
    responses((status = 200, body = Listing<SimView, String>)),
)]
async fn list(
    State(api): State<Api>,
    caller: Caller,
    Query(filter): Query<Filter<String>>,
) -> Result<Json<Listing<SimView, String>>> {
    let after = filter.after.map(|imsi| imsi.parse()).transpose().map_err(Problem::invalid)?;
    let page = page(after, filter.limit)?;
    let enterprise = caller.named_or_own(&api, filter.enterprise).await?;
    let id = enterprise.as_ref().map(|enterprise| enterprise.id);
    let assigned = |sim: Sim| Assigned {
        enterprise: enterprise.clone().unwrap_or_else(|| sim.enterprise.clone()),
        sim,
    };
    let sims =
        api.stored(move |store| store.sims(id, page)).await?.into_iter().map(assigned).collect();
    Ok(listing(sims, page.limit, |assigned| assigned.sim.imsi.to_string()))
}

/// Shows the SIM.
#[utoipa::path(
    get, path = "/", security(("token" = ["read"])),
    responses((status = 200, body = SimView)),
)]
async fn show(assigned: Assigned) -> Json<SimView> {
    Json(assigned.into())
}

/// Turns the SIM's service on or off.
#[utoipa::path(
    patch, path = "/", security(("token" = ["manage"])),
    request_body = Switches,
    responses((status = 200, body = SimView)),
)]
async fn change(
    State(api): State<Api>,
    caller: Caller,
    Assigned { sim, enterprise }: Assigned,
    Json(switches): Json<Switches>,
) -> Result<Json<SimView>> {
    if enterprise.id != sim.enterprise.id {
        return Err(Problem::new(
            StatusCode::FORBIDDEN,
            "only a SIM's owner and the operator may switch it",
        ));
    }
    let (imsi, change) = (sim.imsi, switches.allowed_for(&caller)?);
    api.stored(move |store| store.change_sim(imsi, change)).await?;
    api.hse()?.apply_revocations().await?;
    let sim = api.stored(move |store| store.sim(imsi)).await?.unwrap_or(sim);
    Ok(Json(Assigned { sim, enterprise }.into()))
}
