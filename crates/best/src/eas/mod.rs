//! The enterprise's end of a session (4.4, 4.5), without I/O.
//!
//! The HSE makes an [`Offer`] for each key, relays the device's frames, and takes a [`Verdict`] on
//! each. `simroot eas` is this with a database and annex B's interface. Whoever uses it directly
//! has two duties, since the HSE is not trusted here:
//!
//! - Store [`Session::secret`] and [`Session::progress`] after each change, before anything that
//!   depends on it is delivered or sent. If they may be out of date, discard the session.
//! - Never take an offer whose [`fingerprint`](Offer::fingerprint) was taken before. The same key
//!   with new counters would let old readings in again.

mod offer;
mod record;

use alloc::vec::Vec;
use core::time::Duration;

use simroot_aka::Imsi;
use simroot_crypto::{Direction, constant_time_eq};
use zeroize::Zeroizing;

use crate::limit::{Bucket, Rate};
use crate::protection::{Body, Keyset, Suite};
use crate::replay::{Freshness, Window};
pub use crate::stored::UnreadableSession;
use crate::wire::{Counter, Header, KeyId, Plane};
use crate::{EasKey, EnterpriseKey, MAX_DATAGRAM, Mode, SessionId, Timestamp};
pub use offer::{Offer, Verdict};

/// The HSE has its own bounds, but may itself be the guesser.
const WRONG_MACS: Rate = Rate { burst: 32_768, refill: Duration::from_millis(200) };

/// A verified reading.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reading {
    /// Its counter.
    pub counter: u32,
    /// Its data.
    pub payload: Vec<u8>,
}

/// Why a downlink cannot be sealed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SealError {
    /// Until a reading verifies, only the HSE vouches for the session's algorithms.
    #[error("the device has not yet sent in this session; try when it has")]
    Unproven,
    /// The payload is over the session's limit.
    #[error("the payload is too long: at most 1,400 octets, or 255 with a one-octet length field")]
    TooLong,
    /// The counters have run out.
    #[error("the session's counters have run out; end it")]
    Exhausted,
}

/// One session of one device.
#[derive(Clone)]
pub struct Session {
    imsi: Imsi,
    id: SessionId,
    mode: Mode,
    suite: Suite,
    enterprise_key: Option<EnterpriseKey>,
    current: (KeyId, EasKey),
    pending: Option<(KeyId, EasKey)>,
    uplinks: Window,
    latest_mac: [u8; 4],
    sent: u32,
    wrong_macs: Bucket,
}

impl Session {
    /// Takes a session's first key. `None` if the offer is not a valid one.
    pub fn new(offer: &Offer, enterprise_key: Option<EnterpriseKey>) -> Option<Self> {
        let &Offer { imsi, session: id, mode, cipher, integrity, mac_len, length_size, .. } = offer;
        let suite = Suite { cipher, integrity, mac_len, length_size };
        let current = offer
            .numbered_key()
            .filter(|_| !offer.is_refresh && mode.has_eas() && suite.is_valid())?;
        let (uplinks, wrong_macs) = (Window::default(), Bucket::default());
        Some(Self {
            imsi,
            id,
            mode,
            suite,
            enterprise_key,
            current,
            pending: None,
            uplinks,
            latest_mac: [0; 4],
            sent: 0,
            wrong_macs,
        })
    }

    /// The SIM.
    pub fn imsi(&self) -> Imsi {
        self.imsi
    }

    /// The session's ID.
    pub fn id(&self) -> SessionId {
        self.id
    }

    /// The ID of the enterprise key, for the EAS Container.
    pub fn enterprise_key_id(&self) -> Option<u32> {
        self.enterprise_key.as_ref().map(EnterpriseKey::id)
    }

    /// Whether a reading has verified in it.
    pub fn is_proven(&self) -> bool {
        self.uplinks.highest() > 0
    }

    /// Whether it holds this offer's key already, as when the HSE repeats an offer.
    pub fn holds(&self, offer: &Offer) -> bool {
        self.keys().any(|(id, key)| id.value() == offer.key_id && *key == offer.key)
    }

    /// A key-only session's key with that Intermediate Key ID.
    pub fn key(&self, id: [u8; 6]) -> Option<&EasKey> {
        self.keys().map(|(_, key)| key).find(|key| key.id == id && !self.mode.carries_data())
    }

    /// Takes a refresh's key, in place of any that is pending. The enterprise key, the algorithms
    /// and the counters stay. Returns whether the offer was valid.
    pub fn refresh(&mut self, offer: &Offer) -> bool {
        let key = offer.numbered_key().filter(|(id, _)| offer.is_refresh && *id != self.current.0);
        key.map(|key| self.pending = Some(key)).is_some()
    }

    /// The device has the key: drops its predecessor. Returns whether that changed the secret.
    pub fn confirm(&mut self, key_id: u8) -> bool {
        let confirmed = self.pending.take_if(|(id, _)| id.value() == key_id);
        confirmed.map(|key| self.current = key).is_some()
    }

    /// The ID of the key that downlinks are sealed under.
    pub fn key_id(&self) -> u8 {
        self.current.0.value()
    }

    /// Verifies and decrypts a frame. One under a refresh's key [confirms](Self::confirm) that.
    ///
    /// # Errors
    /// The verdict for a frame that is not to be delivered.
    pub fn open(
        &mut self,
        now: Timestamp,
        frame: &[u8],
        replay_window: bool,
    ) -> Result<Reading, Verdict> {
        let header = Header::parse(frame).ok().filter(|header| {
            header.plane == Plane::User && header.session == self.id && self.mode.is_end_to_end()
        });
        let header = header.ok_or(Verdict::Unverified)?;
        let keys =
            self.keys().find(|(id, _)| Some(*id) == header.key_id).map(|key| self.user_keys(key));
        let freshness = self.uplinks.check(header.counter, replay_window);
        let keys = keys.filter(|_| {
            freshness != Freshness::TooFar && self.wrong_macs.has_room(now, WRONG_MACS)
        });
        let (keys, mut plain) = (keys.ok_or(Verdict::Unverified)?, Zeroizing::new(frame.to_vec()));
        let Some(verified) = self.suite.open(&keys, Direction::Uplink, &header, &mut plain) else {
            self.wrong_macs.take(now, WRONG_MACS);
            return Err(Verdict::Unverified);
        };
        let mac = verified.mac.first_chunk().copied().unwrap_or_default();
        match freshness {
            Freshness::Fresh => {}
            Freshness::Latest if constant_time_eq(&mac, &self.latest_mac) => {
                return Err(Verdict::Repeat);
            }
            _ => return Err(Verdict::Ignored),
        }
        let payload = verified.payload().map_err(|_| Verdict::Ignored)?.to_vec();
        if self.uplinks.accept(header.counter) {
            self.latest_mac = mac;
        }
        self.confirm(keys.id.value());
        Ok(Reading { counter: header.counter.value(), payload })
    }

    /// Makes a downlink's frame, under the next counter.
    ///
    /// # Errors
    /// No counter was used.
    pub fn seal(&mut self, payload: &[u8]) -> Result<Vec<u8>, SealError> {
        if !self.is_proven() {
            return Err(SealError::Unproven);
        }
        let counter = Counter::after(self.sent).ok_or(SealError::Exhausted)?;
        let (keys, mut frame) = (self.user_keys(&self.current), [0; MAX_DATAGRAM]);
        let len = self.suite.seal(
            &keys,
            Direction::Downlink,
            self.id,
            counter,
            Body::User(payload),
            &mut frame,
        );
        let frame = len.and_then(|len| frame.get(..len)).ok_or(SealError::TooLong)?;
        self.sent = counter.value();
        Ok(frame.to_vec())
    }

    fn keys(&self) -> impl Iterator<Item = &(KeyId, EasKey)> {
        core::iter::once(&self.current).chain(&self.pending)
    }

    fn user_keys(&self, (id, key): &(KeyId, EasKey)) -> Keyset {
        key.user_keys(*id, self.enterprise_key.as_ref())
    }
}
