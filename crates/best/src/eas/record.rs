//! A session in storage: its secret, and its progress.

use alloc::vec::Vec;

use simroot_aka::Imsi;
use zeroize::Zeroizing;

use super::Session;
use crate::limit::Bucket;
use crate::octets::{Reader, Writer};
use crate::protection::Suite;
use crate::replay::Window;
use crate::stored::{UnreadableSession, read_record, write_record};
use crate::wire::{Algorithms, KeyId};
use crate::{EasKey, EnterpriseKey, Mode, SessionId};

impl Session {
    /// The keys and terms, for protected storage.
    pub fn secret(&self) -> Zeroizing<Vec<u8>> {
        let write_key = |(id, key): &(KeyId, EasKey), out: &mut Writer| {
            out.u8(id.value());
            key.write(out);
        };
        Zeroizing::new(write_record(|out| {
            let Suite { cipher, integrity, mac_len, length_size } = self.suite;
            out.put(&self.imsi.to_ef_imsi());
            self.id.write(out);
            out.put(&Algorithms::cipher(cipher).with(Algorithms::integrity(integrity)).to_octets());
            out.put(&[self.mode as u8, mac_len, length_size]);
            out.optional(self.enterprise_key.as_ref(), |key, out| {
                out.u32(key.id());
                out.short(key.expose());
            });
            write_key(&self.current, out);
            out.optional(self.pending.as_ref(), write_key);
        }))
    }

    /// The counters. A reading changes only these, unless it also changes [`key_id`](Self::key_id).
    pub fn progress(&self) -> Vec<u8> {
        write_record(|out| {
            self.uplinks.write(out);
            out.put(&self.latest_mac);
            out.u32(self.sent);
        })
    }

    /// Takes a session back from storage.
    ///
    /// # Errors
    /// If either part is damaged, or a later release's.
    pub fn restore(secret: &[u8], progress: &[u8]) -> Result<Self, UnreadableSession> {
        let (uplinks, latest_mac, sent) = read_record(progress, |input| {
            Some((Window::read(input)?, input.array()?, input.u32()?))
        })?;
        let read_key =
            |input: &mut Reader| Some((KeyId::from_bits(input.u8()?)?, EasKey::read(input)?));
        read_record(secret, |input| {
            let (imsi, id) = (Imsi::from_ef_imsi(input.array()?)?, SessionId::read(input).ok()?);
            let (algorithms, [mode, mac_len, length_size]) =
                (Algorithms::from_octets(input.array()?), input.array()?);
            Some(Self {
                imsi,
                id,
                mode: *Mode::ALL.get(usize::from(mode))?,
                suite: Suite {
                    cipher: algorithms.only_cipher()?,
                    integrity: algorithms.only_integrity()?,
                    mac_len,
                    length_size,
                },
                enterprise_key: input
                    .optional(|input| EnterpriseKey::new(input.u32()?, input.short()?))?,
                current: read_key(input)?,
                pending: input.optional(read_key)?,
                uplinks,
                latest_mac,
                sent,
                wrong_macs: Bucket::default(),
            })
        })
    }
}
