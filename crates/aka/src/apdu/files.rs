//! Finding the USIM on a card, and reading its files.

use super::codes::{ABSOLUTE, BY_ID, BY_NAME, MAX_AID, PIN_1, WITH_FCP, fid, ins, sw};
use super::{CardError, MAX_RESPONSE, Transport, Usim, tlv};
use crate::Imsi;
use crate::octets::copy;

type Buffer = [u8; MAX_RESPONSE];

impl<T: Transport> Usim<T> {
    /// Selects the first USIM that EF.DIR lists (TS 31.102 5.1.1.1).
    pub fn select(&mut self) -> Result<(), CardError> {
        let buffer = &mut [0; MAX_RESPONSE];
        self.select_file(fid::MF, buffer)?;
        let fcp = match self.select_file(fid::DIR, buffer) {
            Err(CardError::Status(sw::NO_FILE)) => return Err(CardError::NoUsim),
            fcp => fcp?,
        };
        let (len, count) = tlv::records(fcp).ok_or(CardError::Malformed)?;
        for index in 0..count {
            let read = &mut [0, ins::READ_RECORD, index + 1, ABSOLUTE, len];
            let Some(aid) = tlv::usim_aid(self.command(read, buffer)?) else { continue };
            let mut select = [0; 5 + MAX_AID];
            copy(&mut select, &[0, ins::SELECT, BY_NAME, WITH_FCP, aid.len() as u8]);
            copy(&mut select[5..], aid);
            let select = select.get_mut(..5 + aid.len()).ok_or(CardError::Malformed)?;
            self.pin_reference = tlv::enabled_pin(self.command(select, buffer)?).unwrap_or(PIN_1);
            return Ok(());
        }
        Err(CardError::NoUsim)
    }

    /// Reads the selected USIM's IMSI (TS 31.102 4.2.2), which its PIN guards.
    pub fn imsi(&mut self) -> Result<Imsi, CardError> {
        let buffer = &mut [0; MAX_RESPONSE];
        let Some((&len @ 1..=8, digits)) = self.read(fid::IMSI, 9, buffer)?.split_first() else {
            return Err(CardError::NoImsi);
        };
        let mut octets = [0xff; 8];
        copy(&mut octets, digits.get(..len.into()).ok_or(CardError::NoImsi)?);
        Imsi::from_ef_imsi(octets).ok_or(CardError::NoImsi)
    }

    /// How many digits of the IMSI are the MNC: 2 or 3, if EF.AD says (TS 31.102 4.2.18).
    pub fn mnc_len(&mut self) -> Result<Option<u8>, CardError> {
        match self.read(fid::AD, 4, &mut [0; MAX_RESPONSE]) {
            Ok(data) => Ok(data.get(3).map(|octet| octet & 0xf).filter(|len| matches!(len, 2 | 3))),
            // On old cards the file ends before that octet.
            Err(CardError::Status(sw::NO_FILE | sw::WRONG_LENGTH | 0x6282)) => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Whether EF.UST lists that service, the first being 1 (TS 31.102 4.2.8).
    #[cfg(feature = "gba")]
    pub fn has_service(&mut self, number: u8) -> Result<bool, CardError> {
        let bit = number.wrapping_sub(1);
        match self.read(super::soft_gba::EF_UST, bit / 8 + 1, &mut [0; MAX_RESPONSE]) {
            Ok(table) => {
                Ok(table.get(usize::from(bit / 8)).is_some_and(|octet| octet >> (bit % 8) & 1 == 1))
            }
            // The table ends before that service.
            Err(CardError::Status(sw::NO_FILE | sw::WRONG_LENGTH | 0x6282)) => Ok(false),
            Err(error) => Err(error),
        }
    }

    fn read<'a>(&mut self, id: u16, len: u8, to: &'a mut Buffer) -> Result<&'a [u8], CardError> {
        self.select_file(id, to)?;
        self.command(&mut [0, ins::READ_BINARY, 0, 0, len], to)
    }

    pub(super) fn select_file<'a>(
        &mut self,
        id: u16,
        fcp: &'a mut Buffer,
    ) -> Result<&'a [u8], CardError> {
        let [high, low] = id.to_be_bytes();
        self.command(&mut [0, ins::SELECT, BY_ID, WITH_FCP, 2, high, low], fcp)
    }
}
