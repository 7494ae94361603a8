//! Why a GPI made no new association, and the one case in which the NAF is told.

use simroot_aka::Auts;
use simroot_aka::apdu::CardError;
use simroot_aka::octets::Reader;

use super::GpiError;

/// Why a GPI made no new association.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// Step 4a: it has been dealt with. NAFs resend, so this is no fault.
    #[error("the GPI is a repeat")]
    Repeat,
    /// It cannot be read.
    #[error(transparent)]
    Unreadable(#[from] GpiError),
    /// Step 2b: App_Lbl names no application that is active or may become so.
    #[error("the GPI is for another application on the card; check the label that the NAF has")]
    OtherApplication,
    /// Step 6: the card found AUTN's MAC wrong.
    #[error("the GPI was not made with this card's keys; check the IMSI, and OP against OPc")]
    NotForThisCard,
    /// Step 6: the card refused the SQN. If there is an uplink, send the NAF this report.
    #[error("the card has seen a later SQN; the NAF needs its AUTS to push again")]
    OutOfStep(SyncReport),
    /// Step 8: the GPI's MAC is wrong. Its Ks is kept for an intact copy.
    #[error("the GPI was altered on its way, or made for another IMPI; waiting for another copy")]
    Incomplete,
    /// It comes from a NAF that the device does not listen to.
    #[error("the GPI comes from a NAF that is not allowed; list the NAF's name")]
    NafNotAllowed,
    /// Its lifetime is over.
    #[error("the GPI's key has expired; check the device's clock, or push again")]
    Expired,
    /// Other NAFs' keys fill the receiver. Ks is kept, so make room and present the GPI again.
    #[error("there is no room for another association; forget one")]
    Full,
    /// The card failed.
    #[error(transparent)]
    Card(#[from] CardError),
}

/// What a device tells the NAF when its card refuses a GPI's SQN (5.1.2).
///
/// TS 33.223 leaves the coding to the application. simroot's is the octet 1, RAND and AUTS.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SyncReport {
    /// The GPI's.
    pub rand: [u8; 16],
    /// The card's answer.
    pub auts: Auts,
}

impl SyncReport {
    const VERSION: u8 = 1;

    /// The datagram.
    pub fn to_octets(self) -> [u8; 31] {
        let mut octets = [Self::VERSION; 31];
        octets[1..17].copy_from_slice(&self.rand);
        octets[17..].copy_from_slice(&self.auts.0);
        octets
    }

    /// Reads that datagram.
    pub fn from_octets(octets: &[u8]) -> Option<Self> {
        let mut fields = Reader(octets.strip_prefix(&[Self::VERSION])?);
        Some(Self { rand: fields.array()?, auts: Auts(fields.0.try_into().ok()?) })
    }
}
