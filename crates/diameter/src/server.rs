//! The responder.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use simroot_tls::Acceptor;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, mpsc, watch};
use tokio::time::{sleep, timeout};
use tracing::{info, warn};

use crate::config::{check_names, require};
use crate::peer::{Connection, Node, capabilities, stopped};
use crate::routes::Service;
use crate::transport::{self, Channel};
use crate::{LinkError, Routes, ServerConfig, SetupError, Transport};

/// The pause after a failed accept, which usually means that descriptors have run out.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// A listening node. Dropping it starts a shutdown without waiting for it.
#[derive(Debug)]
pub struct Server {
    address: SocketAddr,
    stop: watch::Sender<bool>,
}

struct Responder {
    node: Node,
    service: Service,
    tls: Option<Acceptor>,
}

impl Server {
    /// Binds the address and serves in the background. It must be called within a tokio runtime.
    pub fn start(config: ServerConfig, routes: Routes) -> Result<Self, SetupError> {
        let ServerConfig { identity, listen, transport, peers, relays, tuning } = config;
        check_names(peers.iter().chain(&relays))?;
        require(!routes.applications.is_empty(), "routes", "a list of at least one command")?;
        let node = Node::new(identity, routes.applications.clone(), tuning)?;
        let tls = match &transport {
            Transport::Tls(files) => {
                Some(Acceptor::new(files, &[])?.with_timeout(tuning.handshake_timeout))
            }
            _ => None,
        };
        let (listener, address) = transport::listen(&transport, listen)?;
        let responder = Responder { node, service: Service { routes, peers, relays }, tls };
        let (stop, stop_signal) = watch::channel(false);
        tokio::spawn(Arc::new(responder).listen(listener, stop_signal));
        Ok(Self { address, stop })
    }

    /// The address that it listens on.
    pub fn local_addr(&self) -> SocketAddr {
        self.address
    }

    /// Stops listening, lets running handlers answer, and sends each peer a DPR.
    pub async fn shutdown(self) {
        self.stop.send_replace(true);
        self.stop.closed().await;
    }
}

impl Responder {
    async fn listen(self: Arc<Self>, listener: TcpListener, mut stop: watch::Receiver<bool>) {
        let slots = Arc::new(Semaphore::new(self.node.tuning.max_connections));
        loop {
            let accepted = tokio::select! {
                accepted = listener.accept() => accepted,
                () = stopped(&mut stop) => break,
            };
            match (accepted, Arc::clone(&slots).try_acquire_owned()) {
                (Ok((stream, from)), Ok(slot)) => {
                    let (responder, mut stop) = (Arc::clone(&self), stop.clone());
                    tokio::spawn(async move {
                        responder.converse(stream, from, &mut stop).await;
                        drop(slot);
                    });
                }
                (Ok((_, from)), Err(_)) => {
                    warn!(%from, "refused a Diameter connection: too many; raise max_connections");
                }
                (Err(error), _) => {
                    warn!("cannot accept a Diameter connection: {error}");
                    sleep(ACCEPT_PAUSE).await;
                }
            }
        }
        // The port is free before `shutdown` returns.
        drop(listener);
    }

    async fn converse(
        &self,
        stream: TcpStream,
        from: SocketAddr,
        stop: &mut watch::Receiver<bool>,
    ) {
        let limit = self.node.tuning.handshake_timeout;
        let handshake = timeout(limit, async {
            let mut channel = Channel::accept(stream, self.tls.as_ref()).await?;
            let is_listed = |host: &str| self.service.may_connect(host);
            let remote = capabilities::respond(&self.node, &mut channel, is_listed).await?;
            Ok((channel, remote.identity))
        });
        let opened = tokio::select! {
            opened = handshake => opened.unwrap_or(Err(LinkError::HandshakeTimeout(limit))),
            () = stopped(stop) => return,
        };
        let (channel, remote) = match opened {
            Ok(opened) => opened,
            Err(error) => return warn!(%from, "refused a Diameter connection: {error}"),
        };
        info!(%from, peer = remote.host, "a Diameter peer is open");
        // A server makes no requests of its own.
        let (_, outgoing) = mpsc::channel(1);
        match Connection::new(&self.node, &self.service, channel, &remote).run(outgoing, stop).await
        {
            why @ (LinkError::Stopped | LinkError::Disconnected(_)) => {
                info!(%from, peer = remote.host, "a Diameter peer is closed: {why}");
            }
            why => warn!(%from, peer = remote.host, "a Diameter peer is closed: {why}"),
        }
    }
}
