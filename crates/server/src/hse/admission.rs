//! Admits a SIM, and gets its vector, without holding up the HSE.

use std::sync::Arc;

use simroot_aka::Imsi;
use simroot_best::hse::{Denial, Grant, VectorRequest, Wanted};
use simroot_store::{Enterprise, Sim, Store};

use crate::offload::offload;
use crate::vectors::{Need, Sources};

pub(crate) struct Admission {
    pub(crate) store: Arc<dyn Store>,
    pub(crate) sources: Arc<Sources>,
}

impl Admission {
    pub(crate) async fn grant(&self, request: &VectorRequest) -> Result<Grant, Denial> {
        let &VectorRequest { imsi, serving_network, resynchronise, ref methods, .. } = request;
        let wanted = request.enterprise.clone();
        let admitted = offload(&self.store, move |store| admit(store, imsi, &wanted))
            .await
            .map_err(|error| {
                tracing::error!(%imsi, "cannot look the SIM up: {error}");
                Denial::Unavailable
            })?;
        let (sim, enterprise) = admitted.map_err(|cause| {
            tracing::debug!(%imsi, "refused a SIM: {cause}");
            Denial::NotEntitled
        })?;
        let need = Need { imsi, has_keys: sim.has_keys, methods, serving_network, resynchronise };
        Ok(Grant { enterprise, vector: self.sources.vector(&need).await? })
    }
}

/// The SIM and the enterprise's ID, or why it is not served.
fn admit(
    store: &dyn Store,
    imsi: Imsi,
    wanted: &Wanted,
) -> simroot_store::Result<Result<(Sim, i64), &'static str>> {
    let Some(sim) = store.sim(imsi)? else { return Ok(Err("it is unknown")) };
    let is_wanted = |enterprise: &Enterprise| match wanted {
        Wanted::Named(name) => name.is_empty() || name == enterprise.name.as_bytes(),
        Wanted::Id(id) => *id == enterprise.id,
    };
    let enterprise = if is_wanted(&sim.enterprise) {
        Some(sim.enterprise.clone())
    } else {
        store.shares(imsi)?.into_iter().find(is_wanted)
    };
    Ok(match enterprise {
        None => Err("it names an enterprise that it is not assigned to"),
        Some(_) if !sim.service.is_on() => Err("its service is off"),
        Some(enterprise) if !enterprise.service.is_on() => Err("its enterprise's service is off"),
        Some(enterprise) => Ok((sim, enterprise.id)),
    })
}
