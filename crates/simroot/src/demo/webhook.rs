//! A reading on its way to a back end.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpListener};
use std::sync::mpsc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use openssl::hash::MessageDigest;
use openssl::pkey::PKey;
use openssl::sign::Signer;
use serde_json::{Value, json};
use simroot_crypto::constant_time_eq;

use super::Stage;
use crate::output::line;

const PATIENCE: Duration = Duration::from_secs(30);
const MAX_REQUEST_LEN: u64 = 16 << 10;

struct Request {
    headers: HashMap<String, String>,
    body: Vec<u8>,
}

pub(super) fn run(stage: &mut Stage) -> Result<()> {
    stage.step("acme adds a webhook. Its back end fails once, and gets the reading again.")?;
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    let url = format!("http://{}/readings", listener.local_addr()?);
    let added = stage.api.json("POST", "/enterprises/acme/integrations", &json!({ "url": url }))?;
    let secret = added["secret"].as_str().and_then(|secret| secret.strip_prefix("whsec_"));
    let key = STANDARD.decode(secret.context("the webhook got no secret")?)?;

    let (statuses, (sender, requests)) = (["503 Service Unavailable", "200 OK"], mpsc::channel());
    std::thread::spawn(move || statuses.map(|status| sender.send(answer(&listener, status))));
    stage.send(&stage.config(0), "21.8 C")?;
    for status in statuses {
        let Request { headers, body } =
            requests.recv_timeout(PATIENCE).context("no webhook came")??;
        let header = |name| headers.get(name).map_or("", String::as_str);
        let (id, key) = (header("webhook-id"), PKey::hmac(&key)?);
        let signed = [format!("{id}.{}.", header("webhook-timestamp")).as_bytes(), &body].concat();
        let mac = Signer::new(MessageDigest::sha256(), &key)?.sign_oneshot_to_vec(&signed)?;
        let expected = format!("v1,{}", STANDARD.encode(mac));
        ensure!(
            constant_time_eq(expected.as_bytes(), header("webhook-signature").as_bytes()),
            "the webhook's signature should verify"
        );
        let uplink: Value = serde_json::from_slice(&body)?;
        ensure!(
            id == format!("uplink_{}", stage.last_uplink)
                && uplink["payload"] == STANDARD.encode("21.8 C"),
            "the back end got {id}: {uplink}"
        );
        line(format_args!(
            "   the back end gets {id}, verifies its signature, and answers {status}"
        ))?;
    }
    let path = format!("/enterprises/acme/integrations/{}", added["id"]);
    stage.api.send("DELETE", &path, None).map(drop)
}

fn answer(listener: &TcpListener, status: &str) -> Result<Request> {
    let (stream, _) = listener.accept()?;
    let (mut reader, mut headers) =
        (BufReader::new((&stream).take(MAX_REQUEST_LEN)), HashMap::new());
    for line in reader.by_ref().lines().skip(1) {
        let line = line?;
        let Some((name, value)) = line.split_once(": ") else { break };
        headers.insert(name.to_ascii_lowercase(), value.to_owned());
    }
    let len = headers.get("content-length").context("the webhook has no length")?.parse()?;
    let mut body = Vec::new();
    reader.take(len).read_to_end(&mut body)?;
    write!(&stream, "HTTP/1.1 {status}\r\nconnection: close\r\ncontent-length: 0\r\n\r\n")?;
    Ok(Request { headers, body })
}
