//! An endpoint's folder: its readings, and the socket for its local command (6.5.2.4).

use std::fs::{self, DirBuilder, File};
use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::os::unix::fs::{DirBuilderExt, FileExt, OpenOptionsExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Context, Result};
use serde_json::{Value, json};
use simroot_aka::Imsi;

use super::keysets::Keysets;
use super::lock;
use crate::arguments::Globals;

const READINGS: &str = "readings.jsonl";
const CONTROL: &str = "control";
const ALL: &str = "all";
const MAX_LINE_LEN: u64 = 4096;
const PATIENCE: Duration = Duration::from_secs(10);

pub(super) struct Folder {
    readings: File,
}

impl Folder {
    /// Takes the folder for this process, and starts to take commands.
    pub(super) fn open(path: &Path, keysets: Arc<Mutex<Keysets>>) -> Result<Self> {
        let open = || {
            DirBuilder::new().recursive(true).mode(0o700).create(path)?;
            let mut options = File::options();
            let readings = options
                .read(true)
                .append(true)
                .create(true)
                .mode(0o600)
                .open(path.join(READINGS))?;
            readings.try_lock().map_err(|_| io::Error::other("another endpoint is using it"))?;
            drop_torn_line(&readings)?;
            File::open(path)?.sync_all()?;
            let _ = fs::remove_file(path.join(CONTROL));
            let control = UnixListener::bind(path.join(CONTROL))?;
            fs::set_permissions(path.join(CONTROL), PermissionsExt::from_mode(0o600))?;
            io::Result::Ok((readings, control))
        };
        let (readings, control) =
            open().with_context(|| format!("cannot use {}; name another --dir", path.display()))?;
        std::thread::spawn(move || {
            control.incoming().flatten().for_each(|caller| _ = obey(caller, &keysets));
        });
        Ok(Self { readings })
    }

    /// Returns once it would survive a power cut.
    pub(super) fn append(&mut self, reading: &Value) -> Result<()> {
        let written = self.readings.write_all(format!("{reading}\n").as_bytes());
        written
            .and_then(|()| self.readings.sync_data())
            .context("cannot store a reading, so it got no receipt; make room, and start again")
    }
}

/// A line without its end is of a reading that got no receipt.
fn drop_torn_line(file: &File) -> io::Result<()> {
    let len = file.metadata()?.len();
    let start = len.saturating_sub(MAX_LINE_LEN);
    let mut tail = vec![0; (len - start) as usize];
    file.read_exact_at(&mut tail, start)?;
    match tail.iter().rposition(|&octet| octet == b'\n') {
        Some(end) => file.set_len(start + end as u64 + 1),
        None if start == 0 => file.set_len(0),
        None => Err(io::Error::other("its readings.jsonl is not an endpoint's")),
    }
}

fn read_all(stream: &UnixStream) -> io::Result<String> {
    stream.set_read_timeout(Some(PATIENCE))?;
    io::read_to_string(stream.take(64))
}

fn obey(mut caller: UnixStream, keysets: &Mutex<Keysets>) -> Result<()> {
    let whose = read_all(&caller)?;
    let imsi = if whose == ALL { None } else { Some(whose.parse()?) };
    let count = lock(keysets).expire(imsi);
    Ok(write!(caller, "{count}")?)
}

pub(crate) fn expire(folder: &Path, imsi: Option<Imsi>, globals: &Globals) -> Result<()> {
    let ask = || {
        let mut endpoint = UnixStream::connect(folder.join(CONTROL))?;
        endpoint.write_all(imsi.map_or(ALL.into(), |imsi| imsi.to_string()).as_bytes())?;
        endpoint.shutdown(Shutdown::Write)?;
        anyhow::Ok(read_all(&endpoint)?.parse::<u64>()?)
    };
    let count = ask()
        .with_context(|| format!("no endpoint answers in {}; check --dir", folder.display()))?;
    globals.print(&json!({ "expired": count }), format_args!("Keysets expired: {count}."))
}
