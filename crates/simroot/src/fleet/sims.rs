//! `simroot fleet sims`.

use std::fs::{self, File};
use std::io::Write;
use std::ops::Range;
use std::os::unix::fs::OpenOptionsExt;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::{Args, value_parser};
use serde_json::json;
use simroot_aka::Imsi;
use zeroize::Zeroizing;

use super::MAX_DEVICES;
use crate::arguments::Globals;

const ROWS_PER_WRITE: usize = 1024;
const MAX_ROW_LEN: usize = 15 + 2 * 33 + 1;

#[derive(Args)]
pub(crate) struct Arguments {
    /// The file, which must not exist
    file: PathBuf,
    /// How many SIMs
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=i64::from(MAX_DEVICES)))]
    devices: u32,
    /// The first IMSI; the others follow it
    #[arg(long, value_name = "IMSI", default_value = "001019000000000")]
    first_imsi: Imsi,
}

pub(super) fn write(arguments: &Arguments, globals: &Globals) -> Result<()> {
    let Arguments { file: path, devices, first_imsi } = arguments;
    let first = first_imsi.to_string();
    let (width, start) = (first.len(), first.parse::<u64>()?);
    let numbers = start..start + u64::from(*devices);
    let last = format!("{:0width$}", numbers.end - 1);
    ensure!(
        last.len() == width && last.get(..5) == first.get(..5),
        "{devices} IMSIs from {first} on leave its network; give a lower --first-imsi"
    );
    let name = path.display();
    let file = File::options().write(true).create_new(true).mode(0o600).open(path);
    let file = file.with_context(|| format!("cannot create {name}; name a new file"))?;
    write_rows(file, numbers, width)
        .inspect_err(|_| _ = fs::remove_file(path))
        .with_context(|| format!("cannot write {name}"))?;
    globals.print(
        &json!({ "sims": devices, "first_imsi": first, "last_imsi": last }),
        format_args!("{name} has {devices} SIMs, {first} to {last}."),
    )
}

fn write_rows(mut file: File, mut numbers: Range<u64>, width: usize) -> Result<()> {
    file.write_all(b"imsi,k,opc\n")?;
    let mut keys = Zeroizing::new([0; 32 * ROWS_PER_WRITE]);
    let mut rows = Zeroizing::new(Vec::with_capacity(MAX_ROW_LEN * ROWS_PER_WRITE));
    let mut digits = Zeroizing::new([0; 64]);
    while !numbers.is_empty() {
        getrandom::fill(&mut *keys)?;
        rows.clear();
        for (pair, number) in keys.chunks(32).zip(&mut numbers) {
            hex::encode_to_slice(pair, &mut *digits)?;
            let (k, opc) = str::from_utf8(&*digits)?.split_at(32);
            writeln!(rows, "{number:0width$},{k},{opc}")?;
        }
        file.write_all(&rows)?;
    }
    Ok(())
}
