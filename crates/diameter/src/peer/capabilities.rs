//! The capabilities exchange (RFC 6733 5.3).

use std::collections::BTreeSet;
use std::net::IpAddr;

use super::wire::Frame;
use super::{Node, failure_detail};
use crate::codec::base::{
    ACCT_APPLICATION_ID, AUTH_APPLICATION_ID, CAPABILITIES_EXCHANGE, HOST_IP_ADDRESS,
    INBAND_SECURITY_ID, ORIGIN_HOST, ORIGIN_REALM, PRODUCT_NAME, SUPPORTED_VENDOR_ID, VENDOR_ID,
    VENDOR_SPECIFIC_APPLICATION_ID,
};
use crate::codec::{Avp, Avps, Fault, Message};
use crate::transport::Channel;
use crate::{Application, Identity, LinkError, ResultCode};

/// 2.4: a relay advertises this, and so shares every application.
const RELAY: u32 = 0xffff_ffff;

/// 6.10
const NO_INBAND_SECURITY: [u8; 4] = [0; 4];

/// The other end of an open connection.
pub(crate) struct Remote {
    pub(crate) identity: Identity,
    /// Those of our applications that it shares.
    pub(crate) applications: Vec<Application>,
}

/// Sends a CER and judges the CEA.
pub(crate) async fn initiate(
    node: &Node,
    channel: &mut Channel,
    expected_host: Option<&str>,
) -> Result<Remote, LinkError> {
    let mut cer = node.base_request(CAPABILITIES_EXCHANGE);
    cer.avps.extend(capabilities(node, channel.local));
    channel.wire.send(&cer)?;
    let (cea, fault) = first_message(channel, false).await?;
    fault.map_or(Ok(()), Err)?;
    let code = ResultCode::of(&cea.avps)?;
    if code != ResultCode::SUCCESS {
        let detail = failure_detail(&cea.avps);
        return Err(LinkError::Refused { ours: node.identity.host.clone(), code, detail });
    }
    let identity = certified_origin(channel, &cea.avps)?;
    if let Some(expected) = expected_host.filter(|host| !host.eq_ignore_ascii_case(&identity.host))
    {
        let text = format!(
            "the peer is {}, not {expected}; correct its address or its expected Origin-Host",
            identity.host
        );
        return Err(Fault::new(ResultCode::UNKNOWN_PEER, text).into());
    }
    Ok(Remote { identity, applications: shared_applications(node, &cea.avps)? })
}

/// Judges a CER and answers it.
pub(crate) async fn respond(
    node: &Node,
    channel: &mut Channel,
    is_listed: impl Fn(&str) -> bool,
) -> Result<Remote, LinkError> {
    let (cer, fault) = first_message(channel, true).await?;
    let verdict = fault.map_or_else(|| judge(node, channel, &cer.avps, is_listed), Err);
    let mut cea = node.answer(&cer, verdict.as_ref().map(|_| Vec::new()).map_err(Clone::clone));
    if !cea.header.error {
        cea.avps.extend(capabilities(node, channel.local));
    }
    channel.wire.send(&cea)?;
    if verdict.is_err() {
        // The refusal is the news, whether or not it can be delivered.
        let _ = channel.wire.close().await;
    }
    Ok(verdict?)
}

/// What our CER and CEA say after the origin.
pub(super) fn capabilities(node: &Node, local: IpAddr) -> Vec<Avp> {
    // 5.3.3: a Vendor-Id of zero is to be ignored.
    let mut avps =
        vec![HOST_IP_ADDRESS.address(local), VENDOR_ID.u32(0), PRODUCT_NAME.octets("simroot")];
    let vendors: BTreeSet<_> = node.applications.iter().map(|app| app.vendor).collect();
    avps.extend(vendors.into_iter().map(|vendor| SUPPORTED_VENDOR_ID.u32(vendor)));
    avps.extend(node.applications.iter().map(|app| app.to_avp()));
    avps
}

/// 5.6.1: anything but the expected half of the exchange ends the connection.
async fn first_message(
    channel: &mut Channel,
    request: bool,
) -> Result<(Message, Option<Fault>), LinkError> {
    match channel.wire.receive().await? {
        Frame::Message(message, fault)
            if (message.header.command, message.header.request)
                == (CAPABILITIES_EXCHANGE, request) =>
        {
            Ok((message, fault))
        }
        Frame::Message(..) => {
            let text = "the peer did not begin with a capabilities exchange";
            Err(Fault::new(ResultCode::UNABLE_TO_COMPLY, text).into())
        }
        Frame::Unframed(_, fault) => {
            let text = format!("{fault}; check that this is Diameter, and that both agree on TLS");
            Err(Fault { text, ..fault }.into())
        }
    }
}

fn judge(
    node: &Node,
    channel: &Channel,
    cer: &Avps,
    is_listed: impl Fn(&str) -> bool,
) -> Result<Remote, Fault> {
    let identity = certified_origin(channel, cer)?;
    if !is_listed(&identity.host) {
        let text =
            format!("{} is not listed; add it to the server's peers or relays", identity.host);
        return Err(Fault::new(ResultCode::UNKNOWN_PEER, text));
    }
    let offers: Vec<_> = cer.all(INBAND_SECURITY_ID).collect();
    let insists = !offers.is_empty() && offers.iter().all(|id| id.expose() != NO_INBAND_SECURITY);
    if insists && channel.certified.is_none() {
        let text = "TLS after the CER is not supported; use TLS from the first octet";
        return Err(Fault::new(ResultCode::NO_COMMON_SECURITY, text));
    }
    Ok(Remote { identity, applications: shared_applications(node, cer)? })
}

/// The sender of a message.
pub(crate) fn origin(avps: &Avps) -> Result<Identity, Fault> {
    Ok(Identity::new(
        avps.required(ORIGIN_HOST)?.identity()?,
        avps.required(ORIGIN_REALM)?.identity()?,
    ))
}

fn certified_origin(channel: &Channel, avps: &Avps) -> Result<Identity, Fault> {
    let identity = origin(avps)?;
    if let Some(names) = channel.certified.as_ref().filter(|names| !names.contains(&identity.host))
    {
        let text = format!(
            "the certificate of {} names only {:?}; issue one with that Origin-Host as a DNS name",
            identity.host,
            names.as_slice()
        );
        return Err(Fault::new(ResultCode::UNKNOWN_PEER, text));
    }
    Ok(identity)
}

fn shared_applications(node: &Node, avps: &Avps) -> Result<Vec<Application>, Fault> {
    let mut ids: Vec<_> =
        avps.all(AUTH_APPLICATION_ID).chain(avps.all(ACCT_APPLICATION_ID)).collect();
    // 5.3: the Vendor-Id in the group plays no part in the comparison.
    for group in avps.all(VENDOR_SPECIFIC_APPLICATION_ID) {
        ids.extend(group.group()?.all(AUTH_APPLICATION_ID));
    }
    let ids = ids.iter().map(Avp::u32).collect::<Result<Vec<_>, _>>()?;
    let mut shared = node.applications.clone();
    shared.retain(|app| ids.contains(&app.id) || ids.contains(&RELAY));
    if shared.is_empty() {
        let ours: Vec<_> = node.applications.iter().map(|app| app.name).collect();
        let (host, ours) = (&node.identity.host, ours.join(" or "));
        let text = format!("{host} needs {ours}, or a relay; enable one at the other end");
        return Err(Fault::new(ResultCode::NO_COMMON_APPLICATION, text));
    }
    Ok(shared)
}
