//! The card's side: a UICC with one USIM, behaving as under T=0 (TS 102 221 7.3.1).

use simroot_crypto::constant_time_eq;

use super::codes::{
    ABSOLUTE, BY_ID, BY_NAME, BY_PATH, CLOSE, CONTEXT_3G, PIN_1, WITH_FCP, WITHOUT_FCP, ins, sw,
    tag,
};
use super::soft_files::{AID, DIR_RECORDS, Data, File, dir_record};
use super::tlv::take_sized;
use super::{CardError, Pin, Transport};
#[cfg(feature = "gba")]
use super::{gba, soft_gba::SoftGba};
use crate::octets::copy;
use crate::{Challenge, Imsi, Sim, SimAnswer, SoftUsim};

const PIN_ATTEMPTS: u8 = 3;
const CHANNELS: usize = 4;

/// Data with `9000`, or another status alone.
pub(super) type Reply = Result<Data, u16>;

/// A [`SoftUsim`] that takes APDUs, with EF.DIR, EF.IMSI, EF.AD and four logical channels.
///
/// With the feature `gba` it has GBA_U, EF.UST and EF.GBABP too.
pub struct SoftCard {
    usim: SoftUsim,
    imsi: Imsi,
    mnc_len: u8,
    pin: Option<Pin>,
    attempts_left: u8,
    is_verified: bool,
    channels: [Option<Channel>; CHANNELS],
    /// What GET RESPONSE would fetch, and on which channel.
    waiting: Option<(usize, Data)>,
    #[cfg(feature = "gba")]
    gba: SoftGba,
}

#[derive(Clone, Copy)]
struct Channel {
    current: File,
    is_usim_active: bool,
}

impl Channel {
    const NEW: Self = Self { current: File::Master, is_usim_active: false };
}

impl SoftCard {
    /// The answer to reset: T=0, supply classes A to C, and four logical channels.
    pub const ATR: &[u8] =
        &[0x3b, 0x87, 0x80, 0x1f, 0xc7, 0x80, 0x31, 0xe0, 0x73, 0xf6, 0x21, 0x13, 0x39];

    /// A card that has just been reset, and is locked if it has a `pin`.
    pub fn new(usim: SoftUsim, imsi: Imsi, mnc_len: u8, pin: Option<Pin>) -> Self {
        Self {
            usim,
            imsi,
            mnc_len,
            pin,
            attempts_left: PIN_ATTEMPTS,
            is_verified: false,
            channels: [Some(Channel::NEW), None, None, None],
            waiting: None,
            #[cfg(feature = "gba")]
            gba: SoftGba::default(),
        }
    }

    /// The USIM, whose SQNs must be stored before a response is passed on.
    pub fn usim(&self) -> &SoftUsim {
        &self.usim
    }

    /// Ks_int_NAF, for an application on the card. Those of the last eight derivations are kept.
    #[cfg(feature = "gba")]
    pub fn internal_naf_key(&self, naf_id: &[u8]) -> Option<&crate::gba::NafKey> {
        self.gba.internal_key(naf_id)
    }

    /// Lists a service, up to number 72, in EF.UST: one that an application on the card adds.
    #[cfg(feature = "gba")]
    #[doc(hidden)]
    pub fn offer_service(&mut self, number: u8) {
        self.gba.offer_service(number);
    }

    /// The B-TID of the card's Ks, once the terminal has written it.
    #[cfg(feature = "gba")]
    #[doc(hidden)]
    pub fn recorded_btid(&self) -> Option<&[u8]> {
        self.gba.recorded_btid()
    }

    /// Deletes a Ks_int_NAF, and Ks too if it is that of `btid` (TS 33.246 D.5).
    #[cfg(feature = "gba")]
    #[doc(hidden)]
    pub fn delete_naf_key(&mut self, naf_id: &[u8], btid: &[u8]) {
        self.gba.delete_naf_key(naf_id, btid);
    }

    /// Forgets the selections, the channels and that the PIN was verified.
    pub fn reset(&mut self) {
        self.channels = [Some(Channel::NEW), None, None, None];
        (self.is_verified, self.waiting) = (false, None);
    }

    fn execute(&mut self, command: &[u8]) -> Reply {
        let waiting = self.waiting.take();
        let (&[class, instruction, p1, p2], body) =
            command.split_first_chunk().ok_or(sw::WRONG_LENGTH)?;
        let (p3, data) = match *body {
            [] => (0, body),
            [p3] => (p3, &[][..]),
            // An Le may follow the data.
            [p3, ref rest @ ..] if rest.len() <= usize::from(p3) + 1 => {
                (p3, rest.get(..p3.into()).ok_or(sw::WRONG_LENGTH)?)
            }
            _ => return Err(sw::WRONG_LENGTH),
        };
        let number = match class {
            0x00..=0x03 => usize::from(class),
            0x40..=0x4f => return Err(sw::NO_CHANNEL),
            _ => return Err(sw::UNKNOWN_CLASS),
        };
        let channel = self.channels.get(number).copied().flatten().ok_or(sw::NO_CHANNEL)?;
        let response = match instruction {
            ins::SELECT => self.select(number, channel, [p1, p2], data)?,
            ins::AUTHENTICATE if p1 == 0 => self.authenticate(channel, p2, data)?,
            ins::VERIFY if p1 == 0 => self.verify(p2, data)?,
            ins::AUTHENTICATE | ins::VERIFY => return Err(sw::WRONG_PARAMETERS),
            ins::READ_BINARY => return self.read_binary(channel.current, [p1, p2], p3),
            ins::READ_RECORD => return read_record(channel.current, [p1, p2], p3),
            #[cfg(feature = "gba")]
            gba::UPDATE_BINARY => {
                self.check_unlocked()?;
                self.gba.update(channel.current, [p1, p2], data)?
            }
            ins::MANAGE_CHANNEL => return self.manage_channel([p1, p2], p3),
            ins::GET_RESPONSE => {
                let (_, data) = waiting.filter(|(on, _)| *on == number).ok_or(sw::NOT_NOW)?;
                let reply = front(data.octets(), p3);
                let sent = reply.as_ref().map_or(0, |sent| sent.octets().len());
                self.hold(number, data.octets().get(sent..).unwrap_or_default());
                return reply;
            }
            _ => return Err(sw::UNKNOWN_INSTRUCTION),
        };
        // T=0 carries data one way at a time.
        self.hold(number, response.octets());
        Ok(Data::default())
    }

    fn hold(&mut self, channel: usize, data: &[u8]) {
        self.waiting = (!data.is_empty()).then(|| (channel, Data::of(data)));
    }

    fn select(&mut self, number: usize, mut channel: Channel, how: [u8; 2], name: &[u8]) -> Reply {
        let [method, answer @ (WITH_FCP | WITHOUT_FCP)] = how else {
            return Err(sw::WRONG_PARAMETERS);
        };
        let reach =
            |from: File, id: &[u8; 2]| from.reach(u16::from_be_bytes(*id), channel.is_usim_active);
        let found = match (method, name.as_chunks()) {
            (BY_ID, ([id], [])) => reach(channel.current, id),
            (BY_PATH, (path @ [_, ..], [])) => path.iter().try_fold(File::Master, reach),
            // 8.5.1.2: a name may be cut short on the right.
            (BY_NAME, _) => (!name.is_empty() && AID.starts_with(name)).then_some(File::Usim),
            (BY_ID | BY_PATH, _) => return Err(sw::WRONG_LENGTH),
            _ => return Err(sw::WRONG_PARAMETERS),
        };
        channel.current = found.ok_or(sw::NO_FILE)?;
        channel.is_usim_active |= channel.current == File::Usim;
        *self.channels.get_mut(number).ok_or(sw::NO_CHANNEL)? = Some(channel);
        let fcp = channel.current.fcp(self.pin.is_some());
        Ok(if answer == WITH_FCP { fcp } else { Data::default() })
    }

    fn read_binary(&self, file: File, offset: [u8; 2], len: u8) -> Reply {
        let content = match file {
            File::Imsi => {
                self.check_unlocked()?;
                let octets = self.imsi.to_ef_imsi();
                let used = octets.iter().take_while(|&&octet| octet != 0xff).count();
                Data::of(&[used as u8]).then(&octets)
            }
            File::Ad => Data::of(&[0, 0, 0, self.mnc_len]),
            #[cfg(feature = "gba")]
            File::Gba(file) => {
                self.check_unlocked()?;
                self.gba.read(file)
            }
            File::Dir => return Err(sw::WRONG_STRUCTURE),
            File::Master | File::Usim => return Err(sw::NO_CURRENT_FILE),
        };
        let rest = content.octets().get(u16::from_be_bytes(offset).into()..);
        front(rest.filter(|rest| !rest.is_empty()).ok_or(sw::WRONG_OFFSET)?, len)
    }

    fn manage_channel(&mut self, parameters: [u8; 2], len: u8) -> Reply {
        match parameters {
            [0, 0] if len != 1 => Err(sw::OTHER_LENGTH | 1),
            [0, 0] => {
                let free = self.channels.iter_mut().zip(0..).find(|(slot, _)| slot.is_none());
                let (slot, number) = free.ok_or(sw::UNSUPPORTED)?;
                *slot = Some(Channel::NEW);
                Ok(Data::of(&[number]))
            }
            [CLOSE, number @ 1..=255] => {
                let closed = self.channels.get_mut(usize::from(number)).and_then(Option::take);
                closed.map(|_| Data::default()).ok_or(sw::NO_CHANNEL)
            }
            _ => Err(sw::WRONG_PARAMETERS),
        }
    }

    fn verify(&mut self, key: u8, offered: &[u8]) -> Reply {
        if key != PIN_1 {
            return Err(sw::NO_KEY);
        }
        let pin = self.pin.as_ref().ok_or(sw::PIN_DISABLED)?;
        match offered.len() {
            0 => {}
            8 if self.attempts_left == 0 => return Err(sw::BLOCKED),
            8 if constant_time_eq(offered, pin.0.expose()) => {
                (self.is_verified, self.attempts_left) = (true, PIN_ATTEMPTS);
                return Ok(Data::default());
            }
            8 => (self.is_verified, self.attempts_left) = (false, self.attempts_left - 1),
            _ => return Err(sw::WRONG_LENGTH),
        }
        Err(sw::WRONG_PIN | u16::from(self.attempts_left))
    }

    fn check_unlocked(&self) -> Result<(), u16> {
        if self.pin.is_none() || self.is_verified { Ok(()) } else { Err(sw::LOCKED) }
    }

    /// TS 31.102 7.1.2: P2 names the security context.
    fn authenticate(&mut self, channel: Channel, context: u8, data: &[u8]) -> Reply {
        if matches!(channel.current, File::Master | File::Dir) {
            return Err(sw::NOT_NOW);
        }
        self.check_unlocked()?;
        match context {
            CONTEXT_3G => self.authenticate_3g(data),
            #[cfg(feature = "gba")]
            gba::CONTEXT => self.gba.authenticate(&mut self.usim, data),
            0x80..=0x87 => Err(sw::UNKNOWN_CONTEXT),
            _ => Err(sw::WRONG_PARAMETERS),
        }
    }

    fn authenticate_3g(&mut self, data: &[u8]) -> Reply {
        match self.usim.authenticate(&read_challenge(data)?).map_err(|_| sw::NOT_NOW)? {
            SimAnswer::Agreed(agreed) => Ok(Data::of(&[tag::AGREED])
                .sized(agreed.res.expose())
                .sized(agreed.ck.expose())
                .sized(agreed.ik.expose())),
            SimAnswer::SyncFailure(auts) => Ok(Data::of(&[tag::SYNC_FAILURE]).sized(&auts.0)),
            SimAnswer::MacFailure => Err(sw::MAC_FAILURE),
        }
    }
}

impl Transport for SoftCard {
    fn exchange(&mut self, command: &[u8], response: &mut [u8]) -> Result<usize, CardError> {
        let (data, status) = match (self.execute(command), &self.waiting) {
            (Ok(data), None) => (data, sw::OK),
            (Ok(data), Some((_, more))) => (data, sw::MORE | more.octets().len() as u16),
            (Err(status), _) => (Data::default(), status),
        };
        let whole = data.then(&status.to_be_bytes());
        copy(response.get_mut(..whole.octets().len()).ok_or(CardError::Malformed)?, whole.octets());
        Ok(whole.octets().len())
    }
}

pub(super) fn read_challenge(mut data: &[u8]) -> Result<Challenge, u16> {
    let mut field = || take_sized(&mut data).and_then(|value| value.try_into().ok());
    match (field(), field(), data) {
        (Some(rand), Some(autn), []) => Ok(Challenge { rand, autn }),
        _ => Err(sw::WRONG_LENGTH),
    }
}

fn read_record(file: File, parameters: [u8; 2], len: u8) -> Reply {
    match (file, parameters) {
        (File::Dir, [number @ 1..=DIR_RECORDS, ABSOLUTE]) => {
            let record = dir_record(number);
            front(&record, if usize::from(len) == record.len() { len } else { 0 })
        }
        (File::Dir, [_, ABSOLUTE]) => Err(sw::NO_RECORD),
        (File::Dir, _) => Err(sw::WRONG_PARAMETERS),
        (File::Master | File::Usim, _) => Err(sw::NO_CURRENT_FILE),
        _ => Err(sw::WRONG_STRUCTURE),
    }
}

/// The first `len` octets, or `6Cxx` if there are fewer. A `len` of 0 means 256.
fn front(available: &[u8], len: u8) -> Reply {
    let wanted = available.get(..len.into()).filter(|_| len != 0);
    wanted.map(Data::of).ok_or(sw::OTHER_LENGTH | available.len() as u16)
}
