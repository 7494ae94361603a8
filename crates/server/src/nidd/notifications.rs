//! What the SCEF tells the HSE: uplink data, and the status of configurations and deliveries.

use std::sync::Arc;

use axum::extract::{DefaultBodyLimit, State};
use axum::http::StatusCode;
use axum::routing::post;
use axum::{Extension, Json, Router, middleware};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::Deserialize;
use simroot_best::hse::Peer;
use simroot_store::{NonIpRoute, Store};
use simroot_web::Remote;

use super::scef::{NOTIFICATIONS, Scef};
use crate::api::problem::{self, Problem};
use crate::hse::{HseHandle, Stalled};
use crate::offload::offload;
use crate::traffic::Fate;

const MAX_BODY_LEN: usize = 16 << 10;
const MAX_IDENTITY_LEN: usize = 255;

type Shared = (Arc<Scef>, Arc<dyn Store>, HseHandle);

/// The notifications share one destination, and differ in their fields.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Notification {
    nidd_configuration: Option<String>,
    external_id: Option<String>,
    msisdn: Option<String>,
    data: Option<String>,
    status: Option<String>,
    delivery_status: Option<String>,
}

pub(super) fn router(scef: Arc<Scef>, store: Arc<dyn Store>, hse: HseHandle) -> Router {
    Router::new()
        .route(NOTIFICATIONS, post(notified))
        .layer(DefaultBodyLimit::max(MAX_BODY_LEN))
        .layer(middleware::map_response(problem::for_every_error))
        .with_state((scef, store, hse))
}

async fn notified(
    State((scef, store, hse)): State<Shared>,
    Extension(remote): Extension<Remote>,
    Json(notification): Json<Notification>,
) -> Result<StatusCode, Problem> {
    if remote.names.is_some_and(|names| !names.contains(&scef.name)) {
        return Err(Problem::new(
            StatusCode::FORBIDDEN,
            "this certificate does not have the SCEF's name; check nidd.scef_name",
        ));
    }
    let Notification { nidd_configuration, external_id, msisdn, data, status, delivery_status } =
        notification;
    let Some(data) = data else {
        let is_bad =
            |status: &String| status.starts_with("TERMINATED") || status.starts_with("FAILURE");
        if let Some(status) = status.or(delivery_status).filter(is_bad) {
            scef.warn(format_args!(
                "the SCEF reports {status:?} for {:?}",
                external_id.or(msisdn).unwrap_or_default()
            ));
        }
        return Ok(StatusCode::NO_CONTENT);
    };
    let count = |fate| hse.traffic.note(fate);
    let bad = |detail| {
        count(Fate::InvalidNotification);
        Problem::new(StatusCode::BAD_REQUEST, detail)
    };
    let datagram = STANDARD.decode(data).map_err(|_| bad("give data in base64"))?;
    let identity = (external_id.filter(|id| id.contains('@')))
        .or(msisdn
            .filter(|number| !number.is_empty() && number.bytes().all(|c| c.is_ascii_digit())))
        .filter(|identity| identity.len() <= MAX_IDENTITY_LEN)
        .ok_or_else(|| {
            bad("give an externalId with its @, or an msisdn in digits, of at most 255 characters")
        })?;
    let configuration = nidd_configuration.as_deref().and_then(|link| scef.configuration_id(link));
    let configuration = configuration
        .ok_or_else(|| bad("niddConfiguration must link to a configuration of nidd.scs_as_id"))?
        .into();
    // The SCEF may try again, which a device without receipts would not.
    if hse.is_stalled() {
        count(Fate::DatabaseStalled);
        return Err(Stalled.into());
    }
    let route = NonIpRoute { identity, configuration };
    let device = offload(&store, move |store| store.note_route(&route)).await?;
    let outcome = hse.receive(Peer::NonIp(device), datagram).await?;
    tracing::debug!(device, ?outcome, "non-IP datagram");
    Ok(StatusCode::NO_CONTENT)
}
