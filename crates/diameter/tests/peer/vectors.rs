//! Requests and answers that are odd, or wrong.

use simroot_diameter::codec::base::*;
use simroot_diameter::codec::{Avp, Avps, Definition};
use simroot_diameter::s6a::{Air, VectorKind, Vectors};
use simroot_diameter::swx::Mar;
use simroot_diameter::{Command, MAX_VECTORS, RequestError, ResultCode};

use crate::common::*;
use crate::scripted::*;

fn avp(code: u32) -> Definition {
    Definition::tgpp(code, "")
}

/// An E-UTRAN-Vector whose RAND, XRES, AUTN and KASME have those lengths, and are all `fill`.
fn item(number: u32, fill: u8, lengths: [usize; 4]) -> Avp {
    let fields = (1447..).zip(lengths).map(|(code, len)| avp(code).octets(vec![fill; len]));
    avp(1414).group(fields.chain([avp(1419).u32(number)]))
}

fn info(items: impl IntoIterator<Item = Avp>) -> Avps {
    [avp(1413).group(items)].into_iter().collect()
}

#[tokio::test]
async fn another_kind_of_vector_or_another_session_is_an_error() {
    let (client, mut peer, _listener) = rig(tuning(), &[]).await;
    for (kind, session, expected) in [
        (VectorKind::Utran, None, "E-UTRAN-Vector came where UTRAN vectors were asked for"),
        (VectorKind::Eutran, Some("other"), "belongs to another request"),
    ] {
        let asking = ask_later(&client, air(kind, 1));
        let mut reply = answer(&peer.expect(Air::CODE).await, 2001, vectors_for(&eutran()));
        if let Some(session) = session {
            reply = edit(&reply, SESSION_ID, [SESSION_ID.octets(session)]);
        }
        peer.send(&reply).await;
        let error = asking.await.unwrap().unwrap_err();
        assert!(matches!(error, RequestError::InvalidAnswer(..)));
        assert_says(error, &[expected]);
    }
}

#[test]
fn wrong_sizes_and_empty_answers_are_named() {
    for (answer, expected) in [
        (info([item(1, 0, [15, 8, 16, 32])]), "RAND has 15 octets, not 16"),
        (info([item(1, 0, [16, 3, 16, 32])]), "XRES has 3 octets, not 4 to 16"),
        (info([item(1, 0, [16, 17, 16, 32])]), "XRES has 17 octets"),
        (info([item(1, 0, [16, 8, 32, 32])]), "AUTN has 32 octets, not 16"),
        (info([item(1, 0, [16, 8, 16, 16])]), "KASME has 16 octets, not 32"),
        (info([]), "E-UTRAN-Vector is missing"),
        (Avps::default(), "Authentication-Info is missing"),
    ] {
        assert_says(eutran().decode_answer(&answer).unwrap_err(), &[expected]);
    }
}

#[test]
fn vectors_come_in_item_order_without_repeats_or_surplus() {
    let items = [(4, 0xd), (2, 0xb), (1, 0xb), (3, 0xa), (5, 0xe)];
    let answer = info(items.map(|(number, fill)| item(number, fill, [16, 8, 16, 32])));
    let Ok(Vectors::Eutran(vectors)) = air(VectorKind::Eutran, 3).decode_answer(&answer) else {
        panic!("a good answer was refused");
    };
    assert_eq!(vectors.iter().map(|v| v.challenge.rand[0]).collect::<Vec<_>>(), [0xb, 0xa, 0xd]);
}

#[test]
fn a_request_for_both_kinds_gets_the_urgent_one_and_counts_are_bounded() {
    let read = |eutran: &[&Avp], utran: &[&Avp]| {
        let group = |code, members: &[&Avp]| avp(code).group(members.iter().copied().cloned());
        Air::decode(
            &edit(&air_from(HSE), avp(1408), [group(1408, eutran), group(1409, utran)]).avps,
        )
    };
    let (many, now, resync) = (avp(1410).u32(1000), avp(1412).u32(0), avp(1411).octets([1; 30]));
    assert_eq!(read(&[], &[]).unwrap(), eutran());
    assert_eq!(read(&[], &[&now, &many]).unwrap(), air(VectorKind::Utran, MAX_VECTORS));
    assert!(read(&[&now], &[&resync]).unwrap().resync.is_some());
    assert_eq!(read(&[&resync], &[&resync]).unwrap_err().code(), ResultCode::UNABLE_TO_COMPLY);
}

#[test]
fn swx_takes_eap_aka_only_and_whole_keys() {
    let item = |scheme, ck_len| {
        let fields = [(609, 32), (610, 8), (625, ck_len), (626, 16)];
        let fields = fields.map(|(code, len)| avp(code).octets(vec![1; len]));
        Avps::from_iter([avp(612).group(fields.into_iter().chain([avp(608).octets(scheme)]))])
    };
    assert_eq!(mar(1).decode_answer(&item("EAP-AKA", 16)).unwrap().len(), 1);
    assert_says(mar(1).decode_answer(&item("EAP-AKA'", 16)).unwrap_err(), &["is not EAP-AKA"]);
    assert_says(mar(1).decode_answer(&item("EAP-AKA", 8)).unwrap_err(), &["Confidentiality-Key"]);

    let request = [USER_NAME.octets(IMSI), avp(612).group([avp(608).octets("EAP-AKA'")])];
    let fault = Mar::decode(&request.into_iter().collect()).unwrap_err();
    assert_eq!(fault.code(), ResultCode::AUTH_SCHEME_NOT_SUPPORTED);
}
