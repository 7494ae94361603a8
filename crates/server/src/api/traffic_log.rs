//! Reading and following one device's datagrams.

use std::time::Duration;

use axum::extract::{Query, State};
use axum::{Extension, Json};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::Serialize;
use simroot_best::MessageKind;
use simroot_best::hse::Peer;
use simroot_best::inspect::{Explanation, explain};
use tokio::time::{Instant, sleep_until};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::auth::{Assigned, Bearer, Caller, TokenHash, unauthorized};
use super::paging::page;
use super::scopes::Scope;
use super::traffic::FateView;
use super::uplinks::{Cursor, deadline_after};
use super::{Api, Result, Routes};
use crate::clock::{self, rfc3339};
use crate::traffic::{Direction, Entry, Excerpt, Traffic};

/// Other devices' traffic wakes a waiting request too, so it looks no more often than this.
const LOOK_INTERVAL: Duration = Duration::from_millis(100);

pub(super) fn of_sim_at_hse() -> Routes {
    Routes::new().routes(routes!(list))
}

/// A datagram, or a later verdict on one.
#[derive(Serialize, ToSchema)]
#[schema(as = TrafficEntry)]
struct EntryView {
    id: u64,
    at: String,
    /// `up` or `down`; null for a verdict.
    direction: Option<&'static str>,
    /// Such as `Data` or `Session Request`; null if it could not be read.
    kind: Option<String>,
    #[serde(flatten)]
    fate: FateView,
    /// The faulty field, or a Reject's reason.
    detail: Option<String>,
    dropped: bool,
    /// It names the device's session, but is unverified and has another address. Only the
    /// operator gets its `address` and `datagram`.
    foreign: bool,
    /// The device's, or `non-IP`.
    address: Option<String>,
    server_address: Option<String>,
    session: Option<String>,
    key_id: Option<u8>,
    counter: Option<u32>,
    /// In octets.
    length: usize,
    /// As on the air, in base64. Data needs the scope `uplinks` or `downlinks`.
    datagram: Option<String>,
    /// An accepted reading, in base64. It needs the scope `uplinks`.
    payload: Option<String>,
}

/// Whom the entries are for.
struct Reader<'a> {
    api: &'a Api,
    traffic: &'a Traffic,
    bearer: Bearer,
}

impl Reader<'_> {
    fn view(&self, Entry { id, record, datagram, reading, is_foreign }: Entry) -> EntryView {
        let is_visible = !is_foreign || matches!(self.bearer.caller, Caller::Operator);
        let scope = match record.direction {
            Some(Direction::Down) => Scope::Downlinks,
            _ => Scope::Uplinks,
        };
        let parsed = explain(&datagram, None).ok();
        // Without encryption, a frame is its payload.
        let may_see_data = (self.bearer.scoped.as_ref())
            .is_none_or(|token| token.grant.scopes.contains(&scope.name()))
            && clock::now() < self.api.delivery.expiry(record.at);
        let is_control = parsed.as_ref().is_some_and(|parsed| !parsed.user_plane);
        let has_octets = record.direction.is_some() && is_visible && (is_control || may_see_data);
        let server = match record.peer {
            Some(Peer::Udp { link, .. }) => self.traffic.listeners.get(usize::from(link)),
            _ => None,
        };
        EntryView {
            id,
            at: rfc3339(record.at),
            direction: record.direction.map(Direction::name),
            kind: record.label.kind.map(|kind| kind.to_string()),
            fate: record.fate.into(),
            detail: record
                .detail
                .map(|detail| detail.to_string())
                .or_else(|| rejection(parsed.as_ref()?)),
            dropped: record.fate.dropped().is_some(),
            foreign: is_foreign,
            address: record.peer.filter(|_| is_visible).map(|peer| peer.to_string()),
            server_address: server.map(ToString::to_string),
            session: record.label.session.map(|session| session.to_string()),
            key_id: parsed.as_ref().map(|parsed| parsed.key_id),
            counter: parsed.as_ref().map(|parsed| parsed.counter),
            length: datagram.len(),
            datagram: has_octets.then(|| STANDARD.encode(&datagram)),
            payload: reading.filter(|_| may_see_data).map(|one| STANDARD.encode(one)),
        }
    }
}

/// The reason of a Reject that is in the clear.
fn rejection(parsed: &Explanation) -> Option<String> {
    let reason = parsed.fields.iter().find(|field| field.name == "reason")?;
    (parsed.kind == Some(MessageKind::Reject)).then(|| format!("Reject {}", reason.meaning))
}

#[derive(Serialize, ToSchema)]
struct TrafficPage {
    items: Vec<EntryView>,
    /// What to pass as `after`, if there may be more already.
    next: Option<u64>,
    /// What to pass as `after` to follow the log.
    cursor: u64,
    /// How many entries up to `cursor` are no longer kept.
    missed: u64,
}

/// Reads the device's latest datagrams, oldest first, with what became of each.
#[utoipa::path(
    get, path = "/traffic", security(("token" = ["read"])),
    params(Cursor),
    responses((status = 200, body = TrafficPage)),
)]
async fn list(
    State(api): State<Api>,
    sim: Assigned,
    Extension(bearer): Extension<Bearer>,
    Extension(token): Extension<TokenHash>,
    Query(Cursor { after, limit, wait }): Query<Cursor>,
) -> Result<Json<TrafficPage>> {
    let (deadline, limit) = (deadline_after(wait)?, page(after, limit)?.limit);
    let after = after.map(|id| id.max(0).unsigned_abs());
    let (traffic, mut stopping) = (&*api.hse()?.traffic, api.stopping.clone());
    let mut changes = (wait > 0).then(|| traffic.follow(sim.binding()));
    let Excerpt { entries, missed, cursor } = loop {
        let (looked, excerpt) = (Instant::now(), traffic.excerpt(sim.binding(), after, limit));
        let is_done = !excerpt.entries.is_empty() || looked >= deadline || *stopping.borrow();
        let Some(changes) = changes.as_mut().filter(|_| !is_done) else { break excerpt };
        tokio::select! {
            _ = changes.changed() => sleep_until(looked + LOOK_INTERVAL).await,
            _ = stopping.changed() => {}
            () = sleep_until(deadline) => {}
        }
    };
    // It may have been revoked during the wait.
    token.caller(&api).await?.ok_or_else(unauthorized)?;
    let (reader, next) = (
        Reader { api: &api, traffic, bearer },
        (entries.len() == limit as usize).then_some(cursor),
    );
    let items = entries.into_iter().map(|entry| reader.view(entry)).collect();
    Ok(Json(TrafficPage { items, next, cursor, missed }))
}
