//! The card's side.

use simroot_aka::apdu::{CardError, SoftCard, Transport};
use simroot_aka::octets::{Reader, Writer};
use zeroize::Zeroizing;

use super::{
    AUTHENTICATE, CONTEXT, FIRST_BLOCK, FIRST_RESPONSE, MAX_BLOCK, NEXT_BLOCK, NEXT_RESPONSE,
    Object, SERVICE, mode, put_object, sw, tag, take_header, take_object,
};
use crate::KeyError::{Malformed, TooLong};
use crate::mikey::MukId;
use crate::{GroupId, KeyError, Mgv, Mgvf, MskUpdate, Muk, Salt};

const GROUPS: usize = 16;
const SERVERS: usize = 4;

/// GBA_U's NAF derivation, after the class (TS 31.102 7.1.2).
const DERIVATION: [u8; 3] = [0x88, 0x00, 0x84];
const DERIVATION_MODE: u8 = 0xde;
/// The Ua security protocol identifier of MBMS (TS 33.220 H.3).
const PROTOCOL: [u8; 5] = [1, 0, 0, 0, 1];

/// A [`SoftCard`] that manages MBMS keys, for 16 key groups and 4 BM-SCs. It gives out MTKs alone.
pub struct MbmsCard {
    card: SoftCard,
    mgv: Mgv<GROUPS, SERVERS>,
    object: Zeroizing<Object>,
    transfer: Transfer,
}

/// What is in the card's object. Any other command ends a transfer.
#[derive(Clone, Copy, Default)]
enum Transfer {
    #[default]
    Idle,
    Command {
        len: usize,
    },
    Response {
        sent: usize,
        len: usize,
    },
}

impl MbmsCard {
    /// Adds the MBMS security context to a card.
    pub fn new(mut card: SoftCard) -> Self {
        card.offer_service(SERVICE);
        let object = Zeroizing::new([0; _]);
        Self { card, mgv: Mgv::default(), object, transfer: Transfer::Idle }
    }

    /// The card beneath.
    pub const fn card(&self) -> &SoftCard {
        &self.card
    }

    /// Resets the card. Its keys stay.
    pub fn reset(&mut self) {
        self.card.reset();
        self.transfer = Transfer::Idle;
    }

    /// D.1: a Ks_int_NAF for MBMS is the MUK of its BM-SC.
    fn take_muk(&mut self, derivation: &[u8]) -> Option<()> {
        let naf_id = Reader(derivation).short()?;
        let id =
            MukId { server: naf_id.strip_suffix(&PROTOCOL)?, btid: self.card.recorded_btid()? };
        self.mgv.install_muk(id, Muk::new(*self.card.internal_naf_key(naf_id)?.expose())).ok()
    }

    /// The status, after any data have gone into `out`.
    fn authenticate(&mut self, transfer: Transfer, p1: u8, body: &[u8], out: &mut Writer) -> u16 {
        match (p1, transfer, body) {
            (FIRST_BLOCK, ..) => self.take_block(0, body),
            (NEXT_BLOCK, Transfer::Command { len }, _) => self.take_block(len, body),
            (FIRST_RESPONSE, Transfer::Response { sent: sent @ 0, len }, &[wanted])
            | (NEXT_RESPONSE, Transfer::Response { sent: sent @ 1.., len }, &[wanted]) => {
                let end = len.min(sent + MAX_BLOCK);
                if usize::from(wanted) != end - sent {
                    self.transfer = transfer;
                    return sw::OTHER_LENGTH | (end - sent) as u16;
                }
                out.put(self.object.get(sent..end).unwrap_or_default());
                if end == len {
                    self.object.fill(0);
                    return sw::OK;
                }
                self.transfer = Transfer::Response { sent: end, len };
                sw::MORE_RESPONSE
            }
            (NEXT_BLOCK | FIRST_RESPONSE | NEXT_RESPONSE, ..) => sw::NOT_NOW,
            _ => sw::WRONG_PARAMETERS,
        }
    }

    fn take_block(&mut self, start: usize, body: &[u8]) -> u16 {
        let block = Reader(body).short().unwrap_or_default();
        let len = start + block.len();
        match self.object.get_mut(start..len) {
            Some(room) if !block.is_empty() => room.copy_from_slice(block),
            _ => return sw::WRONG_LENGTH,
        }
        let received = self.object.clone();
        let mut reader = Reader(received.get(..len).unwrap_or_default());
        match take_header(&mut reader, tag::OBJECT) {
            Ok(whole) if reader.0.len() < whole => {
                self.transfer = Transfer::Command { len };
                sw::MORE_EXPECTED
            }
            Ok(whole) if reader.0.len() == whole => match self.execute(reader) {
                Ok(()) => sw::RESPONSE_READY,
                Err(KeyError::WrongMac) => sw::WRONG_MAC,
                Err(KeyError::Replayed) => sw::NOT_FRESH,
                Err(KeyError::NoMuk | KeyError::NoMsk(_)) => sw::NO_KEY,
                Err(KeyError::Full) => sw::FULL,
                Err(_) => sw::WRONG_DATA,
            },
            Ok(_) => sw::WRONG_LENGTH,
            Err(_) => sw::WRONG_DATA,
        }
    }

    fn execute(&mut self, mut data: Reader) -> Result<(), KeyError> {
        match data.array().ok_or(Malformed)? {
            [mode::MSK_UPDATE] => match self.mgv.update_msk(data.0, &mut [0; _])? {
                MskUpdate::Applied(Some(verification)) => self.answer(verification, &[]),
                _ => self.answer(&[], &[]),
            },
            [mode::MTK_GENERATION] => {
                let (key, salt) = self.mgv.generate_mtk(data.0)?;
                self.answer(key.expose(), salt.as_ref().map(Salt::expose).map_or(&[], |salt| salt))
            }
            [mode::MSK_DELETION] => {
                let group = GroupId {
                    domain: data.array().ok_or(Malformed)?,
                    group: u16::from_be_bytes(data.array().ok_or(Malformed)?),
                };
                data.end().ok_or(Malformed)?;
                self.mgv.delete_msks(group)?;
                self.answer(&[], &[])
            }
            [mode::MUK_DELETION] => {
                let mut names = Reader(take_object(&mut data, tag::MUK_ID)?);
                let btid = take_object(&mut names, tag::IDR)?;
                self.delete_muk(MukId { server: take_object(&mut names, tag::IDI)?, btid })?;
                self.answer(&[], &[])
            }
            _ => Err(KeyError::Unsupported),
        }
    }

    /// D.5: what could make the MUK again, with its counter reset, goes with it.
    fn delete_muk(&mut self, id: MukId) -> Result<(), KeyError> {
        self.mgv.delete_muk(id)?;
        let buffer = &mut [0; MAX_BLOCK];
        let mut naf_id = Writer::new(buffer);
        naf_id.put_all(&[id.server, &PROTOCOL]);
        self.card.delete_naf_key(naf_id.written().ok_or(TooLong)?, id.btid);
        Ok(())
    }

    fn answer(&mut self, first: &[u8], second: &[u8]) -> Result<(), KeyError> {
        let mut out = Writer::new(&mut *self.object);
        put_object(&mut out, tag::OBJECT, &[&[tag::SUCCESS], first, second]);
        self.transfer = Transfer::Response { sent: 0, len: out.written().ok_or(TooLong)?.len() };
        Ok(())
    }
}

impl Transport for MbmsCard {
    fn exchange(&mut self, command: &[u8], response: &mut [u8]) -> Result<usize, CardError> {
        let transfer = core::mem::take(&mut self.transfer);
        let &[class, AUTHENTICATE, p1, CONTEXT, ref body @ ..] = command else {
            let len = self.card.exchange(command, response)?;
            if let ([_, header @ .., _, DERIVATION_MODE], names) =
                command.split_at(command.len().min(6))
                && header == DERIVATION
                && matches!(response.get(..len), Some([0x61, _]))
            {
                self.take_muk(names);
            }
            return Ok(len);
        };
        // The card beneath gets as far as the context only if the USIM is selected and unlocked.
        let mut access = [0; 2];
        self.card.exchange(&[class, DERIVATION[0], 0, CONTEXT, 0], &mut access)?;
        let mut out = Writer::new(response);
        let status = match u16::from_be_bytes(access) {
            sw::UNKNOWN_CONTEXT => self.authenticate(transfer, p1, body, &mut out),
            refusal => refusal,
        };
        out.put(&status.to_be_bytes());
        out.written().map(<[_]>::len).ok_or(CardError::Malformed)
    }
}
