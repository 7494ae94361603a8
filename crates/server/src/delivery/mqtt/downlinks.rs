//! Downlinks that come from a broker.

use anyhow::{Result, ensure};
use serde::Deserialize;
use serde_json::{Value, json};
use simroot_aka::Imsi;
use simroot_best::hse::Binding;

use super::packets::{MAX_PACKET_LEN, Message};
use crate::api::problem::Problem;
use crate::api::{NewDownlink, enqueue_downlink, is_assigned, no_such_sim};
use crate::delivery::Worker;
use crate::offload::offload;

const MAX_REFERENCE_LEN: usize = 256;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Order {
    payload: String,
    expires_in: Option<u64>,
    /// The sender's own, given back in the status.
    reference: Option<String>,
}

/// Queues the message or refuses it for good, and returns its status. After an error it must not
/// be acknowledged, so that the broker sends it again.
pub(super) async fn take(worker: &Worker, imsi: &str, message: &Message) -> Result<Value> {
    let (reference, outcome) = match order(message) {
        Ok(Order { payload, expires_in, reference }) => {
            (reference, queue(worker, imsi, NewDownlink { payload, expires_in }).await)
        }
        Err(problem) => (None, Err(problem)),
    };
    let mut status = match outcome {
        Ok(queued) => queued,
        Err(Problem(status, detail)) => {
            ensure!(!status.is_server_error(), "cannot queue a downlink: {detail}");
            json!({ "status": "refused", "detail": detail })
        }
    };
    status["reference"] = reference.into();
    Ok(status)
}

fn order(message: &Message) -> Result<Order, Problem> {
    if message.retained {
        return Err(Problem::invalid(
            "a retained message is ignored; publish it without the retain flag",
        ));
    }
    let Some(json) = &message.payload else {
        return Err(Problem::invalid(format!(
            "the message is too long; send at most {MAX_PACKET_LEN} octets"
        )));
    };
    let order: Option<Order> = serde_json::from_slice(json).ok();
    order
        .filter(|order| order.reference.as_ref().is_none_or(|text| text.len() <= MAX_REFERENCE_LEN))
        .ok_or_else(|| {
            Problem::invalid("send JSON with `payload` in base64, and optionally `expires_in` in seconds and a `reference` of up to 256 octets")
        })
}

async fn queue(worker: &Worker, imsi: &str, new: NewDownlink) -> Result<Value, Problem> {
    let imsi: Imsi = imsi.parse().map_err(Problem::invalid)?;
    let binding = Binding { imsi, enterprise: worker.feed.enterprise };
    let is_own = offload(&worker.store, move |store| {
        store.sim(imsi)?.map_or(Ok(false), |sim| is_assigned(store, &sim, binding.enterprise))
    });
    if !is_own.await? {
        return Err(no_such_sim(imsi));
    }
    Ok(json!(enqueue_downlink(&worker.store, &worker.role, binding, new).await?))
}
