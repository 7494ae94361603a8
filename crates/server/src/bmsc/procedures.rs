//! The associated delivery procedures: file repair and reception reports (TS 33.246 6.7).

use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::{Path, RawQuery, State};
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::{get, post};
use axum::{Extension, Router};
use simroot_aka::Imsi;
use simroot_mbms::download::repair::{CONTAINER_TYPE, Request};
use simroot_mbms::download::report;
use simroot_store::{BroadcastFile, Reception, Store};

use super::requests::{Refusal, refusal, unavailable};
use super::{Bmsc, Subscriber};
use crate::clock;
use crate::offload::offload;

const MAX_REPORTED_FILES: usize = 64;

/// Of one SIM, repairs and reports together. Each reads up to 512 KiB, or commits.
pub(super) const REQUESTS_PER_MINUTE: u8 = 240;

/// They are served behind Digest under the MRK.
pub(super) fn routes() -> Router<Arc<Bmsc>> {
    Router::new().route("/repair/{name}", get(repair)).route("/reports/{name}", post(reports))
}

/// A device takes 503 as a reason to try again, and its retries span a minute.
fn admit(bmsc: &Bmsc, imsi: Imsi) -> Result<(), Refusal> {
    bmsc.procedure_allowance.take(imsi).then_some(()).ok_or_else(|| {
        let detail = format!("a SIM may ask {REQUESTS_PER_MINUTE} times a minute; try again later");
        refusal(StatusCode::SERVICE_UNAVAILABLE, detail)
    })
}

/// A file of a service that the device is registered for.
fn file(
    store: &dyn Store,
    imsi: Imsi,
    name: &str,
    location: &str,
) -> Result<BroadcastFile, Refusal> {
    let broadcast = match store.broadcast(name).map_err(unavailable)? {
        Some(one) if store.is_registered(one.id, imsi).map_err(unavailable)? => one,
        _ => {
            return Err(refusal(
                StatusCode::FORBIDDEN,
                "this SIM is not registered for that service",
            ));
        }
    };
    let found = store.broadcast_file(broadcast.id, location, clock::now()).map_err(unavailable)?;
    found.ok_or_else(|| {
        refusal(StatusCode::NOT_FOUND, "the server does not have that file, or no longer")
    })
}

async fn repair(
    State(bmsc): State<Arc<Bmsc>>,
    Extension(Subscriber { imsi, .. }): Extension<Subscriber>,
    Path(name): Path<String>,
    RawQuery(query): RawQuery,
) -> Result<impl IntoResponse, Refusal> {
    admit(&bmsc, imsi)?;
    let answer =
        move |store: &dyn Store| Ok(symbols(store, imsi, &name, &query.unwrap_or_default()));
    let container = offload(&bmsc.store, answer).await.map_err(unavailable)??;
    bmsc.counters.repair_octets.inc_by(container.len() as u64);
    Ok(([(header::CONTENT_TYPE, CONTAINER_TYPE)], container))
}

fn symbols(store: &dyn Store, imsi: Imsi, name: &str, query: &str) -> Result<Vec<u8>, Refusal> {
    let malformed = || {
        let form =
            "ask as in ?fileURI=URI&SBN=3;ESI=5,8-11&SBN=6-7, for source symbols that the file has";
        refusal(StatusCode::BAD_REQUEST, form)
    };
    let request = Request::parse(query).ok_or_else(malformed)?;
    let BroadcastFile { id, terms, .. } = file(store, imsi, name, &request.location)?;
    let mut container = Vec::new();
    for run in request.runs(&terms.layout).ok_or_else(malformed)? {
        let (offset, len) = run.extent(&terms.layout);
        let octets = store.file_octets(id, offset, len).map_err(unavailable)?;
        let octets = octets
            .ok_or_else(|| refusal(StatusCode::NOT_FOUND, "that file was sent without repair"))?;
        run.write(&terms.layout, &octets, &mut container);
    }
    Ok(container)
}

async fn reports(
    State(bmsc): State<Arc<Bmsc>>,
    Extension(Subscriber { imsi, .. }): Extension<Subscriber>,
    Path(name): Path<String>,
    body: Bytes,
) -> Result<(), Refusal> {
    admit(&bmsc, imsi)?;
    let outcomes = report::parse(&body).filter(|all| (1..=MAX_REPORTED_FILES).contains(&all.len()));
    let outcomes = outcomes.ok_or_else(|| {
        let detail =
            format!("send a receptionReport with 1 to {MAX_REPORTED_FILES} fileURI elements");
        refusal(StatusCode::BAD_REQUEST, detail)
    })?;
    let record = move |store: &dyn Store| {
        let reception = |outcome: &report::Outcome| {
            let BroadcastFile { id, .. } = file(store, imsi, &name, &outcome.location)?;
            Ok((id, Reception { imsi, received: outcome.received, reported_at: clock::now() }))
        };
        match outcomes.iter().map(reception).collect::<Result<Vec<_>, Refusal>>() {
            Ok(receptions) => store.report_receptions(&receptions).map(Ok),
            Err(refusal) => Ok(Err(refusal)),
        }
    };
    offload(&bmsc.store, record).await.map_err(unavailable)?
}
