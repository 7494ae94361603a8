//! Where a device's SIM is.

mod gba;
mod modem;
mod pcsc;
mod reader;
mod stored;

use std::io;

use simroot_aka::apdu::{CardError, Pin, Transport, Usim};
use simroot_aka::{Challenge, Credentials, Imsi, Sim, SimAnswer, SoftUsim, Sqn};

use crate::Error;
use crate::state_file::Contents;
pub(crate) use gba::GbaCard;
pub use modem::Modem;
pub use reader::Reader;
pub use stored::StoredCard;

/// Where the device's SIM is.
#[derive(Debug)]
#[non_exhaustive]
pub enum Card {
    /// In software. Its SQNs are kept in the state file.
    Software {
        /// Its keys.
        credentials: Credentials,
        /// The highest SQN used before the state file existed.
        sqn: Sqn,
    },
    /// In a modem.
    Modem(Modem),
    /// In a PC/SC reader.
    Reader(Reader),
}

impl Card {
    /// The card, unless it is in software.
    pub fn real(&mut self) -> Option<&mut dyn RealCard> {
        match self {
            Self::Software { .. } => None,
            Self::Modem(modem) => Some(modem),
            Self::Reader(reader) => Some(reader),
        }
    }
}

/// Whose a card is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Identity {
    /// Its IMSI.
    pub imsi: Imsi,
    /// How many of those digits are the MNC, if the card says.
    pub mnc_len: Option<u8>,
}

impl Identity {
    /// That of a software card, or one that is known already.
    pub const fn new(imsi: Imsi, mnc_len: Option<u8>) -> Self {
        Self { imsi, mnc_len }
    }
}

/// Keeps [`RealCard`] to the kinds of [`Card`], so that it can grow.
pub trait Sealed {}

impl Sealed for Modem {}
impl Sealed for Reader {}

/// A card that keeps its own keys and SQNs.
///
/// Each call selects and unlocks the USIM anew and then lets go of it, so that between calls the
/// card may sleep, or serve another program.
pub trait RealCard: Sealed {
    /// Reads whose it is.
    fn identity(&mut self) -> Result<Identity, Error>;

    /// Runs AUTHENTICATE, provided that the card is still that of `imsi`.
    fn challenge(&mut self, imsi: Imsi, challenge: &Challenge) -> Result<SimAnswer, Error>;
}

fn identify(usim: &mut Usim<impl Transport>, pin: Option<&Pin>) -> Result<Identity, Error> {
    Ok(Identity { imsi: usim.unlock(pin)?, mnc_len: usim.mnc_len()? })
}

fn authenticate(
    usim: &mut Usim<impl Transport>,
    pin: Option<&Pin>,
    expected: Imsi,
    challenge: &Challenge,
) -> Result<SimAnswer, Error> {
    unlock_as(usim, pin, expected)?;
    Ok(usim.challenge(challenge)?)
}

fn unlock_as(
    usim: &mut Usim<impl Transport>,
    pin: Option<&Pin>,
    expected: Imsi,
) -> Result<(), Error> {
    match usim.unlock(pin)? {
        found if found == expected => Ok(()),
        found => Err(Error::OtherSim { found, expected }),
    }
}

/// A card that has been matched with its state file.
pub(crate) enum Inserted {
    Software(Box<SoftUsim>),
    Real(Box<dyn RealCard + Send>, Imsi),
}

impl Inserted {
    pub(crate) fn new(card: Card, imsi: Imsi, contents: &Contents) -> io::Result<Self> {
        match (card, contents) {
            (Card::Software { credentials, sqn }, _) => {
                resume(credentials, sqn, contents).map(|usim| Self::Software(Box::new(usim)))
            }
            // Saving would drop the SQNs.
            (_, Contents::Saved { sqns: Some(_), .. }) => {
                Err(io::Error::other("it belongs to a software USIM; give the card its own"))
            }
            (Card::Modem(modem), _) => Ok(Self::Real(Box::new(modem), imsi)),
            (Card::Reader(reader), _) => Ok(Self::Real(Box::new(reader), imsi)),
        }
    }

    pub(crate) fn challenge(&mut self, challenge: &Challenge) -> Result<SimAnswer, Error> {
        match self {
            Self::Software(usim) => usim.authenticate(challenge).or(Err(CardError::Link.into())),
            Self::Real(card, imsi) => card.challenge(*imsi, challenge),
        }
    }

    /// The SQNs that the state file must keep.
    pub(crate) fn sqns(&self) -> &[Sqn] {
        match self {
            Self::Software(usim) => usim.accepted(),
            Self::Real(..) => &[],
        }
    }
}

fn resume(credentials: Credentials, sqn: Sqn, contents: &Contents) -> io::Result<SoftUsim> {
    match contents {
        Contents::New | Contents::Damaged => Ok(SoftUsim::new(credentials, sqn)),
        Contents::Saved { sqns: Some(sqns), .. } => Ok(SoftUsim::resume(credentials, **sqns)),
        Contents::Saved { sqns: None, .. } => Err(io::Error::other(
            "it belongs to a card in a modem or a reader; give the software USIM its own",
        )),
    }
}
