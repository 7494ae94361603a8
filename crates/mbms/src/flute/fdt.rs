//! The File Delivery Table (RFC 3926 3.4.2 and 5.2).

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::str::FromStr;

use super::layout::{Layout, Scheme};
use crate::xml::{self, Element, escape};

/// Of the attributes in [`Procedures`], which are ours.
const NAMESPACE: &str = "urn:simroot:fdt:1";

/// An FDT instance.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fdt {
    /// The seconds of an NTP time.
    pub expires: u32,
    /// The objects that it describes.
    pub files: Vec<FileEntry>,
    /// For all of them.
    pub procedures: Procedures,
}

/// What an FDT says of one object.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FileEntry {
    /// The object's number in its session; never zero.
    pub toi: u128,
    /// Its URI.
    pub location: String,
    /// Its media type, or nothing.
    pub content_type: String,
    /// Absent if its packets must tell.
    pub layout: Option<Layout>,
}

/// The associated delivery procedures. In a signed FDT they are 6.7.1's protected indication of
/// whether to use HTTP or HTTPS.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Procedures {
    /// The URL at which to ask for missing symbols.
    pub repair: Option<String>,
    /// The URL to which to report reception.
    pub report: Option<String>,
    /// A device first waits for a random time up to this many seconds, so that not all ask at once.
    pub spread: u32,
}

impl Procedures {
    #[doc(hidden)]
    pub const fn new(repair: Option<String>, report: Option<String>, spread: u32) -> Self {
        Self { repair, report, spread }
    }
}

impl Fdt {
    /// Reads the XML. Entries without a TOI or a URI are left out.
    pub fn parse(document: &[u8]) -> Option<Self> {
        let root = xml::parse(document).filter(|root| root.name == "FDT-Instance")?;
        let entry = |file| Entry { file, root: &root }.read();
        Some(Self {
            expires: root.number::<u64>("Expires")? as u32,
            files: root.all("File").filter_map(entry).collect(),
            procedures: Procedures {
                repair: root.attribute("Repair-URI").map(String::from),
                report: root.attribute("Report-URI").map(String::from),
                spread: root.number("Random-Time-Period").unwrap_or(0),
            },
        })
    }

    /// Writes the XML.
    pub fn to_xml(&self) -> String {
        let mut xml = format!(
            r#"<?xml version="1.0" encoding="UTF-8"?><FDT-Instance xmlns="urn:IETF:metadata:2005:FLUTE:FDT" Expires="{}""#,
            self.expires
        );
        let Procedures { repair, report, spread } = &self.procedures;
        if repair.is_some() || report.is_some() {
            xml += &format!(r#" xmlns:s="{NAMESPACE}" s:Random-Time-Period="{spread}""#);
        }
        for (name, url) in [("Repair", repair), ("Report", report)] {
            xml.extend(url.iter().map(|url| format!(r#" s:{name}-URI="{}""#, escape(url))));
        }
        xml.push('>');
        xml.extend(self.files.iter().map(FileEntry::to_xml));
        xml + "</FDT-Instance>"
    }
}

impl FileEntry {
    fn to_xml(&self) -> String {
        let (toi, location, kind) = (self.toi, escape(&self.location), escape(&self.content_type));
        let mut xml =
            format!(r#"<File TOI="{toi}" Content-Location="{location}" Content-Type="{kind}""#);
        if let Some(layout) = self.layout {
            let scheme = layout.scheme();
            let numbers = [
                Some(("Content-Length", layout.transfer_len())),
                Some((SCHEME, scheme.id().into())),
                (scheme == Scheme::SmallBlock).then_some((INSTANCE, 0)),
                Some((SYMBOL_LEN, layout.symbol_len() as u64)),
                Some((BLOCK_LEN, layout.max_block_len().into())),
                (scheme != Scheme::NoCode).then_some((CODED_LEN, layout.max_coded_len().into())),
            ];
            xml.extend(
                numbers.iter().flatten().map(|(name, value)| format!(r#" {name}="{value}""#)),
            );
        }
        xml + "/>"
    }
}

const SCHEME: &str = "FEC-OTI-FEC-Encoding-ID";
const INSTANCE: &str = "FEC-OTI-FEC-Instance-ID";
const SYMBOL_LEN: &str = "FEC-OTI-Encoding-Symbol-Length";
const BLOCK_LEN: &str = "FEC-OTI-Maximum-Source-Block-Length";
const CODED_LEN: &str = "FEC-OTI-Max-Number-of-Encoding-Symbols";

/// A `File` element, which inherits what it does not say.
struct Entry<'a> {
    file: &'a Element<'a>,
    root: &'a Element<'a>,
}

impl Entry<'_> {
    fn number<T: FromStr>(&self, name: &str) -> Option<T> {
        self.file.number(name).or_else(|| self.root.number(name))
    }

    fn read(&self) -> Option<FileEntry> {
        let content_type =
            [self.file, self.root].iter().find_map(|it| it.attribute("Content-Type"));
        Some(FileEntry {
            toi: self.file.number("TOI").filter(|&toi| toi != 0)?,
            location: self.file.attribute("Content-Location")?.into(),
            content_type: content_type.unwrap_or_default().into(),
            layout: self.layout(),
        })
    }

    fn layout(&self) -> Option<Layout> {
        let scheme = Scheme::from_id(self.number(SCHEME).unwrap_or(0))?;
        let is_known = scheme != Scheme::SmallBlock || self.number(INSTANCE) == Some(0);
        let len = self.number("Transfer-Length").or_else(|| self.number("Content-Length"))?;
        let coded_len = self.number(CODED_LEN).unwrap_or(0);
        Layout::new(scheme, len, self.number(SYMBOL_LEN)?, self.number(BLOCK_LEN)?, coded_len)
            .filter(|_| is_known)
    }
}
