//! The BM-SC's sockets: HTTP, MIKEY, and HTTPS if it is set.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use axum::Router;
use axum::extract::State;
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::map_response_with_state;
use axum::response::Response;
use axum::routing::{get, post};
use simroot_gba::UaProtocol;
use simroot_mbms::documents::{KeyServer, MAX_DOCUMENT};
use simroot_naf::{Outcome, Ua};
use simroot_store::{NafPolicy, Store};
use simroot_tls::Acceptor;
use simroot_web::serve;
use socket2::SockRef;
use tokio::net::{TcpListener, UdpSocket};
use tokio::sync::{Notify, watch};
use tokio::task::JoinSet;

use super::distribution::Distributor;
use super::keys::RequestKeys;
use super::{Bmsc, Counters, procedures, requests};
use crate::Config;
use crate::bsf::{Allowance, Bsf, LocalNaf};
use crate::metrics::Metrics;
use crate::process::{listen, reachable};

/// For the acknowledgements that come while a transaction is under way. The system may grant less.
const RECEIVE_BUFFER: usize = 4 << 20;
const RETRY_AFTER: HeaderValue = HeaderValue::from_static("10");

pub(crate) struct Listeners {
    pub(crate) bmsc: Arc<Bmsc>,
    pub(crate) url: String,
    pub(crate) delivery_url: String,
    pub(crate) mikey: SocketAddr,
    http: JoinSet<()>,
}

impl Listeners {
    pub(crate) async fn start(
        config: &Config,
        (store, bsf, metrics): (Arc<dyn Store>, &Bsf, &Metrics),
        any_port: bool,
        stopping: &watch::Sender<bool>,
    ) -> Result<Self> {
        let section = &config.bmsc;
        let usual_name =
            || format!("bmsc.{}", bsf.domain().strip_prefix("bsf.").unwrap_or(bsf.domain()));
        let name = section.name.clone().unwrap_or_else(usual_name);
        let (plain, address) = listen("bmsc.listen", section.listen, any_port).await?;
        let (url, public_url) = (
            format!("http://{address}"),
            as_announced("http", &plain, &name, &section.public_url)?,
        );
        let (mut secure, mut delivery_urls) = (None, (url.clone(), public_url.clone()));
        if let Some(https) = &section.https {
            let tls = Acceptor::one_way(&https.tls).context("cannot use bmsc.https.tls")?;
            let (listener, address) = listen("bmsc.https.listen", https.listen, any_port).await?;
            delivery_urls = (
                format!("https://{address}"),
                as_announced("https", &listener, &name, &https.public_url)?,
            );
            secure = Some((listener, tls));
        }
        let socket = bind_mikey(section.mikey_listen.unwrap_or(section.listen), any_port).await?;
        let mikey = reachable(socket.local_addr()?);

        let mut settings = crate::nonces::ua_settings(&store)?;
        (settings.protocol, settings.max_request_len) = (UaProtocol::MBMS, MAX_DOCUMENT);
        let keys = RequestKeys(LocalNaf { bsf: bsf.clone(), policy: NafPolicy::default() });
        let ua = Ua::new(&name, keys, settings).context("cannot use bmsc.name")?;

        let own = KeyServer::new(public_url.clone(), Some(name.clone()));
        let peers =
            section.peers.iter().map(|peer| KeyServer::new(peer.url.clone(), peer.name.clone()));
        let bmsc = Arc::new(Bmsc {
            store,
            terms: section.terms(name),
            domain: config.home_network().to_octets(),
            device_port: section.device_port.0 as u16,
            servers: std::iter::once(own).chain(peers).collect(),
            public_url,
            delivery_url: delivery_urls.1,
            key_groups: section.key_groups(),
            repair_room: u64::from(section.repair_storage_mib.0) << 20,
            procedure_allowance: Allowance::default(),
            counters: Counters::new(metrics),
            work: Notify::new(),
            progress: watch::Sender::new(()),
            stopping: stopping.subscribe(),
        });
        tokio::spawn(Distributor::new(bmsc.clone(), socket, section.messages_per_second.0)?.run());

        // The fallback is outside the guard, so that what has no route is a 404 and not a challenge.
        let guarded = |routes: Router<_>, interface| {
            let counted = map_response_with_state((metrics.clone(), interface), conclude);
            routes
                .layer(ua.clone())
                .layer(counted)
                .fallback(StatusCode::NOT_FOUND)
                .with_state(bmsc.clone())
        };
        let announcements =
            Router::new().route("/announcements/{name}", get(requests::announcement));
        let key_management = Router::new().route("/keymanagement", post(requests::key_management));
        let mut routes =
            guarded(key_management, "key_management").merge(announcements.with_state(bmsc.clone()));
        let (delivery, mut http) = (guarded(procedures::routes(), "delivery"), JoinSet::new());
        match secure {
            Some((listener, tls)) => {
                _ = http.spawn(serve(listener, Some(tls), delivery, stopping.subscribe()))
            }
            None => routes = routes.fallback_service(delivery),
        }
        http.spawn(serve(plain, None, routes, stopping.subscribe()));
        Ok(Self { bmsc, url, delivery_url: delivery_urls.0, mikey, http })
    }

    /// Lets requests in progress finish.
    pub(crate) async fn stop(self, grace: Duration) {
        let _ = tokio::time::timeout(grace, self.http.join_all()).await;
    }
}

/// A listener as devices reach it. One on every address goes by the BM-SC's name.
fn as_announced(
    scheme: &str,
    listener: &TcpListener,
    name: &str,
    setting: &Option<String>,
) -> Result<String> {
    Ok(match (setting, listener.local_addr()?) {
        (Some(url), _) => url.trim_end_matches('/').into(),
        (None, address) if address.ip().is_unspecified() => {
            format!("{scheme}://{name}:{}", address.port())
        }
        (None, address) => format!("{scheme}://{address}"),
    })
}

async fn bind_mikey(mut address: SocketAddr, any_port: bool) -> Result<UdpSocket> {
    if any_port {
        address.set_port(0);
    }
    let socket = UdpSocket::bind(address).await;
    let socket = socket.with_context(|| {
        format!("cannot listen on UDP {address}; change bmsc.mikey_listen, or pass --any-port")
    })?;
    let _ = SockRef::from(&socket).set_recv_buffer_size(RECEIVE_BUFFER);
    Ok(socket)
}

/// Counts a request, and keeps its answer to table G.2.4-1.
async fn conclude(
    State((metrics, interface)): State<(Metrics, &'static str)>,
    mut response: Response,
) -> Response {
    let outcome = match (response.extensions().get().copied(), response.status()) {
        (Some(Outcome::Authenticated), status) if status.is_server_error() => "unavailable",
        (Some(Outcome::Authenticated), status) if status.is_client_error() => "refused",
        (outcome, _) => outcome.unwrap_or(Outcome::Unavailable).name(),
    };
    metrics.request("bmsc", interface, outcome);
    if response.extensions().get() == Some(&Outcome::BodyRefused) {
        *response.status_mut() = StatusCode::BAD_REQUEST;
    } else if response.status() == StatusCode::SERVICE_UNAVAILABLE {
        response.headers_mut().insert(header::RETRY_AFTER, RETRY_AFTER);
    }
    response
}
