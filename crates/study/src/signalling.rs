//! What shares ESP's port (RFC 3948 2): the messages that carry an endpoint's RAND (6.5.2.3,
//! 6.7.2), and the error of 6.1.2.1 step 6a. Each has the non-ESP marker, and then its type.

use simroot_aka::Imsi;
use simroot_crypto::constant_time_eq;

use crate::keys::{derive, part};
use crate::{EndpointKey, KeyId, Keyset, MAX_PACKET_LEN, Packet};

const MARKER: [u8; 4] = [0; 4];
const KEEPALIVE: u8 = 0xff;

// A later format takes other types.
const HELLO: u8 = 1;
const OFFER_ASKED: u8 = 2;
const OFFER_EXPIRED: u8 = 3;
const UNKNOWN_KEY: u8 = 4;

/// What binds an answer to the datagram that it answers.
pub type Nonce = [u8; 8];
type Tag = [u8; 8];

/// A datagram, told apart by its form. Nothing in it is verified.
#[derive(Clone, Copy, Debug)]
pub enum Datagram<'a> {
    /// A reading, or a receipt.
    Esp(Packet<'a>),
    /// It keeps a NAT's mapping open, and is ignored.
    Keepalive,
    /// A device asks for a keyset.
    Hello(Hello),
    /// An endpoint gives one.
    Offer(Offer),
    /// The receiver has no key for the datagram with this nonce, and so cannot sign this either.
    UnknownKey(Nonce),
}

impl<'a> Datagram<'a> {
    /// `None` if it is none of these, or is over [`MAX_PACKET_LEN`].
    pub fn parse(octets: &'a [u8]) -> Option<Self> {
        let Some(mut rest) = octets.strip_prefix(&MARKER) else {
            return match octets {
                [KEEPALIVE] => Some(Self::Keepalive),
                _ if octets.len() > MAX_PACKET_LEN => None,
                _ => Packet::parse(octets).map(Self::Esp),
            };
        };
        let rest = &mut rest;
        let message = match take(rest)? {
            [HELLO] => Self::Hello(Hello {
                imsi: Imsi::from_ef_imsi(take(rest)?)?,
                key_id: KeyId(take(rest)?),
                nonce: take(rest)?,
                tag: take(rest)?,
            }),
            [kind @ (OFFER_ASKED | OFFER_EXPIRED)] => Self::Offer(Offer {
                reason: if kind == OFFER_ASKED { Reason::Asked } else { Reason::Expired },
                concealed: take(rest)?,
                tag: take(rest)?,
            }),
            [UNKNOWN_KEY] => Self::UnknownKey(take(rest)?),
            _ => return None,
        };
        rest.is_empty().then_some(message)
    }
}

fn take<const N: usize>(octets: &mut &[u8]) -> Option<[u8; N]> {
    octets.split_off(..N)?.try_into().ok()
}

fn encode<const N: usize>(kind: u8, fields: &[&[u8]]) -> [u8; N] {
    let mut octets =
        MARKER.into_iter().chain([kind]).chain(fields.iter().copied().flatten().copied());
    core::array::from_fn(|_| octets.next().unwrap_or(0))
}

/// The answer to a datagram for which there is no key. It is shorter than any that it answers.
pub fn unknown_key(nonce: Nonce) -> [u8; 13] {
    encode(UNKNOWN_KEY, &[&nonce])
}

/// A device names its key, as it would in the PCO of 6.1.2.1 step 5, and proves that it has it.
#[derive(Clone, Copy, Debug)]
pub struct Hello {
    /// Its SIM.
    pub imsi: Imsi,
    /// Its key.
    pub key_id: KeyId,
    /// What the offer will be bound to.
    pub nonce: Nonce,
    tag: Tag,
}

impl Hello {
    /// **`nonce` must be new**, or a replayed offer would bring an old keyset back.
    pub fn new(key: &EndpointKey, imsi: Imsi, key_id: KeyId, nonce: Nonce) -> Self {
        let tag = derive(key.expose(), &[&imsi.to_ef_imsi(), &key_id.0, &nonce, b"hello"]);
        Self { imsi, key_id, nonce, tag: part(&tag, 0) }
    }

    /// Whether it was made with `key`. It may still be a replay.
    pub fn is_authentic(&self, key: &EndpointKey) -> bool {
        constant_time_eq(&Self::new(key, self.imsi, self.key_id, self.nonce).tag, &self.tag)
    }

    /// The datagram.
    pub fn to_octets(&self) -> [u8; 35] {
        encode(HELLO, &[&self.imsi.to_ef_imsi(), &self.key_id.0, &self.nonce, &self.tag])
    }
}

/// Why an endpoint offers a keyset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Reason {
    /// The device sent a [`Hello`].
    Asked = OFFER_ASKED,
    /// The device sent a reading on a keyset that has expired. That reading was not taken.
    Expired = OFFER_EXPIRED,
}

/// An endpoint's RAND, which 6.7.2 wants concealed, authentic and fresh.
///
/// The tag covers the RAND and the device's nonce, and is the IV that conceals the RAND (SIV).
#[derive(Clone, Copy, Debug)]
pub struct Offer {
    /// Why it comes.
    pub reason: Reason,
    concealed: [u8; 16],
    tag: Tag,
}

impl Offer {
    /// Answers the datagram that had `nonce`.
    pub fn new(key: &EndpointKey, reason: Reason, nonce: Nonce, rand: &[u8; 16]) -> Self {
        let tag = part(&derive(key.expose(), &[&[reason as u8], &nonce, rand, b"offer"]), 0);
        Self { reason, concealed: masked(key, &tag, rand), tag }
    }

    /// The keyset, if this answers the datagram that had `nonce`.
    pub fn accept(&self, key: &EndpointKey, nonce: Nonce) -> Option<Keyset> {
        let rand = masked(key, &self.tag, &self.concealed);
        constant_time_eq(&Self::new(key, self.reason, nonce, &rand).tag, &self.tag)
            .then(|| Keyset::end_to_end(key, &rand))
    }

    /// The datagram.
    pub fn to_octets(&self) -> [u8; 29] {
        encode(self.reason as u8, &[&self.concealed, &self.tag])
    }
}

fn masked(key: &EndpointKey, tag: &Tag, rand: &[u8; 16]) -> [u8; 16] {
    let mask = derive(key.expose(), &[tag, b"conceal"]);
    core::array::from_fn(|index| rand[index] ^ mask.expose()[index])
}
