//! Names and times, as text and as octets: IMSI, PLMN, SUCI, IMPI, B-TID, NAF_Id and the like.

use std::sync::LazyLock;

use simroot_aka::{HomeNetworkKey, Imsi, Plmn, ProtectionScheme, RoutingIndicator, Suci};
use simroot_best::SessionId;
use simroot_gba::akma::Akid;
use simroot_gba::push::Ptid;
use simroot_gba::{Btid, Impi, NafId, NafKey, Tmpi, UaProtocol, UtcTime};

use simroot_mbms::MtkId;

use crate::input::reads_back;
use crate::subscriber::{impi, imsi, naf_id};

static KEYS: LazyLock<[HomeNetworkKey; 2]> = LazyLock::new(|| {
    [ProtectionScheme::ProfileA, ProtectionScheme::ProfileB]
        .map(|scheme| HomeNetworkKey::generate(scheme, 1, &[7; 32]).unwrap())
});

pub(super) fn run(input: &[u8]) -> bool {
    octets(input) | str::from_utf8(input).is_ok_and(text)
}

fn octets(input: &[u8]) -> bool {
    let imsi = input.try_into().ok().and_then(Imsi::from_ef_imsi);
    let plmn = input.try_into().ok().and_then(Plmn::from_octets);
    let naf_id = NafId::from_octets(input).ok();
    assert!(imsi.is_none_or(|imsi| imsi.to_string().parse() == Ok(imsi)));
    assert!(plmn.is_none_or(|plmn| plmn.to_string().parse() == Ok(plmn)));
    if let Some(id) = &naf_id {
        assert_eq!(*NafId::new(id.fqdn(), id.protocol()).unwrap(), *input);
    }
    Suci::parse(input).is_ok_and(reveal) || imsi.is_some() || plmn.is_some() || naf_id.is_some()
}

fn reveal(suci: Suci) -> bool {
    assert!(reads_back::<Suci>(&suci.to_string()));
    let revealed = suci.reveal(KEYS.iter().find(|key| key.scheme() == suci.scheme()));
    let Ok(imsi) = revealed else { return false };
    assert!(imsi.to_string().starts_with(&suci.home_network().to_string().replace('-', "")));
    true
}

fn text(text: &str) -> bool {
    if let Some(imsi) = text.parse::<Impi>().ok().and_then(|impi| impi.imsi()) {
        assert!(text.starts_with(&format!("{imsi}@ims.mnc")));
    }
    if let Ok(btid) = text.parse::<Btid>() {
        assert!(!btid.contains(['"', '\\', '<', '>', '&', '\r', '\n']));
        assert!(btid.rand().is_none_or(|rand| Btid::new(&rand, btid.domain()).unwrap() == btid));
    }
    let readers: [fn(&str) -> bool; _] = [
        reads_back::<Imsi>,
        reads_back::<Plmn>,
        reads_back::<RoutingIndicator>,
        reads_back::<Impi>,
        reads_back::<Akid>,
        reads_back::<UaProtocol>,
        reads_back::<UtcTime>,
        reads_back::<MtkId>,
        reads_back::<SessionId>,
        |text| Tmpi::parse(text).is_some(),
        |text| text.parse().is_ok_and(reveal),
    ];
    reads_back::<Ptid>(text);
    readers.iter().filter(|read| read(text)).count() > 0
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let routing = RoutingIndicator::default();
    let conceal =
        |key: &HomeNetworkKey| Suci::conceal(imsi(), 2, routing, &key.public_key(), &[9; 32]);
    let sucis = KEYS.iter().map(conceal).chain([Suci::null(imsi(), 3, routing)]).flatten();
    let texts = [
        impi().to_string(),
        Plmn::TEST.to_string(),
        Btid::new(&[3; 16], "bsf.example.org").unwrap().to_string(),
        Tmpi::from_key(&NafKey::new([4; 32])).to_string(),
        UaProtocol::MBMS.to_string(),
        crate::broadcast::mtk(1).id.to_string(),
        "2032-02-29T23:59:00.25+05:30".into(),
    ];
    let mut seeds = vec![imsi().to_ef_imsi().to_vec(), naf_id().to_vec()];
    seeds.extend(sucis.flat_map(|suci| [suci.as_octets().to_vec(), suci.to_string().into()]));
    seeds.extend(texts.map(String::into_bytes));
    seeds
}
