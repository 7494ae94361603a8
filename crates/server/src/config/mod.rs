//! The configuration file. Every key is optional, and an unknown one is an error.

mod bmsc;
mod bsf;
mod check;
mod experimental;
mod hse;
mod integrations;
mod keys;
mod links;
mod push;
mod serving;
mod values;
mod vectors;

use std::fs::File;
use std::io::Read;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use simroot_aka::{Method, Plmn};
use simroot_tls::{Identity, TlsFiles};

use crate::data_dir::DataDir;
use crate::process::Options;
use bmsc::BmscSection;
pub(crate) use bsf::BsfSection;
pub use check::check_config;
use experimental::ExperimentalSection;
pub(crate) use experimental::PushTarget;
use hse::HseSection;
pub(crate) use integrations::{IntegrationsSection, Network};
pub(crate) use keys::{AanfSection, Upstream, UssRule};
use keys::{ExternalKeysSection, KeyCentreSection};
pub(crate) use links::{EasPeer, EasSection, NiddSection, loopback};
pub(crate) use push::{HomeBsf, Partner, Peer, PushNafSection};
use serving::{DiameterSection, S6aSection, SbiSection};
pub(crate) use values::Text;
use values::{Span, Within};
pub(crate) use vectors::{CacheSetting, Interface, Operation, ServerSetting, SourceSection};

const MAX_FILE_LEN: u64 = 1 << 20;
const MAX_SOCKETS: usize = 16;

/// The server's settings.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Config {
    home_network: Option<Text<Plmn>>,
    pub(crate) api: ApiSection,
    pub(crate) hse: HseSection,
    pub(crate) auc: AucSection,
    pub(crate) retention: RetentionSection,
    pub(crate) integrations: IntegrationsSection,
    pub(crate) vectors: Vec<SourceSection>,
    pub(crate) diameter: DiameterSection,
    pub(crate) s6a: S6aSection,
    pub(crate) sbi: SbiSection,
    pub(crate) bsf: BsfSection,
    pub(crate) bmsc: BmscSection,
    pub(crate) push_naf: PushNafSection,
    pub(crate) key_centre: KeyCentreSection,
    pub(crate) external_keys: ExternalKeysSection,
    pub(crate) aanf: AanfSection,
    pub(crate) eas: Option<EasSection>,
    pub(crate) nidd: Option<NiddSection>,
    pub(crate) experimental: Option<ExperimentalSection>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ApiSection {
    pub(crate) listen: SocketAddr,
    pub(crate) tls: Option<Identity>,
}

impl Default for ApiSection {
    fn default() -> Self {
        Self { listen: loopback::<7164>(), tls: None }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct AucSection {
    pub(crate) ind: Within<0, 31>,
    method_5g: Method5g,
}

#[derive(Clone, Copy, Debug, Deserialize)]
enum Method5g {
    #[serde(rename = "5g-aka")]
    Aka,
    #[serde(rename = "eap-aka-prime")]
    EapAkaPrime,
}

impl AucSection {
    pub(crate) fn method_5g(&self) -> Method {
        match self.method_5g {
            Method5g::Aka => Method::FiveG,
            Method5g::EapAkaPrime => Method::EapAkaPrime,
        }
    }
}

impl Default for AucSection {
    fn default() -> Self {
        // HSSs count their INDs up from 0, so the last is the least likely to be shared.
        Self { ind: Within(31), method_5g: Method5g::Aka }
    }
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct RetentionSection {
    pub(crate) uplinks: Span,
    pub(crate) downlinks: Span,
    pub(crate) audit: Span,
}

impl RetentionSection {
    /// An uplink that is still unread at this age draws a warning.
    pub(crate) fn warning_age(self) -> Duration {
        self.uplinks.0 / 2
    }
}

impl Default for RetentionSection {
    fn default() -> Self {
        let days = |count: u64| Span(Duration::from_secs(count * 86_400));
        Self { uplinks: days(7), downlinks: days(7), audit: days(365) }
    }
}

impl Config {
    /// The file that the options name, or else the data folder's, if it has one.
    pub(crate) fn path(options: &Options) -> Option<PathBuf> {
        options.config.clone().or_else(|| DataDir::default_config(&options.data))
    }

    pub(crate) fn chosen_by(options: &Options) -> Result<Self> {
        let loaded = Self::path(options).map(|path| Self::load(&path));
        let mut config = loaded.transpose()?.unwrap_or_default();
        if let Some(url) = &options.vectors {
            config.take_vectors_from(url).context("cannot use --vectors")?;
        }
        Ok(config)
    }

    fn load(path: &Path) -> Result<Self> {
        let mut config: Self = read_toml(path)?;
        config.anchor(path.parent().unwrap_or(Path::new("")));
        config.check().with_context(|| path.display().to_string())?;
        Ok(config)
    }

    /// Takes the vectors of SIMs without keys from `url`, in place of any such source in the file.
    fn take_vectors_from(&mut self, url: &str) -> Result<()> {
        self.vectors.retain(|source| !source.imsi_prefixes.is_empty());
        self.vectors.push(SourceSection::at(url.parse().map_err(anyhow::Error::msg)?));
        self.check()
    }

    fn anchor(&mut self, folder: &Path) {
        self.api.tls.iter_mut().for_each(|identity| anchor_identity(identity, folder));
        self.vectors.iter_mut().for_each(|source| source.anchor(folder));
        self.bsf.anchor(folder);
        self.bmsc.anchor(folder);
        self.anchor_key_services(folder);
        self.push_naf.anchor(folder);
        self.experimental.iter_mut().for_each(|section| section.anchor(folder));
        let (nidd_tls, nidd_token) = self
            .nidd
            .as_mut()
            .map_or((None, None), |nidd| (nidd.tls.as_mut(), nidd.token_file.as_mut()));
        let tls = [
            self.s6a.tls.as_mut(),
            self.sbi.tls.as_mut(),
            self.eas.as_mut().map(|eas| &mut eas.tls),
            nidd_tls,
        ];
        tls.into_iter().flatten().for_each(|files| anchor_files(files, folder));
        self.sbi
            .token_files
            .iter_mut()
            .chain(nidd_token)
            .for_each(|path| *path = folder.join(&path));
    }

    fn check(&self) -> Result<()> {
        ensure!(
            self.hse.listen.iter().all(|all| (1..=MAX_SOCKETS).contains(&all.len())),
            "give hse.listen 1 to {MAX_SOCKETS} addresses"
        );
        vectors::check_sources(&self.vectors)?;
        let (share, sources) =
            (self.share_of_awaited(), self.vectors.iter().chain(&self.bsf.vectors));
        ensure!(
            sources
                .filter_map(|source| source.max_outstanding)
                .all(|most| most.0 as usize <= share),
            "max_outstanding may be {share}, so that silent sources leave room for the others; lower it, or raise hse.limits.awaited_vectors"
        );
        self.s6a.check()?;
        self.sbi.check()?;
        self.nidd.as_ref().map(NiddSection::check).transpose()?;
        self.experimental.iter().try_for_each(|section| section.check(&self.hse.policy()))?;
        self.bsf.check()?;
        self.bmsc.check()?;
        self.check_key_services()?;
        self.push_naf.check(self.home_network())?;
        let peers = self.eas.as_ref().map_or(&[][..], |eas| &eas.peers);
        let repeated = peers.iter().enumerate().find(|(index, peer)| {
            peers[..*index].iter().any(|one| one.enterprise == peer.enterprise)
        });
        repeated.map_or(Ok(()), |(_, peer)| {
            Err(anyhow!("eas.peers lists {:?} twice; an enterprise has one EAS", peer.enterprise))
        })
    }

    /// The most vectors that one source may owe. Even with every source silent, half of what the
    /// HSE may await is left for the AuC.
    pub(crate) fn share_of_awaited(&self) -> usize {
        (self.hse.policy().limits.awaited_vectors / 2 / self.vectors.len().max(1)).max(1)
    }

    pub(crate) fn home_network(&self) -> Plmn {
        self.home_network.map_or(Plmn::TEST, |network| network.0)
    }
}

pub(crate) fn read_toml<T: DeserializeOwned>(path: &Path) -> Result<T> {
    let mut file = Vec::new();
    File::open(path)
        .and_then(|opened| opened.take(MAX_FILE_LEN + 1).read_to_end(&mut file))
        .with_context(|| format!("cannot read the configuration {}", path.display()))?;
    ensure!(
        file.len() as u64 <= MAX_FILE_LEN,
        "{} is over 1 MiB; name the configuration file",
        path.display()
    );
    let text = simroot_simfile::decode_text(&file);
    toml::from_str(&text).map_err(|error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        anyhow!(
            "{}, line {}: {}",
            path.display(),
            before.matches('\n').count() + 1,
            error.message()
        )
    })
}

/// Makes relative paths relative to the configuration's folder.
pub(crate) fn anchor_files(TlsFiles { certificate, key, ca }: &mut TlsFiles, folder: &Path) {
    [certificate, key, ca].into_iter().for_each(|path| *path = folder.join(&path));
}

pub(crate) fn anchor_identity(Identity { certificate, key }: &mut Identity, folder: &Path) {
    [certificate, key].into_iter().for_each(|path| *path = folder.join(&path));
}
