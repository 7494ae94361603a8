//! HTTP or HTTPS, with Digest under the MRK, for repair and reports (6.7).

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, anyhow};
use clap::Args;
use simroot_client::broadcast::{KeyServer, Keys, Protection};
use simroot_client::gba::{UaClient, UaRequest};
use simroot_tls::OneWayConnector;
use ureq::http::Uri;
use ureq::unversioned::transport::{Connector, TcpConnector};

use crate::https::{Https, authorities};

/// Enough for the longest answer at 20 kbit/s.
const TIMEOUT: Duration = Duration::from_secs(240);

#[derive(Args)]
pub(crate) struct DeliveryOptions {
    /// The authorities to trust for repair and reports over HTTPS [default: the system's]
    #[arg(long, value_name = "FILE")]
    delivery_ca: Option<PathBuf>,
    /// A host that may be asked for repair and sent reports, besides the BM-SC's
    #[arg(long, value_name = "HOST")]
    delivery_host: Vec<String>,
}

pub(super) struct DeliveryClient {
    /// Any member can sign an FDT, and must not be able to turn a fleet on a host of its choice.
    hosts: Vec<String>,
    authorities: Option<OneWayConnector>,
    plain: UaClient,
    secure: Option<UaClient>,
}

pub(super) enum Failure {
    /// It is worth another try.
    Passing(anyhow::Error),
    Final(anyhow::Error),
}

impl DeliveryOptions {
    pub(super) fn client(&self, service: &Protection) -> Result<DeliveryClient> {
        let hosts = service.servers.iter().flat_map(|KeyServer { url, name, .. }| {
            [url.parse::<Uri>().ok().and_then(|url| url.host().map(String::from)), name.clone()]
        });
        Ok(DeliveryClient {
            hosts: hosts.flatten().chain(self.delivery_host.clone()).collect(),
            authorities: self.delivery_ca.as_deref().map(authorities).transpose()?,
            plain: UaClient::new(TIMEOUT),
            secure: None,
        })
    }
}

impl DeliveryClient {
    /// The body of the answer.
    pub(super) fn send(&mut self, keys: &Keys, request: &UaRequest) -> Result<Vec<u8>, Failure> {
        let client = self.client_for(request.url).map_err(Failure::Final)?;
        let answer = keys.send(client, request).map_err(|error| Failure::Passing(error.into()))?;
        if (200..300).contains(&answer.status) {
            return Ok(answer.body);
        }
        let detail = String::from_utf8_lossy(&answer.body[..answer.body.len().min(200)]);
        let error = anyhow!("the server answered {}: {:?}", answer.status, detail.trim());
        Err(if answer.status >= 500 { Failure::Passing(error) } else { Failure::Final(error) })
    }

    fn client_for(&mut self, url: &str) -> Result<&mut UaClient> {
        let url: Uri = url.parse()?;
        let host = url.host().unwrap_or_default();
        anyhow::ensure!(
            self.hosts.iter().any(|known| known.eq_ignore_ascii_case(host)),
            "the sender names the host {host:?}, which is not the BM-SC's; if that is right, give --delivery-host"
        );
        if url.scheme_str() != Some("https") {
            return Ok(&mut self.plain);
        }
        let client = match self.secure.take() {
            Some(client) => client,
            None => {
                let tls =
                    self.authorities.clone().map_or_else(OneWayConnector::with_system_roots, Ok)?;
                UaClient::with_tls(TIMEOUT, ().chain(TcpConnector::default()).chain(Https(tls)))
            }
        };
        Ok(self.secure.insert(client))
    }
}
