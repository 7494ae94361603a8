//! Authentication vectors, and the AVPs that the applications share.

use std::collections::HashSet;

use simroot_aka::{Auts, Challenge, Method, Plmn, Res, RootKey, Vector};
use simroot_crypto::{Ck, Ik, Secret};

use crate::ResultCode;
use crate::codec::{Avp, Avps, Definition, Fault};

/// The most vectors that one request asks for or is given.
pub const MAX_VECTORS: u8 = 32;

// TS 29.229 6.3.27, 6.3.28
const CONFIDENTIALITY_KEY: Definition = Definition::tgpp(625, "Confidentiality-Key");
const INTEGRITY_KEY: Definition = Definition::tgpp(626, "Integrity-Key");

/// An E-UTRAN vector (TS 33.401 6.1.1).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EpsVector {
    /// RAND and AUTN.
    pub challenge: Challenge,
    /// What the card will answer.
    pub xres: Res,
    /// K_ASME, bound to the visited network of the request.
    pub kasme: RootKey,
}

/// For a vector made with [`Method::Eps`].
impl From<Vector> for EpsVector {
    fn from(vector: Vector) -> Self {
        Self { challenge: vector.challenge, xres: vector.xres, kasme: vector.root_key }
    }
}

/// A quintet (TS 33.102 6.3.2).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UmtsVector {
    /// RAND and AUTN.
    pub challenge: Challenge,
    /// What the card will answer.
    pub xres: Res,
    /// The cipher key.
    pub ck: Ck,
    /// The integrity key.
    pub ik: Ik,
}

impl UmtsVector {
    /// CK and IK joined.
    pub fn root_key(&self) -> RootKey {
        // UMTS binds no network, so any will do.
        Method::Umts.root_key(&self.ck, &self.ik, &self.challenge, Plmn::TEST)
    }

    pub(super) fn with_keys(challenge: Challenge, xres: Res, item: &Avps) -> Result<Self, Fault> {
        let (ck, ik) = (secret(item, CONFIDENTIALITY_KEY)?, secret(item, INTEGRITY_KEY)?);
        Ok(Self { challenge, xres, ck, ik })
    }

    pub(super) fn key_avps(&self) -> [Avp; 2] {
        [CONFIDENTIALITY_KEY.octets(self.ck.expose()), INTEGRITY_KEY.octets(self.ik.expose())]
    }
}

/// For a vector made with [`Method::Umts`], whose root key is CK and IK joined.
impl From<Vector> for UmtsVector {
    fn from(vector: Vector) -> Self {
        let half = |start: usize| std::array::from_fn(|i| vector.root_key.expose()[start + i]);
        let (ck, ik) = (Ck::new(half(0)), Ik::new(half(16)));
        Self { challenge: vector.challenge, xres: vector.xres, ck, ik }
    }
}

/// A card's refusal of a challenge's SQN (TS 33.102 6.3.5).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Resync {
    /// The RAND that the card refused.
    pub rand: [u8; 16],
    /// Its answer.
    pub auts: Auts,
}

impl Resync {
    pub(super) fn encode(self, kind: Definition) -> Avp {
        kind.octets([&self.rand[..], &self.auts.0].concat())
    }

    pub(super) fn decode(avps: &Avps, kind: Definition) -> Result<Option<Self>, Fault> {
        let Some(avp) = avps.optional(kind)? else { return Ok(None) };
        let joined: &[u8; 30] = avp.array()?;
        let auts = Auts(std::array::from_fn(|i| joined[16 + i]));
        Ok(Some(Self { rand: std::array::from_fn(|i| joined[i]), auts }))
    }
}

/// A count of vectors, brought between 1 and [`MAX_VECTORS`].
pub(super) fn bounded(count: impl Into<u32>) -> u8 {
    count.into().clamp(1, MAX_VECTORS.into()) as u8
}

pub(super) fn secret<P, const N: usize>(
    item: &Avps,
    kind: Definition,
) -> Result<Secret<P, N>, Fault> {
    Ok(Secret::new(*item.required(kind)?.array()?))
}

pub(super) fn xres(item: &Avps, kind: Definition) -> Result<Res, Fault> {
    let avp = item.required(kind)?;
    Res::new(avp.expose()).ok_or_else(|| avp.wrong_length("4 to 16"))
}

/// How an application lists vectors: groups of one kind, each with its number.
pub(super) struct List {
    pub(super) item: Definition,
    pub(super) number: Definition,
}

impl List {
    /// Writes between one and `count` vectors.
    pub(super) fn encode<V>(
        &self,
        vectors: &[V],
        count: u8,
        members: impl Fn(&V) -> Vec<Avp>,
    ) -> Result<Vec<Avp>, Fault> {
        if vectors.is_empty() {
            return Err(Fault::new(ResultCode::UNABLE_TO_COMPLY, "the handler gave no vector"));
        }
        let item = |(number, vector)| {
            self.item.group([self.number.u32(number)].into_iter().chain(members(vector)))
        };
        Ok((1..=bounded(count).into()).zip(vectors).map(item).collect())
    }

    /// Reads between one and `count` vectors, in the order of their numbers, which is that of
    /// their SQNs. A RAND must never be used twice, so a repeat is left out.
    pub(super) fn decode<V: Clone>(
        &self,
        avps: &Avps,
        count: u8,
        read: impl Fn(&Avps) -> Result<([u8; 16], V), Fault>,
    ) -> Result<Vec<V>, Fault> {
        // Reserved at once and only cloned from, so that every copy of a key is wiped.
        let mut numbered = Vec::with_capacity(avps.iter().count());
        for item in avps.all(self.item) {
            let members = item.group()?;
            let number = members.optional(self.number)?.map(|avp| avp.u32()).transpose()?;
            numbered.push((number, read(&members)?));
        }
        if numbered.is_empty() {
            return Err(Fault::missing(self.item));
        }
        let mut chosen: Vec<_> = numbered.iter().collect();
        chosen.sort_by_key(|(number, _)| *number);
        let mut seen = HashSet::new();
        chosen.retain(|(_, (rand, _))| seen.insert(*rand));
        chosen.truncate(bounded(count).into());
        Ok(chosen.iter().map(|(_, (_, vector))| vector.clone()).collect())
    }
}
