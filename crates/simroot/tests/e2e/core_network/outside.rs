//! Against programs that others wrote.

use std::io::{BufRead, BufReader};
use std::net::TcpListener;
use std::process::Stdio;

use super::sbi::{check_5g_vector, path, request};
use super::*;

#[test]
#[ignore = "needs osmo-auc-gen, and SIMROOT_PYTHON, an interpreter with python-diameter"]
fn a_device_is_served_from_the_python_diameter_hss() {
    let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let python = std::env::var_os("SIMROOT_PYTHON").expect("SIMROOT_PYTHON names an interpreter");
    let mut command = Command::new(python);
    command.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/e2e/core_network/hss.py"));
    command.args([&address.port().to_string(), DEFAULT_HOST]).args(keys(1).map(hex::encode));
    // It ends when its input closes, so also if this test fails.
    let mut hss = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut printed = BufReader::new(hss.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert_eq!(printed.next().unwrap(), "listening");

    let hse = keyless_with("", &format!("--vectors s6a://{address}"));
    assert_eq!([connect(&hse, 1, "--aka eps"), connect(&hse, 1, "--aka umts")], [0, 0]);
    advance_cards(&hse);
    assert_eq!(connect(&hse, 1, "--aka eps"), 1);
    drop((hse, hss.stdin.take()));
    assert_eq!(printed.collect::<Vec<_>>(), ["E-UTRAN", "UTRAN", "E-UTRAN", "E-UTRAN after AUTS"]);
    assert!(hss.wait().unwrap().success());
}

#[test]
#[ignore = "needs curl with HTTP/2"]
fn curl_calls_get_best_av_over_http_2() {
    let udm = home("");
    let mut curl = Command::new("curl");
    curl.args(["--disable", "--silent", "--fail", "--noproxy", "*", "--http2-prior-knowledge"]);
    curl.args(["--oauth2-bearer", TOKEN, "--json", &request().to_string()]);
    curl.args(["--write-out", "\n%{http_version}"]);
    let output =
        succeed(curl.arg(endpoint(&udm, "sbi").to_owned() + &path("imsi-001010000000001")));
    let (body, version) = output.split_once('\n').unwrap();
    assert_eq!(version, "2");
    check_5g_vector(&serde_json::from_str(body).unwrap());
}
