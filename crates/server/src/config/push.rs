//! The `[push_naf]` section, which `docs/gba-push.md` describes.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use simroot_aka::Plmn;
use simroot_diameter::{PeerConfig, Transport};
use simroot_gba::{NafId, UaProtocol};
use simroot_tls::TlsFiles;

use super::values::{Span, Text};
use super::vectors::is_loopback;
use super::{IntegrationsSection, Network, anchor_files, loopback};

const MAX_SERVERS: usize = 8;

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct PushNafSection {
    name: Option<String>,
    pub(crate) key_lifetime: Span,
    /// UDP.
    pub(crate) listen: SocketAddr,
    pub(crate) digest_listen: SocketAddr,
    pub(crate) psk_listen: SocketAddr,
    pub(crate) upstream: Option<String>,
    allow_networks: Vec<Network>,
    deny_networks: Vec<Network>,
    pub(crate) bsf: HomeBsf,
    pub(crate) zn_proxy: ZnProxy,
}

impl Default for PushNafSection {
    fn default() -> Self {
        Self {
            name: None,
            key_lifetime: Span(Duration::from_secs(86_400)),
            listen: loopback::<7174>(),
            digest_listen: loopback::<7174>(),
            psk_listen: loopback::<7179>(),
            upstream: None,
            allow_networks: Vec::new(),
            deny_networks: Vec::new(),
            bsf: HomeBsf::default(),
            zn_proxy: ZnProxy::default(),
        }
    }
}

/// Ways to the home network's BSF. With none, it is the built-in one.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct HomeBsf {
    pub(crate) nbsp: Vec<String>,
    pub(crate) nrf: Option<String>,
    pub(crate) zpn: Vec<Peer>,
    pub(crate) token_file: Option<PathBuf>,
    pub(crate) tls: Option<TlsFiles>,
    allow_unprotected: bool,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ZnProxy {
    pub(crate) peers: Vec<Peer>,
    pub(crate) networks: Vec<Partner>,
    pub(crate) tls: Option<TlsFiles>,
    allow_unprotected: bool,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Peer {
    pub(super) address: String,
    origin_host: Option<String>,
    destination_realm: Option<String>,
}

/// Another operator, whose SIMs visit.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Partner {
    pub(crate) network: Text<Plmn>,
    realm: Option<String>,
}

/// `mncNNN.mccNNN.pub.3gppnetwork.org` (TS 23.003 16.2).
pub(super) fn public_domain(network: Plmn) -> String {
    let network = network.to_string();
    format!("mnc{:0>3}.mcc{}.pub.3gppnetwork.org", &network[4..], &network[..3])
}

impl Partner {
    /// By default, the domain of its BSF's server name.
    pub(crate) fn realm(&self) -> String {
        self.realm.clone().unwrap_or_else(|| public_domain(self.network.0))
    }
}

impl Peer {
    pub(crate) fn config(&self, tls: Option<&TlsFiles>) -> PeerConfig {
        let Self { address, origin_host, destination_realm } = self.clone();
        let mut peer = PeerConfig::new(address);
        peer.transport = tls.cloned().map_or(Transport::Tcp, Transport::Tls);
        (peer.origin_host, peer.destination_realm) = (origin_host, destination_realm);
        peer
    }
}

impl HomeBsf {
    /// Whether keys may come from that URL, be it configured or an NRF's.
    pub(crate) fn may_use(&self, url: &str) -> bool {
        match (url.split_once("://"), &self.tls) {
            (Some(("https", _)), Some(_)) => true,
            (Some(("http", address)), None) => self.allow_unprotected || is_loopback(address),
            _ => false,
        }
    }
}

impl PushNafSection {
    pub(crate) fn name(&self, home_network: Plmn) -> String {
        self.name.clone().unwrap_or_else(|| format!("push.{}", public_domain(home_network)))
    }

    /// Where an enterprise may have GPIs sent.
    pub(crate) fn destinations(&self) -> IntegrationsSection {
        let Self { allow_networks, deny_networks, .. } = self.clone();
        IntegrationsSection { allow_networks: Some(allow_networks), deny_networks }
    }

    pub(super) fn anchor(&mut self, folder: &Path) {
        let tls = self.bsf.tls.iter_mut().chain(&mut self.zn_proxy.tls);
        tls.for_each(|files| anchor_files(files, folder));
        self.bsf.token_file.iter_mut().for_each(|path| *path = folder.join(&path));
    }

    pub(super) fn check(&self, home_network: Plmn) -> Result<()> {
        let Self { bsf, zn_proxy: proxy, .. } = self;
        let name = NafId::new(&self.name(home_network), UaProtocol::HTTP_DIGEST);
        ensure!(
            name.context("push_naf.name")?.len() <= 255,
            "push_naf.name may have 250 characters"
        );
        ensure!(self.key_lifetime.0.as_secs() > 0, "give a push_naf.key_lifetime of at least 1s");
        ensure!(
            self.upstream.as_ref().is_none_or(|url| url.starts_with("http://")),
            "write push_naf.upstream as http://HOST:PORT"
        );
        ensure!(
            [bsf.nbsp.len(), bsf.zpn.len(), proxy.peers.len()]
                .iter()
                .all(|&len| len <= MAX_SERVERS),
            "each list of servers in [push_naf] may have {MAX_SERVERS}; remove some"
        );
        ensure!(
            bsf.nbsp.is_empty() || (bsf.nrf.is_none() && bsf.zpn.is_empty()),
            "with push_naf.bsf.nbsp, neither nrf nor zpn would be used; remove one side"
        );
        if let Some(url) = bsf.nbsp.iter().chain(&bsf.nrf).find(|url| !bsf.may_use(url)) {
            anyhow::bail!(
                "push_naf.bsf cannot use {url:?}: https:// needs push_naf.bsf.tls, and http:// needs loopback or push_naf.bsf.allow_unprotected = true, without tls"
            );
        }
        for (name, peers, is_allowed) in [
            ("bsf", &bsf.zpn, bsf.tls.is_some() || bsf.allow_unprotected),
            ("zn_proxy", &proxy.peers, proxy.tls.is_some() || proxy.allow_unprotected),
        ] {
            ensure!(
                is_allowed || peers.iter().all(|peer| is_loopback(&peer.address)),
                "a peer of push_naf.{name} is off loopback, where keys would cross the network in the clear; set push_naf.{name}.tls, or push_naf.{name}.allow_unprotected = true"
            );
        }
        ensure!(
            proxy.peers.is_empty() == proxy.networks.is_empty(),
            "push_naf.zn_proxy needs both peers and networks"
        );
        for partner in &proxy.networks {
            NafId::new(&partner.realm(), UaProtocol::HTTP_DIGEST)
                .context("a realm of push_naf.zn_proxy")?;
            ensure!(
                partner.network.0 != home_network,
                "push_naf.zn_proxy.networks lists the home network; remove it"
            );
        }
        Ok(())
    }
}
