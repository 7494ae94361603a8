//! A session as the device holds it.

use simroot_aka::{Auts, Plmn, Res};

use super::authenticator::Accepted;
use super::keyring::KeyRing;
use crate::octets::{Reader, Writer};
use crate::protection::Keyset;
use crate::replay::Received;
use crate::terms::Terms;
use crate::time::Retry;
use crate::wire::{Counter, KeyId, Plane};
use crate::{RejectReason, SessionId};

pub(super) struct Session {
    pub(super) id: SessionId,
    pub(super) terms: Terms,
    /// The one that the HSE knows of.
    pub(super) serving_network: Plmn,
    pub(super) keys: KeyRing,
    pub(super) accepted: Accepted,
    pub(super) senders: [Sender; 2],
    pub(super) received: Received,
    /// At how many more wake-ups the Confirmation is sent again.
    pub(super) confirmations_left: u8,
    // The rest is not saved.
    pub(super) phase: Phase,
    pub(super) owed: Option<Reply>,
    pub(super) refresh: Option<Retry>,
}

#[derive(Clone, Copy)]
pub(super) enum Phase {
    Open,
    /// Waiting for the Terminate Response.
    Closing(Retry),
    /// Over, once this has been sent.
    Ending(Reply),
}

#[derive(Clone, Copy)]
pub(super) enum Reply {
    Confirmation,
    Resynchronise(Auts),
    Reject(RejectReason),
    TerminateResponse,
}

/// One plane's counter. Only `reserved` is saved, and a restart carries on above it.
#[derive(Clone, Copy)]
pub(super) struct Sender {
    pub(super) used: u32,
    reserved: u32,
}

impl Sender {
    pub(super) fn after(used: u32) -> Self {
        Self { used, reserved: used }
    }

    /// The next counter, and whether a new block must be saved before it is used.
    pub(super) fn take(&mut self, block: u16) -> Option<(Counter, bool)> {
        let counter = Counter::after(self.used)?;
        self.used = counter.value();
        let beyond = self.used > self.reserved;
        if beyond {
            self.reserved = self.used + u32::from(block.saturating_sub(1));
        }
        Some((counter, beyond))
    }
}

impl Session {
    pub(super) fn is_open(&self) -> bool {
        matches!(self.phase, Phase::Open)
    }

    pub(super) fn close(&mut self, phase: Phase) {
        (self.phase, self.owed, self.refresh) = (phase, None, None);
    }

    /// A new key is in use. Where an EAS is involved, no reading proves it to the HSE directly.
    pub(super) fn confirm_if(&mut self, asked: bool) {
        self.owed = asked.then_some(Reply::Confirmation);
        self.confirmations_left = if asked && self.terms.mode.has_eas() { 3 } else { 0 };
    }

    pub(super) fn sender(&mut self, plane: Plane) -> &mut Sender {
        &mut self.senders[self.terms.suite.sequence(plane) & 1]
    }

    pub(super) fn sending_key(&self, pinned: Option<KeyId>) -> &Keyset {
        pinned.and_then(|id| self.keys.get(id)).unwrap_or(&self.keys.current)
    }

    pub(super) fn write(&self, out: &mut Writer) {
        self.id.write(out);
        self.terms.write(out);
        out.put(&self.serving_network.to_octets());
        self.keys.write(out);
        out.put(&self.accepted.rand);
        out.short(self.accepted.res.expose());
        self.senders.iter().for_each(|sender| out.u32(sender.reserved));
        self.received.write(out);
        out.u8(self.confirmations_left);
    }

    pub(super) fn read(input: &mut Reader) -> Option<Self> {
        Some(Self {
            id: SessionId::read(input).ok()?,
            terms: Terms::read(input)?,
            serving_network: Plmn::from_octets(input.array()?)?,
            keys: KeyRing::read(input)?,
            accepted: Accepted { rand: input.array()?, res: Res::new(input.short()?)? },
            senders: [Sender::after(input.u32()?), Sender::after(input.u32()?)],
            received: Received::read(input)?,
            confirmations_left: input.u8()?,
            phase: Phase::Open,
            owed: None,
            refresh: None,
        })
    }
}
