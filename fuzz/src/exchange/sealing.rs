//! The insider: TS 33.163's keys (5.1) and protection (6.2.4, 6.2.5), apart from the library's own.

use simroot_best::inspect::{Protection, explain};
use simroot_crypto::{CipherKey, Direction, IntegrityKey, Position, kdf};

use super::Exchange;
use super::settings::{ENTERPRISE_KEY, EXTERNAL_KEY, Settings};
use crate::input::front;

/// In a forgery's flags, where the header has its reserved bit: leave it in the clear.
const CLEAR: u8 = 0x40;
const USER_PLANE: u8 = 0x80;

/// Every keyset that the network has made, the oldest first.
#[derive(Default)]
pub(super) struct Keys {
    all: Vec<(CipherKey, IntegrityKey)>,
    /// That of the latest Session Request.
    nonce: Vec<u8>,
}

impl Keys {
    pub(super) fn note_nonce(&mut self, datagram: &[u8]) {
        if let [1, _, 0, 0x10, ..] = datagram
            && let Ok(request) = explain(datagram, None)
            && let Some(field) = request.fields.iter().find(|field| field.name == "nonce")
        {
            self.nonce = field.octets[2..].into();
        }
    }

    pub(super) fn add(&mut self, settings: Settings, root: &[u8], fresh: &[u8]) {
        let hse_id = settings.hse_id().map_or(Vec::new(), Vec::from);
        let key = |purpose| kdf(root, 0x60, &[&hse_id, fresh, &[purpose]]);
        self.all.push((key(1).truncate(), key(2).truncate()));
    }

    pub(super) fn add_salted(&mut self, settings: Settings, salt: [u8; 6]) {
        self.add(settings, &EXTERNAL_KEY, &[&salt, &self.nonce[..]].concat());
    }

    pub(super) fn add_end_to_end(&mut self, psk: &[u8]) {
        let key = |purpose| kdf(&[psk, &ENTERPRISE_KEY].concat(), 0x62, &[&[purpose]]);
        self.all.push((key(1).truncate(), key(2).truncate()));
    }
}

impl Exchange {
    /// An authentic datagram, from the age of a keyset, the header's flags, a counter of four
    /// octets, a length, that much session ID, and the body.
    pub(crate) fn forge(&mut self, direction: Direction, data: &[u8]) -> Vec<u8> {
        let ([age, flags, counter @ .., id_len], covered) = front::<7>(data);
        let Some((cipher, integrity)) = self.network.keys.all.iter().rev().nth(age.into()) else {
            return Vec::new();
        };
        self.ledger.has_insider = true;
        let counter = &counter[counter.iter().take_while(|&&octet| octet == 0).count()..];
        let bearer = if flags & USER_PLANE == 0 { 0 } else { 0b10101 };
        let position = Position { count: u32::from_be_bytes(front(counter).0), bearer, direction };
        let mac = self.settings.integrity()[0].mac(integrity, position, covered);
        let mut rest = [covered, mac.leading(self.settings.mac_len().into())].concat();
        if flags & CLEAR == 0 {
            let encrypted = rest.get_mut(id_len.into()..).unwrap_or_default();
            self.settings.ciphers()[0].apply(cipher, position, encrypted);
        }
        [&[flags & 0xb8 | counter.len() as u8], counter, &rest].concat()
    }

    /// Each keyset as `simroot decode` takes it, the newest first.
    pub(crate) fn protections(&self, direction: Direction) -> impl Iterator<Item = Protection> {
        let settings = self.settings;
        self.network.keys.all.iter().rev().map(move |(cipher, integrity)| {
            let mut protection = Protection::new(settings.integrity()[0], integrity.clone());
            protection.cipher = Some((settings.ciphers()[0], cipher.clone()));
            (protection.mac_len, protection.length_size) =
                (settings.mac_len(), settings.length_size());
            protection.direction = direction;
            protection
        })
    }

    /// What [`Self::forge`] would make a genuine datagram from. `None` if it is unprotected.
    pub(super) fn unseal(&self, direction: Direction, datagram: &[u8]) -> Option<Vec<u8>> {
        let (age, opened) = (0..).zip(self.protections(direction)).find_map(|(age, keys)| {
            Some((age, explain(datagram, Some(&keys)).ok().filter(|opened| opened.verified)?))
        })?;
        let [_flags, _counter, covered @ .., _mac] = &opened.fields[..] else { return None };
        let is_clear = explain(datagram, None).ok()?.payload.is_some();
        let mut data = vec![age, datagram[0] | if is_clear { CLEAR } else { 0 }];
        data.extend(opened.counter.to_be_bytes());
        data.push(covered[0].octets.len() as u8);
        data.extend(covered.iter().flat_map(|field| &field.octets));
        Some(data)
    }
}
