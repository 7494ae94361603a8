//! The local link. 4.5.2 gives each message's fields and no coding; `docs/key-centre.md` has ours.

use core::ops::Deref;

use simroot_aka::octets::{Reader, Writer};

use super::DeviceId;
use super::key::Mac;
use crate::{Btid, NafId};

const VERSION: u8 = 1;

/// Why no key was established.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// A message cannot be read, has another version, or came out of turn.
    #[error("a message on the local link is malformed or out of turn; check what is at each end")]
    Malformed = 1,
    /// The host does not use that key centre.
    #[error("the host does not use that key centre; give both devices the same NAF_Id")]
    UnknownKeyCentre = 2,
    /// The host has no bootstrap, or no longer the one that the key came from.
    #[error(
        "the host has no valid bootstrap for this key; check its SIM and its BSF, and try again"
    )]
    NoBootstrap = 3,
    /// The host does not take this device, or has no room for its key.
    #[error("the host does not take this device, or has no room for another key")]
    NotAuthorised = 4,
    /// The two ends have different keys (step 18).
    #[error("the devices have different keys; check that the NAF_Id is the key centre's own")]
    WrongMac = 5,
    /// The host has no key for this device, which then establishes another (4.5.1).
    #[error("the host has no key for this device; establish another")]
    NoKey = 6,
}

/// A message for the local link. It dereferences to its octets, which hold no secret.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    octets: [u8; Self::MAX_LEN],
    len: usize,
}

impl Frame {
    /// The longest message.
    pub const MAX_LEN: usize = 600;

    fn new(kind: u8, fields: impl FnOnce(&mut Writer)) -> Self {
        let mut octets = [0; Self::MAX_LEN];
        let mut out = Writer::new(&mut octets);
        out.put(&[VERSION, kind]);
        fields(&mut out);
        let len = out.written().map_or(0, <[u8]>::len);
        Self { octets, len }
    }

    /// Step 3, with as many as fit.
    pub(super) fn key_centres(all: &[NafId]) -> Self {
        Self::new(kind::KEY_CENTRES, |out| {
            for naf_id in all {
                if out.len() + 1 + naf_id.len() > Self::MAX_LEN {
                    break;
                }
                write_naf_id(out, naf_id);
            }
        })
    }
}

impl Deref for Frame {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        self.octets.get(..self.len).unwrap_or_default()
    }
}

mod kind {
    pub(super) const LIST: u8 = 0x01;
    pub(super) const ASK_BTID: u8 = 0x02;
    pub(super) const COMPLETED: u8 = 0x03;
    pub(super) const CHECK: u8 = 0x04;
    pub(super) const KEY_CENTRES: u8 = 0x81;
    pub(super) const BTID: u8 = 0x82;
    pub(super) const CONFIRMED: u8 = 0x83;
    pub(super) const PROOF: u8 = 0x84;
    pub(super) const FAILED: u8 = 0xff;
}

pub(super) enum Message<'a> {
    /// Step 2.
    List,
    /// Step 3: NAF_Ids, one after another.
    KeyCentres(&'a [u8]),
    /// Step 5.
    AskBtid(NafId),
    /// Step 8.
    Btid(NafId, Btid),
    /// Step 17.
    Completed {
        naf_id: NafId,
        device: DeviceId,
        btid: Btid,
        lifetime: u32,
        mac: Mac,
    },
    /// Step 19.
    Confirmed(Mac),
    /// 4.5.1, with a nonce.
    Check(DeviceId, [u8; 16]),
    Proof(Mac),
    Failed(Failure),
}

impl<'a> Message<'a> {
    /// Octets after the last field are ignored, so that a later release can add fields.
    pub(super) fn parse(octets: &'a [u8]) -> Option<Self> {
        let [VERSION, kind, fields @ ..] = octets else { return None };
        let mut input = Reader(fields);
        Some(match *kind {
            _ if octets.len() > Frame::MAX_LEN => return None,
            kind::LIST => Self::List,
            kind::KEY_CENTRES => Self::KeyCentres(fields),
            kind::ASK_BTID => Self::AskBtid(read_naf_id(&mut input)?),
            kind::BTID => Self::Btid(read_naf_id(&mut input)?, input.text()?),
            kind::COMPLETED => Self::Completed {
                naf_id: read_naf_id(&mut input)?,
                device: input.text()?,
                btid: input.text()?,
                lifetime: u32::from_be_bytes(input.array()?),
                mac: input.array()?,
            },
            kind::CONFIRMED => Self::Confirmed(input.array()?),
            kind::CHECK => Self::Check(input.text()?, input.array()?),
            kind::PROOF => Self::Proof(input.array()?),
            kind::FAILED => Self::Failed(Failure::from_code(input.u8()?)),
            _ => return None,
        })
    }

    pub(super) fn frame(&self) -> Frame {
        match self {
            Self::List => Frame::new(kind::LIST, |_| {}),
            Self::KeyCentres(all) => Frame::new(kind::KEY_CENTRES, |out| out.put(all)),
            Self::AskBtid(naf_id) => Frame::new(kind::ASK_BTID, |out| write_naf_id(out, naf_id)),
            Self::Btid(naf_id, btid) => Frame::new(kind::BTID, |out| {
                write_naf_id(out, naf_id);
                out.short(btid.as_bytes());
            }),
            Self::Completed { naf_id, device, btid, lifetime, mac } => {
                Frame::new(kind::COMPLETED, |out| {
                    write_naf_id(out, naf_id);
                    out.short(device.as_bytes());
                    out.short(btid.as_bytes());
                    out.put(&lifetime.to_be_bytes());
                    out.put(mac);
                })
            }
            Self::Confirmed(mac) => Frame::new(kind::CONFIRMED, |out| out.put(mac)),
            Self::Check(device, nonce) => Frame::new(kind::CHECK, |out| {
                out.short(device.as_bytes());
                out.put(nonce);
            }),
            Self::Proof(mac) => Frame::new(kind::PROOF, |out| out.put(mac)),
            Self::Failed(failure) => Frame::new(kind::FAILED, |out| out.put(&[*failure as u8])),
        }
    }
}

impl Failure {
    /// The message by which a host reports it. With [`Failure::NoKey`], a host that has lost or
    /// deleted a key prompts the remote device to establish another (4.5.1).
    pub fn frame(self) -> Frame {
        Message::Failed(self).frame()
    }

    fn from_code(code: u8) -> Self {
        use Failure::*;
        let all = [UnknownKeyCentre, NoBootstrap, NotAuthorised, WrongMac, NoKey];
        all.into_iter().find(|&one| one as u8 == code).unwrap_or(Malformed)
    }
}

/// A NAF_Id can have 258 octets, so the length is the FQDN's alone.
pub(super) fn write_naf_id(out: &mut Writer, naf_id: &NafId) {
    out.short(naf_id.fqdn().as_bytes());
    out.put(&naf_id.protocol().0);
}

pub(super) fn read_naf_id(input: &mut Reader) -> Option<NafId> {
    let len = usize::from(input.u8()?) + 5;
    NafId::from_octets(input.take(len)?).ok()
}
