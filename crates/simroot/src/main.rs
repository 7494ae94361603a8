//! The `simroot` command.

mod api_client;
mod arguments;
mod decode;
mod demo;
mod device;
mod eas;
mod manage;
mod output;
mod serve;
mod sim_secrets;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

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
    /// Run a server and devices in a temporary folder, and show every datagram
    Demo,
    /// Run the server
    Serve(serve::Arguments),
    /// Run an enterprise's own server, for end-to-end and key-only sessions
    Eas(eas::Arguments),
    #[command(flatten)]
    Manage(manage::Command),
    /// Act as a device, with a SIM in a modem, in a reader or in software
    #[command(subcommand)]
    Device(Box<device::Command>),
    /// Explain a datagram, and decrypt it if given its keys
    Decode(decode::Arguments),
}

fn main() -> ExitCode {
    let Cli { command, globals } = Cli::parse();
    let result = match command {
        Command::Demo => demo::run(),
        Command::Serve(arguments) => serve::run(arguments, &globals),
        Command::Eas(arguments) => eas::run(arguments, &globals),
        Command::Manage(command) => manage::run(command, &globals),
        Command::Device(command) => device::run(*command, &globals),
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
