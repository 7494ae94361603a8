//! Posting to a server that is not trusted, over a connection that the caller has made.

use std::time::Duration;

use http_body_util::{BodyExt, Full, Limited};
use hyper::body::Bytes;
use hyper::client::conn::http1::{SendRequest, handshake};
use hyper::{Request, StatusCode};
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::task::JoinSet;
use tokio::time::timeout;

/// A longer or slower body is not worth keeping the connection for.
const MAX_DISCARDED_LEN: usize = 64 << 10;
const DISCARD_TIMEOUT: Duration = Duration::from_secs(1);

/// One HTTP/1.1 connection. Of an answer it gives the status alone.
pub struct Poster {
    requests: SendRequest<Full<Bytes>>,
    /// Dropping it closes the connection.
    _driver: JoinSet<hyper::Result<()>>,
}

impl Poster {
    /// Takes over a stream.
    pub async fn new(
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    ) -> hyper::Result<Self> {
        let (requests, connection) = handshake(TokioIo::new(stream)).await?;
        let mut driver = JoinSet::new();
        driver.spawn(connection);
        Ok(Self { requests, _driver: driver })
    }

    /// Sends a request, for which the caller sets the time-out. Gives the connection back if it
    /// can take another.
    pub async fn send(
        mut self,
        request: Request<String>,
    ) -> hyper::Result<(StatusCode, Option<Self>)> {
        self.requests.ready().await?;
        let (head, body) = self.requests.send_request(request.map(Full::from)).await?.into_parts();
        let discarded = timeout(DISCARD_TIMEOUT, Limited::new(body, MAX_DISCARDED_LEN).collect());
        Ok((head.status, matches!(discarded.await, Ok(Ok(_))).then_some(self)))
    }
}
