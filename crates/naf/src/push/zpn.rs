//! GPIs from a BSF over Diameter: Zpn, or through a Zn-Proxy (TS 33.223 4.3.7, 4.3.8).

use std::time::Duration;

use simroot_diameter::zpn::{APPLICATION, Gpa, Gpr};
use simroot_diameter::{
    Client, ClientConfig, Identity, PeerConfig, RequestError, ResultCode, Resync, SetupError,
    Tuning,
};

use super::{PushError, PushInfo, PushRequest, SyncReport, UeId};

/// A Push-NAF's link to a BSF, or to its own network's Zn-Proxy.
#[derive(Clone, Debug)]
pub struct Zpn(Client);

impl Zpn {
    /// Starts to connect to `peers`, the most preferred first. It needs a tokio runtime.
    pub fn start(identity: Identity, peers: Vec<PeerConfig>) -> Result<Self, SetupError> {
        let (applications, tuning) = (vec![APPLICATION], Tuning::default());
        Client::start(ClientConfig { identity, applications, peers, tuning }).map(Self)
    }

    /// Waits for a connection. Until there is one, no GPI can be had.
    pub async fn ready(&self, limit: Duration) -> Result<(), PushError> {
        self.0.ready(limit).await.map_err(refusal)
    }

    /// A GPI from the BSF of `realm`, or else from the peer's configured destination.
    pub async fn push_info(
        &self,
        request: &PushRequest,
        realm: Option<&str>,
    ) -> Result<PushInfo, PushError> {
        let answer = self.0.request_in(realm, &Gpr::from(request)).await;
        let Gpa { gpi, mut keys } = answer.map_err(refusal)?;
        keys.expires.get_or_insert(request.terms.expires);
        let keys = crate::zn::read_answer(PushInfo::name(&gpi, request)?, keys)?;
        Ok(PushInfo { gpi, keys })
    }

    /// Takes leave of the peers.
    pub async fn shutdown(&self) {
        self.0.shutdown().await;
    }
}

fn refusal(error: RequestError) -> PushError {
    match error.result_code() {
        Some(ResultCode::IDENTITY_UNKNOWN) => PushError::UnknownIdentity,
        Some(ResultCode::AUTHENTICATION_REJECTED) => PushError::WrongAuts,
        Some(ResultCode::NOT_AUTHORIZED | ResultCode::AUTHORIZATION_REJECTED) => {
            PushError::Forbidden(error.to_string())
        }
        _ => PushError::Unavailable(error.to_string()),
    }
}

#[doc(hidden)]
impl From<&PushRequest> for Gpr {
    fn from(request: &PushRequest) -> Self {
        let PushRequest { ue_id, terms, app_label, mode, wants_impi, gsids, resync } =
            request.clone();
        let (ue_id, is_public) = ue_id.parts();
        let resync = resync.map(|SyncReport { rand, auts }| Resync { rand, auts });
        Self { ue_id, is_public, app_label, terms, mode, wants_impi, gsids, resync }
    }
}

#[doc(hidden)]
impl From<Gpr> for PushRequest {
    fn from(gpr: Gpr) -> Self {
        let Gpr { ue_id, is_public, app_label, terms, mode, wants_impi, gsids, resync } = gpr;
        let ue_id = if is_public { UeId::Public(ue_id) } else { UeId::Private(ue_id) };
        let resync = resync.map(|Resync { rand, auts }| SyncReport { rand, auts });
        Self { ue_id, terms, app_label, mode, wants_impi, gsids, resync }
    }
}
