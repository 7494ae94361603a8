//! GBA Push (TS 33.223).

mod access;
mod bsf;
mod cluster;
mod delivery;
mod outside;
mod remote;
mod sbi;
mod ua;

use std::net::UdpSocket;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::*;

/// The Push-NAF's name, unless it is given one.
const OWN_NAME: &str = "push.mnc001.mcc001.pub.3gppnetwork.org";

/// That of the vectors, for a stand-in BSF to give.
const GPI: &str = "10f4656e2685c105a4492c8389decec186e1e5ab1bfd320000ee3cd58ece5ce059000de896e7926b49a2\
    48bbcc0cf7456dc442695a141a852943192c8728c3c31c3217c3bf36e1f947ab6b902faa2011d2dd5f";

fn text<'a>(object: &'a Value, name: &str) -> &'a str {
    object[name].as_str().unwrap_or_else(|| panic!("{object} has no {name}"))
}

fn one(command: &mut Command) -> Value {
    json_lines(command).remove(0)
}

/// `simroot WORDS`, where `SIM` stands for that SIM's IMSI.
fn about(site: &Installation, sim: u32, words: &str) -> Command {
    site.command(words.replace("SIM", &imsi(sim)).trim())
}

/// `simroot device WORDS`, for a SIM of `acme.csv`.
fn on_device(site: &Installation, sim: u32, words: &str) -> Command {
    about(site, sim, &format!("device {words} --sim acme.csv --imsi SIM --state {sim}.push"))
}

/// Hands the device a GPI that is in base64.
fn receive(site: &Installation, sim: u32, gpi: &str) -> Command {
    on_device(site, sim, &format!("receive --gpi {gpi}"))
}

/// The device's newest association, with its key.
fn newest(site: &Installation, sim: u32) -> Value {
    one(&mut on_device(site, sim, "pushed list --keys"))
}

/// Pushes with `options` and delivers the GPI. Gives what the device then holds.
fn pushed(site: &Installation, sim: u32, options: &str) -> Value {
    let push = one(&mut about(site, sim, &format!("push SIM --print {options}")));
    assert_eq!(one(&mut receive(site, sim, text(&push, "gpi")))["ptid"], push["ptid"]);
    newest(site, sim)
}

/// Checks that a push under the Push-NAF's own name leaves both ends with one key.
fn assert_push_works(site: &Installation, sim: u32) {
    let held = pushed(site, sim, "");
    let key = one(&mut about(site, sim, &format!("push-naf key SIM {}", text(&held, "ptid"))));
    assert_eq!(key["key"], held["key"]);
}

/// Logs in on the Push-NAF's own Ua with HTTP Digest.
fn log_in(site: &Installation, sim: u32, path: &str) -> Command {
    let url = text(&site.endpoints["push_naf"], "digest");
    on_device(site, sim, &format!("pushed request {url}{path} --naf {OWN_NAME}"))
}

/// Gives the devices cards that have accepted a far higher SQN than the network has used.
fn put_cards_ahead(site: &Installation) {
    let file = sim_file(1..=3).replace('\n', ",0x200000\n");
    site.write("acme.csv", file.replacen("0x200000", "sqn", 1));
}

fn assert_counted(site: &Installation, labels: [&str; 3]) {
    let [service, interface, outcome] = labels;
    let series = format!(r#"{{service="{service}",interface="{interface}",outcome="{outcome}"}}"#);
    let (url, token) =
        (format!("{}/metrics", endpoint(site, "api")), format!("Bearer {}", site.operator_token()));
    eventually(&format!("the metrics have {series}"), || {
        call("GET", &url, &[("authorization", &token)], "").body.contains(&series).then_some(())
    });
}

/// A device's UDP port.
struct Inbox(UdpSocket);

impl Inbox {
    fn new() -> Self {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        Self(socket)
    }

    fn address(&self) -> String {
        self.0.local_addr().unwrap().to_string()
    }

    /// The next datagram, in base64.
    fn next(&self) -> String {
        let mut datagram = [0; 1500];
        let len = self.0.recv(&mut datagram).unwrap();
        STANDARD.encode(&datagram[..len])
    }
}
