//! Reads the files in which operators hold their SIMs' keys.
//!
//! A file is taken whole or not at all. No error quotes the file, since any cell may be a key.

mod cells;
mod table;
mod text;

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::fmt;

use simroot_aka::{Credentials, Imsi, Sqn};

pub use text::decode_text;

/// The largest file, in octets.
pub const MAX_FILE_LEN: usize = 32 << 20;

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

/// The SIMs of a file, in its order. One that is listed twice alike is returned once.
pub fn parse(file: &[u8]) -> Result<Vec<SimRecord>, Error> {
    if file.len() > MAX_FILE_LEN {
        return Err(Error::in_file("the file is over 32 MiB; split it"));
    }
    let mut sims: Vec<SimRecord> = Vec::new();
    let mut seen = HashMap::new();
    for (line, sim) in table::read(&decode_text(file))? {
        match seen.entry(sim.imsi) {
            Entry::Vacant(entry) => {
                entry.insert((line, sims.len()));
                sims.push(sim);
            }
            Entry::Occupied(entry) => {
                let &(first_line, index) = entry.get();
                let first = &mut sims[index];
                if first.credentials != sim.credentials {
                    let message = format!(
                        "line {first_line} has this IMSI with other keys; delete the wrong one"
                    );
                    return Err(Error::at(line, message));
                }
                first.sqn = first.sqn.max(sim.sqn);
            }
        }
    }
    if sims.is_empty() {
        return Err(Error::in_file("there are no SIMs below the header; add a row for each"));
    }
    Ok(sims)
}
