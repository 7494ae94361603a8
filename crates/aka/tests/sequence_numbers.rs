//! The SQN rules of TS 33.102 annex C, in the card and in the network.
#![allow(clippy::unwrap_used)]

use simroot_aka::{Credentials, Method, Plmn, Sim, SimAnswer, SoftUsim, Sqn, Vector};
use simroot_crypto::Secret;

fn credentials() -> Credentials {
    Credentials::Milenage { k: Secret::new([1; 16]), opc: Secret::new([2; 16]) }
}

fn sqn(seq: u64, ind: u64) -> Sqn {
    Sqn::new(seq << 5 | ind).unwrap()
}

fn vector(method: Method, sqn: Sqn) -> Vector {
    credentials().vector(method, [7; 16], sqn, [0x80, 0], Plmn::TEST)
}

/// `Ok`, or the SQN that the card reports in its AUTS.
fn offer(card: &mut SoftUsim, sqn: Sqn) -> Result<(), Option<Sqn>> {
    let challenge = vector(Method::Eps, sqn).challenge;
    match card.authenticate(&challenge).unwrap() {
        SimAnswer::Agreed(_) => Ok(()),
        SimAnswer::SyncFailure(auts) => Err(credentials().verify_auts(&challenge.rand, &auts)),
        SimAnswer::MacFailure => Err(None),
    }
}

#[test]
fn each_ind_has_its_own_seq() {
    let mut card = SoftUsim::new(credentials(), Sqn::default());
    assert_eq!(offer(&mut card, sqn(9, 3)), Ok(()));
    assert_eq!(offer(&mut card, sqn(5, 4)), Ok(()));
    assert_eq!(offer(&mut card, sqn(8, 3)), Err(Some(sqn(9, 3))));
    assert_eq!(offer(&mut card, sqn(5, 4)), Err(Some(sqn(9, 3))));
    let mut resumed = SoftUsim::resume(credentials(), *card.accepted());
    assert_eq!(offer(&mut resumed, sqn(5, 4)), Err(Some(sqn(9, 3))));
}

#[test]
fn a_seq_too_far_ahead_is_refused_and_the_network_comes_back() {
    let mut card = SoftUsim::new(credentials(), sqn(1, 0));
    let network = sqn(1 + (1 << 28), 0);
    assert_eq!(offer(&mut card, network.next(0).unwrap()), Err(Some(sqn(1, 0))));
    assert_eq!(network.resynchronised(sqn(1, 0)), sqn(1, 0));
    assert_eq!(offer(&mut card, network), Ok(()));
}

#[test]
fn resynchronising_never_lowers_an_acceptable_sqn() {
    assert_eq!(sqn(50, 0).resynchronised(sqn(10, 7)), sqn(50, 0));
    assert_eq!(sqn(50, 0).resynchronised(sqn(90, 7)), sqn(90, 7));
}

#[test]
fn all_48_bits_are_used_and_none_wraps() {
    let last_but_one = sqn((1 << 43) - 2, 0);
    let last = last_but_one.next(31).unwrap();
    assert_eq!(last.value(), (1 << 48) - 1);
    assert_eq!(offer(&mut SoftUsim::new(credentials(), last_but_one), last), Ok(()));
    assert_eq!(last.next(31), None);
    assert_eq!(Sqn::new(1 << 48), None);
}

#[test]
fn an_altered_autn_or_auts_is_refused() {
    let mut card = SoftUsim::new(credentials(), sqn(9, 0));
    let challenge = vector(Method::Eps, sqn(2, 0)).challenge;
    let SimAnswer::SyncFailure(auts) = card.authenticate(&challenge).unwrap() else {
        panic!("the SQN is old");
    };
    for octet in 0..14 {
        let (mut challenge, mut auts) = (challenge, auts);
        auts.0[octet] ^= 1;
        assert_eq!(credentials().verify_auts(&challenge.rand, &auts), None);
        challenge.autn[octet + 2] ^= 1;
        assert_eq!(card.authenticate(&challenge), Ok(SimAnswer::MacFailure));
    }
}

#[test]
fn the_separation_bit_follows_the_method() {
    assert!(vector(Method::Eps, sqn(1, 0)).challenge.separation_bit());
    assert!(!vector(Method::Umts, sqn(1, 0)).challenge.separation_bit());
}
