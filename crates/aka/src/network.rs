//! The authentication centre's side (TS 33.102 6.3.2, 6.3.5).

#[cfg(feature = "tuak")]
use core::num::NonZeroU8;

use simroot_crypto::{K, Milenage, Opc};
#[cfg(feature = "tuak")]
use simroot_crypto::{Topc, Tuak, TuakKey, TuakResLen};

use crate::challenge::SEPARATION_BIT;
use crate::functions::Functions;
#[cfg(feature = "tuak")]
use crate::functions::TuakFunctions;
use crate::{Agreed, Auts, Challenge, Method, Plmn, Res, RootKey, Sqn};

/// The secrets that a card shares with its home network.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Credentials {
    /// For Milenage with the default constants.
    Milenage {
        /// The subscriber key.
        k: K,
        /// The operator's variant for this card.
        opc: Opc,
    },
    /// For TUAK with 64-bit MACs and 128-bit CK and IK.
    #[cfg(feature = "tuak")]
    Tuak {
        /// The subscriber key.
        k: TuakKey,
        /// The operator's variant for this card.
        topc: Topc,
        /// The length of the card's RES.
        res_len: TuakResLen,
        /// How many times each function runs Keccak; usually once.
        iterations: NonZeroU8,
    },
}

/// An authentication vector. It may be used once.
#[derive(Debug)]
#[non_exhaustive]
pub struct Vector {
    /// The variant that it was made for.
    pub method: Method,
    /// What the card is sent.
    pub challenge: Challenge,
    /// What the card will answer.
    pub xres: Res,
    /// The key that both ends will then hold.
    pub root_key: RootKey,
}

impl Vector {
    /// A vector whose root key another node has derived.
    pub fn new(method: Method, challenge: Challenge, xres: Res, root_key: RootKey) -> Self {
        Self { method, challenge, xres, root_key }
    }

    /// A vector from XRES, CK and IK, which can serve any method whose separation bit it has.
    pub fn derive(method: Method, challenge: Challenge, expected: &Agreed, network: Plmn) -> Self {
        let root_key = method.root_key(&expected.ck, &expected.ik, &challenge, network);
        Self::new(method, challenge, method.response(expected, &challenge, network), root_key)
    }

    /// An EAP-AKA' vector from XRES, CK' and IK', as a UDM gives them out for `network`.
    #[cfg(feature = "5g")]
    #[doc(hidden)]
    pub fn from_primed(challenge: Challenge, primed: &Agreed, network: Plmn) -> Self {
        use crate::root_key::{join, k_hse_from_primed};
        let root_key = k_hse_from_primed(&join(&primed.ck, &primed.ik), &challenge, network);
        Self::new(Method::EapAkaPrime, challenge, primed.res.clone(), root_key)
    }
}

impl Credentials {
    /// Makes a vector from a fresh `rand` and an `sqn` that is already stored as used.
    ///
    /// AMF's separation bit is set or cleared to suit `method`.
    pub fn vector(
        &self,
        method: Method,
        rand: [u8; 16],
        sqn: Sqn,
        amf: [u8; 2],
        network: Plmn,
    ) -> Vector {
        let (challenge, expected) = self.quintet(method, rand, sqn, amf);
        Vector::derive(method, challenge, &expected, network)
    }

    /// The challenge, XRES, CK and IK from which [`vector`](Self::vector) derives its result.
    pub fn quintet(
        &self,
        method: Method,
        rand: [u8; 16],
        sqn: Sqn,
        mut amf: [u8; 2],
    ) -> (Challenge, Agreed) {
        amf[0] &= !SEPARATION_BIT;
        if method.sets_separation_bit() {
            amf[0] |= SEPARATION_BIT;
        }
        self.with_functions(&rand, |functions| {
            (Challenge::new(functions, rand, sqn, amf), functions.agreed())
        })
    }

    /// The card's SQN, if `auts` is its answer to `rand`.
    pub fn verify_auts(&self, rand: &[u8; 16], auts: &Auts) -> Option<Sqn> {
        self.with_functions(rand, |functions| auts.verify(functions))
    }

    pub(crate) fn with_functions<T>(
        &self,
        rand: &[u8; 16],
        work: impl FnOnce(&dyn Functions) -> T,
    ) -> T {
        match self {
            Self::Milenage { k, opc } => work(&Milenage::new(k, opc, rand)),
            #[cfg(feature = "tuak")]
            Self::Tuak { k, topc, res_len, iterations } => {
                work(&TuakFunctions::new(Tuak::new(k, topc, rand, *iterations), *res_len))
            }
        }
    }
}
