//! Upa over UDP: GPIs out, again and again if asked, and reports of a refused SQN in.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use prometheus_client::metrics::counter::Counter;
use simroot_gba::push::SyncReport;
use tokio::net::UdpSocket;
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};

use super::PushNaf;
use crate::clock;
use crate::metrics::Metrics;
use crate::process::reachable;

/// Anyone who has seen a GPI can send a report, and each costs a vector. So a push and its
/// successors get this many between them, a second apart.
const MAX_RESYNCS: u8 = 4;
const RESYNC_PAUSE: Duration = Duration::from_secs(1);

const BATCH: u32 = 256;
/// The longest wait between looks at the store.
const IDLE: Duration = Duration::from_secs(30);
/// The same in a cluster, where the node that scheduled a resend may have died.
const IDLE_IN_CLUSTER: Duration = Duration::from_secs(2);

pub(super) struct Upa {
    socket: UdpSocket,
    local: SocketAddr,
    schedule_changed: Notify,
    sent: Counter,
}

impl Upa {
    pub(super) async fn bind(
        mut address: SocketAddr,
        any_port: bool,
        metrics: &Metrics,
    ) -> Result<Self> {
        address.set_port(if any_port { 0 } else { address.port() });
        let socket = UdpSocket::bind(address).await.with_context(|| {
            format!("cannot listen on UDP {address}; change push_naf.listen, or pass --any-port")
        })?;
        let help = "GPIs sent over UDP, resends included";
        let sent = metrics.register("push_datagrams", help, Counter::default());
        Ok(Self { local: socket.local_addr()?, socket, schedule_changed: Notify::new(), sent })
    }

    pub(super) fn address(&self) -> SocketAddr {
        reachable(self.local)
    }

    pub(super) fn reschedule(&self) {
        self.schedule_changed.notify_one();
    }

    /// From the listening socket, so that a report finds its way back, if that can reach `to`.
    pub(super) async fn send(&self, gpi: &[u8], to: SocketAddr) -> io::Result<()> {
        let (local, mut target) = (self.local.ip(), to);
        if let (true, IpAddr::V4(v4)) = (local == Ipv6Addr::UNSPECIFIED, to.ip()) {
            target.set_ip(v4.to_ipv6_mapped().into());
        }
        if local.is_ipv4() == target.is_ipv4() && (to.ip().is_loopback() || !local.is_loopback()) {
            self.socket.send_to(gpi, target).await?;
        } else {
            let any: IpAddr = if to.is_ipv4() {
                Ipv4Addr::UNSPECIFIED.into()
            } else {
                Ipv6Addr::UNSPECIFIED.into()
            };
            UdpSocket::bind((any, 0)).await?.send_to(gpi, to).await?;
        }
        self.sent.inc();
        Ok(())
    }
}

impl PushNaf {
    /// Sends what is due, and deletes what has expired. The schedule is in the store, and so
    /// outlives the process.
    pub(super) async fn resend(self: Arc<Self>) {
        let idle = if self.store.cluster().is_some() { IDLE_IN_CLUSTER } else { IDLE };
        loop {
            let round = self.stored(move |store| {
                let due = store.claim_resends(clock::now(), BATCH)?;
                let has_more = store.sweep_pushes(clock::now(), BATCH)? == BATCH as usize;
                let next = store.next_resend()?.map_or(idle, clock::until);
                Ok((due, if has_more { Duration::ZERO } else { next.min(idle) }))
            });
            let (due, pause) = round.await.unwrap_or((Vec::new(), idle));
            for (to, gpi) in due {
                if let Err(error) = self.upa.send(&gpi, to).await {
                    tracing::debug!(%to, "cannot resend a GPI: {error}");
                }
            }
            // The short pause lets other commits in.
            sleep(Duration::from_millis(20)).await;
            let _ = timeout(pause, self.upa.schedule_changed.notified()).await;
        }
    }

    /// The new GPI goes to the registered address, never to a report's source.
    pub(super) async fn hear_reports(self: Arc<Self>) {
        let mut buffer = [0; 64];
        loop {
            let Ok(len) = self.upa.socket.recv(&mut buffer).await else {
                sleep(Duration::from_millis(100)).await;
                continue;
            };
            let outcome = match SyncReport::from_octets(&buffer[..len]) {
                Some(report) => self.act_on(report).await,
                None => "malformed",
            };
            self.metrics.request("push_naf", "upa", outcome);
        }
    }

    async fn act_on(self: &Arc<Self>, SyncReport { rand, auts }: SyncReport) -> &'static str {
        let claimed = self.stored(move |store| {
            store.claim_resync(&rand, MAX_RESYNCS, clock::ago(RESYNC_PAUSE), clock::now())
        });
        let (naf, refused) = match claimed.await {
            Ok(Some(refused)) => (self.clone(), refused),
            Ok(None) => return "ignored",
            Err(_) => return "unavailable",
        };
        tokio::spawn(async move {
            if let Err(cause) = naf.resync(&refused, auts).await {
                let imsi = refused.association.binding.imsi;
                tracing::info!(%imsi, "a report of a refused SQN led to no new GPI: {cause}");
            }
        });
        "ok"
    }
}
