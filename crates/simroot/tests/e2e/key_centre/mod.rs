//! The key centre (TS 33.259), and its two devices.

mod cluster;
mod devices;
mod management;
mod other_bsf;
mod outside;
mod requests;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use simroot_gba::companion::{KeyRequest, KeyResponse, local_key};
use simroot_gba::{Btid, NafId};
use simroot_tls::{Psk, PskConnector, TestPki, TlsFiles};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::gba::{RUNTIME, device, endpoint, run};
use crate::support::*;

const IMEI: &str = "490154203237518";
const PSK: &str = "8899aabbccddeeff0011223344556677";

/// With [`IMEI`] enrolled for acme under [`PSK`].
fn site_with(config: &str) -> Installation {
    let site = Installation::with_config(config);
    enrol(&site, IMEI, "--enterprise acme");
    site
}

fn enrol(site: &Installation, id: &str, options: &str) {
    run(site, &format!("remote-device add {id} --psk {PSK} {options}"));
}

/// A key centre with a certificate, and the files of `lock.test` and `other.test`.
fn site_with_certificates() -> (Installation, [TlsFiles; 2]) {
    let mut site = Installation::empty();
    let pki = TestPki::new(&site.path("pki")).unwrap();
    let own = tls_setting(&pki.issue("kc.test", &[]).unwrap());
    site.configure(&format!("[key_centre]\nname = 'kc.test'\ntls = {own}"));
    site.start();
    site.add_enterprise("acme", [1]);
    enrol(&site, IMEI, "--enterprise acme");
    run(&site, "remote-device add lock --certificate-name LOCK.test --enterprise acme");
    (site, ["lock.test", "other.test"].map(|name| pki.issue(name, &[]).unwrap()))
}

fn naf_id(site: &Installation) -> NafId {
    NafId::from_octets(&hex::decode(endpoint(site, "key_centre_naf_id")).unwrap()).unwrap()
}

fn btid(site: &Installation, sim: u32) -> Btid {
    device(site, sim).current().unwrap().btid
}

/// KSLOCALDEVICE, as the host with that SIM derives it.
fn expected_key(site: &Installation, sim: u32, id: &str) -> String {
    let (bootstrap, key) = device(site, sim).naf_key(&naf_id(site)).unwrap();
    STANDARD.encode(local_key(&key, &id.parse().unwrap(), &bootstrap.btid, &naf_id(site)).expose())
}

/// As annex D's example has it.
fn document(btid: &str, id: &str) -> String {
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<keyestDeviceKeyRequest\n\
         xmlns:xsi=\"http://www.w3.org/2001/XMLSchema-instance\"\n\
         xmlns=\"urn:3GPP:metadata:2005:Keyest:DeviceKeyRequest\">\n\
         <BTID>{btid}</BTID>\n<DEVICEID>{id}</DEVICEID>\n</keyestDeviceKeyRequest>"
    )
}

fn post(body: &str) -> String {
    format!(
        "POST /keyestablishment?requesttype=key-request-devicekey HTTP/1.1\r\n\
         Host: nafkeycentre.home1.net:1234\r\n\
         Content-Type: application/keyest-devicekeyrequest+xml\r\n\
         Content-Length: {}\r\n\r\n{body}",
        body.len()
    )
}

/// All that the key centre says until it closes the connection; empty if it lets `identity` not in.
fn exchange(site: &Installation, identity: &str, request: &str) -> String {
    let credential = (identity.to_owned(), Psk::new(hex::decode(PSK).unwrap()));
    let tls = PskConnector::new(move |_, _| Some(credential.clone())).unwrap();
    RUNTIME.block_on(async {
        let stream = tokio::net::TcpStream::connect(endpoint(site, "key_centre")).await.unwrap();
        let (Ok(mut stream), mut answer) = (tls.connect("", stream).await, Vec::new()) else {
            return String::new();
        };
        _ = stream.write_all(request.as_bytes()).await;
        _ = tokio::time::timeout(PATIENCE, stream.read_to_end(&mut answer)).await.unwrap();
        String::from_utf8(answer).unwrap()
    })
}

fn ask(site: &Installation, id: &str, btid: &str) -> String {
    exchange(site, id, &post(&document(btid, id)))
}

fn status(answer: &str) -> &str {
    answer.split(' ').nth(1).unwrap_or_default()
}

fn body(answer: &str) -> &str {
    answer.split_once("\r\n\r\n").unwrap().1
}

fn lifetime(answer: &str) -> u32 {
    KeyResponse::parse(body(answer).as_bytes()).unwrap().lifetime
}
