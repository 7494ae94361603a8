//! The HTTP procedures of annex G.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use super::{DocumentError, child, document, read_msk, root, write_msk};
use crate::MskId;
use crate::xml::{Element, escape};

/// The most that one request may list.
pub const MAX_ITEMS: usize = 64;

/// What a device asks of a BM-SC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Procedure {
    /// G.2.1.
    Register,
    /// G.2.2.
    Deregister,
    /// G.2.3.
    RequestMsk,
}

/// What a request lists, and its answer gives a status for (6.3.2.4).
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Item {
    /// A userServiceId.
    Service(String),
    /// An MSK.
    Msk(MskId),
}

/// A document's root, its namespace and its media type.
type Form = (&'static str, &'static str, &'static str);

impl Procedure {
    /// Every one.
    #[doc(hidden)]
    pub const ALL: [Self; 3] = [Self::Register, Self::Deregister, Self::RequestMsk];

    /// The value of the URI's `requesttype`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Register => "register",
            Self::Deregister => "deregister",
            Self::RequestMsk => "msk-request",
        }
    }

    const fn request(self) -> Form {
        match self {
            Self::Register => {
                ("mbmsSecurityRegister", "securityRegistration", "application/mbms-register+xml")
            }
            Self::Deregister => (
                "mbmsSecurityDeregister",
                "securityDeregistration",
                "application/mbms-deregister+xml",
            ),
            Self::RequestMsk => ("mbmsMSKRequest", "mskRequest", "application/mbms-msk+xml"),
        }
    }

    const fn response(self) -> Form {
        match self {
            Self::Register | Self::Deregister => (
                "mbmsSecurityRegisterResponse",
                "securityRegistrationResponse",
                "application/mbms-register-response+xml",
            ),
            Self::RequestMsk => {
                ("mbmsMSKResponse", "mskResponse", "application/mbms-msk-response+xml")
            }
        }
    }

    /// A request's media type, and its body.
    pub fn write_request(self, items: &[Item]) -> (&'static str, String) {
        let (root, namespace, media_type) = self.request();
        (
            media_type,
            document(root, namespace, "", &items.iter().map(write_item).collect::<String>()),
        )
    }

    /// What a request lists.
    #[doc(hidden)]
    pub fn read_request(self, body: &[u8]) -> Result<Vec<Item>, DocumentError> {
        let root = root(body, self.request().0)?;
        let items: Vec<_> = root
            .all(self.item_name())
            .map(|item| self.read_item(item))
            .collect::<Result<_, _>>()?;
        if (1..=MAX_ITEMS).contains(&items.len()) { Ok(items) } else { Err(DocumentError::Count) }
    }

    /// An answer's media type, and its body. A status is a code and its reason, such as `200 OK`.
    #[doc(hidden)]
    pub fn write_response<'a>(
        self,
        statuses: impl IntoIterator<Item = (&'a Item, &'a str)>,
    ) -> (&'static str, String) {
        let (root, namespace, media_type) = self.response();
        let response = |(item, status)| {
            let (item, status) = (write_item(item), escape(status));
            format!("<Response>{item}<ResponseCode>{status}</ResponseCode></Response>")
        };
        (
            media_type,
            document(root, namespace, "", &statuses.into_iter().map(response).collect::<String>()),
        )
    }

    /// Each item of an answer, with its status code.
    pub fn read_response(self, body: &[u8]) -> Result<Vec<(Item, u16)>, DocumentError> {
        let status = |response: &Element| {
            let code = child(response, "ResponseCode")?.text.split_whitespace().next();
            let code = code
                .and_then(|code| code.parse().ok())
                .ok_or(DocumentError::Part("ResponseCode"))?;
            Ok((self.read_item(child(response, self.item_name())?)?, code))
        };
        root(body, self.response().0)?.all("Response").map(status).collect()
    }

    fn item_name(self) -> &'static str {
        if self == Self::RequestMsk { "MSK" } else { "serviceID" }
    }

    fn read_item(self, element: &Element) -> Result<Item, DocumentError> {
        let text = element.text.trim();
        match self {
            Self::RequestMsk => read_msk(element).map(Item::Msk),
            // The answer repeats it, and XML has no way to.
            _ if text.contains(char::is_control) => Err(DocumentError::Part("serviceID")),
            _ => Ok(Item::Service(text.into())),
        }
    }
}

fn write_item(item: &Item) -> String {
    match item {
        Item::Service(id) => format!("<serviceID>{}</serviceID>", escape(id)),
        &Item::Msk(id) => write_msk(id),
    }
}
