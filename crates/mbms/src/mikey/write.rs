//! Writing a message that delivers a key (TS 33.246 6.4.5.1, 6.4.5.3).

use simroot_aka::octets::Writer;
use zeroize::Zeroizing;

use super::prf::{Envelope, MacKey};
use super::{
    AES_CM_128, Buffer, COUNTER, EMPTY_MAP, Expected, HMAC_SHA_1_160, KeyData, MukId, NAI,
    PRE_SHARED, SRTP, SRTP_ID, V_BIT, VERSION, Validity, key_id, payload,
};
use crate::KeyError::TooLong;
use crate::{KeyError, Msk, MskId, Muk, SrtpPolicy, TrafficKey};

/// What an MSK message is for.
#[derive(Clone, Copy, Debug)]
pub enum MskContent<'a> {
    /// Delivers the key.
    Key(&'a Msk, Validity),
    /// Changes its validity, or ends it, without giving it to a device that lacks it.
    Validity(Validity),
    /// Has the device ask for the group's current key (6.3.2.2.4).
    Solicitation,
}

/// A message from the BM-SC to one device.
#[derive(Clone, Copy, Debug)]
pub struct MskMessage<'a> {
    /// The MSK.
    pub id: MskId,
    /// The MSK's MIKEY-RAND, the same for every device.
    pub rand: &'a [u8; 16],
    /// What it says of the MSK.
    pub content: MskContent<'a>,
    /// Present for a stream, and only then.
    pub policy: Option<SrtpPolicy>,
    /// The MUK that protects it.
    pub muk: MukId<'a>,
    /// Best chosen at random.
    pub csb_id: u32,
    /// One more than the last under this MUK, even when a message is sent again.
    pub timestamp: u32,
}

impl MskMessage<'_> {
    /// The message, and the acknowledgement that it asks for: a solicitation asks for none.
    pub fn write<'b>(
        &self,
        muk: &Muk,
        buffer: &'b mut Buffer,
    ) -> Result<(&'b [u8], Option<Expected>), KeyError> {
        let (id, data) = match self.content {
            MskContent::Key(key, validity) => {
                (self.id, Some(KeyData::Service { key: key.expose(), validity }))
            }
            MskContent::Validity(validity) => {
                (self.id, Some(KeyData::Service { key: &[], validity }))
            }
            MskContent::Solicitation => (self.id.group.current(), None),
        };
        let mut out = Writer::new(buffer);
        let flags = if data.is_some() { V_BIT } else { 0 };
        out.put_all(&[&[VERSION, PRE_SHARED, payload::EXT, flags], &self.csb_id.to_be_bytes()]);
        match self.policy {
            // Policy 0. The packets themselves have the SSRC and, by RFC 4771, the ROC.
            Some(_) => out.put_all(&[&[1, SRTP_ID], &[0; 9]]),
            None => out.put(&[0, EMPTY_MAP]),
        }
        key_ids(&mut out, id, None);
        out.put_all(&[&[payload::RAND, COUNTER], &self.timestamp.to_be_bytes()]);
        out.put(&[payload::ID]);
        out.short(self.rand);
        out.put(&[payload::ID, NAI]);
        out.long(self.muk.server);
        let next = if self.policy.is_some() { payload::SP } else { payload::KEMAC };
        out.put(&[next, NAI]);
        out.long(self.muk.btid);
        if let Some(policy) = self.policy {
            out.put(&[payload::KEMAC, 0, SRTP]);
            out.long(&policy.parameters());
        }
        let envelope = Envelope::new(muk.expose(), self.csb_id, self.rand);
        let (message, mac_key) = seal(out, &envelope, self.timestamp, data)?;
        Ok((message, data.map(|_| Expected::new(mac_key, self.csb_id, self.timestamp))))
    }
}

/// The message that delivers an MTK to all who have its `msk`. The `timestamp` is one more than
/// that of the last MTK under that MSK.
pub fn write_mtk_message<'b>(
    key: &TrafficKey,
    msk: &Msk,
    timestamp: u32,
    buffer: &'b mut Buffer,
) -> Result<&'b [u8], KeyError> {
    let mut out = Writer::new(buffer);
    out.put_all(&[&[VERSION, PRE_SHARED, payload::EXT, 0], &key.csb_id.to_be_bytes()]);
    out.put(&[0, EMPTY_MAP]);
    key_ids(&mut out, key.id.msk, Some(key.id.number));
    out.put_all(&[&[payload::KEMAC, COUNTER], &timestamp.to_be_bytes()]);
    let data = match &key.salt {
        Some(salt) => KeyData::Stream { key: key.key.expose(), salt: salt.expose() },
        None => KeyData::Download { key: key.key.expose() },
    };
    let envelope = Envelope::new(msk.expose(), key.csb_id, &key.rand);
    seal(out, &envelope, timestamp, Some(data)).map(|(message, _)| message)
}

fn key_ids(out: &mut Writer, msk: MskId, mtk: Option<u16>) {
    out.put(&[payload::T, key_id::EXTENSION, 0, if mtk.is_some() { 15 } else { 11 }]);
    out.put(&[key_id::DOMAIN]);
    out.short(&msk.group.domain);
    out.put(&[key_id::MSK]);
    out.short(&msk.within_domain());
    if let Some(mtk) = mtk {
        out.put(&[key_id::MTK]);
        out.short(&mtk.to_be_bytes());
    }
}

/// Ends a message with its KEMAC payload.
fn seal<'b, const KEY: usize>(
    mut out: Writer<'b>,
    envelope: &Envelope<KEY>,
    timestamp: u32,
    data: Option<KeyData>,
) -> Result<(&'b [u8], MacKey), KeyError> {
    let mut scratch = Zeroizing::new([0; KeyData::MAX_LEN]);
    let mut plain = Writer::new(&mut *scratch);
    data.into_iter().for_each(|data| data.write(&mut plain));
    let encrypted = plain.finish().ok_or(TooLong)?;
    envelope.apply_keystream(timestamp, encrypted);
    out.put(&[payload::LAST, AES_CM_128]);
    out.long(encrypted);
    out.put(&[HMAC_SHA_1_160]);
    let mac_key = envelope.mac_key();
    let mac = mac_key.mac(&[out.written().ok_or(TooLong)?]);
    out.put(&mac);
    Ok((out.finish().ok_or(TooLong)?, mac_key))
}
