//! The options that give a device its SIM, in software or not.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use simroot_aka::Imsi;
use simroot_client::{Card, Error, Identity};
use simroot_simfile::SimRecord;

use super::slot::{Slot, read_sim};
use crate::sim_secrets::SimSecrets;

#[derive(Args)]
pub(crate) struct SimChoice {
    /// A file with a software USIM's keys, as `sim import` takes it
    #[arg(long, value_name = "FILE", group = "card", requires = "imsi")]
    sim: Option<PathBuf>,
    #[command(flatten)]
    secrets: SimSecrets,
    /// Which SIM of that file; or the IMSI that a real card must have
    #[arg(long)]
    imsi: Option<Imsi>,
    #[command(flatten)]
    slot: Slot,
}

impl SimChoice {
    pub(crate) fn open(&self) -> Result<(Card, Identity)> {
        if let (Some(file), Some(imsi)) = (&self.sim, self.imsi) {
            let SimRecord { credentials, sqn, .. } = read_sim(file, imsi, &self.secrets)?;
            return Ok((Card::Software { credentials, sqn }, Identity::new(imsi, None)));
        }
        let mut card = self.slot.card()?;
        let identity = card.real().context("give --sim with --imsi")?.identity()?;
        match self.imsi {
            Some(expected) if expected != identity.imsi => {
                Err(Error::OtherSim { found: identity.imsi, expected }.into())
            }
            _ => Ok((card, identity)),
        }
    }
}
