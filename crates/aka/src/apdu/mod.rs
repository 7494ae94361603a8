//! A USIM by APDU (TS 102 221, TS 31.102): the terminal's side, and a card in software.
//!
//! ```
//! # use simroot_aka::apdu::{CardError, Pin, Transport, Usim};
//! fn start(card: impl Transport, pin: Option<&Pin>) -> Result<impl simroot_aka::Sim, CardError> {
//!     let mut usim = Usim::new(card);
//!     usim.select()?;
//!     let imsi = usim.unlock(pin)?;
//!     Ok(usim)
//! }
//! ```

pub(crate) mod codes;
mod error;
mod files;
#[cfg(feature = "gba")]
mod gba;
#[cfg(feature = "gba")]
mod key_centres;
mod pin;
mod soft_card;
mod soft_files;
#[cfg(feature = "gba")]
mod soft_gba;
pub(crate) mod tlv;
mod usim;

pub use error::CardError;
pub use pin::Pin;
pub use soft_card::SoftCard;
pub use usim::Usim;

/// The longest response: 256 octets of data, and the status.
pub const MAX_RESPONSE: usize = 258;

/// A way to a card.
pub trait Transport {
    /// Sends `command`, puts the card's data and its two status octets at the start of `response`,
    /// and returns their length. An answer that does not fit is [`CardError::Malformed`].
    ///
    /// Commands have the form of T=0: five octets, then any data, and no Le after that. `61xx` and
    /// `6Cxx` may be passed on or dealt with. Either buffer may hold secrets, so wipe any copy.
    fn exchange(&mut self, command: &[u8], response: &mut [u8]) -> Result<usize, CardError>;
}

impl<T: Transport + ?Sized> Transport for &mut T {
    fn exchange(&mut self, command: &[u8], response: &mut [u8]) -> Result<usize, CardError> {
        (**self).exchange(command, response)
    }
}
