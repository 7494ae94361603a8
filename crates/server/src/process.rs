//! What a server and an EAS need alike in order to start and stop.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use simroot_store::{Sqlite, Store};
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::watch;
use zeroize::Zeroizing;

use crate::data_dir::{DataDir, parse_master_key};

/// How long requests in progress get to finish.
pub(crate) const GRACE: Duration = Duration::from_secs(3);

/// How to start a server, or an EAS.
#[derive(Default)]
pub struct Options {
    /// The data folder, which is created if need be.
    pub data: PathBuf,
    /// The configuration file. Default: `simroot.toml` in the data folder if it is there, or `eas.toml`.
    pub config: Option<PathBuf>,
    /// Let the system choose every port.
    pub any_port: bool,
    /// The database is a restored copy, or may otherwise have lost writes.
    pub restored: bool,
    /// Where the vectors of SIMs without keys come from, such as `s6a://HOST:PORT`.
    pub vectors: Option<String>,
    /// 64 hex digits. Default: the key in the data folder.
    pub master_key: Option<Zeroizing<String>>,
    /// Stop on SIGTERM and SIGINT, in `run`.
    pub handle_signals: bool,
}

pub(crate) fn open_store(data: &DataDir, options: &Options) -> Result<Arc<dyn Store>> {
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
    // Before anyone can see part of it, and before --restored moves its SQNs on.
    if let Err(error) = store.finish_import(&mut || ()) {
        if options.restored {
            return Err(error.into());
        }
        tracing::error!("cannot yet finish the import that was cut short: {error}");
    }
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

/// A listener for `setting`, and where a local program reaches it.
pub(crate) async fn listen(
    setting: &str,
    mut address: SocketAddr,
    any_port: bool,
) -> Result<(TcpListener, SocketAddr)> {
    if any_port {
        address.set_port(0);
    }
    let listener = TcpListener::bind(address).await;
    let listener = listener.with_context(|| {
        format!("cannot listen on TCP {address}; change {setting}, or pass --any-port")
    })?;
    let address = reachable(listener.local_addr()?);
    Ok((listener, address))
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

pub(crate) fn stop_on_signals(stopping: watch::Sender<bool>) -> Result<()> {
    for kind in [SignalKind::terminate(), SignalKind::interrupt()] {
        let (mut signal, stopping) = (signal(kind)?, stopping.clone());
        tokio::spawn(async move {
            signal.recv().await;
            stopping.send_replace(true);
        });
    }
    Ok(())
}
