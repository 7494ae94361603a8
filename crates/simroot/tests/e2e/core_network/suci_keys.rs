//! The home network's keys for SUCIs.

use openssl::bn::{BigNum, BigNumContext};
use openssl::ec::{EcGroup, EcKey, EcPoint};
use openssl::nid::Nid;
use openssl::pkey::{Id, PKey};

use super::sbi::{get_best_av, request};
use super::*;

pub(super) fn add_key(site: &Installation, options: &str) -> Value {
    json_lines(&mut site.command(format!("suci-key add {options}").trim())).remove(0)
}

/// The options of a device that conceals its IMSI with `key`.
pub(super) fn concealing(key: &Value) -> String {
    let [scheme, public] = ["scheme", "public_key"].map(|name| key[name].as_str().unwrap());
    format!("--aka 5g --suci {scheme}:{}:{public}", key["id"])
}

#[test]
fn several_keys_are_live_until_each_is_retired() {
    let mut site = Installation::new();
    let keys = [add_key(&site, ""), add_key(&site, "--scheme profile-b")];
    site.crash_and_restart();
    assert_eq!(json_lines(&mut site.command("suci-key list")), keys);
    let [old, new] = keys.each_ref().map(concealing);
    connect(&site, 1, &old);
    connect(&site, 2, &new);

    succeed(&mut site.command("suci-key retire 1"));
    is_rejected(&site, 1, &old, RejectReason::REFUSED);
    connect(&site, 1, &new);
    assert_eq!(add_key(&site, "")["id"], 3, "a retired ID is not reused unasked");
    assert_eq!(
        column(&json_lines(&mut site.command("suci-key list")), "retired"),
        [true, false, false]
    );
    assert_ne!(add_key(&site, "--id 1")["public_key"], keys[0]["public_key"]);
    is_rejected(&site, 3, &old, RejectReason::REFUSED);
}

#[test]
fn imported_keys_reveal_the_sucis_of_ts_33_501_c_4() {
    let [a, b] = [
        "c53c22208b61860b06c62e5406a7b330c2b577aa5558981510d128247d38bd1d",
        "f1ab1074477ebcc7f554ea1c5fc368b1616730155e0041ac447d6301975fecda",
    ];
    let udm = home("");
    udm.write("c4.csv", sim_file([1]).replace(&imsi(1), "274012001002086"));
    succeed(&mut udm.command("sim import c4.csv --enterprise acme"));

    let x25519 = PKey::private_key_from_raw_bytes(&hex::decode(a).unwrap(), Id::X25519).unwrap();
    let (group, scalar) = (
        EcGroup::from_curve_name(Nid::X9_62_PRIME256V1).unwrap(),
        BigNum::from_hex_str(b).unwrap(),
    );
    let mut point = EcPoint::new(&group).unwrap();
    point.mul_generator2(&group, &scalar, &mut BigNumContext::new().unwrap()).unwrap();
    let p256 = EcKey::from_private_components(&group, &scalar, &point).unwrap();
    let output_a = "b2e92f836055a255837debf850b528997ce0201cb82adfe4be1f587d07d8457dcb02352410cddd9e730ef3fa87";
    let output_b = "039aab8376597021e855679a9778ea0b67396e68c66df32c0f41e9acca2da9b9d146a33fc2716ac7dae96aa30a4d";
    for (id, (file, option, scheme, output)) in (1..).zip([
        (x25519.private_key_to_pem_pkcs8().unwrap(), "", 1, output_a),
        (p256.private_key_to_pem().unwrap(), "", 2, output_b),
        (format!("{a}\n").into(), "--scheme profile-a", 1, output_a),
    ]) {
        udm.write("key", file);
        add_key(&udm, &format!("--id {id} --private-key key {option}"));
        let suci = format!("suci-0-274-012-0-{scheme}-{id}-{output}");
        assert_eq!(get_best_av(&udm, TOKEN, &suci, &request()).1["supi"], "imsi-274012001002086");
    }
    let shown = succeed(&mut udm.command("suci-key list --json")) + &udm.log();
    for key in [a, b] {
        assert!(!shown.contains(key) && !is_on_disk(&udm, &hex::decode(key).unwrap()));
    }
}

#[test]
fn only_the_operator_manages_keys_and_mistakes_change_nothing() {
    let site = Installation::new();
    let (token, key) = (site.add_enterprise("other", [4]), add_key(&site, ""));
    for (method, path) in [("GET", ""), ("POST", ""), ("DELETE", "/1")] {
        assert_eq!(site.http(&token, method, &format!("/v1/suci-keys{path}"), "").0, 403);
    }
    site.write("zero", "00".repeat(32));
    site.write("short", "00");
    site.write("ed25519", PKey::generate_ed25519().unwrap().private_key_to_pem_pkcs8().unwrap());
    for (words, cause) in [
        ("add --id 1", "key 1 is live"),
        ("retire 2", "there is no SUCI key 2"),
        ("add --id 2 --private-key zero", "give --scheme"),
        ("add --id 2 --private-key zero --scheme profile-b", "the private key is invalid"),
        ("add --id 2 --private-key short --scheme profile-a", "64 hex digits"),
        ("add --id 2 --private-key ed25519", "another curve"),
    ] {
        fail(&mut site.command(&format!("suci-key {words}")), cause);
    }
    assert_eq!(json_lines(&mut site.command("suci-key list")), [key]);
}
