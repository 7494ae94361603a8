//! EMSDP as a device reads it, and as `simroot decode` does, with and without the right keys.

use simroot_best::inspect::{Protection, explain};
use simroot_crypto::Direction::Downlink;

use crate::exchange::scripts::{SETTINGS, spelt_out};
use crate::exchange::{Action, Exchange};

pub fn run(input: &[u8]) -> bool {
    let exchange = Exchange::run(input, |exchange, action, data| {
        match action {
            Action::RawDown => inspect(data, None),
            Action::ForgeDown => {
                let datagram = exchange.forge(Downlink, data);
                let age = data.first().map_or(0, |&age| age.into());
                inspect(&datagram, None);
                inspect(&datagram, exchange.protections(Downlink).nth(age).as_ref());
            }
            _ => {}
        }
        !matches!(action, Action::RawUp | Action::ForgeUp)
    });
    exchange.has_served()
}

/// The fields account for every octet, and none can put a control character on a terminal.
fn inspect(datagram: &[u8], protection: Option<&Protection>) {
    let Ok(explanation) = explain(datagram, protection) else { return };
    let octets = Vec::from_iter(explanation.fields.iter().flat_map(|field| field.octets.clone()));
    assert!(octets == datagram || (explanation.verified && octets.len() == datagram.len()));
    assert!(explanation.fields.iter().all(|field| !field.meaning.contains(char::is_control)));
}

pub fn seeds() -> Vec<Vec<u8>> {
    SETTINGS.map(|settings| spelt_out(settings, Downlink)).into()
}
