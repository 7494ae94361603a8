//! GBA_U, the card's side (TS 33.220 annex G).

use simroot_crypto::sha256;

use super::codes::{sw, tag};
use super::gba::{BOOTSTRAPPING_MODE, DERIVATION_MODE, EF_GBABP};
use super::soft_card::{Reply, read_challenge};
use super::soft_files::{Data, File};
use super::tlv::take_sized;
use crate::gba::{Ks, NafKey, flip_response};
use crate::octets::copy;
use crate::{SimAnswer, SoftUsim};

/// EF.UST with service 68, GBA, alone (TS 31.102 4.2.8).
const SERVICE_TABLE: [u8; 9] = [0, 0, 0, 0, 0, 0, 0, 0, 0x08];
pub(super) const EF_UST: u16 = 0x6f38;
const PARAMETERS_LEN: usize = 255;
const INTERNAL_KEYS: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum GbaFile {
    ServiceTable,
    Parameters,
}

impl GbaFile {
    pub(super) fn with_id(id: u16) -> Option<Self> {
        [Self::ServiceTable, Self::Parameters].into_iter().find(|file| file.id() == id)
    }

    pub(super) const fn id(self) -> u16 {
        match self {
            Self::ServiceTable => EF_UST,
            Self::Parameters => EF_GBABP,
        }
    }

    pub(super) const fn size(self) -> u8 {
        match self {
            Self::ServiceTable => SERVICE_TABLE.len() as u8,
            Self::Parameters => PARAMETERS_LEN as u8,
        }
    }
}

pub(super) struct SoftGba {
    services: [u8; SERVICE_TABLE.len()],
    ks: Option<Ks>,
    parameters: [u8; PARAMETERS_LEN],
    /// Each Ks_int_NAF under the hash of its NAF_Id, the newest first. They outlive their Ks.
    internal_keys: [Option<([u8; 32], NafKey)>; INTERNAL_KEYS],
}

impl Default for SoftGba {
    fn default() -> Self {
        Self {
            services: SERVICE_TABLE,
            ks: None,
            parameters: [0xff; _],
            internal_keys: Default::default(),
        }
    }
}

impl SoftGba {
    pub(super) fn authenticate(&mut self, usim: &mut SoftUsim, data: &[u8]) -> Reply {
        match data {
            [BOOTSTRAPPING_MODE, challenge @ ..] => self.bootstrap(usim, challenge),
            [DERIVATION_MODE, names @ ..] => self.derive(names),
            _ => Err(sw::WRONG_PARAMETERS),
        }
    }

    fn bootstrap(&mut self, usim: &mut SoftUsim, data: &[u8]) -> Reply {
        let challenge = read_challenge(data)?;
        match usim.authenticate_masked(&challenge).or(Err(sw::NOT_NOW))? {
            SimAnswer::Agreed(agreed) => {
                self.ks = Some(Ks::new(&agreed, challenge.rand));
                self.parameters = [0xff; _];
                // B-TID and lifetime are empty until the terminal writes them.
                let parameters = Data::default().sized(&challenge.rand).sized(&[]).sized(&[]);
                copy(&mut self.parameters, parameters.octets());
                Ok(Data::of(&[tag::AGREED]).sized(flip_response(&agreed.res).expose()))
            }
            SimAnswer::SyncFailure(auts) => Ok(Data::of(&[tag::SYNC_FAILURE]).sized(&auts.0)),
            SimAnswer::MacFailure => Err(sw::MAC_FAILURE),
        }
    }

    fn derive(&mut self, mut data: &[u8]) -> Reply {
        let (Some(naf_id), Some(impi), []) = (take_sized(&mut data), take_sized(&mut data), data)
        else {
            return Err(sw::WRONG_LENGTH);
        };
        let impi = str::from_utf8(impi).or(Err(sw::WRONG_PARAMETERS))?;
        let ks = self.ks.as_ref().ok_or(sw::NOT_NOW)?;
        let name = sha256(&[naf_id]);
        let is_same = |slot: &Option<(_, _)>| slot.as_ref().is_some_and(|(held, _)| *held == name);
        let replaced = self.internal_keys.iter().position(is_same).unwrap_or(INTERNAL_KEYS - 1);
        self.internal_keys.get_mut(..=replaced).unwrap_or_default().rotate_right(1);
        self.internal_keys[0] = Some((name, ks.internal_naf_key(impi, naf_id)));
        Ok(Data::of(&[tag::AGREED]).sized(ks.naf_key(impi, naf_id).expose()))
    }

    pub(super) fn internal_key(&self, naf_id: &[u8]) -> Option<&NafKey> {
        let name = sha256(&[naf_id]);
        self.internal_keys.iter().flatten().find(|(held, _)| *held == name).map(|(_, key)| key)
    }

    pub(super) fn offer_service(&mut self, number: u8) {
        let bit = usize::from(number.wrapping_sub(1));
        self.services.get_mut(bit / 8).into_iter().for_each(|octet| *octet |= 1 << (bit % 8));
    }

    pub(super) fn recorded_btid(&self) -> Option<&[u8]> {
        let mut fields = self.ks.as_ref().map(|_| &self.parameters[..])?;
        take_sized(&mut fields).and(take_sized(&mut fields)).filter(|btid| !btid.is_empty())
    }

    pub(super) fn delete_naf_key(&mut self, naf_id: &[u8], btid: &[u8]) {
        let name = sha256(&[naf_id]);
        self.internal_keys.iter_mut().for_each(|slot| _ = slot.take_if(|(held, _)| *held == name));
        if self.recorded_btid() == Some(btid) {
            (self.ks, self.parameters) = (None, [0xff; _]);
        }
    }

    pub(super) fn read(&self, file: GbaFile) -> Data {
        match file {
            GbaFile::ServiceTable => Data::of(&self.services),
            GbaFile::Parameters => Data::of(&self.parameters),
        }
    }

    pub(super) fn update(&mut self, file: File, offset: [u8; 2], data: &[u8]) -> Reply {
        match file {
            File::Gba(GbaFile::Parameters) => {}
            File::Master | File::Usim => return Err(sw::NO_CURRENT_FILE),
            _ => return Err(sw::LOCKED),
        }
        let rest = self.parameters.get_mut(u16::from_be_bytes(offset).into()..);
        copy(rest.ok_or(sw::WRONG_OFFSET)?.get_mut(..data.len()).ok_or(sw::WRONG_LENGTH)?, data);
        Ok(Data::default())
    }
}
