//! A dump of osmo-hlr's database. Its `subscriber` and `auc_3g` rows are joined; nothing is run.

use std::collections::BTreeMap;

use simroot_aka::Imsi;
use zeroize::Zeroizing;

use crate::columns::Column;
use crate::osmo_vty::{NO_KEYS, check_waiting};
use crate::row::Row;
use crate::secrets::Iv;
use crate::text::{Lines, after};
use crate::{Error, Secrets, SimRecord, Sink, cells};

const MAX_STATEMENT_LEN: usize = 1 << 20;

/// In libosmocore's `osmo_auth_algo`.
const MILENAGE: &str = "5";

const MALFORMED: &str =
    "the statement is not a plain INSERT of values; import what `sqlite3 hlr.db .dump` prints";

pub(crate) fn is_mark(line: &str) -> bool {
    ["insert into ", "create table "].iter().any(|start| after(line.trim_start(), start).is_some())
}

pub(crate) fn read(mut lines: Lines, secrets: &Secrets, sink: Sink) -> Result<(), Error> {
    let mut dump = Dump {
        secrets,
        columns: Default::default(),
        imsis: BTreeMap::new(),
        keys: BTreeMap::new(),
    };
    let mut statement = Zeroizing::new(String::with_capacity(MAX_STATEMENT_LEN));
    let (mut start, mut is_quoted) = (0, false);
    while let Some((number, line)) = lines.next()? {
        if statement.len() + line.len() >= MAX_STATEMENT_LEN {
            return Err(Error::at(
                start,
                "the statement is over 1 MiB; write an INSERT for each row",
            ));
        }
        for (index, character) in line.char_indices().chain([(line.len(), '\n')]) {
            is_quoted ^= character == '\'';
            match character {
                '-' if !is_quoted && line[index..].starts_with("--") => break,
                ';' if !is_quoted => {
                    let mut sims = Vec::new();
                    dump.statement(start, &tokens(&statement), &mut sims)
                        .map_err(|message| Error::at(start, message))?;
                    sims.into_iter().try_for_each(|(line, sim)| sink(line, sim))?;
                    statement.clear();
                }
                _ if statement.is_empty() && character.is_whitespace() => {}
                _ => {
                    start = if statement.is_empty() { number } else { start };
                    statement.push(character);
                }
            }
        }
    }
    if !statement.is_empty() {
        return Err(Error::at(
            start,
            "the file ends before this statement's `;`; dump the database again",
        ));
    }
    if let Some(line) = dump.keys.values().map(|&(line, _)| line).min() {
        return Err(Error::at(
            line,
            "these keys belong to no subscriber in the file; dump the `subscriber` table too",
        ));
    }
    dump.imsis
        .values()
        .map(|&(line, _)| line)
        .min()
        .map_or(Ok(()), |line| Err(Error::at(line, NO_KEYS)))
}

/// Words, quoted strings, brackets and commas.
fn tokens(mut statement: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    loop {
        statement = statement.trim_start();
        let mut is_quoted = false;
        let end = statement.find(|c: char| {
            is_quoted ^= c == '\'';
            !is_quoted && (c.is_whitespace() || matches!(c, '(' | ')' | ','))
        });
        let Some((token, rest)) = statement.split_at_checked(end.unwrap_or(statement.len()).max(1))
        else {
            return tokens;
        };
        tokens.push(token);
        statement = rest;
    }
}

/// The first token of each item in the brackets that begin `tokens`, and what follows them.
fn list<'a, 'b>(tokens: &'b [&'a str]) -> Option<(Vec<&'a str>, &'b [&'a str])> {
    let (mut items, mut depth, mut is_first) = (Vec::new(), 1, true);
    let tokens = tokens.strip_prefix(&["("])?;
    for (index, &token) in tokens.iter().enumerate() {
        match token {
            ")" if depth == 1 => return Some((items, &tokens[index + 1..])),
            ")" => depth -= 1,
            "(" => depth += 1,
            _ if is_first => items.push(token),
            _ => {}
        }
        is_first = token == "," && depth == 1;
    }
    None
}

fn is(token: &str, name: &str) -> bool {
    token.trim_matches(['"', '`', '\'', '[', ']']).eq_ignore_ascii_case(name)
}

/// The two tables come in either order, so each row waits, with its line, for its other half.
struct Dump<'a> {
    secrets: &'a Secrets,
    /// Of `subscriber` and `auc_3g`, as they were created.
    columns: [Vec<String>; 2],
    imsis: BTreeMap<u64, (u64, Imsi)>,
    keys: BTreeMap<u64, (u64, SimRecord)>,
}

impl Dump<'_> {
    fn statement(
        &mut self,
        line: u64,
        tokens: &[&str],
        sims: &mut Vec<(u64, SimRecord)>,
    ) -> Result<(), String> {
        let before_values =
            tokens.iter().take_while(|&&token| token != "(" && !is(token, "values"));
        let table = before_values.enumerate().find_map(|(index, token)| {
            Some((index, ["subscriber", "auc_3g"].iter().position(|name| is(token, name))?))
        });
        let Some((index, table)) = table else { return Ok(()) };
        let (verb, rest) = (tokens[0], &tokens[index + 1..]);
        if is(verb, "create") && is(tokens[1], "table") {
            self.columns[table] =
                list(rest).ok_or(MALFORMED)?.0.into_iter().map(Into::into).collect();
            return Ok(());
        } else if is(verb, "create") || is(verb, "drop") {
            return Ok(());
        }
        let created = std::mem::take(&mut self.columns[table]);
        let (names, mut rest) =
            list(rest).unwrap_or_else(|| (created.iter().map(|name| &**name).collect(), rest));
        if names.is_empty() && is(verb, "insert") {
            return Err("nothing names the columns; keep the dump's CREATE TABLE statements".into());
        }
        let mut lead = "values";
        while lead == "values" || !rest.is_empty() {
            let values = rest.split_first().filter(|(token, _)| is(token, lead));
            let (values, further) = values.and_then(|(_, rest)| list(rest)).ok_or(MALFORMED)?;
            // A table's constraints follow its columns, so there may be more names than values.
            let value = |name: &str| {
                let index = names.iter().position(|column| is(column, name));
                index.and_then(|index| values.get(index)).map_or("", |value| cells::bare(value))
            };
            sims.extend(if table == 0 {
                self.subscriber(line, value)?
            } else {
                self.auc(line, value)?
            });
            check_waiting(self.imsis.len() + self.keys.len())?;
            (rest, lead) = (further, ",");
        }
        self.columns[table] = created;
        Ok(())
    }

    fn subscriber<'v>(
        &mut self,
        line: u64,
        value: impl Fn(&str) -> &'v str,
    ) -> Result<Option<(u64, SimRecord)>, String> {
        let (id, imsi) = (id(value("id"))?, cells::imsi(value("imsi"))?);
        match self.keys.remove(&id) {
            Some((line, sim)) => Ok(Some((line, SimRecord { imsi, ..sim }))),
            None => wait(&mut self.imsis, id, (line, imsi)),
        }
    }

    fn auc<'v>(
        &mut self,
        line: u64,
        value: impl Fn(&str) -> &'v str,
    ) -> Result<Option<(u64, SimRecord)>, String> {
        if value("algo_id_3g") != MILENAGE {
            return Err(
                "the SIM's algorithm is not Milenage (5); delete it and its subscriber".into()
            );
        }
        let (id, mut row) = (id(value("subscriber_id"))?, Row::new(self.secrets, Iv::Vendor));
        for (column, name) in [
            (Column::K, "k"),
            (Column::Op, "op"),
            (Column::Opc, "opc"),
            (Column::DecimalSqn, "sqn"),
        ] {
            row.set(column, value(name));
        }
        match self.imsis.remove(&id) {
            Some((_, imsi)) => Ok(Some((line, row.sim_of(imsi)?))),
            // The subscriber's row replaces this IMSI.
            None => wait(&mut self.keys, id, (line, row.sim_of(cells::imsi("000000000000000")?)?)),
        }
    }
}

fn id(value: &str) -> Result<u64, String> {
    value
        .parse()
        .map_err(|_| "the row has no subscriber ID; dump the tables with all their columns".into())
}

fn wait<Half, T>(
    rows: &mut BTreeMap<u64, (u64, Half)>,
    id: u64,
    row: (u64, Half),
) -> Result<Option<T>, String> {
    match rows.insert(id, row) {
        None => Ok(None),
        Some((line, _)) => {
            Err(format!("line {line} has the same subscriber ID; delete the wrong one"))
        }
    }
}
