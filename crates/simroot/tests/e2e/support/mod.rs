//! A real server process, and devices to talk to it.

mod database;
mod isolation;
pub(crate) mod load;
#[path = "../../../../store/tests/support/postgres.rs"]
mod postgres;
mod server;
mod station;

use std::process::{Command, Output};
use std::time::{Duration, Instant};

pub(crate) use isolation::{has_own_mounts, is_isolated};
pub(crate) use postgres::psql;
pub(crate) use serde_json::{Value, json};
pub(crate) use server::Installation;
pub(crate) use station::{NoFlash, Station};

/// Only ever waited out by a test that fails.
pub(crate) const PATIENCE: Duration = Duration::from_secs(60);

pub(crate) fn imsi(number: u32) -> String {
    format!("00101{number:010}")
}

/// K and OPc.
pub(crate) fn keys(number: u32) -> [[u8; 16]; 2] {
    let base = [0x000102030405060708090a0b0c0d0e00_u128, 0x101112131415161718191a1b1c1d1e00];
    base.map(|key| (key ^ u128::from(number)).to_be_bytes())
}

pub(crate) fn sim_file(numbers: impl IntoIterator<Item = u32>) -> String {
    let row = |n| format!("{},{}\n", imsi(n), keys(n).map(hex::encode).join(","));
    format!("imsi,k,opc\n{}", numbers.into_iter().map(row).collect::<String>())
}

pub(crate) fn simroot() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_simroot"));
    command.env_clear();
    command
}

/// Standard output.
pub(crate) fn succeed(command: &mut Command) -> String {
    let Output { status, stdout, stderr } = command.output().unwrap();
    assert!(status.success(), "{command:?}: {}", String::from_utf8_lossy(&stderr));
    String::from_utf8(stdout).unwrap()
}

/// Checks for exit status 1 and for `cause` on standard error.
pub(crate) fn fail(command: &mut Command, cause: &str) {
    let Output { status, stderr, .. } = command.output().unwrap();
    let stderr = String::from_utf8(stderr).unwrap();
    assert!(status.code() == Some(1) && stderr.contains(cause), "{command:?}: {status}: {stderr}");
}

pub(crate) fn json_lines(command: &mut Command) -> Vec<Value> {
    succeed(command.arg("--json")).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// One field of each object.
pub(crate) fn column(objects: &[Value], name: &str) -> Vec<Value> {
    objects.iter().map(|object| object[name].clone()).collect()
}

pub(crate) fn text_of(message: &Value) -> String {
    use base64::Engine;
    let octets =
        base64::engine::general_purpose::STANDARD.decode(message["payload"].as_str().unwrap());
    String::from_utf8(octets.unwrap()).unwrap()
}

pub(crate) fn eventually<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(result) = attempt() {
            return result;
        }
        assert!(started.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// The files as a TOML table.
pub(crate) fn tls_setting(
    simroot_tls::TlsFiles { certificate, key, ca }: &simroot_tls::TlsFiles,
) -> String {
    format!("{{ certificate = {certificate:?}, key = {key:?}, ca = {ca:?} }}")
}
