//! What makes a device from the command line.

use std::net::ToSocketAddrs;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::{Args, ValueEnum};
use simroot_aka::{Imsi, Plmn};
use simroot_best::Backoff;
use simroot_best::device::{Config, Encryption, EnterpriseId, KeyAgreement};
use simroot_client::{Card, HostDevice};

use crate::arguments::{duration, read_file};
use crate::output;

#[derive(Args)]
pub(crate) struct Options {
    /// The HSE's UDP address
    #[arg(long, value_name = "HOST:PORT")]
    hse: String,
    /// A file with the SIM's keys, as `sim import` takes it
    #[arg(long, value_name = "FILE")]
    sim: PathBuf,
    /// Which SIM of that file
    #[arg(long)]
    imsi: Imsi,
    /// Where the session is saved. Never use an older copy of this file
    #[arg(long, value_name = "FILE")]
    state: PathBuf,
    /// Resend a reading until the HSE says that it is stored
    #[arg(long)]
    pub(super) receipts: bool,
    /// The enterprise to name [default: the SIM's own]
    #[arg(long, value_name = "NAME")]
    enterprise: Option<String>,
    /// The server's home_network
    #[arg(long, value_name = "MCC-MNC", default_value = "001-01")]
    home_network: Plmn,
    /// The network that the device is in [default: the home network]
    #[arg(long, value_name = "MCC-MNC")]
    serving_network: Option<Plmn>,
    /// Whether readings are encrypted as well as authenticated
    #[arg(long, value_enum, default_value_t = EncryptionOption::Required)]
    encryption: EncryptionOption,
    /// The variant of AKA
    #[arg(long, value_enum, default_value_t = AkaOption::Eps)]
    aka: AkaOption,
    /// Take downlinks at any time while listening, not only after a reading
    #[arg(long)]
    push: bool,
    /// Add a nonce to handshakes (10 octets), for a SIM whose earlier state file is lost
    #[arg(long)]
    nonce: bool,
    /// How long to stay after sending, for a downlink or a Reject
    #[arg(long, value_name = "TIME", default_value = "1s", value_parser = duration)]
    listen: Duration,
    /// The wait before the first resend, which then doubles. Give 10s on NB-IoT
    #[arg(long, value_name = "TIME", default_value = "4s", value_parser = duration)]
    retry_after: Duration,
    /// When to give up
    #[arg(long, value_name = "TIME", default_value = "20s", value_parser = duration)]
    timeout: Duration,
}

#[derive(Clone, Copy, ValueEnum)]
enum EncryptionOption {
    Required,
    Preferred,
    Off,
}

#[derive(Clone, Copy, ValueEnum)]
enum AkaOption {
    Eps,
    EpsOrUmts,
    Umts,
}

impl Options {
    pub(super) fn open(&self) -> Result<HostDevice> {
        let hse = self
            .hse
            .to_socket_addrs()
            .ok()
            .and_then(|addresses| addresses.min_by_key(|one| one.is_ipv6()));
        let hse =
            hse.with_context(|| format!("cannot resolve {:?}; give --hse as HOST:PORT", self.hse))?;
        let mut device = HostDevice::open(self.config()?, self.card()?, &self.state, hse)?;
        (device.timing.timeout, device.timing.listen) = (self.timeout, self.listen);
        if device.was_damaged() {
            output::warn(format_args!(
                "{} is damaged; starting a new session",
                self.state.display()
            ));
        }
        Ok(device)
    }

    fn card(&self) -> Result<Card> {
        let sims = simroot_simfile::parse(&read_file(&self.sim, simroot_simfile::MAX_FILE_LEN)?);
        let sims = sims.with_context(|| format!("cannot read {}", self.sim.display()))?;
        let sim = sims.into_iter().find(|sim| sim.imsi == self.imsi);
        let sim = sim.with_context(|| {
            format!("{} has no SIM {}; check --imsi", self.sim.display(), self.imsi)
        })?;
        Ok(Card::Software { credentials: sim.credentials, sqn: sim.sqn })
    }

    fn config(&self) -> Result<Config> {
        let mut config = Config::new(self.imsi, self.home_network);
        config.serving_network = self.serving_network.unwrap_or(self.home_network);
        let enterprise =
            EnterpriseId::new(self.enterprise.as_deref().unwrap_or_default().as_bytes());
        config.enterprise = enterprise.context("--enterprise may have at most 64 octets")?;
        config.encryption = match self.encryption {
            EncryptionOption::Required => Encryption::Required,
            EncryptionOption::Preferred => Encryption::Preferred,
            EncryptionOption::Off => Encryption::Off,
        };
        config.key_agreement = match self.aka {
            AkaOption::Eps => KeyAgreement::Eps,
            AkaOption::EpsOrUmts => KeyAgreement::EpsOrUmts,
            AkaOption::Umts => KeyAgreement::Umts,
        };
        (config.receipts, config.push) = (self.receipts, self.push);
        config.nonce = self.nonce.then(getrandom::u64).transpose()?.map(u64::to_be_bytes);
        config.backoff = Backoff::from_millis(
            self.retry_after.as_millis().try_into().unwrap_or(u32::MAX),
            900_000,
        );
        Ok(config)
    }
}
