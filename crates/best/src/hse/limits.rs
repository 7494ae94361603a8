//! The HSE's bounds, and their defaults.

use core::time::Duration;

use super::Rate;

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
    /// Vectors, SUCIs and answers of EASs awaited at once, over all SIMs.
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
    /// SUCIs revealed, per source likewise.
    pub reveals: Rate,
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
            reveals: rate(1024, 2),
        }
    }
}
