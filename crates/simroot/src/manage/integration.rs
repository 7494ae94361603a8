//! `simroot integration`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::{Args, Subcommand};
use serde_json::{Value, json};
use zeroize::Zeroizing;

use crate::api_client::{ApiClient, escape};
use crate::arguments::{Globals, read_file};
use crate::output::{self, field};

/// The API takes a body of 16 KiB.
const MAX_FILE_LEN: usize = 12 << 10;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Deliver an enterprise's readings to a webhook, an MQTT broker or a UDP port
    Add(Box<New>),
    /// List an enterprise's integrations with their backlogs
    List(Owner),
    /// Show one, with its last error
    Show(Numbered),
    /// Delete one. The readings stay in the log
    Remove(Numbered),
}

#[derive(Args)]
pub(crate) struct Owner {
    /// Whose readings
    #[arg(long, value_name = "NAME")]
    enterprise: String,
}

#[derive(Args)]
pub(crate) struct Numbered {
    /// Its ID, as listed
    id: i64,
    #[command(flatten)]
    owner: Owner,
}

#[derive(Args)]
pub(crate) struct New {
    /// http(s)://HOST/PATH, mqtt(s)://HOST or udp://HOST:PORT
    url: String,
    #[command(flatten)]
    owner: Owner,
    /// Begin after the reading with this ID; 0 for all that are retained [default: new ones only]
    #[arg(long, value_name = "ID")]
    after: Option<u64>,
    /// Trust the authorities in this PEM file, in place of the system's
    #[arg(long, value_name = "FILE")]
    ca: Option<PathBuf>,
    /// Webhook: a file that holds the whsec_ secret [default: a new one, shown once]
    #[arg(long, value_name = "FILE")]
    secret_file: Option<PathBuf>,
    /// MQTT: the user
    #[arg(long, value_name = "NAME")]
    username: Option<String>,
    /// MQTT: a file that holds the password
    #[arg(long, value_name = "FILE")]
    password_file: Option<PathBuf>,
    /// MQTT: the client identifier [default: a random one]
    #[arg(long, value_name = "ID")]
    client_id: Option<String>,
    /// MQTT: what every topic begins with [default: simroot/ENTERPRISE]
    #[arg(long, value_name = "TOPIC")]
    topic_prefix: Option<String>,
    /// MQTT: take downlinks from PREFIX/IMSI/down
    #[arg(long)]
    downlinks: bool,
    /// UDP: send the uplink object, or the payload alone [default: json]
    #[arg(long, value_parser = ["json", "raw"])]
    format: Option<String>,
}

impl Owner {
    fn path(&self) -> String {
        format!("/enterprises/{}/integrations", escape(&self.enterprise))
    }
}

pub(super) fn run(command: Command, api: &ApiClient, globals: &Globals) -> Result<()> {
    match command {
        Command::Add(new) => add(&new, api, globals),
        Command::List(owner) => {
            api.for_each(&format!("{}?", owner.path()), |one| globals.print(one, row(one)))
        }
        Command::Show(Numbered { id, owner }) => {
            let one = api.get(&format!("{}/{id}", owner.path()))?;
            globals.print(&one, details(&one))
        }
        Command::Remove(Numbered { id, owner }) => {
            api.send("DELETE", &format!("{}/{id}", owner.path()), None)?;
            globals.print(&json!({ "id": id }), format_args!("Integration {id} is deleted."))
        }
    }
}

fn add(new: &New, api: &ApiClient, globals: &Globals) -> Result<()> {
    let text_of = |path: Option<&Path>| {
        let read = |path| {
            let text: Zeroizing<String> =
                simroot_simfile::decode_text(&read_file(path, MAX_FILE_LEN)?);
            anyhow::Ok(Value::from(text.trim_end_matches(['\r', '\n'])))
        };
        path.map(read).transpose()
    };
    let settings = json!({
        "url": new.url,
        "ca": text_of(new.ca.as_deref())?,
        "secret": text_of(new.secret_file.as_deref())?,
        "username": new.username,
        "password": text_of(new.password_file.as_deref())?,
        "client_id": new.client_id,
        "topic_prefix": new.topic_prefix,
        "downlinks": new.downlinks.then_some(true),
        "format": new.format,
    });
    let query = new.after.map(|id| format!("?after={id}")).unwrap_or_default();
    let added = api.json("POST", &format!("{}{query}", new.owner.path()), &settings)?;
    let mut text = format!("Integration {} is added.", field(&added, "id"));
    if let Some(secret) = added["secret"].as_str() {
        text += &format!(" Its signing secret is shown only now:\n{}", secret.escape_debug());
    }
    globals.print(&added, text)?;
    if new.password_file.is_some() && new.url.starts_with("mqtt://") {
        output::warn("with mqtt:// the password crosses the network in the clear; prefer mqtts://");
    }
    Ok(())
}

fn row(one: &Value) -> String {
    let [id, status, expired, url] =
        ["id", "status", "expired", "url"].map(|name| field(one, name));
    let waiting = field(&one["backlog"], "count");
    let warning = if one["backlog"]["expiring"] == true { "  (expiring)" } else { "" };
    format!("{id:>4}  {status:<7}  {waiting:>7} waiting  {expired:>7} expired  {url}{warning}")
}

fn details(one: &Value) -> String {
    let mut text = row(one);
    for name in ["username", "client_id", "topic_prefix", "downlinks", "format", "cursor"] {
        if !one[name].is_null() {
            text += &format!("\n{name}: {}", field(one, name));
        }
    }
    if one["backlog"]["count"] != 0 {
        let [age, expiry] = ["oldest_age", "expires_at"].map(|name| field(&one["backlog"], name));
        text += &format!("\nThe oldest has waited {age} s, and expires at {expiry}.");
    }
    if !one["last_error"].is_null() {
        let [at, detail] = ["at", "detail"].map(|name| field(&one["last_error"], name));
        text += &format!("\nLast error, at {at}: {detail}");
    }
    text
}
