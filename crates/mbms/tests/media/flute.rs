//! RFC 3926 and RFC 5510.

use proptest::prelude::*;
use simroot_mbms::flute::{Address, Assembly, Fdt, FileEntry, Layout, Packet, Procedures, Scheme};

use crate::support::*;

/// The object, or how many symbols it lacks.
pub(crate) fn assemble(layout: Layout, packets: &[Vec<u8>]) -> Result<Vec<u8>, u32> {
    let mut assembly = Assembly::new(layout, Vec::new());
    for packet in packets.iter().map(|packet| Packet::parse(packet).unwrap()) {
        let Ok(()) = assembly.add(packet.first, packet.symbols);
    }
    assert_eq!(assembly.missing().count(), assembly.lacking() as usize);
    match assembly.lacking() {
        0 => Ok(assembly.into_medium()[..layout.transfer_len() as usize].into()),
        lacking => Err(lacking),
    }
}

#[test]
fn the_longer_blocks_come_first() {
    let layout = Layout::new(Scheme::NoCode, 1001, 100, 4, 0).unwrap();
    let packets = encode(Address::Object(1), layout, &noise(1001));
    let parsed: Vec<_> = packets.iter().map(|packet| Packet::parse(packet).unwrap()).collect();
    let blocks: Vec<_> = parsed.iter().map(|packet| packet.first.block).collect();
    assert_eq!((blocks, parsed[10].symbols.len()), (vec![0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2], 1));
}

#[test]
fn layouts_that_would_exhaust_a_receiver_are_refused() {
    for (scheme, len, symbol, block, coded) in [
        (Scheme::NoCode, 0, 100, 4, 0),
        (Scheme::NoCode, 10, 0, 4, 0),
        (Scheme::NoCode, 10, 100, 0, 0),
        (Scheme::NoCode, 1 << 17, 1, 1, 0),
        (Scheme::ReedSolomon, u64::MAX, 1400, 200, 255),
        (Scheme::ReedSolomon, 10, 9001, 200, 255),
        (Scheme::SmallBlock, 10, 100, 200, 256),
        (Scheme::SmallBlock, 10, 100, 200, 199),
    ] {
        assert_eq!(Layout::new(scheme, len, symbol, block, coded), None);
    }
}

#[test]
fn a_header_with_wide_fields_times_and_unknown_extensions_is_read() {
    let header = "14bf0b00 0000000000000000 010203040506 000000000708 1111111122222222 \
                  0102aaaaaaaaaaaa ffbbbbbb 00030004 99";
    let datagram = hex::decode(header.replace(' ', "")).unwrap();
    let packet = Packet::parse(&datagram).unwrap();
    assert_eq!((packet.tsi, packet.address), (0x0102_0304_0506, Address::Object(0x708)));
    assert_eq!((packet.first.block, packet.first.symbol, packet.symbols), (3, 4, &[0x99][..]));
    assert!(packet.closes_session);
}

#[test]
fn an_fdt_keeps_text_as_text_and_passes_on_defaults() {
    let layout = Layout::new(Scheme::ReedSolomon, 9, 4, 2, 3);
    let file =
        FileEntry { toi: 5, location: "a\"/><x>&".into(), content_type: "a/b".into(), layout };
    let procedures = Procedures::new(Some("http://h/?a&b".into()), None, 3);
    let mut fdt = Fdt { expires: 7, files: vec![file], procedures };
    assert_eq!(Fdt::parse(fdt.to_xml().as_bytes()).as_ref(), Some(&fdt));

    let other = r#"<!-- x --><f:FDT-Instance xmlns:f="f" Expires="7" Content-Type="a/b"
        FEC-OTI-FEC-Encoding-ID="5" FEC-OTI-Encoding-Symbol-Length="4"
        FEC-OTI-Maximum-Source-Block-Length="2" FEC-OTI-Max-Number-of-Encoding-Symbols="3">
        <f:File TOI='5' Content-Location='a"/>&#60;x&#x3e;&amp;' Content-Length="1" Transfer-Length="9">
        <f:More/></f:File><f:File TOI="0" Content-Location="x"/></f:FDT-Instance>"#;
    fdt.procedures = Procedures::default();
    assert_eq!(Fdt::parse(other.as_bytes()), Some(fdt));
    let deep = format!(
        r#"<FDT-Instance Expires="1">{}{}</FDT-Instance>"#,
        "<a>".repeat(99),
        "</a>".repeat(99)
    );
    for bad in [&deep, r#"<!DOCTYPE a []><FDT-Instance Expires="1"/>"#, "<FDT-Instance/>"] {
        assert_eq!(Fdt::parse(bad.as_bytes()), None);
    }
}

proptest! {
    #[test]
    fn any_k_symbols_in_any_order_give_the_block(len in 1..=2000_usize, percent in 1..=100_u8, seed: u64) {
        let layout = Layout::with_redundancy(len as u64, 19, percent).unwrap();
        let mut packets = encode(Address::Object(1), layout, &noise(len));
        fastrand::Rng::with_seed(seed).shuffle(&mut packets);
        packets.truncate(layout.symbols() as usize);
        prop_assert_eq!(assemble(layout, &packets), Ok(noise(len)));
        packets.pop();
        packets.extend(packets.clone());
        prop_assert_eq!(assemble(layout, &packets), Err(1));
    }
}
