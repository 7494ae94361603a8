//! Attribute-value pairs (RFC 6733 4).

use std::fmt;
use std::net::IpAddr;

use zeroize::Zeroizing;

use super::{Fault, MAX_NESTING, VENDOR_3GPP, is_identity, join_word, split_word, take_u32};
use crate::ResultCode;

const VENDOR_BIT: u8 = 0x80;
const MANDATORY_BIT: u8 = 0x40;

/// A kind of AVP.
#[derive(Clone, Copy, Debug)]
pub struct Definition {
    code: u32,
    vendor: Option<u32>,
    mandatory: bool,
    min_len: u8,
    name: &'static str,
}

impl Definition {
    /// An AVP with no vendor, sent with the M bit.
    pub const fn ietf(code: u32, name: &'static str) -> Self {
        Self { code, vendor: None, mandatory: true, min_len: 0, name }
    }

    /// An AVP of 3GPP's, sent with the M bit.
    pub const fn tgpp(code: u32, name: &'static str) -> Self {
        Self { vendor: Some(VENDOR_3GPP), ..Self::ietf(code, name) }
    }

    /// The same, sent without the M bit.
    #[must_use]
    pub const fn ignorable(self) -> Self {
        Self { mandatory: false, ..self }
    }

    /// The same, with the length of the example that reports it missing.
    #[must_use]
    pub const fn min_len(self, min_len: u8) -> Self {
        Self { min_len, ..self }
    }

    /// An OctetString, UTF8String or DiameterIdentity.
    pub fn octets(self, data: impl AsRef<[u8]>) -> Avp {
        self.holding(Zeroizing::new(data.as_ref().into()))
    }

    /// An Unsigned32 or Enumerated.
    pub fn u32(self, value: u32) -> Avp {
        self.octets(value.to_be_bytes())
    }

    /// An Address (4.3.1).
    pub fn address(self, address: IpAddr) -> Avp {
        self.octets(match address.to_canonical() {
            IpAddr::V4(v4) => [&[0, 1][..], &v4.octets()].concat(),
            IpAddr::V6(v6) => [&[0, 2][..], &v6.octets()].concat(),
        })
    }

    /// A Grouped.
    pub fn group(self, members: impl IntoIterator<Item = Avp>) -> Avp {
        self.holding(members.into_iter().collect::<Avps>().encode_after(&[]))
    }

    pub(super) fn example(self) -> Avp {
        self.octets(vec![0; self.min_len.into()])
    }

    fn holding(self, data: Zeroizing<Vec<u8>>) -> Avp {
        Avp { definition: self, depth: 0, data }
    }

    fn header_len(self) -> usize {
        if self.vendor.is_some() { 12 } else { 8 }
    }
}

/// One AVP.
#[derive(Clone)]
pub struct Avp {
    /// Its name is empty until the AVP is found by a definition.
    definition: Definition,
    /// How many received groups enclose it.
    depth: u8,
    data: Zeroizing<Vec<u8>>,
}

impl Avp {
    /// Whether it has that code and vendor.
    pub fn is(&self, definition: Definition) -> bool {
        (self.definition.code, self.definition.vendor) == (definition.code, definition.vendor)
    }

    /// The data, without padding.
    pub fn expose(&self) -> &[u8] {
        &self.data
    }

    /// Data of exactly `N` octets.
    pub fn array<const N: usize>(&self) -> Result<&[u8; N], Fault> {
        self.expose().try_into().map_err(|_| self.wrong_length(N))
    }

    /// An Unsigned32 or Enumerated.
    pub fn u32(&self) -> Result<u32, Fault> {
        self.array().copied().map(u32::from_be_bytes)
    }

    /// A UTF8String.
    pub fn text(&self) -> Result<&str, Fault> {
        str::from_utf8(&self.data).map_err(|_| self.invalid("is not UTF-8"))
    }

    /// A DiameterIdentity: 1 to 255 visible ASCII characters.
    pub fn identity(&self) -> Result<String, Fault> {
        let name = self.text().ok().filter(|name| is_identity(name));
        name.map(Into::into).ok_or_else(|| self.invalid("is not a host or realm name"))
    }

    /// The members of a Grouped, at most [`MAX_NESTING`] deep.
    pub fn group(&self) -> Result<Avps, Fault> {
        if self.depth >= MAX_NESTING {
            return Err(self.invalid(format_args!("nests groups more than {MAX_NESTING} deep")));
        }
        let mut members = Avps::default();
        members.decode(&self.data, self.depth + 1).map(|()| members)
    }

    pub(crate) fn invalid(&self, problem: impl fmt::Display) -> Fault {
        Fault::about(ResultCode::INVALID_AVP_VALUE, self, problem)
    }

    pub(crate) fn wrong_length(&self, expected: impl fmt::Display) -> Fault {
        let problem = format_args!("has {} octets, not {expected}", self.data.len());
        Fault::about(ResultCode::INVALID_AVP_LENGTH, self, problem)
    }

    pub(crate) fn label(&self) -> String {
        match self.definition {
            Definition { name: "", code, vendor: None, .. } => format!("AVP {code}"),
            Definition { name: "", code, vendor: Some(id), .. } => {
                format!("AVP {code} of vendor {id}")
            }
            Definition { name, .. } => name.into(),
        }
    }

    fn len(&self) -> usize {
        self.definition.header_len() + self.data.len()
    }

    fn encode(&self, out: &mut Vec<u8>) {
        let Definition { code, vendor, mandatory, .. } = self.definition;
        let flags =
            (u8::from(vendor.is_some()) * VENDOR_BIT) | (u8::from(mandatory) * MANDATORY_BIT);
        out.extend(code.to_be_bytes());
        out.extend(join_word(flags, self.len() as u32));
        out.extend(vendor.into_iter().flat_map(u32::to_be_bytes));
        out.extend_from_slice(&self.data);
        out.resize(out.len().next_multiple_of(4), 0);
    }

    fn decode(octets: &mut &[u8], depth: u8) -> Result<Self, Fault> {
        // 7.1.5: a header that is cut short is reported as if zeros followed.
        let mut header = *octets;
        let mut word = || take_u32(&mut header).unwrap_or_default();
        let (code, (flags, len)) = (word(), split_word(word()));
        let vendor = (flags & VENDOR_BIT != 0).then(word);
        let mandatory = flags & MANDATORY_BIT != 0;
        let definition = Definition { code, vendor, mandatory, min_len: 0, name: "" };
        let len = len as usize;
        let Some(data) = octets.get(definition.header_len()..len) else {
            let problem = format_args!("claims {len} octets where {} remain", octets.len());
            return Err(Fault::about(
                ResultCode::INVALID_AVP_LENGTH,
                &definition.example(),
                problem,
            ));
        };
        // Some peers leave the last member of a group unpadded.
        *octets = octets.get(len.next_multiple_of(4)..).unwrap_or_default();
        Ok(Self { depth, ..definition.octets(data) })
    }
}

impl fmt::Debug for Avp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} <{} octets>", self.label(), self.data.len())
    }
}

/// The AVPs of a message or a group, in order.
#[derive(Clone, Debug, Default)]
pub struct Avps(Vec<Avp>);

impl Avps {
    /// Appends one.
    pub fn push(&mut self, avp: Avp) {
        self.0.push(avp);
    }

    /// All of them.
    pub fn iter(&self) -> impl Iterator<Item = &Avp> {
        self.0.iter()
    }

    /// Copies of those of one kind, named so that their faults read well.
    pub fn all(&self, kind: Definition) -> impl Iterator<Item = Avp> {
        self.iter().filter(move |avp| avp.is(kind)).cloned().map(move |mut avp| {
            avp.definition.name = kind.name;
            avp
        })
    }

    /// One that may be absent, but not repeated.
    pub fn optional(&self, kind: Definition) -> Result<Option<Avp>, Fault> {
        let mut found = self.all(kind);
        let first = found.next();
        found.next().map_or(Ok(first), |second| {
            Err(Fault::about(ResultCode::AVP_OCCURS_TOO_MANY_TIMES, &second, "is repeated"))
        })
    }

    /// One that must occur exactly once.
    pub fn required(&self, kind: Definition) -> Result<Avp, Fault> {
        self.optional(kind)?.ok_or_else(|| Fault::missing(kind))
    }

    /// 4.1: an AVP with the M bit must be understood.
    pub(crate) fn understood(&self, known: &[&[Definition]]) -> Result<(), Fault> {
        let is_known = |avp: &Avp| known.iter().copied().flatten().any(|&kind| avp.is(kind));
        self.iter().find(|avp| avp.definition.mandatory && !is_known(avp)).map_or(Ok(()), |avp| {
            Err(Fault::about(ResultCode::AVP_UNSUPPORTED, avp, "is mandatory but not supported"))
        })
    }

    pub(super) fn encoded_len(&self) -> usize {
        self.iter().map(|avp| avp.len().next_multiple_of(4)).sum()
    }

    pub(super) fn encode_after(&self, prefix: &[u8]) -> Zeroizing<Vec<u8>> {
        // Reserved at once, because growing would leave copies of a key behind.
        let mut out = Zeroizing::new(Vec::with_capacity(prefix.len() + self.encoded_len()));
        out.extend_from_slice(prefix);
        self.iter().for_each(|avp| avp.encode(&mut out));
        out
    }

    /// Appends what `octets` hold, up to the first fault.
    pub(super) fn decode(&mut self, mut octets: &[u8], depth: u8) -> Result<(), Fault> {
        while !octets.is_empty() {
            self.push(Avp::decode(&mut octets, depth)?);
        }
        Ok(())
    }
}

impl FromIterator<Avp> for Avps {
    fn from_iter<I: IntoIterator<Item = Avp>>(avps: I) -> Self {
        Self(avps.into_iter().collect())
    }
}

impl Extend<Avp> for Avps {
    fn extend<I: IntoIterator<Item = Avp>>(&mut self, avps: I) {
        self.0.extend(avps);
    }
}
