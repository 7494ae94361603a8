//! An HSS with one subscriber, and settings for both ends.
#![allow(dead_code)]

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use simroot_aka::{
    Challenge, Credentials, Imsi, Method, Plmn, Sim, SimAnswer, SoftUsim, Sqn, Vector,
};
use simroot_crypto::Secret;
use simroot_diameter::s6a::{self, Air, VectorKind, Vectors};
use simroot_diameter::swx::{self, Mar};
use simroot_diameter::{
    Client, ClientConfig, Identity, LinkError, PeerConfig, Requester, ResultCode, Resync, Routes,
    Server, ServerConfig, Transport, Tuning,
};

pub(crate) const IMSI: &str = "001010000000001";
pub(crate) const HSE: &str = "hse.visited.test";
pub(crate) const HSS: &str = "hss.home.test";
pub(crate) const RELAY: &str = "relay.transit.test";

/// Longer than anything that should happen takes. No test measures time.
pub(crate) const PATIENCE: Duration = Duration::from_secs(30);
pub(crate) const SHORT: Duration = Duration::from_millis(200);

pub(crate) fn identity(host: &str) -> Identity {
    Identity::new(host, host.split_once('.').unwrap().1)
}

/// No timer fires within `PATIENCE`, unless a test shortens it.
pub(crate) fn tuning() -> Tuning {
    Tuning {
        request_timeout: 4 * PATIENCE,
        handshake_timeout: 4 * PATIENCE,
        disconnect_timeout: 4 * PATIENCE,
        watchdog: 4 * PATIENCE,
        reconnect_min: Duration::from_millis(20),
        reconnect_max: Duration::from_millis(100),
        ..Tuning::default()
    }
}

pub(crate) fn air(kind: VectorKind, count: u8) -> Air {
    let visited_plmn = "310-123".parse().unwrap();
    Air { imsi: IMSI.parse().unwrap(), visited_plmn, kind, count, resync: None }
}

pub(crate) fn mar(count: u8) -> Mar {
    Mar { imsi: IMSI.parse().unwrap(), count, resync: None }
}

pub(crate) fn credentials() -> Credentials {
    Credentials::Milenage { k: Secret::new([0x46; 16]), opc: Secret::new([0xcd; 16]) }
}

pub(crate) fn card(sqn: u64) -> SoftUsim {
    SoftUsim::new(credentials(), Sqn::new(sqn).unwrap())
}

/// What a card that is ahead of the HSS makes of a challenge.
pub(crate) fn refusal(card: &mut SoftUsim, challenge: &Challenge) -> Option<Resync> {
    let Ok(SimAnswer::SyncFailure(auts)) = card.authenticate(challenge) else {
        panic!("the card did not ask to re-synchronise");
    };
    Some(Resync { rand: challenge.rand, auts })
}

/// Checks that the card accepts each vector in turn, and arrives at its keys.
pub(crate) fn assert_usable(card: &mut SoftUsim, vectors: &Vectors, count: usize) {
    let (method, vectors): (_, Vec<_>) = match vectors {
        Vectors::Eutran(all) => {
            (Method::Eps, all.iter().map(|v| (v.challenge, &v.xres, v.kasme.clone())).collect())
        }
        Vectors::Utran(all) => {
            (Method::Umts, all.iter().map(|v| (v.challenge, &v.xres, v.root_key())).collect())
        }
    };
    assert_eq!(vectors.len(), count);
    let network = air(VectorKind::Eutran, 1).visited_plmn;
    for (challenge, xres, key) in vectors {
        let Ok(SimAnswer::Agreed(agreed)) = card.authenticate(&challenge) else {
            panic!("the card refused a vector");
        };
        assert_eq!(&agreed.res, xres);
        assert_eq!(method.root_key(&agreed.ck, &agreed.ik, &challenge, network), key);
    }
}

#[derive(Default)]
struct Records {
    sqn: Sqn,
    requesters: Vec<Requester>,
}

#[derive(Clone, Default)]
pub(crate) struct Hss(Arc<Mutex<Records>>);

impl Hss {
    pub(crate) fn start(config: ServerConfig) -> (Self, Server) {
        let hss = Self::default();
        let server = Server::start(config, hss.routes()).unwrap();
        (hss, server)
    }

    pub(crate) fn requesters(&self) -> Vec<Requester> {
        self.0.lock().unwrap().requesters.clone()
    }

    pub(crate) fn routes(&self) -> Routes {
        let (for_s6a, for_swx) = (self.clone(), self.clone());
        Routes::new()
            .serve(move |air: Air, from| {
                for_s6a.0.lock().unwrap().requesters.push(from);
                std::future::ready(for_s6a.answer(&air))
            })
            .serve(move |mar: Mar, from| {
                for_swx.0.lock().unwrap().requesters.push(from);
                let made = for_swx.make(mar.imsi, Method::Umts, Plmn::TEST, mar.count, mar.resync);
                std::future::ready(made)
            })
    }

    pub(crate) fn answer(&self, air: &Air) -> Result<Vectors, ResultCode> {
        let Air { imsi, visited_plmn, kind, count, resync } = *air;
        Ok(match kind {
            VectorKind::Eutran => {
                Vectors::Eutran(self.make(imsi, Method::Eps, visited_plmn, count, resync)?)
            }
            VectorKind::Utran => {
                Vectors::Utran(self.make(imsi, Method::Umts, visited_plmn, count, resync)?)
            }
        })
    }

    fn make<V: From<Vector>>(
        &self,
        imsi: Imsi,
        method: Method,
        network: Plmn,
        count: u8,
        resync: Option<Resync>,
    ) -> Result<Vec<V>, ResultCode> {
        if imsi.to_string() != IMSI {
            return Err(ResultCode::USER_UNKNOWN);
        }
        let sqn = &mut self.0.lock().unwrap().sqn;
        if let Some(Resync { rand, auts }) = resync {
            let reported = credentials().verify_auts(&rand, &auts);
            *sqn = reported.ok_or(ResultCode::AUTHENTICATION_DATA_UNAVAILABLE)?;
        }
        let next = |_| {
            *sqn = sqn.next(0).unwrap();
            let rand = u128::from(sqn.value()).to_be_bytes();
            credentials().vector(method, rand, *sqn, [0; 2], network).into()
        };
        Ok((0..count).map(next).collect())
    }
}

pub(crate) fn server_config() -> ServerConfig {
    ServerConfig {
        identity: identity(HSS),
        listen: ([127, 0, 0, 1], 0).into(),
        transport: Transport::Tcp,
        peers: vec![HSE.into()],
        relays: vec![RELAY.into()],
        tuning: tuning(),
    }
}

pub(crate) fn client_config(addresses: &[SocketAddr]) -> ClientConfig {
    ClientConfig {
        identity: identity(HSE),
        applications: vec![s6a::APPLICATION, swx::APPLICATION],
        peers: addresses.iter().map(|address| PeerConfig::new(address.to_string())).collect(),
        tuning: tuning(),
    }
}

/// A client, once all of its peers are open.
pub(crate) async fn connect(config: ClientConfig) -> Client {
    let client = Client::start(config).unwrap();
    all_open(&client).await;
    client
}

pub(crate) async fn all_open(client: &Client) {
    client.ready(PATIENCE).await.unwrap();
    eventually(|| client.peers().iter().all(|peer| peer.state.is_ok()).then_some(())).await;
}

/// Why the first peer is not open, once there is a reason.
pub(crate) async fn failure(client: &Client) -> LinkError {
    let reason = || client.peers().remove(0).state.err();
    eventually(|| reason().filter(|why| !matches!(why, LinkError::Connecting))).await
}

pub(crate) async fn eventually<T>(mut check: impl FnMut() -> Option<T>) -> T {
    soon(async {
        loop {
            match check() {
                Some(found) => return found,
                None => tokio::time::sleep(Duration::from_millis(2)).await,
            }
        }
    })
    .await
}

pub(crate) async fn soon<T>(work: impl Future<Output = T>) -> T {
    tokio::time::timeout(PATIENCE, work).await.expect("it never happened")
}

#[track_caller]
pub(crate) fn assert_says(error: impl ToString, parts: &[&str]) {
    let text = error.to_string();
    assert!(parts.iter().all(|part| text.contains(part)), "{parts:?} is not in: {text}");
}

/// Every command, a re-synchronisation on each, and a refusal, against a fresh [`Hss`].
pub(crate) async fn exercise(client: &Client) {
    for kind in [VectorKind::Eutran, VectorKind::Utran] {
        assert_usable(&mut card(0), &client.request(&air(kind, 3)).await.unwrap(), 3);
    }
    let quintets = client.request(&mar(2)).await.unwrap();
    let stale = quintets[0].challenge;
    assert_usable(&mut card(0), &Vectors::Utran(quintets), 2);

    let mut ahead = card(1 << 20);
    let request = Air { resync: refusal(&mut ahead, &stale), ..air(VectorKind::Eutran, 1) };
    assert_usable(&mut ahead, &client.request(&request).await.unwrap(), 1);
    let mut ahead = card(1 << 24);
    let request = Mar { resync: refusal(&mut ahead, &stale), ..mar(1) };
    assert_usable(&mut ahead, &Vectors::Utran(client.request(&request).await.unwrap()), 1);

    let stranger = Air { imsi: "001019999999999".parse().unwrap(), ..air(VectorKind::Eutran, 1) };
    let error = client.request(&stranger).await.unwrap_err();
    assert_eq!(error.result_code(), Some(ResultCode::USER_UNKNOWN));
    assert_says(error, &[HSS, "USER_UNKNOWN (3GPP 5001)", "add the IMSI"]);
}
