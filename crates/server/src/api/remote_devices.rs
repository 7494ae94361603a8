//! The key centre's remote devices.

use axum::Json;
use axum::extract::{FromRequestParts, Path, Query, State};
use axum::http::StatusCode;
use axum::http::request::Parts;
use serde::{Deserialize, Serialize};
use simroot_gba::{NafId, UaProtocol};
use simroot_store::{Enterprise, IssuedKey, RemoteDevice, Service, Taken};
use utoipa::ToSchema;
use utoipa_axum::routes;
use zeroize::Zeroizing;

use super::auth::{Caller, Own, is_assigned, no_such_sim};
use super::enterprises::Switches;
use super::external_keys::given_or_random;
use super::paging::{Filter, Limit, Listing, Paging, listing, page};
use super::{Api, Problem, Result, Routes};
use crate::clock::{self, rfc3339};

const MAX_SIMS: usize = 64;

pub(super) fn at_hse() -> Routes {
    Routes::new()
        .routes(routes!(add))
        .routes(routes!(list))
        .routes(routes!(show, change, remove))
        .routes(routes!(keys))
}

#[derive(Serialize, ToSchema)]
#[schema(as = RemoteDevice)]
struct DeviceView {
    id: String,
    enterprise: String,
    enabled: bool,
    barred: bool,
    has_psk: bool,
    certificate_name: Option<String>,
    /// Empty for all of its enterprise's.
    sims: Vec<String>,
    added_at: String,
    /// In hex; shown once, if the server made it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>)]
    psk: Option<Zeroizing<String>>,
}

impl From<RemoteDevice> for DeviceView {
    fn from(device: RemoteDevice) -> Self {
        Self {
            id: device.id.to_string(),
            enterprise: device.enterprise.name,
            enabled: device.service.enabled,
            barred: device.service.barred,
            has_psk: device.has_psk,
            certificate_name: device.certificate_name,
            sims: device.sims.iter().map(ToString::to_string).collect(),
            added_at: rfc3339(device.added_at),
            psk: None,
        }
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewRemoteDevice {
    /// Its DEVICEID and PSK identity: up to 19 digits, or up to 10 octets of other text.
    #[schema(min_length = 1, max_length = 19, example = "490154203237518")]
    id: String,
    /// 16 to 64 octets in hex. Without this and `certificate_name`, the server makes one.
    #[schema(value_type = Option<String>, pattern = "^([0-9a-fA-F]{2}){16,64}$")]
    psk: Option<Zeroizing<String>>,
    /// A DNS name in the subjectAltName of its certificate.
    certificate_name: Option<String>,
    /// The IMSIs that it gets keys for; by default all of the enterprise's.
    #[serde(default)]
    #[schema(max_items = 64)]
    sims: Vec<String>,
}

/// Enrols a remote device at the key centre.
#[utoipa::path(
    post, path = "/v1/enterprises/{name}/remote-devices", security(("token" = ["manage", "keys"])),
    request_body = NewRemoteDevice,
    responses((status = 201, body = DeviceView)),
)]
async fn add(
    State(api): State<Api>,
    Own(enterprise): Own<Enterprise>,
    Json(new): Json<NewRemoteDevice>,
) -> Result<(StatusCode, Json<DeviceView>)> {
    if let Some(name) = &new.certificate_name {
        NafId::new(name, UaProtocol::HTTP_DIGEST).map_err(Problem::invalid)?;
    }
    let has_psk = new.psk.is_some() || new.certificate_name.is_none();
    let psk = has_psk.then(|| given_or_random(new.psk, 16..=64)).transpose()?;
    let (psk, made) = psk.unzip();
    let device = RemoteDevice {
        id: new.id.parse().map_err(Problem::invalid)?,
        sims: own_sims(&api, enterprise.id, new.sims).await?,
        enterprise,
        service: Service { enabled: true, barred: false },
        has_psk,
        certificate_name: new.certificate_name.map(|name| name.to_ascii_lowercase()),
        added_at: clock::now(),
    };
    let view = DeviceView { psk: made.flatten(), ..device.clone().into() };
    let taken = api
        .stored(move |store| store.add_remote_device(&device, psk.as_deref().map(Vec::as_slice)));
    let detail = match taken.await? {
        None => return Ok((StatusCode::CREATED, Json(view))),
        Some(Taken::Id) => {
            "a remote device has that ID, or one that is coded the same and so would share its keys; choose another, or remove that one"
        }
        Some(Taken::CertificateName) => {
            "another remote device has that certificate name; give each its own"
        }
    };
    Err(Problem::new(StatusCode::CONFLICT, detail))
}

async fn own_sims(
    api: &Api,
    enterprise: i64,
    names: Vec<String>,
) -> Result<Vec<simroot_aka::Imsi>> {
    if names.len() > MAX_SIMS {
        return Err(Problem::invalid("list at most 64 SIMs, or none for all of the enterprise's"));
    }
    let mut sims = Vec::new();
    for name in names {
        let imsi = name.parse().map_err(Problem::invalid)?;
        let is_own = api.stored(move |store| {
            store.sim(imsi)?.map_or(Ok(false), |sim| is_assigned(store, &sim, enterprise))
        });
        sims.push(is_own.await?.then_some(imsi).ok_or_else(|| no_such_sim(imsi))?);
    }
    Ok(sims)
}

/// Lists remote devices.
#[utoipa::path(
    get, path = "/v1/remote-devices", security(("token" = ["read"])),
    params(("enterprise" = Option<String>, Query), ("after" = Option<String>, Query), Limit),
    responses((status = 200, body = Listing<DeviceView, String>)),
)]
async fn list(
    State(api): State<Api>,
    caller: Caller,
    Query(Filter { enterprise, after, limit }): Query<Filter<String>>,
) -> Result<Json<Listing<DeviceView, String>>> {
    let (whose, limit) =
        (caller.named_or_own(&api, enterprise).await?, page(None::<()>, limit)?.limit);
    let devices = api.stored(move |store| {
        let page = simroot_store::Page { after: after.as_deref(), limit };
        store.remote_devices(whose.map(|one| one.id), page)
    });
    Ok(listing(devices.await?, limit, |device| device.id.to_string()))
}

/// Another's device looks like one that does not exist.
impl FromRequestParts<Api> for Own<RemoteDevice> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, api: &Api) -> Result<Self> {
        let Path::<String>(id) =
            Path::from_request_parts(parts, api).await.map_err(Problem::invalid)?;
        let caller = Caller::from_request_parts(parts, api).await?;
        let found = api.stored(move |store| store.remote_device(&id)).await?;
        found
            .filter(|device| caller.reaches(&device.enterprise))
            .map(Self)
            .ok_or_else(no_such_device)
    }
}

fn no_such_device() -> Problem {
    Problem::not_found("there is no such remote device; `simroot remote-device list` shows them")
}

/// Shows a remote device.
#[utoipa::path(
    get, path = "/v1/remote-devices/{id}", security(("token" = ["read"])),
    responses((status = 200, body = DeviceView)),
)]
async fn show(Own(device): Own<RemoteDevice>) -> Json<DeviceView> {
    Json(device.into())
}

/// Blocks a remote device, or lifts that. Only the operator sets `barred`.
#[utoipa::path(
    patch, path = "/v1/remote-devices/{id}", security(("token" = ["manage"])),
    request_body = Switches,
    responses((status = 200, body = DeviceView)),
)]
async fn change(
    State(api): State<Api>,
    caller: Caller,
    Own(RemoteDevice { id, enterprise, .. }): Own<RemoteDevice>,
    Json(switches): Json<Switches>,
) -> Result<Json<DeviceView>> {
    let change = switches.allowed_for(&caller)?;
    let changed = api.stored(move |store| {
        store.change_remote_device(enterprise.id, &id, change)?;
        Ok(store.remote_device(&id)?.filter(|device| device.enterprise.id == enterprise.id))
    });
    Ok(Json(changed.await?.ok_or_else(no_such_device)?.into()))
}

/// Deletes a remote device. The keys that it holds stay good until they expire.
#[utoipa::path(
    delete, path = "/v1/remote-devices/{id}", security(("token" = ["manage"])),
    responses((status = 204)),
)]
async fn remove(State(api): State<Api>, Own(device): Own<RemoteDevice>) -> Result<StatusCode> {
    let removed =
        api.stored(move |store| store.remove_remote_device(device.enterprise.id, &device.id));
    removed.await?.then_some(StatusCode::NO_CONTENT).ok_or_else(|| {
        let detail = "the device is barred, and could be enrolled again if it went; have the operator lift the bar";
        Problem::new(StatusCode::CONFLICT, detail)
    })
}

#[derive(Serialize, ToSchema)]
#[schema(as = IssuedKey)]
struct KeyView {
    /// The hosting device's.
    imsi: String,
    btid: String,
    issued_at: String,
    expires_at: String,
}

impl From<IssuedKey> for KeyView {
    fn from(IssuedKey { imsi, btid, issued_at, expires_at }: IssuedKey) -> Self {
        Self {
            imsi: imsi.to_string(),
            btid,
            issued_at: rfc3339(issued_at),
            expires_at: rfc3339(expires_at),
        }
    }
}

/// Lists the live keys that a remote device was given, without their octets.
#[utoipa::path(
    get, path = "/v1/remote-devices/{id}/keys", security(("token" = ["read"])),
    params(Paging<String>),
    responses((status = 200, body = Listing<KeyView, String>)),
)]
async fn keys(
    State(api): State<Api>,
    Own(device): Own<RemoteDevice>,
    Query(Paging { after, limit }): Query<Paging<String>>,
) -> Result<Json<Listing<KeyView, String>>> {
    let page = page(after.map(|imsi| imsi.parse()).transpose().map_err(Problem::invalid)?, limit)?;
    let keys = api.stored(move |store| store.issued_keys(&device.id, clock::now(), page)).await?;
    Ok(listing(keys, page.limit, |key| key.imsi.to_string()))
}
