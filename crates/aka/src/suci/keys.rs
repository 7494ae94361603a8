//! The home network's key pairs (TS 33.501 6.12.2).

#[cfg(feature = "suci")]
use simroot_crypto::{EciesError, EciesPrivateKey, EciesProfile, EciesPublicKey, EciesSecret};

use super::ProtectionScheme;
#[cfg(feature = "suci")]
use super::SuciError;

/// The private key that reveals SUCIs. Only a build with the `suci` feature can make one.
///
/// To rotate keys, make one with a new ID, and keep the old one while any device still has it.
#[derive(Clone, Debug)]
pub struct HomeNetworkKey {
    scheme: ProtectionScheme,
    id: u8,
    #[cfg(feature = "suci")]
    key: EciesPrivateKey,
}

impl HomeNetworkKey {
    /// Profile A or B.
    pub const fn scheme(&self) -> ProtectionScheme {
        self.scheme
    }

    /// The Home Network Public Key Identifier, from 1 to 255.
    pub const fn id(&self) -> u8 {
        self.id
    }
}

#[cfg(feature = "suci")]
impl HomeNetworkKey {
    /// Makes a key from 32 random octets.
    pub fn generate(
        scheme: ProtectionScheme,
        id: u8,
        entropy: &[u8; 32],
    ) -> Result<Self, SuciError> {
        Ok(Self { scheme, id, key: EciesPrivateKey::generate(profile(scheme, id)?, entropy) })
    }

    /// Takes the 32 octets of an existing key, such as [`secret`](Self::secret) gave.
    pub fn from_octets(scheme: ProtectionScheme, id: u8, octets: &[u8]) -> Result<Self, SuciError> {
        let profile = profile(scheme, id)?;
        let key = EciesSecret::from_slice(octets)
            .and_then(|secret| EciesPrivateKey::new(profile, &secret));
        Ok(Self { scheme, id, key: key.ok_or(SuciError::PrivateKey)? })
    }

    /// The private octets, for protected storage.
    pub fn secret(&self) -> EciesSecret {
        self.key.secret()
    }

    /// What devices are given.
    pub fn public_key(&self) -> HomeNetworkPublicKey {
        HomeNetworkPublicKey { scheme: self.scheme, id: self.id, key: self.key.public_key() }
    }

    pub(super) fn decrypt(
        &self,
        ephemeral: &[u8],
        msin: &mut [u8],
        tag: &[u8],
    ) -> Result<(), SuciError> {
        self.key.decrypt(ephemeral, msin, tag).map_err(|error| match error {
            EciesError::Point => SuciError::EphemeralKey,
            EciesError::Tag => SuciError::Tag,
        })
    }
}

/// The public key with which a device conceals its IMSI.
#[cfg(feature = "suci")]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HomeNetworkPublicKey {
    scheme: ProtectionScheme,
    id: u8,
    key: EciesPublicKey,
}

#[cfg(feature = "suci")]
impl HomeNetworkPublicKey {
    /// Checks a key: 32 octets for profile A, a compressed or uncompressed point for profile B.
    pub fn new(scheme: ProtectionScheme, id: u8, octets: &[u8]) -> Result<Self, SuciError> {
        let key = EciesPublicKey::new(profile(scheme, id)?, octets).ok_or(SuciError::PublicKey)?;
        Ok(Self { scheme, id, key })
    }

    /// Profile A or B.
    pub const fn scheme(&self) -> ProtectionScheme {
        self.scheme
    }

    /// The Home Network Public Key Identifier, from 1 to 255.
    pub const fn id(&self) -> u8 {
        self.id
    }

    /// 32 octets for profile A, and the 33 of a compressed point for profile B.
    pub fn as_octets(&self) -> &[u8] {
        self.key.as_octets()
    }

    pub(super) fn encrypt(
        &self,
        entropy: &[u8; 32],
        msin: &mut [u8],
    ) -> Result<(EciesPublicKey, [u8; 8]), SuciError> {
        self.key.encrypt(entropy, msin).map_err(|_| SuciError::PublicKey)
    }
}

/// The profile for a key of that scheme and ID, if there can be such a key.
#[cfg(feature = "suci")]
fn profile(scheme: ProtectionScheme, id: u8) -> Result<EciesProfile, SuciError> {
    match scheme {
        ProtectionScheme::Null => Err(SuciError::NullSchemeKey),
        _ if id == 0 => Err(SuciError::KeyId),
        ProtectionScheme::ProfileA => Ok(EciesProfile::A),
        ProtectionScheme::ProfileB => Ok(EciesProfile::B),
    }
}
