//! What the library needs of the board: a SIM and a place for its record.

use simroot_aka::apdu::{CardError, Transport};
use simroot_best::device::{Storage, StorageFailed};

use crate::board;

/// The modem's AT+CSIM. The modem has already selected and unlocked the USIM.
pub struct Modem;

impl Transport for Modem {
    fn exchange(&mut self, command: &[u8], response: &mut [u8]) -> Result<usize, CardError> {
        Ok(board::exchange_apdu(command, response))
    }
}

/// One page of flash, erased and then programmed. A power cut leaves the previous record or a
/// damaged one, and there is no second copy from which an older one could come back.
pub struct Page;

impl Storage for Page {
    fn save(&mut self, state: &[u8], reading: &[u8]) -> Result<(), StorageFailed> {
        // Each step is read back: a worn page that kept its old record must not count as saved.
        let saved = board::erase_page() && board::program(state) && board::program(reading);
        if saved { Ok(()) } else { Err(StorageFailed) }
    }
}
