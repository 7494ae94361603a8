//! `simroot uplinks`, `downlink` and `downlinks`.

use std::time::Duration;

use anyhow::Result;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use clap::Args;
use serde_json::{Value, json};

use super::SimPath;
use crate::api_client::{ApiClient, escape, items};
use crate::arguments::{Globals, Payload, duration};
use crate::output::{self, field};

#[derive(Args)]
pub(crate) struct Uplinks {
    /// The enterprise
    name: String,
    /// Go on printing readings as they arrive
    #[arg(long)]
    follow: bool,
    /// Begin after the reading with this ID
    #[arg(long, value_name = "ID", default_value_t = 0)]
    after: i64,
}

#[derive(Args)]
pub(crate) struct Downlink {
    #[command(flatten)]
    sim: SimPath,
    #[command(flatten)]
    payload: Payload,
    /// How long it waits for the device [default: 24h]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    expires_in: Option<Duration>,
}

pub(super) fn uplinks(arguments: &Uplinks, api: &ApiClient, globals: &Globals) -> Result<()> {
    let (name, wait) = (escape(&arguments.name), if arguments.follow { 30 } else { 0 });
    let mut after = arguments.after;
    loop {
        let page =
            api.get(&format!("/enterprises/{name}/uplinks?limit=1000&after={after}&wait={wait}"))?;
        if let Some(through) = page["missed"]["through"].as_i64() {
            // From 0, whatever is retained was asked for.
            if after > 0 {
                output::warn(format_args!(
                    "readings after {after}, up to {through}, were deleted before they were read; read sooner, or raise retention.uplinks"
                ));
            }
            after = through;
        }
        for uplink in items(&page) {
            let [id, time, imsi] = ["id", "received_at", "imsi"].map(|name| field(uplink, name));
            globals.print(uplink, format_args!("{id:>6}  {time}  {imsi}  {}", payload(uplink)))?;
            after = uplink["id"].as_i64().unwrap_or(after);
        }
        if page["next"].is_null() && !arguments.follow {
            return Ok(());
        }
    }
}

pub(super) fn downlink(arguments: Downlink, api: &ApiClient, globals: &Globals) -> Result<()> {
    let expires_in = arguments.expires_in.map(|time| time.as_secs());
    let body = json!({ "payload": STANDARD.encode(arguments.payload.octets()?), "expires_in": expires_in });
    let queued = api.json("POST", &format!("{}/downlinks", arguments.sim), &body)?;
    globals.print(
        &queued,
        format_args!(
            "Downlink {} is queued until {}.",
            field(&queued, "id"),
            field(&queued, "expires_at")
        ),
    )
}

pub(super) fn downlinks(sim: &SimPath, api: &ApiClient, globals: &Globals) -> Result<()> {
    api.for_each(&format!("{sim}/downlinks?"), |downlink| {
        let [id, time, status] = ["id", "queued_at", "status"].map(|name| field(downlink, name));
        globals.print(downlink, format_args!("{id:>6}  {time}  {status:<8}  {}", payload(downlink)))
    })
}

fn payload(message: &Value) -> String {
    let octets = message["payload"].as_str().and_then(|text| STANDARD.decode(text).ok());
    octets.map_or_else(|| field(message, "payload"), |octets| output::payload(&octets))
}
