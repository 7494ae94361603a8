//! Tokens with fewer rights than the operator's or an enterprise's own.

use std::time::Duration;

use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use axum::{Extension, Json};
use serde::{Deserialize, Serialize};
use simroot_store::{Grant, Token};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::auth::{Bearer, Caller};
use super::enterprises::token_and_hash;
use super::paging::{Filter, Listing, listing, page};
use super::scopes::Scope;
use super::{Api, Problem, Result, Routes};
use crate::clock::{self, rfc3339};

/// For the operator, and for each enterprise.
const MAX_TOKENS: u32 = 256;
const MAX_NAME_LEN: usize = 64;
const MAX_EXPIRY_SECONDS: u64 = 3650 * 86_400;

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(list, add)).routes(routes!(revoke)).routes(routes!(caller))
}

#[derive(Serialize, ToSchema)]
#[schema(as = Token)]
struct TokenView {
    id: i64,
    name: String,
    /// Whom it acts for; null for the operator.
    enterprise: Option<String>,
    #[schema(value_type = Vec<Scope>)]
    scopes: Vec<String>,
    created_at: String,
    expires_at: Option<String>,
    /// Shown once, when it is made.
    #[serde(skip_serializing_if = "Option::is_none")]
    token: Option<String>,
}

impl From<Token> for TokenView {
    fn from(Token { id, grant }: Token) -> Self {
        Self {
            id,
            name: grant.name,
            enterprise: grant.enterprise.map(|enterprise| enterprise.name),
            scopes: grant.scopes,
            created_at: rfc3339(grant.created_at),
            expires_at: grant.expires_at.map(rfc3339),
            token: None,
        }
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewToken {
    /// What it is for.
    #[schema(min_length = 1, max_length = 64)]
    name: String,
    /// Whom it acts for; by default the caller.
    enterprise: Option<String>,
    #[schema(min_items = 1)]
    scopes: Vec<Scope>,
    /// In seconds; by default never.
    #[schema(minimum = 1, maximum = 315_360_000)]
    expires_in: Option<u64>,
}

/// Makes a scoped token.
#[utoipa::path(
    post, path = "/v1/tokens", security(("token" = ["root"])),
    request_body = NewToken,
    responses((status = 201, body = TokenView)),
)]
async fn add(
    State(api): State<Api>,
    caller: Caller,
    Json(new): Json<NewToken>,
) -> Result<(StatusCode, Json<TokenView>)> {
    let enterprise = caller.named_or_own(&api, new.enterprise).await?;
    if !(1..=MAX_NAME_LEN).contains(&new.name.chars().count())
        || new.name.contains(char::is_control)
    {
        return Err(Problem::invalid(
            "give a name of 1 to 64 characters, none a control character",
        ));
    } else if new.scopes.is_empty() {
        return Err(Problem::invalid("give at least one scope"));
    } else if new.expires_in.is_some_and(|seconds| !(1..=MAX_EXPIRY_SECONDS).contains(&seconds)) {
        return Err(Problem::invalid("give an expiry from 1 second to 3,650 days, or none"));
    }
    let mut scopes: Vec<_> = new.scopes.into_iter().map(Scope::name).collect();
    scopes.sort();
    scopes.dedup();
    let created_at = clock::now();
    let expires_at = new.expires_in.map(|seconds| created_at.after(Duration::from_secs(seconds)));
    let grant = Grant { name: new.name, enterprise, scopes, created_at, expires_at };
    let (token, hash) = token_and_hash()?;
    let added = api.stored(move |store| store.add_token(&grant, &hash, MAX_TOKENS)).await?;
    let added = added.ok_or_else(|| {
        let detail = format!("there are {MAX_TOKENS} tokens already; revoke one first");
        Problem::new(StatusCode::CONFLICT, detail)
    })?;
    Ok((StatusCode::CREATED, Json(TokenView { token, ..added.into() })))
}

/// Lists scoped tokens. The operator sees everyone's.
#[utoipa::path(
    get, path = "/v1/tokens", security(("token" = ["root"])),
    params(Filter<i64>),
    responses((status = 200, body = Listing<TokenView, i64>)),
)]
async fn list(
    State(api): State<Api>,
    caller: Caller,
    Query(filter): Query<Filter<i64>>,
) -> Result<Json<Listing<TokenView, i64>>> {
    let page = page(filter.after, filter.limit)?;
    let whose = caller.named_or_own(&api, filter.enterprise).await?.map(|one| one.id);
    Ok(listing(api.stored(move |store| store.tokens(whose, page)).await?, page.limit, |one| one.id))
}

/// Revokes a scoped token at once.
#[utoipa::path(
    delete, path = "/v1/tokens/{id}", security(("token" = ["root"])),
    params(("id" = i64, Path)),
    responses((status = 204)),
)]
async fn revoke(State(api): State<Api>, caller: Caller, Path(id): Path<i64>) -> Result<StatusCode> {
    let whose = caller.named_or_own(&api, None).await?.map(|one| one.id);
    let had = api.stored(move |store| store.revoke_token(whose, id)).await?;
    had.then_some(StatusCode::NO_CONTENT).ok_or_else(|| {
        Problem::not_found(format!("there is no token {id}; `simroot token list` shows them"))
    })
}

#[derive(Serialize, ToSchema)]
#[schema(as = Caller)]
struct CallerView {
    /// Null for the operator.
    enterprise: Option<String>,
    /// Null if the token has every right of its holder.
    scoped: Option<TokenView>,
}

/// Tells whom the request's token acts for, and what it may do.
#[utoipa::path(
    get, path = "/v1/caller", security(("token" = [])),
    responses((status = 200, body = CallerView)),
)]
async fn caller(Extension(Bearer { caller, scoped }): Extension<Bearer>) -> Json<CallerView> {
    Json(CallerView { enterprise: caller.into_name(), scoped: scoped.map(TokenView::from) })
}
