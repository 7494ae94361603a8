//! `simroot fleet`.

mod engine;
mod member;
mod options;
mod phases;
mod ports;
mod progress;
mod report;
mod sims;
mod tally;
mod traffic;

use anyhow::{Result, ensure};
use clap::Subcommand;

use crate::arguments::Globals;
use engine::Engine;
use options::Options;

/// A device takes about 2 KB.
const MAX_DEVICES: u32 = 10_000_000;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Write a file of SIMs with random keys, for `sim import` and `fleet run`
    Sims(sims::Arguments),
    /// Have each SIM of a file shake hands and send readings, and report rate, loss and latency
    Run(Box<Options>),
}

pub(crate) fn run(command: Command, globals: &Globals) -> Result<()> {
    match command {
        Command::Sims(arguments) => sims::write(&arguments, globals),
        Command::Run(options) => simulate(&options, globals),
    }
}

fn simulate(options: &Options, globals: &Globals) -> Result<()> {
    let (servers, members) = (options.servers()?, options.members()?);
    crate::sockets::raise_open_file_limit();
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let report =
        runtime.block_on(async { phases::run(Engine::new(members, servers, options)?).await })?;
    report.print(globals)?;
    let servers = options.hse.join(", ");
    ensure!(
        !report.was_abandoned,
        "handshakes with {servers} do not succeed: {}",
        report.handshakes.causes()
    );
    for readings in [&report.first_readings, &report.readings] {
        ensure!(
            readings.completed() > 0 || readings.lost() == 0,
            "{servers} receipted no reading: {}",
            readings.causes()
        );
    }
    Ok(())
}
