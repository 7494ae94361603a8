//! A SIM vendor's output file: labelled lines, `var_out:` with the columns, then a line per card.

use std::borrow::Cow;

use simroot_aka::Imsi;

use crate::columns::Column;
use crate::secrets::Iv;
use crate::table::Header;
use crate::text::{Lines, folded};
use crate::{Error, Secrets, SimRecord, Sink, cells};

pub(crate) fn is_mark(line: &str) -> bool {
    begins_batch(line) || line.split_once(':').is_some_and(|(label, _)| folded(label) == "varout")
}

fn begins_batch(line: &str) -> bool {
    line.trim_start().starts_with('*') && folded(line) == "headerdescription"
}

/// Joined files have several.
#[derive(Default)]
struct Batch {
    /// With its line.
    quantity: Option<(u64, u64)>,
    header: Option<Header>,
    cards: u64,
}

pub(crate) fn read(mut lines: Lines, secrets: &Secrets, sink: Sink) -> Result<(), Error> {
    let mut batch = Batch::default();
    while let Some((number, line)) = lines.next()? {
        let (line, here) = (line.trim(), |message| Error::at(number, message));
        if begins_batch(line) && batch.header.is_some() {
            std::mem::take(&mut batch).finish()?;
        } else if line.is_empty() || line.starts_with(['*', '#']) {
            continue;
        } else if let Some(header) = &batch.header {
            sink(number, card(header, line, secrets).map_err(here)?)?;
            batch.cards += 1;
        } else {
            batch.label(number, line, secrets).map_err(here)?;
        }
    }
    batch.finish()
}

impl Batch {
    fn label(&mut self, number: u64, line: &str, secrets: &Secrets) -> Result<(), String> {
        let Some((label, value)) = line.split_once(':') else {
            if cells::holds_key(line) {
                return Err("a card comes before the columns are named; put `var_out: ICCID/IMSI/KI/OPC`, or whatever they are, above it".into());
            }
            return Ok(());
        };
        let label = folded(label);
        if label == "quantity" {
            self.quantity = value.trim().parse().ok().map(|quantity| (quantity, number));
        } else if label.starts_with("transportkey") {
            if !matches!(&*folded(value), "" | "no" | "none" | "na" | "plain" | "clear") {
                secrets.require_transport_key(
                    "the file names a transport key, so its keys are encrypted",
                )?;
            }
        } else if label == "varout" {
            let names = Vec::from_iter(value.trim().trim_end_matches('/').split('/'));
            let header = Header::of(&names).ok_or(
                "var_out does not name IMSI and KI; list the columns with `/` between them",
            )?;
            header.check(secrets)?;
            self.header = Some(header);
        }
        Ok(())
    }

    fn finish(self) -> Result<(), Error> {
        match self.quantity {
            _ if self.header.is_none() => Err(Error::in_file(
                "no `var_out:` line names the columns; ask the vendor for the whole output file",
            )),
            Some((quantity, line)) if quantity != self.cards => Err(Error::at(
                line,
                format!(
                    "the quantity differs from the {} cards that follow; get the whole file again, or correct the quantity",
                    self.cards
                ),
            )),
            _ => Ok(()),
        }
    }
}

fn card(header: &Header, line: &str, secrets: &Secrets) -> Result<SimRecord, String> {
    let values = line.split(|c: char| c.is_whitespace() || matches!(c, ',' | ';'));
    let values = Vec::from_iter(values.filter(|value| !value.is_empty()));
    if values.len() != header.len() {
        return Err(format!(
            "the line has {} values, and var_out names {}; make them agree, with no space inside a value",
            values.len(),
            header.len()
        ));
    }
    let row = header.row(&values, secrets, Iv::Vendor);
    let (iccid, imsi) =
        (row.get(Column::Iccid).map(iccid), row.get(Column::Imsi).and_then(ef_imsi));
    let mut row = row;
    if let Some(iccid) = &iccid {
        row.set(Column::Iccid, iccid);
    }
    match imsi {
        Some(imsi) => row.sim_of(imsi),
        None => row.sim(),
    }
}

/// An IMSI as the card holds it (TS 31.102 4.2.2), with or without its length octet.
fn ef_imsi(value: &str) -> Option<Imsi> {
    match cells::hex(value)?[..] {
        [8, ref octets @ ..] | ref octets => Imsi::from_ef_imsi(octets.try_into().ok()?),
    }
}

/// Every ICCID begins with 89, so 98 shows the card's swapped digits (TS 102 221 13.2).
fn iccid(value: &str) -> Cow<'_, str> {
    if value.len() == 20 && value.starts_with("98") {
        value.as_bytes().chunks(2).flat_map(|pair| [pair[1], pair[0]]).map(char::from).collect()
    } else {
        value.into()
    }
}
