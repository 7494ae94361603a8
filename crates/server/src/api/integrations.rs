//! An enterprise's integrations, and their backlogs.

use axum::Json;
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use serde::Deserialize;
use serde_json::{Value, json};
use simroot_store::{Enterprise, Integration, Progress};

use super::auth::Own;
use super::downlinks::Numbered;
use super::paging::{Listing, Paging, listing, page};
use super::{Api, Problem, Result};
use crate::clock::{self, rfc3339};
use crate::delivery::Settings;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Start {
    after: Option<i64>,
}

pub(super) async fn add(
    State(api): State<Api>,
    Own(enterprise): Own<Enterprise>,
    Query(Start { after }): Query<Start>,
    Json(settings): Json<Settings>,
) -> Result<(StatusCode, Json<Value>)> {
    let added = api.delivery.add(&enterprise, settings, after.map(|id| id.max(0))).await?;
    let mut view = view(&api, &added).await?;
    if let Some(secret) = Settings::from_stored(&added.settings).map_err(Problem::internal)?.secret
    {
        view["secret"] = secret.as_str().into();
    }
    Ok((StatusCode::CREATED, Json(view)))
}

pub(super) async fn list(
    State(api): State<Api>,
    Own(enterprise): Own<Enterprise>,
    Query(paging): Query<Paging<i64>>,
) -> Result<Json<Listing<Value, Value>>> {
    let page = page(paging.after, paging.limit)?;
    let mut all = api.stored(move |store| store.integrations(Some(enterprise.id))).await?;
    all.retain(|one| Some(one.id) > page.after);
    all.truncate(page.limit as usize);
    let mut views = Vec::new();
    for integration in &all {
        views.push(view(&api, integration).await?);
    }
    Ok(listing(views, page.limit, |view| view["id"].clone()))
}

pub(super) async fn show(
    State(api): State<Api>,
    Own(enterprise): Own<Enterprise>,
    Path(Numbered { id }): Path<Numbered>,
) -> Result<Json<Value>> {
    let all = api.stored(move |store| store.integrations(Some(enterprise.id))).await?;
    let found = all.iter().find(|one| one.id == id).ok_or_else(|| no_such_integration(id))?;
    view(&api, found).await.map(Json)
}

pub(super) async fn remove(
    State(api): State<Api>,
    Own(enterprise): Own<Enterprise>,
    Path(Numbered { id }): Path<Numbered>,
) -> Result<StatusCode> {
    let had = api.delivery.remove(enterprise.id, id).await?;
    had.then_some(StatusCode::NO_CONTENT).ok_or_else(|| no_such_integration(id))
}

/// For a reader that keeps its own cursor.
pub(super) async fn backlog(
    State(api): State<Api>,
    Own(Enterprise { id, .. }): Own<Enterprise>,
    Query(Start { after }): Query<Start>,
) -> Result<Json<Value>> {
    let mut view = backlog_view(&api, id, after.unwrap_or(0)).await?;
    let deleted = api.stored(move |store| store.deleted_uplinks(id)).await?;
    view["deleted"] = json!({ "count": deleted.count, "through": deleted.through });
    Ok(Json(view))
}

fn no_such_integration(id: i64) -> Problem {
    Problem::not_found(format!(
        "there is no integration {id}; `simroot integration list` shows them"
    ))
}

/// Without its secret or password.
async fn view(api: &Api, integration: &Integration) -> Result<Value> {
    let settings = Settings::from_stored(&integration.settings).map_err(Problem::internal)?;
    let Progress { cursor, failing, last_error } = &integration.progress;
    let backlog = backlog_view(api, integration.enterprise, *cursor).await?;
    let last_error =
        last_error.as_ref().map(|(at, detail)| json!({ "at": rfc3339(*at), "detail": detail }));
    Ok(json!({
        "id": integration.id,
        "kind": settings.target().map_err(Problem::internal)?.kind,
        "url": settings.url,
        "has_ca": settings.ca.is_some(),
        "username": settings.username,
        "client_id": settings.client_id,
        "topic_prefix": settings.topic_prefix,
        "downlinks": settings.downlinks,
        "format": settings.format,
        "added_at": rfc3339(integration.added_at),
        "status": if *failing { "failing" } else { "ok" },
        "cursor": cursor,
        "backlog": backlog,
        "expired": integration.expired,
        "last_error": last_error,
    }))
}

async fn backlog_view(api: &Api, enterprise: i64, after: i64) -> Result<Value> {
    let backlog = api.stored(move |store| store.backlog(enterprise, after)).await?;
    let age =
        backlog.oldest.map(|at| clock::now().as_millis().saturating_sub(at.as_millis()) / 1000);
    Ok(json!({
        "count": backlog.count,
        "oldest_age": age,
        "expires_at": backlog.oldest.map(|at| rfc3339(api.delivery.expiry(at))),
        "expiring": backlog.oldest.is_some_and(|at| api.delivery.is_expiring(at)),
    }))
}
