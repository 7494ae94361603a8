//! CSV files as people save them.
#![allow(clippy::unwrap_used)]

use simroot_aka::{Credentials, Sqn};
use simroot_crypto::{Secret, TuakKey, TuakResLen};
use simroot_simfile::{SimRecord, parse};

// Test set 1 of TS 35.207.
const K: &str = "465b5ce8b199b49faa5f0a2ee238a6bc";
const OP: &str = "cdc202d5123e20f62b6d676ac72cb318";
const OPC: &str = "cd63cb71954a9f4e48a5994e37a02baf";
const IMSI: &str = "001010000000001";

fn expected() -> SimRecord {
    let (k, opc) = (hex::decode(K).unwrap(), hex::decode(OPC).unwrap());
    SimRecord {
        imsi: IMSI.parse().unwrap(),
        iccid: None,
        credentials: Credentials::Milenage {
            k: Secret::from_slice(&k).unwrap(),
            opc: Secret::from_slice(&opc).unwrap(),
        },
        amf: [0x80, 0],
        sqn: Sqn::default(),
    }
}

#[test]
fn every_spelling_gives_the_same_sim() {
    let spaced = "46 5B 5C E8 B1 99 B4 9F AA 5F 0A 2E E2 38 A6 BC";
    for file in [
        format!("imsi,k,opc\n{IMSI},{K},{OPC}"),
        format!("IMSI;Ki;OP\r\n{IMSI};{K};{OP}\r\n"),
        format!("OPc\tnote\tKey\tImsi\r{OPC}\tx\t{K}\t{IMSI}\r"),
        format!("IMSI    Ki    OPc\n{IMSI}  {K}  {OPC}"),
        format!("sep=;\nIMSI;\"Ki\n(hex)\";OPc;note\n{IMSI};{K};{OPC};\"two\n\nlines\""),
        format!("imsi,k,op,opc\n{IMSI},{K},{OP},{OPC}\n{IMSI},{K},,{OPC},,\n"),
        format!(
            "\u{feff}Batch 7\n\n\"imsi\", \"k\", \"opc\"\n,,\n# spare\n=\"{IMSI}\", {spaced}, 0x{OPC}\nimsi,k,opc\n"
        ),
    ] {
        assert_eq!(parse(file.as_bytes()), Ok(vec![expected()]), "{file}");
        let utf16: Vec<u8> = file.encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(parse(&utf16), Ok(vec![expected()]), "{file}");
    }
}

#[test]
fn optional_columns_are_read() {
    for (sqn, value) in
        [("32", 32), ("0x20", 32), ("000000000020", 32), ("ffffffffffe0", (1 << 48) - 32)]
    {
        let file =
            format!("imsi,iccid,k,opc,amf,sqn\n{IMSI},8900101000000000019F,{K},{OPC},9001,{sqn}");
        let (iccid, sqn) = (Some("8900101000000000019".into()), Sqn::new(value).unwrap());
        assert_eq!(
            parse(file.as_bytes()),
            Ok(vec![SimRecord { iccid, amf: [0x90, 1], sqn, ..expected() }])
        );
    }
}

#[test]
fn tuak_rows_stand_beside_milenage_rows() {
    // Test set 1 of TS 35.232.
    let (k, top) = ("ab".repeat(16), "55".repeat(32));
    let topc = "bd04d9530e87513c5d837ac2ad954623a8e2330c115305a73eb45d1f40cccbff";
    let tuak = |k: &str, res_len, iterations: u8| Credentials::Tuak {
        k: TuakKey::from_slice(&hex::decode(k).unwrap()).unwrap(),
        topc: Secret::from_slice(&hex::decode(topc).unwrap()).unwrap(),
        res_len,
        iterations: iterations.try_into().unwrap(),
    };
    let read = |cells: String| {
        let file = format!(
            "imsi,k,opc,TOP,TOPc,RES bits,iterations\n{IMSI},{K},{OPC}\n001010000000002,{cells}"
        );
        let sims = parse(file.as_bytes()).map_err(|error| error.to_string())?;
        assert_eq!(sims[0], expected());
        Ok::<_, String>(sims[1].credentials.clone())
    };
    assert_eq!(read(format!("{k},,{top}")), Ok(tuak(&k, TuakResLen::Bits64, 1)));
    assert_eq!(read(format!("{k},,{top},{topc},32")), Ok(tuak(&k, TuakResLen::Bits32, 1)));
    assert_eq!(read(format!("{top},,,{topc},128,2")), Ok(tuak(&top, TuakResLen::Bits128, 2)));
    for (cells, start) in [
        (format!("{k},,{top},{topc},32,2"), "line 3: TOPc is not the one"),
        (format!("{k},{OPC},{top}"), "line 3: the row has keys for both"),
        (format!("{k}ab,,{top}"), "line 3: K has 34 hex digits"),
        (format!("{k},,{OP}"), "line 3: TOP has 32 hex digits"),
        (format!("{k},,{top},,8"), "line 3: the RES length"),
        (format!("{k},,{top},,,0"), "line 3: the Keccak iterations"),
    ] {
        let message = read(cells).unwrap_err();
        assert!(message.starts_with(start), "{message}");
    }
}

#[test]
fn a_damaged_file_is_refused_by_line_without_showing_a_key() {
    let good = format!("imsi,k,opc,sqn\n{IMSI},{K},{OPC}\n\n");
    for (file, start) in [
        (format!("{good}1010000000002,{K},{OPC}"), "line 4: the IMSI has only 13 digits"),
        (format!("{good}#N/A,{K},{OPC}"), "line 4: the IMSI is not"),
        (format!("{good}Total,1"), "line 4: the row has neither an IMSI nor a key"),
        (String::new(), "the file is empty"),
        (format!("{good}1.01E+12,{K},{OPC}"), "line 4: the IMSI is not"),
        (format!("{good}{K},{IMSI},{OPC}"), "line 4: the IMSI is not"),
        (format!("{good}{IMSI},{},{OPC}", &K[1..]), "line 4: K has 31 hex digits"),
        (format!("{good}{IMSI},{K},{OP}"), "line 4: line 2 has this IMSI with other keys"),
        (format!("{good}{IMSI},{K}"), "line 4: the row has neither OP nor OPc"),
        (format!("{good}{IMSI},{K},{OPC},100000000020"), "line 4: an SQN of 12 digits"),
        (format!("{good}{IMSI},{K},{OPC},1,2"), "line 4: the row has more cells"),
        (format!("imsi,k,op,opc\n{IMSI},{K},{OPC},{OPC}"), "line 2: OPc is not the one"),
        (format!("imsi,k,ki,opc\n{IMSI},{K},{K},{OPC}"), "line 1: column 3 means the same"),
        (format!("imsi,k\n{IMSI},{K}"), "line 1: the header has neither"),
        (format!("{IMSI},{K},{OPC}"), "line 1: no header row"),
        (format!("{IMSI},{K},{OPC}\n{good}"), "line 1: no header row"),
        (
            format!("imsi,k,opc,note\n{IMSI},{K},{OPC},\"a\n{IMSI},{K},{OPC},b"),
            "line 2: a quotation mark",
        ),
        (
            format!("imsi,k,opc,note\n{IMSI},{K},{OPC},\"a\n{IMSI},{K},{OPC},b\""),
            "line 2: a quotation mark",
        ),
        (
            format!("imsi,eki,opc\n{IMSI},{K},{OPC}"),
            "line 1: a heading marks its column as encrypted",
        ),
        (format!("imsi k op opc\n{IMSI} {K} {OPC}"), "line 2: a cell is missing"),
        ("imsi,k,opc".into(), "there are no SIMs"),
        (good.clone() + &" ".repeat(65_537), "line 4: the line is over 64 KiB"),
    ] {
        let message = parse(file.as_bytes()).unwrap_err().to_string();
        assert!(message.starts_with(start), "{message}");
        assert!([K, OP, OPC].iter().all(|key| !message.contains(&key[8..16])));
    }
}
