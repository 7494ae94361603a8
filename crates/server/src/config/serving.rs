//! The `[diameter]`, `[s6a]` and `[sbi]` sections: who this node is, and whom it gives vectors.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use anyhow::{Result, ensure};
use serde::Deserialize;
use simroot_aka::Plmn;
use simroot_diameter::Identity;
use simroot_tls::TlsFiles;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct DiameterSection {
    origin_host: Option<String>,
    origin_realm: Option<String>,
}

impl DiameterSection {
    pub(crate) fn identity(&self, home_network: Plmn) -> Identity {
        let realm = self.origin_realm.clone().unwrap_or_else(|| {
            // TS 23.003 19.2
            let network = home_network.to_string();
            let (mcc, mnc) = network.split_once('-').unwrap_or_default();
            format!("epc.mnc{mnc:0>3}.mcc{mcc}.3gppnetwork.org")
        });
        Identity::new(self.origin_host.clone().unwrap_or_else(|| format!("simroot.{realm}")), realm)
    }
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct S6aSection {
    listen: Option<SocketAddr>,
    pub(crate) peers: Vec<String>,
    pub(crate) relays: Vec<String>,
    pub(crate) tls: Option<TlsFiles>,
    pub(crate) sctp: bool,
    allow_unprotected: bool,
}

impl S6aSection {
    /// Not Diameter's 3868, which an HSS on the same host has.
    pub(crate) fn listen(&self) -> SocketAddr {
        self.listen.unwrap_or((Ipv4Addr::LOCALHOST, 7168).into())
    }

    pub(super) fn check(&self) -> Result<()> {
        ensure!(
            !self.sctp || self.tls.is_none(),
            "s6a.sctp cannot be combined with s6a.tls; remove one"
        );
        check_exposure("s6a", self.listen(), self.tls.is_some() || self.allow_unprotected)
    }
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct SbiSection {
    listen: Option<SocketAddr>,
    pub(crate) peers: Vec<String>,
    pub(crate) token_files: Vec<PathBuf>,
    pub(crate) tls: Option<TlsFiles>,
    allow_unprotected: bool,
}

impl SbiSection {
    pub(crate) fn listen(&self) -> SocketAddr {
        self.listen.unwrap_or((Ipv4Addr::LOCALHOST, 7169).into())
    }

    pub(super) fn check(&self) -> Result<()> {
        ensure!(
            self.peers.is_empty() || self.tls.is_some(),
            "sbi.peers are names in certificates; set sbi.tls, or list sbi.token_files instead"
        );
        check_exposure("sbi", self.listen(), self.tls.is_some() || self.allow_unprotected)
    }
}

fn check_exposure(section: &str, listen: SocketAddr, may_leave_loopback: bool) -> Result<()> {
    ensure!(
        listen.ip().is_loopback() || may_leave_loopback,
        "{section}.listen is off loopback, where vectors would cross the network in the clear; set {section}.tls, or {section}.allow_unprotected = true"
    );
    Ok(())
}
