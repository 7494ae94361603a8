//! The terminal's side: one command and its continuations, and AUTHENTICATE.

use simroot_crypto::Secret;
use zeroize::Zeroizing;

use super::codes::{CLOSE, CONTEXT_3G, PIN_1, ins, sw, tag};
use super::tlv::take_sized;
use super::{CardError, Transport};
use crate::octets::copy;
use crate::{Agreed, Auts, Challenge, Res, Sim, SimAnswer, SimUnavailable};

/// The tag, then RES, CK, IK and Kc with their lengths, then the status.
const MAX_AUTHENTICATE_RESPONSE: usize = 1 + 17 + 17 + 17 + 9 + 2;

/// A card that keeps answering `61xx` or `6Cxx` is given up after this many exchanges.
const MAX_EXCHANGES: u8 = 16;

const MAX_CHANNEL: u8 = 19;

/// A USIM at the far end of a [`Transport`].
#[derive(Debug)]
pub struct Usim<T> {
    transport: T,
    channel: u8,
    pub(super) pin_reference: u8,
}

impl<T: Transport> Usim<T> {
    /// Uses the basic channel, and sends nothing yet.
    ///
    /// If a modem has selected and unlocked the USIM, this is ready to authenticate, and no other
    /// code is linked. Otherwise call [`select`](Self::select) and [`unlock`](Self::unlock).
    pub const fn new(transport: T) -> Self {
        Self { transport, channel: 0, pin_reference: PIN_1 }
    }

    /// Uses a logical channel that is already open; `None` above 19.
    pub fn on_channel(transport: T, channel: u8) -> Option<Self> {
        (channel <= MAX_CHANNEL).then_some(Self { transport, channel, pin_reference: PIN_1 })
    }

    /// The way to the card.
    pub const fn transport(&mut self) -> &mut T {
        &mut self.transport
    }

    /// Moves to a new logical channel, where selecting files disturbs no other user of the card
    /// (TS 102 221 11.1.17). A card has few, so [close](Self::close_channel) it afterwards.
    pub fn open_channel(&mut self) -> Result<(), CardError> {
        self.close_channel()?;
        match *self.command(&mut [0, ins::MANAGE_CHANNEL, 0, 0, 1], &mut [0; 3])? {
            [channel @ 1..=MAX_CHANNEL] => self.channel = channel,
            _ => return Err(CardError::Malformed),
        }
        Ok(())
    }

    /// Closes the logical channel, if one is in use, and returns to the basic one.
    pub fn close_channel(&mut self) -> Result<(), CardError> {
        let channel = core::mem::take(&mut self.channel);
        if channel != 0 {
            self.command(&mut [0, ins::MANAGE_CHANNEL, CLOSE, channel, 0], &mut [0; 2])?;
        }
        Ok(())
    }

    /// [`Sim::authenticate`], with the cause of a failure (TS 31.102 7.1.2.1).
    pub fn challenge(&mut self, challenge: &Challenge) -> Result<SimAnswer, CardError> {
        let mut command = [16; 39];
        copy(&mut command, &[0, ins::AUTHENTICATE, 0, CONTEXT_3G, 34]);
        copy(&mut command[6..], &challenge.rand);
        copy(&mut command[23..], &challenge.autn);
        let mut response = Zeroizing::new([0; MAX_AUTHENTICATE_RESPONSE]);
        match self.converse(&mut command, &mut *response)? {
            (data, sw::OK) => parse_answer(data).ok_or(CardError::Malformed),
            (_, sw::MAC_FAILURE) => Ok(SimAnswer::MacFailure),
            (_, status) => Err(CardError::from_status(status)),
        }
    }

    /// The data of a command that must succeed.
    pub(super) fn command<'a>(
        &mut self,
        command: &mut [u8],
        response: &'a mut [u8],
    ) -> Result<&'a [u8], CardError> {
        match self.converse(command, response)? {
            (data, sw::OK) => Ok(data),
            (_, status) => Err(CardError::from_status(status)),
        }
    }

    /// TS 102 221 10.1.1: channels from 4 on have a class of their own.
    const fn class(&self) -> u8 {
        if self.channel < 4 { self.channel } else { 0x40 | (self.channel - 4) }
    }

    /// Sends `command` on this channel, and collects its data and status (TS 102 221 7.3.1.1).
    pub(super) fn converse<'a>(
        &mut self,
        command: &mut [u8],
        response: &'a mut [u8],
    ) -> Result<(&'a [u8], u16), CardError> {
        let class = self.class();
        copy(command, &[class]);
        let mut get_response = [class, ins::GET_RESPONSE, 0, 0, 0];
        let (mut len, mut is_fetching) = (0, false);
        for _ in 0..MAX_EXCHANGES {
            let command = if is_fetching { &mut get_response } else { &mut *command };
            let free = response.get_mut(len..).unwrap_or_default();
            let received = self.transport.exchange(command, free)?;
            let Some([data @ .., sw1, sw2]) = free.get(..received) else { break };
            len += data.len();
            match (*sw1, command) {
                // 91xx adds that a toolkit command waits, which is the modem's business.
                (0x90 | 0x91, _) => return Ok((response.get(..len).unwrap_or_default(), sw::OK)),
                (0x61, _) => (get_response[4], is_fetching) = (*sw2, true),
                (0x6c, [_, _, _, _, expected]) if data.is_empty() => *expected = *sw2,
                _ => return Ok((&[], u16::from_be_bytes([*sw1, *sw2]))),
            }
        }
        Err(CardError::Malformed)
    }
}

/// For the commands of another application of the USIM's. They go on this channel, whatever their class.
#[cfg(feature = "gba")]
impl<T: Transport> Transport for Usim<T> {
    fn exchange(&mut self, command: &[u8], response: &mut [u8]) -> Result<usize, CardError> {
        let mut buffer = Zeroizing::new([0; 5 + u8::MAX as usize]);
        let own = buffer.get_mut(..command.len()).ok_or(CardError::Status(sw::WRONG_LENGTH))?;
        copy(own, command);
        copy(own, &[self.class()]);
        self.transport.exchange(own, response)
    }
}

impl<T: Transport> Sim for Usim<T> {
    fn authenticate(&mut self, challenge: &Challenge) -> Result<SimAnswer, SimUnavailable> {
        self.challenge(challenge).map_err(|_| SimUnavailable)
    }
}

fn parse_answer(mut data: &[u8]) -> Option<SimAnswer> {
    let tag = *data.split_off_first()?;
    let first = take_sized(&mut data)?;
    match tag {
        // Kc may follow, and is of no use here.
        tag::AGREED => Some(SimAnswer::Agreed(Agreed {
            res: Res::new(first)?,
            ck: Secret::from_slice(take_sized(&mut data)?)?,
            ik: Secret::from_slice(take_sized(&mut data)?)?,
        })),
        tag::SYNC_FAILURE => Some(SimAnswer::SyncFailure(Auts(first.try_into().ok()?))),
        _ => None,
    }
}
