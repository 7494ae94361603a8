//! `simroot decode`, on the vectors.

use crate::support::*;

fn decode(datagram: &Value, words: &str) -> std::process::Command {
    let mut command = simroot();
    command.args(["decode", datagram.as_str().unwrap()]).args(words.split_whitespace());
    command
}

#[test]
fn every_datagram_of_an_exchange_is_explained_and_verified() {
    let file: Value =
        serde_json::from_str(include_str!("../../../best/vectors/emsdp.json")).unwrap();
    let exchange = &file["exchanges"][0];
    for message in exchange["messages"].as_array().unwrap() {
        let bare = json_lines(&mut decode(&message["datagram"], "")).remove(0);
        assert_eq!(bare["verified"], false);
        let Some(index) = bare["key_id"].as_u64().unwrap().checked_sub(1) else { continue };
        let key = |name: &str| exchange["key_agreements"][index as usize][name].as_str().unwrap();
        let direction = if message["from"] == "hse" { "--downlink" } else { "" };
        // One key as the KDF gives it, and one cut to its last 16 octets.
        let keys = format!("--enc-key {} --int-key {}", key("k_e2m_enc"), &key("k_e2m_int")[32..]);
        let opened = json_lines(&mut decode(
            &message["datagram"],
            &format!("--cipher eea2 --integrity eia2 {keys} {direction}"),
        ))
        .remove(0);
        assert_eq!(opened["verified"], true);
        if !message["payload"].is_null() {
            assert_eq!(
                (&opened["payload_hex"], &bare["payload_hex"]),
                (&message["payload"], &Value::Null)
            );
        }
        let wrong = format!("--enc-key {0} --int-key {0} {direction}", key("k_e2m_enc"));
        fail(&mut decode(&message["datagram"], &wrong), "the MAC is wrong");
    }
}

#[test]
fn bad_input_is_named() {
    fail(&mut decode(&json!("89010"), ""), "even number of hex digits");
    fail(&mut decode(&json!("8a010001"), ""), "a counter has 1 to 4 octets");
    fail(&mut decode(&json!("89010100000000"), "--int-key 0011"), "16 or 32 octets");
}
