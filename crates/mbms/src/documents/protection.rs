//! The service protection description of an announcement (TS 33.246 6.3.2.1A).

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::net::SocketAddr;

use super::{DocumentError, MAX_ITEMS, child, document, read_msk, root, write_msk};
use crate::xml::{Element, escape};
use crate::{BackOff, GroupId};

const ROOT: &str = "securityDescription";

/// What a device needs to get a service's keys.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Protection {
    /// The userServiceId to register for. An attribute of simroot's own carries it.
    pub service_id: String,
    /// The BM-SCs. A device picks one at random, and keeps to it (6.3.4.3).
    pub servers: Vec<KeyServer>,
    /// Whether only a UICC may manage the keys.
    pub uicc_required: bool,
    /// For MSK requests.
    pub back_off: BackOff,
    /// Which key group protects what.
    pub flows: Vec<Flow>,
}

/// A BM-SC.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct KeyServer {
    /// The base of its key management URI.
    pub url: String,
    /// Its FQDN as a NAF, if that is not the URL's host. An attribute of simroot's own carries it.
    pub name: Option<String>,
}

/// An RTP session or a FLUTE channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Flow {
    /// Its keys.
    pub group: GroupId,
    /// Where it is sent, if the announcement says.
    pub destination: Option<SocketAddr>,
}

impl KeyServer {
    /// The one at `url`, whose FQDN as a NAF is `name`, or else the URL's host.
    pub const fn new(url: String, name: Option<String>) -> Self {
        Self { url, name }
    }
}

impl Flow {
    /// That of a key group.
    pub const fn new(group: GroupId, destination: Option<SocketAddr>) -> Self {
        Self { group, destination }
    }
}

impl Protection {
    /// The document's.
    pub const MEDIA_TYPE: &str = "application/mbms-protection-description+xml";

    /// A service that any device may join, with no back-off.
    pub fn new(service_id: String, servers: Vec<KeyServer>, flows: Vec<Flow>) -> Self {
        Self { service_id, servers, uicc_required: false, back_off: BackOff::default(), flows }
    }

    /// The document.
    #[doc(hidden)]
    pub fn write(&self) -> String {
        let BackOff { offset, period } = self.back_off;
        let mut content = format!(
            "\n <keyManagement offsetTime=\"{offset}\" randomTimePeriod=\"{period}\" uiccKeyManagement=\"{}\">\n",
            self.uicc_required
        );
        for KeyServer { url, name } in &self.servers {
            let name = name.as_deref().map(|name| attribute("nafName", name)).unwrap_or_default();
            content += &format!("  <serverURI{name}>{}</serverURI>\n", escape(url));
        }
        content += " </keyManagement>\n";
        for Flow { group, destination } in &self.flows {
            let flow =
                destination.map(|to| attribute("flowID", &format!("{}/{}", to.ip(), to.port())));
            let (flow, msk) = (flow.unwrap_or_default(), write_msk(group.current()));
            content += &format!(" <mediaFlow{flow}>{msk}</mediaFlow>\n");
        }
        document(ROOT, ROOT, &attribute("serviceId", &self.service_id), &content)
    }

    /// Reads the document. Its Key Numbers are ignored.
    pub fn read(document: &[u8]) -> Result<Self, DocumentError> {
        let root = root(document, ROOT)?;
        let management = child(&root, "keyManagement")?;
        let seconds = |name| match management.attribute(name) {
            Some(_) => management.number(name).ok_or(DocumentError::Part(name)),
            None => Ok(0),
        };
        let server = |uri: &Element| KeyServer {
            url: uri.text.trim().into(),
            name: uri.attribute("nafName").map(String::from),
        };
        let protection = Self {
            service_id: root.attribute("serviceId").ok_or(DocumentError::Part("serviceId"))?.into(),
            servers: management.all("serverURI").map(server).collect(),
            uicc_required: match management.attribute("uiccKeyManagement").map(str::trim) {
                None | Some("true" | "1") => true,
                Some("false" | "0") => false,
                Some(_) => return Err(DocumentError::Part("uiccKeyManagement")),
            },
            back_off: BackOff {
                offset: seconds("offsetTime")?,
                period: seconds("randomTimePeriod")?,
            },
            flows: root.all("mediaFlow").map(read_flow).collect::<Result<_, _>>()?,
        };
        let counts = [protection.servers.len(), protection.flows.len()];
        let is_listed = counts.iter().all(|count| (1..=MAX_ITEMS).contains(count));
        if is_listed { Ok(protection) } else { Err(DocumentError::Count) }
    }
}

fn attribute(name: &str, value: &str) -> String {
    format!(" {name}=\"{}\"", escape(value))
}

fn read_flow(flow: &Element) -> Result<Flow, DocumentError> {
    let address = |text: &str| {
        let (host, port) = text.trim().rsplit_once('/')?;
        Some(SocketAddr::new(host.parse().ok()?, port.parse().ok()?))
    };
    let destination =
        flow.attribute("flowID").map(|text| address(text).ok_or(DocumentError::Part("flowID")));
    Ok(Flow { group: read_msk(child(flow, "MSK")?)?.group, destination: destination.transpose()? })
}
