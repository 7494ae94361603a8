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
    #[command(flatten)]
    process: Process,
    /// Where SIMs without keys here get their vectors: s6a://HOST:PORT, swx://HOST:PORT, or a UDM's http:// URL
    #[arg(long, value_name = "URL")]
    vectors: Option<String>,
}

/// What `serve` and `eas` take alike.
#[derive(Args)]
pub(crate) struct Process {
    /// The configuration [default: simroot.toml, or eas.toml, in the data folder]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Let the system choose every port; endpoints.json in the data folder lists them
    #[arg(long)]
    any_port: bool,
    /// Use once after restoring the data folder from a copy: ends every session, so that no counter is reused
    #[arg(long)]
    restored: bool,
}

impl Process {
    /// Starts the log too.
    pub(crate) fn options(self, globals: &Globals) -> Result<Options> {
        start_logging()?;
        let master_key = std::env::var_os("SIMROOT_MASTER_KEY");
        Ok(Options {
            data: globals.data.clone(),
            config: self.config,
            any_port: self.any_port,
            restored: self.restored,
            vectors: None,
            master_key: master_key
                .map(|digits| Zeroizing::new(digits.into_string().unwrap_or_default())),
            handle_signals: true,
        })
    }
}

pub(crate) fn run(arguments: Arguments, globals: &Globals) -> Result<()> {
    Server::start(&Options { vectors: arguments.vectors, ..arguments.process.options(globals)? })?
        .run()
}

fn start_logging() -> Result<()> {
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
