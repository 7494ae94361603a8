//! MIKEY messages, given to keys in the ME and to keys in a card, which must agree.

use std::sync::LazyLock;

use simroot_aka::apdu::Usim;
use simroot_aka::gba::{GbaSim, mask_challenge};
use simroot_crypto::aes128_ctr16;
use simroot_mbms::mikey::{MskContent, Validity, Verification};
use simroot_mbms::uicc::{MbmsCard, Uicc};
use simroot_mbms::{GroupId, Me, Mgv, Mgvf, Muk, Received, TrafficKey};

use crate::broadcast::*;
use crate::input::{front, join, replace, step, steps};
use crate::subscriber::{BTID, card, impi, quintet};

const RAW: u8 = 0;
const UNDER_MUK: u8 = 1;
const UNDER_MSK: u8 = 2;
const REJOIN: u8 = 3;

/// Stands in a message for its timestamp, which the key stream depends on.
const TIME: [u8; 4] = *b"TIME";

static MUK: LazyLock<Muk> = LazyLock::new(muk);

pub fn run(input: &[u8]) -> bool {
    let (mut in_me, mut in_card) = (Me::new(Mgv::<16>::default()), Me::new(bootstrapped_card()));
    in_me.mgvf().install_muk(MUK_ID, MUK.clone()).unwrap();
    for group in [GROUP, GroupId { group: 2, ..GROUP }] {
        in_me.join(group).and(in_card.join(group)).unwrap();
    }
    let mut has_mtk = false;
    for (action, data) in steps(input).take(16) {
        let message = match action % 4 {
            UNDER_MUK => seal(MUK.expose(), data),
            UNDER_MSK => seal(&MSK, data),
            REJOIN => {
                in_me.leave(GROUP).and(in_card.leave(GROUP)).unwrap();
                in_me.join(GROUP).and(in_card.join(GROUP)).unwrap();
                continue;
            }
            _ => data.to_vec(),
        };
        assert!(Verification::parse(&message).iter().all(|one| one.btid.len() < message.len()));
        let taken = receive(&mut in_me, &message, action);
        assert_eq!(taken, receive(&mut in_card, &message, action));
        has_mtk |= taken.1.is_some();
    }
    has_mtk
}

fn bootstrapped_card() -> Uicc<Usim<MbmsCard>> {
    let (mut usim, (challenge, expected)) = (Usim::new(MbmsCard::new(card(None))), quintet(2));
    usim.select().unwrap();
    usim.bootstrap(&mask_challenge(&challenge, &expected.ik)).unwrap();
    usim.record_bootstrap(BTID, "").and(usim.derive_naf_key(&impi(), &bmsc())).unwrap();
    let mut uicc = Uicc::new(usim);
    uicc.muk_generated(MUK_ID.btid);
    uicc
}

/// What an MSK message did, or the MTK. `place` picks an octet to damage first.
fn receive(
    me: &mut Me<impl Mgvf, 2>,
    message: &[u8],
    place: u8,
) -> (Option<String>, Option<TrafficKey>) {
    let reply = &mut [0; _];
    let mut damaged = message.to_vec();
    damaged.get_mut(usize::from(place) * message.len() / 256).into_iter().for_each(|at| *at ^= 4);
    if place % 4 != RAW {
        assert!(me.receive_msk(&damaged, reply).is_err());
        assert!(me.mgvf().generate_mtk(&damaged).is_err());
    }
    let msk = me.receive_msk(message, reply).ok().map(|received| {
        if let Received::Msk { acknowledgement: Some(octets), .. } = received {
            assert_eq!(Verification::parse(octets).unwrap().btid, MUK_ID.btid);
        }
        format!("{received:?}")
    });
    let mtk = me.receive_mtk(message).ok();
    assert!(me.receive_msk(message, reply).is_err(), "an MSK message was taken twice");
    assert!(mtk.iter().all(|key| me.traffic_key(key.id) == Some(key)));
    (msk, mtk)
}

/// RFC 3830 4.1.4, for a message that begins with `head`.
fn derive(key: &[u8], constant: u32, head: &[u8]) -> [u8; 20] {
    let ([_, _, _, _, csb_id @ ..], _) = front::<8>(head);
    let label = [&constant.to_be_bytes()[..], &[0xff], &csb_id, &RAND].concat();
    hmac_sha1(key, &[&hmac_sha1(key, &label)[..], &label].concat())
}

/// RFC 3830 4.2.3.
fn cipher(key: &[u8], head: &[u8], timestamp: [u8; 4], key_data: &[u8]) -> Vec<u8> {
    let position = [&[0; 2], &front::<8>(head).0[4..], &[0; 4], &timestamp].concat();
    let (mut iv, mut octets) = ([0; 16], key_data.to_vec());
    let salt = derive(key, 0x29b8_8916, head);
    iv.iter_mut().zip(position).zip(salt).for_each(|((iv, at), salt)| *iv = at ^ salt);
    aes128_ctr16(&front(&derive(key, 0x1505_33e1, head)).0, &iv, &mut octets);
    octets
}

/// An authentic message, from a timestamp, a length, that much key data, and the payloads before it.
fn seal(key: &[u8], data: &[u8]) -> Vec<u8> {
    let ([timestamp @ .., len], rest) = front::<5>(data);
    let (key_data, head) = rest.split_at(rest.len().min(len.into()));
    let encrypted = cipher(key, head, timestamp, key_data);
    let kemac = [&[0, 1, 0, encrypted.len() as u8], &encrypted[..], &[1]].concat();
    let covered = [replace(head, &TIME, &timestamp), kemac].concat();
    [&covered, &hmac_sha1(&derive(key, 0x2d22_ac75, head), &covered)[..]].concat()
}

/// The reverse, for one of our own messages with `len` octets of key data.
fn unseal(action: u8, timestamp: u32, len: u8, message: &[u8]) -> Vec<u8> {
    let key = if action == UNDER_MUK { &MUK.expose()[..] } else { &MSK };
    let (head, kemac) = message.split_at(message.len() - usize::from(len) - 25);
    let key_data = cipher(key, head, TIME, &kemac[4..][..len.into()]);
    step(action, [&timestamp.to_be_bytes()[..], &[len], &key_data, head].concat())
}

pub fn seeds() -> Vec<Vec<u8>> {
    let time = u32::from_be_bytes(TIME);
    let invalidation = message_about(MskContent::Validity(Validity::INVALID), time);
    let mut me = Me::<_, 1>::new(bootstrapped_card());
    me.join(GROUP).unwrap();
    let reply = &mut [0; _];
    let Ok(Received::Msk { acknowledgement: Some(answer), .. }) =
        me.receive_msk(&msk_message(1), reply)
    else {
        panic!("no acknowledgement")
    };
    vec![
        join(&[msk_message(1), answer.to_vec(), mtk_message(1, 1)].map(|one| step(RAW, one))),
        join(&[
            unseal(UNDER_MUK, 1, 26, &msk_message(time)),
            unseal(UNDER_MSK, 1, 36, &mtk_message(1, time)),
            unseal(UNDER_MSK, 2, 20, &mtk_message(2, time)),
            unseal(UNDER_MUK, 2, 0, &message_about(MskContent::Solicitation, time)),
            unseal(UNDER_MUK, 3, 10, &invalidation),
            vec![REJOIN],
        ]),
    ]
}
