//! What the operator decides, and what a device is therefore offered.

use core::time::Duration;

use simroot_aka::Method;
use simroot_crypto::{Cipher, Integrity};

use super::Rate;
use crate::protection::Suite;
use crate::terms::Terms;
use crate::wire::{Algorithms, SessionRequest, UeConfig};
use crate::{Backoff, RejectReason};

/// The HSE's settings. A change applies to sessions that start after it.
#[derive(Clone, Debug)]
pub struct Policy {
    /// When to encrypt.
    pub encryption: Encryption,
    /// Serve devices that cannot do EPS AKA.
    pub allow_umts: bool,
    /// Sent in each Session Start, and mixed into the keys.
    pub hse_id: Option<[u8; 4]>,
    /// Ask for a Confirmation of each Session Start.
    pub confirm: bool,
    /// Let devices ask for new keys.
    pub device_may_refresh: bool,
    /// Take readings that arrive up to 63 counters late.
    pub replay_window: bool,
    /// Octets of the data length field, 0 to 4.
    pub length_size: u8,
    /// For resending a refresh or a termination.
    pub backoff: Backoff,
    /// Bounds of time, number and rate.
    pub limits: Limits,
}

/// When the HSE encrypts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encryption {
    /// Always; a device that cannot is refused.
    Required,
    /// Whenever the device can.
    Preferred,
    /// Never.
    Off,
}

/// The HSE's bounds.
#[derive(Clone, Debug)]
pub struct Limits {
    /// How long a verified address is trusted to reach its device.
    pub address_lifetime: Duration,
    /// How long a session that is unconfirmed, or is being terminated, is kept.
    pub candidate_lifetime: Duration,
    /// How long a silent session is kept.
    pub idle_lifetime: Duration,
    /// How long a freed session ID rests.
    pub id_rest: Duration,
    /// Unconfirmed sessions per SIM.
    pub candidates: usize,
    /// Vectors awaited at once, over all SIMs.
    pub awaited_vectors: usize,
    /// New vectors per SIM. A quarter is kept for its last verified address.
    pub vectors: Rate,
    /// Answers to repeats, per session. A quarter is kept likewise.
    pub repeats: Rate,
    /// Verified messages per session.
    pub messages: Rate,
    /// Wrong MACs per session, after which other addresses than the device's are not verified.
    pub wrong_macs: Rate,
    /// The same for the device's own address, which a guesser would have to forge.
    pub wrong_macs_at_own_address: Rate,
    /// Unprotected Rejects per IPv4 address or IPv6 /64.
    pub rejects: Rate,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            encryption: Encryption::Preferred,
            allow_umts: true,
            hse_id: None,
            confirm: false,
            device_may_refresh: true,
            replay_window: false,
            length_size: 0,
            backoff: Backoff::NB_IOT,
            limits: Limits::default(),
        }
    }
}

impl Default for Limits {
    fn default() -> Self {
        let rate = |burst, millis| Rate { burst, refill: Duration::from_millis(millis) };
        Self {
            // The shortest NAT bindings reported from cellular networks.
            address_lifetime: Duration::from_secs(20),
            candidate_lifetime: Duration::from_secs(3600),
            idle_lifetime: Duration::from_secs(90 * 86_400),
            id_rest: Duration::from_secs(3600),
            candidates: 16,
            awaited_vectors: 4096,
            vectors: rate(16, 60_000),
            repeats: rate(64, 1000),
            messages: rate(2000, 10),
            wrong_macs: rate(128, 30_000),
            wrong_macs_at_own_address: rate(16_384, 250),
            rejects: rate(256, 10),
        }
    }
}

impl Policy {
    pub(super) fn negotiate(&self, request: &SessionRequest) -> Result<Terms, RejectReason> {
        let offer = &request.config;
        if request.to_eas || !(offer.user_emsdp && offer.control_emsdp && offer.optimised_counters)
        {
            return Err(RejectReason::HSE_INCOMPATIBLE);
        }
        if request.key_reference.is_some() || offer.methods.are_external() {
            return Err(RejectReason::METHOD_UNSUPPORTED);
        }
        // An earlier release is not sent the octet that would say EPS.
        let method = if offer.release >= UeConfig::RELEASE_17 && offer.methods.contains(Method::Eps)
        {
            Method::Eps
        } else if self.allow_umts {
            Method::Umts
        } else {
            return Err(RejectReason::METHOD_UNSUPPORTED);
        };
        let ciphers: &[Cipher] = match self.encryption {
            Encryption::Required => &[Cipher::Eea2],
            Encryption::Preferred => &[Cipher::Eea2, Cipher::Eea0],
            Encryption::Off => &[Cipher::Eea0],
        };
        let integrity = Integrity::Eia2;
        let cipher = ciphers
            .iter()
            .find(|&&cipher| offer.algorithms.contains(Algorithms::cipher(cipher)))
            .filter(|_| offer.algorithms.contains(Algorithms::integrity(integrity)))
            .ok_or(RejectReason::HSE_INCOMPATIBLE)?;
        Ok(Terms {
            suite: Suite {
                cipher: *cipher,
                integrity,
                mac_len: 4,
                length_size: self.length_size.min(4),
            },
            method,
            hse_id: self.hse_id,
            device_may_refresh: self.device_may_refresh,
            receipts: request.receipts,
        })
    }
}
