//! How a stream is protected: MIKEY's SRTP policy (RFC 3830 6.10.1, RFC 4771 4).

use core::num::NonZeroU16;

use simroot_aka::octets::Reader;

use crate::KeyError::{self, Malformed};

const CIPHER: u8 = 0;
const CIPHER_KEY_LEN: u8 = 1;
const MAC: u8 = 2;
const MAC_KEY_LEN: u8 = 3;
const SALT_LEN: u8 = 4;
const PRF: u8 = 5;
const DERIVATION_RATE: u8 = 6;
const ENCRYPT: u8 = 7;
const ENCRYPT_RTCP: u8 = 8;
const AUTHENTICATE: u8 = 10;
const TAG_LEN: u8 = 11;
const PREFIX_LEN: u8 = 12;
const ROC_RATE: u8 = 13;
const RTP_MAC: u8 = 14;
const RTCP_MAC: u8 = 15;
const RTP_MAC_KEY_LEN: u8 = 16;
const RTCP_MAC_KEY_LEN: u8 = 17;
const RTP_TAG_LEN: u8 = 18;
const RTCP_TAG_LEN: u8 = 19;

const AES_CM: u8 = 1;
const HMAC_SHA_1: u8 = 1;

/// The modes of RFC 4771.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RccMode {
    /// Only the packets that carry the ROC are authenticated.
    One = 1,
    /// Every packet is.
    Two = 2,
    /// None is.
    Three = 3,
}

impl RccMode {
    /// Mode 1, 2 or 3.
    pub const fn from_number(number: u8) -> Option<Self> {
        match number {
            1 => Some(Self::One),
            2 => Some(Self::Two),
            3 => Some(Self::Three),
            _ => None,
        }
    }
}

/// AES-CM-128 and HMAC-SHA-1 with a key derivation rate of zero, and these choices.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SrtpPolicy {
    /// Whether RTP payloads are encrypted.
    pub encrypt: bool,
    /// Whether RTCP is.
    pub encrypt_rtcp: bool,
    /// Which packets are authenticated.
    pub mode: RccMode,
    /// R: a packet carries the ROC if this divides its sequence number.
    pub roc_rate: NonZeroU16,
    /// The octets of an SRTP tag, the ROC's four included.
    pub tag_len: u8,
    /// The octets of an SRTCP tag.
    pub rtcp_tag_len: u8,
}

impl SrtpPolicy {
    /// Encrypts everything, with the tag lengths that RFC 4771 recommends.
    pub const fn new(mode: RccMode, roc_rate: NonZeroU16) -> Self {
        let tag_len = if matches!(mode, RccMode::Three) { 4 } else { 14 };
        Self { encrypt: true, encrypt_rtcp: true, mode, roc_rate, tag_len, rtcp_tag_len: 10 }
    }

    /// The same, with encryption on or off for RTP and RTCP alike.
    #[must_use]
    pub const fn encrypting(self, encrypt: bool) -> Self {
        Self { encrypt, encrypt_rtcp: encrypt, ..self }
    }

    /// The SP payload's parameters. R is always among them (TS 33.246 6.6.2.1).
    pub(crate) fn parameters(self) -> [u8; 37] {
        let short = [
            [CIPHER, 1, AES_CM],
            [CIPHER_KEY_LEN, 1, 16],
            [MAC_KEY_LEN, 1, 20],
            [SALT_LEN, 1, 14],
            [ENCRYPT, 1, self.encrypt.into()],
            [ENCRYPT_RTCP, 1, self.encrypt_rtcp.into()],
            [AUTHENTICATE, 1, 1],
            [RTP_MAC, 1, self.mode as u8 + 1],
            [RTCP_MAC, 1, HMAC_SHA_1],
            [RTP_TAG_LEN, 1, self.tag_len],
            [RTCP_TAG_LEN, 1, self.rtcp_tag_len],
        ];
        let [high, low] = self.roc_rate.get().to_be_bytes();
        let mut octets = short.into_iter().flatten().chain([ROC_RATE, 2, high, low]);
        core::array::from_fn(|_| octets.next().unwrap_or_default())
    }

    pub(crate) fn from_parameters(parameters: &[u8]) -> Result<Self, KeyError> {
        let (mut reader, mut given) = (Reader(parameters), [None; RTCP_TAG_LEN as usize + 1]);
        while !reader.0.is_empty() {
            let ([kind], value) =
                (reader.array().ok_or(Malformed)?, reader.short().ok_or(Malformed)?);
            let value = value
                .iter()
                .try_fold(0u16, |sum, &octet| Some(sum.checked_mul(256)? | u16::from(octet)));
            *given.get_mut(usize::from(kind)).ok_or(KeyError::Unsupported)? =
                Some(value.ok_or(KeyError::Unsupported)?);
        }
        Self::from_values(|kind| given.get(usize::from(kind)).copied().flatten())
            .ok_or(KeyError::Unsupported)
    }

    fn from_values(given: impl Fn(u8) -> Option<u16>) -> Option<Self> {
        // RFC 4771 4: the more specific parameter wins.
        let either = |specific, general| given(specific).or(given(general));
        let fixed = [
            (given(CIPHER_KEY_LEN), 16),
            (given(SALT_LEN), 14),
            (given(PRF), 0),
            (given(DERIVATION_RATE), 0),
            (given(AUTHENTICATE), 1),
            (given(PREFIX_LEN), 0),
            (either(RTCP_MAC, MAC), HMAC_SHA_1.into()),
            (either(RTP_MAC_KEY_LEN, MAC_KEY_LEN), 20),
            (either(RTCP_MAC_KEY_LEN, MAC_KEY_LEN), 20),
        ];
        let flag = |kind| Some(given(kind).unwrap_or(1)).filter(|&on| on <= 1).map(|on| on == 1);
        let mode = u8::try_from(either(RTP_MAC, MAC)?.checked_sub(1)?).ok()?;
        let usual =
            Self::new(RccMode::from_number(mode)?, NonZeroU16::new(given(ROC_RATE).unwrap_or(1))?);
        let length = |specific, usual| {
            either(specific, TAG_LEN).map_or(Some(usual), |len| len.try_into().ok())
        };
        let policy = Self {
            encrypt: flag(CIPHER)? & flag(ENCRYPT)?,
            encrypt_rtcp: flag(CIPHER)? & flag(ENCRYPT_RTCP)?,
            tag_len: length(RTP_TAG_LEN, usual.tag_len)?,
            rtcp_tag_len: length(RTCP_TAG_LEN, usual.rtcp_tag_len)?,
            ..usual
        };
        let tags = if policy.mode == RccMode::Three { 4..=4 } else { 8..=20 };
        let is_supported =
            fixed.into_iter().all(|(value, only)| value.is_none_or(|value| value == only))
                && tags.contains(&policy.tag_len)
                && (10..=20).contains(&policy.rtcp_tag_len);
        is_supported.then_some(policy)
    }
}
