//! Plays the hardware around the examples, with the test SIM of `firmware/sim.csv`.
//!
//!     bridge board HOST:PORT QEMU [ARGUMENT...]   runs the firmware, and prints what it does
//!     bridge modem                                prints a terminal's path, and serves AT+CSIM there

mod board;
mod modem;
#[path = "../../src/requests.rs"]
mod requests;

use anyhow::{Context, Result, bail};
use simroot_aka::apdu::{Pin, SoftCard};
use simroot_aka::{Credentials, SoftUsim, Sqn};
use simroot_crypto::Secret;

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    match &arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["board", hse, program, rest @ ..] => board::run(card(None)?, hse, program, rest),
        ["modem"] => modem::serve(card(Pin::new(b"1234"))?),
        _ => bail!("usage: bridge board HOST:PORT QEMU [ARGUMENT...] | bridge modem"),
    }
}

/// Its SQN is ahead of the server's, so the first handshake has to re-synchronise.
fn card(pin: Option<Pin>) -> Result<SoftCard> {
    let row = include_str!("../../sim.csv").lines().nth(1).unwrap_or_default();
    let [imsi, k, opc] = row.split(',').collect::<Vec<_>>()[..] else {
        bail!("sim.csv has no SIM")
    };
    let key = |digits| u128::from_str_radix(digits, 16).map(u128::to_be_bytes);
    let credentials =
        Credentials::Milenage { k: Secret::new(key(k)?), opc: Secret::new(key(opc)?) };
    let usim = SoftUsim::new(credentials, Sqn::new(1 << 24).context("no such SQN")?);
    Ok(SoftCard::new(usim, imsi.parse()?, 2, pin))
}
