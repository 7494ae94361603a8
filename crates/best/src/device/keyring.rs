//! The keysets of a session (6.2.6.1.6).

use core::{iter, mem};

use super::Refusal;
use crate::octets::{Reader, Writer};
use crate::protection::Keyset;
use crate::wire::KeyId;

/// Up to three keysets: the newest, the one it replaces, and one that the HSE added and kept.
pub(super) struct KeyRing {
    pub(super) current: Keyset,
    older: [Option<Keyset>; 2],
    /// Goes when a message first verifies under `current`.
    retiring: Option<KeyId>,
}

impl KeyRing {
    pub(super) fn new(current: Keyset) -> Self {
        Self { current, older: [None, None], retiring: None }
    }

    pub(super) fn get(&self, id: KeyId) -> Option<&Keyset> {
        iter::once(&self.current).chain(self.older.iter().flatten()).find(|keys| keys.id == id)
    }

    /// Makes `new` the current keyset. One that it `replaces` under the same ID goes at once.
    pub(super) fn install(&mut self, new: Keyset, replaces: Option<KeyId>) -> Result<(), Refusal> {
        if replaces == Some(new.id) {
            self.remove_older(new.id);
            if self.current.id == new.id {
                self.current = new;
                return Ok(());
            }
        }
        let in_use = self.get(new.id).is_some();
        let free = self.older.iter_mut().find(|slot| slot.is_none() && !in_use);
        let free = free.ok_or(Refusal::NoRoomForKey)?;
        *free = Some(mem::replace(&mut self.current, new));
        self.retiring = replaces;
        Ok(())
    }

    /// Notes a message that verified under `id`. Returns whether that dropped a key.
    pub(super) fn verified(&mut self, id: KeyId) -> bool {
        let retired = self.retiring.take_if(|_| id == self.current.id);
        retired.inspect(|&old| self.remove_older(old)).is_some()
    }

    /// Returns whether any key is left.
    pub(super) fn delete(&mut self, id: KeyId) -> bool {
        self.remove_older(id);
        if self.current.id == id {
            let Some(other) = self.older.iter_mut().find_map(Option::take) else { return false };
            self.current = other;
            self.retiring = None;
        }
        true
    }

    fn remove_older(&mut self, id: KeyId) {
        for slot in &mut self.older {
            slot.take_if(|keys| keys.id == id);
        }
    }

    pub(super) fn write(&self, out: &mut Writer) {
        self.current.write(out);
        for slot in &self.older {
            out.optional(slot.as_ref(), Keyset::write);
        }
        out.u8(self.retiring.map_or(0, KeyId::value));
    }

    pub(super) fn read(input: &mut Reader) -> Option<Self> {
        Some(Self {
            current: Keyset::read(input)?,
            older: [input.optional(Keyset::read)?, input.optional(Keyset::read)?],
            retiring: KeyId::from_bits(input.u8()?),
        })
    }
}
