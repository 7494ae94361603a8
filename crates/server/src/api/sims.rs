//! SIMs. Their keys come in, and no route gives them out.

use axum::Json;
use axum::body::Bytes;
use axum::extract::{Query, State};
use serde::{Deserialize, Serialize};
use simroot_simfile::SimRecord;
use simroot_store::{Enterprise, NewSim, Sim, Subscription};

use super::auth::{Caller, Operator, Own};
use super::enterprises::Switches;
use super::paging::{Listing, listing, page};
use super::{Api, Problem, Result};

#[derive(Serialize)]
pub(super) struct SimView {
    imsi: String,
    iccid: Option<String>,
    enterprise: String,
    enabled: bool,
    barred: bool,
}

impl From<Sim> for SimView {
    fn from(Sim { imsi, iccid, enterprise, service, .. }: Sim) -> Self {
        Self {
            imsi: imsi.to_string(),
            iccid,
            enterprise: enterprise.name,
            enabled: service.enabled,
            barred: service.barred,
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ImportOptions {
    #[serde(default)]
    replace: bool,
}

#[derive(Serialize)]
pub(super) struct ImportSummary {
    added: usize,
    unchanged: usize,
    replaced: usize,
}

pub(super) async fn import(
    State(api): State<Api>,
    _: Operator,
    Own(enterprise): Own<Enterprise>,
    Query(ImportOptions { replace }): Query<ImportOptions>,
    file: Bytes,
) -> Result<Json<ImportSummary>> {
    let records = tokio::task::spawn_blocking(move || simroot_simfile::parse(&file))
        .await
        .map_err(Problem::internal)?;
    let new_sim = |SimRecord { imsi, iccid, credentials, amf, sqn }| NewSim {
        imsi,
        iccid,
        subscription: Some(Subscription { credentials, amf, sqn }),
    };
    let sims: Vec<_> = records.map_err(Problem::invalid)?.into_iter().map(new_sim).collect();
    let imported =
        api.stored(move |store| store.import_sims(enterprise.id, &sims, replace)).await?;
    if imported.replaced > 0 {
        api.hse.apply_revocations().await?;
    }
    Ok(Json(ImportSummary {
        added: imported.added,
        unchanged: imported.unchanged,
        replaced: imported.replaced,
    }))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Filter {
    enterprise: Option<String>,
    after: Option<String>,
    limit: Option<u32>,
}

pub(super) async fn list(
    State(api): State<Api>,
    caller: Caller,
    Query(filter): Query<Filter>,
) -> Result<Json<Listing<SimView, String>>> {
    let after = filter.after.map(|imsi| imsi.parse()).transpose().map_err(Problem::invalid)?;
    let page = page(after, filter.limit)?;
    let enterprise = match (filter.enterprise, &caller) {
        (Some(name), _) => Some(caller.enterprise(&api, name).await?.id),
        (None, Caller::Enterprise(own)) => Some(own.id),
        (None, Caller::Operator) => None,
    };
    let sims = api.stored(move |store| store.sims(enterprise, page)).await?;
    Ok(listing(sims, page.limit, |sim| sim.imsi.to_string()))
}

pub(super) async fn show(Own(sim): Own<Sim>) -> Json<SimView> {
    Json(sim.into())
}

pub(super) async fn change(
    State(api): State<Api>,
    caller: Caller,
    Own(sim): Own<Sim>,
    Json(switches): Json<Switches>,
) -> Result<Json<SimView>> {
    let (imsi, change) = (sim.imsi, switches.allowed_for(&caller)?);
    api.stored(move |store| store.change_sim(imsi, change)).await?;
    api.hse.apply_revocations().await?;
    Ok(Json(api.stored(move |store| store.sim(imsi)).await?.unwrap_or(sim).into()))
}
