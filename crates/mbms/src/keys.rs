//! The key hierarchy (TS 33.246 4.2): the MUK protects MSKs, an MSK protects MTKs, an MTK protects data.

use simroot_crypto::{Secret, kdf};

use crate::MtkId;
use crate::mikey::prf::{self, Label};

pub enum User {}
pub enum Request {}
pub enum Service {}
pub enum Traffic {}
pub enum Salting {}
pub enum Encryption {}
pub enum Authentication {}

/// The MBMS User Key: Ks_NAF, or Ks_int_NAF if the UICC manages the keys (6.1).
pub type Muk = Secret<User, 32>;
/// The MBMS Request Key. Its base64 is the Digest password.
pub type Mrk = Secret<Request, 32>;
/// An MBMS Service Key.
pub type Msk = Secret<Service, 16>;
/// An MBMS Traffic Key.
pub type Mtk = Secret<Traffic, 16>;
/// SRTP's master salt.
pub type Salt = Secret<Salting, 14>;

/// The MRK that goes with Ks_NAF or Ks_ext_NAF when the ME manages the keys (annex F).
pub fn request_key(naf_key: &[u8; 32]) -> Mrk {
    Mrk::new(*kdf(naf_key, 0x01, &[b"mbms-mrk"]).expose())
}

/// An MTK, with all that protecting data takes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TrafficKey {
    /// Its name.
    pub id: MtkId,
    /// The key.
    pub key: Mtk,
    /// Present for a stream, and only then.
    pub salt: Option<Salt>,
    /// The CSB ID of every message that carries it.
    pub csb_id: u32,
    /// The MIKEY-RAND of its MSK.
    pub rand: [u8; 16],
}

/// The keys of a DCF.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DownloadKeys {
    /// For AES-128.
    pub encryption: Secret<Encryption, 16>,
    /// For HMAC-SHA-1.
    pub authentication: Secret<Authentication, 20>,
}

impl TrafficKey {
    /// Derives them as RFC 3830 4.1.3 does from a TGK, with a `cs_id` of zero (6.5.4).
    pub fn download_keys(&self) -> DownloadKeys {
        let label = Label { cs_id: 0, csb_id: self.csb_id, rand: &self.rand };
        DownloadKeys {
            encryption: label.derive(self.key.expose(), prf::TGK_ENCRYPTION),
            authentication: label.derive(self.key.expose(), prf::TGK_AUTHENTICATION),
        }
    }
}
