//! Accepting connections. `docs/limits.md` states the limits.

use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::{Extension, Router};
use hyper::Request;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use simroot_tls::{Acceptor, Credential, PeerNames, Psk, PskAcceptor, PskError, Suite};
use socket2::SockRef;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, watch};
use tokio::time::sleep;
use tower::ServiceExt;

use crate::patience::{Activity, PIECE_LEN, Paced};

const MAX_CONNECTIONS: u32 = 512;
/// Connections that the kernel holds until they are accepted. A listener's usual 128 would make a
/// burst that there is room for wait for retransmissions.
const BACKLOG: i32 = 1024;
const MAX_HEAD_LEN: u32 = 32 << 10;
const MAX_STREAMS: u32 = 200;

/// Between HTTP/2's pings, and for the answer to one. They find a peer that died during a request.
const PING_INTERVAL: Duration = Duration::from_secs(30);

/// For GOAWAY to get through, so that a request which crosses it is not lost.
const FAREWELL: Duration = Duration::from_secs(1);

/// Who is at the other end. Every request has one as an [`Extension`].
#[derive(Clone, Debug)]
pub struct Remote {
    /// Its address.
    pub address: SocketAddr,
    /// The names in its certificate; `None` without one.
    pub names: Option<Arc<PeerNames>>,
}

/// Serves until `stopping` turns true, then lets the requests in progress finish.
pub async fn serve(
    listener: TcpListener,
    tls: Option<Acceptor>,
    router: Router,
    stopping: watch::Receiver<bool>,
) {
    accept(listener, stopping, |stream, mut visit| {
        let (tls, router) = (tls.clone(), router.clone());
        async move {
            let Some(tls) = tls else { return visit.serve(stream, None, router).await };
            match visit.unless_dismissed(tls.accept(stream)).await {
                Some(Ok(stream)) => {
                    let names = PeerNames::of(&stream);
                    visit.serve(stream, Some(names), router).await;
                }
                Some(Err(error)) => {
                    tracing::info!(from = %visit.address, "refused a connection: {error}");
                }
                None => {}
            }
        }
    })
    .await;
}

/// As [`serve`], over PSK-TLS. Every request also has a [`Credential<T>`] as an [`Extension`].
///
/// `look_up` is that of [`PskAcceptor::accept`]. `refused` hears of each failed handshake.
pub async fn serve_psk<T: Clone + Send + Sync + 'static>(
    listener: TcpListener,
    tls: PskAcceptor,
    look_up: impl Fn(&[u8], Suite) -> Option<(Psk, T)> + Clone + Send + Sync + 'static,
    refused: impl Fn(&PskError) + Clone + Send + 'static,
    router: Router,
    stopping: watch::Receiver<bool>,
) {
    accept(listener, stopping, move |stream, mut visit| {
        let (tls, router) = (tls.clone(), router.clone());
        let (look_up, refused) = (look_up.clone(), refused.clone());
        async move {
            match visit.unless_dismissed(tls.accept(stream, look_up)).await {
                Some(Ok((stream, credential))) => {
                    let names = match &credential {
                        Credential::Certificate(names) => Some(names.clone()),
                        Credential::Psk(_) => None,
                    };
                    visit.serve(stream, names, router.layer(Extension(credential))).await;
                }
                Some(Err(error)) => {
                    tracing::info!(from = %visit.address, "refused a connection: {error}");
                    refused(&error);
                }
                None => {}
            }
        }
    })
    .await;
}

async fn accept<F: Future<Output = ()> + Send + 'static>(
    listener: TcpListener,
    stopping: watch::Receiver<bool>,
    connection: impl Fn(TcpStream, Visit) -> F,
) {
    if let Err(error) = SockRef::from(&listener).listen(BACKLOG) {
        tracing::warn!("cannot lengthen the queue of connections: {error}");
    }
    let (places, crowded) =
        (Arc::new(Semaphore::new(MAX_CONNECTIONS as usize)), watch::Sender::new(false));
    let admit = async {
        loop {
            let (stream, address) = match listener.accept().await {
                Ok(accepted) => accepted,
                Err(error) => {
                    tracing::warn!("cannot accept a connection: {error}");
                    sleep(Duration::from_secs(1)).await;
                    continue;
                }
            };
            if places.available_permits() == 0 {
                crowded.send_replace(true);
            }
            let place = places.clone().acquire_owned().await;
            crowded.send_if_modified(std::mem::take);
            if prepare(&stream).is_ok() {
                let (stopping, crowded) = (stopping.clone(), crowded.subscribe());
                let visit = Visit { address, activity: Activity::new(), stopping, crowded };
                let connection = connection(stream, visit);
                tokio::spawn(async move {
                    connection.await;
                    drop(place);
                });
            }
        }
    };
    tokio::select! {
        () = admit => {}
        () = stopped(stopping.clone()) => {}
    }
    drop(listener);
    let _ = places.acquire_many(MAX_CONNECTIONS).await;
}

fn prepare(stream: &TcpStream) -> std::io::Result<()> {
    let socket = SockRef::from(stream);
    // Otherwise the kernel takes megabytes for a client that never reads, and hides a slow one's progress.
    #[cfg(target_os = "linux")]
    socket.set_tcp_notsent_lowat(2 * PIECE_LEN as u32)?;
    socket.set_tcp_nodelay(true)
}

async fn stopped(mut stopping: watch::Receiver<bool>) {
    let _ = stopping.wait_for(|&stop| stop).await;
}

/// One connection's stay.
struct Visit {
    address: SocketAddr,
    activity: Activity,
    stopping: watch::Receiver<bool>,
    /// Whether another connection waits for a place.
    crowded: watch::Receiver<bool>,
}

impl Visit {
    /// `None` if the client's time runs out first, or the server stops.
    async fn unless_dismissed<T>(&mut self, work: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            biased;
            done = work => Some(done),
            () = self.activity.overdue(&mut self.crowded) => None,
            () = stopped(self.stopping.clone()) => None,
        }
    }

    async fn serve(
        mut self,
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
        names: Option<PeerNames>,
        router: Router,
    ) {
        let (address, activity) = (self.address, self.activity.clone());
        let remote = Remote { address, names: names.map(Arc::new) };
        let service = service_fn(move |mut request: Request<_>| {
            request.extensions_mut().insert(remote.clone());
            let (exchange, response) =
                (activity.begin(), router.clone().oneshot(request.map(Paced::new)));
            async move { response.await.map(|response| response.map(|body| exchange.answer(body))) }
        });
        let builder = builder();
        let mut connection = pin!(builder.serve_connection(TokioIo::new(stream), service));
        let ended = match self.unless_dismissed(&mut connection).await {
            Some(ended) => ended,
            None => {
                connection.as_mut().graceful_shutdown();
                let overdue = async {
                    sleep(FAREWELL).await;
                    self.activity.overdue(&mut self.crowded).await;
                };
                tokio::select! {
                    ended = connection => ended,
                    () = overdue => Err("the client was too slow".into()),
                }
            }
        };
        if let Err(error) = ended {
            tracing::debug!(from = %address, "a connection ended: {error}");
        }
    }
}

fn builder() -> Builder<TokioExecutor> {
    let mut builder = Builder::new(TokioExecutor::new());
    builder.http1().header_read_timeout(None).max_buf_size(MAX_HEAD_LEN as usize);
    builder
        .http2()
        .timer(TokioTimer::new())
        .max_header_list_size(MAX_HEAD_LEN)
        .max_concurrent_streams(MAX_STREAMS)
        .max_send_buf_size(PIECE_LEN)
        .keep_alive_interval(PING_INTERVAL)
        .keep_alive_timeout(PING_INTERVAL);
    builder
}
