//! Reception reports: which files a device has, and which it failed to get.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use crate::xml::{self, Element, escape};

/// The media type of a report.
pub const MEDIA_TYPE: &str = "application/mbms-reception-report+xml";

/// What became of one file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outcome {
    /// The file's URI.
    pub location: String,
    /// Whether it arrived whole and authentic.
    pub received: bool,
}

impl Outcome {
    /// That of the file with this URI.
    pub fn new(location: &str, received: bool) -> Self {
        Self { location: location.into(), received }
    }

    /// A statistical report, since an acknowledgement cannot tell of a failure.
    pub fn to_xml(&self) -> String {
        format!(
            r#"<?xml version="1.0" encoding="UTF-8"?>
<receptionReport xmlns="urn:3gpp:metadata:2008:MBMS:receptionreport">
<statisticalReport sessionType="download"><fileURI receptionSuccess="{}">{}</fileURI></statisticalReport>
</receptionReport>"#,
            self.received,
            escape(&self.location)
        )
    }
}

/// The files in a report of either kind.
#[doc(hidden)]
pub fn parse(document: &[u8]) -> Option<Vec<Outcome>> {
    let root = xml::parse(document).filter(|root| root.name == "receptionReport")?;
    let reports = root.all("receptionAcknowledgement").chain(root.all("statisticalReport"));
    let outcome = |file: &Element| {
        let received = match file.attribute("receptionSuccess").map(str::trim) {
            None | Some("true" | "1") => true,
            Some("false" | "0") => false,
            Some(_) => return None,
        };
        Some(Outcome::new(file.text.trim(), received))
    };
    reports.flat_map(|report| report.all("fileURI")).map(outcome).collect()
}
