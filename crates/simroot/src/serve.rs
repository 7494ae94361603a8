//! `simroot serve`.

use std::io::{self, IsTerminal};
use std::os::unix::net::UnixDatagram;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Args, ValueEnum};
use simroot_server::{Options, Server};
use tracing_subscriber::EnvFilter;
use zeroize::Zeroizing;

use crate::arguments::Globals;

#[derive(Args)]
pub(crate) struct Arguments {
    #[command(flatten)]
    process: Process,
    #[command(flatten)]
    cluster: Cluster,
    /// Where SIMs without keys here get their vectors: HOST:PORT after s6a://, swx:// or zh://, or a UDM's http:// URL
    #[arg(long, value_name = "URL")]
    vectors: Option<String>,
}

/// What the commands take that open a cluster's database.
#[derive(Args)]
pub(crate) struct Cluster {
    /// A cluster's PostgreSQL database, as postgres://USER@HOST/NAME; PGPASSWORD may hold its password
    #[arg(long, value_name = "URL", env = "SIMROOT_DATABASE", hide_env_values = true)]
    database: Option<String>,
}

impl Cluster {
    pub(crate) fn add_to(self, options: Options) -> Options {
        let database = self.database.filter(|url| !url.is_empty()).map(Zeroizing::new);
        Options { database, database_password: secret_variable("PGPASSWORD"), ..options }
    }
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
    /// Use once after a snapshot of the data folder was rolled back: ends every session, so that no counter is reused
    #[arg(long)]
    restored: bool,
    /// How to write the log, on standard error; SIMROOT_LOG sets its level
    #[arg(long, value_name = "FORMAT", env = "SIMROOT_LOG_FORMAT", default_value = "text")]
    log_format: LogFormat,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum LogFormat {
    Text,
    Json,
}

impl Process {
    /// Starts the log too.
    pub(crate) fn options(self, globals: &Globals) -> Result<Options> {
        start_logging(self.log_format)?;
        crate::sockets::raise_open_file_limit();
        Ok(Options {
            config: self.config,
            any_port: self.any_port,
            restored: self.restored,
            handle_signals: true,
            ..folder_options(globals)
        })
    }
}

pub(crate) fn folder_options(globals: &Globals) -> Options {
    let master_key = secret_variable("SIMROOT_MASTER_KEY");
    Options { data: globals.data.clone(), master_key, ..Options::default() }
}

/// Keys are not taken as arguments, which other users can see.
pub(crate) fn secret_variable(name: &str) -> Option<Zeroizing<String>> {
    std::env::var_os(name).map(|text| Zeroizing::new(text.into_string().unwrap_or_default()))
}

pub(crate) fn run(arguments: Arguments, globals: &Globals) -> Result<()> {
    crate::allocator::limit_spare_memory();
    let options = Options { vectors: arguments.vectors, ..arguments.process.options(globals)? };
    let server = Server::start(&arguments.cluster.add_to(options))?;
    announce_readiness();
    server.run()
}

/// To systemd, for a unit of `Type=notify`. It reports by itself if this does not arrive.
pub(crate) fn announce_readiness() {
    if let Some(path) = std::env::var_os("NOTIFY_SOCKET") {
        let _ = UnixDatagram::unbound().and_then(|socket| socket.send_to(b"READY=1", path));
    }
}

pub(crate) fn start_logging(format: LogFormat) -> Result<()> {
    let filter = std::env::var("SIMROOT_LOG").unwrap_or_else(|_| "info".into());
    let log = tracing_subscriber::fmt()
        .with_env_filter(
            EnvFilter::try_new(filter)
                .context("set SIMROOT_LOG to error, warn, info or debug")?
                // They would report every statement, and what the server itself reports.
                .add_directive("tokio_postgres=off".parse()?)
                .add_directive("deadpool=off".parse()?),
        )
        .with_writer(io::stderr)
        .with_ansi(io::stderr().is_terminal())
        .with_target(false)
        // A log on a full disk must not take the server down.
        .log_internal_errors(false);
    match format {
        LogFormat::Text => log.init(),
        LogFormat::Json => log.json().flatten_event(true).init(),
    }
    Ok(())
}
