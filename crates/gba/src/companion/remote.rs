//! The Remote Device.

use core::mem;

use simroot_aka::octets::Reader;
use simroot_crypto::constant_time_eq;

use super::message::{Message, read_naf_id};
use super::{DeviceId, Failure, Frame, KeyRequest, KeyResponse, SharedKey};
use crate::{Btid, NafId, UtcTime};

/// The device without a SIM, in its dealings with one host (4.4.6).
pub struct Remote {
    id: DeviceId,
    key_centre: Option<NafId>,
    stage: Stage,
}

/// What a remote device does next.
#[derive(Debug)]
pub enum Step {
    /// Send this to the host, and give its answer to [`Remote::receive`].
    Send(Frame),
    /// Post this to the key centre, and give its answer to [`Remote::complete`] (steps 9 to 15).
    Fetch(NafId, KeyRequest),
    /// Both ends have [`Remote::key`].
    Established,
}

enum Stage {
    Idle,
    Listing,
    AwaitingBtid(NafId),
    Fetching(NafId, Btid),
    Confirming(SharedKey),
    Checking(SharedKey, [u8; 16]),
    Keyed(SharedKey),
}

impl Remote {
    /// A device that uses `key_centre`, or with `None`, the first that the host lists. `saved` is
    /// the key that it last established with this host.
    pub fn new(id: DeviceId, key_centre: Option<NafId>, saved: Option<SharedKey>) -> Self {
        let is_own = |key: &SharedKey| {
            key.device == id && key_centre.as_ref().is_none_or(|own| *own == key.naf_id)
        };
        let stage = saved.filter(is_own).map_or(Stage::Idle, Stage::Keyed);
        Self { id, key_centre, stage }
    }

    /// The key that the host has confirmed, unless it has expired, which deletes it.
    pub fn key(&mut self, now: UtcTime) -> Option<&SharedKey> {
        let (Stage::Keyed(key) | Stage::Checking(key, _)) = &self.stage else { return None };
        if key.expires <= now {
            self.stage = Stage::Idle;
        }
        let (Stage::Keyed(key) | Stage::Checking(key, _)) = &self.stage else { return None };
        Some(key)
    }

    /// The first message. With a key, it asks whether the host still has that (4.5.1); `nonce`
    /// must be random.
    pub fn begin(&mut self, now: UtcTime, nonce: [u8; 16]) -> Frame {
        match self.key(now).cloned() {
            Some(key) => {
                self.stage = Stage::Checking(key, nonce);
                Message::Check(self.id.clone(), nonce).frame()
            }
            None => self.start_again(),
        }
    }

    /// Takes a message from the host.
    ///
    /// # Errors
    /// The attempt is over; [`begin`](Self::begin) starts another. A key that was held is kept.
    pub fn receive(&mut self, message: &[u8]) -> Result<Step, Failure> {
        let message = Message::parse(message).unwrap_or(Message::Failed(Failure::Malformed));
        match (mem::replace(&mut self.stage, Stage::Idle), message) {
            (Stage::Checking(key, nonce), Message::Proof(mac))
                if constant_time_eq(&key.proof(&nonce), &mac) =>
            {
                self.stage = Stage::Keyed(key);
                Ok(Step::Established)
            }
            // 4.4.6: the host no longer shares the key, so it is deleted here too.
            (Stage::Checking(..), Message::Proof(_))
            | (Stage::Checking(..) | Stage::Keyed(_), Message::Failed(Failure::NoKey)) => {
                Ok(Step::Send(self.start_again()))
            }
            (Stage::Listing, Message::KeyCentres(all)) => {
                let first = read_naf_id(&mut Reader(all)).ok_or(Failure::UnknownKeyCentre)?;
                Ok(Step::Send(self.ask_for_btid(first)))
            }
            (Stage::AwaitingBtid(asked), Message::Btid(naf_id, btid)) if naf_id == asked => {
                self.stage = Stage::Fetching(asked, btid.clone());
                Ok(Step::Fetch(naf_id, KeyRequest { btid, device: self.id.clone() }))
            }
            (Stage::Confirming(key), Message::Confirmed(mac)) => {
                if !constant_time_eq(&key.host_mac(), &mac) {
                    return Err(Failure::WrongMac);
                }
                self.stage = Stage::Keyed(key);
                Ok(Step::Established)
            }
            (stage, message) => {
                if let Stage::Checking(key, _) | Stage::Keyed(key) = stage {
                    self.stage = Stage::Keyed(key);
                }
                Err(if let Message::Failed(failure) = message {
                    failure
                } else {
                    Failure::Malformed
                })
            }
        }
    }

    /// Takes the key centre's answer, and returns the message that proves it (steps 16 and 17).
    ///
    /// # Errors
    /// The answer is for another B-TID, or none was asked for.
    pub fn complete(&mut self, response: KeyResponse, now: UtcTime) -> Result<Frame, Failure> {
        let KeyResponse { btid, key, lifetime } = response;
        let naf_id = match &self.stage {
            Stage::Fetching(naf_id, asked) if *asked == btid => naf_id.clone(),
            _ => return Err(Failure::Malformed),
        };
        let expires = UtcTime::from_unix(now.unix() + u64::from(lifetime));
        let key = SharedKey { device: self.id.clone(), naf_id, btid, expires, key };
        let (mac, SharedKey { naf_id, device, btid, .. }) = (key.device_mac(), key.clone());
        self.stage = Stage::Confirming(key);
        Ok(Message::Completed { naf_id, device, btid, lifetime, mac }.frame())
    }

    fn start_again(&mut self) -> Frame {
        self.stage = Stage::Listing;
        self.key_centre.clone().map_or_else(|| Message::List.frame(), |own| self.ask_for_btid(own))
    }

    fn ask_for_btid(&mut self, naf_id: NafId) -> Frame {
        self.stage = Stage::AwaitingBtid(naf_id.clone());
        Message::AskBtid(naf_id).frame()
    }
}
