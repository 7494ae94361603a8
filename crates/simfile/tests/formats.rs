//! Every format gives the subscribers of `samples/expected.json`.
#![allow(clippy::unwrap_used)]

use std::fs;
use std::io::{self, Cursor, Read, Write};
use std::path::{Path, PathBuf};

use serde_json::Value;
use simroot_aka::Credentials;
use simroot_crypto::{Milenage, Secret};
use simroot_simfile::{Secrets, SimRecord, select};
use zip::write::SimpleFileOptions;

const TRANSPORT_KEY: &str = "202122232425262728292a2b2c2d2e2f";
const OP: &str = "cdc202d5123e20f62b6d676ac72cb318";

fn path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests").join(name)
}

fn sample(name: &str) -> String {
    fs::read_to_string(path("samples").join(name)).unwrap()
}

fn read(file: impl Read, key: Option<&str>, op: Option<&str>) -> Result<Vec<SimRecord>, String> {
    let sims = Secrets::new(key, op).and_then(|secrets| select(file, &secrets, |_| true));
    sims.map_err(|error| error.to_string())
}

fn refused(file: impl Read, start: &str) {
    let message = read(file, None, None).unwrap_err();
    assert!(message.starts_with(start), "{message}");
    assert!(!message.contains("0405") && !message.contains("1415"), "{message}");
}

fn secret<Purpose>(digits: &str) -> Secret<Purpose, 16> {
    Secret::from_slice(&hex::decode(digits).unwrap()).unwrap()
}

/// With an ICCID and an SQN exactly where `text` has them.
fn expected(text: &str) -> Vec<SimRecord> {
    let expected: Value = serde_json::from_str(&sample("expected.json")).unwrap();
    let text = text.to_lowercase();
    let has_iccid = text.contains("iccid") || text.contains("89001");
    let has_sqn = text.contains("sqn") || text.contains("sequencenumber");
    let sim = |sim: &Value| {
        let field = |name: &str| sim[name].as_str().unwrap();
        SimRecord {
            imsi: field("imsi").parse().unwrap(),
            iccid: has_iccid.then(|| field("iccid").into()),
            credentials: Credentials::Milenage { k: secret(field("k")), opc: secret(field("opc")) },
            amf: hex::decode(field("amf")).unwrap().try_into().unwrap(),
            sqn: simroot_aka::Sqn::new(if has_sqn { sim["sqn"].as_u64().unwrap() } else { 0 })
                .unwrap(),
        }
    };
    expected["subscribers"].as_array().unwrap().iter().map(sim).collect()
}

#[test]
fn every_sample_is_read_in_every_encoding() {
    let names = fs::read_dir(path("samples")).unwrap().map(|entry| entry.unwrap().file_name());
    let names = names.map(|name| name.into_string().unwrap());
    let names = Vec::from_iter(names.filter(|name| !name.starts_with("reject_")));
    assert_eq!(names.len(), 18);
    for name in names {
        let text = sample(&name);
        let key =
            (name.contains("encrypted") || name.contains("transport")).then_some(TRANSPORT_KEY);
        let marked = format!("\u{feff}\n{}", text.replace("\r\n", "\n").replace('\n', "\r"));
        let utf16 = Vec::from_iter(marked.encode_utf16().flat_map(u16::to_be_bytes));
        for file in [text.as_bytes(), marked.as_bytes(), &utf16] {
            assert_eq!(read(file, key, None), Ok(expected(&text)), "{name}");
        }
    }
}

#[test]
fn files_as_other_programs_save_them_are_read() {
    for entry in fs::read_dir(path("saved")).unwrap().map(Result::unwrap) {
        let (name, file) =
            (entry.file_name().into_string().unwrap(), fs::read(entry.path()).unwrap());
        if !name.starts_with("reject_") {
            let text = simroot_simfile::decode_text(&file);
            let expected = expected(if name.ends_with(".xlsx") { "iccid sqn" } else { &text });
            assert_eq!(read(&*file, None, None), Ok(expected), "{name}");
        }
    }
}

#[test]
fn the_damaged_samples_are_refused() {
    for (name, start) in [
        ("samples/reject_pyhss_auc_keys_stripped.json", "line 2: K is missing"),
        ("samples/reject_spreadsheet_damaged.csv", "line 2: the IMSI has only 13 digits"),
        ("samples/reject_vendor_no_opc.out", "line 19: the header has neither OP nor OPc"),
        ("samples/vendor_transport_key.out", "line 9: the file names a transport key"),
        ("saved/reject_numeric_imsi.xlsx", "sheet 2, line 4: the IMSI is stored as a number"),
        ("saved/reject_numeric_iccid.xlsx", "sheet 2, line 4: the ICCID is stored as a number"),
    ] {
        refused(fs::File::open(path(name)).unwrap(), start);
    }
}

#[test]
fn damage_to_any_format_is_refused_by_line() {
    for (name, old, new, start) in [
        ("vendor_plain.out", ": 3", ": 4", "line 7: the quantity differs"),
        ("vendor_plain.out", " 0004 ", " ", "line 21: the line has 10 values"),
        ("srsran_user_db.csv", "ue2,mil", "ue2,xor", "line 4: the SIM's algorithm"),
        ("srsran_user_db.csv", "02,opc", "02,", "line 4: nothing says whether"),
        ("magma_nms_noheader.csv", "01,ACTIVE", "01,", "line 1: no header row"),
        (
            "pyhss_auc.json",
            "\"001010000000002\"",
            "262010000000002",
            "line 22: an IMSI, ICCID or key",
        ),
        ("pyhss_auc.json", "]", "", "line 41: the JSON ends too early"),
        ("pyhss_auc.json", "\"auc_id\": 2", "\"k\": \"00\"", "line 17: the subscriber has another"),
        ("open5gs_mongoexport.jsonl", "0e02\"", "0e02", "line 2: the JSON is not valid"),
        (
            "free5gc_webconsole.json",
            "Algorithm\": 0",
            "Algorithm\": 1",
            "line 12: the subscriber's keys are marked",
        ),
        ("magma_subscribers.json", "02\": {", "09\": {", "line 16: the subscriber is filed"),
        ("osmo_hlr.sql", "(2,5,", "(2,4,", "line 7: the SIM's algorithm"),
        ("osmo_hlr.sql", "(2,5,", "(9,5,", "line 7: these keys belong to no"),
        ("osmo_hlr.sql", "03',32,5);", "03',3", "line 9: the file ends before"),
        ("osmo_hlr.sql", "-- synthetic;", "DELETE FROM auc_3g; --", "line 1: the statement is not"),
        ("osmo_hlr.vty", "02 create", "09 create", "line 3: this subscriber has no 3G keys"),
        ("osmo_hlr.vty", "0e02 opc", "0e02", "line 4: only `aud3g milenage"),
    ] {
        refused(sample(name).replacen(old, new, 1).as_bytes(), start);
    }
}

#[test]
fn no_truncation_panics_or_changes_a_key() {
    for entry in fs::read_dir(path("samples")).unwrap().map(Result::unwrap) {
        let file = fs::read(entry.path()).unwrap();
        let Ok(whole) = read(&*file, None, None) else { continue };
        for len in (0..file.len()).step_by(11) {
            for (sim, whole) in
                read(&file[..len], None, None).unwrap_or_default().iter().zip(&whole)
            {
                assert_eq!((sim.imsi, &sim.credentials), (whole.imsi, &whole.credentials));
            }
        }
    }
}

#[test]
fn op_supplies_a_missing_opc_and_must_match_one_that_is_there() {
    let sims = read(sample("reject_vendor_no_opc.out").as_bytes(), None, Some(OP)).unwrap();
    let k = secret("000102030405060708090a0b0c0d0e01");
    assert_eq!(
        sims[0].credentials,
        Credentials::Milenage { opc: Milenage::opc(&k, &secret(OP)), k }
    );
    let mismatch = read(sample("sysmocom.csv").as_bytes(), None, Some(OP)).unwrap_err();
    assert!(mismatch.starts_with("line 2: the SIM's own OP or OPc does not match --op"));
}

#[test]
fn a_transport_key_may_have_any_aes_length_but_only_where_it_applies() {
    // FIPS 197, appendix C: under a zero IV, one block of CBC is the cipher itself.
    let key = "000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f";
    let plain = "00112233445566778899aabbccddeeff";
    for (digits, block) in
        [(48, "dda97ca4864cdfe06eaf70a0ec0d7191"), (64, "8ea2b7ca516745bfeafc49904b496089")]
    {
        let file = format!("IMSI,EKI,EOPC\n001010000000001,{block},{block}");
        let sims = read(file.as_bytes(), Some(&key[..digits]), None).unwrap();
        assert_eq!(
            sims[0].credentials,
            Credentials::Milenage { k: secret(plain), opc: secret(plain) }
        );
    }
    let json = sample("pyhss_auc.json");
    assert!(read(json.as_bytes(), Some(key), None).unwrap_err().contains("does not apply"));
    assert!(read(json.as_bytes(), Some(&key[..30]), None).unwrap_err().contains("32, 48 or 64"));
}

#[test]
fn endless_input_meets_a_limit() {
    refused(b"[{\"name\": \"".chain(io::repeat(b'a')), "line 1: over 1 MiB of JSON");
    refused(io::repeat(b'['), "line 1: the JSON is not valid (recursion limit");
    refused(io::repeat(b'a'), "line 1: the line is over 64 KiB");
    refused(b"PK\x03\x04".chain(io::repeat(0)), "the workbook is over 32 MiB");
    refused(io::repeat(0), "line 1: a NUL character");
}

#[test]
fn a_workbook_may_not_unpack_without_bound() {
    let options = SimpleFileOptions::default().compression_level(Some(1));
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    zip.start_file("0", options).unwrap();
    zip.write_all(&vec![b' '; 1 << 20]).unwrap();
    (1..=256).for_each(|copy| zip.deep_copy_file("0", &copy.to_string()).unwrap());
    refused(&*zip.finish().unwrap().into_inner(), "the workbook unpacks to over 256 MiB");
}
