//! AKA with TUAK, in the network and in the card.
#![allow(clippy::unwrap_used)]

use std::num::NonZeroU8;

use simroot_aka::{Credentials, Method, Plmn, Sim, SimAnswer, SoftUsim, Sqn};
use simroot_crypto::{Secret, Tuak, TuakKey, TuakResLen};

fn credentials(k: &[u8], res_len: usize, iterations: u8) -> Credentials {
    let (k, iterations) = (TuakKey::from_slice(k).unwrap(), NonZeroU8::new(iterations).unwrap());
    let topc = Tuak::topc(&k, &Secret::new([0x55; 32]), iterations);
    Credentials::Tuak { k, topc, res_len: TuakResLen::from_octets(res_len).unwrap(), iterations }
}

#[test]
fn a_vector_and_an_auts_are_made_of_set_1_of_ts_35_232() {
    let credentials = credentials(&[0xab; 16], 4, 1);
    let sqn = Sqn::new(0x1111_1111_1111).unwrap();
    let vector = credentials.vector(Method::Eps, [0x42; 16], sqn, [0xff; 2], Plmn::TEST);
    let concealed = 0x719f_1e9b_9054 ^ sqn.value();
    assert_eq!(hex::encode(vector.challenge.autn), format!("{concealed:012x}fffff9a54e6aeaa8618d"));
    assert_eq!(hex::encode(vector.xres.expose()), "657acd64");

    let mut card = SoftUsim::new(credentials, Sqn::new(sqn.value() - 32).unwrap());
    let Ok(SimAnswer::Agreed(agreed)) = card.authenticate(&vector.challenge) else {
        panic!("the card refused a fresh challenge");
    };
    assert_eq!(agreed.res, vector.xres);
    assert_eq!(hex::encode(agreed.ck.expose()), "d71a1e5c6caffe986a26f783e5c78be1");
    assert_eq!(hex::encode(agreed.ik.expose()), "be849fa2564f869aecee6f62d4337e72");

    let Ok(SimAnswer::SyncFailure(auts)) = card.authenticate(&vector.challenge) else {
        panic!("the card took a challenge twice");
    };
    assert_eq!(hex::encode(&auts.0[..6]), format!("{:012x}", 0xe7af_6b3d_0e38 ^ sqn.value()));
}

#[test]
fn only_a_card_with_the_same_settings_agrees_and_resynchronises() {
    let mut settings = Vec::new();
    for k_len in [16, 32] {
        for res_len in [4, 8, 16] {
            settings.extend([1, 2].map(|n| (credentials(&vec![9; k_len], res_len, n), res_len)));
        }
    }
    let sqn = Sqn::new(64).unwrap();
    for (network, res_len) in &settings {
        let vector = network.vector(Method::Umts, [3; 16], sqn, [0; 2], Plmn::TEST);
        assert_eq!(vector.xres.expose().len(), *res_len);
        for (other, _) in settings.iter().filter(|(other, _)| other != network) {
            let answer =
                SoftUsim::new(other.clone(), Sqn::default()).authenticate(&vector.challenge);
            assert_eq!(answer, Ok(SimAnswer::MacFailure));
        }
        let mut card = SoftUsim::new(network.clone(), Sqn::default());
        let answers = [(); 2].map(|()| card.authenticate(&vector.challenge).unwrap());
        let [SimAnswer::Agreed(agreed), SimAnswer::SyncFailure(mut auts)] = answers else {
            panic!("the card must take a challenge exactly once");
        };
        assert_eq!(agreed.res, vector.xres);
        assert_eq!(network.verify_auts(&[3; 16], &auts), Some(sqn));
        auts.0[13] ^= 1;
        assert_eq!(network.verify_auts(&[3; 16], &auts), None);
    }
}

#[test]
fn other_lengths_are_refused() {
    for len in [0, 15, 24, 33] {
        assert_eq!(TuakKey::from_slice(&vec![1; len]), None);
    }
    for len in [0, 6, 32] {
        assert_eq!(TuakResLen::from_octets(len), None);
    }
}
