//! What the HSE may ask of an EAS.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::middleware::{self, Next};
use axum::response::Response;
use axum::routing::post;
use axum::{Extension, Router};
use simroot_best::eas::Offer;
use simroot_best::{EnterpriseKey, Mode};
use simroot_crypto::Cipher;
use simroot_web::Remote;

use super::Node;
use crate::annex_b::{
    EasSessionRequest, EasSessionStart, EasSessionStartConfirmation, EasSessionTerminateRequest,
    EasUplinks, EasVerdicts, MAX_FRAMES, Reject, Xml,
};

type Shared = State<Arc<Node>>;
type Result<T> = std::result::Result<T, Reject>;

pub(super) fn router(node: Arc<Node>) -> Router {
    Router::new()
        .route("/eas/v1/sessions", post(take_key))
        .route("/eas/v1/confirmations", post(confirm))
        .route("/eas/v1/terminations", post(end))
        .route("/eas/v1/uplinks", post(judge))
        .layer(middleware::from_fn_with_state(node.clone(), only_the_hse))
        .with_state(node)
}

/// Other enterprises may have certificates from the same authority.
async fn only_the_hse(
    State(node): Shared,
    Extension(remote): Extension<Remote>,
    request: Request,
    next: Next,
) -> Result<Response> {
    if !remote.names.is_some_and(|names| names.contains(&node.settings.hse_name)) {
        return Err(Reject::new(
            StatusCode::FORBIDDEN,
            "this certificate does not have the EAS's hse_name",
        ));
    }
    Ok(next.run(request).await)
}

async fn take_key(
    State(node): Shared,
    Xml(request): Xml<EasSessionRequest>,
) -> Result<Xml<EasSessionStart>> {
    let offer = request.offer();
    let offer = offer.ok_or_else(|| {
        Reject::new(StatusCode::BAD_REQUEST, "Psk has 32 octets, and IntermediateKeyId 6")
    })?;
    let key = node.key_for(&offer).map_err(|reason| {
        tracing::warn!(imsi = %offer.imsi, "refused a session: {reason}");
        Reject::new(StatusCode::CONFLICT, reason)
    })?;
    let enterprise_key_id = node.with_sessions(move |sessions| sessions.take(&offer, key)).await?;
    Ok(Xml(EasSessionStart { enterprise_key_id, psk: None }))
}

impl Node {
    /// The enterprise key for an offer's session, or why the offer is refused.
    fn key_for(&self, offer: &Offer) -> std::result::Result<Option<EnterpriseKey>, &'static str> {
        match (&self.keys, offer.mode) {
            (_, Mode::ToEas)
                if offer.cipher == Cipher::Eea0 && !self.settings.allow_unencrypted =>
            {
                Err("the session is not encrypted; set allow_unencrypted at the EAS to take it")
            }
            (Some(keys), Mode::ToEas) => keys
                .for_sim(offer.imsi)
                .cloned()
                .map(Some)
                .ok_or("the EAS has no enterprise key for this SIM"),
            (Some(_), _) if !self.settings.allow_key_only => Err(
                "a key-only session does not use the enterprise key; set allow_key_only at the EAS to take it",
            ),
            _ => Ok(None),
        }
    }
}

async fn confirm(
    State(node): Shared,
    Xml(notice): Xml<EasSessionStartConfirmation>,
) -> Result<StatusCode> {
    node.with_sessions(move |sessions| {
        sessions.confirm(notice.imsi.0, notice.session.0, notice.key_id)
    })
    .await?;
    Ok(StatusCode::NO_CONTENT)
}

async fn end(
    State(node): Shared,
    Xml(notice): Xml<EasSessionTerminateRequest>,
) -> Result<StatusCode> {
    node.with_sessions(move |sessions| sessions.end(notice.imsi.0, notice.session.map(|id| id.0)))
        .await?;
    Ok(StatusCode::NO_CONTENT)
}

async fn judge(
    State(node): Shared,
    Xml(EasUplinks { uplink }): Xml<EasUplinks>,
) -> Result<Xml<EasVerdicts>> {
    if uplink.len() > MAX_FRAMES {
        return Err(Reject::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            format_args!("send at most {MAX_FRAMES} uplinks at a time"),
        ));
    }
    let (replay_window, stored) = (node.settings.replay_window, node.uplinks.clone());
    let judge = move |sessions: &mut super::Sessions| {
        sessions.judge(&uplink, replay_window).inspect(|_| stored.send_replace(()))
    };
    Ok(Xml(EasVerdicts { verdict: node.with_sessions(judge).await? }))
}
