//! What the device keeps across restarts.
//!
//! Version 1: the line `study 1`, and a set of flags. Flag 1 adds `e2m_int_key` and the last
//! sequence number sent to the HSE. Flag 2 adds an endpoint's key, its keyset and the same number.

use std::io;

use simroot_crypto::Secret;
use simroot_study::{EndpointKey, IntermediateKey, Keyset};
use zeroize::Zeroizing;

const MAGIC: &[u8] = b"study ";
const VERSION: &[u8] = b"1\n";

/// Each key is with its last sequence number, so that neither can be lost without the other.
#[derive(Default)]
pub(super) struct Record {
    pub(super) network: Option<(IntermediateKey, u32)>,
    pub(super) endpoint: Option<(EndpointKey, Keyset, u32)>,
}

impl Record {
    pub(super) fn read(octets: &[u8]) -> io::Result<Self> {
        let refusal = io::Error::other;
        let versioned = octets.strip_prefix(MAGIC);
        let versioned = versioned.ok_or(refusal("it belongs to another service; name another"))?;
        let fields = versioned.strip_prefix(VERSION);
        let fields = fields.ok_or(refusal("a newer simroot wrote it; use that one"))?;
        Self::parse(fields).ok_or(refusal("it is damaged; delete it, and attach again"))
    }

    fn parse(mut fields: &[u8]) -> Option<Self> {
        let (flags, mut record) = (*fields.split_off_first()?, Self::default());
        let rest = &mut fields;
        if flags & 1 != 0 {
            record.network = Some((IntermediateKey(key(rest)?), number(rest)?));
        }
        if flags & 2 != 0 {
            record.endpoint = Some((key(rest)?, Keyset(key(rest)?), number(rest)?));
        }
        fields.is_empty().then_some(record)
    }

    pub(super) fn to_octets(&self) -> Zeroizing<Vec<u8>> {
        let flags = u8::from(self.network.is_some()) | u8::from(self.endpoint.is_some()) << 1;
        // Room for it all, so that no copy is left behind.
        let mut octets = Zeroizing::new(Vec::with_capacity(128));
        octets.extend(MAGIC.iter().chain(VERSION).chain(&[flags]));
        if let Some((key, sent)) = &self.network {
            octets.extend(key.0.expose().iter().chain(&sent.to_be_bytes()));
        }
        if let Some((key, keyset, sent)) = &self.endpoint {
            octets.extend(key.expose().iter().chain(keyset.0.expose()).chain(&sent.to_be_bytes()));
        }
        octets
    }
}

fn key<Purpose>(octets: &mut &[u8]) -> Option<Secret<Purpose, 32>> {
    Secret::from_slice(octets.split_off(..32)?)
}

fn number(octets: &mut &[u8]) -> Option<u32> {
    Some(u32::from_be_bytes(octets.split_off(..4)?.try_into().ok()?))
}
