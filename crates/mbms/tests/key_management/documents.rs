//! The announcement, and annex G's bodies.

use std::time::Duration;

use simroot_mbms::BackOff;
use simroot_mbms::documents::{DocumentError, Flow, Item, KeyServer, Procedure, Protection};

use super::*;

#[test]
fn requests_are_read_by_local_name() {
    let request = br#"<m:mbmsMSKRequest xmlns:m="urn:3GPP:metadata:2005:MBMS:mskRequest"><m:later/>
        <m:MSK><m:MSKID> AQIAAA== </m:MSKID><m:keyDomainID>APEQ</m:keyDomainID></m:MSK></m:mbmsMSKRequest>"#;
    assert_eq!(Procedure::RequestMsk.read_request(request), Ok(vec![Item::Msk(GROUP.current())]));
    assert_eq!(
        Procedure::Register.read_request(request),
        Err(DocumentError::Root("mbmsSecurityRegister"))
    );
}

#[test]
fn each_item_has_its_status_and_stays_text() {
    let items = ["urn:a", "</serviceID>&\""].map(|id| Item::Service(id.into()));
    let request = Procedure::Deregister.write_request(&items).1;
    assert_eq!(Procedure::Deregister.read_request(request.as_bytes()).unwrap(), items);
    let response =
        Procedure::Deregister.write_response(items.iter().zip(["200 OK", "403 Forbidden"])).1;
    assert!(
        response
            .contains("<Response><serviceID>urn:a</serviceID><ResponseCode>200 OK</ResponseCode>")
    );
    let expected: Vec<_> = items.into_iter().zip([200, 403]).collect();
    assert_eq!(Procedure::Deregister.read_response(response.as_bytes()), Ok(expected));
}

#[test]
fn bad_requests_are_refused_with_their_cause() {
    let read = |content: &str| {
        Procedure::RequestMsk
            .read_request(format!("<mbmsMSKRequest>{content}</mbmsMSKRequest>").as_bytes())
    };
    let msk = "<MSK><keyDomainID>APEQ</keyDomainID><MSKID>AQIAAA==</MSKID></MSK>";
    assert_eq!(read(&msk.repeat(64)).unwrap().len(), 64);
    for (content, error) in [
        (String::new(), DocumentError::Count),
        (msk.repeat(65), DocumentError::Count),
        (msk.replace("APEQ", "APEQAA=="), DocumentError::Part("keyDomainID")),
        (msk.replace("MSKID", "other"), DocumentError::Part("MSKID")),
        ("<a>".repeat(99) + &"</a>".repeat(99), DocumentError::Xml),
        (" ".repeat(64 << 10) + msk, DocumentError::Xml),
    ] {
        assert_eq!(read(&content), Err(error));
    }
}

#[test]
fn the_protection_description_has_servers_groups_and_back_off() {
    let server = |url: &str, name: Option<&str>| KeyServer::new(url.into(), name.map(Into::into));
    let flow = |group, to: &str| Flow::new(GroupId { group, ..GROUP }, to.parse().ok());
    let mut protection = Protection::new(
        "urn:\"<".into(),
        vec![server("http://a.example", None), server("http://[::1]:1", Some("b.example"))],
        vec![flow(1, "239.1.2.3:5004"), flow(2, "[ff3e::1]:9"), flow(3, "")],
    );
    protection.back_off = BackOff { offset: 5, period: 10 };
    let written = protection.write();
    assert!(
        written
            .contains(r#""239.1.2.3/5004"><MSK><keyDomainID>APEQ</keyDomainID><MSKID>AAEAAA==<"#)
    );
    let numbered = written.replace("AAEAAA==", "AAEABw==");
    assert_eq!(Protection::read(numbered.as_bytes()).as_ref(), Ok(&protection));
    let waits = [0, 1 << 15, u16::MAX].map(|random| protection.back_off.wait(random));
    assert_eq!(waits, [5000, 10_000, 14_999].map(Duration::from_millis));
}
