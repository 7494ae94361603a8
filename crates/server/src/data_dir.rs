//! The data folder: the database, the operator's token, and where the server listens.

use std::fs::{self, DirBuilder, File, OpenOptions, TryLockError};
use std::io::{self, ErrorKind, Read, Write};
use std::net::SocketAddr;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, fchown};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::api::new_token;

const CONFIG: &str = "simroot.toml";

const ENDPOINTS: &str = "endpoints.json";
const LOCK: &str = "lock";
const TOKEN: &str = "api.token";

/// Of the endpoints, the token and the master key.
const MAX_FILE_LEN: usize = 64 << 10;

/// Where a running server listens.
#[derive(Clone, Debug, Serialize)]
pub struct Endpoints {
    /// The HSE's first address.
    pub emsdp: SocketAddr,
    /// All of its addresses.
    pub(crate) emsdp_all: Vec<SocketAddr>,
    /// The API's base URL.
    pub api: String,
    /// With TLS, the SHA-256 of the API's certificate, in hex.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) api_fingerprint: Option<String>,
    /// Where the AuC and the EMKS answer S6a.
    pub(crate) s6a: SocketAddr,
    /// The base URL at which the AuC answers GetBESTav.
    pub sbi: String,
    /// The BSF's URL for devices.
    pub ub: String,
    /// Where the BSF answers NAFs over Diameter.
    pub(crate) zn: SocketAddr,
    /// The base URL at which reverse proxies have requests on Ua checked.
    pub(crate) forward_auth: String,
    /// The BSF's domain, which ends each B-TID.
    pub bsf_domain: String,
    /// The BM-SC's URL for devices.
    pub(crate) bmsc: String,
    /// The base URL of its file repair and reception reports.
    pub(crate) bmsc_delivery: String,
    /// Where its MIKEY messages come from.
    pub(crate) bmsc_mikey: SocketAddr,
    /// The Push-NAF's name and listeners.
    pub push_naf: crate::PushEndpoints,
    /// Where remote devices reach the key centre, over TLS.
    pub key_centre: SocketAddr,
    /// The key centre's NAF_Id, in hex.
    pub key_centre_naf_id: String,
    /// The HSE's NAF_Id, which is also its AF_ID, in hex.
    pub hse_naf_id: String,
    /// The base URL for EASs, if there is an `[eas]` section.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub eas: Option<String>,
    /// Where the SCEF sends its notifications, if there is a `[nidd]` section.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) nidd: Option<String>,
    /// Experimental: where the HSE takes ESP in UDP.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) esp: Option<SocketAddr>,
}

/// How to reach the API of a server or an EAS on this host.
#[derive(Deserialize)]
pub struct LocalServer {
    /// Its base URL.
    #[serde(rename = "api")]
    pub url: String,
    /// With TLS, its certificate's SHA-256 in hex.
    #[serde(rename = "api_fingerprint")]
    pub fingerprint: Option<String>,
    /// The operator's.
    #[serde(skip)]
    pub token: Zeroizing<String>,
}

/// Finds the server or the EAS that runs in `folder`.
pub fn local_server(folder: &Path) -> Result<LocalServer> {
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
    let announced = serde_json::from_str(&endpoints)
        .with_context(|| format!("{ENDPOINTS} is damaged; restart the server"))?;
    let token = read_if_present(&folder.join(TOKEN))?
        .with_context(|| format!("{TOKEN} is missing; restart the server to get a new one"))?;
    Ok(LocalServer { token, ..announced })
}

#[derive(Clone, Copy)]
pub(crate) enum Kind {
    Server,
    Eas,
}

impl Kind {
    /// Whose folder it is, for a command that serves both.
    pub(crate) fn found_in(folder: &Path) -> Self {
        let is_eas = ["eas.db", "eas.toml"].iter().any(|name| folder.join(name).exists());
        if is_eas && !folder.join("simroot.db").exists() { Self::Eas } else { Self::Server }
    }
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
                let lock = path.join(LOCK);
                create(&lock, 0o600).or_else(|_| OpenOptions::new().append(true).open(lock))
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
        folder.scratch().remove();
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

    pub(crate) fn file(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    pub(crate) fn scratch(&self) -> Scratch {
        Scratch(self.file("scratch.db"))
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

    /// Durably.
    pub(crate) fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to)?;
        File::open(&self.path)?.sync_all()
    }

    /// Writes one line durably, and whole or not at all.
    pub(crate) fn write(&self, name: &str, parts: &[&str], mode: u32) -> Result<()> {
        let (path, draft) = (self.path.join(name), self.path.join(format!("{name}.new")));
        let write = || -> io::Result<()> {
            let _ = fs::remove_file(&draft);
            let mut file = create(&draft, mode)?;
            parts.iter().chain(&["\n"]).try_for_each(|part| file.write_all(part.as_bytes()))?;
            file.sync_all()?;
            self.rename(&draft, &path)
        };
        write().with_context(|| format!("cannot write {}", path.display()))
    }
}

impl Drop for DataDir {
    fn drop(&mut self) {
        self.withdraw_endpoints();
    }
}

/// Room for a copy of the database that is being worked on.
pub(crate) struct Scratch(PathBuf);

impl Scratch {
    pub(crate) fn path(&self) -> &Path {
        &self.0
    }

    pub(crate) fn create(&self) -> io::Result<File> {
        self.remove();
        create(&self.0, 0o600)
    }

    pub(crate) fn remove(&self) {
        for suffix in ["", "-journal", "-wal", "-shm"] {
            let _ = fs::remove_file(with_suffix(&self.0, suffix));
        }
    }
}

pub(crate) fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// An empty file that belongs to its folder's owner, so that root's commands lock no service out.
fn create(path: &Path, mode: u32) -> io::Result<File> {
    let mut options = OpenOptions::new();
    // The folder's owner must not be able to point root at another file.
    options.read(true).write(true).create_new(true).mode(mode);
    let file = options.open(path)?;
    if let Some(Ok(folder)) = path.parent().map(fs::metadata) {
        // Anyone but root is refused, and keeps the file.
        let _ = fchown(&file, Some(folder.uid()), None);
    }
    Ok(file)
}

pub(crate) fn read_if_present(path: &Path) -> Result<Option<Zeroizing<String>>> {
    // With all its room at once, so that growing leaves no copy of a secret.
    let mut text = Zeroizing::new(String::with_capacity(MAX_FILE_LEN + 1));
    let read = |file: File| file.take(MAX_FILE_LEN as u64 + 1).read_to_string(&mut text);
    match File::open(path).and_then(read) {
        Ok(..=MAX_FILE_LEN) => Ok(Some(Zeroizing::new(text.trim().into()))),
        Ok(_) => bail!("{} is longer than 64 KiB; put back what simroot wrote", path.display()),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error).with_context(|| format!("cannot read {}", path.display())),
    }
}
