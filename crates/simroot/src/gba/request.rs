//! An HTTP request to a NAF, from the command line.

use std::io::Write;

use anyhow::{Context, Result, ensure};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use clap::Args;
use serde_json::json;
use simroot_client::gba::{Response, UaProtocol, UaRequest};

use crate::arguments::{Globals, Payload};

#[derive(Args)]
#[group(id = "ua")]
pub(crate) struct Request {
    /// An http:// URL
    url: String,
    /// The NAF's name, which its realm must have [default: the URL's host]
    #[arg(long, value_name = "FQDN")]
    naf: Option<String>,
    /// The Ua security protocol identifier
    #[arg(long, value_name = "HEX", default_value_t = UaProtocol::HTTP_DIGEST)]
    ua_protocol: UaProtocol,
    /// The HTTP method [default: POST with a payload, otherwise GET]
    #[arg(long)]
    method: Option<String>,
    /// The payload's media type
    #[arg(long, value_name = "TYPE", default_value = "application/octet-stream")]
    content_type: String,
    #[command(flatten)]
    payload: Payload,
}

impl Request {
    /// Has it sent, and prints the response.
    pub(crate) fn run(
        self,
        globals: &Globals,
        send: impl FnOnce(&UaRequest) -> Result<Response>,
    ) -> Result<()> {
        let Self { url, naf, ua_protocol, method, content_type, payload } = self;
        let (body, headers) = (payload.octets()?, [("content-type", &*content_type)]);
        let method = method.as_deref().unwrap_or(if body.is_empty() { "GET" } else { "POST" });
        let mut request = UaRequest::new(method, &url);
        (request.naf, request.protocol, request.body) = (naf.as_deref(), ua_protocol, &body);
        request.headers = if body.is_empty() { &[] } else { &headers };
        let response = send(&request)?;
        if globals.json {
            let value =
                json!({ "status": response.status, "payload": STANDARD.encode(&response.body) });
            globals.print(&value, "")?;
        } else {
            std::io::stdout()
                .write_all(&response.body)
                .context("cannot write to standard output")?;
        }
        ensure!(response.status < 400, "the NAF took the key, and answered {}", response.status);
        Ok(())
    }
}
