//! What an application module supplies.

use std::fmt;

use crate::codec::base::{AUTH_APPLICATION_ID, VENDOR_ID, VENDOR_SPECIFIC_APPLICATION_ID};
use crate::codec::{Avp, Avps, Definition, Fault};

/// A vendor-specific application that keeps no session state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Application {
    /// Its name in logs and errors.
    pub name: &'static str,
    /// Its Vendor-Id.
    pub vendor: u32,
    /// Its Auth-Application-Id.
    pub id: u32,
}

impl Application {
    pub(crate) fn to_avp(self) -> Avp {
        VENDOR_SPECIFIC_APPLICATION_ID
            .group([VENDOR_ID.u32(self.vendor), AUTH_APPLICATION_ID.u32(self.id)])
    }
}

impl fmt::Display for Application {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

/// A request, with the type of its successful answer.
///
/// The session, origin, destination, routing and result AVPs are handled for it.
pub trait Command: Clone + Send + Sync + 'static {
    /// The application that it belongs to.
    const APPLICATION: Application;
    /// The command code.
    const CODE: u32;
    /// Its own top-level AVPs. Another with the M bit is refused.
    const AVPS: &'static [Definition];
    /// What a successful answer holds.
    type Answer: Send + 'static;

    /// The request's AVPs.
    fn encode(&self) -> Vec<Avp>;
    /// Reads a request.
    fn decode(request: &Avps) -> Result<Self, Fault>;
    /// The answer's AVPs, unless `answer` does not suit this request.
    fn encode_answer(&self, answer: &Self::Answer) -> Result<Vec<Avp>, Fault>;
    /// Reads a successful answer to this request.
    fn decode_answer(&self, answer: &Avps) -> Result<Self::Answer, Fault>;
}
