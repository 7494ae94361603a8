//! What a device needs of its card.

use simroot_crypto::{Ck, Ik};

use crate::{Auts, Challenge, Res};

/// A USIM: a card behind a modem or a reader, or [`SoftUsim`](crate::SoftUsim).
pub trait Sim {
    /// Runs AUTHENTICATE in the 3G security context (TS 31.102 7.1.2).
    ///
    /// A challenge that succeeded once must never succeed again, even after a power cut: that is
    /// what keeps a replayed challenge from reviving old keys.
    fn authenticate(&mut self, challenge: &Challenge) -> Result<SimAnswer, SimUnavailable>;
}

/// The card could not be asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the SIM did not answer; check that it is present and unlocked")]
pub struct SimUnavailable;

/// The three results of TS 33.102 6.3.3.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum SimAnswer {
    /// The challenge is authentic and fresh.
    Agreed(Agreed),
    /// It is authentic, but its SQN is not acceptable.
    SyncFailure(Auts),
    /// It was not made with this card's keys.
    MacFailure,
}

/// What a card returns for a good challenge.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Agreed {
    /// The response.
    pub res: Res,
    /// The cipher key.
    pub ck: Ck,
    /// The integrity key.
    pub ik: Ik,
}
