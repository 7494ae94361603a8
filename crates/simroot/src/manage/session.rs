//! `simroot session`.

use anyhow::Result;
use clap::Subcommand;
use serde_json::json;
use simroot_aka::Imsi;

use crate::api_client::ApiClient;
use crate::arguments::Globals;
use crate::output::field;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Describe the session
    Show {
        /// The SIM
        imsi: Imsi,
    },
    /// Change its keys; a sleeping device hears of it when it next sends
    Refresh {
        /// The SIM
        imsi: Imsi,
        /// Replace the key, add one and keep the old, or delete the one kept
        #[arg(long, default_value = "update", value_parser = ["update", "add", "delete"])]
        action: String,
    },
    /// End it; the device starts another when it next sends
    End {
        /// The SIM
        imsi: Imsi,
    },
}

pub(super) fn run(command: Command, api: &ApiClient, globals: &Globals) -> Result<()> {
    match command {
        Command::Show { imsi } => {
            let session = api.get(&format!("/sims/{imsi}/session"))?;
            let names = session.as_object().into_iter().flat_map(|fields| fields.keys());
            let rows: Vec<_> =
                names.map(|name| format!("{name:<16} {}", field(&session, name))).collect();
            globals.print(&session, rows.join("\n"))
        }
        Command::Refresh { imsi, action } => {
            api.json("POST", &format!("/sims/{imsi}/session/keys"), &json!({ "action": action }))?;
            globals.print(
                &json!({ "imsi": imsi.to_string(), "action": action }),
                "The key change has begun.",
            )
        }
        Command::End { imsi } => {
            api.send("DELETE", &format!("/sims/{imsi}/session"), None)?;
            globals.print(&json!({ "imsi": imsi.to_string() }), "The session has ended.")
        }
    }
}
