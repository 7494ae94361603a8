//! The ECIES profiles that conceal a subscriber's identity (TS 33.501 C.3).

use core::fmt;

use p256::elliptic_curve::sec1::ToSec1Point;
use zeroize::Zeroizing;

use crate::primitives::{ctr, hmac};
use crate::{Secret, constant_time_eq, sha256};

pub enum Scalar {}
enum Shared {}

/// The octets of an [`EciesPrivateKey`], in the order that TS 33.501 C.4 prints them.
pub type EciesSecret = Secret<Scalar, 32>;

/// A curve and its coding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EciesProfile {
    /// X25519 (C.3.4.1).
    A,
    /// secp256r1 with compressed points (C.3.4.2).
    B,
}

/// Why a message cannot be encrypted or decrypted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EciesError {
    /// The other party's key is malformed, off the curve or of low order.
    Point,
    /// The MAC tag is wrong.
    Tag,
}

/// A valid public key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct EciesPublicKey {
    profile: EciesProfile,
    octets: [u8; 33],
}

impl EciesPublicKey {
    /// Checks a key: 32 octets for profile A, a compressed or uncompressed point for profile B.
    pub fn new(profile: EciesProfile, octets: &[u8]) -> Option<Self> {
        match profile {
            EciesProfile::A => {
                // Every private key takes a point of low order to zero, so any will reveal one.
                EciesPrivateKey::generate(profile, &[1; 32]).agree(octets)?;
                Some(Self::from_valid(profile, octets))
            }
            EciesProfile::B => p256_point(octets).map(Self::compress),
        }
    }

    /// 32 octets for profile A, and the 33 of a compressed point for profile B.
    pub fn as_octets(&self) -> &[u8] {
        match self.profile {
            EciesProfile::A => &self.octets[..32],
            EciesProfile::B => &self.octets,
        }
    }

    /// Encrypts `data` in place (C.3.2), and returns the ephemeral public key and the MAC tag.
    ///
    /// `entropy` becomes the ephemeral private key: it must be random, secret and used once.
    pub fn encrypt(
        &self,
        entropy: &[u8; 32],
        data: &mut [u8],
    ) -> Result<(Self, [u8; 8]), EciesError> {
        let private = EciesPrivateKey::generate(self.profile, entropy);
        let ephemeral = private.public_key();
        let shared = private.agree(self.as_octets()).ok_or(EciesError::Point)?;
        let keys = Keys { shared, ephemeral: ephemeral.as_octets() };
        keys.apply_cipher(data);
        Ok((ephemeral, keys.tag(data)))
    }

    fn compress(point: p256::PublicKey) -> Self {
        Self::from_valid(EciesProfile::B, point.to_sec1_point(true).as_bytes())
    }

    fn from_valid(profile: EciesProfile, octets: &[u8]) -> Self {
        Self { profile, octets: core::array::from_fn(|i| octets.get(i).copied().unwrap_or(0)) }
    }
}

/// A private key: wiped on drop, and silent in `Debug`.
#[derive(Clone)]
pub struct EciesPrivateKey(Curve);

#[derive(Clone)]
enum Curve {
    X25519(x25519_dalek::StaticSecret),
    P256(p256::SecretKey),
}

impl EciesPrivateKey {
    /// Makes a key from 32 random octets.
    pub fn generate(profile: EciesProfile, entropy: &[u8; 32]) -> Self {
        let mut candidate = EciesSecret::new(*entropy);
        loop {
            match Self::new(profile, &candidate) {
                Some(key) => return key,
                // One value in 2^32 is no scalar of P-256. Unlike reducing, hashing adds no bias.
                None => candidate = Secret::new(sha256(&[candidate.expose()])),
            }
        }
    }

    /// Takes a stored key. For profile B, it must be above zero and below the curve's order.
    pub fn new(profile: EciesProfile, secret: &EciesSecret) -> Option<Self> {
        let octets = secret.expose();
        Some(Self(match profile {
            EciesProfile::A => Curve::X25519((*octets).into()),
            EciesProfile::B => Curve::P256(p256::SecretKey::from_bytes(octets.into()).ok()?),
        }))
    }

    /// The octets, for protected storage.
    pub fn secret(&self) -> EciesSecret {
        Secret::new(match &self.0 {
            Curve::X25519(key) => key.to_bytes(),
            Curve::P256(key) => key.to_bytes().into(),
        })
    }

    /// The matching public key.
    pub fn public_key(&self) -> EciesPublicKey {
        match &self.0 {
            Curve::X25519(key) => {
                let point = x25519_dalek::PublicKey::from(key);
                EciesPublicKey::from_valid(EciesProfile::A, point.as_bytes())
            }
            Curve::P256(key) => EciesPublicKey::compress(key.public_key()),
        }
    }

    /// Checks `tag`, then decrypts `data` in place (C.3.3). An error leaves `data` as it was.
    pub fn decrypt(&self, ephemeral: &[u8], data: &mut [u8], tag: &[u8]) -> Result<(), EciesError> {
        let keys = Keys { shared: self.agree(ephemeral).ok_or(EciesError::Point)?, ephemeral };
        if !constant_time_eq(&keys.tag(data), tag) {
            return Err(EciesError::Tag);
        }
        keys.apply_cipher(data);
        Ok(())
    }

    fn agree(&self, point: &[u8]) -> Option<Secret<Shared, 32>> {
        match &self.0 {
            Curve::X25519(key) => {
                let shared = key.diffie_hellman(&<[u8; 32]>::try_from(point).ok()?.into());
                // RFC 7748 6.1: a point of low order gives a secret that anyone knows.
                shared.was_contributory().then(|| Secret::new(shared.to_bytes()))
            }
            Curve::P256(key) => {
                let scalar = Zeroizing::new(key.to_nonzero_scalar());
                let shared = p256::ecdh::diffie_hellman(&*scalar, p256_point(point)?.as_affine());
                Secret::from_slice(shared.raw_secret_bytes())
            }
        }
    }
}

impl fmt::Debug for EciesPrivateKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<secret>")
    }
}

fn p256_point(octets: &[u8]) -> Option<p256::PublicKey> {
    // The crate also reads a "compact" form, 05, which SEC 1 lacks.
    let standard = matches!(octets, [2..=4, ..]);
    p256::PublicKey::from_sec1_bytes(octets).ok().filter(|_| standard)
}

/// The inputs of the ANSI X9.63 KDF, whose first block is EK and ICB, and whose second is MK.
struct Keys<'a> {
    shared: Secret<Shared, 32>,
    ephemeral: &'a [u8],
}

impl Keys<'_> {
    fn block(&self, counter: u32) -> Zeroizing<[u8; 32]> {
        Zeroizing::new(sha256(&[self.shared.expose(), &counter.to_be_bytes(), self.ephemeral]))
    }

    fn apply_cipher(&self, data: &mut [u8]) {
        let block = self.block(1);
        let half = |at: usize| Zeroizing::<[u8; 16]>::new(core::array::from_fn(|i| block[at + i]));
        ctr(&half(0), &half(16), data);
    }

    fn tag(&self, ciphertext: &[u8]) -> [u8; 8] {
        let mut mac = [0; 32];
        hmac(&*self.block(2), |hash| hash.update(ciphertext), &mut mac);
        core::array::from_fn(|i| mac[i])
    }
}
