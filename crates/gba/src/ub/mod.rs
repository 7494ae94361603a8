//! The bootstrap: Digest AKA between a device and the BSF (TS 33.220 4.5.2, TS 24.109 4.2).

mod device;
mod document;

pub use device::{Answer, Bootstrapping, UbError};
#[doc(hidden)]
pub use document::BootstrappingInfo;
pub(crate) use document::text_after;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use simroot_aka::gba::{flip_response, mask_challenge};
use simroot_aka::{Agreed, Challenge, Res};

use crate::Mode;
use crate::text::{Text, reads_as_str};

/// The type of [`BootstrappingInfo`].
#[doc(hidden)]
pub const CONTENT_TYPE: &str = "application/vnd.3gpp.bsf+xml";

/// In `User-Agent` or `Server`, says that the sender has TMPIs.
pub const TMPI_PRODUCT: &str = "3gpp-gba-tmpi";

/// What the BSF sends of a vector, and the password that it then expects (TS 33.220 5.3.2).
#[doc(hidden)]
pub fn challenge_and_password(
    mode: Mode,
    challenge: &Challenge,
    expected: &Agreed,
) -> (Challenge, Res) {
    match mode {
        Mode::Me => (*challenge, expected.res.clone()),
        Mode::Uicc => (mask_challenge(challenge, &expected.ik), flip_response(&expected.res)),
    }
}

/// RAND and AUTN in base64 (RFC 3310 3.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(hidden)]
pub struct Nonce(Text<44>);
reads_as_str!(Nonce);

impl Nonce {
    /// The nonce that carries `challenge`.
    pub fn new(challenge: &Challenge) -> Self {
        Self(Text::base64([challenge.rand, challenge.autn].as_flattened()))
    }

    /// The challenge in a nonce. Up to 224 octets of the server's own may follow it.
    pub fn read(nonce: &str) -> Option<Challenge> {
        let mut octets = [0; 256];
        let len = STANDARD.decode_slice(nonce, &mut octets).ok()?;
        match *octets.get(..len)?.as_chunks().0 {
            [rand, autn, ..] => Some(Challenge { rand, autn }),
            _ => None,
        }
    }
}
