//! The key-agreement-only service.

use nix::sys::signal::Signal;

use super::*;

#[test]
fn the_eas_has_the_devices_key_by_push_and_by_pull() {
    let mut deployment = Deployment::new("allow_key_only = true");
    let device =
        json_lines(&mut deployment.hse.device(1, "key --enterprise acme --listen 0")).remove(0);
    let words = format!("eas key {} {}", imsi(1), device["key_id"].as_str().unwrap());
    // With the HSE gone only the pushed key can answer; with the EAS's sessions gone, only a pull.
    deployment.hse.stop(Signal::SIGKILL);
    assert_eq!(json_lines(&mut deployment.eas.command(&words)), std::slice::from_ref(&device));
    deployment.hse.start();
    deployment.eas.stop(Signal::SIGTERM);
    deployment.configure_eas("allow_key_only = true");
    deployment.start_eas("--restored");
    assert_eq!(json_lines(&mut deployment.eas.command(&words)), [device]);
    fail(&mut deployment.eas.command(&words.replace(&imsi(1), &imsi(2))), "no key-only session");
}

#[test]
#[ignore = "needs bash and the openssl command"]
fn the_key_serves_a_dtls_connection_to_openssl() {
    let example = concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples/dtls-psk.sh");
    let output = succeed(std::process::Command::new(example).arg(env!("CARGO_BIN_EXE_simroot")));
    assert!(
        output.contains("CIPHER is PSK-AES128-CCM8") && output.contains("21.5 C, over DTLS"),
        "{output}"
    );
}
