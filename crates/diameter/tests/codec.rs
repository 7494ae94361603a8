//! Properties of the codec.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod common;

use common::{Hss, air, mar};
use proptest::collection::vec;
use proptest::prelude::*;
use simroot_diameter::codec::base::{PROXY_INFO, USER_NAME};
use simroot_diameter::codec::{Avp, Definition, Header, MAX_MESSAGE_LEN, MAX_NESTING, Message};
use simroot_diameter::s6a::{Air, VectorKind, Vectors};
use simroot_diameter::swx::Mar;
use simroot_diameter::{Command, ResultCode, Resync};

fn holding(avps: impl IntoIterator<Item = Avp>) -> Message {
    Message { avps: avps.into_iter().collect(), ..Message::default() }
}

fn through_octets(avps: Vec<Avp>) -> Message {
    Message::decode(&holding(avps).encode().unwrap()).unwrap()
}

prop_compose! {
    fn header()(bits: [bool; 4], command in 0..1u32 << 24, ids: [u32; 3]) -> Header {
        let [request, proxiable, error, retransmitted] = bits;
        let [application, hop_by_hop, end_to_end] = ids;
        Header { request, proxiable, error, retransmitted, command, application, hop_by_hop, end_to_end }
    }
}

prop_compose! {
    fn definition()(code: u32, vendor: bool, mandatory: bool) -> Definition {
        let kind = if vendor { Definition::tgpp(code, "") } else { Definition::ietf(code, "") };
        if mandatory { kind } else { kind.ignorable() }
    }
}

/// Both commands' requests and answers, as a start for damage.
fn samples() -> Vec<Vec<Avp>> {
    let (eutran, utran) = (air(VectorKind::Eutran, 2), air(VectorKind::Utran, 2));
    let answer = |air: &Air| Hss::default().answer(air).unwrap();
    let Vectors::Utran(quintets) = answer(&utran) else { panic!("not UTRAN") };
    let answers = [eutran, utran].map(|air| air.encode_answer(&answer(&air)).unwrap());
    let others = [eutran.encode(), mar(2).encode(), mar(2).encode_answer(&quintets).unwrap()];
    answers.into_iter().chain(others).collect()
}

proptest! {
    #[test]
    fn a_message_survives_its_encoding(
        header in header(),
        fields in vec((definition(), vec(any::<u8>(), 0..40)), 0..12),
    ) {
        let avps = fields.iter().map(|(kind, data)| kind.octets(data)).collect();
        let octets = Message { header, avps }.encode().unwrap();
        let read = Message::decode(&octets).unwrap();
        prop_assert_eq!(read.header, header);
        prop_assert_eq!(&*read.encode().unwrap(), &*octets);
        for (avp, (kind, data)) in read.avps.iter().zip(&fields) {
            prop_assert!(avp.is(*kind) && avp.expose() == data);
        }
        prop_assert!((0..octets.len()).all(|len| Message::decode(&octets[..len]).is_err()));
    }

    #[test]
    fn requests_survive_their_encoding(
        imsi in "[0-9]{6,15}",
        plmn in "[0-9]{3}-[0-9]{2,3}",
        kind in prop_oneof![Just(VectorKind::Eutran), Just(VectorKind::Utran)],
        count in 1..=32u8,
        resync: Option<([u8; 16], [u8; 14])>,
    ) {
        let resync = resync.map(|(rand, auts)| Resync { rand, auts: simroot_aka::Auts(auts) });
        let (imsi, visited_plmn) = (imsi.parse().unwrap(), plmn.parse().unwrap());
        let (air, mar) = (Air { imsi, visited_plmn, kind, count, resync }, Mar { imsi, count, resync });
        prop_assert_eq!(Air::decode(&through_octets(air.encode()).avps).unwrap(), air);
        prop_assert_eq!(Mar::decode(&through_octets(mar.encode()).avps).unwrap(), mar);
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(5000))]

    #[test]
    fn damage_yields_a_value_or_a_permanent_failure(
        sample in prop::sample::select(samples()),
        damage in vec(any::<(prop::sample::Index, u8)>(), 1..6),
    ) {
        let mut octets = holding(sample).encode().unwrap();
        damage.iter().for_each(|(index, octet)| *index.get_mut(&mut octets) = *octet);
        let faults = match Message::decode(&octets) {
            Err(fault) => vec![Some(fault)],
            Ok(Message { avps, .. }) => vec![
                Air::decode(&avps).err(),
                Mar::decode(&avps).err(),
                air(VectorKind::Eutran, 2).decode_answer(&avps).err(),
                air(VectorKind::Utran, 2).decode_answer(&avps).err(),
                mar(2).decode_answer(&avps).err(),
                ResultCode::of(&avps).err(),
            ],
        };
        prop_assert!(faults.iter().flatten().all(|fault| fault.code().code / 1000 == 5));
    }
}

#[test]
fn the_size_limit_is_exact() {
    let of_len = |len| holding([USER_NAME.octets(vec![0; len - 28])]).encode();
    Message::decode(&of_len(MAX_MESSAGE_LEN).unwrap()).unwrap();
    assert_eq!(of_len(MAX_MESSAGE_LEN + 1).unwrap_err().code(), ResultCode::INVALID_MESSAGE_LENGTH);
}

#[test]
fn the_nesting_limit_is_exact() {
    let nested = (0..1000).fold(PROXY_INFO.group([]), |inner, _| PROXY_INFO.group([inner]));
    let mut avps = through_octets(vec![nested]).avps;
    for _ in 0..MAX_NESTING {
        avps = avps.required(PROXY_INFO).unwrap().group().unwrap();
    }
    common::assert_says(avps.required(PROXY_INFO).unwrap().group().unwrap_err(), &["8 deep"]);
}

#[test]
fn debug_shows_no_data() {
    let key = Definition::tgpp(1450, "KASME").octets([0xab; 32]);
    assert_eq!(format!("{:?}", holding([key]).avps), "Avps([KASME <32 octets>])");
}
