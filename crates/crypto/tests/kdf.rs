//! The key derivation function against OpenSSL.

use std::io::Write;
use std::process::{Command, Stdio};

use simroot_crypto::kdf;

/// TS 33.220 publishes no vector, so OpenSSL computes the HMAC of an input laid out by hand.
#[test]
#[ignore = "needs the openssl command"]
fn kdf_agrees_with_openssl() {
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
