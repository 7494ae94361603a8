//! The GUSS, MBMS's XML documents, repair queries and the names of files.

use simroot_mbms::documents::{Flow, Item, KeyServer, MAX_DOCUMENT, Procedure, Protection};
use simroot_mbms::download::report::{self, Outcome};
use simroot_mbms::download::{file_location, file_name, repair};
use simroot_mbms::flute::Layout;
use simroot_naf::{Guss, KeyChoice, Uss};

use crate::broadcast::{GROUP, MSK_ID, mtk};

pub(super) fn run(input: &[u8]) -> bool {
    guss(input)
        | protection(input)
        | Procedure::ALL.iter().any(|&one| procedure(one, input))
        | reports(input)
        | str::from_utf8(input).is_ok_and(|text| query(text) | name(text))
}

/// Escaping may take a document over the limit.
fn fits(written: &str) -> bool {
    written.len() <= MAX_DOCUMENT
}

fn guss(input: &[u8]) -> bool {
    let Ok(guss) = Guss::from_xml(input) else { return false };
    let written = guss.to_xml("id");
    assert!(!fits(&written) || Guss::from_xml(written.as_bytes()) == Ok(guss));
    true
}

fn protection(input: &[u8]) -> bool {
    let Ok(read) = Protection::read(input) else { return false };
    let written = read.write();
    assert!(!fits(&written) || Protection::read(written.as_bytes()) == Ok(read));
    true
}

fn procedure(procedure: Procedure, input: &[u8]) -> bool {
    let Ok(items) = procedure.read_request(input) else {
        return procedure.read_response(input).is_ok();
    };
    let (_, answer) = procedure.write_response(items.iter().map(|item| (item, "200 OK")));
    let statuses = Vec::from_iter(items.into_iter().map(|item| (item, 200)));
    assert!(!fits(&answer) || procedure.read_response(answer.as_bytes()) == Ok(statuses));
    true
}

fn reports(input: &[u8]) -> bool {
    let Some(outcomes) = report::parse(input) else { return false };
    for outcome in outcomes {
        assert_eq!(report::parse(outcome.to_xml().as_bytes()), Some(vec![outcome]));
    }
    true
}

fn query(text: &str) -> bool {
    let layout = Layout::with_redundancy(3_000_001, 1400, 10).unwrap();
    let runs = repair::Request::parse(text).and_then(|request| request.runs(&layout));
    let extents = Vec::from_iter(runs.iter().flatten().map(|run| run.extent(&layout)));
    assert!(extents.iter().all(|&(at, len)| len > 0 && at + len as u64 <= layout.transfer_len()));
    assert!(extents.iter().map(|(_, len)| len).sum::<usize>() <= repair::MAX_ANSWER_LEN);
    runs.is_some()
}

fn name(location: &str) -> bool {
    let Some(name) = file_name(location) else { return false };
    assert_eq!(std::path::Path::new(&name).file_name(), Some(name.as_ref()), "it leaves its folder");
    assert_eq!(file_name(&file_location(mtk(2).id, &name)), Some(name));
    location.starts_with("file:")
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let (mut guss, mut uss) = (Guss::default(), Uss::default());
    (uss.uids, uss.flags) = (vec!["a&b".into()], vec![1]);
    (uss.naf_group, uss.key_choice) = (Some("group".into()), Some(KeyChoice::Either));
    (guss.lifetime, guss.uss) = (Some(60), vec![uss]);
    let protection = Protection::new("urn:a&b".into(), vec![KeyServer::new("http://bmsc/".into(), Some("bmsc".into()))], vec![Flow::new(GROUP, Some(([232, 0, 0, 1], 4000).into()))]);
    let mut seeds = vec![
        guss.to_xml("id"),
        protection.write().replace("&amp;", "&#x26;"),
        Outcome::new("file:///a&b", false).to_xml().replace("&amp;", "&#38;"),
        "fileURI=file%3A%2F%2Fa&SBN=3;ESI=5,8-11,20+3&SBN=6-7".into(),
        file_location(mtk(2).id, "a name.txt"),
    ];
    let items = [Item::Service("urn:a".into()), Item::Service(String::new()), Item::Msk(MSK_ID)];
    for (procedure, item) in Procedure::ALL.into_iter().zip(items) {
        seeds.push(procedure.write_response([(&item, "200 OK")]).1);
        seeds.push(procedure.write_request(&[item]).1);
    }
    seeds.into_iter().map(String::into_bytes).collect()
}
