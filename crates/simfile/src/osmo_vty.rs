//! The commands that fill osmo-hlr through its VTY.

use std::collections::BTreeMap;

use crate::columns::Column;
use crate::row::Row;
use crate::secrets::Iv;
use crate::text::Lines;
use crate::{Error, Secrets, SimRecord, Sink, cells};

/// How many subscribers may wait for their keys further down an osmo-hlr file.
const MAX_WAITING: usize = 2_000_000;

pub(crate) const NO_KEYS: &str =
    "this subscriber has no 3G keys anywhere in the file; add them, or delete the subscriber";

pub(crate) fn check_waiting(count: usize) -> Result<(), String> {
    if count > MAX_WAITING {
        return Err("over 2,000,000 subscribers stand apart from their keys; split the file".into());
    }
    Ok(())
}

pub(crate) fn is_mark(line: &str) -> bool {
    matches!(words(line)[..], ["subscriber", "imsi", _, "create" | "update", ..])
}

/// Without the prompt of a copied session.
fn words(line: &str) -> Vec<&str> {
    let is_prompt =
        |word: &&str| word.len() > 1 && word.ends_with(['#', '>']) && !word.starts_with('#');
    line.split_whitespace().skip_while(is_prompt).collect()
}

pub(crate) fn read(mut lines: Lines, secrets: &Secrets, sink: Sink) -> Result<(), Error> {
    let mut without_keys = BTreeMap::new();
    while let Some((number, line)) = lines.next()? {
        let here = |message| Error::at(number, message);
        match words(line)[..] {
            [first, ..] if first.starts_with(['!', '#', '%']) => {}
            ["subscriber", "imsi", imsi, "create"] => {
                without_keys.insert(cells::imsi(imsi).map_err(here)?.to_ef_imsi(), number);
                check_waiting(without_keys.len()).map_err(here)?;
            }
            ["subscriber", "imsi", imsi, "update", "aud3g", ref keys @ ..] => {
                let sim = sim(imsi, keys, secrets).map_err(here)?;
                without_keys.remove(&sim.imsi.to_ef_imsi());
                sink(number, sim)?;
            }
            ["subscriber", _, _, "update", "aud2g", ..] => {}
            ref other if other.contains(&"delete") || cells::holds_key(line) => {
                return Err(here("the command cannot be followed; keep to `subscriber imsi IMSI create` and `subscriber imsi IMSI update aud3g …`".into()));
            }
            _ => {}
        }
    }
    without_keys.into_values().min().map_or(Ok(()), |line| Err(Error::at(line, NO_KEYS)))
}

fn sim(imsi: &str, words: &[&str], secrets: &Secrets) -> Result<SimRecord, String> {
    let ["milenage", "k", k, kind @ ("op" | "opc"), value, ..] = *words else {
        return Err("only `aud3g milenage k K opc OPC`, or the same with `op`, can be read; correct or delete the line".into());
    };
    let mut row = Row::new(secrets, Iv::Vendor);
    row.set(Column::Imsi, imsi);
    row.set(Column::K, k);
    row.set(if kind == "op" { Column::Op } else { Column::Opc }, value);
    row.sim()
}
