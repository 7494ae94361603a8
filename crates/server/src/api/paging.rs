//! Lists come in pages: `?after=KEY&limit=N` gives `{"items": [...], "next": KEY or null}`.

use axum::Json;
use serde::{Deserialize, Serialize};
use simroot_store::Page;

use super::{Problem, Result};

const DEFAULT_LIMIT: u32 = 100;
const MAX_LIMIT: u32 = 1000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Paging<Key> {
    pub(super) after: Option<Key>,
    pub(super) limit: Option<u32>,
}

#[derive(Serialize)]
pub(super) struct Listing<Item, Key> {
    items: Vec<Item>,
    /// What to pass as `after`, if there may be more.
    next: Option<Key>,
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
