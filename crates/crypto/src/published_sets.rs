//! Published test sets: one quoted per algorithm, and all of them from a file.
//!
//! They are unit tests because many sets need what the public interface leaves out: a message that
//! ends inside an octet, a FRESH of any value, or one of TUAK's longer outputs.

extern crate std;

use std::vec::Vec;
use std::{env, fs, vec};

use serde_json::{Value, json};

use crate::bits::Bits;
use crate::tuak::{F1, F1_STAR, State};
use crate::{Cipher, Direction, Integrity, Milenage, Position, Secret, Tuak, TuakKey, TuakResLen};
use crate::{kasumi, snow3g, zuc};

fn octets(set: &Value, name: &str) -> Vec<u8> {
    hex::decode(set[name].as_str().unwrap()).unwrap()
}

fn array<const N: usize>(set: &Value, name: &str) -> [u8; N] {
    octets(set, name).try_into().unwrap()
}

fn key<Purpose, const N: usize>(set: &Value, name: &str) -> Secret<Purpose, N> {
    Secret::new(array(set, name))
}

fn number<T: TryFrom<u64>>(set: &Value, name: &str) -> T {
    set[name].as_u64().unwrap().try_into().ok().unwrap()
}

fn direction(set: &Value) -> Direction {
    if set["direction"] == 0 { Direction::Uplink } else { Direction::Downlink }
}

fn position(set: &Value) -> Position {
    Position {
        count: number(set, "count"),
        bearer: number(set, "bearer"),
        direction: direction(set),
    }
}

fn significant_bits(set: &Value, mut data: Vec<u8>) -> Vec<u8> {
    let bits: usize = number(set, "bits");
    data.truncate(bits.div_ceil(8));
    *data.last_mut().unwrap() &= 0xff << ((8 - bits % 8) % 8);
    data
}

fn check_milenage(set: &Value) {
    let (k, opc) = (key(set, "k"), key(set, "opc"));
    assert_eq!(Milenage::opc(&k, &key(set, "op")), opc);
    let milenage = Milenage::new(&k, &opc, &array(set, "rand"));
    let (sqn, amf) = (array(set, "sqn"), array(set, "amf"));
    assert_eq!(milenage.mac_a(&sqn, amf), array(set, "mac_a"));
    assert_eq!(milenage.mac_s(&sqn, amf), array(set, "mac_s"));
    assert_eq!(milenage.ak(), array(set, "ak"));
    assert_eq!(milenage.ak_star(), array(set, "ak_star"));
    let output = milenage.output();
    assert_eq!(output.res, array(set, "res"));
    assert_eq!((output.ck, output.ik), (key(set, "ck"), key(set, "ik")));
}

/// A set holds either f1 and f1*, or f2 to f5*.
fn check_tuak(set: &Value) {
    let (k, topc) = (TuakKey::from_slice(&octets(set, "k")).unwrap(), key(set, "topc"));
    let iterations = number::<u8>(set, "iterations").try_into().unwrap();
    assert_eq!(Tuak::topc(&k, &key(set, "top"), iterations), topc);
    let tuak = Tuak::new(&k, &topc, &array(set, "rand"), iterations);
    let len = |name| octets(set, name).len();
    let expect = |state: &State, offset, name| {
        let mut field = vec![0; len(name)];
        state.read(offset, &mut field);
        assert_eq!(field, octets(set, name), "{name} of {set}");
    };
    if set.get("mac_a").is_some() {
        let (sqn, amf) = (array(set, "sqn"), array(set, "amf"));
        expect(&tuak.mac(F1, len("mac_a"), &sqn, amf), 0, "mac_a");
        expect(&tuak.mac(F1_STAR, len("mac_s"), &sqn, amf), 0, "mac_s");
        if len("mac_a") == 8 {
            assert_eq!(tuak.mac_a(&sqn, amf), array(set, "mac_a"));
            assert_eq!(tuak.mac_s(&sqn, amf), array(set, "mac_s"));
        }
        return;
    }
    let state = tuak.keys(len("res"), len("ck"), len("ik"));
    for (offset, name) in [(0, "res"), (State::CK, "ck"), (State::IK, "ik"), (State::AK, "ak")] {
        expect(&state, offset, name);
    }
    assert_eq!(tuak.ak_star(), array(set, "ak_star"));
    if let (Some(res_len), 16, 16) = (TuakResLen::from_octets(len("res")), len("ck"), len("ik")) {
        let output = tuak.output(res_len);
        assert_eq!((output.res(), output.ak), (&octets(set, "res")[..], array(set, "ak")));
        assert_eq!((output.ck, output.ik), (key(set, "ck"), key(set, "ik")));
    }
}

fn check_ciphers(ciphers: &[Cipher], set: &Value) {
    for cipher in ciphers {
        let mut data = octets(set, "input");
        cipher.apply(&key(set, "key"), position(set), &mut data);
        let expected = significant_bits(set, octets(set, "output"));
        assert_eq!(significant_bits(set, data), expected, "{cipher:?}");
    }
}

fn check_uea1(set: &Value) {
    check_ciphers(&[Cipher::Uea1], set);
}

fn check_uea2(set: &Value) {
    check_ciphers(&[Cipher::Uea2, Cipher::Eea1, Cipher::Nea1], set);
}

fn check_eea2(set: &Value) {
    check_ciphers(&[Cipher::Eea2, Cipher::Nea2], set);
}

fn check_eea3(set: &Value) {
    check_ciphers(&[Cipher::Eea3, Cipher::Nea3], set);
}

fn check_gea4(set: &Value) {
    for bearer in [0, 21] {
        let position = Position { count: number(set, "input"), bearer, direction: direction(set) };
        let mut data = octets(set, "keystream");
        Cipher::Gea4.apply(&key(set, "key"), position, &mut data);
        assert_eq!(data, vec![0; data.len()]);
    }
}

fn check_bit_mac(set: &Value, mac: impl Fn(&[u8; 16], Bits) -> u32) {
    let input = octets(set, "input");
    let mac = mac(&array(set, "key"), Bits::first(&input, number(set, "bits")));
    assert_eq!(mac.to_be_bytes(), array(set, "output"), "{set}");
}

fn check_f9(set: &Value, f9: fn(&[u8; 16], u32, u32, Direction, Bits) -> u32, fresh: u32) {
    check_bit_mac(set, |key, message| {
        f9(key, number(set, "count"), fresh, direction(set), message)
    });
}

fn check_octet_macs(algorithms: &[Integrity], set: &Value) {
    for algorithm in algorithms {
        let message = significant_bits(set, octets(set, "input"));
        let mac = algorithm.mac(&key(set, "key"), position(set), &message);
        assert_eq!(mac.leading(4), octets(set, "output"), "{algorithm:?}");
    }
}

fn check_uia1(set: &Value) {
    check_f9(set, kasumi::uia1, number(set, "fresh"));
}

fn check_uia2(set: &Value) {
    check_f9(set, snow3g::uia2, number(set, "fresh"));
}

fn check_eia1(set: &Value) {
    check_f9(set, snow3g::uia2, position(set).fresh());
    if number::<u64>(set, "bits").is_multiple_of(8) {
        check_octet_macs(&[Integrity::Uia2, Integrity::Eia1, Integrity::Nia1], set);
    }
}

fn check_eia2(set: &Value) {
    check_octet_macs(&[Integrity::Eia2, Integrity::Nia2], set);
}

fn check_eia3(set: &Value) {
    check_bit_mac(set, |key, message| zuc::eia3(key, position(set), message));
}

#[test]
fn milenage_set_1_of_ts_35_207() {
    check_milenage(&json!({
        "k": "465b5ce8b199b49faa5f0a2ee238a6bc", "op": "cdc202d5123e20f62b6d676ac72cb318",
        "opc": "cd63cb71954a9f4e48a5994e37a02baf", "rand": "23553cbe9637a89d218ae64dae47bf35",
        "sqn": "ff9bb4d0b607", "amf": "b9b9", "mac_a": "4a9ffac354dfafb3",
        "mac_s": "01cfaf9ec4e871e9", "res": "a54211d5e3ba50bf",
        "ck": "b40ba9a3c58b2a05bbf0d987b21bf8cb", "ik": "f769bcd751044604127672711c6d3441",
        "ak": "aa689c648370", "ak_star": "451e8beca43b",
    }));
}

#[test]
fn tuak_set_6_of_ts_35_232() {
    check_tuak(&json!({
        "k": "1574ca56881d05c189c82880f789c9cd4244955f4426aa2b69c29f15770e5aa5",
        "top": "e59f6eb10ea406813f4991b0b9e02f181edf4c7e17b480f66d34da35ee88c95e",
        "rand": "c570aac68cde651fb1e3088322498bef", "iterations": 2,
        "topc": "b04a66f26c62fcd6c82de22a179ab65506ecf47f56245cd149966cfa9cec7a51",
        "sqn": "c89bb71f3a41", "amf": "297d",
        "mac_a": "90d2289ed1ca1c3dbc2247bb480d431ac71d2e4a7677f6e997cfddb0cbad88b7",
        "mac_s": "427355dbac30e825063aba61b556e87583abac638e3ab01c4c884ad9d458dc2f",
    }));
    check_tuak(&json!({
        "k": "1574ca56881d05c189c82880f789c9cd4244955f4426aa2b69c29f15770e5aa5",
        "top": "e59f6eb10ea406813f4991b0b9e02f181edf4c7e17b480f66d34da35ee88c95e",
        "rand": "c570aac68cde651fb1e3088322498bef", "iterations": 2,
        "topc": "b04a66f26c62fcd6c82de22a179ab65506ecf47f56245cd149966cfa9cec7a51",
        "res": "d67e6e64590d22eecba7324afa4af4460c93f01b24506d6e12047d789a94c867",
        "ck": "ede57edfc57cdffe1aae75066a1b7479bbc3837438e88d37a801cccc9f972b89",
        "ik": "48ed9299126e5057402fe01f9201cf25249f9c5c0ed2afcf084755daff1d3999",
        "ak": "6aae8d18c448", "ak_star": "8c5f33b61f4e",
    }));
}

#[test]
fn uea1_set_3_of_ts_35_203() {
    check_uea1(&json!({
        "key": "5acb1d644c0d51204ea5f1451010d852", "count": 0xfa556b26_u32, "bearer": 3,
        "direction": 1, "bits": 120, "input": "ad9c441f890b38c457a49d421407e8",
        "output": "9bc92ca803c67b28a11a4bee5a0c25",
    }));
}

#[test]
fn uia1_set_1_of_ts_35_203() {
    check_uia1(&json!({
        "key": "2bd6459f82c5b300952c49104881ff48", "count": 0x38a6f056, "fresh": 0x05d2ec49,
        "direction": 0, "bits": 189, "input": "6b227737296f393c8079353edc87e2e805d2ec49a4f2d8e0",
        "output": "f63bd72c",
    }));
}

#[test]
fn gea4_first_32_octets_of_a_set_of_ts_55_226() {
    check_gea4(&json!({
        "key": "d3c5d592327fb11c4035c6680af8c6d1", "input": 0x0a3a59b4, "direction": 0,
        "keystream": "6e217ce41ebefb5ec8094c15974290065e42babc9ae35654a53085ce68dfa442",
    }));
}

#[test]
fn uea2_set_3_of_ts_35_217() {
    check_uea2(&json!({
        "key": "5acb1d644c0d51204ea5f1451010d852", "count": 0xfa556b26_u32, "bearer": 3,
        "direction": 1, "bits": 120, "input": "ad9c441f890b38c457a49d421407e8",
        "output": "ba0f31300334c56b52a7497cbac046",
    }));
}

#[test]
fn uia2_set_2_of_ts_35_217() {
    check_uia2(&json!({
        "key": "d42f682428201cafcd9f97945e6de7b7", "count": 0x3edc87e2, "fresh": 0xa4f2d8e2_u32,
        "direction": 1, "bits": 254,
        "input": "b5924384328a4ae00b737109f8b6c8dd2b4db63dd533981ceb19aad52a5b2bc0",
        "output": "fc7b18bd",
    }));
}

#[test]
fn eia1_set_1_of_ts_33_401_annex_c() {
    check_eia1(&json!({
        "key": "2bd6459f82c5b300952c49104881ff48", "count": 0x38a6f056, "bearer": 31,
        "direction": 0, "bits": 88, "input": "33323462633938613734790000000000",
        "output": "731f1165",
    }));
}

#[test]
fn eea2_set_of_ts_33_401_annex_c() {
    check_eea2(&json!({
        "key": "d3c5d592327fb11c4035c6680af8c6d1", "count": 0x398a59b4, "bearer": 21,
        "direction": 1, "bits": 253,
        "input": "981ba6824c1bfb1ab485472029b71d808ce33e2cc3c0b5fc1f3de8a6dc66b1f0",
        "output": "e9fed8a63d155304d71df20bf3e82214b20ed7dad2f233dc3c22d7bdeeed8e78",
    }));
}

#[test]
fn eia2_set_of_ts_33_401_annex_c() {
    check_eia2(&json!({
        "key": "d3c5d592327fb11c4035c6680af8c6d1", "count": 0x398a59b4, "bearer": 26,
        "direction": 1, "bits": 64, "input": "484583d5afe082ae", "output": "b93787e6",
    }));
}

#[test]
fn eea3_set_1_of_ts_35_223() {
    check_eea3(&json!({
        "key": "173d14ba5003731d7a60049470f00a29", "count": 0x66035492, "bearer": 15,
        "direction": 0, "bits": 193,
        "input": "6cf65340735552ab0c9752fa6f9025fe0bd675d9005875b200000000",
        "output": "a6c85fc66afb8533aafc2518dfe784940ee1e4b030238cc800",
    }));
}

#[test]
fn eia3_set_2_of_ts_35_223() {
    check_eia3(&json!({
        "key": "47054125561eb2dda94059da05097850", "count": 0x561eb2dd, "bearer": 20,
        "direction": 0, "bits": 90, "input": "000000000000000000000000", "output": "6719a088",
    }));
}

#[test]
#[ignore = "needs the 3GPP test sets, as a JSON file named by SIMROOT_3GPP_VECTORS"]
fn every_published_set() {
    let path = env::var("SIMROOT_3GPP_VECTORS").expect("SIMROOT_3GPP_VECTORS is set");
    let file: Value = serde_json::from_slice(&fs::read(path).unwrap()).unwrap();
    let checks = [
        ("milenage", check_milenage as fn(&Value)),
        ("tuak", check_tuak),
        ("uea1", check_uea1),
        ("uia1", check_uia1),
        ("gea4", check_gea4),
        ("uea2_eea1", check_uea2),
        ("uia2", check_uia2),
        ("eia1", check_eia1),
        ("eea2", check_eea2),
        ("eia2", check_eia2),
        ("eea3", check_eea3),
        ("eia3", check_eia3),
    ];
    for (name, check) in checks {
        let sets = file[name].as_array().unwrap();
        assert!(!sets.is_empty(), "the file has no {name} sets");
        sets.iter().for_each(check);
    }
    let groups = file.as_object().unwrap().values().filter(|value| value.is_array());
    assert_eq!(groups.count(), checks.len(), "the file has sets that nothing checks");
}
