//! The documents between a remote device and the key centre (annexes B and D).

use core::fmt::{self, Write};

use zeroize::Zeroizing;

use super::{DeviceId, LocalKey};
use crate::Btid;
use crate::text::{Text, from_base64};
use crate::ub::text_after;

const DECLARATION: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";

/// The body of a key request (D.2). `Display` writes the XML.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct KeyRequest {
    /// The host's bootstrap.
    pub btid: Btid,
    /// The device that asks.
    pub device: DeviceId,
}

impl KeyRequest {
    /// What it is posted to (B.2.1).
    pub const TARGET: &str = "/keyestablishment?requesttype=key-request-devicekey";
    /// Its Content-Type.
    pub const MEDIA_TYPE: &str = "application/keyest-devicekeyrequest+xml";
    /// Its XML namespace.
    #[doc(hidden)]
    pub const NAMESPACE: &str = "urn:3GPP:metadata:2005:Keyest:DeviceKeyRequest";
}

impl fmt::Display for KeyRequest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{DECLARATION}<keyestDeviceKeyRequest xmlns=\"{}\">", Self::NAMESPACE)?;
        write!(f, "<BTID>{}</BTID><DEVICEID>", self.btid)?;
        self.device.chars().try_for_each(|c| match c {
            '<' | '>' | '&' => write!(f, "&#{};", u32::from(c)),
            _ => f.write_char(c),
        })?;
        f.write_str("</DEVICEID></keyestDeviceKeyRequest>\n")
    }
}

/// The body of the key centre's 200 (D.3).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct KeyResponse {
    /// The bootstrap that was asked about.
    pub btid: Btid,
    /// Ks_local_device.
    pub key: LocalKey,
    /// In seconds.
    pub lifetime: u32,
}

impl KeyResponse {
    /// Its Content-Type as B.2.1 has it, and as the example in annex C does.
    pub const MEDIA_TYPES: [&str; 2] =
        ["application/keyest-keyresponse+xml", "application/keyest-devicekeyresponse+xml"];
    /// The longest that is read.
    pub const MAX_LEN: usize = 4096;

    /// Reads the elements by their local names. A DTD, a comment or CDATA is refused.
    pub fn parse(body: &[u8]) -> Option<Self> {
        let is_plain = |xml: &&str| xml.len() <= Self::MAX_LEN && !xml.contains("<!");
        let xml = str::from_utf8(body).ok().filter(is_plain)?;
        text_after(xml, "keyestDeviceKeyResponse")?;
        let key = Zeroizing::new(from_base64(text_after(xml, "KSLOCALDEVICE")?)?);
        Some(Self {
            btid: text_after(xml, "BTID")?.parse().ok()?,
            key: LocalKey::new(*key),
            lifetime: text_after(xml, "KEYLIFETIME")?.parse().ok()?,
        })
    }

    /// Writes the XML, which holds the key.
    #[doc(hidden)]
    pub fn write(&self, out: &mut dyn Write) -> fmt::Result {
        let key = Zeroizing::new(Text::<44>::base64(self.key.expose()));
        writeln!(
            out,
            "{DECLARATION}<keyestDeviceKeyResponse \
             xmlns=\"urn:3GPP:metadata:2005:Keyest:DeviceKeyResponse\"><BTID>{}</BTID>\
             <KSLOCALDEVICE>{}</KSLOCALDEVICE><KEYLIFETIME>{}</KEYLIFETIME>\
             </keyestDeviceKeyResponse>",
            self.btid, &**key, self.lifetime
        )
    }
}
