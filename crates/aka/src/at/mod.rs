//! A SIM behind a modem's AT commands (TS 27.007 8.17, 8.43, 8.45 and 8.46).
//!
//! ```
//! # use simroot_aka::apdu::{CardError, Usim};
//! # use simroot_aka::at::{Modem, Serial};
//! fn read_imsi(uart: impl Serial) -> Result<simroot_aka::Imsi, CardError> {
//!     let mut usim = Usim::new(Modem::new(uart));
//!     usim.attach(None)?;
//!     let imsi = usim.imsi();
//!     usim.detach().and(imsi)
//! }
//! ```

mod dialogue;
mod line;
mod modem;

pub use modem::{Dialect, Modem};

use crate::apdu::CardError;

/// A modem's AT port. It keeps the time, so that [`Modem`] needs no clock.
pub trait Serial {
    /// Sends one command line, and starts the time allowed for its whole answer.
    fn write(&mut self, line: &[u8]) -> Result<(), CardError>;

    /// Waits for an octet. Once the time allowed is over it returns [`CardError::TimedOut`].
    fn read(&mut self) -> Result<u8, CardError>;

    /// Waits for `millis` milliseconds, and discards whatever has arrived by then.
    fn pause(&mut self, millis: u16);
}

impl<S: Serial + ?Sized> Serial for &mut S {
    fn write(&mut self, line: &[u8]) -> Result<(), CardError> {
        (**self).write(line)
    }

    fn read(&mut self) -> Result<u8, CardError> {
        (**self).read()
    }

    fn pause(&mut self, millis: u16) {
        (**self).pause(millis);
    }
}
