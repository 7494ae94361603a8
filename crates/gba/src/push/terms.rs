//! The enciphered part of a GPI (5.3.5).

use simroot_aka::octets::{Reader, Writer};

use super::{Ptid, SealError};
use crate::{NafId, UtcTime};

/// From 1900 to 1970.
const NTP_OFFSET: u64 = 2_208_988_800;

pub(super) const MAX_TERMS_LEN: usize = 256 + 4 + 256;

/// What the NAF asked for. Only the BSF and the device can read it in a GPI.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Terms {
    /// Whose key it is, and for which protocol.
    pub naf_id: NafId,
    /// Key_LT.
    pub expires: UtcTime,
    /// The association's name on Ua.
    pub ptid: Ptid,
}

impl Terms {
    /// The last second that Key_LT can name, in February 2104 (RFC 4330 3).
    pub const LATEST: UtcTime = UtcTime::from_unix((3 << 31) - 1 - NTP_OFFSET);

    /// Whether a GPI can carry these terms.
    #[doc(hidden)]
    pub fn check(&self) -> Result<(), SealError> {
        if self.naf_id.len() > u8::MAX.into() {
            return Err(SealError::LongName);
        }
        // 4.3.1: "GPI_inte" with the protocol "grity" would have the key that protects the GPI.
        if super::protection::LABELS.contains(&&*self.naf_id) {
            return Err(SealError::ReservedName);
        }
        if self.expires > Self::LATEST {
            return Err(SealError::TooLate);
        }
        Ok(())
    }

    pub(super) fn write(&self, to: &mut Writer) {
        to.short(&self.naf_id);
        // Dropping the high bits is the rollover of 2036.
        to.put(&((self.expires.unix() + NTP_OFFSET) as u32).to_be_bytes());
        to.short(self.ptid.as_bytes());
    }

    pub(super) fn read(from: &mut Reader) -> Option<Self> {
        let naf_id = NafId::from_octets(from.short()?).ok()?;
        let seconds = u64::from(u32::from_be_bytes(from.array()?));
        // RFC 4330 3: with its top bit clear, a time counts from 7 February 2036.
        let since_1900 = if seconds >> 31 == 0 { seconds + (1 << 32) } else { seconds };
        let expires = UtcTime::from_unix(since_1900.saturating_sub(NTP_OFFSET));
        Some(Self { naf_id, expires, ptid: from.text()? })
    }
}
