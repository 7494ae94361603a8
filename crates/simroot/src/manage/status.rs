//! `simroot status`.

use anyhow::{Result, ensure};
use indicatif::HumanBytes;
use serde_json::Value;

use crate::api_client::ApiClient;
use crate::arguments::Globals;
use crate::output::field;

pub(super) fn run(api: &ApiClient, globals: &Globals) -> Result<()> {
    let status = api.get("/status")?;
    let of = |name| field(&status, name);
    let is_healthy = status["healthy"] == true;
    let health = if is_healthy { "healthy" } else { "NOT SERVING" };
    let size = HumanBytes(status["database_bytes"].as_u64().unwrap_or_default());
    let rows = [
        (
            status["role"].as_str().unwrap_or_default(),
            format!("simroot {}, {health}, since {}", of("version"), of("started_at")),
        ),
        ("enterprises", of("enterprises")),
        ("SIMs", of("sims")),
        ("sessions", of("sessions")),
        ("downlinks", format!("{} queued", of("queued_downlinks"))),
        ("integrations", format!("{}, {} failing", of("integrations"), of("failing_integrations"))),
        ("database", size.to_string()),
    ];
    let mut rows: Vec<_> = rows.map(|(name, text)| (name.to_owned(), text)).into();
    rows.extend(listeners("", &status["endpoints"]));
    let width = rows.iter().map(|(name, _)| name.len()).max().unwrap_or_default();
    let lines: Vec<_> = rows
        .iter()
        .map(|(name, text)| format!("{:width$}  {text}", name.escape_debug().to_string()))
        .collect();
    globals.print(&status, lines.join("\n"))?;
    ensure!(
        is_healthy,
        "the database cannot be written, so no reading is accepted; the server's log has the cause"
    );
    Ok(())
}

/// Each address among `endpoints`, by its path.
fn listeners(prefix: &str, endpoints: &Value) -> Vec<(String, String)> {
    let entries = endpoints.as_object().into_iter().flatten();
    let of_entry = |(name, value): (&String, &Value)| match value.as_str() {
        // An address has a colon, and a fingerprint or an ID has none.
        Some(text) if text.contains(':') => {
            vec![(format!("{prefix}{name}"), field(endpoints, name))]
        }
        _ => listeners(&format!("{prefix}{name}."), value),
    };
    entries.flat_map(of_entry).collect()
}
