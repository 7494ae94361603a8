//! The concealed form of an IMSI (TS 23.003 2.2B, TS 33.501 annex C).

mod error;
mod keys;
mod routing;
mod text;

pub use error::SuciError;
pub use keys::HomeNetworkKey;
#[cfg(feature = "suci")]
pub use keys::HomeNetworkPublicKey;
pub use routing::RoutingIndicator;

use crate::identity::FILLER;
use crate::{Imsi, Plmn};

/// How the MSIN is concealed (TS 33.501 C.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ProtectionScheme {
    /// Not at all.
    Null = 0,
    /// ECIES on Curve25519.
    ProfileA = 1,
    /// ECIES on P-256.
    ProfileB = 2,
}

impl ProtectionScheme {
    /// The scheme that has this identifier.
    pub const fn from_id(id: u8) -> Result<Self, SuciError> {
        match id {
            0 => Ok(Self::Null),
            1 => Ok(Self::ProfileA),
            2 => Ok(Self::ProfileB),
            _ => Err(SuciError::Scheme(id)),
        }
    }

    /// The Protection Scheme Identifier.
    pub const fn id(self) -> u8 {
        self as u8
    }

    /// The name, in lower case.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Null => "null",
            Self::ProfileA => "profile-a",
            Self::ProfileB => "profile-b",
        }
    }

    /// How many octets the ephemeral key and the tag add to the MSIN.
    const fn overhead(self) -> usize {
        match self {
            Self::Null => 0,
            Self::ProfileA => 32 + TAG_LEN,
            Self::ProfileB => 33 + TAG_LEN,
        }
    }
}

/// SUPI format 0 (IMSI) and identity type 1 (SUCI).
const SUCI_OF_IMSI: u8 = 0x01;
const HEADER_LEN: usize = 8;
const MAX_MSIN_LEN: usize = 5;
const TAG_LEN: usize = 8;

/// A subscription concealed identifier, for a SUPI that is an IMSI.
///
/// It holds the value of a 5GS mobile identity (TS 24.501 9.11.3.4), from its type octet on.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Suci {
    octets: [u8; Self::MAX_LEN],
    len: u8,
    home_network: Plmn,
    routing_indicator: RoutingIndicator,
    scheme: ProtectionScheme,
}

impl Suci {
    /// The most octets that [`as_octets`](Self::as_octets) yields.
    pub const MAX_LEN: usize = HEADER_LEN + ProtectionScheme::ProfileB.overhead() + MAX_MSIN_LEN;

    /// Reads the value of a 5GS mobile identity. Spare bits are ignored, and kept.
    pub fn parse(value: &[u8]) -> Result<Self, SuciError> {
        if value.first().is_some_and(|kind| kind & 0x77 != SUCI_OF_IMSI) {
            return Err(SuciError::NotImsi);
        }
        let (&[_, network @ .., routing_1, routing_2, scheme, key_id], output) =
            value.split_first_chunk::<HEADER_LEN>().ok_or(SuciError::Length)?;
        let home_network = Plmn::from_octets(network).ok_or(SuciError::HomeNetwork)?;
        let routing_indicator = RoutingIndicator::from_octets([routing_1, routing_2])
            .ok_or(SuciError::RoutingIndicator)?;
        let scheme = ProtectionScheme::from_id(scheme & 0xf)?;
        if (scheme == ProtectionScheme::Null) != (key_id == 0) {
            return Err(SuciError::KeyId);
        }
        if !(1..=MAX_MSIN_LEN).contains(&output.len().saturating_sub(scheme.overhead())) {
            return Err(SuciError::Length);
        }
        if scheme == ProtectionScheme::Null {
            join(home_network, output)?;
        }
        let mut octets = [0; Self::MAX_LEN];
        octets[..value.len()].copy_from_slice(value);
        Ok(Self { octets, len: value.len() as u8, home_network, routing_indicator, scheme })
    }

    /// The SUCI of the null scheme, which hides nothing (C.2).
    ///
    /// `mnc_len` is 2 or 3, as the fourth octet of EF_AD says.
    pub fn null(imsi: Imsi, mnc_len: u8, routing: RoutingIndicator) -> Result<Self, SuciError> {
        let (network, msin) = split(imsi, mnc_len)?;
        Self::assemble(network, routing, ProtectionScheme::Null, 0, &[msin.as_octets()])
    }

    /// Conceals `imsi` from all but the holder of `key`'s private half (C.3.2).
    ///
    /// `entropy` becomes the ephemeral private key: it must be random, secret and used once.
    #[cfg(feature = "suci")]
    pub fn conceal(
        imsi: Imsi,
        mnc_len: u8,
        routing: RoutingIndicator,
        key: &HomeNetworkPublicKey,
        entropy: &[u8; 32],
    ) -> Result<Self, SuciError> {
        let (network, mut msin) = split(imsi, mnc_len)?;
        let (ephemeral, tag) = key.encrypt(entropy, &mut msin.octets[..msin.len])?;
        let output = [ephemeral.as_octets(), msin.as_octets(), &tag];
        Self::assemble(network, routing, key.scheme(), key.id(), &output)
    }

    /// The IMSI (C.3.3). `key` is the one that [`key_id`](Self::key_id) names; the null scheme
    /// ignores it.
    ///
    /// Anyone can conceal any IMSI, and the tag does not cover the home network or the routing
    /// indicator: the result is a claim, which AKA then proves.
    pub fn reveal(&self, key: Option<&HomeNetworkKey>) -> Result<Imsi, SuciError> {
        let (scheme, id) = (self.scheme, self.key_id());
        match key.filter(|key| (key.scheme(), key.id()) == (scheme, id)) {
            _ if scheme == ProtectionScheme::Null => join(self.home_network, self.scheme_output()),
            #[cfg(feature = "suci")]
            Some(key) => {
                let (ephemeral, rest) = self.scheme_output().split_at(scheme.overhead() - TAG_LEN);
                let (ciphertext, tag) = rest.split_at(rest.len() - TAG_LEN);
                let msin = &mut [0; MAX_MSIN_LEN][..ciphertext.len()];
                msin.copy_from_slice(ciphertext);
                key.decrypt(ephemeral, msin, tag)?;
                join(self.home_network, msin)
            }
            _ => Err(SuciError::KeyNeeded { scheme, id }),
        }
    }

    /// The value of the 5GS mobile identity.
    pub fn as_octets(&self) -> &[u8] {
        &self.octets[..self.len.into()]
    }

    /// The IMSI's MCC and MNC.
    pub const fn home_network(&self) -> Plmn {
        self.home_network
    }

    /// What picks a UDM within the home network.
    pub const fn routing_indicator(&self) -> RoutingIndicator {
        self.routing_indicator
    }

    /// How the MSIN is concealed.
    pub const fn scheme(&self) -> ProtectionScheme {
        self.scheme
    }

    /// Which home network key conceals it; 0 for the null scheme.
    pub const fn key_id(&self) -> u8 {
        self.octets[HEADER_LEN - 1]
    }

    fn scheme_output(&self) -> &[u8] {
        &self.as_octets()[HEADER_LEN..]
    }

    fn assemble(
        network: Plmn,
        routing: RoutingIndicator,
        scheme: ProtectionScheme,
        key_id: u8,
        output: &[&[u8]],
    ) -> Result<Self, SuciError> {
        let header = [
            &[SUCI_OF_IMSI][..],
            &network.to_octets(),
            &routing.to_octets(),
            &[scheme.id(), key_id],
        ];
        let mut value = [0; Self::MAX_LEN];
        let mut len = 0;
        for part in header.iter().chain(output) {
            value.get_mut(len..len + part.len()).ok_or(SuciError::Length)?.copy_from_slice(part);
            len += part.len();
        }
        Self::parse(&value[..len])
    }
}

/// An MSIN as a scheme's input (C.3.1).
struct Msin {
    octets: [u8; MAX_MSIN_LEN],
    len: usize,
}

impl Msin {
    fn new(digits: impl Iterator<Item = u8>) -> Result<Self, SuciError> {
        let (octets, len) = pack(digits).ok_or(SuciError::Msin)?;
        Ok(Self { octets, len })
    }

    fn as_octets(&self) -> &[u8] {
        &self.octets[..self.len]
    }
}

fn split(imsi: Imsi, mnc_len: u8) -> Result<(Plmn, Msin), SuciError> {
    if !(2..=3).contains(&mnc_len) {
        return Err(SuciError::HomeNetwork);
    }
    let mut digits = imsi.digits();
    let network = Plmn::from_digits(digits.by_ref().take(3 + usize::from(mnc_len)));
    Ok((network, Msin::new(digits)?))
}

fn join(network: Plmn, msin: &[u8]) -> Result<Imsi, SuciError> {
    let padded = msin.last().is_some_and(|last| last >> 4 == FILLER);
    let msin = nibbles(msin).take(2 * msin.len() - usize::from(padded));
    let network = network.digits().into_iter().filter(|&digit| digit != FILLER);
    Imsi::from_digits(network.chain(msin)).ok_or(SuciError::Msin)
}

/// Packs 1 to 2 * `N` decimal digits, low nibble first, and says how many octets they touch.
fn pack<const N: usize>(digits: impl Iterator<Item = u8>) -> Option<([u8; N], usize)> {
    let mut octets = [FILLER << 4 | FILLER; N];
    let mut len = 0;
    for (i, digit) in digits.enumerate() {
        let octet = octets.get_mut(i / 2).filter(|_| digit <= 9)?;
        *octet ^= (FILLER ^ digit) << (i % 2 * 4);
        len = i / 2 + 1;
    }
    (len > 0).then_some((octets, len))
}

fn nibbles(octets: &[u8]) -> impl Iterator<Item = u8> {
    octets.iter().flat_map(|octet| [octet & 0xf, octet >> 4])
}
