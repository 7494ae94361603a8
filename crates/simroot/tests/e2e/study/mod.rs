//! The experimental solutions of TR 33.863.

mod emks;
mod endpoint;
mod esp;
mod outside;

use std::net::UdpSocket;
use std::process::Command;

use openssl::hash::MessageDigest;
use openssl::pkey::PKey;
use openssl::sign::Signer;
use simroot_crypto::{K, Milenage, Opc};

use crate::support::*;

const PEERS: &str = "s6a.peers = ['mme.example.org']";
const UNKNOWN: &str = "does not know the key";

fn settings(more: &str) -> String {
    format!("{PEERS}\n[experimental]\nesp_listen = '127.0.0.1:7180'\n{more}")
}

/// With SIMs 1 to 3 in `acme`. The AMF of 1 and 2 asks for end-to-middle keys.
fn network(config: &str) -> Installation {
    let site = Installation::with_config(config);
    site.write("e2m.csv", sim_file(1..=2).replace('\n', ",8040\n").replacen("8040", "amf", 1));
    succeed(&mut site.command("sim import e2m.csv --enterprise acme"));
    site
}

fn address<'a>(site: &'a Installation, name: &str) -> &'a str {
    site.endpoints[name].as_str().unwrap()
}

/// `simroot study WORDS`, as a SIM's device.
fn device(site: &Installation, sim: u32, words: &str) -> Command {
    site.command(&format!("study {words} --imsi {} --state {sim}.study", imsi(sim)))
}

fn attach_command(site: &Installation, sim: u32) -> Command {
    device(site, sim, &format!("attach --hss {} --sim acme.csv", address(site, "s6a")))
}

/// A run of AKA, and what `docs/study.md` says that it yields, by OpenSSL's HMAC.
struct Attached {
    key_id: String,
    ck_ik: Vec<u8>,
    intermediate: Vec<u8>,
}

impl Attached {
    fn by(command: &mut Command, sim: u32) -> Self {
        let printed = json_lines(command).remove(0);
        let rand = hex::decode(printed["rand"].as_str().unwrap()).unwrap();
        let attached = Self::from_rand(sim, &rand.try_into().unwrap());
        assert_eq!(printed["key_id"], attached.key_id);
        attached
    }

    fn from_rand(sim: u32, rand: &[u8; 16]) -> Self {
        let [k, opc] = keys(sim);
        let output = Milenage::new(&K::new(k), &Opc::new(opc), rand).output();
        let ck_ik = [*output.ck.expose(), *output.ik.expose()].concat();
        let intermediate = kdf(&ck_ik, &[b"e2m_CIoT"]);
        let key_id = hex::encode(&kdf(&intermediate, &[b"e2mKEYSET_ID"])[..6]);
        Self { key_id, ck_ik, intermediate }
    }

    fn key_of(&self, enterprise: &str) -> Vec<u8> {
        kdf(&self.intermediate, &[enterprise.as_bytes(), b"e2m_key"])
    }

    fn esp_keyset(&self) -> Vec<u8> {
        kdf(&self.intermediate, &[b"esp", b"e2m_key HSE"])
    }
}

fn attach(site: &Installation, sim: u32) -> Attached {
    Attached::by(&mut attach_command(site, sim), sim)
}

fn kdf(key: &[u8], parameters: &[&[u8]]) -> Vec<u8> {
    let with_length = |one: &&[u8]| [one, &(one.len() as u16).to_be_bytes()[..]].concat();
    let message = Vec::from_iter([0xf0].into_iter().chain(parameters.iter().flat_map(with_length)));
    let key = PKey::hmac(key).unwrap();
    Signer::new(MessageDigest::sha256(), &key).unwrap().sign_oneshot_to_vec(&message).unwrap()
}

fn listed(site: &Installation, sim: u32) -> Vec<Value> {
    json_lines(&mut site.command(&format!("study keys {}", imsi(sim))))
}

/// Sends a reading, and returns each datagram with its meaning, without repeats.
fn send_to(site: &Installation, sim: u32, peer: &str, text: &str) -> Vec<(String, Vec<u8>)> {
    let mut datagrams = Vec::new();
    for line in
        json_lines(&mut device(site, sim, &format!("send {peer} --timeout 60 --text {text}")))
    {
        let octets = hex::decode(line["hex"].as_str().unwrap()).unwrap();
        if datagrams.iter().all(|(_, earlier)| *earlier != octets) {
            datagrams.push((line["meaning"].as_str().unwrap().into(), octets));
        }
    }
    datagrams
}

fn hse(site: &Installation) -> String {
    format!("--hse {}", address(site, "esp"))
}

/// The reading's packet, and its receipt.
fn send(site: &Installation, sim: u32, text: &str) -> [Vec<u8>; 2] {
    let datagrams = send_to(site, sim, &hse(site), text).into_iter().map(|(_, octets)| octets);
    Vec::from_iter(datagrams).try_into().unwrap()
}

/// A device gives up only at its time-out, so that is short, and a busy machine gets more tries.
fn is_refused(site: &Installation, sim: u32, peer: &str) {
    eventually("the key is refused", || {
        let words = format!("send {peer} --timeout 200ms --text refused");
        let output = device(site, sim, &words).output().unwrap();
        assert!(!output.status.success());
        String::from_utf8_lossy(&output.stderr).contains(UNKNOWN).then_some(())
    });
}

/// Sends the datagrams in order, and returns the first answer.
fn first_answer(to: &str, datagrams: &[&[u8]]) -> Vec<u8> {
    let (socket, mut buffer) = (UdpSocket::bind("127.0.0.1:0").unwrap(), [0; 2048]);
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    datagrams.iter().for_each(|datagram| _ = socket.send_to(datagram, to).unwrap());
    let len = socket.recv(&mut buffer).unwrap();
    buffer[..len].into()
}

fn says_unknown_key(answer: &[u8]) -> bool {
    answer.starts_with(&[0, 0, 0, 0, 4])
}
