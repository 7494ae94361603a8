//! The PIN (TS 102 221 11.1.9).

use simroot_crypto::Secret;
use zeroize::Zeroizing;

use super::codes::{ins, sw};
use super::{CardError, Transport, Usim};
use crate::Imsi;
use crate::octets::copy;

/// A PIN, padded as the card takes it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pin(pub(super) Secret<Self, 8>);

impl Pin {
    /// Takes 4 to 8 decimal digits in ASCII.
    pub fn new(digits: &[u8]) -> Option<Self> {
        let padded = Secret::new(core::array::from_fn(|i| digits.get(i).copied().unwrap_or(0xff)));
        let well_formed = (4..=8).contains(&digits.len()) && digits.iter().all(u8::is_ascii_digit);
        well_formed.then_some(Self(padded))
    }
}

impl<T: Transport> Usim<T> {
    /// Reads the IMSI, presenting `pin` only if the card asks for one.
    pub fn unlock(&mut self, pin: Option<&Pin>) -> Result<Imsi, CardError> {
        match (self.imsi(), pin) {
            (Err(CardError::PinNeeded), Some(pin)) => {
                self.verify_pin(pin)?;
                self.imsi()
            }
            (imsi, _) => imsi,
        }
    }

    /// How many wrong PINs would block the card; `None` if it says that it needs no PIN now.
    pub fn pin_attempts(&mut self) -> Result<Option<u8>, CardError> {
        match self.command(&mut [0, ins::VERIFY, 0, self.pin_reference, 0], &mut [0; 2]) {
            Ok(_) | Err(CardError::Status(sw::PIN_DISABLED)) => Ok(None),
            Err(CardError::WrongPin { attempts_left }) => Ok(Some(attempts_left)),
            Err(CardError::PinBlocked) => Ok(Some(0)),
            Err(error) => Err(error),
        }
    }

    /// Presents `pin` once, and only if the card says that a wrong one would not block it.
    pub fn verify_pin(&mut self, pin: &Pin) -> Result<(), CardError> {
        match self.pin_attempts()? {
            None => Ok(()),
            Some(0) => Err(CardError::PinBlocked),
            Some(1) => Err(CardError::LastPinAttempt),
            Some(_) => {
                let mut command = Zeroizing::new([0; 13]);
                copy(&mut *command, &[0, ins::VERIFY, 0, self.pin_reference, 8]);
                copy(&mut command[5..], pin.0.expose());
                self.command(&mut *command, &mut [0; 2]).map(drop)
            }
        }
    }
}
