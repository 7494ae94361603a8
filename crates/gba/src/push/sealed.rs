//! The BSF's steps 6 to 8 of 5.1.3: from a vector to a GPI and the NAF's keys.

use core::convert::Infallible;

use simroot_aka::gba::mask_challenge;
use simroot_aka::octets::Writer;
use simroot_aka::{Agreed, Challenge};

use super::gpi::VERSION;
use super::protection::{MAC_LEN, Protection};
use super::{AppLabel, MAX_GPI_LEN, Terms};
use crate::{Impi, Ks, Mode, NafKey};

/// Terms that no GPI can carry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SealError {
    /// NAF_Id is over 255 octets.
    #[error("a GPI has room for a NAF's name of 250 characters; choose a shorter one")]
    LongName,
    /// NAF_Id spells the label of one of the GPI's own keys.
    #[error("that NAF_Id is reserved for the keys that protect a GPI; choose another name")]
    ReservedName,
    /// Key_LT is past [`Terms::LATEST`].
    #[error("a GPI cannot name a time after February 2104; ask for a shorter lifetime")]
    TooLate,
}

/// A GPI, and the keys that go to the NAF with it. Their Ks is wiped already (4.2.2).
#[derive(Clone, Debug)]
pub struct SealedGpi {
    /// Ks_NAF, or Ks_ext_NAF.
    pub key: NafKey,
    /// Ks_int_NAF, in GBA_U.
    pub internal_key: Option<NafKey>,
    buffer: [u8; MAX_GPI_LEN],
    len: usize,
}

impl SealedGpi {
    /// Spends a UMTS vector, which must be used for nothing else.
    pub fn new(
        mode: Mode,
        challenge: &Challenge,
        expected: &Agreed,
        impi: &Impi,
        app_label: &AppLabel,
        terms: &Terms,
    ) -> Result<Self, SealError> {
        terms.check()?;
        let ks = Ks::new(expected, challenge.rand);
        let is_uicc = mode == Mode::Uicc;
        let challenge = if is_uicc { mask_challenge(challenge, &expected.ik) } else { *challenge };
        let Ok(protection) = Protection::new(|label| Ok::<_, Infallible>(ks.naf_key(impi, label)));

        let mut buffer = [0; MAX_GPI_LEN];
        let mut gpi = Writer::new(&mut buffer);
        gpi.put_all(&[&[VERSION << 4 | u8::from(is_uicc)], &challenge.rand, &challenge.autn]);
        gpi.short(app_label.as_bytes());
        let clear = gpi.len();
        terms.write(&mut gpi);
        gpi.put(&[0; MAC_LEN]);
        let (len, parts) = (gpi.len(), gpi.finish().and_then(<[u8]>::split_last_chunk_mut));
        let (covered, mac) = parts.ok_or(SealError::LongName)?;
        protection.apply_keystream(covered.get_mut(clear..).unwrap_or_default());
        *mac = protection.mac(covered);
        let internal_key = is_uicc.then(|| ks.internal_naf_key(impi, &terms.naf_id));
        Ok(Self { key: ks.naf_key(impi, &terms.naf_id), internal_key, buffer, len })
    }

    /// The GPI.
    pub fn octets(&self) -> &[u8] {
        self.buffer.get(..self.len).unwrap_or_default()
    }
}
