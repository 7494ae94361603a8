//! ESP (RFC 4303) with AES-128-GCM and a 16-octet ICV (RFC 4106), and 32-bit sequence numbers.

use aes_gcm::{AeadInOut, Aes128Gcm, KeyInit};
use simroot_crypto::Secret;

use crate::Nonce;

/// The SPI and the sequence number, which are also the AAD (RFC 4106 5).
const HEADER_LEN: usize = 8;
const IV_LEN: usize = 8;
/// Pad Length and Next Header.
const TRAILER_LEN: usize = 2;
const ICV_LEN: usize = 16;

/// RFC 4303 2.4: the ciphertext ends on a boundary of four octets.
pub(crate) const fn packet_len(payload_len: usize) -> usize {
    HEADER_LEN + IV_LEN + (payload_len + TRAILER_LEN).next_multiple_of(4) + ICV_LEN
}

/// Why a packet was not made, or not opened.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum EspError {
    /// The payload is over the limit, or the buffer cannot hold the result.
    #[error("a reading may have 1,024 octets; send less at a time")]
    TooLong,
    /// The ICV is wrong.
    #[error("the packet was altered, or made with another key")]
    Forged,
    /// It is authentic, but its padding or its Next Header is not ours.
    #[error("the packet holds no reading")]
    Foreign,
}

/// A packet that has the form of ESP. Nothing in it is verified.
#[derive(Clone, Copy, Debug)]
pub struct Packet<'a> {
    header: &'a [u8; HEADER_LEN],
    iv: &'a [u8; IV_LEN],
    ciphertext: &'a [u8],
    icv: &'a [u8; ICV_LEN],
}

impl<'a> Packet<'a> {
    pub(crate) fn parse(octets: &'a [u8]) -> Option<Self> {
        let (header, rest) = octets.split_first_chunk()?;
        let (iv, rest) = rest.split_first_chunk()?;
        let (ciphertext, icv) = rest.split_last_chunk()?;
        let is_aligned = !ciphertext.is_empty() && ciphertext.len() % 4 == 0;
        is_aligned.then_some(Self { header, iv, ciphertext, icv })
    }

    /// Its Security Parameters Index.
    pub fn spi(&self) -> u32 {
        (u64::from_be_bytes(*self.header) >> 32) as u32
    }

    /// Its sequence number.
    pub fn sequence(&self) -> u32 {
        u64::from_be_bytes(*self.header) as u32
    }

    /// What an answer in the clear is bound to: the start of the ICV, which no other packet has.
    pub fn nonce(&self) -> Nonce {
        core::array::from_fn(|index| self.icv[index])
    }
}

/// One direction's security association.
pub(crate) struct Association {
    pub(crate) spi: u32,
    pub(crate) key: Secret<Self, 16>,
    pub(crate) salt: Secret<Self, 4>,
}

impl Association {
    /// RFC 4106 4: the salt, and then the IV.
    fn gcm(&self, iv: &[u8; IV_LEN]) -> (Aes128Gcm, [u8; 12]) {
        let salt = self.salt.expose();
        let nonce = core::array::from_fn(|i| if i < 4 { salt[i] } else { iv[i - 4] });
        (Aes128Gcm::new(self.key.expose().into()), nonce)
    }

    pub(crate) fn seal<'b>(
        &self,
        (sequence, iv): (u32, [u8; IV_LEN]),
        next_header: u8,
        payload: &[u8],
        buffer: &'b mut [u8],
    ) -> Result<&'b [u8], EspError> {
        let packet = buffer.get_mut(..packet_len(payload.len())).ok_or(EspError::TooLong)?;
        let header = (u64::from(self.spi) << 32 | u64::from(sequence)).to_be_bytes();
        let (clear, rest) = packet.split_at_mut(HEADER_LEN + IV_LEN);
        clear.copy_from_slice([header, iv].as_flattened());
        let (text, icv) = rest.split_at_mut(rest.len() - ICV_LEN);
        let pad_len = (text.len() - payload.len() - TRAILER_LEN) as u8;
        let plain = payload.iter().copied().chain(1..=pad_len).chain([pad_len, next_header]);
        text.iter_mut().zip(plain).for_each(|(place, octet)| *place = octet);
        let (gcm, nonce) = self.gcm(&iv);
        let tag = gcm.encrypt_inout_detached(&nonce.into(), &header, text.into());
        icv.copy_from_slice(&tag.or(Err(EspError::TooLong))?);
        Ok(packet)
    }

    /// Its Next Header and its payload.
    pub(crate) fn open<'b>(
        &self,
        packet: &Packet,
        buffer: &'b mut [u8],
    ) -> Result<(u8, &'b [u8]), EspError> {
        let text = buffer.get_mut(..packet.ciphertext.len()).ok_or(EspError::TooLong)?;
        text.copy_from_slice(packet.ciphertext);
        let (gcm, nonce) = self.gcm(packet.iv);
        gcm.decrypt_inout_detached(&nonce.into(), packet.header, text.into(), packet.icv.into())
            .or(Err(EspError::Forged))?;
        let (padded, &[pad_len, next_header]) = text.split_last_chunk().ok_or(EspError::Foreign)?;
        let payload_len = padded.len().checked_sub(pad_len.into()).ok_or(EspError::Foreign)?;
        let (payload, padding) = padded.split_at(payload_len);
        let is_counting = padding.iter().copied().eq(1..=pad_len);
        is_counting.then_some((next_header, payload)).ok_or(EspError::Foreign)
    }
}
