//! `simroot sim`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Args, Subcommand};
use serde_json::{Value, json};
use simroot_aka::Imsi;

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
    /// Add a SIM whose keys stay in the operator's HSS
    Add {
        #[command(flatten)]
        sim: WithEnterprise,
        /// Overwrite it if it exists with keys or another enterprise, and end its sessions
        #[arg(long)]
        replace: bool,
    },
    /// Let a SIM have sessions with a further enterprise, which its device must name
    Share(WithEnterprise),
    /// Stop that, and end the session
    Unshare(WithEnterprise),
    /// Tell whether the card in a modem or a reader has the keys that were imported for it
    Check(crate::device::Slot),
    /// List SIMs
    List {
        /// Only this enterprise's
        #[arg(long, value_name = "NAME")]
        enterprise: Option<String>,
    },
    #[command(flatten)]
    Switch(Switch),
}

#[derive(Args)]
pub(crate) struct WithEnterprise {
    /// The SIM
    imsi: Imsi,
    /// The enterprise
    #[arg(long, value_name = "NAME")]
    enterprise: String,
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
    let counts = |summary: &Value| {
        let [added, unchanged, replaced] =
            ["added", "unchanged", "replaced"].map(|name| field(summary, name));
        globals.print(
            summary,
            format_args!("{added} added, {unchanged} unchanged, {replaced} replaced"),
        )
    };
    let share = |method, WithEnterprise { imsi, enterprise }: &WithEnterprise| {
        api.send(method, &format!("/enterprises/{}/shares/{imsi}", escape(enterprise)), None)?;
        let (shared, verb) = if method == "PUT" { (true, "is") } else { (false, "is not") };
        let value = json!({ "imsi": imsi.to_string(), "enterprise": enterprise, "shared": shared });
        globals.print(&value, format_args!("{imsi} {verb} shared with {enterprise}."))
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
            counts(&summary)
        }
        Command::Add { sim, replace } => {
            let path = format!("/enterprises/{}/sims?replace={replace}", escape(&sim.enterprise));
            counts(&api.json("POST", &path, &json!({ "imsi": sim.imsi.to_string() }))?)
        }
        Command::Check(slot) => super::sim_check::run(&slot, api, globals),
        Command::Share(sim) => share("PUT", &sim),
        Command::Unshare(sim) => share("DELETE", &sim),
        Command::List { enterprise } => {
            let filter = enterprise.map(|name| format!("enterprise={}&", escape(&name)));
            api.for_each(&format!("/sims?{}", filter.unwrap_or_default()), row)
        }
        Command::Switch(switch) => row(&switch.apply(api, "sims")?),
    }
}
