//! A way to secure readings, as the datagrams that it costs.

/// Compressed IP and UDP, as TR 33.863 counts them.
pub(super) const UDP_HEADER: u32 = 12;

/// One message on the air.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Datagram {
    pub(super) is_uplink: bool,
    /// With its header.
    pub(super) octets: u32,
}

/// A UDP datagram from the device.
pub(super) const fn up(payload: u32) -> Datagram {
    Datagram { is_uplink: true, octets: payload + UDP_HEADER }
}

/// A UDP datagram to the device.
pub(super) const fn down(payload: u32) -> Datagram {
    Datagram { is_uplink: false, octets: payload + UDP_HEADER }
}

pub(super) fn octets(datagrams: &[Datagram]) -> u32 {
    datagrams.iter().map(|datagram| datagram.octets).sum()
}

/// Where a scheme's sizes come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Source {
    Baseline,
    Measured,
    OpenSsl,
    Published,
    AnnexA,
}

impl Source {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Baseline => "baseline",
            Self::Measured => "measured",
            Self::OpenSsl => "openssl",
            Self::Published => "published",
            Self::AnnexA => "annex-a",
        }
    }

    pub(super) fn heading(self) -> &'static str {
        match self {
            Self::Baseline => "For reference",
            Self::Measured => "simroot, measured from its own code",
            Self::OpenSsl => "Measured from OpenSSL",
            Self::Published => "Published sizes, with one-byte IDs",
            Self::AnnexA => "TR 33.863, annex A, recomputed",
        }
    }
}

pub(super) struct Scheme {
    /// Scripts rely on it.
    pub(super) name: &'static str,
    pub(super) title: &'static str,
    pub(super) source: Source,
    pub(super) handshake: Vec<Datagram>,
    /// `None` for a procedure that carries no readings by itself.
    pub(super) channel: Option<Channel>,
}

/// What follows the first handshake.
pub(super) struct Channel {
    /// A reading, and its receipt if it gets one.
    pub(super) reading: Vec<Datagram>,
    /// What replaces the keys.
    pub(super) renewal: Vec<Datagram>,
    /// What a new address costs. Empty if records name their session.
    pub(super) after_nat: Vec<Datagram>,
    pub(super) tag_octets: u32,
    pub(super) forward_secrecy: bool,
}

impl Channel {
    /// Records with 8-octet tags, and keys that only `handshake` replaces.
    pub(super) fn of_records(record: u32, handshake: &[Datagram], after_nat: &[Datagram]) -> Self {
        Self {
            reading: vec![up(record)],
            renewal: handshake.into(),
            after_nat: after_nat.into(),
            tag_octets: 8,
            forward_secrecy: false,
        }
    }

    pub(super) fn with_forward_secrecy(self) -> Self {
        Self { forward_secrecy: true, ..self }
    }

    pub(super) fn has_receipts(&self) -> bool {
        self.reading.len() > 1
    }
}

pub(super) fn unprotected(payload: u32) -> Scheme {
    Scheme {
        name: "none",
        title: "No security",
        source: Source::Baseline,
        handshake: Vec::new(),
        channel: Some(Channel { tag_octets: 0, ..Channel::of_records(payload, &[], &[]) }),
    }
}
