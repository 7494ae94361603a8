//! A session as the device holds it.

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::keyring::KeyRing;
use crate::octets::wipe;
use crate::replay::Received;
use crate::wire::Choice;
use crate::{RejectReason, SessionId};

/// What of a session outlives a power cut. The record holds these octets as they are, so the layout
/// is frozen, and saving takes no code per field. All zeros when there is no session.
#[derive(FromBytes, Immutable, IntoBytes)]
#[repr(C)]
pub(super) struct Session {
    pub(super) id: u64,
    /// The highest counter that each plane may use before the next save.
    pub(super) reserved: [u32; 2],
    pub(super) received: Received,
    /// At how many more wake-ups the Confirmation is sent again.
    pub(super) confirmations_left: u8,
    /// The one that the HSE knows of.
    pub(super) serving_network: [u8; 3],
    pub(super) choice: Choice,
    /// The challenge that the newest key came from is kept to recognise and confirm it.
    pub(super) res_len: u8,
    pub(super) res: [u8; 16],
    pub(super) rand: [u8; 16],
    pub(super) keys: KeyRing,
    unused: [u8; if cfg!(feature = "end-to-end") { 7 } else { 1 }],
}

impl Session {
    pub(super) fn id(&self) -> SessionId {
        SessionId::from_value(self.id)
    }

    pub(super) fn res(&self) -> &[u8] {
        self.res.get(..self.res_len.into()).unwrap_or_default()
    }

    pub(super) fn wipe(&mut self) {
        wipe(self.as_mut_bytes());
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.wipe();
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Phase {
    /// There is no session.
    Idle,
    Open,
    /// Waiting for the Terminate Response.
    Closing,
    /// Over, once the reply that is owed has been sent.
    Ending,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reply {
    Confirmation,
    Reject(RejectReason),
    TerminateResponse,
}
