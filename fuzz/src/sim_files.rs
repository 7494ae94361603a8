//! SIM files in every format. A workbook's parts come unpacked, since no mutation survives a CRC.

use std::io::{Cursor, Read, Write};
use std::path::Path;

use simroot_simfile::{Secrets, SimRecord, select};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use crate::input::{front, join, split, step};

const TRANSPORT_KEY: u8 = 1;
const OP: u8 = 2;
const UNPACKED: u8 = 4;

/// Yields a few octets at a time, as a pipe may.
struct Trickle<'a>(&'a [u8], usize);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let len = buffer.len().min(self.1);
        self.0.read(&mut buffer[..len])
    }
}

pub fn run(input: &[u8]) -> bool {
    let ([flags], rest) = front(input);
    let file = if flags & UNPACKED == 0 { rest.to_vec() } else { pack(rest).unwrap_or_default() };
    let secrets = Secrets::new(
        (flags & TRANSPORT_KEY != 0).then_some("202122232425262728292a2b2c2d2e2f"),
        (flags & OP != 0).then_some("cdc202d5123e20f62b6d676ac72cb318"),
    );
    let secrets = secrets.unwrap();
    let sims = select(&*file, &secrets, |_| true);
    if flags >= 128 {
        let in_pieces = select(Trickle(&file, usize::from(flags >> 3) - 15), &secrets, |_| true);
        assert_eq!(in_pieces.as_ref().ok(), sims.as_ref().ok());
    }
    let is_sound = |sim: &SimRecord| {
        sim.iccid.iter().all(|iccid| iccid.bytes().all(|c| c.is_ascii_alphanumeric()))
    };
    match &sims {
        Ok(sims) => assert!(!sims.is_empty() && sims.iter().all(is_sound)),
        Err(error) => {
            let message = error.to_string();
            let longest = message.split(|c: char| !c.is_ascii_hexdigit()).map(str::len).max();
            assert!(longest < Some(12), "it may quote a key: {message}");
            assert!(message.len() < 400 && !message.contains(char::is_control), "{message}");
        }
    }
    sims.is_ok()
}

/// A zip of steps that are in turn a name and its content.
fn pack(parts: &[u8]) -> Option<Vec<u8>> {
    let (mut zip, mut parts) = (ZipWriter::new(Cursor::new(Vec::new())), split(parts));
    let stored = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
    while let Some((name, content)) = parts.next().zip(parts.next()) {
        zip.start_file(str::from_utf8(name).ok()?, stored).ok()?;
        zip.write_all(content).ok()?;
    }
    Some(zip.finish().ok()?.into_inner())
}

fn unpack(workbook: &[u8]) -> Vec<u8> {
    let (mut zip, mut parts) = (ZipArchive::new(Cursor::new(workbook)).unwrap(), Vec::new());
    for index in 0..zip.len() {
        let (mut part, mut content) = (zip.by_index(index).unwrap(), Vec::new());
        part.read_to_end(&mut content).unwrap();
        let name = part.name_raw().to_vec();
        if !name.starts_with(b"docProps") && !name.starts_with(b"xl/theme") {
            parts.extend([name, content]);
        }
    }
    join(&parts)
}

/// The samples of the reader's own tests.
pub fn seeds() -> Vec<Vec<u8>> {
    let tests = Path::new(env!("CARGO_MANIFEST_DIR")).join("../crates/simfile/tests");
    let entries = ["samples", "saved"].map(|folder| tests.join(folder).read_dir().unwrap());
    let mut paths = Vec::from_iter(entries.into_iter().flatten().map(|one| one.unwrap().path()));
    paths.sort();
    let seed = |path: &std::path::PathBuf| {
        let (name, file) = (path.file_name()?.to_str()?, std::fs::read(path).unwrap());
        Some(match name {
            "reject_vendor_no_opc.out" => step(OP, file),
            _ if name.starts_with("reject_") => return None,
            _ if name.ends_with(".xlsx") => step(UNPACKED, unpack(&file)),
            _ if name.contains("encrypted") || name.contains("transport") => {
                step(TRANSPORT_KEY, file)
            }
            _ => step(0, file),
        })
    };
    paths.iter().filter_map(seed).collect()
}
