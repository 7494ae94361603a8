//! ESP as Wireshark reads it.

use super::*;

#[test]
#[ignore = "needs tshark and text2pcap"]
fn tshark_decrypts_and_verifies_esp_readings_and_receipts() {
    let site = network(&settings(""));
    let keyset = attach(&site, 1).esp_keyset();
    // Each length of padding.
    let texts = ["a", "bb", "ccc", "dddd"];
    let plain = ["610101fd", "626200fd", "63636301020303fd", "64646464010202fd"];
    let mut packets = texts.map(|text| send(&site, 1, text)).concat();
    let mut altered = packets[0].clone();
    *altered.last_mut().unwrap() ^= 1;
    packets.push(altered);
    let dump = |packet: &Vec<u8>| {
        format!("0000 {}\n", String::from_iter(packet.iter().map(|octet| format!("{octet:02x} "))))
    };
    site.write("dump", String::from_iter(packets.iter().map(dump)));
    // RFC 3948's port.
    succeed(Command::new("text2pcap").current_dir(site.path("")).args([
        "-u",
        "4500,4500",
        "dump",
        "pcap",
    ]));

    let mut tshark = Command::new("tshark");
    tshark.current_dir(site.path("")).args(["-r", "pcap", "-T", "fields"]);
    for label in ["ESP up", "ESP down"] {
        let derived = hex::encode(kdf(&keyset, &[label.as_bytes()]));
        let (material, spi) = (&derived[..40], &derived[40..48]);
        tshark.arg(format!(
            r#"-ouat:esp_sa:"IPv4","*","*","0x{spi}","AES-GCM with 16 octet ICV [RFC4106]","0x{material}","NULL","""#
        ));
    }
    tshark.args(["-oesp.enable_encryption_decode:TRUE", "-oesp.enable_authentication_check:TRUE"]);
    tshark.args(["-eesp.icv_good", "-eesp.sequence", "-eesp.decrypted_data"]);
    let output = succeed(&mut tshark).replace("True", "1").replace("False", "0");
    let rows = Vec::from_iter(output.lines());
    for (number, (pair, plain)) in (1..).zip(rows.chunks(2).zip(plain)) {
        assert_eq!(pair[0], format!("1\t{number}\t{plain}"), "{output}");
        assert_eq!(pair[1], format!("1\t{number}\t010202fd"), "{output}");
    }
    assert!(rows.len() == 9 && rows[8].starts_with("0\t1"), "{output}");
}
