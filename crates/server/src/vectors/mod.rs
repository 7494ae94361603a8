//! Where vectors come from.

use simroot_aka::{Auts, Imsi, Method, Plmn, Vector};
use simroot_best::hse::Denial;

use crate::auc::{Auc, Query};

/// A vector that the HSE needs for a SIM that it has admitted.
pub(crate) struct Need<'a> {
    pub(crate) imsi: Imsi,
    /// The built-in AuC has the SIM's keys.
    pub(crate) has_keys: bool,
    /// What the device takes, the most wanted first.
    pub(crate) methods: &'a [Method],
    /// Present whenever `methods` has one of 5G's, whose keys are bound to it.
    pub(crate) serving_network: Option<Plmn>,
    pub(crate) resynchronise: Option<([u8; 16], Auts)>,
}

pub(crate) struct Sources {
    pub(crate) auc: Auc,
    pub(crate) home_network: Plmn,
}

impl Sources {
    /// The IMSI behind a SUCI, as far as that needs no key.
    pub(crate) async fn reveal(&self, suci: &simroot_aka::Suci) -> Result<Imsi, Denial> {
        suci.reveal(None).map_err(|_| Denial::NotEntitled)
    }
    pub(crate) async fn vector(&self, need: &Need<'_>) -> Result<Vector, Denial> {
        let &Need { imsi, has_keys, methods, serving_network, resynchronise } = need;
        let &method = methods.first().filter(|_| has_keys).ok_or(Denial::Unsupported)?;
        let network = serving_network.filter(|_| method.is_5g()).unwrap_or(self.home_network);
        self.auc.vector(Query { imsi, method, network, resynchronise }).await
    }
}
