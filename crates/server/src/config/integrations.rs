//! The `[integrations]` section.

use ipnet::IpNet;
use serde::de::Error;
use serde::{Deserialize, Deserializer};

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct IntegrationsSection {
    /// Internal networks that destinations may be in. Default: none, but on an EAS all.
    pub(crate) allow_networks: Option<Vec<Network>>,
    /// Networks that they may not be in, whatever else is said.
    pub(crate) deny_networks: Vec<Network>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Network(pub(crate) IpNet);

impl<'de> Deserialize<'de> for Network {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map(Self).map_err(|_| {
            D::Error::custom("give a network with its prefix length, such as \"10.8.0.0/16\"")
        })
    }
}
