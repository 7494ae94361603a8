//! The authentication centre's side (TS 33.102 6.3.2, 6.3.5).

use simroot_crypto::{K, Milenage, Opc};

use crate::challenge::SEPARATION_BIT;
use crate::{Auts, Challenge, Method, Plmn, Res, RootKey, Sqn};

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
}

/// An authentication vector. It may be used once.
#[derive(Debug)]
#[non_exhaustive]
pub struct Vector {
    /// What the card is sent.
    pub challenge: Challenge,
    /// What the card will answer.
    pub xres: Res,
    /// The key that both ends will then hold.
    pub root_key: RootKey,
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
        mut amf: [u8; 2],
        network: Plmn,
    ) -> Vector {
        amf[0] &= !SEPARATION_BIT;
        if method.sets_separation_bit() {
            amf[0] |= SEPARATION_BIT;
        }
        let milenage = self.functions(&rand);
        let challenge = Challenge::new(&milenage, rand, sqn, amf);
        let output = milenage.output();
        let root_key = method.root_key(&output.ck, &output.ik, &challenge, network);
        Vector { challenge, xres: output.res.into(), root_key }
    }

    /// The card's SQN, if `auts` is its answer to `rand`.
    pub fn verify_auts(&self, rand: &[u8; 16], auts: &Auts) -> Option<Sqn> {
        auts.verify(&self.functions(rand))
    }

    pub(crate) fn functions(&self, rand: &[u8; 16]) -> Milenage {
        let Self::Milenage { k, opc } = self;
        Milenage::new(k, opc, rand)
    }
}
