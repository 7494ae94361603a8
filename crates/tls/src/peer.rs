//! What a handshake established about the other end.

use crate::TlsStream;

/// The DNS names in the subjectAltName of a peer's verified certificate.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PeerNames(Vec<String>);

impl PeerNames {
    /// Reads them. Wildcards and the subject's common name are left out.
    pub fn of<S>(stream: &TlsStream<S>) -> Self {
        let names = stream.ssl().peer_certificate().and_then(|leaf| leaf.subject_alt_names());
        let dns = names.iter().flatten().filter_map(|name| name.dnsname());
        Self(dns.filter(|name| !name.contains('*')).map(Into::into).collect())
    }

    /// Whether `name` is one of them, in full. Case does not matter (RFC 4343).
    pub fn contains(&self, name: &str) -> bool {
        self.0.iter().any(|listed| listed.eq_ignore_ascii_case(name))
    }

    /// The names, in the certificate's order.
    pub fn as_slice(&self) -> &[String] {
        &self.0
    }
}

/// The protocol that ALPN chose, if both ends offered any.
pub fn negotiated_protocol<S>(stream: &TlsStream<S>) -> Option<&[u8]> {
    stream.ssl().selected_alpn_protocol()
}
