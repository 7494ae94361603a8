//! Nodes in the test's own process: an HSS that misbehaves on request, and a client of S6a.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard};

use simroot_aka::{Agreed, Challenge, Credentials, Imsi, Method, Sqn, Vector};
use simroot_crypto::Secret;
use simroot_diameter::s6a::{self, Air, VectorKind, Vectors};
use simroot_diameter::swx::Mar;
use simroot_diameter::{
    Client, ClientConfig, EpsVector, Identity, PeerConfig, RequestError, Resync, Routes, Server,
    ServerConfig, Transport, Tuning, UmtsVector,
};
use tokio::runtime::Runtime;

use super::*;

pub(super) static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Runtime::new().unwrap());

pub(super) fn credentials(sim: u32) -> Credentials {
    let [k, opc] = keys(sim);
    Credentials::Milenage { k: Secret::new(k), opc: Secret::new(opc) }
}

/// What a scripted HSS or UDM knows, and how it behaves.
#[derive(Default)]
pub(super) struct Script {
    pub(super) silent: bool,
    pub(super) repeats_rand: bool,
    pub(super) clears_separation_bit: bool,
    pub(super) airs: Vec<Air>,
    sqn: Sqn,
}

impl Script {
    pub(super) fn quintet(&mut self, imsi: Imsi, resync: Option<Resync>) -> (Challenge, Agreed) {
        let credentials = credentials(imsi.to_string()[5..].parse().unwrap());
        if let Some(Resync { rand, auts }) = resync {
            self.sqn = credentials.verify_auts(&rand, &auts).unwrap();
        }
        self.sqn = self.sqn.next(0).unwrap();
        let rand = if self.repeats_rand { 7 } else { fastrand::u128(..) };
        let method = if self.clears_separation_bit { Method::Umts } else { Method::Eps };
        credentials.quintet(method, rand.to_be_bytes(), self.sqn, [0; 2])
    }
}

/// It serves every SIM, with E-UTRAN vectors on S6a and quintets on SWx.
pub(super) struct Hss {
    script: Arc<Mutex<Script>>,
    address: SocketAddr,
    server: Option<Server>,
}

impl Hss {
    pub(super) fn new() -> Self {
        let mut hss =
            Self { script: Arc::default(), address: (Ipv4Addr::LOCALHOST, 0).into(), server: None };
        hss.start();
        hss
    }

    pub(super) fn start(&mut self) {
        let (for_s6a, for_swx) = (self.script.clone(), self.script.clone());
        let routes = Routes::new().serve(move |air: Air, _| {
            let mut script = for_s6a.lock().unwrap();
            script.airs.push(air);
            let vector = |index| {
                let (challenge, agreed) =
                    script.quintet(air.imsi, air.resync.filter(|_| index == 0));
                Vector::derive(Method::Eps, challenge, &agreed, air.visited_plmn).into()
            };
            let (vectors, silent) = ((0..air.count).map(vector).collect(), script.silent);
            async move {
                if silent {
                    std::future::pending::<()>().await;
                }
                Ok(Vectors::Eutran(vectors))
            }
        });
        let routes = routes.serve(move |mar: Mar, _| {
            let (challenge, Agreed { res, ck, ik }) =
                for_swx.lock().unwrap().quintet(mar.imsi, mar.resync);
            async move { Ok(vec![UmtsVector { challenge, xres: res, ck, ik }]) }
        });
        let config = ServerConfig {
            identity: Identity::new("hss.elsewhere.test", "elsewhere.test"),
            listen: self.address,
            transport: Transport::Tcp,
            peers: vec![DEFAULT_HOST.into(), "emks.test".into()],
            relays: Vec::new(),
            tuning: Tuning { request_timeout: PATIENCE, ..Tuning::default() },
        };
        let server = RUNTIME.block_on(async { Server::start(config, routes) }).unwrap();
        (self.address, self.server) = (server.local_addr(), Some(server));
    }

    pub(super) fn stop(&mut self) {
        RUNTIME.block_on(self.server.take().unwrap().shutdown());
    }

    pub(super) fn url(&self, scheme: &str) -> String {
        format!("{scheme}://{}", self.address)
    }

    pub(super) fn script(&self) -> MutexGuard<'_, Script> {
        self.script.lock().unwrap()
    }
}

pub(super) fn air(sim: u32, count: u8) -> Air {
    let imsi = imsi(sim).parse().unwrap();
    Air { imsi, visited_plmn: Plmn::TEST, kind: VectorKind::Eutran, count, resync: None }
}

/// Asks `site` for E-UTRAN vectors, as [`DEFAULT_HOST`].
pub(super) fn ask(site: &Installation, air: Air) -> Result<Vec<EpsVector>, RequestError> {
    let config = ClientConfig {
        identity: Identity::new(DEFAULT_HOST, "test"),
        applications: vec![s6a::APPLICATION],
        peers: vec![PeerConfig::new(endpoint(site, "s6a"))],
        tuning: Tuning { request_timeout: PATIENCE, ..Tuning::default() },
    };
    RUNTIME.block_on(async {
        let client = Client::start(config).unwrap();
        client.ready(PATIENCE).await.unwrap();
        let Vectors::Eutran(vectors) = client.request(&air).await? else { panic!("another kind") };
        Ok(vectors)
    })
}
