//! Experimental: pulling keys from the EMKS (TR 33.863 6.1.2.3).

use axum::Json;
use axum::extract::{Path, State};
use serde::Deserialize;
use simroot_study::KeyId;
use utoipa_axum::routes;

use super::auth::Assigned;
use super::paging::{Listing, whole};
use super::{Api, Problem, Result, Routes};
use crate::clock;
use crate::study::KeyView;

pub(super) fn of_sim() -> Routes {
    Routes::new().routes(routes!(list)).routes(routes!(pull))
}

/// Experimental. Lists the keys that the SIM's network authentications have left, the oldest first.
#[utoipa::path(
    get, path = "/experimental/keys", security(("token" = ["read"])),
    responses((status = 200, body = Listing<KeyView, String>)),
)]
async fn list(State(api): State<Api>, sim: Assigned) -> Result<Json<Listing<KeyView, String>>> {
    Ok(whole(api.stored(move |store| store.study_keys(sim.sim.imsi, clock::now())).await?))
}

#[derive(Deserialize)]
struct Named {
    key_id: String,
}

/// Experimental. Gives the enterprise its own key from one of them, which then counts as used.
#[utoipa::path(
    post, path = "/experimental/keys/{key_id}", security(("token" = ["keys"])),
    responses((status = 200, body = KeyView)),
)]
async fn pull(
    State(api): State<Api>,
    Assigned { sim, enterprise }: Assigned,
    Path(Named { key_id }): Path<Named>,
) -> Result<Json<KeyView>> {
    let id =
        KeyId::from_hex(&key_id).ok_or_else(|| Problem::invalid("a key's ID is 12 hex digits"))?;
    if !enterprise.service.is_on() {
        return Err(Problem::not_found(
            "the enterprise is turned off, and gets no keys; turn it on",
        ));
    }
    let found = api.stored(move |store| store.use_study_key(sim.imsi, id, clock::now())).await?;
    let found = found.ok_or_else(|| {
        Problem::not_found("the SIM has no such key, or it has ended; have the device attach again")
    })?;
    Ok(Json(KeyView::for_enterprise(found, &enterprise.name)))
}
