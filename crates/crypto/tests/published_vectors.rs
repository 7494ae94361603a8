//! Published test sets: one quoted per algorithm, and all of them from a file.
#![allow(clippy::unwrap_used, clippy::expect_used)]

use serde_json::{Value, json};
use simroot_crypto::{Cipher, Direction, Integrity, Milenage, Position, Secret, kdf};

fn octets(set: &Value, name: &str) -> Vec<u8> {
    hex::decode(set[name].as_str().unwrap()).unwrap()
}

fn array<const N: usize>(set: &Value, name: &str) -> [u8; N] {
    octets(set, name).try_into().unwrap()
}

fn key<Purpose>(set: &Value, name: &str) -> Secret<Purpose, 16> {
    Secret::new(array(set, name))
}

fn position(set: &Value) -> Position {
    Position {
        count: set["count"].as_u64().unwrap().try_into().unwrap(),
        bearer: set["bearer"].as_u64().unwrap().try_into().unwrap(),
        direction: if set["direction"] == 0 { Direction::Uplink } else { Direction::Downlink },
    }
}

fn significant_bits(set: &Value, mut data: Vec<u8>) -> Vec<u8> {
    let bits = set["bits"].as_u64().unwrap() as usize;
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

fn check_eea2(set: &Value) {
    let mut data = octets(set, "input");
    Cipher::Eea2.apply(&key(set, "key"), position(set), &mut data);
    assert_eq!(significant_bits(set, data), significant_bits(set, octets(set, "output")));
}

fn check_eia2(set: &Value) {
    let message = significant_bits(set, octets(set, "input"));
    let mac = Integrity::Eia2.mac(&key(set, "key"), position(set), &message);
    let mut expected = octets(set, "output");
    assert_eq!(mac.leading(4), expected);
    assert!(mac.verifies(&expected));
    assert!(!mac.verifies(&expected[..3]));
    expected[3] ^= 1;
    assert!(!mac.verifies(&expected));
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
fn eea2_set_of_ts_33_401_annex_c() {
    check_eea2(&json!({
        "key": "d3c5d592327fb11c4035c6680af8c6d1",
        "count": 0x398a59b4, "bearer": 21, "direction": 1, "bits": 253,
        "input": "981ba6824c1bfb1ab485472029b71d808ce33e2cc3c0b5fc1f3de8a6dc66b1f0",
        "output": "e9fed8a63d155304d71df20bf3e82214b20ed7dad2f233dc3c22d7bdeeed8e78",
    }));
}

#[test]
fn eia2_set_of_ts_33_401_annex_c() {
    check_eia2(&json!({
        "key": "d3c5d592327fb11c4035c6680af8c6d1",
        "count": 0x398a59b4, "bearer": 26, "direction": 1, "bits": 64,
        "input": "484583d5afe082ae", "output": "b93787e6",
    }));
}

/// TS 33.220 publishes no vector, so OpenSSL computes the HMAC of an input laid out by hand.
#[test]
#[ignore = "needs the openssl command"]
fn kdf_agrees_with_openssl() {
    use std::io::Write;
    use std::process::{Command, Stdio};

    let key = [0x5a; 32];
    let mut openssl = Command::new("openssl")
        .args(["mac", "-digest", "SHA256", "-binary", "-macopt"])
        .args([&format!("hexkey:{}", hex::encode(key)), "HMAC"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .expect("openssl is installed");
    let input = [&b"\x60\0\0abc\0\x03"[..], &[7; 258], b"\x01\x02"].concat();
    openssl.stdin.take().unwrap().write_all(&input).unwrap();
    let theirs = openssl.wait_with_output().unwrap().stdout;
    assert_eq!(kdf(&key, 0x60, &[b"", b"abc", &[7; 258]]).expose(), &theirs[..]);
}

#[test]
#[ignore = "needs the 3GPP test sets, as a JSON file named by SIMROOT_3GPP_VECTORS"]
fn every_published_set() {
    let path = std::env::var("SIMROOT_3GPP_VECTORS").expect("SIMROOT_3GPP_VECTORS is set");
    let file: Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    for (name, check) in
        [("milenage", check_milenage as fn(&Value)), ("eea2", check_eea2), ("eia2", check_eia2)]
    {
        let sets = file[name].as_array().unwrap();
        assert!(!sets.is_empty(), "the file has no {name} sets");
        sets.iter().for_each(check);
    }
}
