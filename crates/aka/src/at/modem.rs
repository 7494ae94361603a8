//! APDUs by AT+CSIM, or in a session of AT+CCHO, AT+CGLA and AT+CCHC.

use super::Serial;
use super::dialogue::{Compose, Dialogue, RETRIES};
use super::line::{Line, bare, parse_decimal, parse_hex, take_field};
use crate::apdu::codes::{MAX_AID, USIM_AID_PREFIX, ins};
use crate::apdu::{CardError, MAX_RESPONSE, Transport, Usim, tlv};
use crate::octets::copy;

const MAX_HANDLE_LEN: usize = 20;

/// The commands by which a modem passes APDUs on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dialect {
    /// AT+CSIM.
    Csim,
    /// AT+CCHO, AT+CGLA and AT+CCHC.
    Cgla,
}

/// A modem as the way to its SIM. It changes none of the modem's settings.
///
/// It uses AT+CSIM unless [`Usim::attach`] has opened a session. Unsolicited lines that arrive
/// while it has the port are dropped.
#[derive(Debug)]
pub struct Modem<S> {
    dialogue: Dialogue<S>,
    session: Option<Handle>,
}

/// What AT+CCHO returned. It need not be a channel's number, so it is sent back as it came.
#[derive(Clone, Copy, Debug)]
struct Handle {
    text: [u8; MAX_HANDLE_LEN],
    len: u8,
}

impl Handle {
    /// TS 27.007 has the number alone on a line; many modems put the command's name before it.
    fn parse(line: &[u8]) -> Option<Self> {
        let text = match line.strip_prefix(b"+CCHO:").map(bare) {
            Some(text) if text.iter().all(|&c| c.is_ascii_alphanumeric() || c == b'-') => text,
            None if line.iter().all(u8::is_ascii_digit) => line,
            _ => return None,
        };
        let mut handle = Self { text: [0; MAX_HANDLE_LEN], len: text.len() as u8 };
        copy(&mut handle.text, text);
        (1..=MAX_HANDLE_LEN).contains(&text.len()).then_some(handle)
    }

    fn text(&self) -> &[u8] {
        self.text.get(..self.len.into()).unwrap_or_default()
    }
}

impl<S: Serial> Modem<S> {
    /// Sends nothing yet.
    pub const fn new(serial: S) -> Self {
        Self { dialogue: Dialogue::new(serial), session: None }
    }

    fn open_session(&mut self) -> Result<(), CardError> {
        let mut aid = [0; MAX_AID];
        copy(&mut aid, &USIM_AID_PREFIX);
        // Without EF.DIR, the card picks its USIM by a partial name (TS 102 221 8.5.1.2).
        let len = self.read_aid(&mut aid).unwrap_or(USIM_AID_PREFIX.len());
        let (aid, mut handle) = (aid.get(..len).unwrap_or_default(), None);
        self.dialogue.run(
            RETRIES,
            &|line| _ = line.push(b"+CCHO=").quoted_hex(aid),
            &mut |line| {
                handle = Handle::parse(line).or(handle);
            },
        )?;
        self.session = Some(handle.ok_or(CardError::Malformed)?);
        Ok(())
    }

    fn close_session(&mut self) -> Result<(), CardError> {
        let Some(handle) = self.session.take() else { return Ok(()) };
        self.dialogue.run(
            RETRIES,
            &|line| _ = line.push(b"+CCHC=").push(handle.text()),
            &mut |_| {},
        )
    }

    /// Finds the USIM in EF.DIR, file 12032, with AT+CRSM (TS 27.007 8.18).
    fn read_aid(&mut self, aid: &mut [u8; MAX_AID]) -> Option<usize> {
        let buffer = &mut [0; MAX_RESPONSE];
        let fcp = self.restricted(&|line| _ = line.push(b"+CRSM=192,12032"), buffer)?;
        let (len, count) = tlv::records(fcp)?;
        for index in 0..usize::from(count) {
            let read = |line: &mut Line| {
                line.push(b"+CRSM=178,12032,").decimal(index + 1).push(b",4,").decimal(len.into());
            };
            if let Some(found) = tlv::usim_aid(self.restricted(&read, buffer)?) {
                copy(aid, found);
                return Some(found.len());
            }
        }
        None
    }

    fn restricted<'a>(&mut self, compose: Compose, data: &'a mut [u8]) -> Option<&'a [u8]> {
        let mut len = None;
        let inspect = &mut |line: &[u8]| {
            if let Some(mut fields) = line.strip_prefix(b"+CRSM:") {
                let [_sw1, _sw2, digits] = [(); 3].map(|()| take_field(&mut fields));
                len = parse_hex(digits, data);
            }
        };
        self.dialogue.run(RETRIES, compose, inspect).ok()?;
        data.get(..len?)
    }
}

impl<S: Serial> Transport for Modem<S> {
    fn exchange(&mut self, command: &[u8], response: &mut [u8]) -> Result<usize, CardError> {
        let session = &self.session;
        let compose = |line: &mut Line| {
            match session {
                Some(handle) => line.push(b"+CGLA=").push(handle.text()).push(b","),
                None => line.push(b"+CSIM="),
            };
            line.decimal(2 * command.len()).push(b",").quoted_hex(command);
        };
        // A refused PIN may have reached the card, and another try would cost another attempt.
        let retries = if matches!(command, [_, ins::VERIFY, _, _, _, _, ..]) { 0 } else { RETRIES };
        let (prefix, mut len) = (if session.is_some() { b"+CGLA:" } else { b"+CSIM:" }, None);
        self.dialogue.run(retries, &compose, &mut |line| {
            if let Some(mut fields) = line.strip_prefix(prefix) {
                // The stated length shows whether the UART lost characters.
                let stated = parse_decimal(take_field(&mut fields)).map(usize::from);
                len = parse_hex(bare(fields), response).filter(|len| stated == Some(2 * len));
            }
        })?;
        len.ok_or(CardError::Malformed)
    }
}

impl<S: Serial> Usim<Modem<S>> {
    /// Selects the USIM in `dialect`, or else in one that the modem has, which it returns.
    ///
    /// It tries AT+CSIM on a logical channel, then AT+CCHO, and last AT+CSIM on the basic channel,
    /// which the modem uses too. Channels are few and do not outlast the SIM's sleep, so
    /// [`detach`](Self::detach) soon.
    pub fn attach(&mut self, dialect: Option<Dialect>) -> Result<Dialect, CardError> {
        // What an earlier call opened may be gone already.
        let _ = self.detach();
        let may_be_the_dialect =
            |error| !matches!(error, CardError::Link | CardError::TimedOut | CardError::NoCard);
        if dialect != Some(Dialect::Cgla) {
            match self.open_channel().and_then(|()| self.select()) {
                Ok(()) => return Ok(Dialect::Csim),
                Err(error) if may_be_the_dialect(error) => _ = self.close_channel(),
                Err(error) => return Err(error),
            }
        }
        if dialect != Some(Dialect::Csim) {
            match self.transport().open_session() {
                Err(error) if dialect.is_none() && may_be_the_dialect(error) => {}
                opened => return opened.map(|()| Dialect::Cgla),
            }
        }
        self.select().map(|()| Dialect::Csim)
    }

    /// Closes the channel or the session that [`attach`](Self::attach) opened.
    pub fn detach(&mut self) -> Result<(), CardError> {
        self.close_channel().and(self.transport().close_session())
    }
}
