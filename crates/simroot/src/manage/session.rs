//! `simroot session`.

use anyhow::Result;
use clap::Subcommand;
use serde_json::json;

use super::SimPath;
use crate::api_client::ApiClient;
use crate::arguments::Globals;
use crate::output::field;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Describe the session
    Show(SimPath),
    /// Change its keys; a sleeping device hears of it when it next sends
    Refresh {
        #[command(flatten)]
        sim: SimPath,
        /// Replace the key, add one and keep the old, or delete the one kept
        #[arg(long, default_value = "update", value_parser = ["update", "add", "delete"])]
        action: String,
    },
    /// End it; the device starts another when it next sends
    End(SimPath),
}

pub(super) fn run(command: Command, api: &ApiClient, globals: &Globals) -> Result<()> {
    match command {
        Command::Show(sim) => {
            let session = api.get(&format!("{sim}/session"))?;
            let names = session.as_object().into_iter().flat_map(|fields| fields.keys());
            let rows: Vec<_> =
                names.map(|name| format!("{name:<16} {}", field(&session, name))).collect();
            globals.print(&session, rows.join("\n"))
        }
        Command::Refresh { sim, action } => {
            api.json("POST", &format!("{sim}/session/keys"), &json!({ "action": action }))?;
            globals.print(
                &json!({ "imsi": sim.imsi.to_string(), "action": action }),
                "The key change has begun.",
            )
        }
        Command::End(sim) => {
            api.send("DELETE", &format!("{sim}/session"), None)?;
            globals.print(&json!({ "imsi": sim.imsi.to_string() }), "The session has ended.")
        }
    }
}
