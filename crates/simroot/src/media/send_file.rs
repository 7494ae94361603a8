//! `simroot broadcast send`: a file, as a DCF over FLUTE.

use std::fs::File;
use std::io::{Read, Seek, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};
use std::{env, thread};

use anyhow::{Context, Result, ensure};
use clap::{Args, value_parser};
use serde_json::{Value, json};
use simroot_mbms::TrafficKey;
use simroot_mbms::dcf::{Description, Sealer};
use simroot_mbms::download::{Plan, Transmission, file_location, file_name};
use simroot_mbms::flute::{Layout, Procedures};

use super::lease::{Channel, Service};
use super::network::{Destinations, Outlet, Port};
use super::spool::Spool;
use super::{Kind, MAX_SPREAD, quantity, unix_time};
use crate::api_client::{ApiClient, escape};
use crate::arguments::duration;
use crate::output::progress_bar;

/// Allowed for clocks that differ, when the FDT's expiry is set.
const CLOCK_SLACK: u64 = 3600;
/// After a stall, the sender makes up no more time than this in a burst.
const MAX_BURST: Duration = Duration::from_millis(5);

#[derive(Args)]
pub(crate) struct SendFile {
    #[command(flatten)]
    service: Service,
    /// The file to send
    file: PathBuf,
    /// Its name at the devices [default: its own]
    #[arg(long = "as", value_name = "NAME")]
    name_at_devices: Option<String>,
    /// Its media type
    #[arg(long, value_name = "TYPE", default_value = "application/octet-stream")]
    content_type: String,
    #[command(flatten)]
    destinations: Destinations,
    /// Bits of UDP payload a second, to each destination
    #[arg(long, value_name = "N[k|M|G]", default_value = "1M", value_parser = quantity)]
    rate: u64,
    /// Repair symbols for each 100 of the file's; 25 outlasts 10% loss
    #[arg(long, value_name = "PERCENT", default_value_t = 25, value_parser = value_parser!(u8).range(..=200))]
    fec: u8,
    /// How often to send the whole file
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u16).range(1..))]
    rounds: u16,
    /// Octets of the file in each packet, whose UDP payload is up to 36 more
    #[arg(long, value_name = "N", default_value_t = 1300, value_parser = value_parser!(u16).range(256..=8900))]
    symbol_size: u16,
    /// FLUTE's transport session identifier [default: random]
    #[arg(long, value_name = "N")]
    tsi: Option<u16>,
    /// Leave the encrypted file with the server, from which devices fetch what they missed
    #[arg(long)]
    repair: bool,
    /// Have devices report to the server whether the file arrived
    #[arg(long)]
    reports: bool,
    /// Devices wait for a random time up to this before they repair or report
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = duration)]
    spread: Duration,
    /// How long after the transmission the server keeps the file and its reports
    #[arg(long, value_name = "TIME", default_value = "7d", value_parser = duration)]
    keep: Duration,
}

impl SendFile {
    /// Returns what was sent.
    pub(crate) fn run(&self, api: &ApiClient) -> Result<Value> {
        ensure!(self.rate >= 4000, "give a --rate of at least 4k");
        ensure!(self.spread <= MAX_SPREAD, "give a --spread of at most 1h");
        let (source, len, name) = self.open()?;
        let channel = self.service.channel(api, Kind::Download)?;
        let outlet = self.destinations.open(channel.flow)?;
        let lease = channel.first_lease(api)?;
        let location = file_location(lease.key.id, &name);
        let description = Description::new(lease.key.id, &self.content_type, &location, len);
        let (mut dcf, dcf_len) = seal(source, &description, &lease.key).with_context(|| {
            let (file, folder) = (self.file.display(), env::temp_dir());
            format!("cannot encrypt {file} into {}, which TMPDIR sets", folder.display())
        })?;
        let layout = Layout::with_redundancy(dcf_len, self.symbol_size, self.fec)
            .context("the file would have over 2^24 symbols; raise --symbol-size, or split it")?;
        // Twice the time at the rate given allows for headers, and for a slow disk.
        let bits = dcf_len * 8 * (100 + u64::from(self.fec)) / 100 * u64::from(self.rounds);
        let seconds = 2 * bits.div_ceil(self.rate);
        let id = (self.repair || self.reports)
            .then(|| self.deposit(api, &channel, (&location, layout), &mut dcf, seconds))
            .transpose()?;

        let url = |procedure| format!("{}/{procedure}/{}", channel.delivery_url, channel.segment);
        let plan = Plan {
            tsi: self.tsi.unwrap_or(getrandom::u32()? as u16),
            key: &lease.key,
            mikey: &lease.mikey,
            location: &location,
            layout,
            rounds: self.rounds,
            // An FDT's time wraps, and so cannot look further ahead than 2^31 s.
            expires: unix_time() + seconds.min(1 << 30) + CLOCK_SLACK,
            procedures: Procedures::new(
                self.repair.then(|| url("repair")),
                self.reports.then(|| url("reports")),
                self.spread.as_secs() as u32,
            ),
        };
        let tsi = plan.tsi;
        let packets = self.transmit(Transmission::new(plan, dcf)?, &outlet, len)?;
        let key = lease.key.id.to_string();
        Ok(
            json!({ "name": name, "octets": len, "packets": packets, "key": key, "tsi": tsi, "file": id }),
        )
    }

    /// The file, its length and its name at the devices.
    fn open(&self) -> Result<(File, u64, String)> {
        let path = self.file.display();
        let unreadable = || format!("cannot read {path}");
        let metadata = self.file.metadata().with_context(unreadable)?;
        ensure!(metadata.is_file(), "{path} is not a regular file; its length must be known first");
        let own_name = self.file.file_name().and_then(|name| name.to_str());
        let name = self.name_at_devices.as_deref().or(own_name).unwrap_or_default();
        let name = file_name(&escape(name)).context(
            "devices take a name of 1 to 255 octets of UTF-8, with no dot first, and no slash, \
             backslash or control character; give another with --as",
        )?;
        ensure!(self.content_type.len() <= 255, "give a --content-type of at most 255 octets");
        Ok((File::open(&self.file).with_context(unreadable)?, metadata.len(), name))
    }

    /// Tells the server of the file, and returns its ID there.
    fn deposit(
        &self,
        api: &ApiClient,
        channel: &Channel,
        (location, layout): (&str, Layout),
        dcf: &mut Spool,
        seconds: u64,
    ) -> Result<Value> {
        let path = format!(
            "/broadcasts/{}/files?location={}&length={}&fec_encoding_id={}&symbol_length={}&block_length={}&repair={}&keep={}",
            channel.segment,
            escape(location),
            layout.transfer_len(),
            layout.scheme().id(),
            layout.symbol_len(),
            layout.max_block_len(),
            self.repair,
            self.keep.as_secs().saturating_add(seconds),
        );
        dcf.0.rewind()?;
        let len = if self.repair { layout.transfer_len() } else { 0 };
        let bar = progress_bar(len, "uploading")?;
        Ok(api.upload(&path, &[], &mut bar.wrap_read((&dcf.0).take(len)))?["id"].take())
    }

    /// Returns how many packets it took.
    fn transmit(&self, mut packets: Transmission<Spool>, outlet: &Outlet, len: u64) -> Result<u64> {
        let bar = progress_bar(len * u64::from(self.rounds), "sending")?;
        let (mut packet, mut count, mut due) = (Vec::new(), 0, Instant::now());
        while packets.next(&mut packet).context("cannot read the encrypted file")? {
            let now = Instant::now();
            if due > now {
                thread::sleep(due - now);
            } else if now - due > MAX_BURST {
                due = now - MAX_BURST;
            }
            outlet.send(Port::Data, &packet)?;
            due += Duration::from_nanos(packet.len() as u64 * 8_000_000_000 / self.rate);
            count += 1;
            let (sent, total) = packets.progress();
            bar.set_position(
                (bar.length().unwrap_or(0) as f64 * sent as f64 / total as f64) as u64,
            );
        }
        Ok(count)
    }
}

/// Once, and to the disk: were a file that changes encrypted anew for each round, its keystream
/// would be used twice. Returns the DCF and its length.
fn seal(source: File, description: &Description, key: &TrafficKey) -> Result<(Spool, u64)> {
    let mut iv = [0; 16];
    getrandom::fill(&mut iv)?;
    let (mut sealer, header) = Sealer::new(description, &key.download_keys(), iv)?;
    let mut dcf = Spool::new(&env::temp_dir())?;
    dcf.0.write_all(&header)?;
    let bar = progress_bar(description.len, "encrypting")?;
    let (mut source, mut piece) =
        (bar.wrap_read(source.take(description.len + 1)), vec![0; 1 << 16]);
    while let len @ 1.. = source.read(&mut piece)? {
        sealer.seal(&mut piece[..len]);
        dcf.0.write_all(&piece[..len])?;
    }
    dcf.0.write_all(&sealer.finish()?)?;
    let len = dcf.0.stream_position()?;
    Ok((dcf, len))
}
