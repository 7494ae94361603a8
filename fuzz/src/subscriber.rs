//! The one subscriber, whose keys the targets know, so that they get past every MAC.

use simroot_aka::apdu::{Pin, SoftCard, Usim};
use simroot_aka::{Agreed, Challenge, Credentials, Imsi, Method, SoftUsim, Sqn};
use simroot_crypto::Secret;
use simroot_gba::{Impi, NafId, UaProtocol};

pub(crate) const BTID: &str = "name@bsf.example.org";

pub(crate) fn credentials() -> Credentials {
    Credentials::Milenage { k: Secret::new([1; 16]), opc: Secret::new([2; 16]) }
}

pub(crate) fn imsi() -> Imsi {
    "001010000000001".parse().unwrap()
}

pub(crate) fn impi() -> Impi {
    Impi::from_imsi(imsi(), 2)
}

pub(crate) fn naf_id() -> NafId {
    NafId::new("naf.example.org", UaProtocol::HTTP_DIGEST).unwrap()
}

pub(crate) fn usim() -> SoftUsim {
    SoftUsim::new(credentials(), Sqn::default())
}

pub(crate) fn card(pin: Option<Pin>) -> SoftCard {
    SoftCard::new(usim(), imsi(), 2, pin)
}

pub(crate) fn selected_card() -> Usim<SoftCard> {
    let mut usim = Usim::new(card(None));
    usim.select().unwrap();
    usim
}

/// The network's vector of that number. The card takes them in rising order only.
pub(crate) fn quintet(number: u8) -> (Challenge, Agreed) {
    let sqn = Sqn::new((u64::from(number) + 1) << 5).unwrap();
    credentials().quintet(Method::Umts, [number; 16], sqn, [0; 2])
}
