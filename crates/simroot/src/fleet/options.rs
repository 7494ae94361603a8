//! The options of `simroot fleet run`.

use std::cell::Cell;
use std::fs::File;
use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::{Args, value_parser};
use simroot_aka::{Plmn, SoftUsim};
use simroot_best::Backoff;
use simroot_best::device::{Config, Encryption};
use simroot_crypto::{Cipher, Integrity};

use super::MAX_DEVICES;
use super::member::Member;
use super::traffic::Habits;
use crate::arguments::duration;
use crate::sim_secrets::SimSecrets;

const LONGEST_TIME: Duration = Duration::from_secs(30 * 86_400);

#[derive(Args)]
pub(crate) struct Options {
    /// The HSE's UDP address. Repeat it to spread the devices over a cluster's nodes
    #[arg(long, value_name = "HOST:PORT", required = true, value_delimiter = ',')]
    pub(super) hse: Vec<String>,
    /// The SIMs, in a file as `sim import` takes it. Their sessions are replaced
    #[arg(long, value_name = "FILE")]
    sim: PathBuf,
    /// Use only the first N SIMs [default: all]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=i64::from(MAX_DEVICES)))]
    devices: Option<u32>,
    /// How long readings go on once the devices have sessions
    #[arg(long, value_name = "TIME", default_value = "60s", value_parser = time)]
    pub(super) duration: Duration,
    /// Shorten the periods so that the fleet sends N readings a second
    #[arg(long, value_name = "N", value_parser = positive, conflicts_with = "speed_up")]
    pub(super) rate: Option<f64>,
    /// Shorten the periods by this factor
    #[arg(long, value_name = "FACTOR", default_value_t = 1.0, value_parser = positive)]
    pub(super) speed_up: f64,
    /// Begin at most N handshakes a second [default: whenever a socket is free]
    #[arg(long, value_name = "N", value_parser = positive)]
    pub(super) handshake_rate: Option<f64>,
    /// How many sockets the devices share; each carries one handshake at a time
    #[arg(long, value_name = "N", default_value_t = 256, value_parser = value_parser!(u16).range(1..=16_384))]
    pub(super) sockets: u16,
    /// Decides each device's period, phase and sizes of readings
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub(super) seed: u64,
    /// The wait before the first resend, which then doubles
    #[arg(long, value_name = "TIME", default_value = "1s", value_parser = wait)]
    retry_after: Duration,
    /// When a handshake or a reading counts as lost
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = wait)]
    pub(super) timeout: Duration,
    /// The server's home_network
    #[arg(long, value_name = "MCC-MNC", default_value = "001-01")]
    home_network: Plmn,
    #[command(flatten)]
    secrets: SimSecrets,
}

fn time(text: &str) -> Result<Duration, &'static str> {
    Some(duration(text)?).filter(|&time| time <= LONGEST_TIME).ok_or("give 30 days at most")
}

fn wait(text: &str) -> Result<Duration, &'static str> {
    Some(time(text)?).filter(|time| time.as_millis() >= 10).ok_or("give 10ms or more")
}

fn positive(text: &str) -> Result<f64, &'static str> {
    let number = text.parse().ok().filter(|number| (0.001..=1e7).contains(number));
    number.ok_or("give a number from 0.001 to 10000000")
}

impl Options {
    pub(super) fn servers(&self) -> Result<Vec<SocketAddr>> {
        let resolve = |name: &String| {
            let found = name.to_socket_addrs().ok();
            (found.and_then(|all| all.min_by_key(SocketAddr::is_ipv6)))
                .with_context(|| format!("cannot resolve {name:?}; give --hse as HOST:PORT"))
        };
        let servers = self.hse.iter().map(resolve).collect::<Result<Vec<_>>>()?;
        ensure!(
            servers.iter().all(SocketAddr::is_ipv4) || servers.iter().all(SocketAddr::is_ipv6),
            "--hse has both IPv4 and IPv6 addresses; give one kind"
        );
        Ok(servers)
    }

    pub(super) fn members(&self) -> Result<Vec<Member>> {
        let name = self.sim.display();
        let (secrets, unreadable) = (self.secrets.secrets()?, || format!("cannot read {name}"));
        let (room, taken) = (self.devices.unwrap_or(MAX_DEVICES + 1), Cell::new(0));
        let has_room = |_| taken.replace(room.min(taken.get() + 1)) < room;
        let file = File::open(&self.sim).with_context(unreadable)?;
        let sims = simroot_simfile::select(file, &secrets, has_room).with_context(unreadable)?;
        let count = taken.get();
        ensure!(count <= MAX_DEVICES, "{name} has over {MAX_DEVICES} SIMs; give --devices");
        ensure!(
            self.devices.is_none_or(|wanted| wanted == count),
            "{name} has only {count} SIMs; lower --devices, or make more with `simroot fleet sims`"
        );

        // The cards forget their SQNs between runs. With a nonce, no run gets another's Start.
        let nonce = getrandom::u64()?.to_be_bytes();
        let retry_after = self.retry_after.as_millis().try_into().unwrap_or(u32::MAX);
        let mut rng = fastrand::Rng::with_seed(self.seed);
        let members = sims.into_iter().map(|sim| {
            let mut config = Config::new(sim.imsi, self.home_network);
            // The server's policy chooses.
            (config.ciphers, config.integrity) = (Cipher::ALL, Integrity::ALL);
            config.encryption = Encryption::Preferred;
            (config.receipts, config.nonce) = (true, Some(nonce));
            config.backoff = Backoff::from_millis(retry_after, 900_000);
            Member::new(config, SoftUsim::new(sim.credentials, sim.sqn), Habits::draw(&mut rng))
        });
        Ok(members.collect())
    }
}
