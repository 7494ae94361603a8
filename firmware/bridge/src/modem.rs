//! A modem that knows AT+CSIM (TS 27.007 8.17), on a pseudo-terminal.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};

use anyhow::Result;
use simroot_aka::apdu::{MAX_RESPONSE, SoftCard, Transport};

pub fn serve(mut card: SoftCard) -> Result<()> {
    // Holding the far end open keeps the terminal alive between programs.
    let terminal = nix::pty::openpty(None, None)?;
    println!("{}", nix::unistd::ttyname(&terminal.slave)?.display());
    let mut port = File::from(terminal.master);
    for line in BufReader::new(port.try_clone()?).split(b'\r') {
        match answer(&mut card, &String::from_utf8_lossy(&line?)) {
            Some(hex) => write!(port, "\r\n+CSIM: {},\"{hex}\"\r\n\r\nOK\r\n", hex.len())?,
            None => write!(port, "\r\nERROR\r\n")?,
        }
    }
    Ok(())
}

fn answer(card: &mut SoftCard, line: &str) -> Option<String> {
    let (len, hex) = line.strip_prefix("AT+CSIM=")?.strip_suffix('"')?.split_once(",\"")?;
    let octet = |at| u8::from_str_radix(hex.get(at..at + 2)?, 16).ok();
    let command: Vec<_> = (0..len.parse().ok()?).step_by(2).map(octet).collect::<Option<_>>()?;
    let mut response = [0; MAX_RESPONSE];
    let len = card.exchange(&command, &mut response).ok()?;
    Some(response[..len].iter().map(|octet| format!("{octet:02X}")).collect())
}
