//! Broadcast services (TS 33.246).

mod files;
mod key_groups;
mod leases;
mod members;

use std::sync::Arc;

use axum::Json;
use axum::extract::{FromRequestParts, Path, Query, State};
use axum::http::StatusCode;
use axum::http::request::Parts;
use serde::{Deserialize, Serialize};
use simroot_mbms::BackOff;
use simroot_store::{Audience, Broadcast, BroadcastTerms, Enterprise, NewBroadcast, Page};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::auth::{Caller, Own};
use super::enterprises::check_name;
use super::paging::{Filter, Listing, listing, page};
use super::{Api, Problem, Result, Role, Routes};
use crate::bmsc::{Bmsc, SERVICE_ID_PREFIX};
use crate::clock;
use key_groups::{KeyGroupView, NewKeyGroup};

const MAX_KEY_GROUPS: usize = 8;
const MAX_BACK_OFF: u32 = 86_400;

pub(super) fn at_hse() -> Routes {
    let services = Routes::new().routes(routes!(add)).routes(routes!(list));
    let services = services.routes(routes!(show, remove)).routes(routes!(rotate));
    services
        .merge(key_groups::routes())
        .merge(leases::routes())
        .merge(members::routes())
        .merge(files::routes())
}

/// Who may register: `all` the enterprise's SIMs but those removed, or only those `listed`.
#[derive(Clone, Copy, Default, PartialEq, Deserialize, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum Membership {
    #[default]
    All,
    Listed,
}

/// A device waits `offset` seconds, and a random part of `period` more, before it asks for an MSK.
#[derive(Clone, Copy, Default, Deserialize, Serialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
#[schema(as = BackOff)]
struct BackOffView {
    #[schema(maximum = 86400)]
    offset: u32,
    #[schema(maximum = 86400)]
    period: u32,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = NewBroadcast)]
struct Request {
    /// Unique among all enterprises.
    #[schema(pattern = "^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$")]
    name: String,
    #[serde(default)]
    members: Membership,
    /// Only devices whose UICC manages the keys may register.
    #[serde(default)]
    uicc_required: bool,
    #[serde(default)]
    back_off: BackOffView,
    /// One for each RTP session or FLUTE channel. Default: one, for downloads.
    #[schema(min_items = 1, max_items = 8)]
    key_groups: Option<Vec<NewKeyGroup>>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Broadcast)]
struct BroadcastView {
    name: String,
    /// What devices register for.
    service_id: String,
    enterprise: String,
    members: Membership,
    uicc_required: bool,
    back_off: BackOffView,
    /// The URL of its protection description.
    announcement: String,
    /// The base URL of file repair and reception reports.
    delivery_url: String,
    key_groups: Vec<KeyGroupView>,
    /// How many devices are registered.
    registered: u32,
    /// How many MSK messages are yet to be sent or acknowledged.
    pending_messages: u32,
}

impl Api {
    fn bmsc(&self) -> Result<&Arc<Bmsc>> {
        match &self.role {
            Role::Hse { bmsc, .. } => Ok(bmsc),
            Role::Eas(_) => {
                Err(Problem::not_found("an EAS has no BM-SC; ask the operator's server"))
            }
        }
    }
}

impl Caller {
    /// Another enterprise's service looks like one that does not exist.
    async fn broadcast(&self, api: &Api, name: String) -> Result<Broadcast> {
        let problem =
            format!("there is no broadcast service {name:?}; `simroot broadcast list` shows them");
        let found = api.stored(move |store| store.broadcast(&name)).await?;
        found.filter(|one| self.reaches(&one.enterprise)).ok_or_else(|| Problem::not_found(problem))
    }
}

impl FromRequestParts<Api> for Own<Broadcast> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, api: &Api) -> Result<Self> {
        #[derive(Deserialize)]
        struct Named {
            broadcast: String,
        }
        let Path(Named { broadcast }) =
            Path::from_request_parts(parts, api).await.map_err(Problem::invalid)?;
        Caller::from_request_parts(parts, api).await?.broadcast(api, broadcast).await.map(Self)
    }
}

/// Adds a broadcast service, whose ID is `urn:simroot:` and its name.
#[utoipa::path(
    post, path = "/v1/enterprises/{name}/broadcasts", security(("token" = ["manage"])),
    request_body = Request,
    responses((status = 201, body = BroadcastView)),
)]
async fn add(
    State(api): State<Api>,
    Own(enterprise): Own<Enterprise>,
    Json(request): Json<Request>,
) -> Result<(StatusCode, Json<BroadcastView>)> {
    check_name(&request.name)?;
    let BackOffView { offset, period } = request.back_off;
    if offset.max(period) > MAX_BACK_OFF {
        return Err(Problem::invalid("give a back-off offset and period of at most a day each"));
    }
    let key_groups = request.key_groups.unwrap_or_else(|| vec![NewKeyGroup::default()]);
    if !(1..=MAX_KEY_GROUPS).contains(&key_groups.len()) {
        return Err(Problem::invalid(format!("give 1 to {MAX_KEY_GROUPS} key groups")));
    }
    let new = NewBroadcast {
        name: request.name,
        enterprise: enterprise.id,
        terms: BroadcastTerms {
            listed_only: request.members == Membership::Listed,
            uicc_required: request.uicc_required,
            back_off: BackOff { offset, period },
        },
        key_groups: key_groups.into_iter().map(NewKeyGroup::choice).collect::<Result<_>>()?,
        numbers: api.bmsc()?.key_groups.clone(),
    };
    let added = api.stored(move |store| store.add_broadcast(&new, clock::now())).await?;
    Ok((StatusCode::CREATED, Json(view(&api, added).await?)))
}

/// Lists broadcast services.
#[utoipa::path(
    get, path = "/v1/broadcasts", security(("token" = ["read"])),
    params(Filter<String>),
    responses((status = 200, body = Listing<BroadcastView, String>)),
)]
async fn list(
    State(api): State<Api>,
    caller: Caller,
    Query(filter): Query<Filter<String>>,
) -> Result<Json<Listing<BroadcastView, String>>> {
    let Page { after, limit } = page(filter.after, filter.limit)?;
    let enterprise = caller.named_or_own(&api, filter.enterprise).await?.map(|one| one.id);
    let found = api
        .stored(move |store| store.broadcasts(enterprise, Page { after: after.as_deref(), limit }));
    let mut views = Vec::new();
    for broadcast in found.await? {
        views.push(view(&api, broadcast).await?);
    }
    Ok(listing(views, limit, |view| view.name.clone()))
}

/// Shows a broadcast service.
#[utoipa::path(
    get, path = "/v1/broadcasts/{broadcast}", security(("token" = ["read"])),
    responses((status = 200, body = BroadcastView)),
)]
async fn show(
    State(api): State<Api>,
    Own(broadcast): Own<Broadcast>,
) -> Result<Json<BroadcastView>> {
    view(&api, broadcast).await.map(Json)
}

/// Removes a broadcast service, with the key groups that no other service has.
#[utoipa::path(
    delete, path = "/v1/broadcasts/{broadcast}", security(("token" = ["manage"])),
    responses((status = 204)),
)]
async fn remove(
    State(api): State<Api>,
    Own(Broadcast { id, .. }): Own<Broadcast>,
) -> Result<StatusCode> {
    api.stored(move |store| store.remove_broadcast(id, clock::now())).await?;
    api.bmsc()?.changed();
    Ok(StatusCode::NO_CONTENT)
}

/// Replaces a service's MSKs now.
#[utoipa::path(
    post, path = "/v1/broadcasts/{broadcast}/rotations", security(("token" = ["manage"])),
    responses((status = 202)),
)]
async fn rotate(
    State(api): State<Api>,
    Own(Broadcast { id, .. }): Own<Broadcast>,
) -> Result<StatusCode> {
    api.stored(move |store| store.rotate_broadcast(id)).await?;
    api.bmsc()?.changed();
    Ok(StatusCode::ACCEPTED)
}

async fn view(api: &Api, broadcast: Broadcast) -> Result<BroadcastView> {
    let (bmsc, Broadcast { id, name, enterprise, terms, key_groups }) = (api.bmsc()?, broadcast);
    let Audience { registered, pending_messages } =
        api.stored(move |store| store.audience(id)).await?;
    Ok(BroadcastView {
        service_id: format!("{SERVICE_ID_PREFIX}{name}"),
        enterprise: enterprise.name,
        members: if terms.listed_only { Membership::Listed } else { Membership::All },
        uicc_required: terms.uicc_required,
        back_off: BackOffView { offset: terms.back_off.offset, period: terms.back_off.period },
        announcement: format!("{}/announcements/{name}", bmsc.public_url),
        delivery_url: bmsc.delivery_url.clone(),
        key_groups: key_groups.iter().map(|group| KeyGroupView::new(bmsc, group)).collect(),
        registered,
        pending_messages,
        name,
    })
}
