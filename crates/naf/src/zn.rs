//! Keys from a BSF over Diameter (TS 29.109 5.2).
//!
//! ```no_run
//! use simroot_naf::zn::{Identity, PeerConfig, Zn};
//!
//! # async fn connect() -> Result<(), Box<dyn std::error::Error>> {
//! let us = Identity::new("naf.example.org", "example.org");
//! let bsf = Zn::start(us, vec![PeerConfig::new("127.0.0.1:7172")], Default::default())?;
//! bsf.ready(std::time::Duration::from_secs(5)).await?;
//! # Ok(()) }
//! ```

use std::time::Duration;

use simroot_diameter::zn::{APPLICATION, Bia, Bir};
use simroot_diameter::{Client, ClientConfig, RequestError, ResultCode, Tuning};
pub use simroot_diameter::{Identity, PeerConfig, SetupError, Transport};
use simroot_gba::{Btid, NafId};

use crate::{Credential, Guss, KeyError, KeySource, NafKeys, Query, Subscriber, Uss};

/// A NAF's link to a BSF.
#[derive(Clone, Debug)]
pub struct Zn {
    client: Client,
    query: Query,
}

impl Zn {
    /// Starts to connect to `peers`, the most preferred first. It needs a tokio runtime.
    pub fn start(
        identity: Identity,
        peers: Vec<PeerConfig>,
        query: Query,
    ) -> Result<Self, SetupError> {
        let (applications, tuning) = (vec![APPLICATION], Tuning::default());
        Ok(Self {
            client: Client::start(ClientConfig { identity, applications, peers, tuning })?,
            query,
        })
    }

    /// Waits for a connection. Until there is one, no key can be had.
    pub async fn ready(&self, limit: Duration) -> Result<(), KeyError> {
        self.client.ready(limit).await.map_err(refusal)
    }

    /// The keys of a bootstrap.
    pub async fn keys(&self, btid: &Btid, naf_id: &NafId) -> Result<NafKeys, KeyError> {
        let Query { gsids, gba_u_aware } = self.query.clone();
        let request = Bir { btid: btid.clone(), naf_id: naf_id.clone(), gsids, gba_u_aware };
        read_answer(btid.clone(), self.client.request(&request).await.map_err(refusal)?)
    }

    /// Takes leave of the peers.
    pub async fn shutdown(&self) {
        self.client.shutdown().await;
    }
}

impl KeySource for Zn {
    type Identity = Subscriber;

    async fn credential(
        &self,
        username: &str,
        naf_id: &NafId,
    ) -> Result<Credential<Subscriber>, KeyError> {
        self.keys(&username.parse().or(Err(KeyError::Unknown))?, naf_id).await?.into_credential()
    }
}

fn refusal(error: RequestError) -> KeyError {
    match error.result_code() {
        Some(ResultCode::TRANSACTION_IDENTIFIER_INVALID) => KeyError::Unknown,
        Some(ResultCode::NOT_AUTHORIZED) => KeyError::Forbidden(error.to_string()),
        _ => KeyError::Unavailable(error.to_string()),
    }
}

pub(crate) fn read_answer(btid: Btid, answer: Bia) -> Result<NafKeys, KeyError> {
    let Bia { impi, key, internal_key, expires, created, uss } = answer;
    let guss = uss.map(|xml| Guss::from_xml(&xml)).transpose();
    let uss =
        guss.map_err(|error| KeyError::Unavailable(error.to_string()))?.unwrap_or_default().uss;
    Ok(NafKeys::new(
        key,
        internal_key,
        Subscriber { impi, created, uss, ..Subscriber::until(btid, expires) },
    ))
}

#[doc(hidden)]
impl From<NafKeys> for Bia {
    fn from(NafKeys { key, internal_key, subscriber }: NafKeys) -> Self {
        let Subscriber { impi, created, expires, uss, .. } = subscriber;
        let uss = (!uss.is_empty()).then(|| Uss::list_to_xml(&uss).into());
        Self { impi, key, internal_key, expires: Some(expires), created, uss }
    }
}
