//! A device's acknowledgement of an MSK message (TS 33.246 6.4.5.2).

use simroot_aka::octets::{Reader, Writer};
use simroot_crypto::constant_time_eq;

use super::parse::Header;
use super::prf::{MAC_LEN, MacKey};
use super::{
    Buffer, COUNTER, EMPTY_MAP, HMAC_SHA_1_160, MukId, NAI, VERIFICATION, VERSION, payload,
};
use crate::KeyError::{self, Malformed, TooLong};

/// A verification message that has been parsed, and not yet verified.
#[derive(Clone, Copy, Debug)]
pub struct Verification<'a> {
    /// That of the message that it answers.
    pub csb_id: u32,
    /// Likewise.
    pub timestamp: u32,
    /// Who says so.
    pub btid: &'a [u8],
    covered: &'a [u8],
    mac: &'a [u8],
}

impl<'a> Verification<'a> {
    /// Reads one.
    pub fn parse(whole: &'a [u8]) -> Result<Self, KeyError> {
        let mut reader = Reader(whole);
        let header = Header::read(&mut reader)?;
        let (VERIFICATION, payload::T, [payload::ID, COUNTER, timestamp @ ..], [payload::V, _]) = (
            header.data_type,
            header.next,
            reader.array::<6>().ok_or(Malformed)?,
            reader.array().ok_or(Malformed)?,
        ) else {
            return Err(Malformed);
        };
        let btid = reader.long().ok_or(Malformed)?;
        if reader.array().ok_or(Malformed)? != [payload::LAST, HMAC_SHA_1_160] {
            return Err(KeyError::Unsupported);
        }
        let mac = reader.take(MAC_LEN).ok_or(Malformed)?;
        reader.end().ok_or(Malformed)?;
        let covered = Reader(whole).take(whole.len() - MAC_LEN).ok_or(Malformed)?;
        Ok(Self {
            csb_id: header.csb_id,
            timestamp: u32::from_be_bytes(timestamp),
            btid,
            covered,
            mac,
        })
    }
}

/// The acknowledgement that one MSK message asks for.
#[derive(Clone, Debug)]
pub struct Expected {
    key: MacKey,
    csb_id: u32,
    timestamp: u32,
}

impl Expected {
    pub(crate) fn new(key: MacKey, csb_id: u32, timestamp: u32) -> Self {
        Self { key, csb_id, timestamp }
    }

    /// Whether `answer` is it. `server` is the message's IDi.
    pub fn is_met_by(&self, answer: &Verification, server: &[u8]) -> bool {
        let mac = self.mac(answer.covered, MukId { server, btid: answer.btid });
        constant_time_eq(&mac, answer.mac)
            && (answer.csb_id, answer.timestamp) == (self.csb_id, self.timestamp)
    }

    pub(crate) fn write<'b>(
        &self,
        muk: MukId,
        buffer: &'b mut Buffer,
    ) -> Result<&'b [u8], KeyError> {
        let mut out = Writer::new(buffer);
        out.put_all(&[&[VERSION, VERIFICATION, payload::T, 0], &self.csb_id.to_be_bytes()]);
        out.put_all(&[&[0, EMPTY_MAP, payload::ID, COUNTER], &self.timestamp.to_be_bytes()]);
        out.put(&[payload::V, NAI]);
        out.long(muk.btid);
        out.put(&[payload::LAST, HMAC_SHA_1_160]);
        let mac = self.mac(out.written().ok_or(TooLong)?, muk);
        out.put(&mac);
        Ok(out.finish().ok_or(TooLong)?)
    }

    /// RFC 3830 5.2: the identities and the timestamp follow, as their payloads carry them.
    fn mac(&self, covered: &[u8], muk: MukId) -> [u8; MAC_LEN] {
        self.key.mac(&[covered, muk.server, muk.btid, &self.timestamp.to_be_bytes()])
    }
}
