//! A session in storage: a secret part that seldom changes, and its [`Progress`].

use alloc::boxed::Box;

use simroot_aka::{Challenge, Imsi, Plmn, Res};
use zeroize::Zeroizing;

use super::external::Origin;
use super::material::Prompt;
use super::progress::Progress;
use super::session::{Buckets, Candidate, Refresh, Session, Task, TaskKind};
use super::start::Request;
use super::table::NEVER;
use super::{Hse, Keying, SavedSession};
use crate::limit::Bucket;
use crate::octets::{Reader, Writer};
use crate::protection::Keyset;
use crate::stored::{UnreadableSession, read_record, write_record};
use crate::terms::Terms;
use crate::wire::{Counter, KeyId};
use crate::{SessionId, Timestamp};

impl Hse {
    /// Takes a stored session back, with the latest progress that was stored for it.
    ///
    /// # Errors
    /// The HSE is unchanged.
    pub fn restore(
        &mut self,
        now: Timestamp,
        secret: &[u8],
        progress: &[u8],
    ) -> Result<(), UnreadableSession> {
        self.adopt(now, Session::from_records(secret, progress)?)
    }

    pub(super) fn adopt(
        &mut self,
        now: Timestamp,
        session: Session,
    ) -> Result<(), UnreadableSession> {
        if self.sessions.contains(&session.id) {
            return Err(UnreadableSession::Damaged);
        }
        let (id, is_permitted) =
            (session.id, self.policy.permits(&session.terms, session.serving_network));
        self.next_serial = self.next_serial.max(session.serial);
        self.insert(now, session);
        if !is_permitted {
            self.close(now, id);
        }
        Ok(())
    }
}

impl Session {
    pub(super) fn from_records(secret: &[u8], progress: &[u8]) -> Result<Self, UnreadableSession> {
        let progress = Progress::from_record(progress)?;
        read_record(secret, |input| Self::read(input, progress))
    }

    pub(super) fn save(&self) -> SavedSession {
        let secret = Zeroizing::new(write_record(|out| self.write(out)));
        SavedSession { id: self.id, secret, progress: self.progress.record(&mut [0; _]).to_vec() }
    }

    fn write(&self, out: &mut Writer) {
        self.id.write(out);
        out.u64(self.serial);
        out.put(&self.imsi.to_ef_imsi());
        out.put(&self.enterprise.to_be_bytes());
        out.short(&self.enterprise_named);
        self.terms.write(out);
        // The terms say whether there is one, so sessions on AKA keep their first layout.
        self.origin.iter().for_each(|origin| origin.write(out));
        out.u8(self.push.into());
        out.optional(self.serving_network, |network, out| out.put(&network.to_octets()));
        self.keys.write(out);
        out.u64(self.keyed_at.as_millis());
        out.optional(self.spare.as_deref(), Keyset::write);
        out.optional(self.candidate.as_deref(), Candidate::write);
        out.optional(self.task.as_ref().map(|task| &task.kind), TaskKind::write);
    }

    fn read(input: &mut Reader, progress: Progress) -> Option<Self> {
        let terms: Terms;
        Some(Self {
            id: SessionId::read(input).ok()?,
            serial: input.u64()?,
            imsi: Imsi::from_ef_imsi(input.array()?)?,
            enterprise: i64::from_be_bytes(input.array()?),
            enterprise_named: input.short()?.into(),
            terms: {
                terms = Terms::read(input)?;
                terms
            },
            origin: match terms.method {
                Keying::Aka(_) => None,
                Keying::External(_) => Some(Box::new(Origin::read(input)?)),
            },
            push: input.flag()?,
            serving_network: input.optional(|input| Plmn::from_octets(input.array()?))?,
            keys: Keyset::read(input)?,
            keyed_at: Timestamp::from_millis(input.u64()?),
            spare: input.optional(Keyset::read)?.map(Box::new),
            candidate: input.optional(Candidate::read)?.map(Box::new),
            task: input.optional(TaskKind::read)?.map(Task::new),
            progress,
            buckets: Buckets::default(),
            sim_vectors: Bucket::default(),
            timer: NEVER,
            uplink_batch: 0,
        })
    }
}

impl Candidate {
    fn write(&self, out: &mut Writer) {
        self.request.session.write(out);
        out.u32(self.request.counter.value());
        out.u32(self.request.covered.len() as u32);
        out.put(&self.request.covered);
        out.short(&self.start);
        let expected = self.expected.as_ref().map(|(rand, xres)| (*rand, xres.expose()));
        let (rand, xres) = expected.unwrap_or_default();
        out.put(&rand);
        out.short(xres);
    }

    fn read(input: &mut Reader) -> Option<Self> {
        let (session, counter) = (SessionId::read(input).ok()?, Counter::new(input.u32()?)?);
        let len = input.u32()?;
        Some(Self {
            request: Request { session, counter, covered: input.take(len as usize)?.into() },
            start: input.short()?.into(),
            expected: match (input.array()?, input.short()?) {
                (_, []) => None,
                (rand, xres) => Some((rand, Res::new(xres)?)),
            },
        })
    }
}

impl TaskKind {
    const REFRESH: u8 = 1;
    const DELETE: u8 = 2;
    const TERMINATE: u8 = 3;
    const SALTED_REFRESH: u8 = 4;

    fn write(&self, out: &mut Writer) {
        match self {
            Self::Refresh(Refresh {
                keys,
                prompt: Prompt::Challenge(challenge, xres),
                keep_old,
            }) => {
                out.u8(Self::REFRESH);
                keys.write(out);
                out.put(&challenge.rand);
                out.put(&challenge.autn);
                out.short(xres.expose());
                out.u8((*keep_old).into());
            }
            Self::Refresh(Refresh { keys, prompt: Prompt::Salt(salt), keep_old }) => {
                out.u8(Self::SALTED_REFRESH);
                keys.write(out);
                out.put(salt);
                out.u8((*keep_old).into());
            }
            Self::Delete(id) => out.put(&[Self::DELETE, id.value()]),
            Self::Terminate { since } => {
                out.u8(Self::TERMINATE);
                out.u64(since.as_millis());
            }
        }
    }

    fn read(input: &mut Reader) -> Option<Self> {
        Some(match input.u8()? {
            kind @ (Self::REFRESH | Self::SALTED_REFRESH) => Self::Refresh(Refresh {
                keys: Keyset::read(input)?,
                prompt: match kind {
                    Self::SALTED_REFRESH => Prompt::Salt(input.array()?),
                    _ => Prompt::Challenge(
                        Challenge { rand: input.array()?, autn: input.array()? },
                        Res::new(input.short()?)?,
                    ),
                },
                keep_old: input.flag()?,
            }),
            Self::DELETE => Self::Delete(KeyId::from_bits(input.u8()?)?),
            Self::TERMINATE => Self::Terminate { since: Timestamp::from_millis(input.u64()?) },
            _ => return None,
        })
    }
}
