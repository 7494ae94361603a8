//! GBA_U, the terminal's side: AUTHENTICATE in the GBA security context (TS 31.102 7.1.2).

use zeroize::Zeroizing;

use super::codes::{ins, sw, tag};
use super::tlv::take_sized;
use super::{CardError, MAX_RESPONSE, Transport, Usim};
use crate::gba::{GbaSim, NafKey, UiccAnswer};
use crate::octets::copy;
use crate::{Auts, Challenge, Res};

/// AUTHENTICATE's P2.
pub(super) const CONTEXT: u8 = 0x84;
pub(super) const BOOTSTRAPPING_MODE: u8 = 0xdd;
pub(super) const DERIVATION_MODE: u8 = 0xde;
pub(super) const UPDATE_BINARY: u8 = 0xd6;
/// TS 31.102 4.2.79.
pub(super) const EF_GBABP: u16 = 0x6fd6;
/// Where in EF.GBABP the terminal writes: after RAND and its length, which the card writes.
const BTID_OFFSET: u8 = 17;

type Buffer = [u8; 5 + u8::MAX as usize];

/// A command whose data are `lead`, then two fields with their lengths.
fn compose<'a>(
    buffer: &'a mut Buffer,
    header: [u8; 4],
    lead: &[u8],
    [first, second]: [&[u8]; 2],
) -> Result<&'a mut [u8], CardError> {
    let len = lead.len() + 2 + first.len() + second.len();
    let len = u8::try_from(len).or(Err(CardError::Status(sw::WRONG_LENGTH)))?;
    let mut end = 0;
    for part in
        [&header, &[len][..], lead, &[first.len() as u8], first, &[second.len() as u8], second]
    {
        copy(buffer.get_mut(end..).unwrap_or_default(), part);
        end += part.len();
    }
    Ok(buffer.get_mut(..end).unwrap_or_default())
}

impl<T: Transport> Usim<T> {
    /// The tag and the value of the answer, or `None` for a MAC failure.
    fn authenticate_gba<'a>(
        &mut self,
        mode: u8,
        fields: [&[u8]; 2],
        response: &'a mut [u8],
    ) -> Result<Option<(u8, &'a [u8])>, CardError> {
        let buffer = &mut [0; _];
        let command = compose(buffer, [0, ins::AUTHENTICATE, 0, CONTEXT], &[mode], fields)?;
        match self.converse(command, response)? {
            (mut data, sw::OK) => {
                let tag = data.split_off_first().copied();
                tag.zip(take_sized(&mut data)).map(Some).ok_or(CardError::Malformed)
            }
            (_, sw::MAC_FAILURE) => Ok(None),
            (_, sw::UNKNOWN_CONTEXT | sw::WRONG_PARAMETERS | sw::UNSUPPORTED) => {
                Err(CardError::NoGbaU)
            }
            (_, sw::NOT_NOW) if mode == DERIVATION_MODE => Err(CardError::NotBootstrapped),
            (_, status) => Err(CardError::from_status(status)),
        }
    }
}

impl<T: Transport> GbaSim for Usim<T> {
    fn bootstrap(&mut self, challenge: &Challenge) -> Result<UiccAnswer, CardError> {
        let mut response = Zeroizing::new([0; 2 + 16 + 2]);
        let fields = [&challenge.rand[..], &challenge.autn];
        let answer = match self.authenticate_gba(BOOTSTRAPPING_MODE, fields, &mut *response)? {
            Some((tag::AGREED, res)) => Res::new(res).map(UiccAnswer::Agreed),
            Some((tag::SYNC_FAILURE, auts)) => {
                auts.try_into().ok().map(|auts| UiccAnswer::SyncFailure(Auts(auts)))
            }
            Some(_) => None,
            None => Some(UiccAnswer::MacFailure),
        };
        answer.ok_or(CardError::Malformed)
    }

    fn record_bootstrap(&mut self, btid: &str, lifetime: &str) -> Result<(), CardError> {
        self.select_file(EF_GBABP, &mut [0; MAX_RESPONSE])?;
        let buffer = &mut [0; _];
        let fields = [btid.as_bytes(), lifetime.as_bytes()];
        let command = compose(buffer, [0, UPDATE_BINARY, 0, BTID_OFFSET], &[], fields)?;
        self.command(command, &mut [0; 2]).map(drop)
    }

    fn derive_naf_key(&mut self, impi: &str, naf_id: &[u8]) -> Result<NafKey, CardError> {
        let mut response = Zeroizing::new([0; 2 + 32 + 2]);
        match self.authenticate_gba(DERIVATION_MODE, [naf_id, impi.as_bytes()], &mut *response)? {
            Some((tag::AGREED, key)) => NafKey::from_slice(key).ok_or(CardError::Malformed),
            _ => Err(CardError::Malformed),
        }
    }
}
