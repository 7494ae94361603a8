//! An HSS, over S6a (TS 33.163 4.6.1.1 steps 3 and 4), SWx or Zh.

use std::time::Duration;

use anyhow::Result;
use simroot_aka::{Agreed, Method, Vector};
use simroot_best::hse::Denial;
use simroot_diameter::s6a::{Air, VectorKind, Vectors};
use simroot_diameter::swx::Mar;
use simroot_diameter::{
    Application, Client, ClientConfig, EpsVector, Identity, PeerConfig, RequestError, ResultCode,
    Transport, Tuning, UmtsVector, zh,
};
use simroot_gba::Impi;

use super::Need;
use super::guard::{Failure, Slot};
use crate::auc::Quintet;
use crate::config::{ServerSetting, SourceSection};

/// Devices are turned away for as long as this after the HSS is back.
const RECONNECT_MAX: Duration = Duration::from_secs(5);

pub(super) const fn method_of(kind: VectorKind) -> Method {
    match kind {
        VectorKind::Eutran => Method::Eps,
        VectorKind::Utran => Method::Umts,
    }
}

pub(super) struct Hss {
    pub(super) client: Client,
}

impl Hss {
    pub(super) fn start(
        section: &SourceSection,
        identity: Identity,
        application: Application,
        max_outstanding: usize,
    ) -> Result<Self> {
        let transport = match &section.tls {
            Some(files) => Transport::Tls(files.clone()),
            None if section.sctp => Transport::Sctp,
            None => Transport::Tcp,
        };
        let peer = |server: &ServerSetting| {
            let mut peer = PeerConfig::new(server.url.0.address());
            (peer.transport, peer.origin_host) = (transport.clone(), server.origin_host.clone());
            peer.destination_realm = server.destination_realm.clone();
            peer.destination_host = server.destination_host.clone();
            peer
        };
        let default = Tuning::default();
        let tuning = Tuning {
            request_timeout: section.timeout(),
            watchdog: section.watchdog.map_or(default.watchdog, |span| span.0),
            reconnect_max: RECONNECT_MAX,
            max_outstanding,
            ..default
        };
        let peers = section.servers.iter().map(peer).collect();
        let config = ClientConfig { identity, applications: vec![application], peers, tuning };
        Ok(Self { client: Client::start(config)? })
    }

    /// Between one and `air.count` vectors, in the order of use.
    pub(super) async fn air(&self, slot: &Slot<'_>, air: &Air) -> Result<Vec<Vector>, Failure> {
        let answer = self.client.request(air).await;
        let eps =
            |v: &EpsVector| Vector::new(Method::Eps, v.challenge, v.xres.clone(), v.kasme.clone());
        let umts =
            |v: &UmtsVector| Vector::new(Method::Umts, v.challenge, v.xres.clone(), v.root_key());
        let vectors: Vec<_> = match answer.map_err(|error| failure(&error, air.resync.is_some()))? {
            Vectors::Eutran(vectors) => vectors.iter().map(eps).collect(),
            Vectors::Utran(vectors) => vectors.iter().map(umts).collect(),
        };
        vectors.iter().try_for_each(|vector| slot.check_fresh(air.imsi, &vector.challenge))?;
        Ok(vectors)
    }

    pub(super) async fn mar(&self, slot: &Slot<'_>, need: &Need<'_>) -> Result<Quintet, Failure> {
        let mar = Mar { imsi: need.imsi, count: 1, resync: need.resync() };
        let answer = self.client.request(&mar).await;
        let vectors = answer.map_err(|error| failure(&error, mar.resync.is_some()))?;
        let vector = vectors.first().cloned().ok_or(Denial::Unavailable)?;
        slot.check_fresh(need.imsi, &vector.challenge)?;
        Ok(vector.into())
    }

    /// A vector, and the GUSS as XML.
    pub(super) async fn zh(
        &self,
        slot: &Slot<'_>,
        impi: &Impi,
        need: &Need<'_>,
    ) -> Result<(Quintet, Option<Vec<u8>>), Failure> {
        let mar = zh::Mar { user: zh::User::Private(impi.clone()), resync: need.resync() };
        let answer = self.client.request(&mar).await;
        let answer = answer.map_err(|error| failure(&error, mar.resync.is_some()))?;
        slot.check_fresh(need.imsi, &answer.vector.challenge)?;
        Ok((answer.vector.into(), answer.guss))
    }
}

impl From<UmtsVector> for Quintet {
    fn from(UmtsVector { challenge, xres, ck, ik }: UmtsVector) -> Self {
        Self { challenge, expected: Agreed { res: xres, ck, ik } }
    }
}

pub(super) fn failure(error: &RequestError, sent_auts: bool) -> Failure {
    let denial = match error.result_code() {
        Some(
            ResultCode::USER_UNKNOWN
            | ResultCode::IDENTITY_UNKNOWN
            | ResultCode::UNKNOWN_EPS_SUBSCRIPTION
            | ResultCode::ROAMING_NOT_ALLOWED
            | ResultCode::RAT_NOT_ALLOWED
            | ResultCode::USER_NO_NON_3GPP_SUBSCRIPTION
            | ResultCode::RAT_TYPE_NOT_ALLOWED,
        ) => Denial::NotEntitled,
        // No code means a wrong MAC-S, so each HSS picks its own.
        Some(
            ResultCode::AUTHENTICATION_REJECTED
            | ResultCode::AUTHENTICATION_DATA_UNAVAILABLE
            | ResultCode::AUTH_SCHEME_NOT_SUPPORTED,
        ) if sent_auts => Denial::WrongAuts,
        _ => Denial::Unavailable,
    };
    Failure::new(denial, error)
}
