//! Sending a SUCI in place of the IMSI (6.2.6.1.1; TS 33.501 6.12.2).

#[cfg(feature = "suci")]
use simroot_aka::HomeNetworkPublicKey;
use simroot_aka::{Imsi, RoutingIndicator, Suci};
#[cfg(feature = "suci")]
use simroot_crypto::{Secret, sha256};

use super::{Error, State};
use crate::Timestamp;

/// How a device makes its SUCIs.
#[derive(Clone, Debug)]
pub struct Concealment {
    mnc_len: u8,
    routing: RoutingIndicator,
    /// The home network's key, and the seed of the next ephemeral key.
    #[cfg(feature = "suci")]
    key: Option<(HomeNetworkPublicKey, Secret<Self, 32>)>,
}

impl Concealment {
    /// The null scheme, which has a SUCI's form and hides nothing. `mnc_len` is 2 or 3.
    pub fn null(mnc_len: u8, routing: RoutingIndicator) -> Self {
        Self {
            mnc_len,
            routing,
            #[cfg(feature = "suci")]
            key: None,
        }
    }

    /// Profile A or B, as `key` says. `entropy` must be random and new at every start-up; each
    /// handshake then has a SUCI that cannot be linked to another.
    #[cfg(feature = "suci")]
    pub fn with_key(
        mnc_len: u8,
        routing: RoutingIndicator,
        key: HomeNetworkPublicKey,
        entropy: [u8; 32],
    ) -> Self {
        Self { mnc_len, routing, key: Some((key, Secret::new(entropy))) }
    }

    fn next_suci(&mut self, imsi: Imsi) -> Option<Suci> {
        #[cfg(feature = "suci")]
        if let Some((key, seed)) = &mut self.key {
            let [ephemeral, next] =
                [1, 2].map(|purpose| Secret::new(sha256(&[seed.expose(), &[purpose]])));
            *seed = next;
            return Suci::conceal(imsi, self.mnc_len, self.routing, key, ephemeral.expose()).ok();
        }
        Suci::null(imsi, self.mnc_len, self.routing).ok()
    }
}

impl State {
    /// Gives the handshake its SUCI, if the device uses them.
    pub(super) fn conceal_identity(&mut self, now: Timestamp) -> Result<(), Error> {
        let (Some(concealment), Some(handshake)) =
            (&mut self.config.concealment, &mut self.handshake)
        else {
            return Ok(());
        };
        handshake.suci = concealment.next_suci(self.config.imsi);
        if handshake.suci.is_none() {
            handshake.retry.sent(now, self.config.backoff, 0);
            return Err(Error::Concealment);
        }
        Ok(())
    }
}
