//! The NIDD configurations that this server has at its SCEF.

use std::sync::Arc;

use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use serde_json::{Value, json};

use super::auth::Operator;
use super::{Api, Problem, Result, Role};
use crate::nidd::{Scef, ScefError, Subject};

impl From<ScefError> for Problem {
    fn from(error: ScefError) -> Self {
        if matches!(error, ScefError::Id) {
            Self::invalid(error)
        } else {
            Self::new(StatusCode::BAD_GATEWAY, error)
        }
    }
}

fn scef(api: &Api) -> Result<&Arc<Scef>> {
    match &api.role {
        Role::Hse { scef: Some(scef), .. } => Ok(scef),
        _ => Err(Problem::not_found(
            "this server has no SCEF; add a [nidd] section to its configuration",
        )),
    }
}

pub(super) async fn add(
    State(api): State<Api>,
    _: Operator,
    Json(subject): Json<Subject>,
) -> Result<(StatusCode, Json<Value>)> {
    Ok((StatusCode::CREATED, Json(scef(&api)?.configure(&subject).await?)))
}

pub(super) async fn list(State(api): State<Api>, _: Operator) -> Result<Json<Value>> {
    Ok(Json(json!({ "items": scef(&api)?.configurations().await?, "next": null })))
}

pub(super) async fn remove(
    State(api): State<Api>,
    _: Operator,
    Path(id): Path<String>,
) -> Result<StatusCode> {
    scef(&api)?.remove(&id).await?;
    Ok(StatusCode::NO_CONTENT)
}
