//! The small parsers: names, XML documents, the link to a companion device, and MQTT.

mod companion;
mod documents;
mod identities;
mod mqtt;

use crate::input::Parts;

const PARTS: Parts = Parts(&[
    (identities::run, identities::seeds),
    (documents::run, documents::seeds),
    (companion::run, companion::seeds),
    (mqtt::run, mqtt::seeds),
]);

pub fn run(input: &[u8]) -> bool {
    PARTS.run(input)
}

pub fn seeds() -> Vec<Vec<u8>> {
    PARTS.seeds()
}

pub(crate) use companion::shared_key;
