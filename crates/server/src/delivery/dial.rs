//! Connecting to a destination. Every connection goes to an address that the guard has just passed.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use simroot_tls::OneWayConnector;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpStream, UdpSocket};
use tokio::sync::{Semaphore, oneshot};
use tokio::time::timeout;

use super::guard::Guard;
use super::settings::Target;

/// For each of looking a name up, connecting to an address, and a TLS handshake.
const STEP_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_ADDRESSES: usize = 4;

pub(super) trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

/// It does not give the address, which would let an enterprise read the operator's DNS.
pub(super) fn refusal(host: &str) -> String {
    format!(
        "{host} is an address that integrations may not reach; give a public one, or ask the operator to list its network in integrations.allow_networks"
    )
}

pub(super) struct Dialler {
    pub(super) target: Target,
    ca: Option<String>,
    guard: Arc<Guard>,
    /// One at a time, since a look-up cannot be cancelled.
    looking_up: Arc<Semaphore>,
}

impl Dialler {
    pub(super) fn new(target: Target, ca: Option<String>, guard: Arc<Guard>) -> Self {
        Self { target, ca, guard, looking_up: Arc::new(Semaphore::new(1)) }
    }

    pub(super) async fn stream(&self) -> Result<Box<dyn Stream>> {
        let stream = self.first_to_answer(TcpStream::connect).await?;
        stream.set_nodelay(true)?;
        if !self.target.tls {
            return Ok(Box::new(stream));
        }
        let connector = match &self.ca {
            Some(pem) => OneWayConnector::with_authorities(pem)?,
            None => tokio::task::spawn_blocking(OneWayConnector::with_system_roots).await??,
        };
        let handshake = timeout(STEP_TIMEOUT, connector.connect(&self.target.host, stream));
        let late = "no TLS handshake in time; check that the port speaks TLS";
        Ok(Box::new(handshake.await.ok().context(late)??))
    }

    pub(super) async fn datagrams(&self) -> Result<UdpSocket> {
        let connect = |address: SocketAddr| async move {
            let any: SocketAddr = match address {
                SocketAddr::V4(_) => (Ipv4Addr::UNSPECIFIED, 0).into(),
                SocketAddr::V6(_) => (Ipv6Addr::UNSPECIFIED, 0).into(),
            };
            let socket = UdpSocket::bind(any).await?;
            socket.connect(address).await.map(|()| socket)
        };
        self.first_to_answer(connect).await
    }

    async fn first_to_answer<T, F: Future<Output = std::io::Result<T>>>(
        &self,
        connect: impl Fn(SocketAddr) -> F,
    ) -> Result<T> {
        let Target { host, authority, .. } = &self.target;
        let found = timeout(STEP_TIMEOUT, self.look_up()).await.ok().and_then(Result::ok);
        let mut addresses =
            found.with_context(|| format!("cannot find {host} in the DNS; check the name"))?;
        addresses.retain(|address| self.guard.permits(address.ip()));
        ensure!(!addresses.is_empty(), refusal(host));
        let mut cause = std::io::ErrorKind::TimedOut.into();
        for address in addresses.into_iter().take(MAX_ADDRESSES) {
            match timeout(STEP_TIMEOUT, connect(address)).await {
                Ok(Ok(connected)) => return Ok(connected),
                Ok(Err(error)) => cause = error,
                Err(_) => {}
            }
        }
        Err(anyhow!(
            "cannot connect to {authority}: {cause}; check that it listens, and its firewall"
        ))
    }

    async fn look_up(&self) -> Result<Vec<SocketAddr>> {
        if let Some(address) = self.target.literal_address() {
            return Ok(vec![(address, self.target.port).into()]);
        }
        let permit = self.looking_up.clone().acquire_owned().await?;
        let (name, (reply, found)) =
            ((self.target.host.clone(), self.target.port), oneshot::channel());
        // Not in the runtime's pool, where slow name servers would crowd out the store's work.
        std::thread::Builder::new().name("dns".into()).spawn(move || {
            let _ = reply.send(name.to_socket_addrs());
            drop(permit);
        })?;
        Ok(found.await??.collect())
    }
}
