//! The terminal's side.

use simroot_aka::apdu::{CardError, MAX_RESPONSE, Transport};
use simroot_aka::octets::{Reader, Writer};
use simroot_crypto::{Secret, sha256};
use zeroize::Zeroizing;

use super::{
    AUTHENTICATE, CONTEXT, FIRST_BLOCK, FIRST_RESPONSE, MAX_BLOCK, NEXT_BLOCK, NEXT_RESPONSE,
    Object, mode, put_object, sw, tag, take_object,
};
use crate::KeyError::TooLong;
use crate::mikey::{Buffer, MAX_MESSAGE, Message, MukId, Subject};
use crate::{GroupId, KeyError, Mgvf, MskUpdate, Mtk, Salt};

const MALFORMED: KeyError = KeyError::Card(CardError::Malformed);

/// A card that keeps answering with more is given up after this many blocks.
const MAX_RESPONSE_EXCHANGES: u8 = 16;

/// The MGV-F in a UICC, on whose basic channel the USIM is selected and unlocked.
#[derive(Debug)]
pub struct Uicc<T> {
    transport: T,
    /// The SHA-256 of the B-TID of the last MUK generated.
    newest: Option<[u8; 32]>,
}

impl<T: Transport> Uicc<T> {
    /// Sends nothing yet.
    pub const fn new(transport: T) -> Self {
        Self { transport, newest: None }
    }

    /// The way to the card.
    pub const fn transport(&mut self) -> &mut T {
        &mut self.transport
    }

    /// Call this once GBA_U's NAF derivation has left the BM-SC's Ks_int_NAF in the card.
    pub fn muk_generated(&mut self, btid: &[u8]) {
        self.newest = Some(sha256(&[btid]));
    }

    /// What follows the tag of success in the answer. `missing` is what "no such key" means.
    fn run<'o>(
        &mut self,
        parts: &[&[u8]],
        object: &'o mut Object,
        missing: KeyError,
    ) -> Result<&'o [u8], KeyError> {
        let mut command = Writer::new(object);
        put_object(&mut command, tag::OBJECT, parts);
        match self.send(command.finish().ok_or(TooLong)?)? {
            sw::RESPONSE_READY => {}
            sw::OK => return Ok(&[]),
            sw::WRONG_MAC => return Err(KeyError::WrongMac),
            sw::NOT_FRESH => return Err(KeyError::Replayed),
            sw::NO_KEY => return Err(missing),
            sw::FULL => return Err(KeyError::Full),
            sw::WRONG_DATA => return Err(KeyError::Unsupported),
            status => return Err(CardError::Status(status).into()),
        }
        let answer = take_object(&mut Reader(self.fetch(object)?), tag::OBJECT);
        answer.ok().and_then(|answer| answer.strip_prefix(&[tag::SUCCESS])).ok_or(MALFORMED)
    }

    fn send(&mut self, data: &[u8]) -> Result<u16, KeyError> {
        let (mut p1, mut status) = (FIRST_BLOCK, sw::MORE_EXPECTED);
        for block in data.chunks(MAX_BLOCK) {
            if status != sw::MORE_EXPECTED {
                break;
            }
            let buffer = &mut [0; 5 + MAX_BLOCK];
            let mut command = Writer::new(buffer);
            command.put(&[0, AUTHENTICATE, p1, CONTEXT]);
            command.short(block);
            (p1, status) = (
                NEXT_BLOCK,
                self.exchange(command.written().ok_or(TooLong)?, &mut Writer::new(&mut []))?,
            );
        }
        Ok(status)
    }

    fn fetch<'o>(&mut self, object: &'o mut Object) -> Result<&'o [u8], KeyError> {
        let (mut answer, mut p1, mut len) = (Writer::new(object), FIRST_RESPONSE, 0);
        for _ in 0..MAX_RESPONSE_EXCHANGES {
            match self.exchange(&[0, AUTHENTICATE, p1, CONTEXT, len], &mut answer)? {
                sw::OK => return answer.finish().map(|answer| &*answer).ok_or(MALFORMED),
                sw::MORE_RESPONSE => (p1, len) = (NEXT_RESPONSE, 0),
                status if status & 0xff00 == sw::OTHER_LENGTH => len = status as u8,
                status => return Err(CardError::Status(status).into()),
            }
        }
        Err(MALFORMED)
    }

    fn exchange(&mut self, command: &[u8], data: &mut Writer) -> Result<u16, KeyError> {
        let mut response = Zeroizing::new([0; MAX_RESPONSE]);
        let len = self.transport.exchange(command, &mut *response)?;
        let (received, &status) =
            response.get(..len).and_then(<[_]>::split_last_chunk).ok_or(MALFORMED)?;
        data.put(received);
        Ok(u16::from_be_bytes(status))
    }
}

impl<T: Transport> Mgvf for Uicc<T> {
    fn update_msk<'r>(
        &mut self,
        message: &[u8],
        reply: &'r mut Buffer,
    ) -> Result<MskUpdate<'r>, KeyError> {
        let Subject::Msk { id, muk, .. } = Message::parse(message)?.subject else {
            return Err(KeyError::Malformed);
        };
        let object = &mut [0; _];
        let answer = self.run(&[&[mode::MSK_UPDATE], message], object, KeyError::NoMuk)?;
        if id.number == 0 || self.newest != Some(sha256(&[muk.btid])) {
            return Ok(MskUpdate::Pull);
        }
        let mut verification = Writer::new(reply);
        verification.put(answer);
        let verification = &*verification.finish().ok_or(TooLong)?;
        Ok(MskUpdate::Applied(Some(verification).filter(|octets| !octets.is_empty())))
    }

    fn generate_mtk(&mut self, message: &[u8]) -> Result<(Mtk, Option<Salt>), KeyError> {
        let Subject::Mtk(id) = Message::parse(message)?.subject else {
            return Err(KeyError::Malformed);
        };
        let mut object = Zeroizing::new([0; _]);
        let keys =
            self.run(&[&[mode::MTK_GENERATION], message], &mut object, KeyError::NoMsk(id.msk))?;
        let (&key, salt) = keys.split_first_chunk().ok_or(MALFORMED)?;
        let salt = (!salt.is_empty()).then(|| Secret::from_slice(salt).ok_or(MALFORMED));
        Ok((Mtk::new(key), salt.transpose()?))
    }

    fn delete_msks(&mut self, id: GroupId) -> Result<(), KeyError> {
        let none = KeyError::NoMsk(id.current());
        let parts = [&[mode::MSK_DELETION][..], &id.domain, &id.group.to_be_bytes()];
        match self.run(&parts, &mut [0; _], none) {
            Err(error) if error != none => Err(error),
            _ => Ok(()),
        }
    }

    fn delete_muk(&mut self, id: MukId) -> Result<(), KeyError> {
        let (inner, outer) = (&mut [0; MAX_MESSAGE], &mut [0; MAX_MESSAGE]);
        let (mut names, mut muk_id) = (Writer::new(inner), Writer::new(outer));
        put_object(&mut names, tag::IDR, &[id.btid]);
        put_object(&mut names, tag::IDI, &[id.server]);
        put_object(&mut muk_id, tag::MUK_ID, &[names.written().ok_or(TooLong)?]);
        self.run(
            &[&[mode::MUK_DELETION], muk_id.written().ok_or(TooLong)?],
            &mut [0; _],
            KeyError::NoMuk,
        )
        .map(drop)
    }
}
