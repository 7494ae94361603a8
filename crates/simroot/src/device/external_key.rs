//! The options that put a session on a key from GBA, AKMA or provisioning.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::{Args, ValueEnum};
use simroot_aka::{Plmn, RoutingIndicator};
use simroot_best::{ExternalKey, ExternalMethod};
use simroot_client::gba::GbaDevice;
use simroot_client::push::PushDevice;
use simroot_client::{Error, Identity};
use simroot_gba::akma::Anchor;
use simroot_gba::{NafId, UaProtocol};

use super::{SimChoice, mnc_len};
use crate::arguments::{beside, naf_id, read_hex_file};

#[derive(Args)]
#[command(next_help_heading = "External keys")]
pub(super) struct KeyChoice {
    /// Derive the session from a key of this kind, in place of running AKA
    #[arg(long, value_enum, value_name = "KIND", conflicts_with = "aka", requires_ifs = [
        ("gba", "bsf"), ("5g-gba", "bsf"), ("pushed", "key_state"), ("akma", "key_file"), ("proprietary", "key_file"),
    ])]
    key: Option<Kind>,
    /// For gba and 5g-gba: the BSF's URL, which is `ub` in endpoints.json
    #[arg(long, value_name = "URL", requires = "key")]
    bsf: Option<String>,
    /// The state file of `simroot gba`, or for pushed that of `device receive` [default: STATE.gba]
    #[arg(long, value_name = "FILE", requires = "key")]
    key_state: Option<PathBuf>,
    /// A file with the proprietary key, or for akma with K_AUSF, in hex
    #[arg(long, value_name = "FILE", requires = "key")]
    key_file: Option<PathBuf>,
    /// The proprietary key's name [default: the one added last]; or the A-KID [default: derived]
    #[arg(long, value_name = "NAME", requires = "key_file")]
    key_name: Option<String>,
    /// The HSE's FQDN, or its NAF_Id as `hse_naf_id` in endpoints.json [default: the server's default]
    #[arg(long, value_name = "ID", requires = "key", value_parser = |text: &str| naf_id(text, UaProtocol::BEST))]
    hse_naf_id: Option<NafId>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Kind {
    Gba,
    #[value(name = "5g-gba")]
    FiveGGba,
    Pushed,
    Akma,
    Proprietary,
}

pub(super) type Renewal = Box<dyn FnMut() -> Result<ExternalKey, Error> + Send>;

/// What a key is made from, beside its own options.
pub(super) struct Holder<'a> {
    pub(super) sim: &'a SimChoice,
    pub(super) identity: Identity,
    pub(super) home_network: Plmn,
    pub(super) routing: RoutingIndicator,
    pub(super) state: &'a Path,
}

impl KeyChoice {
    /// The key, and for GBA a way to another if the HSE does not know that one.
    pub(super) fn open(&self, holder: &Holder) -> Result<Option<(ExternalKey, Option<Renewal>)>> {
        let Some(kind) = self.key else { return Ok(None) };
        let mnc_len = holder.identity.mnc_len.unwrap_or_else(|| mnc_len(holder.home_network));
        let sim = Identity::new(holder.identity.imsi, Some(mnc_len));
        let state = self.key_state.clone().unwrap_or_else(|| beside(holder.state, ".gba"));
        let hse =
            self.hse_naf_id.clone().map_or_else(|| default_naf_id(holder.home_network), Ok)?;
        let (file, name) = (self.key_file.clone().unwrap_or_default(), self.key_name.as_deref());
        let key = match kind {
            Kind::Gba | Kind::FiveGGba => {
                let is_5g = matches!(kind, Kind::FiveGGba);
                let method = if is_5g { ExternalMethod::FiveGGba } else { ExternalMethod::Gba };
                let bsf = self.bsf.as_deref().unwrap_or_default();
                let mut gba = GbaDevice::open(sim, holder.sim.open()?.0, &state, bsf)?;
                let key = gba.best_key(method, &hse)?;
                let renewal = move || gba.bootstrap().and_then(|_| gba.best_key(method, &hse));
                return Ok(Some((key, Some(Box::new(renewal)))));
            }
            Kind::Pushed => {
                let device = PushDevice::open(sim, holder.sim.open()?.0, &state)?;
                let newest = device.associations().find(|one| one.terms.naf_id == hse);
                let pushed = newest.with_context(|| {
                    let (naf, protocol) = (hse.fqdn(), hse.protocol());
                    format!("no key has been pushed for the HSE; run `simroot push` with --naf {naf} --ua-protocol {protocol}")
                })?;
                ExternalKey::new(
                    ExternalMethod::Gba,
                    pushed.terms.ptid.as_bytes(),
                    pushed.key.expose(),
                )
            }
            Kind::Akma => {
                let anchor = read_anchor(&file, sim, holder.routing)?;
                let (a_kid, key) = (name.unwrap_or(&anchor.id), anchor.application_key(&hse));
                ExternalKey::new(ExternalMethod::Akma, a_kid.as_bytes(), key.expose())
            }
            Kind::Proprietary => {
                let (name, key) = (name.unwrap_or_default(), read_hex_file(&file, 16..=32)?);
                ExternalKey::new(ExternalMethod::Proprietary, name.as_bytes(), &key)
            }
        };
        Ok(Some((key.ok_or(Error::KeyReferenceTooLong)?, None)))
    }
}

/// From a file with K_AUSF.
pub(crate) fn read_anchor(path: &Path, sim: Identity, routing: RoutingIndicator) -> Result<Anchor> {
    let k_ausf = read_hex_file(path, 32..=32)?;
    Ok(Anchor::derive(k_ausf[..].try_into()?, sim.imsi, sim.mnc_len.unwrap_or(2), routing))
}

fn default_naf_id(home_network: Plmn) -> Result<NafId> {
    let network = home_network.to_string();
    let (mcc, mnc) = network.split_once('-').unwrap_or_default();
    Ok(NafId::new(&format!("hse.mnc{mnc:0>3}.mcc{mcc}.pub.3gppnetwork.org"), UaProtocol::BEST)?)
}
