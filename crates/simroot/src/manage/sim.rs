//! `simroot sim`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Subcommand;
use serde_json::Value;

use super::{Switch, service_state};
use crate::api_client::{ApiClient, escape};
use crate::arguments::{Globals, read_file};
use crate::output::field;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Import SIMs with their keys: all of the file, or none
    Import {
        /// A CSV file whose header names IMSI, K, and OP or OPc
        file: PathBuf,
        /// Their owner
        #[arg(long, value_name = "NAME")]
        enterprise: String,
        /// Overwrite SIMs that exist with other keys or another enterprise, and end their sessions
        #[arg(long)]
        replace: bool,
    },
    /// List SIMs
    List {
        /// Only this enterprise's
        #[arg(long, value_name = "NAME")]
        enterprise: Option<String>,
    },
    #[command(flatten)]
    Switch(Switch),
}

pub(super) fn run(command: Command, api: &ApiClient, globals: &Globals) -> Result<()> {
    let row = |sim: &Value| {
        let [imsi, iccid, enterprise] =
            ["imsi", "iccid", "enterprise"].map(|name| field(sim, name));
        globals.print(
            sim,
            format_args!("{imsi:<15}  {iccid:<20}  {:<8}  {enterprise}", service_state(sim)),
        )
    };
    match command {
        Command::Import { file, enterprise, replace } => {
            let content = read_file(&file, simroot_simfile::MAX_FILE_LEN)?;
            // Asked first, because a refusal that overtakes a large upload shows as a broken pipe.
            let enterprise = format!("/enterprises/{}", escape(&enterprise));
            api.get(&enterprise)?;
            let summary = api
                .send(
                    "POST",
                    &format!("{enterprise}/sim-imports?replace={replace}"),
                    Some(("application/octet-stream", &content)),
                )
                .with_context(|| format!("cannot import {}", file.display()))?;
            let [added, unchanged, replaced] =
                ["added", "unchanged", "replaced"].map(|name| field(&summary, name));
            globals.print(
                &summary,
                format_args!("{added} added, {unchanged} unchanged, {replaced} replaced"),
            )
        }
        Command::List { enterprise } => {
            let filter = enterprise.map(|name| format!("enterprise={}&", escape(&name)));
            api.for_each(&format!("/sims?{}", filter.unwrap_or_default()), row)
        }
        Command::Switch(switch) => row(&switch.apply(api, "sims")?),
    }
}
