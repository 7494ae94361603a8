//! The file of enterprise keys.

use std::collections::HashMap;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use simroot_aka::Imsi;
use simroot_best::EnterpriseKey;
use zeroize::Zeroizing;

const MAX_FILE_LEN: u64 = 128 << 20;

/// The keys that an enterprise shares with its devices.
///
/// Each line of the file is `ID KEY` or `ID KEY IMSI`. A SIM uses the line with its IMSI, or else
/// the one line that has none.
#[derive(Debug)]
pub struct EnterpriseKeys(HashMap<Option<Imsi>, EnterpriseKey>);

impl EnterpriseKeys {
    /// Reads the file. No error quotes it.
    pub fn load(path: &Path) -> Result<Self> {
        let mut file = Zeroizing::new(Vec::new());
        let read = File::open(path)
            .and_then(|opened| opened.take(MAX_FILE_LEN + 1).read_to_end(&mut file));
        read.with_context(|| format!("cannot read the enterprise keys {}", path.display()))?;
        ensure!(
            file.len() as u64 <= MAX_FILE_LEN,
            "{} is over 128 MiB; name the file of enterprise keys",
            path.display()
        );
        let mut keys = HashMap::new();
        for (number, line) in (1..).zip(simroot_simfile::decode_text(&file).lines()) {
            let place = || format!("{}, line {number}", path.display());
            if let Some((imsi, key)) = parse(line).with_context(place)? {
                ensure!(
                    keys.insert(imsi, key).is_none(),
                    "{}: an earlier line is for the same SIMs; delete one of them",
                    place()
                );
            }
        }
        ensure!(
            !keys.is_empty(),
            "{} has no keys; add a line such as `1` and 32 random hex digits",
            path.display()
        );
        Ok(Self(keys))
    }

    /// The SIM's key.
    pub fn for_sim(&self, imsi: Imsi) -> Option<&EnterpriseKey> {
        self.0.get(&Some(imsi)).or_else(|| self.0.get(&None))
    }
}

fn parse(line: &str) -> Result<Option<(Option<Imsi>, EnterpriseKey)>> {
    let line = line.split('#').next().unwrap_or_default();
    let fields: Vec<_> = line
        .split(|c: char| c.is_whitespace() || matches!(c, ',' | ';'))
        .filter(|field| !field.is_empty())
        .collect();
    let (id, key, imsi) = match fields[..] {
        [] => return Ok(None),
        [id, key] => (id, key, None),
        [id, key, imsi] => (id, key, Some(imsi)),
        _ => bail!("write a line as `ID KEY`, or `ID KEY IMSI`"),
    };
    let id = id.parse().ok().context("the ID must be a whole number below 2^32")?;
    let key = hex::decode(key.trim_start_matches("0x")).ok().map(Zeroizing::new);
    let key = key
        .and_then(|key| EnterpriseKey::new(id, &key))
        .context("the key must be 32 to 64 hex digits")?;
    ensure!(
        imsi.is_none_or(|digits| digits.len() >= 14),
        "the IMSI must have 14 or 15 digits, leading zeros included"
    );
    Ok(Some((imsi.map(str::parse).transpose()?, key)))
}
