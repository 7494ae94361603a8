//! The messages of file repair and of reception reports.

use simroot_mbms::download::repair::{self, MAX_ANSWER_LEN, Request};
use simroot_mbms::download::{Event, report};
use simroot_mbms::flute::{Layout, Scheme};

use crate::support::*;

fn answer(query: &str, layout: &Layout, object: &[u8]) -> Option<Vec<u8>> {
    let mut container = Vec::new();
    for run in Request::parse(query)?.runs(layout)? {
        let (offset, len) = run.extent(layout);
        run.write(layout, &object[offset as usize..][..len], &mut container);
    }
    Some(container)
}

#[test]
fn repair_fetches_no_more_than_is_lacking() {
    let mut dcf = Vec::new();
    let packets = transmit(&traffic_key(1), &noise(300_000), |_, sealed| dcf = sealed.clone());
    let (mut link, mut listener) = (fastrand::Rng::with_seed(1), Listener::new());
    listener.hear(&packets[..30]).hear(packets[400..1400].iter().filter(|_| link.bool()));
    let Some(Event::Incomplete(mut download)) = listener.events_after(30).pop() else { panic!() };
    let (location, assembly) = (download.location().to_owned(), download.assembly());
    let (lacking, mut fetched) = (assembly.lacking() as usize, 0);
    while assembly.lacking() > 0 {
        let query = repair::query(&location, assembly);
        assert_eq!(Request::parse(&query).unwrap().location, location);
        let container = answer(&query, assembly.layout(), &dcf).unwrap();
        fetched += container.len();
        let Ok(()) = repair::apply(&container, assembly);
    }
    assert!(lacking > 500 && fetched <= lacking * (256 + 10), "{lacking} {fetched}");
    let Ok(()) = listener.receiver.finish(download);
    assert_eq!(listener.after(0), [Ok(noise(300_000))]);
}

#[test]
fn a_query_names_blocks_symbols_or_the_whole_file() {
    let layout = Layout::new(Scheme::NoCode, 11, 2, 3, 0).unwrap();
    let ask = |rest: &str| answer(&format!("fileURI=f{rest}"), &layout, b"aabbccddeef");
    assert_eq!(ask("").unwrap(), b"\0\x03\0\0\0\0aabbcc\0\x03\0\x01\0\0ddeef");
    assert_eq!(ask("&Content-MD5=x&SBN=0-1"), ask(""));
    assert_eq!(ask("&SBN=1;ESI=0,2").unwrap(), b"\0\x01\0\x01\0\0dd\0\x01\0\x01\0\x02f");
    assert_eq!(ask("&SBN=0;ESI=1+2").unwrap(), b"\0\x02\0\0\0\x01bbcc");
    for bad in
        ["2", "1-0", "0-4294967295", "x", "0;ESI=3", "0;ESI=", "0;ESI=1+0", "4294967295;ESI=0"]
    {
        assert_eq!(ask(&format!("&SBN={bad}")), None, "{bad}");
    }
    let large = noise(2 * MAX_ANSWER_LEN);
    let layout = Layout::with_redundancy(large.len() as u64, 1024, 25).unwrap();
    assert_eq!(answer("fileURI=f", &layout, &large).unwrap().len(), MAX_ANSWER_LEN + 3 * 10);
}

#[test]
fn both_kinds_of_report_are_read() {
    let mut outcome = report::Outcome::new("a<&b", false);
    assert_eq!(report::parse(outcome.to_xml().as_bytes()).unwrap(), [outcome.clone()]);
    let acknowledgement = b"<r:receptionReport xmlns:r='r'><r:receptionAcknowledgement>\
        <r:fileURI> a&lt;&amp;b </r:fileURI></r:receptionAcknowledgement></r:receptionReport>";
    outcome.received = true;
    assert_eq!(report::parse(acknowledgement).unwrap(), [outcome]);
    assert_eq!(report::parse(b"<other/>"), None);
}
