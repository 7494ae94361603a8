//! Calling one server, over connections that are kept open.

use std::error::Error;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use http_body_util::{BodyExt, Full, Limited};
use hyper::body::Bytes;
use hyper::rt::{Read, ReadBufCursor, Write};
use hyper::{HeaderMap, Method, Request, StatusCode, Uri};
use hyper_util::client::legacy::connect::{Connected, Connection};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use simroot_tls::Connector;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;

const MAX_REPLY_LEN: usize = 1 << 20;

/// Shorter than a server's patience, so that a request seldom meets a connection that is closing.
const IDLE: Duration = Duration::from_secs(20);

type Cause = Box<dyn Error + Send + Sync>;

/// A server, and how to reach it.
#[derive(Clone)]
pub struct Destination {
    /// `http://` or `https://`, a host, a port if it is not the default, and a path that every
    /// request's begins with.
    pub url: String,
    /// Needed for `https://`, and not allowed otherwise.
    pub tls: Option<Connector>,
    /// The name that its certificate must have, if that is not the URL's host.
    pub name: Option<String>,
    /// Speak HTTP/2 from the start. Over TLS, the connector must offer `h2`.
    pub http2: bool,
    /// For a whole request, connecting included.
    pub timeout: Duration,
}

/// A client of one server. It follows no redirect and uses no proxy.
#[derive(Clone)]
pub struct Client {
    pool: hyper_util::client::legacy::Client<Dialler, Full<Bytes>>,
    base: String,
    timeout: Duration,
}

/// An answer of at most 1 MiB.
#[derive(Debug)]
pub struct Reply {
    /// Its status.
    pub status: StatusCode,
    /// Its headers.
    pub headers: HeaderMap,
    /// Its body.
    pub body: Bytes,
}

/// Why there is no answer.
#[derive(Debug, thiserror::Error)]
pub enum ClientError {
    /// The URL does not suit the other settings.
    #[error("{0:?} must be http://HOST:PORT without TLS files, or https://HOST:PORT with them")]
    Url(String),
    /// The time ran out.
    #[error("{0} did not answer in time")]
    Timeout(String),
    /// Connecting, or the exchange, failed.
    #[error("no answer from {0}: {1}")]
    Failed(String, String),
}

impl Client {
    /// Connects when first used.
    pub fn new(
        Destination { url, tls, name, http2, timeout }: Destination,
    ) -> Result<Self, ClientError> {
        let (scheme, default_port) = if tls.is_some() { ("https", 443) } else { ("http", 80) };
        let uri = url
            .parse::<Uri>()
            .ok()
            .filter(|uri| uri.scheme_str() == Some(scheme) && uri.query().is_none());
        let Some((host, port)) = uri.as_ref().and_then(|uri| Some((uri.host()?, uri.port_u16())))
        else {
            return Err(ClientError::Url(url));
        };
        let host = host.trim_matches(['[', ']']).to_owned();
        let tls = tls.map(|connector| (connector, name.unwrap_or_else(|| host.clone())));
        let pool = hyper_util::client::legacy::Client::builder(TokioExecutor::new())
            .timer(TokioTimer::new())
            .pool_timer(TokioTimer::new())
            .pool_idle_timeout(IDLE)
            .http2_only(http2)
            .http2_keep_alive_interval(IDLE)
            .build(Dialler { host, port: port.unwrap_or(default_port), tls });
        Ok(Self { pool, base: url.trim_end_matches('/').into(), timeout })
    }

    /// The URL that paths are added to.
    pub fn base(&self) -> &str {
        &self.base
    }

    /// Sends one request. `path` is already escaped.
    pub async fn request(
        &self,
        method: Method,
        path: &str,
        headers: &[(&str, &str)],
        body: impl Into<Bytes>,
    ) -> Result<Reply, ClientError> {
        let request = Request::builder().method(method).uri(format!("{}{path}", self.base));
        let request =
            headers.iter().fold(request, |request, &(name, value)| request.header(name, value));
        let request = request.body(Full::new(body.into()));
        let exchange = async {
            let (head, body) = self.pool.request(request?).await?.into_parts();
            let body = Limited::new(body, MAX_REPLY_LEN).collect().await?.to_bytes();
            Ok::<_, Cause>(Reply { status: head.status, headers: head.headers, body })
        };
        let result = tokio::time::timeout(self.timeout, exchange).await;
        result.map_err(|_| ClientError::Timeout(self.base.clone()))?.map_err(|error| {
            let outermost: &(dyn Error + 'static) = &*error;
            let causes = std::iter::successors(Some(outermost), |&error| error.source());
            ClientError::Failed(self.base.clone(), causes.last().unwrap_or(outermost).to_string())
        })
    }
}

#[derive(Clone)]
struct Dialler {
    host: String,
    port: u16,
    tls: Option<(Connector, String)>,
}

impl tower::Service<Uri> for Dialler {
    type Response = Link;
    type Error = Cause;
    type Future = Pin<Box<dyn Future<Output = Result<Link, Cause>> + Send>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Cause>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, _: Uri) -> Self::Future {
        let Self { host, port, tls } = self.clone();
        Box::pin(async move {
            let stream = TcpStream::connect((host, port)).await?;
            stream.set_nodelay(true)?;
            let stream: Box<dyn Stream> = match tls {
                // As text, so that its remedy is the innermost cause.
                Some((tls, name)) => {
                    Box::new(tls.connect(&name, stream).await.map_err(|error| error.to_string())?)
                }
                None => Box::new(stream),
            };
            Ok(Link(TokioIo::new(stream)))
        })
    }
}

trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

/// A connection, with or without TLS.
struct Link(TokioIo<Box<dyn Stream>>);

impl Connection for Link {
    fn connected(&self) -> Connected {
        Connected::new()
    }
}

impl Read for Link {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: ReadBufCursor<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_read(context, buffer)
    }
}

impl Write for Link {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        octets: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.0).poll_write(context, octets)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_shutdown(context)
    }
}
