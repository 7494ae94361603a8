//! Reading a message that delivers a key (TS 33.246 6.4.5.1, 6.4.5.3).

use simroot_aka::octets::Reader;
use simroot_crypto::constant_time_eq;

use super::prf::{Envelope, MAC_LEN, MacKey};
use super::{
    AES_CM_128, COUNTER, EMPTY_MAP, HMAC_SHA_1_160, KeyData, MAX_MESSAGE, MukId, PRE_SHARED, SRTP,
    SRTP_ID, V_BIT, VERSION, key_id, payload,
};
use crate::KeyError::Malformed;
use crate::{KeyError, MskId, MtkId};

/// A policy number, an SSRC and a ROC.
const CRYPTO_SESSION_LEN: usize = 9;

pub(super) struct Header {
    pub(super) data_type: u8,
    pub(super) next: u8,
    wants_verification: bool,
    pub(super) csb_id: u32,
}

impl Header {
    pub(super) fn read(reader: &mut Reader) -> Result<Self, KeyError> {
        if reader.0.len() > MAX_MESSAGE {
            return Err(KeyError::TooLong);
        }
        let [version, data_type, next, flags, csb_id @ .., sessions, map] =
            reader.array::<10>().ok_or(Malformed)?;
        match (version, flags & !V_BIT, map, sessions) {
            (VERSION, 0, SRTP_ID, 0 | 1) => {
                reader.take(usize::from(sessions) * CRYPTO_SESSION_LEN).ok_or(Malformed)?
            }
            (VERSION, 0, EMPTY_MAP, 0) => &[],
            _ => return Err(KeyError::Unsupported),
        };
        let wants_verification = flags & V_BIT != 0;
        Ok(Self { data_type, next, wants_verification, csb_id: u32::from_be_bytes(csb_id) })
    }
}

/// A message that has been parsed, and not yet verified.
pub(crate) struct Message<'a> {
    pub(crate) subject: Subject<'a>,
    pub(crate) wants_verification: bool,
    pub(crate) csb_id: u32,
    pub(crate) timestamp: u32,
    encrypted: &'a [u8],
    covered: &'a [u8],
    mac: &'a [u8],
}

#[derive(Clone, Copy)]
pub(crate) enum Subject<'a> {
    Msk { id: MskId, muk: MukId<'a>, rand: [u8; 16], policy: Option<&'a [u8]> },
    Mtk(MtkId),
}

/// What comes between the header and the KEMAC payload.
#[derive(Default)]
struct Payloads<'a> {
    key_ids: Option<&'a [u8]>,
    timestamp: Option<u32>,
    rand: Option<&'a [u8]>,
    server: Option<&'a [u8]>,
    btid: Option<&'a [u8]>,
    policy: Option<&'a [u8]>,
}

impl<'a> Message<'a> {
    pub(crate) fn parse(whole: &'a [u8]) -> Result<Self, KeyError> {
        let mut reader = Reader(whole);
        let Header { data_type, mut next, wants_verification, csb_id } = Header::read(&mut reader)?;
        if data_type != PRE_SHARED {
            return Err(KeyError::Unsupported);
        }
        let mut payloads = Payloads::default();
        while next != payload::KEMAC {
            let [following] = reader.array().ok_or(Malformed)?;
            payloads.read(next, &mut reader)?;
            next = following;
        }
        let (head, encrypted, [mac_algorithm]) = (
            reader.array().ok_or(Malformed)?,
            reader.long().ok_or(Malformed)?,
            reader.array().ok_or(Malformed)?,
        );
        // This is also what refuses the NULL algorithms.
        if head != [payload::LAST, AES_CM_128] || mac_algorithm != HMAC_SHA_1_160 {
            return Err(KeyError::Unsupported);
        }
        let mac = reader.take(MAC_LEN).ok_or(Malformed)?;
        reader.end().ok_or(Malformed)?;
        Ok(Self {
            subject: payloads.subject()?,
            wants_verification,
            csb_id,
            timestamp: payloads.timestamp.ok_or(Malformed)?,
            encrypted,
            covered: Reader(whole).take(whole.len() - MAC_LEN).ok_or(Malformed)?,
            mac,
        })
    }

    /// Whether there is a key in it, which its length gives away.
    pub(crate) fn has_key(&self) -> bool {
        self.encrypted.len() > KeyData::KEYLESS_LEN
    }

    /// Checks the MAC, and only then decrypts into `plain`.
    pub(crate) fn open<'p, const KEY: usize>(
        &self,
        key: &[u8; KEY],
        rand: &[u8; 16],
        plain: &'p mut [u8; KeyData::MAX_LEN],
    ) -> Result<(Option<KeyData<'p>>, MacKey), KeyError> {
        let envelope = Envelope::new(key, self.csb_id, rand);
        let mac_key = envelope.mac_key();
        if !constant_time_eq(&mac_key.mac(&[self.covered]), self.mac) {
            return Err(KeyError::WrongMac);
        }
        if self.encrypted.is_empty() {
            return Ok((None, mac_key));
        }
        let plain = plain.get_mut(..self.encrypted.len()).ok_or(KeyError::Unsupported)?;
        plain.copy_from_slice(self.encrypted);
        envelope.apply_keystream(self.timestamp, plain);
        Ok((Some(KeyData::read(plain)?), mac_key))
    }
}

impl<'a> Payloads<'a> {
    fn read(&mut self, kind: u8, reader: &mut Reader<'a>) -> Result<(), KeyError> {
        match kind {
            payload::EXT => {
                match (reader.array().ok_or(Malformed)?, reader.long().ok_or(Malformed)?) {
                    ([key_id::EXTENSION], ids) => once(&mut self.key_ids, ids),
                    // 6.5.3: opaque, and still under the MAC.
                    _ => Ok(()),
                }
            }
            payload::T => match reader.array().ok_or(Malformed)? {
                [COUNTER] => {
                    once(&mut self.timestamp, u32::from_be_bytes(reader.array().ok_or(Malformed)?))
                }
                _ => Err(KeyError::Unsupported),
            },
            payload::RAND => once(&mut self.rand, reader.short().ok_or(Malformed)?),
            payload::ID => {
                // 6.4.5.1: IDi's type is ignored.
                let ([_], id) = (reader.array().ok_or(Malformed)?, reader.long().ok_or(Malformed)?);
                once(if self.server.is_none() { &mut self.server } else { &mut self.btid }, id)
            }
            payload::SP => match reader.array().ok_or(Malformed)? {
                [_, SRTP] => once(&mut self.policy, reader.long().ok_or(Malformed)?),
                _ => Err(KeyError::Unsupported),
            },
            _ => Err(Malformed),
        }
    }

    fn subject(&self) -> Result<Subject<'a>, KeyError> {
        let mut reader = Reader(self.key_ids.ok_or(Malformed)?);
        let (mut domain, mut msk, mut mtk) = (None, None, None);
        while !reader.0.is_empty() {
            match (reader.array().ok_or(Malformed)?, reader.short().ok_or(Malformed)?) {
                ([key_id::DOMAIN], id) => once(&mut domain, id.try_into().or(Err(Malformed))?)?,
                ([key_id::MSK], id) => once(&mut msk, id.try_into().or(Err(Malformed))?)?,
                ([key_id::MTK], id) => {
                    once(&mut mtk, u16::from_be_bytes(id.try_into().or(Err(Malformed))?))?
                }
                _ => {}
            }
        }
        let id = domain.zip(msk).map(|(domain, msk)| MskId::from_parts(domain, msk));
        let id = id.filter(|id| id.group.group != 0).ok_or(Malformed)?;
        match (mtk, self.rand, self.server, self.btid, self.policy) {
            (None, Some(rand), Some(server), Some(btid), policy) => {
                let rand = rand.try_into().map_err(|_| KeyError::Unsupported)?;
                Ok(Subject::Msk { id, muk: MukId { server, btid }, rand, policy })
            }
            (Some(number), None, None, None, None) if id.number != 0 => {
                Ok(Subject::Mtk(MtkId { msk: id, number }))
            }
            _ => Err(Malformed),
        }
    }
}

fn once<T>(slot: &mut Option<T>, value: T) -> Result<(), KeyError> {
    if slot.replace(value).is_none() { Ok(()) } else { Err(Malformed) }
}
