//! All that a terminal asks of a card.

use simroot_aka::apdu::{Pin, Transport, Usim};
use simroot_aka::gba::{GbaSim, mask_challenge};

use crate::subscriber::{BTID, impi, naf_id, quintet};

pub(super) fn pin() -> Pin {
    Pin::new(b"1234").unwrap()
}

/// Carries on after a failure, and says whether there was none.
pub(super) fn use_card(usim: &mut Usim<impl Transport>) -> bool {
    let (challenge, expected) = quintet(2);
    let imsi = usim.unlock(Some(&pin()));
    assert!(imsi.iter().all(|imsi| imsi.to_string().parse() == Ok(*imsi)));
    imsi.is_ok()
        & usim.mnc_len().inspect(|len| assert!(matches!(len, None | Some(2 | 3)))).is_ok()
        & usim.has_service(68).is_ok()
        & usim.challenge(&quintet(1).0).is_ok()
        & usim.challenge(&quintet(1).0).is_ok()
        & usim.bootstrap(&mask_challenge(&challenge, &expected.ik)).is_ok()
        & usim.record_bootstrap(BTID, "2030-01-01T00:00:00Z").is_ok()
        & usim.derive_naf_key(&impi(), &naf_id()).is_ok()
        & usim.key_centres(&mut |_| {}).is_ok()
}
