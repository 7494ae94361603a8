//! A Diameter message, read as every request and every answer of S6a, SWx, Zh, Zn and Zpn.

use std::fmt::Debug;

use simroot_aka::{Auts, Method, Plmn, Sqn};
use simroot_diameter::codec::{Avp, Avps, HEADER_LEN, Header, MAX_NESTING, Message};
use simroot_diameter::s6a::{Air, VectorKind, Vectors};
use simroot_diameter::{Command, Resync, swx, zh, zn, zpn};
use simroot_gba::push::Terms;
use simroot_gba::{Mode, NafKey, UtcTime};

use crate::subscriber::{BTID, credentials, impi, imsi, naf_id};

const RESYNC: Option<Resync> = Some(Resync { rand: [1; 16], auts: Auts([2; 14]) });
const LATER: UtcTime = UtcTime::from_unix(1 << 31);

pub fn run(input: &[u8]) -> bool {
    // Few mutations would keep the length right, so it is tried both ways.
    let mut octets = input.to_vec();
    octets.resize(input.len().next_multiple_of(4).max(HEADER_LEN), 0);
    let len = (octets.len() as u32).to_be_bytes();
    octets[1..4].copy_from_slice(&len[1..]);
    assert!(Message::decode(input).is_err() || octets == input);
    let Ok(message) = Message::decode(&octets) else { return false };
    let written = message.encode().unwrap();
    assert_eq!(Message::decode(&written).unwrap().encode().unwrap(), written);
    assert!(depth(&message.avps) <= MAX_NESTING);

    let avps = &message.avps;
    read_as(&air(VectorKind::Eutran), avps)
        | read_as(&air(VectorKind::Utran), avps)
        | read_as(&swx_request(), avps)
        | read_as(&zh_request(), avps)
        | read_as(&zn_request(), avps)
        | read_as(&zpn_request(), avps)
}

fn depth(avps: &Avps) -> u8 {
    let of = |avp: &Avp| avp.group().map_or(0, |members| 1 + depth(&members));
    avps.iter().map(of).max().unwrap_or(0)
}

/// As a request of that kind, or as the answer to `asked`. Either must survive being sent on.
fn read_as<C>(asked: &C, avps: &Avps) -> bool
where
    C: Command<Answer: Debug + PartialEq> + Debug + PartialEq,
{
    let (request, answer) = (C::decode(avps), asked.decode_answer(avps));
    if let Ok(request) = &request {
        assert_eq!(&C::decode(&Avps::from_iter(request.encode())).unwrap(), request);
    }
    if let Ok(answer) = &answer {
        let again = Avps::from_iter(asked.encode_answer(answer).unwrap());
        assert_eq!(&asked.decode_answer(&again).unwrap(), answer);
    }
    for fault in request.as_ref().err().into_iter().chain(answer.as_ref().err()) {
        assert!(!fault.to_string().contains(char::is_control), "it goes into logs");
    }
    request.is_ok() || answer.is_ok()
}

fn air(kind: VectorKind) -> Air {
    Air { imsi: imsi(), visited_plmn: Plmn::TEST, kind, count: 2, resync: RESYNC }
}

fn swx_request() -> swx::Mar {
    swx::Mar { imsi: imsi(), count: 2, resync: RESYNC }
}

fn zh_request() -> zh::Mar {
    zh::Mar { user: zh::User::Public("tel:+1".into()), resync: RESYNC }
}

fn zn_request() -> zn::Bir {
    zn::Bir { btid: BTID.parse().unwrap(), naf_id: naf_id(), gsids: vec![1], gba_u_aware: true }
}

fn zpn_request() -> zpn::Gpr {
    zpn::Gpr {
        ue_id: "tel:+1".into(),
        is_public: true,
        app_label: "USIM".parse().unwrap(),
        terms: Terms { naf_id: naf_id(), expires: LATER, ptid: BTID.parse().unwrap() },
        mode: Mode::Uicc,
        wants_impi: true,
        gsids: vec![1],
        resync: RESYNC,
    }
}

fn both<C: Command>(request: C, answer: C::Answer) -> [Vec<u8>; 2] {
    let header = Header { command: C::CODE, application: C::APPLICATION.id, ..Header::default() };
    [request.encode(), request.encode_answer(&answer).unwrap()]
        .map(|avps| Message { header, avps: Avps::from_iter(avps) }.encode().unwrap().to_vec())
}

pub fn seeds() -> Vec<Vec<u8>> {
    let vector = |n| credentials().vector(Method::Umts, [n; 16], Sqn::default(), [0; 2], Plmn::TEST);
    let keys = zn::Bia {
        impi: Some(impi()),
        key: NafKey::new([3; 32]),
        internal_key: Some(NafKey::new([4; 32])),
        expires: Some(LATER),
        created: Some(LATER),
        uss: Some("<ussList/>".into()),
    };
    let maa = zh::Maa { impi: Some(impi()), vector: vector(1).into(), guss: Some("<guss/>".into()) };
    [
        both(air(VectorKind::Eutran), Vectors::Eutran(vec![vector(1).into(), vector(2).into()])),
        both(air(VectorKind::Utran), Vectors::Utran(vec![vector(1).into()])),
        both(swx_request(), vec![vector(1).into(), vector(2).into()]),
        both(zh::Mar { user: zh::User::Private(impi()), resync: None }, maa.clone()),
        both(zh_request(), maa),
        both(zn_request(), keys.clone()),
        both(zpn_request(), zpn::Gpa { gpi: crate::gpi::genuine(1), keys }),
    ]
    .concat()
}
