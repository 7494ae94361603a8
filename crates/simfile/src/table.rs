//! A table with a header row, under any common separator.

use std::num::NonZeroU8;

use csv::{ReaderBuilder, StringRecord};
use simroot_aka::Credentials;
use simroot_crypto::{Milenage, Tuak, TuakResLen};

use crate::{Error, SimRecord, cells};

const SEPARATORS: [u8; 4] = *b",;\t|";

/// How many rows of titles may stand above the header.
const MAX_TITLE_ROWS: usize = 20;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Column {
    Imsi,
    Iccid,
    K,
    Op,
    Opc,
    Top,
    Topc,
    ResLen,
    Iterations,
    Amf,
    Sqn,
}

impl Column {
    fn named(heading: &str) -> Option<Self> {
        let name: String = heading.chars().filter(char::is_ascii_alphanumeric).collect();
        Some(match name.to_ascii_lowercase().as_str() {
            "imsi" => Self::Imsi,
            "iccid" => Self::Iccid,
            "k" | "ki" | "key" => Self::K,
            "op" => Self::Op,
            "opc" => Self::Opc,
            "top" => Self::Top,
            "topc" => Self::Topc,
            "resbits" | "reslen" | "reslength" => Self::ResLen,
            "iterations" | "keccakiterations" => Self::Iterations,
            "amf" => Self::Amf,
            "sqn" => Self::Sqn,
            _ => return None,
        })
    }
}

struct Header(Vec<Option<Column>>);

/// Each SIM with its line.
pub(crate) fn read(text: &str) -> Result<Vec<(u64, SimRecord)>, Error> {
    for separator in SEPARATORS {
        let mut rows = rows(text, separator);
        let header = rows
            .by_ref()
            .take(MAX_TITLE_ROWS + 1)
            .find_map(|(line, row)| Some((line, Header::of(&row)?)));
        let Some((line, header)) = header else { continue };
        header.check().map_err(|message| Error::at(line, message))?;
        return rows
            .filter(|(_, row)| Header::of(row).is_none_or(|repeated| repeated.0 != header.0))
            .map(|(line, row)| {
                Ok((line, header.sim(&row).map_err(|message| Error::at(line, message))?))
            })
            .collect();
    }
    Err(Error::in_file(
        "no header row names an IMSI column; begin the file with `imsi,k,opc` or `imsi,k,op`",
    ))
}

/// The rows that are neither blank nor comments, each with its line.
fn rows(text: &str, separator: u8) -> impl Iterator<Item = (u64, StringRecord)> {
    let reader = ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    // Text in memory, read flexibly, yields no errors.
    reader.into_records().flatten().filter_map(|row| {
        // A row's position is before the empty lines that precede it.
        let position = row.position()?;
        let skipped =
            text.bytes().skip(position.byte() as usize).take_while(|&octet| octet == b'\n').count();
        let is_blank = row.iter().all(|cell| cells::bare(cell).is_empty());
        let is_comment = row.get(0)?.trim_start().starts_with('#') && Header::of(&row).is_none();
        let line = position.line() + skipped as u64;
        (!is_blank && !is_comment).then_some((line, row))
    })
}

impl Header {
    fn of(row: &StringRecord) -> Option<Self> {
        let header = Self(row.iter().map(Column::named).collect());
        (header.0.len() > 1 && header.has(Column::Imsi)).then_some(header)
    }

    fn has(&self, column: Column) -> bool {
        self.0.contains(&Some(column))
    }

    fn check(&self) -> Result<(), String> {
        if let Some(index) =
            (1..self.0.len()).find(|&i| self.0[i].is_some() && self.0[..i].contains(&self.0[i]))
        {
            Err(format!(
                "column {} means the same as an earlier one; delete one of them",
                index + 1
            ))
        } else if !self.has(Column::K) {
            Err("the header has no K column; name the subscriber key's column `k` or `ki`".into())
        } else if ![Column::Op, Column::Opc, Column::Top, Column::Topc]
            .iter()
            .any(|&one| self.has(one))
        {
            Err("the header has neither OP nor OPc; add a column `op` or `opc` (for TUAK, `top` or `topc`), as the SIM vendor calls it".into())
        } else {
            Ok(())
        }
    }

    fn sim(&self, row: &StringRecord) -> Result<SimRecord, String> {
        if row.iter().skip(self.0.len()).any(|cell| !cells::bare(cell).is_empty()) {
            return Err(
                "the row has more cells than the header; quote any cell that holds the separator"
                    .into(),
            );
        }
        let cell = |column| {
            let index = self.0.iter().position(|&one| one == Some(column))?;
            Some(cells::bare(row.get(index)?)).filter(|cell| !cell.is_empty())
        };
        let imsi = cells::imsi(cell(Column::Imsi).unwrap_or_default())?;
        let credentials = match (cell(Column::Op).or(cell(Column::Opc)), cell(Column::Top).or(cell(Column::Topc))) {
            (Some(_), None) => milenage(cell)?,
            (None, Some(_)) => tuak(cell)?,
            (None, None) => return Err("the row has neither OP nor OPc, nor TUAK's TOP or TOPc; fill in one".into()),
            _ => return Err("the row has keys for both Milenage and TUAK; empty the cells that the card does not use".into()),
        };
        Ok(SimRecord {
            imsi,
            iccid: cell(Column::Iccid).map(cells::iccid).transpose()?,
            credentials,
            amf: cell(Column::Amf).map_or(Ok([0x80, 0]), cells::amf)?,
            sqn: cell(Column::Sqn).map(cells::sqn).transpose()?.unwrap_or_default(),
        })
    }
}

fn milenage<'a>(cell: impl Fn(Column) -> Option<&'a str>) -> Result<Credentials, String> {
    let k = cells::key("K", cell(Column::K).unwrap_or_default())?;
    let op = cell(Column::Op).map(|op| cells::key("OP", op)).transpose()?;
    let given = cell(Column::Opc).map(|opc| cells::key("OPc", opc)).transpose()?;
    let opc = per_card("OP", op.map(|op| Milenage::opc(&k, &op)), given)?;
    Ok(Credentials::Milenage { k, opc })
}

fn tuak<'a>(cell: impl Fn(Column) -> Option<&'a str>) -> Result<Credentials, String> {
    let k = cells::tuak_key(cell(Column::K).unwrap_or_default())?;
    let res_len = cell(Column::ResLen).map_or(Ok(TuakResLen::Bits64), cells::res_len)?;
    let iterations = cell(Column::Iterations).map_or(Ok(NonZeroU8::MIN), cells::iterations)?;
    let top = cell(Column::Top).map(|top| cells::key("TOP", top)).transpose()?;
    let given = cell(Column::Topc).map(|topc| cells::key("TOPc", topc)).transpose()?;
    let topc = per_card("TOP", top.map(|top| Tuak::topc(&k, &top, iterations)), given)?;
    Ok(Credentials::Tuak { k, topc, res_len, iterations })
}

/// OPc or TOPc, of which a row has at least one of the two forms.
fn per_card<Key: PartialEq>(
    name: &str,
    derived: Option<Key>,
    given: Option<Key>,
) -> Result<Key, String> {
    let agree =
        derived.as_ref().zip(given.as_ref()).is_none_or(|(derived, given)| derived == given);
    derived.or(given).filter(|_| agree).ok_or_else(|| {
        format!("{name}c is not the one that K and {name} give; delete the wrong one of {name} and {name}c")
    })
}
