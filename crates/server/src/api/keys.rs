//! The key of a key-only session, for the enterprise's own protocol. Only an EAS has this route.

use axum::Json;
use axum::extract::{Path, State};
use serde::Deserialize;
use serde_json::{Value, json};

use super::auth::Operator;
use super::{Api, Problem, Result, Role};

#[derive(Deserialize)]
pub(super) struct Named {
    imsi: String,
    id: String,
}

/// The SIM need not be known here, since the key may be pulled from the HSE.
pub(super) async fn show(
    State(api): State<Api>,
    _: Operator,
    Path(Named { imsi, id }): Path<Named>,
) -> Result<Json<Value>> {
    let Role::Eas(node) = &api.role else {
        return Err(Problem::not_found("only an EAS has keys to give"));
    };
    let mut key_id = [0; 6];
    hex::decode_to_slice(&id, &mut key_id)
        .map_err(|_| Problem::invalid("a key's ID is 12 hex digits"))?;
    let psk = node.key(imsi.parse().map_err(Problem::invalid)?, key_id).await?;
    Ok(Json(json!({ "key_id": hex::encode(key_id), "psk": hex::encode(psk.expose()) })))
}
