//! A command, and the lines up to its result code (ITU-T V.250 5.7).

use super::Serial;
use super::line::{Line, parse_decimal};
use crate::apdu::CardError;

/// A modem that says this much without a result code is given up.
const MAX_ANSWER_LEN: usize = 16 << 10;

/// The wait before the first retry, which then doubles.
const FIRST_PAUSE_MILLIS: u16 = 100;
/// The waits come to a second and a half.
pub(super) const RETRIES: u8 = 4;

/// TS 27.007 9.2.1.
const SIM_NOT_INSERTED: u16 = 10;

/// Writes a command, after its `AT`.
pub(super) type Compose<'a> = &'a dyn Fn(&mut Line);
/// Is shown every other line than a result code, since echo and unsolicited ones come anywhere.
pub(super) type Inspect<'a> = &'a mut dyn FnMut(&[u8]);

#[derive(Debug)]
pub(super) struct Dialogue<S> {
    serial: S,
    /// The answer to an earlier command may still be on its way.
    is_behind: bool,
}

impl<S: Serial> Dialogue<S> {
    pub(super) const fn new(serial: S) -> Self {
        Self { serial, is_behind: true }
    }

    /// Runs a command, and again up to `retries` times while the modem refuses it: one that saves
    /// power turns the SIM off, and refuses commands until that is back.
    pub(super) fn run(
        &mut self,
        mut retries: u8,
        compose: Compose,
        inspect: Inspect,
    ) -> Result<(), CardError> {
        let (line, mut pause) = (&mut Line::new(), FIRST_PAUSE_MILLIS);
        if self.is_behind {
            self.catch_up(line)?;
        }
        loop {
            match self.ask(line, compose, inspect) {
                Err(CardError::ModemRefused(_) | CardError::NoCard) if retries > 0 => {
                    self.serial.pause(pause);
                }
                result => return result,
            }
            (retries, pause) = (retries - 1, pause.saturating_mul(2));
        }
    }

    /// Waits until the modem answers a bare `AT`, and drops what follows that answer.
    fn catch_up(&mut self, line: &mut Line) -> Result<(), CardError> {
        // A sleeping UART loses the command that wakes it.
        let result = match self.ask(line, &|_| {}, &mut |_| {}) {
            Err(CardError::TimedOut) => self.ask(line, &|_| {}, &mut |_| {}),
            result => result,
        };
        if self.is_behind {
            return result;
        }
        self.serial.pause(FIRST_PAUSE_MILLIS);
        Ok(())
    }

    fn ask(
        &mut self,
        line: &mut Line,
        compose: Compose,
        inspect: Inspect,
    ) -> Result<(), CardError> {
        line.clear();
        compose(line.push(b"AT"));
        self.is_behind = true;
        self.serial.write(line.push(b"\r").text().ok_or(CardError::Malformed)?)?;
        line.clear();
        for _ in 0..MAX_ANSWER_LEN {
            let octet = self.serial.read()?;
            if !matches!(octet, b'\r' | b'\n') {
                line.push(&[octet]);
                continue;
            }
            // A line that is too long is not one of ours.
            let text = line.text().unwrap_or_default().trim_ascii();
            if let Some(result) = result_code(text) {
                self.is_behind = false;
                return result;
            }
            inspect(text);
            line.clear();
        }
        Err(CardError::Malformed)
    }
}

fn result_code(line: &[u8]) -> Option<Result<(), CardError>> {
    let cause = match line {
        b"OK" => return Some(Ok(())),
        b"ERROR" => &[],
        _ => line.strip_prefix(b"+CME ERROR:")?.trim_ascii(),
    };
    Some(Err(match (parse_decimal(cause), cause) {
        (Some(SIM_NOT_INSERTED), _) | (_, b"SIM not inserted") => CardError::NoCard,
        (code, _) => CardError::ModemRefused(code),
    }))
}
