//! How a receiving command joins a service.

use std::net::SocketAddr;

use anyhow::{Context, Result};
use clap::Args;
use simroot_client::broadcast::{Flow, Keys, Options, Protection, announcement};
use simroot_mbms::GroupId;

use super::Kind;
use super::network::Interface;
use crate::gba;

#[derive(Args)]
pub(crate) struct Subscription {
    /// The URL of the service's announcement, which `broadcast show` prints
    announcement: String,
    #[command(flatten)]
    device: gba::Options,
    /// Which of its key groups [default: the first of the right kind]
    #[arg(long, value_name = "NUMBER")]
    key_group: Option<u16>,
    /// A multicast group, or an address of this host [default: the announced flow]
    #[arg(long, value_name = "ADDRESS:PORT")]
    listen: Option<SocketAddr>,
    #[command(flatten)]
    pub(super) interface: Interface,
    /// Where to take MSKs from the BM-SC [default: a port that the system chooses]
    #[arg(long, value_name = "ADDRESS:PORT")]
    msk_listen: Option<SocketAddr>,
}

pub(super) struct Membership {
    pub(super) service: Protection,
    pub(super) keys: Keys,
    pub(super) group: GroupId,
    /// Where its traffic comes.
    pub(super) address: SocketAddr,
}

impl Subscription {
    /// Registers, and waits for the MSKs.
    pub(super) fn join(&self, kind: Kind) -> Result<Membership> {
        let (service, mut options) = (announcement(&self.announcement)?, Options::default());
        options.listen = self.msk_listen;
        let keys = Keys::join(self.device.open()?, &service, options)?;
        let fits = |Flow { group, .. }: &&Flow| {
            keys.srtp_policy(*group).is_some() == (kind == Kind::Stream)
                && self.key_group.is_none_or(|number| number == group.group)
        };
        let &Flow { group, destination, .. } =
            service.flows.iter().find(fits).with_context(|| kind.lacking(&service.service_id))?;
        let address = self.listen.or(destination);
        let address =
            address.context("the announcement has no flow; give --listen ADDRESS:PORT")?;
        Ok(Membership { service, keys, group, address })
    }
}
