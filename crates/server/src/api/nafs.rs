//! The NAFs that the BSF gives keys to. Whoever may change one can reach keys, and so needs `root`.

use axum::Json;
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use simroot_diameter::zn::MAX_GSIDS;
use simroot_gba::{NafId, UaProtocol};
use simroot_store::{Naf, NafConflict, NafPolicy, Page};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::auth::{Caller, Operator};
use super::enterprises::{check_name, token_and_hash};
use super::paging::{Filter, Limit, Listing, listing, page};
use super::{Api, Problem, Result, Routes};

const MAX_NAMES: usize = 32;

pub(super) fn at_hse() -> Routes {
    Routes::new()
        .routes(routes!(list, add))
        .routes(routes!(show, replace, remove))
        .routes(routes!(replace_token))
}

/// Who a NAF is, and what it is told.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = NafSettings)]
pub(super) struct Settings {
    #[schema(pattern = "^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$")]
    name: String,
    /// The names that it gets keys for, each matched in full.
    #[schema(min_items = 1, max_items = 32, example = json!(["naf.example.org"]))]
    fqdns: Vec<String>,
    /// The Diameter Origin-Hosts, and the names in client certificates, that speak for it.
    #[serde(default)]
    #[schema(max_items = 32)]
    peers: Vec<String>,
    /// It gets keys only for the SIMs that this enterprise owns or shares. Default: for every SIM.
    enterprise: Option<String>,
    /// It learns the IMPI, and so the IMSI.
    #[serde(default)]
    impi: bool,
    /// The services whose USSs it may have.
    #[serde(default)]
    #[schema(max_items = 64)]
    gsids: Vec<u32>,
    /// It gets no key for a subscriber who lacks one of those USSs.
    #[serde(default)]
    require_uss: bool,
    /// Its NAF group, which chooses among USSs.
    group: Option<String>,
    /// Its keys end this many seconds after the bootstrap, if that is sooner.
    #[schema(minimum = 1)]
    max_key_age: Option<u32>,
    /// It may use GBA Push.
    #[serde(default)]
    push: bool,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Naf)]
pub(super) struct NafView {
    name: String,
    fqdns: Vec<String>,
    peers: Vec<String>,
    enterprise: Option<String>,
    impi: bool,
    gsids: Vec<u32>,
    require_uss: bool,
    group: Option<String>,
    max_key_age: Option<u32>,
    push: bool,
    /// For Nbsp and forward authentication. Shown once, when it is made.
    #[serde(skip_serializing_if = "Option::is_none")]
    token: Option<String>,
}

impl From<Naf> for NafView {
    fn from(Naf { name, fqdns, peers, policy }: Naf) -> Self {
        let NafPolicy { enterprise, impi, gsids, require_uss, group, max_key_age, push } = policy;
        let (enterprise, token) = (enterprise.map(|enterprise| enterprise.name), None);
        Self {
            name,
            fqdns,
            peers,
            enterprise,
            impi,
            gsids,
            require_uss,
            group,
            max_key_age,
            push,
            token,
        }
    }
}

fn sorted<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.sort();
    items.dedup();
    items
}

fn domain_names(field: &str, names: &[String]) -> Result<Vec<String>> {
    if names.len() > MAX_NAMES {
        return Err(Problem::invalid(format!("give at most {MAX_NAMES} {field}")));
    }
    let read = |name: &String| match NafId::new(name, UaProtocol::HTTP_DIGEST) {
        Ok(_) => Ok(name.to_ascii_lowercase()),
        Err(error) => Err(Problem::invalid(format!("{name:?} in {field} is wrong: {error}"))),
    };
    names.iter().map(read).collect::<Result<_>>().map(sorted)
}

impl Settings {
    async fn save(self, api: &Api, token_hash: Option<[u8; 32]>) -> Result<NafView> {
        let Self { name, impi, require_uss, group, max_key_age, push, .. } = self;
        check_name(&name)?;
        let (fqdns, peers) =
            (domain_names("fqdns", &self.fqdns)?, domain_names("peers", &self.peers)?);
        let gsids = sorted(self.gsids);
        let is_group =
            |group: &String| (1..=255).contains(&group.len()) && !group.contains(char::is_control);
        let rules = [
            (!fqdns.is_empty(), "give at least one of fqdns"),
            (gsids.len() <= MAX_GSIDS, "give at most 64 gsids"),
            (!require_uss || !gsids.is_empty(), "require_uss needs gsids; give some"),
            (group.iter().all(is_group), "a group is 1 to 255 characters, without controls"),
            (max_key_age != Some(0), "give a max_key_age of at least a second"),
        ];
        if let Some((_, rule)) = rules.iter().find(|(holds, _)| !holds) {
            return Err(Problem::invalid(rule));
        }
        let enterprise = Caller::Operator.named_or_own(api, self.enterprise).await?;
        let policy = NafPolicy { enterprise, impi, gsids, require_uss, group, max_key_age, push };
        let naf = Naf { name, fqdns, peers, policy };
        let (conflict, naf) =
            api.stored(move |store| Ok((store.save_naf(&naf, token_hash.as_ref())?, naf))).await?;
        let detail = match conflict {
            None => return Ok(naf.into()),
            Some(NafConflict::Missing) => return Err(no_such_naf(&naf.name)),
            Some(NafConflict::Exists) => "a NAF of that name exists; choose another name".into(),
            Some(NafConflict::Fqdn(fqdn)) => {
                format!("{fqdn} is another NAF's; take it from that one first")
            }
        };
        Err(Problem::new(StatusCode::CONFLICT, detail))
    }
}

fn no_such_naf(name: &str) -> Problem {
    Problem::not_found(format!("there is no NAF {name:?}; `simroot naf list` shows them"))
}

/// Adds a NAF, and gives its token. For the operator.
#[utoipa::path(
    post, path = "/v1/nafs", security(("token" = ["root"])),
    request_body = Settings,
    responses((status = 201, body = NafView)),
)]
async fn add(
    State(api): State<Api>,
    _: Operator,
    Json(settings): Json<Settings>,
) -> Result<(StatusCode, Json<NafView>)> {
    let (token, hash) = token_and_hash()?;
    Ok((StatusCode::CREATED, Json(NafView { token, ..settings.save(&api, Some(hash)).await? })))
}

/// Replaces all of a NAF's settings, and keeps its token. For the operator.
#[utoipa::path(
    put, path = "/v1/nafs/{naf}", security(("token" = ["root"])),
    request_body = Settings,
    responses((status = 200, body = NafView)),
)]
async fn replace(
    State(api): State<Api>,
    _: Operator,
    Path(name): Path<String>,
    Json(settings): Json<Settings>,
) -> Result<Json<NafView>> {
    if settings.name != name {
        return Err(Problem::invalid("a NAF cannot be renamed; give the name that the path has"));
    }
    settings.save(&api, None).await.map(Json)
}

/// Replaces a NAF's token. For the operator.
#[utoipa::path(
    put, path = "/v1/nafs/{naf}/token", security(("token" = ["root"])),
    responses((status = 200, body = NafView)),
)]
async fn replace_token(
    State(api): State<Api>,
    _: Operator,
    Path(name): Path<String>,
) -> Result<Json<NafView>> {
    let ((token, hash), unknown) = (token_and_hash()?, no_such_naf(&name));
    let naf = api
        .stored(move |store| store.replace_naf_token(&name, &hash).and_then(|_| store.naf(&name)));
    Ok(Json(NafView { token, ..naf.await?.ok_or(unknown)?.into() }))
}

/// Deletes a NAF. The keys that it holds stay good until they expire. For the operator.
#[utoipa::path(
    delete, path = "/v1/nafs/{naf}", security(("token" = ["manage"])),
    responses((status = 204)),
)]
async fn remove(
    State(api): State<Api>,
    _: Operator,
    Path(name): Path<String>,
) -> Result<StatusCode> {
    let unknown = no_such_naf(&name);
    api.stored(move |store| store.remove_naf(&name))
        .await?
        .then_some(StatusCode::NO_CONTENT)
        .ok_or(unknown)
}

/// Shows a NAF.
#[utoipa::path(
    get, path = "/v1/nafs/{naf}", security(("token" = ["read"])),
    responses((status = 200, body = NafView)),
)]
async fn show(
    State(api): State<Api>,
    caller: Caller,
    Path(name): Path<String>,
) -> Result<Json<NafView>> {
    let (own, unknown) = (caller.into_name(), no_such_naf(&name));
    let naf = api.stored(move |store| store.naf(&name)).await?.map(NafView::from);
    naf.filter(|naf| own.is_none() || naf.enterprise == own).map(Json).ok_or(unknown)
}

/// Lists NAFs by name.
#[utoipa::path(
    get, path = "/v1/nafs", security(("token" = ["read"])),
    params(
        ("enterprise" = Option<String>, Query, description = "Only this enterprise's."),
        ("after" = Option<String>, Query, description = "The previous page's `next`."),
        Limit,
    ),
    responses((status = 200, body = Listing<NafView, String>)),
)]
async fn list(
    State(api): State<Api>,
    caller: Caller,
    Query(filter): Query<Filter<String>>,
) -> Result<Json<Listing<NafView, String>>> {
    let Page { after, limit } = page(filter.after, filter.limit)?;
    let whose = caller.named_or_own(&api, filter.enterprise).await?.map(|enterprise| enterprise.id);
    let nafs = api.stored(move |store| store.nafs(whose, Page { after: after.as_deref(), limit }));
    Ok(listing(nafs.await?, limit, |naf| naf.name.clone()))
}
