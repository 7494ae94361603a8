//! Where vectors come from, which `docs/core-network.md` describes.

mod cache;
mod diameter;
mod gba;
mod guard;
mod meter;
mod nudm;
mod public_identity;
mod reveal;
mod source;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use simroot_aka::{Auts, Imsi, Method, Plmn, Vector};
use simroot_best::hse::Denial;
use simroot_diameter::Resync;
use simroot_diameter::s6a::Air;
use simroot_store::{Sim, Store};
use tokio::task::JoinSet;

use crate::Config;
use crate::auc::{Auc, Query, Quintet};
use crate::config::SourceSection;
use crate::metrics::{Metrics, vector_outcome};
use crate::offload::offload;
use crate::study::Emks;
pub(crate) use gba::{GbaNeed, GbaVector};
pub(crate) use guard::{Failure, Log};
use meter::Meter;
pub(crate) use nudm::{messages, read_token};
use reveal::LocalKeys;
use source::{Backend, Source};

/// How long a starting server waits for its first connections.
const FIRST_CONNECTION: Duration = Duration::from_secs(2);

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

impl Need<'_> {
    /// What `method` binds its key to. With the serving network in K_ASME, a visited MME could
    /// fetch the same key (TR 33.863 6.3.2.1).
    fn network(&self, method: Method, home_network: Plmn) -> Plmn {
        self.serving_network.filter(|_| method.is_5g()).unwrap_or(home_network)
    }

    fn resync(&self) -> Option<Resync> {
        self.resynchronise.map(|(rand, auts)| Resync { rand, auts })
    }
}

pub(crate) struct Sources {
    store: Arc<dyn Store>,
    auc: Auc,
    home_network: Plmn,
    built_in: Source,
    configured: Vec<Source>,
    /// Indexes of `configured`. The empty prefix is that of the source for SIMs without keys.
    by_prefix: HashMap<String, usize>,
    /// The same for the BSF, if it has sources of its own.
    bsf_by_prefix: HashMap<String, usize>,
    local_keys: LocalKeys,
    log: Log,
    meter: Meter,
    metrics: Metrics,
}

impl Sources {
    /// Starts to connect. It must be called within a tokio runtime.
    pub(crate) fn start(
        config: &Config,
        store: Arc<dyn Store>,
        auc: Auc,
        metrics: &Metrics,
    ) -> Result<Self> {
        let share = config.share_of_awaited();
        let mut configured = Vec::new();
        let mut start = |setting: &str, sections: &[SourceSection]| {
            let mut by_prefix = HashMap::new();
            for (number, section) in (1..).zip(sections) {
                let (index, source) =
                    (configured.len(), Source::start(section, config, &store, &auc, share));
                configured.push(source.with_context(|| format!("source {number} of {setting}"))?);
                let prefixes = section.imsi_prefixes.iter().map(|prefix| prefix.0.0.clone());
                let fallback = section.imsi_prefixes.is_empty().then(String::new);
                by_prefix.extend(prefixes.chain(fallback).map(|prefix| (prefix, index)));
            }
            anyhow::Ok(by_prefix)
        };
        let by_prefix = start("vectors", &config.vectors)?;
        let bsf_by_prefix = start("bsf.vectors", &config.bsf.vectors)?;
        Ok(Self {
            local_keys: LocalKeys::new(store.clone()),
            built_in: Source::built_in(auc.clone(), config),
            home_network: config.home_network(),
            log: Log::default(),
            meter: Meter::new(metrics),
            metrics: metrics.clone(),
            store,
            auc,
            configured,
            by_prefix,
            bsf_by_prefix,
        })
    }

    /// A vector of the first of `need.methods` that the SIM's source can serve.
    pub(crate) async fn vector(&self, need: &Need<'_>) -> Result<Vector, Denial> {
        let source =
            self.route(need.imsi, need.has_keys).ok_or_else(|| self.unrouted(need.imsi))?;
        self.metered(source, need.imsi, source.vector(need, self.home_network)).await
    }

    fn unrouted(&self, imsi: Imsi) -> Denial {
        let cause = "it has no keys here and no other source; import its keys, or name its HSS with --vectors or [[vectors]]";
        self.log
            .report(format_args!("no vector for {imsi}"), Failure::new(Denial::Unsupported, cause))
    }

    async fn metered<T>(
        &self,
        source: &Source,
        imsi: Imsi,
        fetch: impl Future<Output = Result<T, Failure>>,
    ) -> Result<T, Denial> {
        let (started, vector) = (Instant::now(), fetch.await);
        let vector = vector.map_err(|failure| source.report(imsi, failure));
        self.meter.count(source, vector_outcome(&vector), started.elapsed());
        vector
    }

    /// For a peer on S6a: from the built-in AuC, or as the EMKS.
    pub(crate) async fn answer_air(
        &self,
        air: &Air,
        study: Option<&Emks>,
    ) -> Result<Vec<Vector>, Denial> {
        let vectors = self.vectors_for_peer(air, study).await;
        self.metrics.request("auc", "s6a", vector_outcome(&vectors));
        vectors
    }

    async fn vectors_for_peer(
        &self,
        air: &Air,
        study: Option<&Emks>,
    ) -> Result<Vec<Vector>, Denial> {
        let (imsi, source) = (air.imsi, self.admit(air.imsi).await?);
        match &source.backend {
            Backend::Auc { .. } => {
                let method = diameter::method_of(air.kind);
                let resynchronise = air.resync.map(|resync| (resync.rand, resync.auts));
                let query = Query { imsi, method, count: air.count, resynchronise };
                let mut quintets = self.auc.quintets(query).await?;
                if let Some(emks) = study {
                    emks.take_keys(imsi, method, &mut quintets).await?;
                }
                Ok(quintets
                    .iter()
                    .map(|quintet| quintet.vector(method, air.visited_plmn))
                    .collect())
            }
            Backend::S6a { hss, cache: Some(cache) } => cache
                .vectors(hss, &source.guard, air)
                .await
                .map_err(|failure| source.report(imsi, failure)),
            _ => Err(Denial::NotEntitled),
        }
    }

    /// For a peer on the SBI: from the built-in AuC alone.
    pub(crate) async fn answer_best_av(&self, query: Query) -> Result<Quintet, Denial> {
        let quintet = match self.admit(query.imsi).await.map(|source| &source.backend) {
            Ok(Backend::Auc { .. }) => self.auc.quintet(query).await,
            Ok(_) => Err(Denial::NotEntitled),
            Err(denial) => Err(denial),
        };
        self.metrics.request("auc", "sbi", vector_outcome(&quintet));
        quintet
    }

    /// Gives each HSS a moment to connect, so that the first devices are not turned away.
    pub(crate) async fn await_first_connections(&self) {
        let waits = self.clients().map(|client| async move {
            // The client logs why it has no connection, and keeps trying.
            let _ = client.ready(FIRST_CONNECTION).await;
        });
        JoinSet::from_iter(waits).join_all().await;
    }

    /// Sends each HSS a DPR.
    pub(crate) async fn disconnect(&self) {
        let farewells = self.clients().map(|client| async move { client.shutdown().await });
        JoinSet::from_iter(farewells).join_all().await;
    }

    fn clients(&self) -> impl Iterator<Item = simroot_diameter::Client> {
        self.configured.iter().filter_map(|source| match &source.backend {
            Backend::S6a { hss, .. } | Backend::Swx(hss) | Backend::Zh(hss) => {
                Some(hss.client.clone())
            }
            _ => None,
        })
    }

    fn route(&self, imsi: Imsi, has_keys: bool) -> Option<&Source> {
        self.route_by(&self.by_prefix, imsi, has_keys)
    }

    fn route_by(
        &self,
        by_prefix: &HashMap<String, usize>,
        imsi: Imsi,
        has_keys: bool,
    ) -> Option<&Source> {
        let digits = imsi.to_string();
        let listed =
            |len: usize| by_prefix.get(&digits[..len]).map(|&index| &self.configured[index]);
        let source = (1..=digits.len()).rev().find_map(listed);
        let source = source.or(has_keys.then_some(&self.built_in)).or_else(|| listed(0));
        source.filter(|source| has_keys || !matches!(source.backend, Backend::Auc { .. }))
    }

    /// The source of a SIM that a peer may have vectors for. Peers are not told why there is none.
    async fn admit(&self, imsi: Imsi) -> Result<&Source, Denial> {
        let sim = stored(&self.store, move |store| store.sim(imsi)).await;
        let sim =
            sim.map_err(|failure| self.log.report(format_args!("no vector for {imsi}"), failure))?;
        let is_on = |sim: &Sim| sim.service.is_on() && sim.enterprise.service.is_on();
        sim.filter(is_on).and_then(|sim| self.route(imsi, sim.has_keys)).ok_or(Denial::NotEntitled)
    }
}

/// Runs a store's method where it may block.
async fn stored<T: Send + 'static>(
    store: &Arc<dyn Store>,
    work: impl FnOnce(&dyn Store) -> simroot_store::Result<T> + Send + 'static,
) -> Result<T, Failure> {
    offload(store, work).await.map_err(Failure::unavailable)
}
