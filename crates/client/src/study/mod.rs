//! **Experimental, and not a stable interface.** A device for the solutions of TR 33.863.

mod link;
mod record;

use std::io;
use std::path::Path;

use simroot_aka::{Challenge, Imsi, SimAnswer, Sqn};
use simroot_study::{
    Channel, Datagram, EndpointKey, EspError, Hello, IntermediateKey, KeyId, Keyset,
    MAX_PACKET_LEN, has_e2m_bit,
};

use crate::card::Inserted;
use crate::state_file::{Contents, StateFile};
use crate::{Card, Error};
pub use link::{Link, Traced};
use record::Record;

/// What went wrong.
#[derive(Debug, thiserror::Error)]
pub enum StudyError {
    /// The card or the state file failed.
    #[error(transparent)]
    Host(#[from] Error),
    /// The socket failed.
    #[error("cannot send: {0}")]
    Socket(#[from] io::Error),
    /// The reading is too long.
    #[error(transparent)]
    Esp(#[from] EspError),
    /// No run of AKA has left a key, or its sequence numbers are used up.
    #[error("the device has no key to use; run `simroot study attach`")]
    NoKey,
    /// The peer, or someone in its place, says so.
    #[error("the other end does not know the key; attach again, for a new one")]
    UnknownKey,
    /// Nothing came back.
    #[error("no answer, so the reading may or may not be stored; check the address, and its log")]
    Silence,
}

/// A SIM's keys and counters, in a file that this process has to itself.
pub struct StudyDevice {
    file: StateFile,
    sqns: Option<Box<[Sqn; 32]>>,
    record: Record,
}

/// What an endpoint says to a reading.
enum Answer {
    Receipt,
    NewKeyset(Keyset),
    NoKeyset,
}

impl StudyDevice {
    /// Resumes from the file `state`, if there is one.
    pub fn open(imsi: Imsi, state: &Path) -> Result<Self, Error> {
        let (file, contents) = StateFile::open(state, imsi)?;
        let (sqns, record) = match contents {
            Contents::New => (None, Ok(Record::default())),
            Contents::Damaged => (None, Err(io::Error::other("it is damaged; delete it"))),
            Contents::Saved { sqns, record } => (sqns, Record::read(&record)),
        };
        let record = record.map_err(|cause| file.error(cause))?;
        Ok(Self { file, sqns, record })
    }

    /// Has the card answer the network's challenges. `network` asks through the function that it is
    /// given. Each answer is stored first, with `e2m_int_key` if AMF asks for one (6.1.2.6).
    pub fn authenticate<T>(
        &mut self,
        card: Card,
        network: impl FnOnce(&mut dyn FnMut(&Challenge) -> Result<SimAnswer, Error>) -> T,
    ) -> Result<T, Error> {
        let saved = Contents::Saved { sqns: self.sqns.clone(), record: Vec::new().into() };
        let has_had_card = self.sqns.is_some() || self.record.network.is_some();
        let contents = if has_had_card { saved } else { Contents::New };
        let card = Inserted::new(card, self.file.imsi, &contents);
        let mut card = card.map_err(|cause| self.file.error(cause))?;
        Ok(network(&mut |challenge| {
            let answer = card.challenge(challenge)?;
            if let SimAnswer::Agreed(agreed) = &answer {
                self.sqns = card.sqns().try_into().ok().map(Box::new);
                if has_e2m_bit(challenge) {
                    self.record.network =
                        Some((IntermediateKey::derive(&agreed.ck, &agreed.ik), 0));
                }
                self.save()?;
            }
            Ok(answer)
        }))
    }

    /// The key that the last authentication left.
    pub fn key(&self) -> Result<&IntermediateKey, StudyError> {
        self.record.network.as_ref().map(|(key, _)| key).ok_or(StudyError::NoKey)
    }

    /// Sends a reading over ESP, and returns once the HSE has stored it (6.6).
    pub fn send_to_hse(&mut self, reading: &[u8], link: &mut Link) -> Result<(), StudyError> {
        let (key, sent) = self.record.network.as_mut().ok_or(StudyError::NoKey)?;
        *sent = sent.checked_add(1).ok_or(StudyError::NoKey)?;
        let numbered = (key.esp_keyset(), *sent);
        self.send(numbered, None, reading, link).map(drop)
    }

    /// The same to an enterprise's endpoint, taking a new `e2eKEYSET` whenever it must (6.5.2.3).
    pub fn send_to_endpoint(
        &mut self,
        (id, key): (KeyId, &EndpointKey),
        reading: &[u8],
        link: &mut Link,
    ) -> Result<(), StudyError> {
        let saved = self.record.endpoint.as_ref().filter(|(saved, ..)| saved == key);
        let mut next =
            saved.and_then(|(_, keyset, sent)| Some((keyset.clone(), sent.checked_add(1)?)));
        loop {
            let (keyset, sequence) = match next {
                Some(next) => next,
                None => (self.greet(id, key, link)?, 1),
            };
            self.record.endpoint = Some((key.clone(), keyset.clone(), sequence));
            next = match self.send((keyset, sequence), Some(key), reading, link)? {
                Answer::Receipt => return Ok(()),
                Answer::NewKeyset(keyset) => Some((keyset, 1)),
                Answer::NoKeyset => None,
            };
        }
    }

    fn greet(&self, id: KeyId, key: &EndpointKey, link: &mut Link) -> Result<Keyset, StudyError> {
        let nonce = getrandom::u64().map_err(io::Error::from)?.to_be_bytes();
        let hello = Hello::new(key, self.file.imsi, id, nonce).to_octets();
        link.exchange((&hello, "Hello: the key's ID"), nonce, |answer| match answer {
            Datagram::Offer(offer) => Some((offer.accept(key, nonce)?, "The endpoint's RAND")),
            _ => None,
        })
    }

    /// `sequence` is in the record, which is stored before anything is sent.
    fn send(
        &mut self,
        (keyset, sequence): (Keyset, u32),
        endpoint: Option<&EndpointKey>,
        reading: &[u8],
        link: &mut Link,
    ) -> Result<Answer, StudyError> {
        let (channel, mut buffer) = (Channel::new(&keyset), [0; MAX_PACKET_LEN]);
        let octets = channel.seal_reading(sequence, reading, &mut buffer)?;
        let Some(Datagram::Esp(packet)) = Datagram::parse(octets) else {
            return Err(EspError::Foreign.into());
        };
        self.save()?;
        let nonce = packet.nonce();
        link.exchange((octets, "A reading, in ESP"), nonce, |answer| match (answer, endpoint) {
            (Datagram::Esp(receipt), _) if channel.is_receipt(&receipt, sequence) => {
                Some((Answer::Receipt, "Receipt: the reading is stored"))
            }
            (Datagram::Offer(offer), Some(key)) => Some((
                Answer::NewKeyset(offer.accept(key, nonce)?),
                "The keyset has expired; a new RAND",
            )),
            (Datagram::UnknownKey(echo), Some(_)) if echo == nonce => {
                Some((Answer::NoKeyset, "The keyset is unknown"))
            }
            _ => None,
        })
    }

    fn save(&mut self) -> Result<(), Error> {
        let sqns = self.sqns.as_deref().map_or(&[][..], |sqns| sqns);
        self.file.write(sqns, &self.record.to_octets(), &[]).map_err(|cause| self.file.error(cause))
    }
}
