//! Explains a datagram field by field, and opens it when given its keys.

mod options;

use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;

use simroot_crypto::{Cipher, CipherKey, Direction, Integrity, IntegrityKey};

use crate::protection::{Keyset, Suite, Verified};
use crate::wire::{Control, Header, KeyId, Plane, SessionStart, Tlvs};
use crate::{Malformed, MessageKind, SessionId};

/// How a datagram is protected. Start from [`Protection::new`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Protection {
    /// The integrity algorithm and K_E2Mint.
    pub integrity: (Integrity, IntegrityKey),
    /// The cipher and K_E2Menc. Default: none.
    pub cipher: Option<(Cipher, CipherKey)>,
    /// Default: uplink. A session's first Start is known to be a downlink.
    pub direction: Direction,
    /// Default: 4.
    pub mac_len: u8,
    /// Octets of the data length field. Default: 0.
    pub length_size: u8,
}

impl Protection {
    /// An unencrypted uplink with the default field sizes.
    pub fn new(integrity: Integrity, key: IntegrityKey) -> Self {
        Self {
            integrity: (integrity, key),
            cipher: None,
            direction: Direction::Uplink,
            mac_len: 4,
            length_size: 0,
        }
    }

    fn parts(&self, id: KeyId) -> (Suite, Keyset) {
        let (cipher, cipher_key) =
            self.cipher.clone().unwrap_or((Cipher::Eea0, CipherKey::new([0; 16])));
        let (integrity, integrity_key) = self.integrity.clone();
        (
            Suite { cipher, integrity, mac_len: self.mac_len, length_size: self.length_size },
            Keyset::new(id, cipher_key, integrity_key),
        )
    }
}

/// What a datagram holds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Explanation {
    /// `None` for a protected control message that was not opened.
    pub kind: Option<MessageKind>,
    /// Whether it belongs to the user plane.
    pub user_plane: bool,
    /// 0 if it is unprotected.
    pub key_id: u8,
    /// Its counter.
    pub counter: u32,
    /// Its session ID.
    pub session: SessionId,
    /// Whether its MAC was checked, and so is right.
    pub verified: bool,
    /// The user data, or a control message's command and options; `None` if it was not opened.
    pub payload: Option<Vec<u8>>,
    /// Its fields, in order, decrypted where possible.
    pub fields: Vec<Field>,
}

/// One field of a datagram.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Field {
    /// What it is called.
    pub name: &'static str,
    /// Its octets.
    pub octets: Vec<u8>,
    /// What they say. Control characters from the datagram are escaped.
    pub meaning: String,
}

/// Why a datagram cannot be explained.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// It is not an EMSDP message.
    #[error("not an EMSDP message: {0}")]
    Malformed(#[from] Malformed),
    /// It does not verify under the keys given.
    #[error(
        "the MAC is wrong: the datagram was altered, or the keys, algorithms or direction are not its own"
    )]
    WrongMac,
}

/// Explains `datagram`. With `protection`, its MAC must be right.
///
/// # Errors
/// If it is malformed or does not verify.
pub fn explain(datagram: &[u8], protection: Option<&Protection>) -> Result<Explanation, Error> {
    let header = Header::parse(datagram)?;
    let mut explanation = Explanation::of(&header, datagram);
    let Some(key_id) = header.key_id else {
        Control::parse_unprotected(&header, datagram)?;
        explanation.control(header.rest(datagram))?;
        return Ok(explanation);
    };
    let first_start = SessionStart::first(&header, datagram);
    match (
        protection.map(|protection| (protection.parts(key_id), protection.direction)),
        first_start,
    ) {
        (Some(((suite, keys), _)), Some(start)) => {
            let suite = Suite { mac_len: start.config.mac_len, ..suite };
            let verified = suite.verify(&keys, Direction::Downlink, &header, datagram);
            explanation.opened(&verified.ok_or(Error::WrongMac)?)?;
        }
        (Some(((suite, keys), direction)), None) => {
            let mut copy = datagram.to_vec();
            explanation.opened(
                &suite.open(&keys, direction, &header, &mut copy).ok_or(Error::WrongMac)?,
            )?;
        }
        (None, Some(start)) => {
            let rest = header.rest(datagram);
            let (body, mac) = rest.split_at(rest.len().saturating_sub(start.config.mac_len.into()));
            explanation.control(body)?;
            explanation.add("MAC", mac, "not checked without the keys");
        }
        (None, None) if header.rest(datagram).len() < 4 => return Err(Malformed::Truncated.into()),
        (None, None) => {
            explanation.add("body and MAC", header.rest(datagram), "not opened without the keys")
        }
    }
    Ok(explanation)
}

impl Explanation {
    fn of(header: &Header, datagram: &[u8]) -> Self {
        let (user_plane, key_id) =
            (header.plane == Plane::User, header.key_id.map_or(0, KeyId::value));
        let mut explanation = Self {
            kind: user_plane.then_some(MessageKind::Data),
            user_plane,
            key_id,
            counter: header.counter.value(),
            session: header.session,
            verified: false,
            payload: None,
            fields: Vec::new(),
        };
        let part = |from, to| datagram.get(from..to).unwrap_or_default();
        let plane = if user_plane { "user" } else { "control" };
        let (counter, count) = (header.counter, header.counter.count());
        let flags = format!("{plane} plane, Key ID {key_id}, {}-octet counter", counter.len());
        explanation.add("flags", part(0, 1), flags);
        explanation.add(
            "counter",
            part(1, header.uncovered_len()),
            format!("{}, COUNT {count:08x}", counter.value()),
        );
        let session = if header.session == SessionId::NONE {
            "none".into()
        } else {
            header.session.to_string()
        };
        explanation.add("session ID", part(header.uncovered_len(), header.len()), session);
        explanation
    }

    fn add(&mut self, name: &'static str, octets: &[u8], meaning: impl Into<String>) {
        self.fields.push(Field { name, octets: octets.to_vec(), meaning: meaning.into() });
    }

    fn opened(&mut self, verified: &Verified) -> Result<(), Malformed> {
        if self.user_plane {
            let payload = verified.payload()?;
            let length = verified.body().strip_suffix(payload).unwrap_or_default();
            if !length.is_empty() {
                self.add("data length", length, payload.len().to_string());
            }
            self.add("data", payload, options::quoted(payload));
            self.payload = Some(payload.to_vec());
        } else {
            self.control(verified.body())?;
        }
        self.add("MAC", verified.mac, "right");
        self.verified = true;
        Ok(())
    }

    fn control(&mut self, body: &[u8]) -> Result<(), Malformed> {
        let message = Control::parse(body)?;
        let (command, tlvs) = body.split_at(1);
        self.kind = Some(message.kind());
        self.payload = Some(body.to_vec());
        self.add("command", command, message.kind().to_string());
        for (tag, value) in Tlvs::parse(tlvs)?.iter() {
            let (name, meaning) = options::describe(tag, value, &message);
            self.add(name, &[&[tag, value.len() as u8], value].concat(), meaning);
        }
        Ok(())
    }
}
