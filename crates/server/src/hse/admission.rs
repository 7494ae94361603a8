//! Admits a SIM, and gets its vector or its external key, without holding up the HSE.

use std::sync::Arc;

use simroot_best::hse::{Binding, Denial, Grant, Material, VectorRequest, Wanted};
use simroot_store::{Enterprise, Sim, Store};

use super::ExternalKeys;
use crate::offload::offload;
use crate::traffic::Fate;
use crate::vectors::{Need, Sources};

pub(crate) struct Admission {
    pub(crate) store: Arc<dyn Store>,
    pub(crate) sources: Arc<Sources>,
    pub(crate) external: Arc<ExternalKeys>,
}

/// A denial, and the cause that the device is not told.
pub(crate) struct Refusal {
    pub(super) denial: Denial,
    pub(super) fate: Fate,
}

impl From<Denial> for Refusal {
    fn from(denial: Denial) -> Self {
        Self { denial, fate: Fate::of_denial(denial) }
    }
}

/// A SIM that is served.
pub(super) struct Admitted {
    enterprise: i64,
    has_keys: bool,
}

impl Admission {
    /// Looks all their SIMs up at once, so that a flood of requests takes few threads.
    pub(super) async fn admit(
        &self,
        requests: Vec<VectorRequest>,
    ) -> impl Iterator<Item = (VectorRequest, Result<Admitted, Refusal>)> + use<> {
        let (imsis, wanted): (Vec<_>, Vec<_>) =
            requests.iter().map(|request| (request.imsi, request.enterprise.clone())).unzip();
        let verdicts = offload(&self.store, move |store| {
            let sims = store.sims_named(&imsis)?.into_iter().zip(wanted);
            Ok(sims.map(|(sim, wanted)| admit(store, sim, &wanted)).collect())
        });
        let verdicts: Vec<_> = verdicts.await.unwrap_or_else(|error| {
            tracing::error!("cannot look SIMs up: {error}");
            Vec::new()
        });
        let mut verdicts = verdicts.into_iter();
        requests.into_iter().map(move |request| {
            let verdict = match verdicts.next() {
                Some(Ok(verdict)) => verdict.map_err(|fate| {
                    tracing::debug!(imsi = %request.imsi, "refused a SIM: {}", fate.explanation());
                    Refusal { denial: Denial::NotEntitled, fate }
                }),
                Some(Err(error)) => {
                    tracing::error!(imsi = %request.imsi, "cannot look the SIM's shares up: {error}");
                    Err(Denial::Unavailable.into())
                }
                None => Err(Denial::Unavailable.into()),
            };
            (request, verdict)
        })
    }

    pub(super) async fn grant(
        &self,
        request: &VectorRequest,
        Admitted { enterprise, has_keys }: Admitted,
    ) -> Result<Grant, Refusal> {
        let &VectorRequest { imsi, serving_network, resynchronise, ref methods, .. } = request;
        if let Some(wanted) = &request.external {
            let key = self.external.salted(Binding { imsi, enterprise }, wanted).await?;
            return Ok(Grant { enterprise, material: Material::External(key) });
        }
        let need = Need { imsi, has_keys, methods, serving_network, resynchronise };
        Ok(Grant { enterprise, material: Material::Vector(self.sources.vector(&need).await?) })
    }
}

/// The inner error is why the SIM is not served.
fn admit(
    store: &dyn Store,
    sim: Option<Sim>,
    wanted: &Wanted,
) -> simroot_store::Result<Result<Admitted, Fate>> {
    let Some(sim) = sim else { return Ok(Err(Fate::UnknownSim)) };
    let is_wanted = |enterprise: &Enterprise| match wanted {
        Wanted::Named(name) => name.is_empty() || name == enterprise.name.as_bytes(),
        Wanted::Id(id) => *id == enterprise.id,
    };
    let enterprise = if is_wanted(&sim.enterprise) {
        Some(sim.enterprise.clone())
    } else {
        store.shares(sim.imsi)?.into_iter().find(is_wanted)
    };
    Ok(match enterprise {
        None => Err(Fate::WrongEnterprise),
        Some(_) if !sim.service.is_on() => Err(Fate::SimOff),
        Some(enterprise) if !enterprise.service.is_on() => Err(Fate::EnterpriseOff),
        Some(enterprise) => Ok(Admitted { enterprise: enterprise.id, has_keys: sim.has_keys }),
    })
}
