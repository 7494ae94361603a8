//! Requests to a NAF, with HTTP Digest (TS 24.109 5.2).

use std::time::Duration;

use simroot_gba::digest::{AuthenticationInfo, Authorization};
use simroot_gba::ua::{PRODUCT, Password, challenge_for};
use simroot_gba::{NafId, NafKey, UaProtocol};
use ureq::unversioned::transport::Connector;

use super::GbaError;
use super::http::{Http, Response, Url, cnonce};

/// A request to a NAF.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct UaRequest<'a> {
    /// Its method.
    pub method: &'a str,
    /// Its `http://` URL.
    pub url: &'a str,
    /// The NAF's name, which its realm must have. Default: the URL's host.
    pub naf: Option<&'a str>,
    /// Default: [`UaProtocol::HTTP_DIGEST`].
    pub protocol: UaProtocol,
    /// Further headers. No digest covers them.
    pub headers: &'a [(&'a str, &'a str)],
    /// Its body.
    pub body: &'a [u8],
}

impl<'a> UaRequest<'a> {
    /// One without a body.
    pub const fn new(method: &'a str, url: &'a str) -> Self {
        Self { method, url, naf: None, protocol: UaProtocol::HTTP_DIGEST, headers: &[], body: &[] }
    }

    /// What its key is derived for.
    pub fn naf_id(&self) -> Result<NafId, GbaError> {
        let url = Url::with_scheme(self.url, &["http", "https"])?;
        Ok(NafId::new(self.naf.unwrap_or(url.host()), self.protocol)?)
    }
}

/// Logs in to NAFs with keys that the caller has. It remembers the last challenge, which saves the
/// next request to that NAF a round trip.
pub struct UaClient {
    pub(super) http: Http,
    scheme: &'static str,
    last: Option<Challenged>,
}

struct Challenged {
    naf_id: NafId,
    header: String,
    count: u32,
}

impl UaClient {
    /// `timeout` is for each HTTP exchange.
    pub fn new(timeout: Duration) -> Self {
        Self { http: Http::new(timeout), scheme: "http", last: None }
    }

    /// For `https://` URLs alone, with the caller's TLS. Not stable, as ureq's connectors are not.
    #[doc(hidden)]
    pub fn with_tls(timeout: Duration, connector: impl Connector) -> Self {
        Self { http: Http::over(connector, timeout), scheme: "https", last: None }
    }

    /// Sends `request` as `username`, a B-TID or a P-TID, whose key for that NAF is `key`.
    ///
    /// The response, whatever its status, is one that the NAF has signed.
    pub fn send(
        &mut self,
        request: &UaRequest<'_>,
        username: &str,
        key: &NafKey,
    ) -> Result<Response, GbaError> {
        let (url, naf_id) = (Url::with_scheme(request.url, &[self.scheme])?, request.naf_id()?);
        let (target, agent) = (url.target(), format!("simroot {PRODUCT}"));
        let password = Password::new(key.expose());
        let exchange = |authorization: Option<&str>| {
            let own = [("user-agent", &*agent)]
                .into_iter()
                .chain(authorization.map(|value| ("authorization", value)));
            self.http.exchange(
                request.method,
                &url,
                own.chain(request.headers.iter().copied()),
                request.body,
            )
        };
        let challenged = |response: &Response| match response.status {
            401 => Ok(Challenged {
                naf_id: naf_id.clone(),
                header: response.header("www-authenticate"),
                count: 0,
            }),
            200..300 => Err(GbaError::Unproven),
            _ => Err(response.refusal(&url)),
        };
        let mut current =
            match self.last.take().filter(|last| last.naf_id == naf_id && last.count < u32::MAX) {
                Some(last) => last,
                None => challenged(&exchange(None)?)?,
            };
        let mut attempts = 0;
        loop {
            (attempts, current.count) = (attempts + 1, current.count + 1);
            let (challenge, cnonce) = (challenge_for(&current.header, naf_id.fqdn())?, cnonce()?);
            let sent =
                Authorization::answering(&challenge, username, &target, &cnonce, current.count)
                    .signed(password.expose(), request.method, request.body);
            let response = exchange(Some(&sent.to_string()))?;
            let info = response.header("authentication-info");
            if AuthenticationInfo::parse(&info)
                .is_ok_and(|info| sent.verify_info(&info, password.expose(), &response.body))
            {
                drop(sent);
                self.last = Some(current);
                return Ok(response);
            }
            let next = challenged(&response)?;
            // Some servers take a nonce that they have forgotten for a wrong password.
            let is_stale = challenge_for(&next.header, naf_id.fqdn())?.stale || current.count > 1;
            drop(sent);
            if !is_stale || attempts == 3 {
                self.last = Some(next);
                return Err(GbaError::KeyRefused(response.detail()));
            }
            current = next;
        }
    }
}
