//! The key that a run of AKA leaves at both ends.

use simroot_crypto::{Ck, Ik, Secret, kdf};

use crate::{Challenge, Plmn};

pub enum Root {}

/// CK and IK joined (UMTS), or K_ASME (EPS).
pub type RootKey = Secret<Root, 32>;

/// A variant of AKA.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// TS 33.102.
    Umts,
    /// TS 33.401, which binds the key to a network.
    Eps,
}

impl Method {
    /// The name, in lower case.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Umts => "umts",
            Self::Eps => "eps",
        }
    }

    /// Whether its vectors carry AMF's separation bit (TS 33.401 6.1.2).
    pub const fn sets_separation_bit(self) -> bool {
        !matches!(self, Self::Umts)
    }

    /// Derives the root key. `network` is K_ASME's SN id; UMTS does not use it.
    pub fn root_key(self, ck: &Ck, ik: &Ik, challenge: &Challenge, network: Plmn) -> RootKey {
        let joined = RootKey::new(core::array::from_fn(|i| {
            if i < 16 { ck.expose()[i] } else { ik.expose()[i - 16] }
        }));
        match self {
            Self::Umts => joined,
            Self::Eps => {
                // TS 33.401 A.2
                let parameters = [&network.to_octets()[..], &challenge.concealed_sqn()];
                RootKey::new(*kdf(joined.expose(), 0x10, &parameters).expose())
            }
        }
    }
}
