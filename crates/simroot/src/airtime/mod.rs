//! `simroot airtime`: what security costs a device, in bytes, seconds and battery.

mod annex_a;
mod bench;
mod best;
mod chart;
mod esp;
mod inputs;
mod model;
mod others;
mod report;
mod scheme;

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::Args;

use crate::arguments::Globals;
use crate::output;
use inputs::Inputs;
use model::Day;
use scheme::Scheme;

#[derive(Args)]
pub(crate) struct Arguments {
    /// Also draw a chart, into this file
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    #[command(flatten)]
    inputs: Inputs,
}

struct Row {
    scheme: Scheme,
    /// `None` if the scheme carries no readings, or they do not fit into a day.
    day: Option<Day>,
}

fn rows(inputs: &Inputs) -> Result<Vec<Row>> {
    let payload = inputs.payload;
    let schemes = [
        vec![scheme::unprotected(payload)],
        best::schemes(payload)?,
        esp::schemes(payload),
        others::openssl(payload)?,
        others::published(payload),
        annex_a::schemes(payload),
    ];
    let row = |scheme: Scheme| Row {
        day: scheme.channel.as_ref().and_then(|channel| Day::of(channel, inputs)),
        scheme,
    };
    Ok(schemes.into_iter().flatten().map(row).collect())
}

pub(crate) fn run(Arguments { svg, inputs }: &Arguments, globals: &Globals) -> Result<()> {
    let rows = rows(inputs)?;
    ensure!(
        rows.iter().any(|row| row.day.is_some()),
        "even without security, a reading takes longer to send than the interval; \
         lengthen --interval, shorten --payload or raise --bit-rate"
    );
    if let Some(path) = svg {
        fs::write(path, chart::draw(&rows, inputs))
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    if globals.json {
        rows.iter().try_for_each(|row| output::line(report::json(row, inputs)))
    } else {
        output::line(report::table(&rows, inputs))
    }
}
