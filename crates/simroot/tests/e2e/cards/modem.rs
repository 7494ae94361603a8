//! A device whose SIM is behind a pseudo-terminal.

use std::fs;

use super::*;

fn a_session_runs_its_course(quirks: &str) {
    let site = Installation::new();
    let (_card, port) = insert(&mut card(&site, 1, &format!("--pty --quirks {quirks}")));
    let run = |words: &str| json_lines(device(&site, words).args(["--modem", &port]));
    assert_eq!(run("send --text a").len(), 4);
    assert_eq!(run("send --text b").len(), 2);
    run("refresh");
    run("end");
    assert_eq!(site.readings(), ["a", "b"]);
    assert_eq!(column(&site.uplinks(), "imsi"), [imsi(1), imsi(1)]);
}

#[test]
fn a_session_runs_over_csim() {
    a_session_runs_its_course("no-cgla,echo,unsolicited,sleepy");
}

#[test]
fn a_session_runs_over_cgla_when_there_is_no_csim() {
    a_session_runs_its_course("no-csim,echo,unsolicited,unquoted,sleepy");
}

#[test]
fn a_pin_comes_from_the_environment_or_a_file_and_never_blocks_the_card() {
    let site = Installation::new();
    let locked = || insert(card(&site, 1, "--pty").env("SIMROOT_PIN", "0042"));
    let send = |port: &str| device(&site, &format!("send --text a --modem {port}"));
    let (first, port) = locked();
    fail(&mut send(&port), "give its PIN");
    fail(send(&port).env("SIMROOT_PIN", "42"), "4 to 8 digits");
    for cause in ["attempts left: 2", "attempts left: 1", "so none was made", "so none was made"] {
        fail(send(&port).env("SIMROOT_PIN", "1111"), cause);
    }
    drop(first);

    let (_second, port) = locked();
    site.write("pin", "0042\n");
    succeed(send(&port).args(["--pin-file", "pin", "--modem-dialect", "cgla"]));
    assert_eq!(site.readings(), ["a"]);
}

#[test]
fn a_suci_takes_the_length_of_the_mnc_from_the_card() {
    let site = Installation::new();
    let requests = [2, 3].map(|len| {
        let (_card, port) = insert(&mut card(&site, 1, &format!("--pty --mnc-len {len}")));
        let send = format!("send --text a --suci null --aka 5g --timeout 0 --json --modem {port}");
        let output = device(&site, &send).output().unwrap().stdout;
        let _ = fs::remove_file(site.path("state"));
        String::from_utf8(output).unwrap()
    });
    // SUCIs of the networks 001-01 and 001-010.
    assert!(requests[0].contains("0100f110") && requests[1].contains("01000110"), "{requests:?}");
}

#[test]
fn a_state_file_stays_with_its_kind_of_card() {
    let site = Installation::new();
    let (inserted, port) = insert(&mut card(&site, 1, "--pty"));
    let send = || device(&site, &format!("send --text a --modem {port}"));
    succeed(&mut send());
    fail(send().args(["--imsi", &imsi(2)]), "the card is SIM 001010000000001");
    site.send(1, "b");
    let [real, software] = ["state", "1.state"].map(|name| fs::read(site.path(name)).unwrap());
    assert_eq!((real[23 + 8], software[23 + 8]), (0, 32), "the number of SQNs");

    site.write("state", &software);
    fail(&mut send(), "belongs to a software USIM");
    site.write("1.state", &real);
    fail(&mut site.device(1, "send --text c"), "belongs to a card in a modem");
    drop(inserted);
    site.write("1.card", &software);
    fail(&mut card(&site, 1, "--pty"), "belongs to a device");
}

#[test]
fn a_port_that_cannot_serve_is_explained() {
    let site = Installation::new();
    let send = |port: &str| device(&site, &format!("send --text a --modem {port}"));
    fail(&mut send("missing"), "no such port");
    fail(&mut send("acme.csv"), "not a serial port");
    let silent = nix::pty::openpty(None, None).unwrap();
    let port = nix::unistd::ttyname(&silent.slave).unwrap().display().to_string();
    fail(send(&port).args(["--modem-timeout", "50ms"]), "no answer came in time");
    fail(send(&port).args(["--baud", "7"]), "that speed is not supported");
    let (_card, port) = insert(&mut card(&site, 1, "--pty --quirks no-csim"));
    fail(send(&port).args(["--modem-dialect", "csim"]), "the modem refuses access");
}

#[test]
fn a_command_needs_exactly_one_card_and_a_key_needs_an_enterprise() {
    let site = Installation::new();
    for (words, cause) in [
        ("end", "--modem <PORT>|--reader <NAME>"),
        ("end --modem a --reader b", "cannot be used with"),
        ("end --modem a --sim b", "cannot be used with"),
        ("end --sim b", "--imsi"),
        ("key --modem a", "--enterprise"),
        ("key --modem a --enterprise acme --mode to-hse", "key-only"),
    ] {
        let output = device(&site, words).output().unwrap();
        let stderr = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.code() == Some(2) && stderr.contains(cause), "{words}: {stderr}");
    }
    fail(&mut device(&site, "key --modem a --enterprise acme"), "no such port");
}
