//! Where vectors come from, and whom they are given to.

mod configuration;
mod emks;
mod flood;
mod nudm;
mod outside;
mod peers;
mod s6a;
mod sbi;
mod sources;
mod suci_keys;
mod tuak;

use std::process::Command;

use simroot_aka::Plmn;
use simroot_best::RejectReason;
use simroot_best::device::Event;
use simroot_tls::TestPki;

use crate::support::*;

/// The Origin-Host of a node that is not given one.
const DEFAULT_HOST: &str = "simroot.epc.mnc001.mcc001.3gppnetwork.org";

const TOKEN: &str = "0123456789abcdef0123456789abcdef";

/// A server that has the keys of SIMs 1 to 3, and gives vectors to [`DEFAULT_HOST`] and [`TOKEN`].
fn home(more: &str) -> Installation {
    let mut site = Installation::empty();
    site.write("token", TOKEN);
    site.configure(&format!("sbi.token_files = ['../token']\n{}\n{more}", serving("hss.test")));
    site.start();
    site.add_enterprise("acme", 1..=3);
    site
}

fn serving(name: &str) -> String {
    format!("diameter.origin_host = '{name}'\ns6a.peers = ['{DEFAULT_HOST}', 'emks.test']")
}

/// A server with SIMs 1 to 3, whose keys only its devices have.
fn keyless(config: &str) -> Installation {
    keyless_with(config, "")
}

fn keyless_with(config: &str, options: &str) -> Installation {
    let mut site = Installation::empty();
    site.write("token", TOKEN);
    site.configure(config);
    site.start_as(&mut site.command(format!("serve --any-port {options}").trim()));
    add_keyless_sims(&site);
    site
}

fn add_keyless_sims(site: &Installation) {
    succeed(&mut site.command("enterprise add acme"));
    for sim in 1..=3 {
        succeed(&mut site.command(&format!("sim add {} --enterprise acme", imsi(sim))));
    }
    site.write("acme.csv", sim_file(1..=3));
}

/// A `[[vectors]]` section.
fn source(urls: &[&str], settings: &str) -> String {
    let servers: Vec<_> = urls.iter().map(|url| format!("{{ url = '{url}' }}")).collect();
    format!("\n[[vectors]]\nservers = [{}]\n{settings}\n", servers.join(", "))
}

fn endpoint<'a>(site: &'a Installation, name: &str) -> &'a str {
    site.endpoints[name].as_str().unwrap()
}

fn s6a_url(site: &Installation) -> String {
    format!("s6a://{}", endpoint(site, "s6a"))
}

/// A SIM's device that has no session and has accepted no SQN.
fn new_device(site: &Installation, sim: u32, options: &str) -> Command {
    let _ = std::fs::remove_file(site.path(&format!("{sim}.state")));
    site.device(sim, format!("send --receipts --listen 0 --text x {options}").trim())
}

/// Shakes hands and has a reading stored. Returns how many challenges the SIM refused on the way.
fn connect(site: &Installation, sim: u32, options: &str) -> usize {
    let meanings = column(&json_lines(&mut new_device(site, sim, options)), "meaning");
    assert_eq!(meanings.last().unwrap(), "Receipt: the reading is stored");
    meanings.iter().filter(|meaning| *meaning == "A challenge whose SQN the SIM refuses").count()
}

/// A device gives up only at its time-out, so that is short, and a busy machine gets more tries.
fn is_rejected(site: &Installation, sim: u32, options: &str, reason: RejectReason) {
    let cause = eventually("the HSE answers", || {
        let output = new_device(site, sim, options).args(["--timeout", "1s"]).output().unwrap();
        Some(String::from_utf8(output.stderr).unwrap())
            .filter(|cause| !cause.contains("did not answer"))
    });
    assert!(cause.contains(&format!("Reject {reason}")), "{cause}");
}

/// For a device with the default options, which need not wait for a time-out.
fn await_reject(site: &Installation, sim: u32, reason: RejectReason) {
    let mut station = Station::new(sim);
    station.device.send(b"x").unwrap();
    station.run_until(site.hse(), Event::UnverifiedReject(reason));
}

/// Gives the devices cards that have accepted a far higher SQN than any network here has used.
fn advance_cards(site: &Installation) {
    site.write(
        "acme.csv",
        sim_file(1..=3).replace('\n', ",0x100000\n").replacen("0x100000", "sqn", 1),
    );
}

fn pki() -> (tempfile::TempDir, TestPki) {
    let folder = tempfile::tempdir().unwrap();
    let pki = TestPki::new(folder.path()).unwrap();
    (folder, pki)
}

fn await_log(site: &Installation, text: &str) {
    eventually(&format!("the log has {text:?}"), || site.log().contains(text).then_some(()));
}

/// Whether the database's files hold `octets` as they are.
fn is_on_disk(site: &Installation, octets: &[u8]) -> bool {
    site.stored().windows(octets.len()).any(|window| window == octets)
}

fn other_network() -> Plmn {
    "310-260".parse().unwrap()
}
