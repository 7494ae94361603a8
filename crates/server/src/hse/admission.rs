//! Admits a SIM, and gets its vector, without holding up the HSE.

use std::sync::Arc;

use simroot_best::hse::{Denial, Grant, VectorRequest};
use simroot_store::{Sim, Store};

use crate::vectors::{Need, Sources};

pub(crate) struct Admission {
    pub(crate) store: Arc<dyn Store>,
    pub(crate) sources: Arc<Sources>,
}

impl Admission {
    pub(crate) async fn grant(&self, request: &VectorRequest) -> Result<Grant, Denial> {
        let &VectorRequest { imsi, method, resynchronise, .. } = request;
        let sim = self.admit(request).await?;
        let need = Need {
            imsi,
            has_keys: sim.has_keys,
            methods: &[method],
            serving_network: None,
            resynchronise,
        };
        let vector = self.sources.vector(&need).await?;
        Ok(Grant { enterprise: sim.enterprise.id, vector })
    }

    async fn admit(&self, request: &VectorRequest) -> Result<Sim, Denial> {
        let (store, imsi) = (self.store.clone(), request.imsi);
        let sim = tokio::task::spawn_blocking(move || store.sim(imsi))
            .await
            .map_err(|_| Denial::Unavailable)?;
        let sim = sim.map_err(|error| {
            tracing::error!(%imsi, "cannot look the SIM up: {error}");
            Denial::Unavailable
        })?;
        let names_another = |sim: &Sim| {
            !request.enterprise.is_empty() && request.enterprise != sim.enterprise.name.as_bytes()
        };
        let cause = match sim {
            None => "it is unknown",
            Some(sim) if !sim.service.is_on() => "its service is off",
            Some(sim) if !sim.enterprise.service.is_on() => "its enterprise's service is off",
            Some(sim) if names_another(&sim) => "it names an enterprise that it is not assigned to",
            Some(sim) => return Ok(sim),
        };
        tracing::debug!(%imsi, "refused a SIM: {cause}");
        Err(Denial::NotEntitled)
    }
}
