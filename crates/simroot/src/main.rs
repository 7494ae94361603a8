//! The `simroot` command.

mod airtime;
mod allocator;
mod api_client;
mod arguments;
mod companion;
mod decode;
mod demo;
mod device;
mod eas;
mod fleet;
mod gba;
mod https;
mod manage;
mod media;
mod output;
mod serve;
mod sim_secrets;
mod sockets;
mod study;
mod upkeep;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use arguments::Globals;

/// Security for cellular IoT, rooted in the SIM.
#[derive(Parser)]
#[command(version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    globals: Globals,
}

#[derive(Subcommand)]
enum Command {
    /// Run a server and devices in a temporary folder, and show what they exchange
    Demo,
    /// Run the server
    Serve(serve::Arguments),
    /// Run an enterprise's own server, for end-to-end and key-only sessions
    Eas(eas::Arguments),
    #[command(flatten)]
    Manage(manage::Command),
    #[command(flatten)]
    Upkeep(upkeep::Command),
    /// Act as a device, with a SIM in a modem, in a reader or in software
    #[command(subcommand)]
    Device(Box<device::Command>),
    /// Use GBA, as a device or as an application's server
    #[command(subcommand)]
    Gba(Box<gba::Command>),
    /// Share a key between a device with a SIM and one without
    #[command(subcommand)]
    Companion(Box<companion::Command>),
    /// Manage broadcast services, and send and receive their files and streams
    #[command(subcommand)]
    Broadcast(media::Command),
    /// Load a server with many simulated devices, and report how it kept up
    #[command(subcommand)]
    Fleet(Box<fleet::Command>),
    /// Estimate what security costs a device in airtime and battery, with BEST and with others
    Airtime(airtime::Arguments),
    /// Explain a datagram, and decrypt it if given its keys
    Decode(decode::Arguments),
    /// Experimental: the solutions of TR 33.863 that were never standardised
    #[command(subcommand)]
    Study(Box<study::Command>),
    /// Print a shell's completions
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

fn completions(shell: clap_complete::Shell) -> anyhow::Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "simroot", &mut script);
    output::line(String::from_utf8(script)?.trim_end())
}

fn main() -> ExitCode {
    let Cli { command, globals } = Cli::parse();
    let result = match command {
        Command::Demo => demo::run(),
        Command::Serve(arguments) => serve::run(arguments, &globals),
        Command::Eas(arguments) => eas::run(arguments, &globals),
        Command::Manage(command) => manage::run(command, &globals),
        Command::Upkeep(command) => upkeep::run(command, &globals),
        Command::Completions { shell } => completions(shell),
        Command::Device(command) => device::run(*command, &globals),
        Command::Gba(command) => gba::run(*command, &globals),
        Command::Companion(command) => companion::run(*command, &globals),
        Command::Broadcast(command) => media::run(command, &globals),
        Command::Fleet(command) => fleet::run(*command, &globals),
        Command::Airtime(arguments) => airtime::run(&arguments, &globals),
        Command::Study(command) => study::run(*command, &globals),
        Command::Decode(arguments) => decode::run(&arguments, &globals),
    };
    match result {
        // The reader, `head` for instance, has had enough.
        Err(error) if error.is::<output::Closed>() => ExitCode::SUCCESS,
        Err(error) => {
            output::warn(format_args!("{error:#}"));
            ExitCode::FAILURE
        }
        Ok(()) => ExitCode::SUCCESS,
    }
}
