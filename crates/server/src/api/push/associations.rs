//! Pushed associations: looking at them, ending them, and their keys.

use axum::extract::{FromRequestParts, Path, Query, State};
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::{Extension, Json};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Serialize};
use simroot_gba::push::{Gpi, downlink_id};
use simroot_gba::{Mode, NafKey};
use simroot_store::StoredPush;
use utoipa::ToSchema;
use utoipa_axum::routes;
use zeroize::Zeroizing;

use super::Naf;
use super::registration::{Transport, describe};
use crate::api::auth::{Assigned, Caller};
use crate::api::paging::{Filter, Listing, Paging, listing, page};
use crate::api::{Api, Problem, Result, Routes};
use crate::clock::{self, rfc3339};

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(list_all))
}

pub(super) fn of_sim() -> Routes {
    Routes::new().routes(routes!(list)).routes(routes!(show, end)).routes(routes!(key))
}

#[derive(Serialize, ToSchema)]
#[schema(as = Push)]
pub(super) struct PushView {
    /// The device's name for the key on Ua.
    ptid: String,
    /// DL_SA_Id: the NAF's name for it towards the device.
    downlink_id: String,
    imsi: String,
    naf: String,
    ua_protocol: String,
    gba_u: bool,
    transport: Transport,
    to: String,
    /// In base64. It holds no key.
    gpi: String,
    /// `pushed`; `used` once the device has named it on Ua; or `replaced` after a refused SQN.
    status: &'static str,
    resends_left: u8,
    /// The P-TID of its successor.
    replaced_by: Option<String>,
    created_at: String,
    used_at: Option<String>,
    expires_at: String,
}

impl From<StoredPush> for PushView {
    fn from(
        StoredPush { association: one, resends_left, used_at, replaced_by, .. }: StoredPush,
    ) -> Self {
        let (transport, to) = describe(one.registration.route);
        Self {
            ptid: one.ptid.to_string(),
            downlink_id: downlink_id(&one.rand).to_string(),
            imsi: one.binding.imsi.to_string(),
            naf: one.naf_id.fqdn().into(),
            ua_protocol: one.naf_id.protocol().to_string(),
            gba_u: Gpi::parse(&one.gpi).is_ok_and(|gpi| gpi.mode == Mode::Uicc),
            transport,
            to,
            gpi: STANDARD.encode(&one.gpi),
            status: match (used_at, &replaced_by) {
                (Some(_), _) => "used",
                (None, Some(_)) => "replaced",
                (None, None) => "pushed",
            },
            resends_left,
            replaced_by,
            created_at: rfc3339(one.created_at),
            used_at: used_at.map(rfc3339),
            expires_at: rfc3339(one.expires_at),
        }
    }
}

/// The association that the path names, if it is that SIM's with that enterprise.
pub(super) struct Named(pub(super) StoredPush);

impl FromRequestParts<Api> for Named {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, api: &Api) -> Result<Self> {
        #[derive(Deserialize)]
        struct Segments {
            ptid: String,
        }
        let binding = Assigned::from_request_parts(parts, api).await?.binding();
        let Path(Segments { ptid }) =
            Path::from_request_parts(parts, api).await.map_err(Problem::invalid)?;
        let found = api.stored(move |store| store.push_by_ptid(&ptid, clock::now())).await?;
        found.filter(|found| found.association.binding == binding).map(Self).ok_or_else(|| {
            Problem::not_found("the SIM has no such association, or it has ended; `simroot push-naf list` shows them")
        })
    }
}

/// Lists the live associations, oldest first.
#[utoipa::path(
    get, path = "/v1/pushes", security(("token" = ["read"])),
    params(Filter<i64>),
    responses((status = 200, body = Listing<PushView, i64>)),
)]
async fn list_all(
    State(api): State<Api>,
    caller: Caller,
    Query(filter): Query<Filter<i64>>,
) -> Result<Json<Listing<PushView, i64>>> {
    let enterprise = caller.named_or_own(&api, filter.enterprise).await?.map(|own| own.id);
    let page = page(filter.after, filter.limit)?;
    let found = api.stored(move |store| store.pushes(enterprise, None, clock::now(), page)).await?;
    Ok(listing(found, page.limit, |one| one.id))
}

/// Lists the SIM's live associations, oldest first.
#[utoipa::path(
    get, path = "/pushes", security(("token" = ["read"])),
    params(Paging<i64>),
    responses((status = 200, body = Listing<PushView, i64>)),
)]
async fn list(
    State(api): State<Api>,
    sim: Assigned,
    Query(paging): Query<Paging<i64>>,
) -> Result<Json<Listing<PushView, i64>>> {
    let (page, own) = (page(paging.after, paging.limit)?, sim.binding());
    let found = api.stored(move |store| {
        store.pushes(Some(own.enterprise), Some(own.imsi), clock::now(), page)
    });
    Ok(listing(found.await?, page.limit, |one| one.id))
}

/// Shows an association.
#[utoipa::path(
    get, path = "/pushes/{ptid}", security(("token" = ["read"])),
    responses((status = 200, body = PushView)),
)]
async fn show(Named(found): Named) -> Json<PushView> {
    Json(found.into())
}

/// Ends an association. The device is not told.
#[utoipa::path(
    delete, path = "/pushes/{ptid}", security(("token" = ["manage"])),
    responses((status = 204)),
)]
async fn end(State(api): State<Api>, Named(found): Named) -> Result<StatusCode> {
    api.stored(move |store| store.end_push(found.id)).await?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Serialize, ToSchema)]
struct PushedKey {
    /// Ks_NAF or Ks_ext_NAF, in hex.
    #[schema(value_type = String)]
    key: Zeroizing<String>,
    /// Ks_int_NAF, in GBA_U.
    #[schema(value_type = Option<String>)]
    internal_key: Option<Zeroizing<String>>,
    expires_at: String,
}

/// Gives the keys of an association under the Push-NAF's own name, for a protocol of the caller's.
#[utoipa::path(
    get, path = "/pushes/{ptid}/key", security(("token" = ["keys"])),
    responses((status = 200, body = PushedKey)),
)]
async fn key(
    Extension(naf): Naf,
    Named(StoredPush { association, .. }): Named,
) -> Result<Json<PushedKey>> {
    if association.naf_id.fqdn() != naf.name {
        let cause = "that key is another NAF's, which gets it by its P-TID on Zn or Nbsp";
        return Err(Problem::new(StatusCode::FORBIDDEN, cause));
    }
    let digits = |key: NafKey| Zeroizing::new(hex::encode(key.expose()));
    Ok(Json(PushedKey {
        key: digits(association.key),
        internal_key: association.internal_key.map(digits),
        expires_at: rfc3339(association.expires_at),
    }))
}
