//! Puts the parts together, and takes them down in order.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use simroot_crypto::sha256;
use simroot_store::{Sqlite, Store};
use tokio::net::TcpListener;
use tokio::runtime::Runtime;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::{oneshot, watch};
use zeroize::Zeroizing;

use crate::api::{self, Api};
use crate::auc::Auc;
use crate::data_dir::{DataDir, Endpoints, parse_master_key};
use crate::hse::{self, Admission, HseHandle, Sockets};
use crate::serving::Serving;
use crate::vectors::Sources;
use crate::{Config, housekeeping};

/// How long requests in progress get to finish.
const GRACE: Duration = Duration::from_secs(3);

/// How to start a server.
#[derive(Default)]
pub struct Options {
    /// The data folder, which is created if need be.
    pub data: PathBuf,
    /// The configuration file. Default: `simroot.toml` in the data folder, if it is there.
    pub config: Option<PathBuf>,
    /// Let the system choose every port.
    pub any_port: bool,
    /// The database is a restored copy, or may otherwise have lost writes.
    pub restored: bool,
    /// Where the vectors of SIMs without keys come from, such as `s6a://HOST:PORT`.
    pub vectors: Option<String>,
    /// 64 hex digits. Default: the key in the data folder.
    pub master_key: Option<Zeroizing<String>>,
    /// Stop on SIGTERM and SIGINT, in [`Server::run`].
    pub handle_signals: bool,
}

/// A running server. Dropping it stops it.
pub struct Server {
    endpoints: Endpoints,
    running: Option<Running>,
    data: DataDir,
}

struct Running {
    runtime: Runtime,
    hse: HseHandle,
    api: tokio::task::JoinHandle<()>,
    serving: Serving,
    sources: Arc<Sources>,
    threads: Vec<JoinHandle<()>>,
    stopping: watch::Sender<bool>,
    hse_ended: oneshot::Receiver<()>,
}

impl Server {
    /// Returns once every listener is ready and `endpoints.json` is written.
    pub fn start(options: &Options) -> Result<Self> {
        let config = options.config.clone().or_else(|| DataDir::default_config(&options.data));
        let mut config = config.map(|path| Config::load(&path)).transpose()?.unwrap_or_default();
        if let Some(url) = &options.vectors {
            config.take_vectors_from(url).context("cannot use --vectors")?;
        }
        let data = DataDir::open(&options.data)?;
        let store = open_store(&data, options)?;
        let operator_token = sha256(&[data.operator_token()?.as_bytes()]);

        let runtime = Runtime::new()?;
        let stopping = watch::Sender::new(false);
        if options.handle_signals {
            runtime.block_on(async { stop_on_signals(stopping.clone()) })?;
        }
        let sockets = Sockets::bind(config.hse.listen.as_deref(), options.any_port)?;
        let listener = runtime.block_on(listen(config.api.listen, options.any_port))?;
        let emsdp_all: Vec<_> = sockets.addresses().into_iter().map(reachable).collect();
        let api_url = format!("http://{}", reachable(listener.local_addr()?));

        let (auc, auc_thread) = Auc::start(store.clone(), config.auc.ind.0 as u8)?;
        let (sources, serving) = runtime.block_on(async {
            let sources = Arc::new(Sources::start(&config, store.clone(), auc)?);
            let serving = Serving::start(&config, &sources, options.any_port, &stopping).await?;
            sources.await_first_connections().await;
            anyhow::Ok((sources, serving))
        })?;
        let (s6a, sbi) = (serving.s6a_address(), serving.sbi_url());
        let endpoints = Endpoints { emsdp: emsdp_all[0], emsdp_all, api: api_url, s6a, sbi };
        let admission = Admission { store: store.clone(), sources: sources.clone() };
        let (alive, hse_ended) = oneshot::channel();
        let (hse, mut threads) = hse::start(
            config.hse.policy(),
            store.clone(),
            admission,
            sockets,
            runtime.handle(),
            alive,
        )?;
        threads.push(auc_thread);
        runtime.spawn(housekeeping::run(store.clone(), config.retention));

        let router = api::router(Api {
            store,
            hse: hse.clone(),
            ind: config.auc.ind.0 as u8,
            operator_token,
            stopping: stopping.subscribe(),
        });
        let api = runtime.spawn(simroot_web::serve(listener, None, router, stopping.subscribe()));

        let running =
            Some(Running { runtime, hse, api, serving, sources, threads, stopping, hse_ended });
        let server = Self { endpoints, running, data };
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
        let Some(Running { runtime, hse, api, serving, sources, mut threads, stopping, .. }) =
            self.running.take()
        else {
            return;
        };
        stopping.send_replace(true);
        runtime.block_on(async {
            let _ = tokio::time::timeout(GRACE, api).await;
            hse.stop().await;
            serving.stop(GRACE).await;
            sources.disconnect().await;
        });
        drop(sources);
        // The HSE needs the runtime to its end, and the AuC outlives the runtime's tasks.
        let auc = threads.pop();
        threads.into_iter().for_each(|thread| _ = thread.join());
        drop(runtime);
        auc.into_iter().for_each(|thread| _ = thread.join());
        tracing::info!("stopped");
    }
}

fn open_store(data: &DataDir, options: &Options) -> Result<Arc<dyn Store>> {
    let master_key = match &options.master_key {
        Some(digits) => {
            parse_master_key(digits).context("SIMROOT_MASTER_KEY must be 64 hex digits")?
        }
        None => data.master_key()?,
    };
    let path = data.database();
    let store: Arc<dyn Store> = Arc::new(
        Sqlite::open(&path, &master_key)
            .with_context(|| format!("cannot open {}", path.display()))?,
    );
    if options.restored {
        // They may have been given out since the copy was made.
        store.drop_vectors(None)?;
        store.recover_from_rollback()?;
        tracing::warn!(
            "ended every session, dropped every cached vector and expired every queued downlink, as --restored asks"
        );
    }
    Ok(store)
}

async fn listen(mut address: SocketAddr, any_port: bool) -> Result<TcpListener> {
    if any_port {
        address.set_port(0);
    }
    if !address.ip().is_loopback() {
        tracing::warn!(
            "the API is on {address} without TLS: tokens and imported keys cross the network in the clear"
        );
    }
    TcpListener::bind(address).await.with_context(|| {
        format!("cannot listen on TCP {address}; change api.listen, or pass --any-port")
    })
}

/// Where a local program reaches a listener.
pub(crate) fn reachable(mut address: SocketAddr) -> SocketAddr {
    if address.ip().is_unspecified() {
        address.set_ip(if address.is_ipv4() {
            IpAddr::V4(Ipv4Addr::LOCALHOST)
        } else {
            IpAddr::V6(Ipv6Addr::LOCALHOST)
        });
    }
    address
}

fn stop_on_signals(stopping: watch::Sender<bool>) -> Result<()> {
    for kind in [SignalKind::terminate(), SignalKind::interrupt()] {
        let (mut signal, stopping) = (signal(kind)?, stopping.clone());
        tokio::spawn(async move {
            signal.recv().await;
            stopping.send_replace(true);
        });
    }
    Ok(())
}
