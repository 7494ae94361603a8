//! Webhooks, signed as the Standard Webhooks convention has it.

use std::collections::HashMap;
use std::convert::Infallible;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result, bail};
use axum::http::{Request, StatusCode, header};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use futures_util::future::join_all;
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use simroot_store::StoredUplink;
use simroot_web::Poster;
use tokio::time::timeout;
use zeroize::Zeroizing;

use super::{Worker, event};

const SECRET_PREFIX: &str = "whsec_";

/// The most requests at once. One device's uplinks share a lane, and so stay in order.
const LANES: usize = 8;
const TIMEOUT: Duration = Duration::from_secs(15);
const IDLE: Duration = Duration::from_secs(20);

pub(super) fn new_secret() -> Result<Zeroizing<String>> {
    let mut key = Zeroizing::new([0; 32]);
    getrandom::fill(&mut *key)?;
    let mut secret = Zeroizing::new(String::with_capacity(64));
    secret.push_str(SECRET_PREFIX);
    STANDARD.encode_string(key.as_slice(), &mut secret);
    Ok(secret)
}

pub(super) fn signing_key(secret: &str) -> Result<Hmac<Sha256>> {
    let key = secret.strip_prefix(SECRET_PREFIX).and_then(|text| STANDARD.decode(text).ok());
    let key = key.map(Zeroizing::new).filter(|key| (24..=64).contains(&key.len()));
    key.and_then(|key| Hmac::new_from_slice(&key).ok()).context(
        "give a `secret` of whsec_ and 24 to 64 octets in base64, or none to have one made",
    )
}

fn signature(key: &Hmac<Sha256>, id: &str, timestamp: u64, body: &str) -> String {
    let mac = key.clone().chain_update(format!("{id}.{timestamp}.{body}")).finalize();
    format!("v1,{}", STANDARD.encode(mac.into_bytes()))
}

pub(super) async fn run(worker: &Worker) -> Result<Infallible> {
    let key = signing_key(worker.settings.secret.as_deref().map_or("", String::as_str))?;
    let mut lanes: [Lane; LANES] =
        std::array::from_fn(|_| Lane { worker, key: &key, connection: None });
    loop {
        let Ok(batch) = timeout(IDLE, worker.feed.next()).await else {
            lanes.iter_mut().for_each(|lane| lane.connection = None);
            continue;
        };
        let (mut shares, mut lane_of) = ([const { Vec::new() }; LANES], HashMap::new());
        for uplink in batch? {
            let next = lane_of.len() % LANES;
            shares[*lane_of.entry(uplink.imsi).or_insert(next)].push(uplink);
        }
        let sending: Vec<_> =
            lanes.iter_mut().zip(shares).map(|(lane, share)| lane.deliver(share)).collect();
        join_all(sending).await.into_iter().collect::<Result<()>>()?;
    }
}

struct Lane<'a> {
    worker: &'a Worker,
    key: &'a Hmac<Sha256>,
    connection: Option<Poster>,
}

impl Lane<'_> {
    async fn deliver(&mut self, uplinks: Vec<StoredUplink>) -> Result<()> {
        for uplink in uplinks {
            let status = self.post(&uplink).await?;
            if status.is_redirection() {
                bail!(
                    "the endpoint answered {status}, and redirects are not followed; give the final URL"
                );
            } else if !status.is_success() {
                bail!("the endpoint answered {status} to uplink {}; it must answer 2xx", uplink.id);
            }
            self.worker.feed.delivered(uplink.id);
        }
        Ok(())
    }

    async fn post(&mut self, uplink: &StoredUplink) -> Result<StatusCode> {
        loop {
            let (poster, is_fresh) = match self.connection.take() {
                Some(poster) => (poster, false),
                None => (Poster::new(self.worker.dialler.stream().await?).await?, true),
            };
            match timeout(TIMEOUT, poster.send(self.request(uplink)?)).await {
                Ok(Ok((status, poster))) => {
                    self.connection = poster;
                    return Ok(status);
                }
                // The endpoint may have closed it while it was idle.
                Ok(Err(_)) if !is_fresh => {}
                Ok(Err(error)) => {
                    bail!("no HTTP answer ({error}); check the URL's scheme and port")
                }
                Err(_) => bail!(
                    "no answer within {TIMEOUT:?}; have the endpoint answer before it does slow work"
                ),
            }
        }
    }

    fn request(&self, uplink: &StoredUplink) -> Result<Request<String>> {
        let (id, body) = (format!("uplink_{}", uplink.id), event(uplink.clone())?);
        // The system's clock as it is, since the receiver compares it with its own.
        let timestamp = SystemTime::now().duration_since(UNIX_EPOCH)?.as_secs();
        let target = &self.worker.dialler.target;
        Ok(Request::post(&target.path)
            .header(header::HOST, &target.authority)
            .header(header::CONTENT_TYPE, "application/json")
            .header(header::USER_AGENT, "simroot")
            .header("webhook-signature", signature(self.key, &id, timestamp, &body))
            .header("webhook-id", id)
            .header("webhook-timestamp", timestamp)
            .body(body)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The example that the convention's reference libraries test with.
    #[test]
    fn the_published_example_has_its_signature() {
        let key = signing_key("whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw").unwrap();
        assert_eq!(
            signature(
                &key,
                "msg_p5jXN8AQM9LWM0D4loKWxJek",
                1_614_265_330,
                r#"{"test": 2432232314}"#
            ),
            "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE="
        );
    }
}
