//! The XML documents between an HSE and an EAS (TS 33.163 annex B), which `docs/end-to-end.md` lists.

use std::fmt::Display;

use axum::body::Bytes;
use axum::extract::{FromRequest, Request};
use axum::http::{Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use http_body_util::LengthLimitError;
use quick_xml::events::Event;
use serde::de::{DeserializeOwned, Error};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use simroot_aka::Imsi;
use simroot_best::eas::{Offer, Verdict};
use simroot_best::{EasKey, Mode, Psk, SessionId};
use simroot_crypto::{Cipher, Integrity};
use simroot_web::{Client, ClientError};
use zeroize::Zeroizing;

use crate::config::Text;
use crate::names::Named;

pub(crate) const MAX_DOCUMENT_LEN: usize = 1 << 20;
const MAX_DEPTH: usize = 8;
const MEDIA_TYPE: &str = "application/xml";

/// Frames in one document. At 3,000 hex digits each, they fit its limit.
pub(crate) const MAX_FRAMES: usize = 256;

/// Octets in hex, which may be a key's.
#[derive(Clone)]
pub(crate) struct Hex(pub(crate) Zeroizing<Vec<u8>>);

impl From<&[u8]> for Hex {
    fn from(octets: &[u8]) -> Self {
        Self(Zeroizing::new(octets.to_vec()))
    }
}

impl Serialize for Hex {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&Zeroizing::new(hex::encode(&*self.0)))
    }
}

impl<'de> Deserialize<'de> for Hex {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let digits = Zeroizing::new(String::deserialize(deserializer)?);
        hex::decode(digits.trim())
            .map(|octets| Self(Zeroizing::new(octets)))
            .map_err(|_| D::Error::custom("octets must be in hex"))
    }
}

macro_rules! documents {
    ($($(#[$note:meta])* $name:ident { $($(#[$attribute:meta])* $field:ident: $kind:ty),* $(,)? })*) => {$(
        $(#[$note])*
        #[derive(Serialize, Deserialize)]
        #[serde(rename_all = "PascalCase")]
        pub(crate) struct $name { $($(#[$attribute])* pub(crate) $field: $kind),* }
    )*};
}

documents! {
    /// B.2.2.2. The HSE calls back at `port` of the address that this came from.
    EasSessionRegister { eas_id: String, port: u16 }
    EasRegistration { session_id: i64 }
    /// B.2.2.4: from the HSE, with a key.
    EasSessionRequest {
        imsi: Text<Imsi>,
        session: Text<SessionId>,
        service: Named<Mode>,
        refresh: bool,
        key_id: u8,
        intermediate_key_id: Hex,
        psk: Hex,
        cipher: Named<Cipher>,
        integrity: Named<Integrity>,
        mac_length: u8,
        data_length_size: u8,
    }
    /// B.2.2.3: from the EAS, for a key.
    EasKeyRequest { imsi: Text<Imsi>, intermediate_key_id: Hex }
    /// Answers either request.
    EasSessionStart {
        #[serde(skip_serializing_if = "Option::is_none")]
        enterprise_key_id: Option<u32>,
        #[serde(skip_serializing_if = "Option::is_none")]
        psk: Option<Hex>,
    }
    EasSessionStartConfirmation { imsi: Text<Imsi>, session: Text<SessionId>, key_id: u8 }
    /// From the HSE it names a session; from the EAS it means all of the SIM's.
    EasSessionTerminateRequest {
        imsi: Text<Imsi>,
        #[serde(skip_serializing_if = "Option::is_none")]
        session: Option<Text<SessionId>>,
    }
    EasManageKeysRequest { imsi: Text<Imsi> }
    EasUplinks { #[serde(default)] uplink: Vec<Uplink> }
    Uplink { imsi: Text<Imsi>, session: Text<SessionId>, frame: Hex }
    /// One for each uplink, in order.
    EasVerdicts { #[serde(default)] verdict: Vec<Judged> }
    Judged { result: Named<Verdict>, #[serde(default)] downlink: Vec<Hex> }
    /// Without a frame, it only asks whether the device is listening.
    EasDownlink {
        imsi: Text<Imsi>,
        #[serde(skip_serializing_if = "Option::is_none")]
        frame: Option<Hex>,
    }
    /// 4.4.6: the body of every error.
    EasMessageReject { reason: String }
}

impl From<&Offer> for EasSessionRequest {
    fn from(offer: &Offer) -> Self {
        Self {
            imsi: Text(offer.imsi),
            session: Text(offer.session),
            service: Named(offer.mode),
            refresh: offer.is_refresh,
            key_id: offer.key_id,
            intermediate_key_id: offer.key.id[..].into(),
            psk: offer.key.psk.expose()[..].into(),
            cipher: Named(offer.cipher),
            integrity: Named(offer.integrity),
            mac_length: offer.mac_len,
            data_length_size: offer.length_size,
        }
    }
}

impl EasSessionRequest {
    pub(crate) fn offer(&self) -> Option<Offer> {
        let key = EasKey {
            id: self.intermediate_key_id.0[..].try_into().ok()?,
            psk: Psk::from_slice(&self.psk.0)?,
        };
        let mut offer = Offer::new(self.imsi.0, self.session.0, key);
        (offer.mode, offer.is_refresh, offer.key_id) = (self.service.0, self.refresh, self.key_id);
        (offer.cipher, offer.integrity) = (self.cipher.0, self.integrity.0);
        (offer.mac_len, offer.length_size) = (self.mac_length, self.data_length_size);
        Some(offer)
    }
}

/// A refusal, or a failure to get an answer.
#[derive(Debug, thiserror::Error)]
#[error("{reason}")]
pub(crate) struct Reject {
    pub(crate) status: StatusCode,
    reason: String,
}

impl Reject {
    pub(crate) fn new(status: StatusCode, reason: impl Display) -> Self {
        Self { status, reason: reason.to_string() }
    }

    /// The cause goes to the log alone.
    pub(crate) fn internal(cause: impl Display) -> Self {
        tracing::error!("a request of annex B failed: {cause}");
        Self::new(StatusCode::SERVICE_UNAVAILABLE, "the other end failed; its log has the cause")
    }
}

impl From<ClientError> for Reject {
    fn from(error: ClientError) -> Self {
        Self::new(StatusCode::BAD_GATEWAY, error)
    }
}

impl From<simroot_store::Error> for Reject {
    fn from(error: simroot_store::Error) -> Self {
        Self::internal(error)
    }
}

impl IntoResponse for Reject {
    fn into_response(self) -> Response {
        (self.status, Xml(EasMessageReject { reason: self.reason })).into_response()
    }
}

/// A document as a request's or a response's body.
pub(crate) struct Xml<T>(pub(crate) T);

impl<T: Serialize> IntoResponse for Xml<T> {
    fn into_response(self) -> Response {
        match quick_xml::se::to_string(&self.0) {
            Ok(document) => ([(header::CONTENT_TYPE, MEDIA_TYPE)], document).into_response(),
            Err(_) => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
        }
    }
}

impl<T: DeserializeOwned, S: Send + Sync> FromRequest<S> for Xml<T> {
    type Rejection = Reject;

    async fn from_request(request: Request, _: &S) -> Result<Self, Reject> {
        let body = axum::body::to_bytes(request.into_body(), MAX_DOCUMENT_LEN).await;
        let body = body.map_err(|error| match error.into_inner() {
            cause if cause.is::<LengthLimitError>() => {
                Reject::new(StatusCode::PAYLOAD_TOO_LARGE, "a document may have 1 MiB")
            }
            cause => Reject::new(StatusCode::BAD_REQUEST, cause),
        })?;
        parse(&body).map(Self).map_err(|reason| Reject::new(StatusCode::BAD_REQUEST, reason))
    }
}

pub(crate) fn parse<T: DeserializeOwned>(document: &[u8]) -> Result<T, String> {
    let (mut reader, mut depth) = (quick_xml::Reader::from_reader(document), 0_usize);
    loop {
        match reader.read_event().map_err(|error| format!("the document is not XML: {error}"))? {
            Event::Start(_) if depth == MAX_DEPTH => {
                return Err(format!("elements may nest {MAX_DEPTH} deep"));
            }
            Event::Start(_) => depth += 1,
            Event::End(_) => depth = depth.saturating_sub(1),
            Event::DocType(_) => return Err("a document may not have a DOCTYPE".into()),
            Event::Eof => break,
            _ => {}
        }
    }
    quick_xml::de::from_reader(document)
        .map_err(|error| format!("the document is not the one expected: {error}"))
}

/// Posts a document, and returns the answer's body if its status is a success.
pub(crate) async fn post(
    client: &Client,
    path: &str,
    document: &impl Serialize,
) -> Result<Bytes, Reject> {
    let document = quick_xml::se::to_string(document).map_err(Reject::internal)?;
    exchange(client, Method::POST, path, document).await
}

/// The same, where the answer is a document.
pub(crate) async fn ask<T: DeserializeOwned>(
    client: &Client,
    path: &str,
    document: &impl Serialize,
) -> Result<T, Reject> {
    parse(&post(client, path, document).await?)
        .map_err(|reason| Reject::new(StatusCode::BAD_GATEWAY, reason))
}

pub(crate) async fn exchange(
    client: &Client,
    method: Method,
    path: &str,
    body: String,
) -> Result<Bytes, Reject> {
    let reply = client.request(method, path, &[("content-type", MEDIA_TYPE)], body).await?;
    if reply.status.is_success() {
        return Ok(reply.body);
    }
    let reason = parse(&reply.body)
        .map_or(reply.status.to_string(), |reject: EasMessageReject| reject.reason);
    // It comes from the other party, and goes into logs.
    Err(Reject::new(
        reply.status,
        reason.chars().filter(|c| !c.is_control()).take(300).collect::<String>(),
    ))
}
