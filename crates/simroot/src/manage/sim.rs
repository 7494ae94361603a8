//! `simroot sim`.

use anyhow::Result;
use clap::{Args, Subcommand};
use serde_json::{Value, json};
use simroot_aka::Imsi;

use super::sim_import::Import;
use super::{Switch, service_state};
use crate::api_client::{ApiClient, escape};
use crate::arguments::Globals;
use crate::output::field;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Import SIMs with their keys: all of the file, or none
    Import(Import),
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
    let counts = |summary: &Value, remark: &str| {
        let [added, unchanged, replaced] =
            ["added", "unchanged", "replaced"].map(|name| field(summary, name));
        globals.print(
            summary,
            format_args!("{added} added, {unchanged} unchanged, {replaced} replaced{remark}"),
        )
    };
    let share = |method, WithEnterprise { imsi, enterprise }: &WithEnterprise| {
        api.send(method, &format!("/enterprises/{}/shares/{imsi}", escape(enterprise)), None)?;
        let (shared, verb) = if method == "PUT" { (true, "is") } else { (false, "is not") };
        let value = json!({ "imsi": imsi.to_string(), "enterprise": enterprise, "shared": shared });
        globals.print(&value, format_args!("{imsi} {verb} shared with {enterprise}."))
    };
    match command {
        Command::Import(import) => {
            let remark = if import.dry_run { " (a dry run: nothing was changed)" } else { "" };
            counts(&import.run(api)?, remark)
        }
        Command::Add { sim, replace } => {
            let path = format!("/enterprises/{}/sims?replace={replace}", escape(&sim.enterprise));
            counts(&api.json("POST", &path, &json!({ "imsi": sim.imsi.to_string() }))?, "")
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
