//! Lists come in pages: `?after=KEY&limit=N` gives `{"items": [...], "next": KEY or null}`.

use axum::Json;
use serde::{Deserialize, Serialize};
use simroot_store::Page;
use utoipa::openapi::path::{Parameter, ParameterBuilder, ParameterIn};
use utoipa::openapi::schema::SchemaType;
use utoipa::openapi::{KnownFormat, ObjectBuilder, SchemaFormat, Type};
use utoipa::{IntoParams, PartialSchema, ToSchema};

use super::{Problem, Result};

const DEFAULT_LIMIT: u32 = 100;
const MAX_LIMIT: u32 = 1000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Paging<Key> {
    pub(super) after: Option<Key>,
    pub(super) limit: Option<u32>,
}

/// The query of a list that the operator may narrow to one enterprise.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Filter<Key> {
    pub(super) enterprise: Option<String>,
    pub(super) after: Option<Key>,
    pub(super) limit: Option<u32>,
}

/// A [`Filter`]'s `limit` in the OpenAPI document, for a route that describes the rest itself.
pub(super) struct Limit;

fn named(name: &str) -> ParameterBuilder {
    ParameterBuilder::new().name(name).parameter_in(ParameterIn::Query)
}

fn after<Key: PartialSchema>() -> Parameter {
    let after = named("after").description(Some("The previous page's `next`."));
    after.schema(Some(Key::schema())).build()
}

impl<Key: PartialSchema> IntoParams for Paging<Key> {
    fn into_params(_: impl Fn() -> Option<ParameterIn>) -> Vec<Parameter> {
        let limit = ObjectBuilder::new()
            .schema_type(Type::Integer)
            .minimum(Some(1))
            .maximum(Some(MAX_LIMIT))
            .default(Some(DEFAULT_LIMIT.into()));
        vec![after::<Key>(), named("limit").schema(Some(limit)).build()]
    }
}

impl<Key: PartialSchema> IntoParams for Filter<Key> {
    fn into_params(place: impl Fn() -> Option<ParameterIn>) -> Vec<Parameter> {
        let enterprise = named("enterprise").schema(Some(String::schema())).build();
        [vec![enterprise, after::<Key>()], Limit::into_params(place)].concat()
    }
}

impl IntoParams for Limit {
    fn into_params(_: impl Fn() -> Option<ParameterIn>) -> Vec<Parameter> {
        let limit = ObjectBuilder::new()
            .schema_type(Type::Integer)
            .format(Some(SchemaFormat::KnownFormat(KnownFormat::Int64)))
            .minimum(Some(1))
            .maximum(Some(MAX_LIMIT));
        vec![named("limit").schema(Some(limit)).build()]
    }
}

#[derive(Serialize, ToSchema)]
pub(super) struct Listing<Item, Key> {
    items: Vec<Item>,
    #[schema(schema_with = next_schema, required)]
    next: Option<Key>,
}

/// utoipa would leave the null out of a generic `Option`.
fn next_schema() -> ObjectBuilder {
    ObjectBuilder::new()
        .schema_type(SchemaType::from_iter([Type::Integer, Type::String, Type::Null]))
        .description(Some("What to pass as `after`, if there may be more."))
}

pub(super) fn page<Key>(after: Option<Key>, limit: Option<u32>) -> Result<Page<Key>> {
    match limit.unwrap_or(DEFAULT_LIMIT) {
        limit @ 1..=MAX_LIMIT => Ok(Page { after, limit }),
        _ => Err(Problem::invalid(format!("give a limit from 1 to {MAX_LIMIT}"))),
    }
}

pub(super) fn listing<Stored, Item: From<Stored>, Key>(
    stored: Vec<Stored>,
    limit: u32,
    key: impl Fn(&Stored) -> Key,
) -> Json<Listing<Item, Key>> {
    let next = stored.last().filter(|_| stored.len() == limit as usize).map(key);
    Json(Listing { items: stored.into_iter().map(Item::from).collect(), next })
}

/// A list that is short enough for one page.
pub(super) fn whole<Stored, Item: From<Stored>, Key>(
    stored: Vec<Stored>,
) -> Json<Listing<Item, Key>> {
    Json(Listing { items: stored.into_iter().map(Item::from).collect(), next: None })
}
