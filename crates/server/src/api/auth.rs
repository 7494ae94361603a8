//! Who is calling, and what they may reach.

use axum::extract::{FromRequestParts, Path, Request, State};
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use axum::middleware::Next;
use axum::response::Response;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::Deserialize;
use simroot_aka::Imsi;
use simroot_best::hse::Binding;
use simroot_crypto::{constant_time_eq, sha256};
use simroot_store::{Enterprise, Sim, Store};
use zeroize::Zeroizing;

use super::{Api, Problem, Result};

pub(crate) fn new_token() -> std::result::Result<Zeroizing<String>, getrandom::Error> {
    let mut octets = Zeroizing::new([0; 32]);
    getrandom::fill(&mut *octets)?;
    let mut token = Zeroizing::new(String::with_capacity(64));
    token.push_str("simroot_");
    URL_SAFE_NO_PAD.encode_string(octets.as_slice(), &mut token);
    Ok(token)
}

#[derive(Clone)]
pub(super) enum Caller {
    Operator,
    Enterprise(Enterprise),
}

/// The SHA-256 of a request's token, with which a long answer asks whether it still holds.
#[derive(Clone, Copy)]
pub(super) struct TokenHash([u8; 32]);

impl TokenHash {
    pub(super) async fn caller(self, api: &Api) -> Result<Option<Caller>> {
        if constant_time_eq(&self.0, &api.operator_token) {
            return Ok(Some(Caller::Operator));
        }
        // The look-up's timing can tell of the hash, which tells nothing of a token.
        let enterprise = api.stored(move |store| store.enterprise_with_token(&self.0)).await?;
        Ok(enterprise.map(Caller::Enterprise))
    }
}

/// Guards every route that it is layered on, so that none can forget to.
pub(super) async fn authenticate(
    State(api): State<Api>,
    mut request: Request,
    next: Next,
) -> Result<Response> {
    let refusal = || {
        let detail = "send `Authorization: Bearer TOKEN`, with the operator's token from api.token or an enterprise's";
        Problem::new(StatusCode::UNAUTHORIZED, detail)
    };
    let credentials =
        request.headers().get(header::AUTHORIZATION).and_then(|value| value.to_str().ok());
    let (scheme, token) =
        credentials.and_then(|value| value.split_once(' ')).ok_or_else(refusal)?;
    if !scheme.eq_ignore_ascii_case("bearer") {
        return Err(refusal());
    }
    let token = TokenHash(sha256(&[token.trim().as_bytes()]));
    let caller = token.caller(&api).await?.ok_or_else(refusal)?;
    request.extensions_mut().insert(token);
    request.extensions_mut().insert(caller);
    Ok(next.run(request).await)
}

impl Caller {
    pub(super) fn require_operator(&self) -> Result<()> {
        match self {
            Self::Operator => Ok(()),
            Self::Enterprise(_) => {
                Err(Problem::new(StatusCode::FORBIDDEN, "only the operator's token may do this"))
            }
        }
    }

    fn reaches(&self, enterprise: &Enterprise) -> bool {
        match self {
            Self::Operator => true,
            Self::Enterprise(own) => own.id == enterprise.id,
        }
    }

    /// `None` if the operator names none.
    pub(super) async fn named_or_own(
        &self,
        api: &Api,
        name: Option<String>,
    ) -> Result<Option<Enterprise>> {
        Ok(match (name, self) {
            (Some(name), _) => Some(self.enterprise(api, name).await?),
            (None, Self::Enterprise(own)) => Some(own.clone()),
            (None, Self::Operator) => None,
        })
    }

    /// Another's enterprise looks like one that does not exist.
    pub(super) async fn enterprise(&self, api: &Api, name: String) -> Result<Enterprise> {
        let problem =
            format!("there is no enterprise {name:?}; `simroot enterprise list` shows them");
        let found = api.stored(move |store| store.enterprise(&name)).await?;
        found
            .filter(|enterprise| self.reaches(enterprise))
            .ok_or_else(|| Problem::not_found(problem))
    }
}

impl FromRequestParts<Api> for Caller {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &Api) -> Result<Self> {
        parts
            .extensions
            .get()
            .cloned()
            .ok_or_else(|| Problem::internal("a route lacks authentication"))
    }
}

/// Proves that the operator is calling, before any body is read.
pub(super) struct Operator;

impl FromRequestParts<Api> for Operator {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, api: &Api) -> Result<Self> {
        Caller::from_request_parts(parts, api).await?.require_operator().map(|()| Self)
    }
}

/// What the path names, if the caller may reach it.
pub(super) struct Own<T>(pub(super) T);

impl FromRequestParts<Api> for Own<Enterprise> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, api: &Api) -> Result<Self> {
        #[derive(Deserialize)]
        struct Named {
            name: String,
        }
        let Path(Named { name }) =
            Path::from_request_parts(parts, api).await.map_err(Problem::invalid)?;
        Caller::from_request_parts(parts, api).await?.enterprise(api, name).await.map(Self)
    }
}

/// A SIM as one of its enterprises has it: the one that the path names, else the caller's, else its owner.
pub(super) struct Assigned {
    pub(super) sim: Sim,
    pub(super) enterprise: Enterprise,
}

impl Assigned {
    pub(super) fn binding(&self) -> Binding {
        Binding { imsi: self.sim.imsi, enterprise: self.enterprise.id }
    }
}

impl FromRequestParts<Api> for Assigned {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, api: &Api) -> Result<Self> {
        #[derive(Deserialize)]
        struct Named {
            imsi: String,
            name: Option<String>,
        }
        let Path(Named { imsi, name }) =
            Path::from_request_parts(parts, api).await.map_err(Problem::invalid)?;
        let imsi = imsi.parse().map_err(Problem::invalid)?;
        let wanted = Caller::from_request_parts(parts, api).await?.named_or_own(api, name).await?;
        let assigned = api.stored(move |store| {
            let Some(sim) = store.sim(imsi)? else { return Ok(None) };
            let enterprise = wanted.unwrap_or_else(|| sim.enterprise.clone());
            Ok(is_assigned(store, &sim, enterprise.id)?.then_some(Self { sim, enterprise }))
        });
        assigned.await?.ok_or_else(|| no_such_sim(imsi))
    }
}

/// Whether the enterprise owns or shares the SIM.
pub(crate) fn is_assigned(
    store: &dyn Store,
    sim: &Sim,
    enterprise: i64,
) -> simroot_store::Result<bool> {
    Ok(enterprise == sim.enterprise.id
        || store.shares(sim.imsi)?.iter().any(|one| one.id == enterprise))
}

pub(crate) fn no_such_sim(imsi: Imsi) -> Problem {
    Problem::not_found(format!("there is no SIM {imsi}; `simroot sim list` shows them"))
}
