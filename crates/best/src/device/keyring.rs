//! The keysets of a session (6.2.6.1.6).

use simroot_crypto::Secret;
use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::Refusal;
#[cfg(feature = "end-to-end")]
use crate::EasKey;
use crate::octets::{copy, wipe};
use crate::protection::Keyset;
use crate::wire::KeyId;

/// A keyset as plain octets. All zeros is a free slot.
#[derive(FromBytes, Immutable, IntoBytes)]
#[repr(C)]
pub(super) struct Slot {
    id: u8,
    cipher: [u8; 16],
    integrity: [u8; 16],
    #[cfg(feature = "end-to-end")]
    eas_key_id: [u8; 6],
    #[cfg(feature = "end-to-end")]
    psk: [u8; 32],
}

impl Slot {
    #[inline(never)]
    pub(super) fn id(&self) -> KeyId {
        KeyId::from_bits(self.id).unwrap_or(KeyId::FIRST)
    }

    /// The keys that the device shares with the HSE.
    pub(super) fn keys(&self) -> Keyset {
        Keyset::new(self.id(), Secret::new(self.cipher), Secret::new(self.integrity))
    }

    /// Only a session that involves an EAS has one.
    #[cfg(feature = "end-to-end")]
    pub(super) fn eas_key(&self) -> EasKey {
        EasKey { id: self.eas_key_id, psk: Secret::new(self.psk) }
    }

    fn fill(&mut self, keys: &Keyset) {
        self.id = keys.id.value();
        self.cipher = *keys.cipher.expose();
        self.integrity = *keys.integrity.expose();
        #[cfg(feature = "end-to-end")]
        if let Some(eas) = &keys.eas {
            (self.eas_key_id, self.psk) = (eas.id, *eas.psk.expose());
        }
    }
}

/// Up to three keysets: the newest, the one it replaces, and one that the HSE added and kept.
#[derive(FromBytes, Immutable, IntoBytes)]
#[repr(C)]
pub(super) struct KeyRing {
    /// The ID that goes when a message first verifies under the newest key, or 0.
    retiring: u8,
    slots: [Slot; 3],
}

impl KeyRing {
    pub(super) fn current(&self) -> &Slot {
        &self.slots[0]
    }

    pub(super) fn get(&self, id: KeyId) -> Option<&Slot> {
        self.slots.iter().find(|slot| slot.id == id.value())
    }

    /// Makes `new` the current keyset. One that it `replaces` under the same ID goes at once.
    pub(super) fn install(&mut self, new: &Keyset, replaces: Option<KeyId>) -> Result<(), Refusal> {
        if replaces == Some(new.id) {
            self.remove(new.id.value());
        }
        let in_use = self.get(new.id).is_some();
        let [current, older @ ..] = &mut self.slots;
        if current.id != 0 {
            let free = older.iter_mut().find(|slot| slot.id == 0 && !in_use);
            copy(free.ok_or(Refusal::NoRoomForKey)?.as_mut_bytes(), current.as_bytes());
            self.retiring = replaces.filter(|&old| old != new.id).map_or(0, KeyId::value);
        }
        current.fill(new);
        Ok(())
    }

    /// Notes a message that verified under the current key. Returns whether that dropped another.
    pub(super) fn retire(&mut self) -> bool {
        let retired = core::mem::take(&mut self.retiring);
        self.remove(retired);
        retired != 0
    }

    /// Returns whether any key is left.
    pub(super) fn delete(&mut self, id: KeyId) -> bool {
        self.remove(id.value());
        let [current, older @ ..] = &mut self.slots;
        for slot in older {
            if current.id == 0 {
                copy(current.as_mut_bytes(), slot.as_bytes());
                wipe(slot.as_mut_bytes());
                self.retiring = 0;
            }
        }
        current.id != 0
    }

    fn remove(&mut self, id: u8) {
        for slot in &mut self.slots {
            if slot.id == id {
                wipe(slot.as_mut_bytes());
            }
        }
    }
}
