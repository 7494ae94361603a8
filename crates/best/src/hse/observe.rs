//! What a server needs to count and explain its traffic. None of it changes what the HSE does.

use alloc::vec::Vec;

use hashbrown::HashMap;
use simroot_aka::{Imsi, Suci};

use super::session::Session;
use super::{Binding, Hse, Wanted};
use crate::wire::{Control, Header, Identity, Plane};
use crate::{MessageKind, SessionId};

/// The device that a datagram is for, or claims to be from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Party {
    /// Its SIM, which for a Session Request need not exist.
    pub imsi: Imsi,
    /// Its enterprise.
    pub enterprise: Wanted,
}

impl From<Binding> for Party {
    fn from(Binding { imsi, enterprise }: Binding) -> Self {
        Self { imsi, enterprise: Wanted::Id(enterprise) }
    }
}

/// What is known of a datagram, apart from its octets.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Label {
    /// Whose it is.
    pub party: Option<Party>,
    /// The session that it names, which need not exist.
    pub session: Option<SessionId>,
    /// What it is.
    pub kind: Option<MessageKind>,
}

impl Label {
    pub(super) fn outgoing(datagram: &[u8], binding: Option<Binding>, kind: MessageKind) -> Self {
        let session = Header::parse(datagram).ok().and_then(|header| named_session(&header));
        Self { party: binding.map(Party::from), session, kind: Some(kind) }
    }
}

fn named_session(header: &Header) -> Option<SessionId> {
    Some(header.session).filter(|&id| id != SessionId::NONE)
}

/// How much the HSE holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Load {
    /// Sessions that are confirmed, and not being ended.
    pub open: usize,
    /// Sessions that are unconfirmed, or being ended.
    pub transient: usize,
    /// Vectors, SUCIs and answers of EASs that are awaited.
    pub awaited: usize,
}

/// Counts the open sessions, since walking a million would hold up the datagrams.
#[derive(Default)]
pub(super) struct Census {
    all: usize,
    by_enterprise: HashMap<i64, usize>,
}

impl Census {
    /// Follows whatever may have opened the session.
    pub(super) fn enter(&mut self, session: &Session) {
        if session.is_open() {
            self.all += 1;
            *self.by_enterprise.entry(session.enterprise).or_default() += 1;
        }
    }

    /// Comes before whatever may close it.
    pub(super) fn leave(&mut self, session: &Session) {
        if session.is_open() {
            self.all -= 1;
            self.by_enterprise.entry(session.enterprise).and_modify(|count| *count -= 1);
        }
    }
}

impl Hse {
    /// What a datagram claims to be, before [`Hse::receive`]. Nothing is verified.
    pub fn label(&self, datagram: &[u8]) -> Label {
        let Ok(header) = Header::parse(datagram) else { return Label::default() };
        let mut label = Label {
            party: self.sessions.get(&header.session).map(|session| session.binding().into()),
            session: named_session(&header),
            kind: (header.plane == Plane::User).then_some(MessageKind::Data),
        };
        if header.key_id.is_none()
            && let Ok(message) = Control::parse_unprotected(&header, datagram)
        {
            label.kind = Some(message.kind());
            if let (Control::SessionRequest(fields), None) = (message, label.session) {
                let imsi = match fields.identity {
                    Identity::Imsi(imsi) => Some(imsi),
                    Identity::Suci(octets) => {
                        Suci::parse(octets).ok().and_then(|suci| suci.reveal(None).ok())
                    }
                };
                let enterprise = Wanted::Named(Vec::from(fields.enterprise));
                label.party = imsi.map(|imsi| Party { imsi, enterprise });
            }
        }
        label
    }

    /// Runs `work`, and labels the Rejects that it sends outside any session as `party`'s.
    pub fn answering<T>(&mut self, party: Option<&Party>, work: impl FnOnce(&mut Self) -> T) -> T {
        let earlier = self.out.outgoing().len();
        let result = work(self);
        for sent in self.out.outgoing().iter_mut().skip(earlier) {
            sent.label.party = sent.label.party.take().or_else(|| party.cloned());
        }
        result
    }

    /// The payload, right after an [`Outcome::Uplink`](super::Outcome::Uplink) from [`Hse::receive`].
    pub fn latest_reading(&self) -> Option<&[u8]> {
        self.out.uplinks().iter().next_back().map(|uplink| uplink.payload)
    }

    /// How much it holds.
    pub fn load(&self) -> Load {
        let open = self.census.all;
        Load { open, transient: self.sessions.len() - open, awaited: self.awaited }
    }

    /// How many open sessions an enterprise has.
    pub fn open_sessions(&self, enterprise: i64) -> usize {
        self.census.by_enterprise.get(&enterprise).copied().unwrap_or(0)
    }

    /// What [`Load::open`] should be.
    #[cfg(test)]
    pub(crate) fn count_open_sessions(&self) -> usize {
        self.sessions.values().filter(|session| session.is_open()).count()
    }
}
