//! What a run of AKA leaves at both ends: a root key, and a response.

use simroot_crypto::{Ck, Ik, Secret, kdf};

use crate::{Agreed, Challenge, Plmn, Res};

pub enum Root {}

/// CK and IK joined (UMTS), K_ASME (EPS), or K_HSE (5G).
pub type RootKey = Secret<Root, 32>;

/// A variant of AKA.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// TS 33.102.
    Umts,
    /// TS 33.401, which binds the key to a network.
    Eps,
    /// 5G AKA (TS 33.501 6.1.3.2), which binds the response too.
    #[cfg(feature = "5g")]
    FiveG,
    /// EAP-AKA' (TS 33.501 6.1.3.1): its keys, without its packets.
    #[cfg(feature = "5g")]
    EapAkaPrime,
}

impl Method {
    /// Every method of this build.
    pub const ALL: &[Self] = &[
        Self::Umts,
        Self::Eps,
        #[cfg(feature = "5g")]
        Self::FiveG,
        #[cfg(feature = "5g")]
        Self::EapAkaPrime,
    ];

    /// The name, in lower case.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Umts => "umts",
            Self::Eps => "eps",
            #[cfg(feature = "5g")]
            Self::FiveG => "5g-aka",
            #[cfg(feature = "5g")]
            Self::EapAkaPrime => "eap-aka-prime",
        }
    }

    /// Whether it is one of 5G's two, whose keys are bound to the serving network.
    pub const fn is_5g(self) -> bool {
        !matches!(self, Self::Umts | Self::Eps)
    }

    /// Whether its vectors carry AMF's separation bit (TS 33.401 6.1.2).
    pub const fn sets_separation_bit(self) -> bool {
        !matches!(self, Self::Umts)
    }

    /// Derives the root key. `network` is K_ASME's SN id, or 5G's serving network.
    pub fn root_key(self, ck: &Ck, ik: &Ik, challenge: &Challenge, network: Plmn) -> RootKey {
        let joined = join(ck, ik);
        match self {
            Self::Umts => joined,
            // TS 33.401 A.2
            Self::Eps => bind(&joined, 0x10, &network.to_octets(), challenge),
            // TS 33.163 5.1.0a
            #[cfg(feature = "5g")]
            Self::FiveG => bind(&joined, 0x63, &network.serving_network_name(), challenge),
            #[cfg(feature = "5g")]
            Self::EapAkaPrime => {
                // CK' and IK' (TS 33.501 A.3)
                let primed = bind(&joined, 0x20, &network.serving_network_name(), challenge);
                k_hse_from_primed(&primed, challenge, network)
            }
        }
    }

    /// The response that proves the key: RES, or RES* under 5G AKA (TS 33.501 A.4).
    #[cfg_attr(not(feature = "5g"), expect(unused_variables))]
    pub fn response(self, agreed: &Agreed, challenge: &Challenge, network: Plmn) -> Res {
        #[cfg(feature = "5g")]
        if self == Self::FiveG {
            let parameters =
                [&network.serving_network_name(), &challenge.rand[..], agreed.res.expose()];
            return Res::whole(
                kdf(join(&agreed.ck, &agreed.ik).expose(), 0x6b, &parameters).truncate(),
            );
        }
        agreed.res.clone()
    }
}

#[cfg(feature = "5g")]
impl Agreed {
    /// The same response with CK' and IK' (TS 33.501 A.3), as a UDM gives them out.
    #[must_use]
    #[doc(hidden)]
    pub fn primed(&self, challenge: &Challenge, network: Plmn) -> Self {
        let primed =
            bind(&join(&self.ck, &self.ik), 0x20, &network.serving_network_name(), challenge);
        let half = |start: usize| core::array::from_fn(|i| primed.expose()[start + i]);
        Self { res: self.res.clone(), ck: Ck::new(half(0)), ik: Ik::new(half(16)) }
    }
}

#[cfg(feature = "5g")]
pub(crate) fn k_hse_from_primed(primed: &RootKey, challenge: &Challenge, network: Plmn) -> RootKey {
    bind(primed, 0x64, &network.serving_network_name(), challenge)
}

pub(crate) fn join(ck: &Ck, ik: &Ik) -> RootKey {
    RootKey::new(core::array::from_fn(
        |i| if i < 16 { ck.expose()[i] } else { ik.expose()[i - 16] },
    ))
}

fn bind(key: &RootKey, fc: u8, network: &[u8], challenge: &Challenge) -> RootKey {
    RootKey::new(*kdf(key.expose(), fc, &[network, &challenge.concealed_sqn()]).expose())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn octets<const N: usize>(digits: &str) -> [u8; N] {
        hex::decode(digits).unwrap().try_into().unwrap()
    }

    /// The expected value is from Python's `hmac`, given the input strings as the clauses lay them out.
    #[test]
    fn k_hse_from_ck_prime_and_ik_prime_is_the_kdf_of_5_1_0a() {
        let challenge = Challenge { rand: [0; 16], autn: [3; 16] };
        let key = Method::EapAkaPrime.root_key(
            &Ck::new([1; 16]),
            &Ik::new([2; 16]),
            &challenge,
            Plmn::TEST,
        );
        assert_eq!(
            key,
            RootKey::new(octets(
                "5e0353a0fcfc3d5cfdf0c6e5d85f4799735c88bc35dca246bbdc37406e646901"
            ))
        );
    }

    #[test]
    fn ck_prime_and_ik_prime_of_rfc_5448_case_1() {
        let ck = Ck::new(octets("5349fbe098649f948f5d2e973a81c00f"));
        let ik = Ik::new(octets("9744871ad32bf9bbd1dd5ce54e3e2e5a"));
        let challenge =
            Challenge { rand: [0; 16], autn: octets("bb52e91c747ac3ab2a5c23d15ee351d5") };
        let expected = "0093962d0dd84aa5684b045c9edffa04ccfc230ca74fcc96c0a5d61164f5a76c";
        assert_eq!(
            bind(&join(&ck, &ik), 0x20, b"WLAN", &challenge),
            RootKey::new(octets(expected))
        );
    }
}
