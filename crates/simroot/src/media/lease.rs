//! A sender's MTKs, from the BM-SC.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use clap::Args;
use serde_json::{Value, json};
use simroot_crypto::Secret;
use simroot_mbms::{MtkId, RccMode, SrtpPolicy, TrafficKey};
use zeroize::{Zeroize, Zeroizing};

use super::Kind;
use crate::api_client::{ApiClient, escape};

/// Of the server's waits for a first key, each of 20 s.
const MAX_WAITS: usize = 15;

#[derive(Args)]
pub(crate) struct Service {
    /// The broadcast service
    name: String,
    /// Which of its key groups [default: the first of the right kind]
    #[arg(long, value_name = "NUMBER")]
    key_group: Option<u16>,
}

/// A key group, as a sender needs it.
#[derive(Clone)]
pub(super) struct Channel {
    /// The service's name as a path segment.
    pub(super) segment: String,
    group: u64,
    pub(super) flow: Option<SocketAddr>,
    pub(super) policy: Option<SrtpPolicy>,
    /// The base of the URLs for repair and reports.
    pub(super) delivery_url: String,
}

pub(super) struct Lease {
    pub(super) key: TrafficKey,
    /// The MTK message.
    pub(super) mikey: Vec<u8>,
    pub(super) starts: Instant,
    /// No other sender has it, nor the 255 after it.
    pub(super) ssrc: Option<u32>,
}

impl Service {
    pub(super) fn channel(&self, api: &ApiClient, kind: Kind) -> Result<Channel> {
        let segment = escape(&self.name);
        let service = api.get(&format!("/broadcasts/{segment}"))?;
        let mut groups = service["key_groups"].as_array().into_iter().flatten();
        let fits = |group: &&Value| {
            group["kind"] == kind.name()
                && self.key_group.is_none_or(|number| group["group"] == number)
        };
        let group = groups.find(fits).with_context(|| kind.lacking(&self.name))?;
        let channel = || {
            Some(Channel {
                segment,
                group: group["group"].as_u64()?,
                flow: group["flow"].as_str().and_then(|flow| flow.parse().ok()),
                policy: policy(&group["srtp"]),
                delivery_url: service["delivery_url"].as_str()?.trim_end_matches('/').into(),
            })
        };
        channel().context(UNREADABLE)
    }
}

pub(super) const UNREADABLE: &str =
    "the server's answer cannot be read; use a simroot of its release";

fn policy(srtp: &Value) -> Option<SrtpPolicy> {
    let mode = RccMode::from_number(number(&srtp["rcc_mode"])?)?;
    let usual = SrtpPolicy::new(mode, number::<u16>(&srtp["roc_rate"])?.try_into().ok()?);
    let encrypt = srtp["encrypt"].as_bool()?;
    Some(usual.encrypting(encrypt))
}

fn number<T: TryFrom<u64>>(value: &Value) -> Option<T> {
    value.as_u64()?.try_into().ok()
}

impl Channel {
    /// A key that nothing has been sent under.
    pub(super) fn first_lease(&self, api: &ApiClient) -> Result<Lease> {
        for _ in 0..MAX_WAITS {
            if let Some(lease) = self.ask(api, &json!({}))? {
                return Ok(lease);
            }
        }
        bail!("the members are still being given a new MSK; try again later")
    }

    /// The key that follows `latest`, if one is due before the server's wait is over.
    pub(super) fn next_lease(&self, api: &ApiClient, latest: MtkId) -> Result<Option<Lease>> {
        self.ask(api, &json!({ "after": latest.to_string() }))
    }

    fn ask(&self, api: &ApiClient, body: &Value) -> Result<Option<Lease>> {
        let path = format!("/broadcasts/{}/key-groups/{}/leases", self.segment, self.group);
        let mut answer = api.json("POST", &path, body)?;
        if answer.is_null() {
            return Ok(None);
        }
        Lease::read(&mut answer).context(UNREADABLE).map(Some)
    }
}

impl Lease {
    fn read(answer: &mut Value) -> Option<Self> {
        let key = TrafficKey {
            key: take_secret(&mut answer["key"])?,
            salt: take_secret(&mut answer["salt"]),
            id: answer["id"].as_str()?.parse().ok()?,
            csb_id: number(&answer["csb_id"])?,
            rand: hex::decode(answer["rand"].as_str()?).ok()?.try_into().ok()?,
        };
        let wait = Duration::from_millis(number::<u32>(&answer["use_in_ms"])?.into());
        let mikey = STANDARD.decode(answer["mikey"].as_str()?).ok()?;
        Some(Self { key, mikey, starts: Instant::now() + wait, ssrc: number(&answer["ssrc"]) })
    }
}

fn take_secret<Purpose, const N: usize>(value: &mut Value) -> Option<Secret<Purpose, N>> {
    let Value::String(digits) = value else { return None };
    let octets = hex::decode(&*digits).map(Zeroizing::new);
    digits.zeroize();
    Secret::from_slice(&octets.ok()?)
}
