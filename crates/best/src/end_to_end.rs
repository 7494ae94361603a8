//! The keys that reach an enterprise's own server (5.1.2, 5.1.3).

use simroot_crypto::{DerivedKey, Secret, kdf};
use zeroize::Zeroizing;

use crate::octets::{Reader, Writer, copy};
use crate::protection::Keyset;
use crate::wire::KeyId;

/// K_EAS_PSK. The operator knows it too.
pub type Psk = Secret<EasKey, 32>;

/// K_EAS_PSK, and the name by which a device can tell the EAS which one it means.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EasKey {
    /// The Intermediate Key ID.
    pub id: [u8; 6],
    /// The key.
    pub psk: Psk,
}

impl EasKey {
    pub(crate) fn derive(intermediate: &DerivedKey, id: [u8; 6], eas_id: &[u8]) -> Self {
        Self { id, psk: Psk::new(*kdf(intermediate.expose(), 0x61, &[eas_id]).expose()) }
    }

    /// K_E2Eenc and K_E2Eint.
    pub(crate) fn user_keys(&self, id: KeyId, enterprise: Option<&EnterpriseKey>) -> Keyset {
        let enterprise = enterprise.map_or(&[][..], EnterpriseKey::expose);
        let mut joined = Zeroizing::new([0; 64]);
        let mut out = Writer::new(&mut *joined);
        out.put(self.psk.expose());
        out.put(enterprise);
        let key = |distinguisher| kdf(out.written().unwrap_or_default(), 0x62, &[&[distinguisher]]);
        Keyset::new(id, key(1).truncate(), key(2).truncate())
    }

    pub(crate) fn write(&self, out: &mut Writer) {
        out.put(&self.id);
        out.put(self.psk.expose());
    }

    pub(crate) fn read(input: &mut Reader) -> Option<Self> {
        Some(Self { id: input.array()?, psk: Psk::from_slice(input.take(32)?)? })
    }
}

/// K_Enterprise: what a device and its EAS share and the operator does not, with its ID.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EnterpriseKey {
    id: u32,
    octets: Secret<Self, 32>,
    len: u8,
}

impl EnterpriseKey {
    /// Copies a key of 16 to 32 octets.
    pub fn new(id: u32, key: &[u8]) -> Option<Self> {
        let mut octets = Zeroizing::new([0; 32]);
        copy(octets.get_mut(..key.len())?, key);
        (key.len() >= 16).then(|| Self { id, octets: Secret::new(*octets), len: key.len() as u8 })
    }

    /// What the EAS Container says.
    pub fn id(&self) -> u32 {
        self.id
    }

    pub(crate) fn expose(&self) -> &[u8] {
        self.octets.expose().get(..self.len.into()).unwrap_or_default()
    }
}
