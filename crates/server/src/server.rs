//! Puts the operator's server together, and takes it down in order.

use std::net::SocketAddr;
use std::sync::Arc;
use std::thread::JoinHandle;

use anyhow::{Result, bail};
use simroot_crypto::sha256;
use tokio::runtime::Runtime;
use tokio::sync::{oneshot, watch};

use crate::api::{self, Api, Instance, Listener, Role};
use crate::auc::Auc;
use crate::config::Config;
use crate::data_dir::{DataDir, Endpoints, Kind};
use crate::delivery::Delivery;
use crate::eas_link::Couriers;
use crate::hse::{self, Admission, HseHandle, Links, Queue, Sockets};
use crate::metrics::Metrics;
use crate::nidd::{NonIp, Scef};
use crate::process::{GRACE, Options, open_store, reachable, stop_on_signals};
use crate::services::{Common, CoreNetwork, GbaServices};
use crate::traffic::Traffic;
use crate::{cluster, housekeeping, imports, study};

/// A running server. Dropping it stops it.
pub struct Server {
    endpoints: Endpoints,
    running: Option<Running>,
    data: DataDir,
}

struct Running {
    runtime: Runtime,
    stopping: watch::Sender<bool>,
    api: tokio::task::JoinHandle<()>,
    hse: HseHandle,
    hse_threads: Vec<JoinHandle<()>>,
    hse_ended: oneshot::Receiver<()>,
    gba: GbaServices,
    core: CoreNetwork,
    auc_thread: JoinHandle<()>,
}

/// An HSE whose links are up, and whose thread is yet to start.
struct LinkedHse {
    handle: HseHandle,
    queue: Queue,
    links: Links,
    eas: Option<SocketAddr>,
    scef: Option<Arc<Scef>>,
}

impl Server {
    /// Returns once every listener is ready and `endpoints.json` is written.
    pub fn start(options: &Options) -> Result<Self> {
        let config = &Config::chosen_by(options)?;
        let data = DataDir::open(&options.data, Kind::Server)?;
        let store = &open_store(&data, options)?;
        let operator_token = sha256(&[data.operator_token()?.as_bytes()]);

        let runtime = Runtime::new()?;
        let (metrics, stopping) = (&Metrics::default(), watch::Sender::new(false));
        if options.handle_signals {
            runtime.block_on(async { stop_on_signals(stopping.clone()) })?;
        }
        let any_port = options.any_port;
        let common = Common { config, store, metrics, any_port, stopping: &stopping };
        let sockets = Sockets::bind(config.hse.listen.as_deref(), any_port)?;
        let listener = Listener::bind("api.", config.api.listen, config.api.tls.as_ref(), any_port);
        let listener = runtime.block_on(listener)?;

        let auc_ind = config.auc.ind.0 as u8;
        let (auc, auc_thread) = Auc::start(store.clone(), auc_ind)?;
        let core = runtime.block_on(CoreNetwork::start(common, auc))?;
        let gba = runtime.block_on(GbaServices::start(common, &core.bsf))?;
        let linked = LinkedHse::start(common, sockets, &core, &runtime)?;
        let esp = runtime.block_on(study::start_esp(common, linked.handle.clone()))?;
        let endpoints = Endpoints { esp, ..endpoints(config, &listener, &linked, &core, &gba)? };

        let LinkedHse { handle: hse, queue, links, scef, .. } = linked;
        let (bmsc, push_naf) = (gba.broadcast.bmsc.clone(), gba.push_naf.clone());
        let has_study = config.experimental.is_some();
        let role = Role::Hse { hse: hse.clone(), scef, bmsc, auc_ind, push_naf, has_study };
        let (section, tasks) = (&config.integrations, runtime.handle());
        let delivery = Delivery::start(
            store.clone(),
            role.clone(),
            section,
            config.retention,
            metrics,
            tasks,
        )?;
        let (alive, hse_ended) = oneshot::channel();
        let hse_threads =
            hse::start(config.policy(), store.clone(), links, (hse.clone(), queue), tasks, alive)?;
        start_upkeep(common, &hse, &runtime);

        let router = api::router(Api {
            store: store.clone(),
            role,
            delivery,
            metrics: metrics.clone(),
            operator_token,
            instance: Instance::new(serde_json::to_value(&endpoints)?, data.scratch()).into(),
            stopping: stopping.subscribe(),
        })?;
        let api = runtime.spawn(listener.serve(router, stopping.subscribe()));

        let running =
            Running { runtime, stopping, api, hse, hse_threads, hse_ended, gba, core, auc_thread };
        let server = Self { endpoints, running: Some(running), data };
        server.data.announce(&server.endpoints)?;
        tracing::info!(emsdp = ?server.endpoints.emsdp_all, api = server.endpoints.api, "ready");
        Ok(server)
    }

    /// Where it listens.
    pub fn endpoints(&self) -> &Endpoints {
        &self.endpoints
    }

    /// Serves until a signal comes, then stops.
    pub fn run(mut self) -> Result<()> {
        let Some(Running { runtime, stopping, hse_ended, .. }) = &mut self.running else {
            return Ok(());
        };
        let mut stop = stopping.subscribe();
        runtime.block_on(async {
            tokio::select! {
                _ = stop.wait_for(|&stop| stop) => Ok(()),
                _ = hse_ended => bail!("the HSE's thread ended; all that was receipted is stored, so start the server again"),
            }
        })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if let Some(running) = self.running.take() {
            running.stop();
        }
    }
}

impl Running {
    fn stop(self) {
        self.stopping.send_replace(true);
        self.runtime.block_on(async {
            let _ = tokio::time::timeout(GRACE, self.api).await;
            self.hse.stop().await;
            self.core.stop_after(self.gba).await;
        });
        // The HSE needs the runtime to its end, and the AuC outlives the runtime's tasks.
        self.hse_threads.into_iter().for_each(|thread| _ = thread.join());
        drop(self.runtime);
        let _ = self.auc_thread.join();
        tracing::info!("stopped");
    }
}

impl LinkedHse {
    fn start(
        Common { config, store, metrics, any_port, stopping }: Common<'_>,
        sockets: Sockets,
        core: &CoreNetwork,
        runtime: &Runtime,
    ) -> Result<Self> {
        let traffic = Traffic::start(store.clone(), &sockets, metrics, runtime.handle());
        let (handle, queue) = HseHandle::new(store.clone(), traffic);
        let admission = Arc::new(Admission {
            store: store.clone(),
            sources: core.sources.clone(),
            external: core.external_keys.clone(),
        });
        let (mut couriers, mut eas) = (Couriers::default(), None);
        if let Some(section) = &config.eas {
            let (store, hse, stopping) = (store.clone(), handle.clone(), stopping.subscribe());
            let started =
                runtime.block_on(Couriers::start(section, store, hse, any_port, stopping))?;
            (couriers, eas) = (started.0, Some(started.1));
        }
        let (mut non_ip, mut scef) = (NonIp::default(), None);
        if let Some(section) = &config.nidd {
            let (store, hse, stopping) = (store.clone(), handle.clone(), stopping.subscribe());
            let started =
                runtime.block_on(NonIp::start(section, store, hse, any_port, stopping))?;
            (non_ip, scef) = (started.0, Some(started.1));
        }
        let links = Links { sockets, admission, couriers, non_ip, metrics: metrics.clone() };
        Ok(Self { handle, queue, links, eas, scef })
    }
}

fn start_upkeep(Common { config, store, .. }: Common<'_>, hse: &HseHandle, runtime: &Runtime) {
    runtime.spawn(imports::look_after(store.clone(), hse.clone()));
    if store.cluster().is_some() {
        runtime.spawn(cluster::watch_uplinks(store.clone(), hse.clone()));
        runtime.spawn(cluster::keep_order(store.clone()));
    }
    runtime.spawn(housekeeping::run(store.clone(), config.retention));
}

fn endpoints(
    config: &Config,
    api: &Listener,
    hse: &LinkedHse,
    core: &CoreNetwork,
    gba: &GbaServices,
) -> Result<Endpoints> {
    let emsdp_all: Vec<_> = hse.links.sockets.addresses().into_iter().map(reachable).collect();
    Ok(Endpoints {
        emsdp: emsdp_all[0],
        emsdp_all,
        api: api.url.clone(),
        api_fingerprint: api.fingerprint(),
        esp: None,
        s6a: core.serving.s6a_address(),
        sbi: core.serving.sbi_url(),
        ub: gba.bsf.ub.clone(),
        zn: gba.bsf.zn_address(),
        forward_auth: gba.bsf.forward_auth.clone(),
        bsf_domain: core.bsf.domain().into(),
        bmsc: gba.broadcast.url.clone(),
        bmsc_delivery: gba.broadcast.delivery_url.clone(),
        bmsc_mikey: gba.broadcast.mikey,
        push_naf: gba.push_endpoints.clone(),
        key_centre: gba.key_centre.address,
        key_centre_naf_id: hex::encode(&*gba.key_centre.naf_id),
        hse_naf_id: hex::encode(&*config.hse_naf_id()?),
        eas: hse.eas.map(|address| format!("https://{address}")),
        nidd: hse.scef.as_ref().map(|scef| scef.notification_url.clone()),
    })
}
