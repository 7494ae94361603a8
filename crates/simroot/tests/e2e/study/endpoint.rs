//! Solutions 5 and 7: an enterprise's endpoint, and its `e2eKEYSET`.

use std::fs::{self, File};
use std::io::Write;
use std::process::Child;

use simroot_tls::TestPki;

use super::*;
use crate::eas::Deployment;

const TOKEN: &str = "0123456789abcdef0123456789abcdef";

const HELLO: [&str; 2] = ["Hello: the key's ID", "The endpoint's RAND"];
const READING: [&str; 2] = ["A reading, in ESP", "Receipt: the reading is stored"];
const EXPIRED: [&str; 2] = [READING[0], "The keyset has expired; a new RAND"];
const FORGOTTEN: [&str; 2] = [READING[0], "The keyset is unknown"];

/// Dropping it is `kill -9`.
struct Endpoint {
    child: Child,
    ready: Value,
}

impl Endpoint {
    fn start(site: &Installation, options: &str) -> Self {
        let words = format!("study endpoint --json --listen 127.0.0.1:0 --dir endpoint {options}");
        let (out, errors) = (site.path("endpoint.out"), site.path("endpoint.log"));
        let mut command = site.command(words.trim());
        command.stdout(File::create(&out).unwrap()).stderr(File::create(&errors).unwrap());
        let mut endpoint = Self { child: command.spawn().unwrap(), ready: Value::Null };
        endpoint.ready = eventually("the endpoint is ready", || {
            assert!(
                endpoint.child.try_wait().unwrap().is_none(),
                "{:?}",
                fs::read_to_string(&errors)
            );
            serde_json::from_slice(&fs::read(&out).ok()?).ok()
        });
        endpoint
    }

    fn address(&self) -> &str {
        self.ready["listen"].as_str().unwrap()
    }

    fn of(&self, enterprise: &str) -> String {
        format!("--endpoint {} --enterprise {enterprise}", self.address())
    }
}

impl Drop for Endpoint {
    fn drop(&mut self) {
        let _ = (self.child.kill(), self.child.wait());
    }
}

fn readings(site: &Installation) -> Vec<String> {
    let lines = fs::read_to_string(site.path("endpoint/readings.jsonl")).unwrap();
    lines.lines().map(|line| text_of(&serde_json::from_str(line).unwrap())).collect()
}

/// Has SIM 1 send, checks the steps that it took, and returns their datagrams.
fn expect(site: &Installation, peer: &str, text: &str, steps: &[[&str; 2]]) -> Vec<Vec<u8>> {
    let (meanings, datagrams): (Vec<_>, Vec<_>) = send_to(site, 1, peer, text).into_iter().unzip();
    assert_eq!(meanings, steps.concat());
    datagrams
}

fn expire(site: &Installation, whose: &str) -> Value {
    json_lines(&mut site.command(format!("study expire --dir endpoint {whose}").trim()))[0]["expired"].clone()
}

#[test]
fn an_endpoint_derives_e2e_keysets_from_its_own_rand_on_command_and_after_a_crash() {
    let site = network(&settings(""));
    site.write("acme.token", site.add_token("endpoint --enterprise acme --scope keys").1);
    let endpoint = Endpoint::start(&site, "--token-file acme.token");
    fail(
        &mut site.command("study endpoint --listen 127.0.0.1:0 --dir endpoint"),
        "another endpoint",
    );
    let (key, peer) = (attach(&site, 1).key_of("acme"), endpoint.of("acme"));
    let first = expect(&site, &peer, "a", &[HELLO, READING]);

    // The reading's SPI is that of the keyset which the offer's RAND gives.
    let (concealed, tag) = first[1][5..].split_at(16);
    let mask = kdf(&key, &[tag, b"conceal"]);
    let rand = Vec::from_iter(concealed.iter().zip(mask).map(|(octet, mask)| octet ^ mask));
    assert_eq!(first[2][..4], kdf(&kdf(&key, &[&rand, b"e2eKEYSET"]), &[b"ESP up"])[20..24]);

    // Replays neither store a reading nor disturb the keyset in use.
    assert_ne!(first_answer(endpoint.address(), &[&first[0]]), first[1]);
    assert_eq!(first_answer(endpoint.address(), &[&first[2]]), first[3]);
    assert_eq!(expire(&site, &imsi(2)), 0);
    expect(&site, &peer, "b", &[READING]);

    assert_eq!(expire(&site, &imsi(1)), 2);
    let renewed = expect(&site, &peer, "c", &[EXPIRED, READING]);
    assert!(says_unknown_key(&first_answer(endpoint.address(), &[&renewed[0]])));
    is_refused(&site, 1, &endpoint.of("other"));

    drop(endpoint);
    let mut torn = File::options().append(true).open(site.path("endpoint/readings.jsonl")).unwrap();
    torn.write_all(b"{\"imsi\":").unwrap();
    let endpoint = Endpoint::start(&site, "--token-file acme.token");
    first_answer(endpoint.address(), &[&first[0]]);
    assert!(says_unknown_key(&first_answer(endpoint.address(), &[&first[2]])));
    expect(&site, &endpoint.of("acme"), "d", &[FORGOTTEN, HELLO, READING]);

    succeed(&mut site.command(&format!("sim bar {}", imsi(1))));
    expire(&site, "");
    is_refused(&site, 1, &endpoint.of("acme"));
    assert_eq!(readings(&site), ["a", "b", "c", "d"]);
    assert!(site.readings().is_empty());
}

#[test]
fn a_pushed_e2m_key_serves_an_endpoint_whose_timer_renews_the_keyset_without_the_emks() {
    let (folder, mut site) = (tempfile::tempdir().unwrap(), network(PEERS));
    let pki = TestPki::new(folder.path()).unwrap();
    let (own, emks) = (pki.issue("localhost", &[]).unwrap(), pki.issue("emks.test", &[]).unwrap());
    site.write("push.token", TOKEN);
    site.write("wrong.token", TOKEN.replace('0', "x"));
    let options = "--push-token-file push.token --keyset-lifetime 2s --push-listen";
    let exposed =
        format!("study endpoint --listen 127.0.0.1:0 --dir endpoint {options} 192.0.2.1:0");
    fail(&mut site.command(&exposed), "give --push-tls");
    let files = [own.certificate, own.key, own.ca].map(|path| path.display().to_string()).join(" ");
    let endpoint = Endpoint::start(&site, &format!("{options} 127.0.0.1:0 --push-tls {files}"));
    let url = endpoint.ready["push_url"].as_str().unwrap().replace("127.0.0.1", "localhost");
    let (peer, tls) = (endpoint.of("acme"), tls_setting(&emks));
    let configure = |site: &mut Installation, token: &str| {
        let target =
            format!("enterprise = 'acme', url = '{url}', token_file = '../{token}', tls = {tls}");
        site.configure(&settings(&format!("push = [{{ {target} }}]")));
        site.crash_and_restart();
    };
    configure(&mut site, "wrong.token");
    attach(&site, 2);
    eventually("the push is refused", || site.log().contains("answered 401").then_some(()));
    configure(&mut site, "push.token");
    attach(&site, 1);

    let last_spi =
        |site: &Installation, text| send_to(site, 1, &peer, text).pop().unwrap().1[..4].to_vec();
    let first = last_spi(&site, "a");
    is_refused(&site, 2, &peer);
    site.stop(nix::sys::signal::Signal::SIGKILL);
    std::thread::sleep(std::time::Duration::from_secs(2));
    assert_ne!(last_spi(&site, "b"), first);
    assert_eq!(readings(&site), ["a", "b"]);
}

#[test]
fn an_endpoint_takes_only_well_formed_pushes_and_drops_a_key_that_was_not_used_in_time() {
    let mut site = Installation::on(None);
    site.write("push.token", TOKEN);
    let endpoint = Endpoint::start(&site, "--push-listen 127.0.0.1:0 --push-token-file push.token");
    site.endpoints = json!({ "api": endpoint.ready["push_url"] });
    let push = |body: &str| site.http(TOKEN, "POST", "/e2m-keys", body).0;
    let (past, future) = ("2020-01-01T00:00:00Z", "2999-01-01T00:00:00Z");
    let cases = [(1, future, future), (2, past, future), (3, future, past)];
    for (sim, use_by, expires_at) in cases {
        let key = json!({ "imsi": imsi(sim), "key_id": "01".repeat(6), "key": "02".repeat(32), "use_by": use_by, "expires_at": expires_at });
        site.write("key.json", key.to_string());
        assert_eq!(push(&key.to_string().replace("0202", "")), 400);
        assert_eq!(push(&key.to_string()), 204);
    }
    let peer = format!("--endpoint {} --key-file key.json", endpoint.address());
    expect(&site, &peer, "a", &[HELLO, READING]);
    [2, 3].into_iter().for_each(|sim| is_refused(&site, sim, &peer));
}

#[test]
fn an_endpoint_derives_e2e_keysets_from_a_run_of_aka_of_its_own() {
    let Deployment { hse, eas, .. } = Deployment::new("allow_key_only = true");
    let key = succeed(&mut hse.device(1, "key --enterprise acme --listen 0 --json"));
    eas.write("key.json", key);
    let endpoint = Endpoint::start(&eas, "--from-eas");
    let peer = format!("--endpoint {} --key-file key.json", endpoint.address());
    expect(&eas, &peer, "a", &[HELLO, READING]);
    assert_eq!(expire(&eas, ""), 1);
    expect(&eas, &peer, "b", &[EXPIRED, READING]);
    is_refused(&eas, 2, &peer);
    assert_eq!(readings(&eas), ["a", "b"]);
}
