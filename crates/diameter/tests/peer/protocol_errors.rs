//! The answers of RFC 6733 7 to requests that are wrong.

use simroot_diameter::codec::base::*;
use simroot_diameter::codec::{Definition, Header, Message};
use simroot_diameter::s6a::Air;
use simroot_diameter::{Command, ResultCode};

use crate::common::*;
use crate::scripted::*;

const PLMN: Definition = Definition::tgpp(1407, "");
const EUTRAN: Definition = Definition::tgpp(1408, "");
const RESYNC: Definition = Definition::tgpp(1411, "");
const UNKNOWN: Definition = Definition::tgpp(99_999, "");

#[tokio::test]
async fn each_fault_has_its_code_and_the_connection_survives() {
    let (hss, server) = Hss::start(server_config());
    let mut peer = Scripted::open(&server, HSE).await;
    let good = air_from(HSE);
    let with = |header| Message { header, ..good.clone() };
    let replace = |kind: Definition, data: &[u8]| edit(&good, kind, [kind.octets(data)]);
    for (request, expected, culprit) in [
        (with(Header { command: 316, ..good.header }), 3001, None),
        (replace(DESTINATION_HOST, b"other.test"), 3002, None),
        (replace(DESTINATION_REALM, b"other.test"), 3003, None),
        (with(Header { application: 4, ..good.header }), 3007, None),
        (with(Header { error: true, ..good.header }), 3008, None),
        (replace(UNKNOWN, b"x"), 5001, Some(UNKNOWN)),
        (edit(&good, EUTRAN, [EUTRAN.group([UNKNOWN.u32(1)])]), 5001, Some(UNKNOWN)),
        (replace(USER_NAME, b"alice"), 5004, Some(USER_NAME)),
        (replace(PLMN, &[0xff; 3]), 5004, Some(PLMN)),
        (edit(&good, USER_NAME, []), 5005, Some(USER_NAME)),
        (edit(&good, EUTRAN, []), 5005, Some(EUTRAN)),
        (edit(&good, UNKNOWN, [ORIGIN_HOST.octets(HSE)]), 5009, Some(ORIGIN_HOST)),
        (replace(PLMN, &[0; 4]), 5014, Some(PLMN)),
        (edit(&good, EUTRAN, [EUTRAN.group([RESYNC.octets([0; 14])])]), 5014, Some(RESYNC)),
    ] {
        let answer = peer.ask(&request).await;
        assert_eq!(code(&answer), ResultCode { vendor: None, code: expected });
        assert_eq!(answer.header.error, expected < 4000);
        assert_eq!([SESSION_ID, ORIGIN_HOST].map(|kind| text(&answer, kind)), ["s;1;2", HSS]);
        if let Some(culprit) = culprit {
            answer.avps.required(FAILED_AVP).unwrap().group().unwrap().required(culprit).unwrap();
        }
    }
    assert!(hss.requesters().is_empty());
    let harmless = edit(&good, UNKNOWN, [UNKNOWN.ignorable().u32(1)]);
    assert_eq!(code(&peer.ask(&harmless).await), ResultCode::SUCCESS);
}

#[tokio::test]
async fn an_avp_that_overruns_its_message_is_reported_with_the_session() {
    let (_, server) = Hss::start(server_config());
    let mut peer = Scripted::open(&server, HSE).await;
    let mut octets = edit(&air_from(HSE), UNKNOWN, [USER_NAME.u32(0)]).encode().unwrap();
    let length_field = octets.len() - 5;
    octets[length_field] = 200;
    peer.send_octets(&octets).await;
    let answer = peer.expect(Air::CODE).await;
    assert_eq!((code(&answer).code, text(&answer, SESSION_ID)), (5014, "s;1;2".into()));
    assert_eq!(code(&peer.ask(&air_from(HSE)).await), ResultCode::SUCCESS);
}

#[tokio::test]
async fn a_header_that_loses_the_framing_is_answered_and_ends_the_connection() {
    let (_, server) = Hss::start(server_config());
    for (start, expected) in
        [([2, 0, 0, 20], 5011), ([1, 0, 0, 16], 5015), ([1, 0, 0, 21], 5015), ([1, 1, 0, 4], 5015)]
    {
        let mut peer = Scripted::open(&server, HSE).await;
        peer.send_octets(&[&start, &air_from(HSE).encode().unwrap()[4..20]].concat()).await;
        assert_eq!(code(&peer.expect(Air::CODE).await).code, expected);
        assert!(peer.next().await.is_none());
    }
}

#[tokio::test]
async fn an_echo_too_long_for_the_answer_is_left_out() {
    let (_, server) = Hss::start(server_config());
    let mut request = air_from(HSE);
    let room = 65_536 - request.encode().unwrap().len() - 8;
    request.avps.push(PROXY_INFO.octets(vec![0; room]));
    let answer = Scripted::open(&server, HSE).await.ask(&request).await;
    assert_eq!(code(&answer), ResultCode::UNABLE_TO_COMPLY);
}

#[tokio::test]
async fn a_client_serves_the_watchdog_and_nothing_else() {
    let (_client, mut peer, _listener) = rig(tuning(), &[]).await;
    assert_eq!(code(&peer.ask(&air_from(HSS)).await), ResultCode::COMMAND_UNSUPPORTED);
    peer.send(&answer(&air_from(HSS), 2001, [])).await;
    assert_eq!(code(&peer.ask(&base(DEVICE_WATCHDOG, RELAY, [])).await), ResultCode::SUCCESS);
}
