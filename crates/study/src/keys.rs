//! The derivations of 6.1.2.4, 6.2.2.2 and 6.5.2.2.

use core::fmt;

use simroot_aka::Challenge;
use simroot_crypto::{Ck, DerivedKey, Ik, Secret, kdf};

/// 3GPP has assigned none (6.2.2.2), so the labels tell the derivations apart.
const FC: u8 = 0xf0;

/// Bit 9, in AMF's second octet, which TS 33.102 annex H leaves to the operator.
const E2M_BIT: u8 = 0x40;

pub(crate) fn derive(key: &[u8; 32], parameters: &[&[u8]]) -> DerivedKey {
    kdf(key, FC, parameters)
}

/// `N` octets of a derived key, from `start`.
pub(crate) fn part<const N: usize>(key: &DerivedKey, start: usize) -> [u8; N] {
    core::array::from_fn(|index| key.expose()[start + index])
}

fn from_aka(ck: &Ck, ik: &Ik, label: &[u8]) -> DerivedKey {
    let halves = [ck.expose(), ik.expose()];
    let joined = Secret::<(), 32>::new(core::array::from_fn(|i| halves[i / 16][i % 16]));
    derive(joined.expose(), &[label])
}

/// Whether AMF says that this run of AKA yields end-to-middle keys (6.2.2.3).
pub const fn has_e2m_bit(challenge: &Challenge) -> bool {
    challenge.autn[7] & E2M_BIT != 0
}

/// CK' and IK', which a UMTS network gets in place of CK and IK (6.1.2.4).
pub fn access_keys(ck: &Ck, ik: &Ik) -> (Ck, Ik) {
    let primed = from_aka(ck, ik, b"VPLMN_CIoT");
    (Ck::new(part(&primed, 0)), Ik::new(part(&primed, 16)))
}

/// `e2mKEYSET_ID`, which names a key among its SIM's. It is no secret.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct KeyId(pub [u8; 6]);

impl KeyId {
    /// What precedes its digits in its name as BEST's proprietary key.
    pub const BEST_PREFIX: &str = "e2m";

    /// Reads 12 hex digits.
    pub fn from_hex(digits: &str) -> Option<Self> {
        let is_hex = digits.len() == 12 && digits.bytes().all(|digit| digit.is_ascii_hexdigit());
        let [_, _, id @ ..] = u64::from_str_radix(digits, 16).ok()?.to_be_bytes();
        is_hex.then_some(Self(id))
    }
}

impl fmt::Display for KeyId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|octet| write!(f, "{octet:02x}"))
    }
}

/// Whom a key is for: the report's `EMSE_Id`.
#[derive(Clone, Copy, Debug)]
pub enum Endpoint<'a> {
    /// The HSE, for ESP.
    Esp,
    /// The HSE, as BEST's proprietary key.
    Best,
    /// An enterprise's own, by the enterprise's name.
    Enterprise(&'a str),
}

/// `e2m_key`; or for solution 5, the key that a run of AKA of its own gave an enterprise.
pub type EndpointKey = Secret<Endpoint<'static>, 32>;

/// `e2m_int_key`, which only the device and the EMKS have.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct IntermediateKey(pub Secret<Self, 32>);

impl IntermediateKey {
    /// Derives it, as the AuC and the device both do.
    pub fn derive(ck: &Ck, ik: &Ik) -> Self {
        Self(Secret::new(*from_aka(ck, ik, b"e2m_CIoT").expose()))
    }

    /// Its name (6.1.2.5).
    pub fn id(&self) -> KeyId {
        KeyId(part(&derive(self.0.expose(), &[b"e2mKEYSET_ID"]), 0))
    }

    /// One endpoint's key, which tells nothing of another's.
    pub fn endpoint_key(&self, endpoint: Endpoint) -> EndpointKey {
        // The labels differ, so that no enterprise's name gives a key of the HSE's.
        let parameters: [&[u8]; 2] = match endpoint {
            Endpoint::Esp => [b"esp", b"e2m_key HSE"],
            Endpoint::Best => [b"best", b"e2m_key HSE"],
            Endpoint::Enterprise(name) => [name.as_bytes(), b"e2m_key"],
        };
        Secret::new(*derive(self.0.expose(), &parameters).expose())
    }

    /// What ESP with the HSE rests on (6.6.2). It takes no message to agree.
    pub fn esp_keyset(&self) -> Keyset {
        Keyset(Secret::new(*self.endpoint_key(Endpoint::Esp).expose()))
    }
}

/// What a [`Channel`](crate::Channel) is derived from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Keyset(pub Secret<Self, 32>);

impl Keyset {
    /// `e2eKEYSET`, from a RAND that the endpoint has never used.
    pub fn end_to_end(key: &EndpointKey, rand: &[u8; 16]) -> Self {
        Self(Secret::new(*derive(key.expose(), &[rand, b"e2eKEYSET"]).expose()))
    }
}
