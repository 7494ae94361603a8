//! BEST's modes, measured by running them.

use anyhow::{Context, Result};
use simroot_aka::HomeNetworkKey;
use simroot_best::Mode;
use simroot_best::device::{Concealment, Config, EnterpriseId, KeyAgreement};

use super::bench::{Bench, Station, enterprise_key};
use super::scheme::{Channel, Scheme, Source};

/// After so many readings a counter has two octets, which last for 65,000 more.
const ONE_OCTET_COUNTERS: usize = 255;
/// An end-to-end device repeats its Confirmation on up to three wake-ups.
const SETTLING_READINGS: usize = 4;

struct Variant {
    name: &'static str,
    title: &'static str,
    mac_len: u8,
    /// In a fleet of up to a million, and past its first readings.
    is_in_fleet: bool,
    configure: fn(&mut Config, &HomeNetworkKey),
}

const fn variant(name: &'static str, title: &'static str) -> Variant {
    Variant { name, title, mac_len: 4, is_in_fleet: false, configure: |_, _| {} }
}

const fn in_fleet(name: &'static str, title: &'static str) -> Variant {
    Variant { is_in_fleet: true, ..variant(name, title) }
}

/// A fleet's come last, since they fill the HSE.
const VARIANTS: [Variant; 9] = [
    variant("best", "BEST"),
    Variant { mac_len: 8, ..variant("best-mac8", "BEST, 8-byte MAC") },
    Variant { configure: with_receipts, ..variant("best-receipts", "BEST, receipts") },
    Variant { configure: with_umts, ..variant("best-umts", "BEST, UMTS AKA") },
    Variant { configure: with_suci, ..variant("best-5g-suci", "BEST, 5G AKA with a SUCI") },
    Variant { configure: end_to_end, ..variant("best-end-to-end", "BEST, end to end") },
    in_fleet("best-fleet", "BEST, large fleet"),
    Variant { mac_len: 8, ..in_fleet("best-fleet-mac8", "BEST, large fleet, 8-byte MAC") },
    Variant {
        mac_len: 8,
        configure: with_receipts,
        ..in_fleet("best-fleet-mac8-receipts", "BEST, large fleet, 8-byte MAC, receipts")
    },
];

fn with_receipts(config: &mut Config, _: &HomeNetworkKey) {
    config.receipts = true;
}

fn with_umts(config: &mut Config, _: &HomeNetworkKey) {
    config.key_agreement = KeyAgreement::Umts;
}

fn with_suci(config: &mut Config, key: &HomeNetworkKey) {
    config.key_agreement = KeyAgreement::FiveG;
    let concealment = Concealment::with_key(2, Default::default(), key.public_key(), [5; 32]);
    config.concealment = Some(concealment);
}

fn end_to_end(config: &mut Config, _: &HomeNetworkKey) {
    (config.mode, config.enterprise_key) = (Mode::ToEas, enterprise_key());
    config.enterprise = EnterpriseId::new(b"acme").unwrap_or_default();
}

pub(super) fn schemes(payload: u32) -> Result<Vec<Scheme>> {
    let (mut short, mut long) = (Bench::new(4)?, Bench::new(8)?);
    let reading = vec![0; payload as usize];
    let measure = |variant: &Variant| {
        let bench = if variant.mac_len == 4 { &mut short } else { &mut long };
        variant.measure(bench, &reading).with_context(|| format!("cannot measure {}", variant.name))
    };
    VARIANTS.iter().map(measure).collect()
}

/// Connects devices until session IDs have three octets, as they then do up to a million devices.
fn fill(bench: &mut Bench) -> Result<()> {
    loop {
        let mut station = Station::new(bench.newcomer()?);
        bench.connect(&mut station)?;
        if station.device.session_id().is_some_and(|id| id.value() > 0xffff) {
            return Ok(());
        }
    }
}

impl Variant {
    fn measure(&self, bench: &mut Bench, reading: &[u8]) -> Result<Scheme> {
        if self.is_in_fleet {
            fill(bench)?;
        }
        let mut config = bench.newcomer()?;
        (self.configure)(&mut config, &bench.suci_key);
        let station = &mut Station::new(config);
        let handshake = bench.connect(station)?;

        for _ in 0..if self.is_in_fleet { ONE_OCTET_COUNTERS } else { SETTLING_READINGS } {
            bench.report(station, reading)?;
        }
        let steady = bench.report(station, reading)?;

        // What the next readings bring along is the refresh's cost too. It leaves before them.
        let mut renewal = bench.refresh(station)?;
        for _ in 0..SETTLING_READINGS {
            let datagrams = bench.report(station, reading)?;
            renewal.extend(&datagrams[..datagrams.len().saturating_sub(steady.len())]);
        }
        let channel = Channel {
            reading: steady,
            renewal,
            after_nat: Vec::new(),
            tag_octets: self.mac_len.into(),
            forward_secrecy: false,
        };
        let Self { name, title, .. } = *self;
        Ok(Scheme { name, title, source: Source::Measured, handshake, channel: Some(channel) })
    }
}
