//! The SIM commands of a modem (TS 27.007), in front of a software card.

use std::fs::File;
use std::io::{BufReader, Read, Write};

use anyhow::Result;
use clap::ValueEnum;
use simroot_client::StoredCard;
use zeroize::Zeroizing;

const MAX_LINE_LEN: usize = 1024;

/// A session's handle is this plus its channel, so that a client cannot take one for the other.
const HANDLE_BASE: u32 = 2_900_000_000;

/// The sleeping SIM refuses the first of every so many commands.
const SLEEP_PERIOD: u32 = 8;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(super) enum Quirk {
    /// Echo commands, until ATE0
    Echo,
    /// Put unsolicited lines around every answer
    Unsolicited,
    /// Leave the quotes off answers
    Unquoted,
    /// Refuse every eighth SIM command with CME ERROR 3, the first included
    Sleepy,
    /// Lack AT+CSIM
    NoCsim,
    /// Lack AT+CCHO, AT+CGLA and AT+CCHC
    NoCgla,
}

pub(super) struct SoftModem<'a> {
    card: StoredCard,
    quirks: &'a [Quirk],
    echoes: bool,
    sim_commands: u32,
}

/// The information line, which may be empty; or the result code of a failure.
type Answer = Result<Zeroizing<String>, &'static str>;

const ERROR: &str = "ERROR";
const NOT_ALLOWED: &str = "+CME ERROR: 3";

impl<'a> SoftModem<'a> {
    pub(super) fn new(card: StoredCard, quirks: &'a [Quirk]) -> Self {
        Self { card, quirks, echoes: quirks.contains(&Quirk::Echo), sim_commands: 0 }
    }

    pub(super) fn serve(&mut self, mut port: &File) -> Result<()> {
        let mut line = Zeroizing::new(Vec::with_capacity(MAX_LINE_LEN + 1));
        for octet in BufReader::new(port).bytes() {
            match octet? {
                b'\r' | b'\n' if line.is_empty() => {}
                b'\r' | b'\n' => {
                    self.reply(&line, &mut port)?;
                    line.clear();
                }
                octet if line.len() <= MAX_LINE_LEN => line.push(octet.to_ascii_uppercase()),
                _ => {}
            }
        }
        Ok(())
    }

    fn reply(&mut self, line: &[u8], port: &mut impl Write) -> Result<()> {
        if self.echoes {
            port.write_all(line)?;
            port.write_all(b"\r")?;
        }
        let answer = match str::from_utf8(line) {
            Ok(command) if line.len() <= MAX_LINE_LEN => self.answer(command.trim())?,
            _ => Err(ERROR),
        };
        let (information, code) = match &answer {
            Ok(information) => (information.as_str(), "OK"),
            Err(code) => ("", *code),
        };
        let unsolicited = if self.quirks.contains(&Quirk::Unsolicited) { "+CEREG: 5" } else { "" };
        for text in [unsolicited, information, unsolicited, code, unsolicited] {
            if !text.is_empty() {
                write!(port, "\r\n{text}\r\n")?;
            }
        }
        Ok(())
    }

    fn answer(&mut self, command: &str) -> Result<Answer> {
        let (name, parameters) = command.split_once('=').unwrap_or((command, ""));
        let parameters: Vec<_> = parameters.split(',').map(|one| one.trim_matches('"')).collect();
        let lacks = |quirk| self.quirks.contains(&quirk);
        match name {
            "ATE0" | "ATE1" => self.echoes = name == "ATE1",
            "AT" | "AT+CMEE" => {}
            "AT+CSIM" if lacks(Quirk::NoCsim) => return Ok(Err(ERROR)),
            "AT+CCHO" | "AT+CGLA" | "AT+CCHC" if lacks(Quirk::NoCgla) => return Ok(Err(ERROR)),
            _ => {
                self.sim_commands = (self.sim_commands + 1) % SLEEP_PERIOD;
                if self.sim_commands == 1 && self.quirks.contains(&Quirk::Sleepy) {
                    return Ok(Err(NOT_ALLOWED));
                }
                return Ok(self.sim_command(name, &parameters)?.ok_or(ERROR));
            }
        }
        Ok(Ok(Zeroizing::default()))
    }

    /// `None` if the command is unknown or malformed, or the card refuses a session.
    fn sim_command(
        &mut self,
        name: &str,
        parameters: &[&str],
    ) -> Result<Option<Zeroizing<String>>> {
        let channel = |handle: &str| {
            let channel = handle.parse::<u32>().ok()?.checked_sub(HANDLE_BASE)?;
            (1..=3).contains(&channel).then_some(channel as u8)
        };
        let apdu = |len: &str, digits: &str| {
            let apdu = hex::decode(digits).ok().map(Zeroizing::new);
            apdu.filter(|apdu| apdu.len() >= 4 && len.parse() == Ok(digits.len()))
        };
        let (prefix, response) = match (name, parameters) {
            ("AT+CSIM", [len, digits]) => {
                let Some(apdu) = apdu(len, digits) else { return Ok(None) };
                let response = self.card.exchange(&apdu)?;
                (format!("+CSIM: {}", 2 * response.len()), response)
            }
            ("AT+CGLA", [handle, len, digits]) => {
                let Some((channel, mut apdu)) = channel(handle).zip(apdu(len, digits)) else {
                    return Ok(None);
                };
                apdu[0] = apdu[0] & !3 | channel;
                let response = self.complete(&apdu)?;
                (format!("+CGLA: {}", 2 * response.len()), response)
            }
            ("AT+CRSM", [instruction @ ("178" | "192"), "12032", rest @ ..]) => {
                let mut response = self.complete(&[0, 0xa4, 0x08, 0x04, 2, 0x2f, 0x00])?;
                if *instruction == "178" {
                    let rest = rest.iter().map_while(|number| number.parse().ok());
                    response =
                        self.complete(&[0, 0xb2].into_iter().chain(rest).collect::<Vec<_>>())?;
                }
                let (sw2, sw1) = (response.pop().unwrap_or(0), response.pop().unwrap_or(0));
                (format!("+CRSM: {sw1},{sw2}"), response)
            }
            ("AT+CCHO", [aid]) => return self.open_session(aid),
            ("AT+CCHC", [handle]) => {
                let Some(channel) = channel(handle) else { return Ok(None) };
                return Ok(self.close_channel(channel)?.then(Zeroizing::default));
            }
            _ => return Ok(None),
        };
        let digits = Zeroizing::new(hex::encode_upper(&*response));
        let quote = if self.quirks.contains(&Quirk::Unquoted) { "" } else { "\"" };
        Ok(Some(Zeroizing::new([&prefix, ",", quote, &digits, quote].concat())))
    }

    fn open_session(&mut self, aid: &str) -> Result<Option<Zeroizing<String>>> {
        let Some(aid) = hex::decode(aid).ok().filter(|aid| aid.len() <= 16) else {
            return Ok(None);
        };
        let [channel, 0x90, 0] = self.card.exchange(&[0, 0x70, 0, 0, 1])?[..] else {
            return Ok(None);
        };
        let select = [&[channel, 0xa4, 0x04, 0x0c, aid.len() as u8][..], &aid].concat();
        if *self.card.exchange(&select)? != [0x90, 0] {
            return self.close_channel(channel).map(|_| None);
        }
        Ok(Some(Zeroizing::new((HANDLE_BASE + u32::from(channel)).to_string())))
    }

    fn close_channel(&mut self, channel: u8) -> Result<bool> {
        Ok(*self.card.exchange(&[0, 0x70, 0x80, channel])? == [0x90, 0])
    }

    /// Fetches the data after `61xx`, as modems do except under AT+CSIM.
    fn complete(&mut self, apdu: &[u8]) -> Result<Zeroizing<Vec<u8>>> {
        let response = self.card.exchange(apdu)?;
        Ok(match response[..] {
            [0x61, len] => self.card.exchange(&[apdu[0], 0xc0, 0, 0, len])?,
            _ => response,
        })
    }
}
