//! `simroot airtime`, against the report, the vectors, OpenSSL and sums worked by hand.

use std::collections::HashMap;
use std::fs;
use std::process::Command;

use crate::support::*;

fn airtime(options: &str) -> Command {
    let mut command = simroot();
    command.arg("airtime").args(options.split_whitespace());
    command
}

fn rows(options: &str) -> HashMap<String, Value> {
    let rows = json_lines(&mut airtime(options));
    rows.into_iter().map(|row| (row["name"].as_str().unwrap().into(), row)).collect()
}

#[test]
fn the_sizes_are_those_of_annex_a_and_of_the_vectors() {
    let rows = rows("--payload 6");
    for (name, bits, seconds) in [
        ("annex-a-umts-aka", 384, 2.4),
        ("annex-a-dtls-ecdhe", 4744, 29.65),
        ("annex-a-dtls-resumption", 2416, 15.1),
        ("annex-a-gba", 15_456, 96.6),
        ("annex-a-psk-tls", 3040, 19.0),
    ] {
        assert_eq!(rows[name]["handshake_bits"], bits, "{name}");
        assert_eq!(rows[name]["handshake_seconds"], seconds, "{name}");
    }
    assert_eq!(rows["annex-a-dtls-ecdhe"]["reading_bytes"], 12 + 29 + 6);

    let vectors: Value =
        serde_json::from_str(include_str!("../../../best/vectors/emsdp.json")).unwrap();
    let messages = &vectors["exchanges"][0]["messages"];
    let size = |index: usize| 12 + messages[index]["datagram"].as_str().unwrap().len() / 2;
    assert_eq!(rows["best"]["handshake_bits"], 8 * (size(0) + size(1)));
    assert_eq!(rows["best"]["reading_bytes"], size(2));
    assert_eq!(rows["best"]["new_keys_bytes"], size(6) + size(7));

    // RFC 4303 and 4106: SPI, sequence number, IV, the reading with its trailer, and the ICV.
    assert_eq!(rows["esp"]["reading_bytes"], 12 + 4 + 4 + 8 + (6 + 2) + 16);

    // A fleet adds two octets of session ID and one of counter; a Receipt has 11 octets.
    for (name, more) in [("best-mac8", 4), ("best-fleet", 3), ("best-receipts", 12 + 11)] {
        assert_eq!(rows[name]["reading_bytes"], size(2) + more, "{name}");
    }
}

#[test]
fn a_day_comes_to_what_was_worked_by_hand() {
    let rows = rows("--payload 19 --interval 1d --loss 20% --key-lifetime never");
    let assert_near = |name: &str, field: &str, worked_out: f64| {
        let got = rows[name][field].as_f64().unwrap();
        assert!((got - worked_out).abs() < 5e-4, "{name}'s {field} is {got}");
    };
    // 38 octets take 1.9 s: 1.0355 J, and 1.296 J asleep.
    assert_near("best", "joules_per_day", 2.3315);
    assert_near("best", "battery_years", 21.1374);
    // A record of 42 octets. Then 142 / 0.64 + 67 / 0.8 = 305.625 up, and 158 / 0.8 = 197.5 down.
    assert_near("dtls13-psk", "bytes_per_day", 545.125);
    assert_near("dtls13-psk", "joules_per_day", 9.4728 + 0.8888 + 1.2956);
    assert_near("dtls13-psk-cid", "bytes_per_day", 43.0);
}

#[test]
fn the_manuals_chart_and_table_are_what_the_command_gives() {
    let page = |name| {
        fs::read_to_string(format!("{}/../../docs/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
    };
    let folder = tempfile::tempdir().unwrap();
    let chart = folder.path().join("chart.svg");
    let table = succeed(airtime("--svg").arg(&chart));
    assert!(
        fs::read_to_string(chart).unwrap() == page("airtime.svg"),
        "run `simroot airtime --svg docs/airtime.svg`"
    );
    let page = page("airtime.md");
    let quoted = page.split("```text\n").nth(1).unwrap().split("```").next().unwrap();
    assert!(quoted.lines().count() > 25 && table.contains(quoted), "quote this:\n{table}");
}

#[test]
fn traffic_that_cannot_fit_gets_no_forecast() {
    let rows = rows("--interval 2s");
    assert!(
        rows["best"]["battery_years"].is_f64() && rows["dtls12-psk"]["battery_years"].is_null()
    );
    assert!(succeed(&mut airtime("--payload 1400")).contains("ESP has no forecast"));
    fail(&mut airtime("--interval 1s"), "lengthen --interval");
}

#[test]
fn a_bad_input_is_refused_with_its_remedy() {
    for (options, remedy) in [
        ("--payload 1401", "from 1 to 1400"),
        ("--payload -1", "from 1 to 1400"),
        ("--interval 0", "from 1s to 36500d"),
        ("--interval never", "such as 15m"),
        ("--loss 5", "such as 5%"),
        ("--loss 100%", "from 0 to 0.9"),
        ("--key-lifetime soon", "or `never`"),
        ("--bit-rate 0", "bit/s from 1"),
        ("--send-mw NaN", "mW from 0.001"),
        ("--battery-wh inf", "Wh from 0.001"),
    ] {
        let output = airtime(options).output().unwrap();
        let said = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.code() == Some(2) && said.contains(remedy), "{options}: {said}");
    }
}

#[test]
#[ignore = "needs python3, and the libssl of OpenSSL 3"]
fn the_recorded_dtls_sizes_are_what_openssl_sends() {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/../../scripts/dtls_sizes.py");
    let sizes = |text: &str| {
        let mut all: Value = serde_json::from_str(text).unwrap();
        all["version"].take();
        all
    };
    let recorded = include_str!("../../src/airtime/openssl.json");
    assert_eq!(sizes(&succeed(&mut Command::new(script))), sizes(recorded));
}
