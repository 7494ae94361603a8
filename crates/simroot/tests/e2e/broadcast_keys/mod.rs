//! The BM-SC's key management (TS 33.246 6.1 to 6.5), and the receiving device's.

mod cluster;
mod management;
mod procedures;
mod receivers;
mod recovery;

use std::net::UdpSocket;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use simroot_aka::{Credentials, Sqn};
use simroot_client::broadcast::{KeyError, Keys, Options, Protection, announcement};
use simroot_client::gba::{GbaDevice, GbaError, NafKey, Response, UaClient, UaProtocol, UaRequest};
use simroot_client::{Card, Identity};
use simroot_crypto::Secret;
use simroot_mbms::documents::{Item, Procedure};
use simroot_mbms::mikey::MukId;
use simroot_mbms::{Me, Mgv, Muk, Received, TrafficKey, request_key};

use crate::support::*;

const SERVER: &str = "bmsc.mnc001.mcc001.pub.3gppnetwork.org";

/// With the service `news`, whose key group is 1.
fn site_with(config: &str, options: &str) -> Installation {
    let site = Installation::with_config(&format!("[bmsc]\n{config}"));
    run(&site, format!("broadcast add news --enterprise acme {options}").trim());
    site
}

fn run(site: &Installation, words: &str) -> Value {
    json_lines(&mut site.command(words)).pop().unwrap_or_default()
}

fn url(site: &Installation, path: &str) -> String {
    format!("{}{path}", site.endpoints["bmsc"].as_str().unwrap())
}

fn service(site: &Installation) -> Protection {
    announcement(&url(site, "/announcements/news")).unwrap()
}

fn device_with(site: &Installation, sim: u32, card: Card) -> GbaDevice {
    let identity = Identity::new(imsi(sim).parse().unwrap(), None);
    let (state, bsf) = (site.path(&format!("{sim}.gba")), site.endpoints["ub"].as_str().unwrap());
    GbaDevice::open(identity, card, &state, bsf).unwrap()
}

fn device(site: &Installation, sim: u32) -> GbaDevice {
    let [k, opc] = keys(sim);
    let credentials = Credentials::Milenage { k: Secret::new(k), opc: Secret::new(opc) };
    device_with(site, sim, Card::Software { credentials, sqn: Sqn::default() })
}

fn join(site: &Installation, sim: u32) -> Keys {
    Keys::join(device(site, sim), &service(site), Options::default()).unwrap()
}

/// An MTK, as a sender has it.
struct Lease {
    key: TrafficKey,
    message: Vec<u8>,
    ssrc: Option<u64>,
}

fn lease(site: &Installation, after: Option<&Lease>) -> Lease {
    let request = json!({ "after": after.map(|lease| lease.key.id.to_string()), "wait": 60 });
    let path = "/v1/broadcasts/news/key-groups/1/leases";
    let (status, lease) = site.http(&site.operator_token(), "POST", path, &request.to_string());
    assert_eq!(status, 200, "{lease}");
    let octets = |name: &str| lease[name].as_str().map(|text| hex::decode(text).unwrap());
    let key = TrafficKey {
        id: lease["id"].as_str().unwrap().parse().unwrap(),
        key: Secret::from_slice(&octets("key").unwrap()).unwrap(),
        salt: octets("salt").map(|salt| Secret::from_slice(&salt).unwrap()),
        csb_id: lease["csb_id"].as_u64().unwrap().try_into().unwrap(),
        rand: octets("rand").unwrap().try_into().unwrap(),
    };
    let message = STANDARD.decode(lease["mikey"].as_str().unwrap()).unwrap();
    Lease { key, message, ssrc: lease["ssrc"].as_u64() }
}

/// A device that takes one step at a time, and so shows what is on the wire.
struct Terminal {
    socket: UdpSocket,
    btid: String,
    mrk: NafKey,
    me: Me<Mgv<1>, 1>,
}

impl Terminal {
    fn new(site: &Installation, sim: u32) -> Self {
        let mut device = device(site, sim);
        device.bootstrap().unwrap();
        let naf_id = simroot_gba::NafId::new(SERVER, UaProtocol::MBMS).unwrap();
        let (bootstrap, key) = device.naf_key(&naf_id).unwrap();
        let (btid, mut me) = (bootstrap.btid.to_string(), Me::new(Mgv::default()));
        let id = MukId { server: SERVER.as_bytes(), btid: btid.as_bytes() };
        me.mgvf().install_muk(id, Muk::new(*key.expose())).unwrap();
        me.join(service(site).flows[0].group).unwrap();
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        Self { socket, btid, mrk: NafKey::new(*request_key(key.expose()).expose()), me }
    }

    fn post(&self, url: &str, (media_type, body): (&str, String)) -> Result<Response, GbaError> {
        let (mut request, headers) = (UaRequest::new("POST", url), [("content-type", media_type)]);
        (request.naf, request.headers, request.body) = (Some(SERVER), &headers, body.as_bytes());
        UaClient::new(PATIENCE).send(&request, &self.btid, &self.mrk)
    }

    /// The status of each item.
    fn ask(
        &self,
        site: &Installation,
        procedure: Procedure,
        items: &[Item],
    ) -> Result<Vec<u16>, GbaError> {
        let (name, port) = (procedure.name(), self.socket.local_addr().unwrap().port());
        let url = url(site, &format!("/keymanagement?requesttype={name}&mikeyport={port}"));
        let response = self.post(&url, procedure.write_request(items))?;
        let (listed, statuses): (Vec<_>, _) =
            procedure.read_response(&response.body).unwrap().into_iter().unzip();
        assert_eq!(listed, items);
        Ok(statuses)
    }

    fn register(&self, site: &Installation) {
        assert_eq!(self.ask(site, Procedure::Register, &[named("news")]).unwrap(), [200]);
    }

    /// The next MSK message, which must be fresh: its Key Number, its timestamp, and the answer to it.
    fn receive(&mut self) -> (u16, u32, Vec<u8>) {
        let (datagram, reply) = (&mut [0; 1024], &mut [0; _]);
        let len = self.socket.recv(datagram).unwrap();
        // After a download's header, the key IDs, and two octets of its payload.
        let timestamp = u32::from_be_bytes(datagram[27..31].try_into().unwrap());
        match self.me.receive_msk(&datagram[..len], reply).unwrap() {
            Received::Msk { id, acknowledgement } => {
                (id.number, timestamp, acknowledgement.unwrap().into())
            }
            Received::Pull(_) => (0, timestamp, Vec::new()),
        }
    }

    fn answer(&self, site: &Installation, datagram: &[u8]) {
        self.socket.send_to(datagram, site.endpoints["bmsc_mikey"].as_str().unwrap()).unwrap();
    }

    /// Acknowledges messages up to one for that MSK, and gives its timestamp.
    fn take(&mut self, site: &Installation, msk: u16) -> u32 {
        loop {
            let (number, timestamp, answer) = self.receive();
            self.answer(site, &answer);
            if number == msk {
                return timestamp;
            }
        }
    }
}

fn named(name: &str) -> Item {
    Item::Service(format!("urn:simroot:{name}"))
}

fn await_acknowledgements(site: &Installation) {
    let path = "/v1/broadcasts/news";
    let pending =
        || site.http(&site.operator_token(), "GET", path, "").1["pending_messages"].take();
    eventually("every MSK message is acknowledged", || (pending() == 0).then_some(()));
}
