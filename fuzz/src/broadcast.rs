//! The one broadcast service's keys, and the messages that its BM-SC makes of them.

use std::num::NonZeroU16;

use hmac::{Hmac, KeyInit, Mac};
use sha1::Sha1;
use simroot_crypto::Secret;
use simroot_gba::{Ks, NafId, UaProtocol};
use simroot_mbms::dcf::{Description, Sealer};
use simroot_mbms::mikey::{MskContent, MskMessage, MukId, Validity, write_mtk_message};
use simroot_mbms::{GroupId, Msk, MskId, MtkId, Muk, RccMode, SrtpPolicy, TrafficKey};

use crate::subscriber::{BTID, impi, quintet};

const BMSC: &str = "bmsc.example.org";
pub(crate) const GROUP: GroupId = GroupId { domain: [0x00, 0xf1, 0x10], group: 1 };
pub(crate) const MSK_ID: MskId = MskId { group: GROUP, number: 1 };
pub(crate) const MSK: [u8; 16] = [5; 16];
pub(crate) const RAND: [u8; 16] = [6; 16];
pub(crate) const MUK_ID: MukId = MukId { server: BMSC.as_bytes(), btid: BTID.as_bytes() };

pub(crate) fn bmsc() -> NafId {
    NafId::new(BMSC, UaProtocol::MBMS).unwrap()
}

/// What a card has once it has bootstrapped with vector 2.
pub(crate) fn muk() -> Muk {
    Muk::new(*Ks::new(&quintet(2).1, [2; 16]).internal_naf_key(&impi(), &bmsc()).expose())
}

/// An odd one is for a stream.
pub(crate) fn mtk(number: u16) -> TrafficKey {
    let (id, key) = (MtkId { msk: MSK_ID, number }, Secret::new([number as u8; 16]));
    let salt = (number % 2 == 1).then(|| Secret::new([8; 14]));
    TrafficKey { id, key, salt, csb_id: 9, rand: RAND }
}

pub(crate) fn message_about(content: MskContent, timestamp: u32) -> Vec<u8> {
    let policy = Some(SrtpPolicy::new(RccMode::Two, NonZeroU16::MIN));
    let message =
        MskMessage { id: MSK_ID, rand: &RAND, content, policy, muk: MUK_ID, csb_id: 9, timestamp };
    message.write(&muk(), &mut [0; _]).unwrap().0.to_vec()
}

pub(crate) fn msk_message(timestamp: u32) -> Vec<u8> {
    message_about(MskContent::Key(&Msk::new(MSK), Validity { lower: 0, upper: 999 }), timestamp)
}

pub(crate) fn mtk_message(number: u16, timestamp: u32) -> Vec<u8> {
    write_mtk_message(&mtk(number), &Msk::new(MSK), timestamp, &mut [0; _]).unwrap().to_vec()
}

pub(crate) fn description(content_id: &str, content: &[u8]) -> Description {
    Description::new(mtk(2).id, "text/plain", content_id, content.len() as u64)
}

/// A DCF under MTK 2, unless its names are too long.
pub(crate) fn encrypted(description: &Description, content: &[u8]) -> Option<Vec<u8>> {
    let (mut sealer, header) = Sealer::new(description, &mtk(2).download_keys(), [3; 16]).ok()?;
    let mut content = content.to_vec();
    sealer.seal(&mut content);
    Some([header, content, sealer.finish().unwrap()].concat())
}

pub(crate) fn hmac_sha1(key: &[u8], message: &[u8]) -> [u8; 20] {
    Hmac::<Sha1>::new_from_slice(key).unwrap().chain_update(message).finalize().into_bytes().into()
}
