//! The data folder: the database, its master key, the operator's token, and where the server listens.

use std::fs::{self, DirBuilder, File, OpenOptions, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::net::SocketAddr;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use serde::{Deserialize, Serialize};
use simroot_store::MasterKey;
use zeroize::Zeroizing;

use crate::api::new_token;

const CONFIG: &str = "simroot.toml";

const ENDPOINTS: &str = "endpoints.json";
const LOCK: &str = "lock";
const MASTER_KEY: &str = "master.key";
const TOKEN: &str = "api.token";

/// The master key file is this, a version, a space and 64 hex digits.
const MASTER_KEY_PREFIX: &str = "simroot-master-key-v";

/// Where a running server listens.
#[derive(Clone, Debug, Serialize)]
pub struct Endpoints {
    /// The HSE's first address.
    pub emsdp: SocketAddr,
    /// All of its addresses.
    pub emsdp_all: Vec<SocketAddr>,
    /// The API's base URL.
    pub api: String,
    /// Where the AuC and the EMKS answer S6a.
    pub s6a: SocketAddr,
    /// The base URL at which the AuC answers GetBESTav.
    pub sbi: String,
    /// The base URL for EASs, if there is an `[eas]` section.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub eas: Option<String>,
    /// Where the SCEF sends its notifications, if there is a `[nidd]` section.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub nidd: Option<String>,
}

/// The API's URL and token of the server or the EAS that runs in `folder`.
pub fn local_server(folder: &Path) -> Result<(String, Zeroizing<String>)> {
    #[derive(Deserialize)]
    struct Announced {
        api: String,
    }
    let endpoints = read_if_present(&folder.join(ENDPOINTS))?;
    // After a crash the file remains, and another program may have its port: the token stays here.
    let is_running = File::open(folder.join(LOCK))
        .is_ok_and(|lock| matches!(lock.try_lock_shared(), Err(TryLockError::WouldBlock)));
    let (Some(endpoints), true) = (endpoints, is_running) else {
        bail!(
            "no server is running in {0}; start `simroot serve --data {0}`, or name another with --data or --server",
            folder.display()
        );
    };
    let Announced { api } = serde_json::from_str(&endpoints)
        .with_context(|| format!("{ENDPOINTS} is damaged; restart the server"))?;
    let token = read_if_present(&folder.join(TOKEN))?;
    Ok((
        api,
        token
            .with_context(|| format!("{TOKEN} is missing; restart the server to get a new one"))?,
    ))
}

#[derive(Clone, Copy)]
pub(crate) enum Kind {
    Server,
    Eas,
}

/// A data folder that this process has to itself.
pub(crate) struct DataDir {
    path: PathBuf,
    kind: Kind,
    _lock: File,
}

impl DataDir {
    pub(crate) fn open(path: &Path, kind: Kind) -> Result<Self> {
        let lock = DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(path)
            .and_then(|()| {
                OpenOptions::new().append(true).create(true).mode(0o600).open(path.join(LOCK))
            })
            .with_context(|| {
                format!(
                    "cannot use {} as the data folder; name a writable one with --data",
                    path.display()
                )
            })?;
        // Two servers on one database would use the same counters. Commands hold the lock for an
        // instant to see whether one runs, hence the retries.
        let locked = (0..10).any(|attempt| {
            std::thread::sleep(std::time::Duration::from_millis(attempt * 10));
            lock.try_lock().is_ok()
        });
        if !locked {
            bail!(
                "another server is running in {}; stop it, or name another folder with --data",
                path.display()
            );
        }
        let folder = Self { path: path.into(), kind, _lock: lock };
        folder.withdraw_endpoints();
        Ok(folder)
    }

    pub(crate) fn default_config(path: &Path) -> Option<PathBuf> {
        Some(path.join(CONFIG)).filter(|config| config.exists())
    }

    pub(crate) fn database(&self) -> PathBuf {
        // Their sessions differ, so neither may open the other's.
        self.path.join(match self.kind {
            Kind::Server => "simroot.db",
            Kind::Eas => "eas.db",
        })
    }

    /// The key in the file, which is made along with a new database and at no other time.
    pub(crate) fn master_key(&self) -> Result<MasterKey> {
        let path = self.path.join(MASTER_KEY);
        if let Some(text) = read_if_present(&path)? {
            let fields = text.strip_prefix(MASTER_KEY_PREFIX).and_then(|rest| rest.split_once(' '));
            if let Some((version, _)) =
                fields.filter(|(version, _)| version.parse::<u32>().is_ok_and(|v| v > 1))
            {
                bail!("{} has format {version}; use a newer simroot", path.display());
            }
            let key = fields.and_then(|(_, digits)| parse_master_key(digits));
            return key.with_context(|| {
                format!("{} is damaged; restore it from your backup", path.display())
            });
        }
        if self.database().exists() {
            bail!(
                "{} is missing; restore it, or set SIMROOT_MASTER_KEY to the database's key",
                path.display()
            );
        }
        let mut key = Zeroizing::new([0; 32]);
        getrandom::fill(&mut *key)?;
        let digits = Zeroizing::new(hex::encode(key.as_slice()));
        self.write(MASTER_KEY, &[MASTER_KEY_PREFIX, "1 ", &digits], 0o600)?;
        Ok(MasterKey::new(*key))
    }

    /// The token in the file. Deleting that and restarting makes a new one.
    pub(crate) fn operator_token(&self) -> Result<Zeroizing<String>> {
        let path = self.path.join(TOKEN);
        match read_if_present(&path)? {
            Some(token) if token.len() >= 32 && token.bytes().all(|c| c.is_ascii_graphic()) => {
                Ok(token)
            }
            Some(_) => bail!(
                "{} is not a token of 32 characters or more; delete it to get a new one",
                path.display()
            ),
            None => {
                let token = new_token()?;
                self.write(TOKEN, &[&token], 0o600)?;
                Ok(token)
            }
        }
    }

    pub(crate) fn announce(&self, endpoints: &impl Serialize) -> Result<()> {
        self.write(ENDPOINTS, &[&serde_json::to_string_pretty(endpoints)?], 0o644)
    }

    fn withdraw_endpoints(&self) {
        // Absent is fine, and a folder that cannot be written fails elsewhere with a clearer error.
        let _ = fs::remove_file(self.path.join(ENDPOINTS));
    }

    /// Writes one line durably, and whole or not at all.
    fn write(&self, name: &str, parts: &[&str], mode: u32) -> Result<()> {
        let (path, draft) = (self.path.join(name), self.path.join(format!("{name}.new")));
        let write = || -> io::Result<()> {
            let mut file = OpenOptions::new()
                .write(true)
                .create(true)
                .truncate(true)
                .mode(mode)
                .open(&draft)?;
            parts.iter().chain(&["\n"]).try_for_each(|part| file.write_all(part.as_bytes()))?;
            file.sync_all()?;
            fs::rename(&draft, &path)?;
            File::open(&self.path)?.sync_all()
        };
        write().with_context(|| format!("cannot write {}", path.display()))
    }
}

impl Drop for DataDir {
    fn drop(&mut self) {
        self.withdraw_endpoints();
    }
}

pub(crate) fn parse_master_key(digits: &str) -> Option<MasterKey> {
    let mut key = Zeroizing::new([0; 32]);
    hex::decode_to_slice(digits.trim(), &mut *key).ok().map(|()| MasterKey::new(*key))
}

fn read_if_present(path: &Path) -> Result<Option<Zeroizing<String>>> {
    match fs::read_to_string(path).map(Zeroizing::new) {
        Ok(text) => Ok(Some(Zeroizing::new(text.trim().into()))),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error).with_context(|| format!("cannot read {}", path.display())),
    }
}
