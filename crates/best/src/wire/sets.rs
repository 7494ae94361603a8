//! The sets of algorithms and of methods in the configuration TLVs.

use simroot_aka::Method;
use simroot_crypto::{Cipher, Integrity};

#[cfg(feature = "external-keys")]
use crate::ExternalMethod;
use crate::keying::Keying;

/// A set of algorithms: the three octets of flags that both TLVs lay out alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Algorithms(u32);

impl Algorithms {
    const CIPHERS: u32 = 0x7f_80_38;
    const INTEGRITY: u32 = 0x00_7f_07;

    pub(crate) fn cipher(cipher: Cipher) -> Self {
        Self(match cipher {
            Cipher::Eea0 => 0x04_00_00,
            Cipher::Eea2 => 0x01_00_00,
            Cipher::Nea2 => 0x00_00_10,
            #[cfg(feature = "kasumi")]
            Cipher::Gea4 => 0x40_00_00,
            #[cfg(feature = "kasumi")]
            Cipher::Uea1 => 0x10_00_00,
            #[cfg(feature = "snow3g")]
            Cipher::Uea2 => 0x08_00_00,
            #[cfg(feature = "snow3g")]
            Cipher::Eea1 => 0x02_00_00,
            #[cfg(feature = "snow3g")]
            Cipher::Nea1 => 0x00_00_20,
            #[cfg(feature = "zuc")]
            Cipher::Eea3 => 0x00_80_00,
            #[cfg(feature = "zuc")]
            Cipher::Nea3 => 0x00_00_08,
            _ => 0,
        })
    }

    pub(crate) fn integrity(integrity: Integrity) -> Self {
        Self(match integrity {
            Integrity::Eia2 => 0x00_02_00,
            Integrity::Nia2 => 0x00_00_02,
            #[cfg(feature = "kasumi")]
            Integrity::Uia1 => 0x00_10_00,
            #[cfg(feature = "snow3g")]
            Integrity::Uia2 => 0x00_08_00,
            #[cfg(feature = "snow3g")]
            Integrity::Eia1 => 0x00_04_00,
            #[cfg(feature = "snow3g")]
            Integrity::Nia1 => 0x00_00_04,
            #[cfg(feature = "zuc")]
            Integrity::Eia3 => 0x00_01_00,
            #[cfg(feature = "zuc")]
            Integrity::Nia3 => 0x00_00_01,
            _ => 0,
        })
    }

    /// The NEA and NIA names of the set's EEA and EIA algorithms, which are the same algorithms.
    pub(crate) fn renamed_for_5g(self) -> Self {
        let Self(bits) = self;
        Self((bits & 0x03_80_00) >> 12 | (bits & 0x00_07_00) >> 8 | bits & 0x3f)
    }

    /// Without the NEA and NIA names, whose octet a device before release 17 is not sent.
    #[cfg(feature = "hse")]
    pub(crate) fn before_release_17(self) -> Self {
        Self(self.0 & !0x3f)
    }

    pub(crate) fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub(crate) fn contains(self, other: Self) -> bool {
        other.0 != 0 && self.0 & other.0 == other.0
    }

    pub(crate) fn is_gea4(self) -> bool {
        self.0 == 0x40_00_00
    }

    /// The cipher, if the set has exactly one and this build has it too.
    pub(crate) fn only_cipher(self) -> Option<Cipher> {
        let chosen = Some(Self(self.0 & Self::CIPHERS)).filter(|chosen| chosen.0 != 0)?;
        Cipher::ALL.iter().copied().find(|&one| Self::cipher(one) == chosen)
    }

    pub(crate) fn only_integrity(self) -> Option<Integrity> {
        let chosen = Some(Self(self.0 & Self::INTEGRITY)).filter(|chosen| chosen.0 != 0)?;
        Integrity::ALL.iter().copied().find(|&one| Self::integrity(one) == chosen)
    }

    pub(crate) fn from_octets([a, b, c]: [u8; 3]) -> Self {
        Self(u32::from_be_bytes([0, a, b, c]) & (Self::CIPHERS | Self::INTEGRITY))
    }

    pub(crate) fn to_octets(self) -> [u8; 3] {
        let [_, octets @ ..] = self.0.to_be_bytes();
        octets
    }
}

/// A set of key agreement methods. UMTS has no flag: the empty set stands for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Methods(u8);

impl Methods {
    const EPS: u8 = 0x80;
    const FIVE_G: u8 = 0x40;
    /// GBA, 5G GBA, AKMA and proprietary.
    #[cfg(feature = "external-keys")]
    const EXTERNAL: u8 = 0x3c;
    #[cfg(feature = "external-keys")]
    const GBA: u8 = 0x20;

    pub(crate) fn of(method: Method) -> Self {
        Self(match method {
            Method::Umts => 0,
            Method::Eps => Self::EPS,
            _ => Self::FIVE_G,
        })
    }

    pub(crate) fn naming(keying: Keying) -> Self {
        match keying {
            Keying::Aka(method) => Self::of(method),
            #[cfg(feature = "external-keys")]
            Keying::External(method) => Self(Self::GBA >> method as u8),
        }
    }

    #[cfg(feature = "5g")]
    pub(crate) fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub(crate) fn from_octet(octet: u8) -> Self {
        Self(octet & 0xfc)
    }

    pub(crate) fn to_octet(self) -> u8 {
        self.0
    }

    pub(crate) fn contains(self, method: Method) -> bool {
        self.0 & Self::of(method).0 == Self::of(method).0
    }

    /// Whether every method in the set takes its key from outside AKA.
    #[cfg(feature = "hse")]
    pub(crate) fn are_external(self) -> bool {
        self.0 != 0 && self.0 & !Self::EXTERNAL == 0
    }

    #[cfg(feature = "hse")]
    pub(crate) fn has_external(self, method: ExternalMethod) -> bool {
        self.0 & Self::naming(Keying::External(method)).0 != 0
    }

    /// The external method, if the set has exactly one.
    #[cfg(feature = "external-keys")]
    pub(crate) fn only_external(self) -> Option<ExternalMethod> {
        let is_chosen = |&one: &_| Self::naming(Keying::External(one)).0 == self.0 & Self::EXTERNAL;
        ExternalMethod::ALL.iter().copied().find(is_chosen)
    }

    /// `eap` tells 5G's two methods apart.
    pub(crate) fn only_method(self, eap: bool) -> Option<Keying> {
        #[cfg(feature = "external-keys")]
        if let Some(method) = self.only_external() {
            return Some(Keying::External(method)).filter(|&one| Self::naming(one) == self);
        }
        let is_chosen = |&method: &Method| {
            Self::of(method) == self && (!method.is_5g() || is_eap(method) == eap)
        };
        Method::ALL.iter().copied().find(is_chosen).map(Keying::Aka)
    }
}

#[cfg(feature = "5g")]
pub(crate) fn is_eap(method: Method) -> bool {
    method == Method::EapAkaPrime
}

#[cfg(not(feature = "5g"))]
pub(crate) fn is_eap(_: Method) -> bool {
    false
}
