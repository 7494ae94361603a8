//! Reading the log of uplinks.

use std::time::Duration;

use axum::Json;
use axum::extract::{Query, State};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Serialize};
use simroot_store::{Enterprise, StoredUplink};
use tokio::time::{Instant, sleep_until};

use super::auth::Own;
use super::paging::{Listing, listing, page};
use super::{Api, Problem, Result, Role};
use crate::clock::rfc3339;

const MAX_WAIT_SECONDS: u64 = 60;

/// Other enterprises' traffic wakes a waiting request too, so it looks no more often than this.
const LOOK_INTERVAL: Duration = Duration::from_millis(20);

#[derive(Serialize)]
pub(super) struct UplinkView {
    id: i64,
    imsi: String,
    payload: String,
    received_at: String,
    session: String,
    counter: u32,
}

impl From<StoredUplink> for UplinkView {
    fn from(uplink: StoredUplink) -> Self {
        Self {
            id: uplink.id,
            imsi: uplink.imsi.to_string(),
            payload: STANDARD.encode(uplink.payload),
            received_at: rfc3339(uplink.received_at),
            session: format!("{:02x}", uplink.session),
            counter: uplink.counter,
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Cursor {
    after: Option<i64>,
    limit: Option<u32>,
    /// Seconds to wait for the first uplink.
    #[serde(default)]
    wait: u64,
}

pub(super) async fn list(
    State(api): State<Api>,
    Own(enterprise): Own<Enterprise>,
    Query(cursor): Query<Cursor>,
) -> Result<Json<Listing<UplinkView, i64>>> {
    if cursor.wait > MAX_WAIT_SECONDS {
        return Err(Problem::invalid(format!("give a wait of at most {MAX_WAIT_SECONDS} seconds")));
    }
    let page = page(cursor.after, cursor.limit)?;
    let deadline = Instant::now() + Duration::from_secs(cursor.wait);
    let mut stopping = api.stopping.clone();
    let mut stored = match &api.role {
        Role::Hse { hse, .. } => hse.watch_uplinks(),
        Role::Eas(node) => node.uplinks.subscribe(),
    };
    loop {
        let looked = Instant::now();
        let uplinks = api.stored(move |store| store.uplinks(enterprise.id, page)).await?;
        if !uplinks.is_empty() || looked >= deadline || *stopping.borrow() {
            return Ok(listing(uplinks, page.limit, |uplink| uplink.id));
        }
        tokio::select! {
            _ = stored.changed() => sleep_until(looked + LOOK_INTERVAL).await,
            _ = stopping.changed() => {}
            () = sleep_until(deadline) => {}
        }
    }
}
