//! `simroot serve`.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use simroot_server::{Options, Server};
use tracing_subscriber::EnvFilter;
use zeroize::Zeroizing;

use crate::arguments::Globals;

#[derive(Args)]
pub(crate) struct Arguments {
    /// The configuration [default: simroot.toml in the data folder, if it is there]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Let the system choose every port; endpoints.json in the data folder lists them
    #[arg(long)]
    any_port: bool,
    /// Use once after restoring the data folder from a copy: ends every session, so that no counter is reused
    #[arg(long)]
    restored: bool,
    /// Where SIMs without keys here get their vectors: s6a://HOST:PORT, swx://HOST:PORT, or a UDM's http:// URL
    #[arg(long, value_name = "URL")]
    vectors: Option<String>,
}

pub(crate) fn run(arguments: Arguments, globals: &Globals) -> Result<()> {
    start_logging()?;
    let master_key = std::env::var_os("SIMROOT_MASTER_KEY");
    let options = Options {
        data: globals.data.clone(),
        config: arguments.config,
        any_port: arguments.any_port,
        restored: arguments.restored,
        vectors: arguments.vectors,
        master_key: master_key
            .map(|digits| Zeroizing::new(digits.into_string().unwrap_or_default())),
        handle_signals: true,
    };
    Server::start(&options)?.run()
}

pub(crate) fn start_logging() -> Result<()> {
    let filter = std::env::var("SIMROOT_LOG").unwrap_or_else(|_| "info".into());
    tracing_subscriber::fmt()
        .with_env_filter(
            EnvFilter::try_new(filter).context("set SIMROOT_LOG to error, warn, info or debug")?,
        )
        .with_writer(io::stderr)
        .with_ansi(io::stderr().is_terminal())
        .with_target(false)
        // A log on a full disk must not take the server down.
        .log_internal_errors(false)
        .init();
    Ok(())
}
