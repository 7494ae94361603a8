//! `simroot nidd`.

use anyhow::Result;
use clap::{Args, Subcommand};
use serde_json::{Value, json};

use crate::api_client::{ApiClient, escape, items};
use crate::arguments::Globals;
use crate::output::field;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Have the SCEF deliver a device's or a group's data to this server
    Add(Subject),
    /// List this server's configurations at the SCEF
    List,
    /// Delete one
    Remove {
        /// Its ID, as listed
        id: String,
    },
}

#[derive(Args)]
#[group(required = true, multiple = false)]
pub(crate) struct Subject {
    /// A device, as LOCAL@DOMAIN
    #[arg(long, value_name = "ID")]
    external_id: Option<String>,
    /// A device, by its number
    #[arg(long, value_name = "DIGITS")]
    msisdn: Option<String>,
    /// A group, as LOCAL@DOMAIN
    #[arg(long, value_name = "ID")]
    external_group_id: Option<String>,
}

const PATH: &str = "/nidd/configurations";
const SUBJECTS: [&str; 3] = ["external_id", "msisdn", "external_group_id"];

pub(super) fn run(command: Command, api: &ApiClient, globals: &Globals) -> Result<()> {
    let row = |one: &Value| {
        let subject =
            SUBJECTS.into_iter().find(|name| !one[name].is_null()).map(|name| field(one, name));
        globals.print(
            one,
            format_args!(
                "{:<24}  {:<10}  {}",
                field(one, "id"),
                field(one, "status"),
                subject.unwrap_or_default()
            ),
        )
    };
    match command {
        Command::Add(Subject { external_id, msisdn, external_group_id }) => {
            let given = SUBJECTS.into_iter().zip([external_id, msisdn, external_group_id]);
            row(&api.json("POST", PATH, &given.filter(|(_, value)| value.is_some()).collect())?)
        }
        Command::List => items(&api.get(PATH)?).iter().try_for_each(row),
        Command::Remove { id } => {
            api.send("DELETE", &format!("{PATH}/{}", escape(&id)), None)?;
            globals.print(&json!({ "id": id }), "The configuration is deleted.")
        }
    }
}
