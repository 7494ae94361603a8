//! The Key Request function (TS 33.246 annex G), and the announcements.

use std::net::SocketAddr;
use std::sync::Arc;

use axum::Extension;
use axum::body::Bytes;
use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, StatusCode, Version, header};
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use simroot_mbms::documents::{Flow, Item, Procedure, Protection};
use simroot_store::{Contact, Served, Wish};
use simroot_web::Remote;

use super::{Bmsc, SERVICE_ID_PREFIX, Subscriber};
use crate::clock;
use crate::offload::offload;

pub(super) type Refusal = (StatusCode, String);

/// A device may add others, which are ignored.
#[derive(Deserialize)]
pub(super) struct Parameters {
    requesttype: Option<String>,
    /// Our own addition: where the device takes MIKEY.
    mikeyport: Option<u16>,
}

pub(super) fn refusal(status: StatusCode, detail: impl std::fmt::Display) -> Refusal {
    (status, format!("{detail}\n"))
}

pub(super) fn unavailable(cause: simroot_store::Error) -> Refusal {
    tracing::error!("the BM-SC cannot answer: {cause}");
    refusal(StatusCode::SERVICE_UNAVAILABLE, "the BM-SC failed, and changed nothing; try again")
}

/// Table G.2.4-1.
fn procedure(parameters: &Parameters, version: Version) -> Result<Procedure, Refusal> {
    if version < Version::HTTP_11 {
        return Err(refusal(StatusCode::HTTP_VERSION_NOT_SUPPORTED, "use HTTP/1.1"));
    }
    let name = parameters.requesttype.as_deref().map(str::trim);
    Procedure::ALL.into_iter().find(|one| Some(one.name()) == name).ok_or_else(|| {
        let status = name.map_or(StatusCode::NOT_FOUND, |_| StatusCode::NOT_IMPLEMENTED);
        refusal(status, "give a requesttype of register, deregister or msk-request")
    })
}

fn items(procedure: Procedure, headers: &HeaderMap, body: &[u8]) -> Result<Vec<Item>, Refusal> {
    let (expected, _) = procedure.write_request(&[]);
    let given =
        headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok()?.split(';').next());
    if given.is_some_and(|given| !given.trim().eq_ignore_ascii_case(expected)) {
        return Err(refusal(
            StatusCode::BAD_REQUEST,
            format!("the Content-Type must be {expected}"),
        ));
    }
    procedure.read_request(body).map_err(|error| refusal(StatusCode::BAD_REQUEST, error))
}

pub(super) async fn key_management(
    State(bmsc): State<Arc<Bmsc>>,
    (Extension(subscriber), Extension(remote)): (Extension<Subscriber>, Extension<Remote>),
    Query(parameters): Query<Parameters>,
    (version, headers): (Version, HeaderMap),
    body: Bytes,
) -> Result<Response, Refusal> {
    let procedure = procedure(&parameters, version)?;
    let items = items(procedure, &headers, &body)?;
    // So that no device can turn the BM-SC on a system service behind the same address.
    let port = match parameters.mikeyport {
        Some(..1024) => {
            return Err(refusal(StatusCode::BAD_REQUEST, "give a mikeyport from 1024 up"));
        }
        port => port.unwrap_or(bmsc.device_port),
    };
    let Subscriber { imsi, btid, muk, in_uicc, created_at, expires_at } = subscriber;
    // 6.3.1: the address is the one that the request came from.
    let address = SocketAddr::new(remote.address.ip().to_canonical(), port);
    let contact = Contact { imsi, btid, muk, in_uicc, address, created_at, expires_at };
    let wishes: Vec<_> = items.iter().map(|item| bmsc.wish(procedure, item)).collect();
    let terms = bmsc.terms.clone();
    let served = offload(&bmsc.store, move |store| {
        store.serve_receiver(&contact, &wishes, &terms, clock::now())
    });
    let granted = match served.await.map_err(unavailable)? {
        Served::Items(granted) => granted,
        Served::Renegotiate => {
            return Err(refusal(StatusCode::UNAUTHORIZED, "this MUK is retired; bootstrap again"));
        }
        Served::TooOften => {
            return Err(refusal(
                StatusCode::SERVICE_UNAVAILABLE,
                "this device asks too often; wait",
            ));
        }
    };
    bmsc.changed();
    for &is_granted in &granted {
        let outcome = if is_granted { "ok" } else { "forbidden" };
        bmsc.counters
            .items
            .get_or_create(&[("procedure", procedure.name()), ("outcome", outcome)])
            .inc();
    }
    // What does not exist is forbidden too, so nobody learns of another enterprise's keys.
    let statuses =
        granted.iter().map(|&is_granted| if is_granted { "200 OK" } else { "403 Forbidden" });
    let (media_type, document) = procedure.write_response(items.iter().zip(statuses));
    Ok(([(header::CONTENT_TYPE, media_type)], document).into_response())
}

/// Announcements are not protected (6.3.2.1A), and hold no secret.
pub(super) async fn announcement(
    State(bmsc): State<Arc<Bmsc>>,
    Path(name): Path<String>,
) -> Result<Response, Refusal> {
    let found =
        offload(&bmsc.store, move |store| store.broadcast(&name)).await.map_err(unavailable)?;
    let broadcast = found.ok_or_else(|| {
        refusal(StatusCode::NOT_FOUND, "there is no such service; check its name")
    })?;
    let flows = broadcast.key_groups.iter();
    let mut protection = Protection::new(
        format!("{SERVICE_ID_PREFIX}{}", broadcast.name),
        bmsc.servers.clone(),
        flows.map(|one| Flow::new(bmsc.group_id(one.number), one.terms.flow)).collect(),
    );
    protection.uicc_required = broadcast.terms.uicc_required;
    protection.back_off = broadcast.terms.back_off;
    Ok(([(header::CONTENT_TYPE, Protection::MEDIA_TYPE)], protection.write()).into_response())
}

impl Bmsc {
    fn wish(&self, procedure: Procedure, item: &Item) -> Wish {
        match item {
            Item::Service(id) => match id.strip_prefix(SERVICE_ID_PREFIX) {
                Some(name) if procedure == Procedure::Register => Wish::Register(name.into()),
                Some(name) => Wish::Deregister(name.into()),
                None => Wish::Foreign,
            },
            Item::Msk(id) if id.group.domain == self.domain => {
                Wish::Msk { group: id.group.group, number: id.number }
            }
            Item::Msk(_) => Wish::Foreign,
        }
    }
}
