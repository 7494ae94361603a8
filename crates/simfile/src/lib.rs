//! Reads the files in which operators hold their SIMs' keys, which `docs/sim-files.md` lists.
//!
//! A file's format is told from its content. No error quotes the file, since any cell may be a key.

mod cells;
mod columns;
mod delimited;
mod json;
mod osmo_sql;
mod osmo_vty;
mod row;
mod secrets;
mod table;
mod text;
mod vendor;
mod workbook;

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::fmt;
use std::io::{self, Read};

use simroot_aka::{Credentials, Imsi, Sqn};

pub use secrets::Secrets;
pub use text::decode_text;
use text::{Lines, Text};

/// The largest file, in octets.
pub const MAX_FILE_LEN: usize = 2 << 30;

/// One SIM of a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SimRecord {
    /// Its IMSI.
    pub imsi: Imsi,
    /// Its ICCID, if the file has one.
    pub iccid: Option<String>,
    /// Its keys.
    pub credentials: Credentials,
    /// Its AMF; 8000 if the file has none.
    pub amf: [u8; 2],
    /// The highest SQN used; 0 if the file has none.
    pub sqn: Sqn,
}

/// Why a file cannot be read, and what to do about it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    line: Option<u64>,
    message: String,
}

impl Error {
    fn in_file(message: impl Into<String>) -> Self {
        Self { line: None, message: message.into() }
    }

    fn at(line: u64, message: impl Into<String>) -> Self {
        Self { line: Some(line), message: message.into() }
    }

    /// Two lines have one IMSI with different keys.
    pub fn two_keys(first_line: u64, line: u64) -> Self {
        Self::at(
            line,
            format!("line {first_line} has this IMSI with other keys; delete the wrong one"),
        )
    }

    fn unreadable(cause: io::Error) -> Self {
        Self::in_file(cause.to_string())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(line) = self.line {
            write!(f, "line {line}: ")?;
        }
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// Takes each SIM with its line.
type Sink<'a> = &'a mut dyn FnMut(u64, SimRecord) -> Result<(), Error>;

/// Hands each SIM to `each` with its line, as the file is read.
///
/// Damage may come to light at the very end, so act on nothing until this returns. An IMSI that is
/// listed twice comes twice: see [`Error::two_keys`].
pub fn read<E: From<Error>>(
    mut file: impl Read,
    secrets: &Secrets,
    mut each: impl FnMut(u64, SimRecord) -> Result<(), E>,
) -> Result<(), E> {
    let (mut is_empty, mut refusal) = (true, None);
    let result = read_by_content(&mut file, secrets, &mut |line, sim| {
        is_empty = false;
        each(line, sim).map_err(|error| {
            refusal = Some(error);
            Error::in_file("the caller stopped")
        })
    });
    result.map_err(|error| refusal.unwrap_or_else(|| error.into()))?;
    if is_empty {
        return Err(Error::in_file("there are no SIMs in the file; add a row for each").into());
    }
    Ok(())
}

fn read_by_content(file: &mut dyn Read, secrets: &Secrets, sink: Sink) -> Result<(), Error> {
    let mut magic = Vec::new();
    file.take(8).read_to_end(&mut magic).map_err(Error::unreadable)?;
    let mut file = magic.chain(file);
    let refuse = |message| Err(Error::in_file(message));
    match magic[..] {
        [b'P', b'K', 3, 4, ..] => return workbook::read(&mut file, secrets, sink),
        [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            return refuse(
                "this is an .xls workbook, or one with a password; save it as .xlsx without one",
            );
        }
        [0x1f, 0x8b, ..] => return refuse("the file is compressed; unpack it with gunzip"),
        [b'S', b'Q', b'L', b'i', b't', b'e', b' ', b'f'] => {
            return refuse("this is a SQLite database; import what `sqlite3 FILE .dump` prints");
        }
        _ => {}
    }
    let mut text = Text::new(&mut file, &magic);
    let head = text.head().map_err(Error::unreadable)?;
    if head.trim().is_empty() && magic.len() < 8 {
        return refuse("the file is empty; export or copy it again");
    }
    if let Some((line, _)) = (1..).zip(head.lines()).find(|(_, line)| line.contains('\0')) {
        let message = "a NUL character shows that the file is damaged, or is neither text nor .xlsx; decrypt or unpack it, or save it again as UTF-8";
        return Err(Error::at(line, message));
    }
    if json::begins(&head) {
        secrets.refuse_transport_key("JSON")?;
        json::read(text, secrets, sink)
    } else if head.lines().any(vendor::is_mark) {
        vendor::read(Lines::new(text), secrets, sink)
    } else if head.lines().any(osmo_sql::is_mark) {
        secrets.refuse_transport_key("SQL")?;
        osmo_sql::read(Lines::new(text), secrets, sink)
    } else if head.lines().any(osmo_vty::is_mark) {
        secrets.refuse_transport_key("a VTY script")?;
        osmo_vty::read(Lines::new(text), secrets, sink)
    } else {
        delimited::read(&head, Lines::new(text), secrets, sink)
    }
}

/// The SIMs of a file in the clear, in its order. One that is listed twice alike is returned once.
pub fn parse(file: &[u8]) -> Result<Vec<SimRecord>, Error> {
    select(file, &Secrets::default(), |_| true)
}

/// Like [`parse`], but checks the whole file and keeps only the `wanted` SIMs in memory.
pub fn select(
    file: impl Read,
    secrets: &Secrets,
    wanted: impl Fn(Imsi) -> bool,
) -> Result<Vec<SimRecord>, Error> {
    let mut sims: Vec<SimRecord> = Vec::new();
    let mut seen = HashMap::new();
    read(file, secrets, |line, sim| {
        match seen.entry(sim.imsi) {
            Entry::Vacant(_) if !wanted(sim.imsi) => {}
            Entry::Vacant(entry) => {
                entry.insert((line, sims.len()));
                sims.push(sim);
            }
            Entry::Occupied(entry) => {
                let &(first_line, index) = entry.get();
                let first = &mut sims[index];
                if first.credentials != sim.credentials {
                    return Err(Error::two_keys(first_line, line));
                }
                first.sqn = first.sqn.max(sim.sqn);
                first.iccid = first.iccid.take().or(sim.iccid);
            }
        }
        Ok(())
    })?;
    Ok(sims)
}
