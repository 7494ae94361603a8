//! The names of a subscriber and of a bootstrap.

use core::str::FromStr;

use simroot_aka::Imsi;

use crate::text::{Text, from_base64, reads_as_str};
use crate::{NafId, NafKey, UaProtocol};

const MAX_LEN: usize = 255;
const TMPI_DOMAIN: &str = "tmpi.bsf.3gppnetwork.org";

/// Text that is not the name it should be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum NameError {
    /// Not an IMPI.
    #[error("an IMPI is user@domain, in at most 255 printable ASCII characters")]
    Impi,
    /// Not a B-TID.
    #[error("a B-TID is the base64 of RAND, @ and the BSF's domain, in at most 255 characters")]
    Btid,
    /// Not a domain name.
    #[error("a domain name is up to 253 letters, digits, hyphens and dots, as in naf.example.org")]
    Fqdn,
    /// Not a Ua security protocol identifier.
    #[error("a Ua security protocol identifier is 10 hex digits, such as 0100000002")]
    UaProtocol,
}

/// Reads `user@domain`, free of whatever a header, XML or a log would have to escape.
pub(crate) fn network_access_identifier(text: &str) -> Option<Text<MAX_LEN>> {
    let (user, domain) = text.split_once('@')?;
    let is_plain = |c: u8| c.is_ascii_graphic() && !b"\"\\<>&@".contains(&c);
    let is_part = |part: &str| !part.is_empty() && part.bytes().all(is_plain);
    Text::copy(text).filter(|_| is_part(user) && is_part(domain))
}

/// A subscriber's private identity (TS 23.003 13.3).
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Impi(Text<MAX_LEN>);
reads_as_str!(Impi);

impl Impi {
    /// The IMPI of a USIM. Any `mnc_len` but 3 counts as 2.
    pub fn from_imsi(imsi: Imsi, mnc_len: u8) -> Self {
        let digits = Text::<15>::format(format_args!("{imsi}")).unwrap_or(Text::EMPTY);
        let mcc = digits.get(..3).unwrap_or_default();
        let mnc = digits.get(3..if mnc_len == 3 { 6 } else { 5 }).unwrap_or_default();
        let text = Text::format(format_args!("{imsi}@ims.mnc{mnc:0>3}.mcc{mcc}.3gppnetwork.org"));
        Self(text.unwrap_or(Text::EMPTY))
    }

    /// The IMSI that it was made from, if it has the form of [`from_imsi`](Self::from_imsi).
    pub fn imsi(&self) -> Option<Imsi> {
        let imsi = self.split_once('@')?.0.parse().ok()?;
        [2, 3].iter().any(|&mnc_len| Self::from_imsi(imsi, mnc_len) == *self).then_some(imsi)
    }
}

impl FromStr for Impi {
    type Err = NameError;

    fn from_str(text: &str) -> Result<Self, NameError> {
        network_access_identifier(text).map(Self).ok_or(NameError::Impi)
    }
}

/// The name of a bootstrap (TS 33.220 4.5.2). It is no secret.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Btid(Text<MAX_LEN>);
reads_as_str!(Btid);

impl Btid {
    /// The B-TID that the BSF of that domain gives to a run of AKA on `rand`.
    pub fn new(rand: &[u8; 16], domain: &str) -> Result<Self, NameError> {
        let text = Text::<MAX_LEN>::format(format_args!("{}@{domain}", &*Text::<24>::base64(rand)));
        text.ok_or(NameError::Btid)?.parse()
    }

    /// The RAND, unless the BSF has named the bootstrap in a way of its own.
    pub fn rand(&self) -> Option<[u8; 16]> {
        from_base64(self.split_once('@')?.0)
    }

    /// The BSF's domain.
    pub fn domain(&self) -> &str {
        self.split_once('@').map_or("", |(_, domain)| domain)
    }
}

impl FromStr for Btid {
    type Err = NameError;

    fn from_str(text: &str) -> Result<Self, NameError> {
        network_access_identifier(text).map(Self).ok_or(NameError::Btid)
    }
}

/// What stands in for the IMPI at the next bootstrap, to hide it from onlookers (TS 33.220 4.4.13).
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Tmpi(Text<64>);
reads_as_str!(Tmpi);

impl Tmpi {
    /// BSF_Id: the NAF_Id whose key [`from_key`](Self::from_key) takes (B.4).
    #[doc(hidden)]
    pub fn bsf_id(btid: &Btid) -> Result<NafId, NameError> {
        NafId::new(btid.domain(), UaProtocol::TMPI)
    }

    /// The TMPI for the Ks_NAF, or Ks_ext_NAF, of [`bsf_id`](Self::bsf_id).
    #[doc(hidden)]
    pub fn from_key(key: &NafKey) -> Self {
        let temp = Text::<32>::base64(&key.expose()[..24]);
        Self(Text::format(format_args!("{}@{TMPI_DOMAIN}", &*temp)).unwrap_or(Text::EMPTY))
    }

    /// The TMPI in a user name, if that is one.
    pub fn parse(username: &str) -> Option<Self> {
        let (temp, domain) = username.trim_ascii_end().split_once('@')?;
        from_base64::<24>(temp).filter(|_| domain == TMPI_DOMAIN)?;
        Text::copy(username.trim_ascii_end()).map(Self)
    }
}
