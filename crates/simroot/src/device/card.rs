//! `simroot device card`: a software USIM in the place of hardware.

use std::fs::File;
use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{ArgGroup, Args};
use nix::sys::termios::{self, SetArg};
use serde_json::json;
use simroot_aka::Imsi;
use simroot_aka::apdu::SoftCard;
use simroot_client::StoredCard;
use simroot_simfile::SimRecord;
use zeroize::Zeroizing;

use super::slot::{PinSource, read_sim};
use super::soft_modem::{Quirk, SoftModem};
use crate::arguments::Globals;
use crate::sim_secrets::SimSecrets;

#[derive(Args)]
#[command(group = ArgGroup::new("place").required(true))]
pub(crate) struct Arguments {
    /// A file with the SIM's keys, as `sim import` takes it
    #[arg(long, value_name = "FILE")]
    sim: PathBuf,
    /// Which SIM of that file
    #[arg(long)]
    imsi: Imsi,
    #[command(flatten)]
    secrets: SimSecrets,
    /// Where the card keeps its SQNs
    #[arg(long, value_name = "FILE")]
    state: PathBuf,
    /// How many digits of the IMSI are the MNC
    #[arg(long, value_name = "N", default_value_t = 2, value_parser = clap::value_parser!(u8).range(2..=3))]
    mnc_len: u8,
    #[command(flatten)]
    pin: PinSource,
    /// Be a modem on a new pseudo-terminal, and print its path
    #[arg(long, group = "place")]
    pty: bool,
    /// Be the card in pcscd's virtual reader, usually at 127.0.0.1:35963
    #[arg(long, value_name = "HOST:PORT", group = "place")]
    vpcd: Option<String>,
    /// Habits of real modems to imitate
    #[arg(long, value_enum, value_name = "NAMES", value_delimiter = ',', conflicts_with = "vpcd")]
    quirks: Vec<Quirk>,
}

pub(super) fn run(arguments: &Arguments, globals: &Globals) -> Result<()> {
    let SimRecord { imsi, credentials, sqn, .. } =
        read_sim(&arguments.sim, arguments.imsi, &arguments.secrets)?;
    let pin = arguments.pin.read()?;
    let card = StoredCard::open(imsi, arguments.mnc_len, credentials, sqn, pin, &arguments.state)?;
    match &arguments.vpcd {
        Some(address) => serve_vpcd(card, address, globals),
        None => serve_terminal(SoftModem::new(card, &arguments.quirks), globals),
    }
}

fn serve_terminal(mut modem: SoftModem, globals: &Globals) -> Result<()> {
    // The far end stays open here too, or this one would hang up whenever a client left.
    let terminal = nix::pty::openpty(None, None).context("cannot make a pseudo-terminal")?;
    let mut settings = termios::tcgetattr(&terminal.slave)?;
    termios::cfmakeraw(&mut settings);
    termios::tcsetattr(&terminal.slave, SetArg::TCSANOW, &settings)?;
    let path = nix::unistd::ttyname(&terminal.slave)?;
    globals.print(&json!({ "modem": path }), path.display())?;
    modem.serve(&File::from(terminal.master))
}

/// vpcd's messages have a length of two octets. One of a single octet controls the card.
fn serve_vpcd(mut card: StoredCard, address: &str, globals: &Globals) -> Result<()> {
    const GET_ATR: u8 = 4;
    let mut stream = TcpStream::connect(address).with_context(|| {
        format!("cannot reach vpcd at {address}; install vsmartcard-vpcd, and start pcscd")
    })?;
    stream.set_nodelay(true)?;
    globals
        .print(&json!({ "vpcd": address }), format_args!("The card is in vpcd at {address}."))?;
    loop {
        let mut len = [0; 2];
        match stream.read_exact(&mut len) {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => return Ok(()),
            read => read.context("the connection to vpcd failed")?,
        }
        let mut message = Zeroizing::new(vec![0; u16::from_be_bytes(len).into()]);
        stream.read_exact(&mut message).context("the connection to vpcd failed")?;
        let answer = match message[..] {
            [GET_ATR] => Zeroizing::new(SoftCard::ATR.to_vec()),
            // Power off, power on, or reset.
            [_] => {
                card.reset();
                continue;
            }
            _ => card.exchange(&message)?,
        };
        let len = (answer.len() as u16).to_be_bytes();
        stream.write_all(&Zeroizing::new([&len[..], &answer].concat()))?;
    }
}
