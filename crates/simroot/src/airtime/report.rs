//! The rows as a table, and as JSON.

use serde_json::{Value, json};
use simroot_study::MAX_READING_LEN;

use super::inputs::Inputs;
use super::model::Day;
use super::scheme::{Channel, UDP_HEADER, octets};
use super::{Row, annex_a};

const COLUMNS: [[&str; 2]; 11] = [
    ["Handshake", "bits"],
    ["", "seconds"],
    ["New keys", "bytes"],
    ["Reading", "bytes"],
    ["Tag", "bytes"],
    ["Forward", "secrecy"],
    ["A day", "bytes"],
    ["", "seconds"],
    ["", "joules"],
    ["Readings", "arriving"],
    ["Battery", "years"],
];

/// To three significant digits, or to a whole number if it has more.
pub(super) fn rounded(number: f64) -> String {
    let decimals = if number > 0.0 { 2.0 - number.log10().floor() } else { 0.0 };
    format!("{number:.*}", decimals.clamp(0.0, 6.0) as usize)
}

fn handshake_bits(row: &Row) -> u32 {
    8 * octets(&row.scheme.handshake)
}

fn handshake_seconds(row: &Row, inputs: &Inputs) -> f64 {
    f64::from(handshake_bits(row)) / inputs.radio.bit_rate
}

pub(super) fn json(row @ Row { scheme, day }: &Row, inputs: &Inputs) -> Value {
    let (channel, day) = (scheme.channel.as_ref(), day.as_ref());
    json!({
        "name": scheme.name,
        "title": scheme.title,
        "source": scheme.source.name(),
        "handshake_bits": handshake_bits(row),
        "handshake_seconds": handshake_seconds(row, inputs),
        "handshake_datagrams": scheme.handshake.len(),
        "new_keys_bytes": channel.map(|channel| octets(&channel.renewal)),
        "new_address_bytes": channel.map(|channel| octets(&channel.after_nat)),
        "reading_bytes": channel.map(|channel| octets(&channel.reading)),
        "tag_bytes": channel.map(|channel| channel.tag_octets),
        "forward_secrecy": channel.map(|channel| channel.forward_secrecy),
        "bytes_per_day": day.map(|day| day.octets),
        "seconds_per_day": day.map(|day| day.seconds),
        "joules_per_day": day.map(Day::joules),
        "delivered": day.map(|day| day.delivered),
        "battery_years": day.map(Day::years),
    })
}

fn cells(row: &Row, inputs: &Inputs) -> Vec<String> {
    let of_channel = |channel: &Channel| {
        let sizes = [octets(&channel.renewal), octets(&channel.reading), channel.tag_octets];
        let secrecy = if channel.forward_secrecy { "yes" } else { "no" };
        sizes.map(|size| size.to_string()).into_iter().chain([secrecy.into()])
    };
    let of_day = |day: &Day| {
        let [octets, seconds, joules, years] =
            [day.octets, day.seconds, day.joules(), day.years()].map(rounded);
        [octets, seconds, joules, format!("{:.1}%", 100.0 * day.delivered), years]
    };
    let mut cells =
        vec![handshake_bits(row).to_string(), format!("{:.2}", handshake_seconds(row, inputs))];
    if let Some(channel) = &row.scheme.channel {
        cells.extend(of_channel(channel));
        cells.extend(row.day.as_ref().map_or(vec!["too slow".into()], |day| of_day(day).into()));
    }
    cells
}

pub(super) fn table(rows: &[Row], inputs: &Inputs) -> String {
    let headings = [0, 1].map(|line| COLUMNS.map(|column| column[line].to_string()).to_vec());
    let body: Vec<_> = rows.iter().map(|row| cells(row, inputs)).collect();
    let width = |column| {
        let cells = headings.iter().chain(&body).filter_map(|cells: &Vec<_>| cells.get(column));
        cells.map(String::len).max().unwrap_or(0)
    };
    let title_width = rows.iter().map(|row| row.scheme.title.len()).max().unwrap_or(0);
    let line = |title: &str, cells: &[String]| {
        let padded = |(column, cell)| format!("{cell:>0$}", width(column) + 1);
        let cells: String = cells.iter().enumerate().map(padded).collect();
        format!("  {title:title_width$}{cells}")
    };

    let mut lines = Vec::from(inputs.describe());
    lines.push(String::new());
    lines.extend(headings.iter().map(|cells| line("", cells)));
    let mut source = None;
    for (Row { scheme, .. }, cells) in rows.iter().zip(&body) {
        if source.replace(scheme.source) != Some(scheme.source) {
            lines.push(scheme.source.heading().into());
        }
        lines.push(line(scheme.title, cells));
    }
    lines.push(format!(
        "\nThis is a model, not a measurement of a radio: it counts bits at one rate, with {UDP_HEADER} bytes of\n\
         compressed header a datagram, and leaves out the cell's own signalling and the battery's\n\
         self-discharge. Compare rows with equal tags; BEST has no forward secrecy."
    ));
    if rows.iter().any(|row| row.scheme.channel.is_some() && row.day.is_none()) {
        lines.push("\"too slow\": a day's datagrams would take more than a day.".into());
    }
    if inputs.payload as usize > MAX_READING_LEN {
        lines.push(format!("ESP has no forecast, since it takes at most {MAX_READING_LEN} bytes."));
    }
    lines.push(annex_a::note());
    lines.join("\n")
}
