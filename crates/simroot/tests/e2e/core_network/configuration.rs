//! Settings that are refused, and the listeners' defaults.

use std::net::{SocketAddr, TcpListener};

use super::*;

#[test]
fn a_bad_setting_names_its_remedy() {
    let site = Installation::empty();
    site.write("short", "secret");
    let s6a = |settings| source(&["s6a://127.0.0.1:9"], settings);
    let tls = "tls = { certificate = 'a.pem', key = 'a.key', ca = 'ca.pem' }";
    for (config, message) in [
        ("s6a.listen = '0.0.0.0:0'".into(), "set s6a.tls, or s6a.allow_unprotected"),
        ("sbi.listen = '[::]:0'".into(), "set sbi.tls, or sbi.allow_unprotected"),
        ("sbi.peers = ['hse.test']".into(), "list sbi.token_files instead"),
        ("sbi.token_files = ['../short']".into(), "is not a token of 32"),
        (format!("s6a.{tls}"), "data/a.pem"),
        (format!("s6a.sctp = true\ns6a.{tls}"), "cannot be combined"),
        ("diameter.origin_host = 'a b'".into(), "write a DNS name"),
        ("auc.method_5g = 'eps'".into(), "line 1: unknown variant `eps`"),
        ("[[vectors]]".into(), "list 1 to 8 servers"),
        (source(&["ftp://127.0.0.1:9"], ""), "line 3: write s6a://HOST:PORT"),
        (source(&["s6a://127.0.0.1"], ""), "write HOST:PORT"),
        (source(&["s6a://127.0.0.1:9", "auc"], ""), "different interfaces"),
        (source(&["swx://127.0.0.1:9"], "cache = {}"), "cache is only for s6a://"),
        (source(&["https://127.0.0.1:9"], ""), "https:// needs tls"),
        (s6a("imsi_prefixes = ['001-01']"), "line 4: an IMSI prefix is 1 to 15 digits"),
        (s6a("imsi_prefixes = ['001']").repeat(2), "001 is listed twice"),
        (s6a("").repeat(2), "only one [[vectors]] section may lack"),
        (s6a("methods = ['lte']"), "line 4: the methods are"),
        (s6a("timeout = '2m'"), "at most 60s"),
        (s6a("max_outstanding = 4096"), "max_outstanding may be 2048"),
    ] {
        site.configure(&config);
        fail(&mut site.command("serve --any-port"), message);
    }
    site.configure("");
    fail(
        &mut site.command("serve --any-port --vectors 127.0.0.1:9"),
        "cannot use --vectors: write s6a://",
    );
}

#[test]
fn s6a_and_the_sbi_are_on_loopback_by_default() {
    let site = Installation::new();
    for name in ["s6a", "sbi"] {
        let address: SocketAddr =
            endpoint(&site, name).trim_start_matches("http://").parse().unwrap();
        // Another loopback address would be taken too if the server had bound them all.
        TcpListener::bind(("127.0.0.2", address.port())).unwrap();
    }
}
