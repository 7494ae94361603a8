//! What a card, a terminal and a BSF share of GBA (TS 33.220): Ks, and the GBA_U variant of AKA.

use sha1::{Digest, Sha1};
use simroot_crypto::{Ik, Secret, kdf};
use zeroize::Zeroizing;

use crate::apdu::CardError;
use crate::octets::copy;
use crate::{Agreed, Auts, Challenge, Res, Sim, SoftUsim};

/// Marks a [`NafKey`].
pub enum ForNaf {}

/// Ks_NAF, Ks_ext_NAF or Ks_int_NAF.
pub type NafKey = Secret<ForNaf, 32>;

/// The bootstrapped key, CK then IK, with the RAND that it came from (4.5.2).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Ks {
    key: Secret<Self, 32>,
    rand: [u8; 16],
}

impl Ks {
    /// The key that a run of AKA on `rand` yields.
    pub fn new(agreed: &Agreed, rand: [u8; 16]) -> Self {
        let mut key = Zeroizing::new([0; 32]);
        copy(&mut key[..16], agreed.ck.expose());
        copy(&mut key[16..], agreed.ik.expose());
        Self::resume(&key, rand)
    }

    /// A key that was stored.
    pub const fn resume(key: &[u8; 32], rand: [u8; 16]) -> Self {
        Self { key: Secret::new(*key), rand }
    }

    /// The octets, for protected storage.
    pub const fn expose(&self) -> &[u8; 32] {
        self.key.expose()
    }

    /// The RAND.
    pub const fn rand(&self) -> &[u8; 16] {
        &self.rand
    }

    /// Ks_NAF in GBA_ME, which is Ks_ext_NAF in GBA_U (B.3).
    pub fn naf_key(&self, impi: &str, naf_id: &[u8]) -> NafKey {
        self.derive(b"gba-me", impi.as_bytes(), naf_id)
    }

    /// Ks_int_NAF, which on the device never leaves the card (B.3).
    pub fn internal_naf_key(&self, impi: &str, naf_id: &[u8]) -> NafKey {
        self.derive(b"gba-u", impi.as_bytes(), naf_id)
    }

    fn derive(&self, label: &[u8], impi: &[u8], naf_id: &[u8]) -> NafKey {
        NafKey::new(*kdf(self.expose(), 0x01, &[label, &self.rand, impi, naf_id]).expose())
    }
}

/// Turns AUTN into GBA_U's AUTN*, or back: MAC xor the start of SHA-1(IK) (5.3.2).
#[doc(hidden)]
pub fn mask_challenge(challenge: &Challenge, ik: &Ik) -> Challenge {
    let mut masked = *challenge;
    let mask = Sha1::digest(ik.expose());
    masked.autn[8..].iter_mut().zip(mask).for_each(|(octet, mask)| *octet ^= mask);
    masked
}

/// RES as GBA_U uses it, with its last bit flipped (5.3.2).
#[doc(hidden)]
pub fn flip_response(res: &Res) -> Res {
    let mut octets = Zeroizing::new([0; 16]);
    let flipped = octets.get_mut(..res.expose().len()).unwrap_or_default();
    copy(flipped, res.expose());
    if let Some(last) = flipped.last_mut() {
        *last ^= 1;
    }
    Res::from_valid(flipped)
}

/// A card's answer to a GBA_U challenge. CK and IK stay inside.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum UiccAnswer {
    /// The card now holds a new Ks in place of any other. This is the Digest password.
    Agreed(Res),
    /// The challenge is authentic, but its SQN is not acceptable.
    SyncFailure(Auts),
    /// It was not made with this card's keys, or not for GBA_U.
    MacFailure,
}

/// A USIM as GBA uses it. GBA_ME needs only [`Sim`], so the methods default to a card without GBA_U.
pub trait GbaSim: Sim {
    /// Runs AUTHENTICATE in the GBA context's bootstrapping mode (G.1).
    fn bootstrap(&mut self, _challenge: &Challenge) -> Result<UiccAnswer, CardError> {
        Err(CardError::NoGbaU)
    }

    /// Writes the name and the lifetime of the card's Ks to EF.GBABP (TS 31.102 4.2.79).
    fn record_bootstrap(&mut self, _btid: &str, _lifetime: &str) -> Result<(), CardError> {
        Err(CardError::NoGbaU)
    }

    /// Runs the NAF derivation mode (G.2): the card keeps Ks_int_NAF, and returns Ks_ext_NAF.
    fn derive_naf_key(&mut self, _impi: &str, _naf_id: &[u8]) -> Result<NafKey, CardError> {
        Err(CardError::NoGbaU)
    }
}

/// Has GBA_ME alone. For GBA_U in software, use [`SoftCard`](crate::apdu::SoftCard).
impl GbaSim for SoftUsim {}
