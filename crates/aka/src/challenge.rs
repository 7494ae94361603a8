//! What the network and the card say to each other (TS 33.102 6.3.2, 6.3.3).

use simroot_crypto::{Secret, constant_time_eq};

use crate::Sqn;
use crate::functions::Functions;

pub(crate) const SEPARATION_BIT: u8 = 0x80;

/// RAND and AUTN.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Challenge {
    /// The random challenge.
    pub rand: [u8; 16],
    /// SQN xor AK, AMF and MAC-A.
    pub autn: [u8; 16],
}

impl Challenge {
    /// SQN xor AK.
    pub fn concealed_sqn(&self) -> [u8; 6] {
        core::array::from_fn(|i| self.autn[i])
    }

    /// Whether AMF marks the vector as made for EPS or 5G (TS 33.401 6.1.1).
    pub const fn separation_bit(&self) -> bool {
        self.autn[6] & SEPARATION_BIT != 0
    }

    pub(crate) fn new(functions: &dyn Functions, rand: [u8; 16], sqn: Sqn, amf: [u8; 2]) -> Self {
        let mut autn = [0; 16];
        autn[..6].copy_from_slice(&xor(sqn.to_octets(), functions.ak()));
        autn[6..8].copy_from_slice(&amf);
        autn[8..].copy_from_slice(&functions.mac_a(&sqn.to_octets(), amf));
        Self { rand, autn }
    }

    /// The SQN, if MAC-A is right.
    pub(crate) fn verify(&self, functions: &dyn Functions) -> Option<Sqn> {
        let sqn = xor(self.concealed_sqn(), functions.ak());
        let mac = functions.mac_a(&sqn, [self.autn[6], self.autn[7]]);
        constant_time_eq(&mac, &self.autn[8..]).then(|| Sqn::from_octets(sqn))
    }
}

/// A card's request to re-synchronise: its SQN xor AK*, and MAC-S.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Auts(pub [u8; 14]);

impl Auts {
    pub(crate) fn new(functions: &dyn Functions, sqn: Sqn) -> Self {
        let mut auts = [0; 14];
        auts[..6].copy_from_slice(&xor(sqn.to_octets(), functions.ak_star()));
        // 6.3.3: MAC-S takes an AMF of zeros.
        auts[6..].copy_from_slice(&functions.mac_s(&sqn.to_octets(), [0; 2]));
        Self(auts)
    }

    /// The card's SQN, if MAC-S is right.
    pub(crate) fn verify(&self, functions: &dyn Functions) -> Option<Sqn> {
        let sqn = Sqn::from_octets(xor(core::array::from_fn(|i| self.0[i]), functions.ak_star()));
        constant_time_eq(&Self::new(functions, sqn).0, &self.0).then_some(sqn)
    }
}

/// RES or XRES: 4 to 16 octets, any of which may be zero.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Res {
    octets: Secret<Self, 16>,
    len: u8,
}

impl Res {
    /// Copies a response of 4 to 16 octets.
    pub fn new(response: &[u8]) -> Option<Self> {
        (4..=16).contains(&response.len()).then(|| Self::from_valid(response))
    }

    pub(crate) fn from_valid(response: &[u8]) -> Self {
        let octets = Secret::new(core::array::from_fn(|i| response.get(i).copied().unwrap_or(0)));
        Self { octets, len: response.len() as u8 }
    }

    #[cfg(feature = "5g")]
    pub(crate) fn whole(octets: Secret<Self, 16>) -> Self {
        Self { octets, len: 16 }
    }

    /// The octets.
    pub fn expose(&self) -> &[u8] {
        self.octets.expose().get(..self.len.into()).unwrap_or_default()
    }
}

impl From<[u8; 8]> for Res {
    fn from(response: [u8; 8]) -> Self {
        Self::from_valid(&response)
    }
}

fn xor(a: [u8; 6], b: [u8; 6]) -> [u8; 6] {
    core::array::from_fn(|i| a[i] ^ b[i])
}
