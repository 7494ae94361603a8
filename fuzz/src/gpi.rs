//! GPIs at a device, in GBA_ME and GBA_U, with the receiver saved and restored between them.

use std::collections::HashSet;

use simroot_crypto::{aes128_ctr16, hmac_sha256};
use simroot_gba::push::{Application, Nafs, Receiver, SealedGpi, SyncReport, Terms};
use simroot_gba::{Ks, Mode, UtcTime};

use crate::input::{join, step, steps};
use crate::subscriber::{impi, naf_id, quintet, selected_card};

const ROOM: usize = 2;
const LABEL: &str = "USIM";
/// The version, RAND and AUTN.
const HEAD_LEN: usize = 33;

const RAW: u8 = 0;
const SEALED: u8 = 1;
const DAMAGED: u8 = 2;
const RESTART: u8 = 3;
const WAIT: u8 = 4;
const FORGET: u8 = 5;

pub fn run(input: &[u8]) -> bool {
    let (impi, mut card, mut receiver) = (impi(), selected_card(), Receiver::<ROOM>::new());
    let (mut now, mut taken) = (UtcTime::default(), HashSet::new());
    for (action, data) in steps(input).take(24) {
        let mut gpi = match (action % 6, data) {
            (SEALED | DAMAGED, [number, fields @ ..]) => seal(*number, fields),
            (RESTART, _) => {
                let record = saved(&mut receiver);
                receiver = Receiver::restore(&record).unwrap();
                assert_eq!(saved(&mut receiver), record);
                continue;
            }
            (WAIT, [months, ..]) => {
                now = UtcTime::from_unix(now.unix() + (u64::from(*months) << 22));
                continue;
            }
            (FORGET, _) => {
                receiver.forget(|_| true);
                continue;
            }
            _ => data.to_vec(),
        };
        assert!(SyncReport::from_octets(&gpi).is_none_or(|report| report.to_octets() == *gpi));
        let is_damaged = action % 6 == DAMAGED && !data.is_empty();
        if is_damaged {
            *gpi.last_mut().unwrap() ^= 1;
        }
        let mut usim = Application::new(&impi, &mut card);
        usim.label = LABEL;
        let nafs = Nafs::Except(&["barred.example.org"]);
        if let Ok(association) = receiver.receive(&gpi, now, nafs, &mut [usim]) {
            let (rand, terms) = (association.challenge.rand, &association.terms);
            assert!(!is_damaged && now < terms.expires);
            assert!(taken.insert(rand), "a GPI was taken twice");
            let ks = Ks::new(&quintet(rand[0]).1, rand);
            assert_eq!(association.key, ks.naf_key(&impi, &terms.naf_id));
        }
    }
    !taken.is_empty()
}

pub(crate) fn saved(receiver: &mut Receiver<ROOM>) -> Vec<u8> {
    let mut record = vec![0; Receiver::<ROOM>::MAX_RECORD_LEN];
    let len = receiver.save(&mut record).unwrap();
    record[..len].to_vec()
}

/// The BSF's own GPI for the vector of that number. An odd one is for GBA_U.
pub(crate) fn genuine(number: u8) -> Vec<u8> {
    let mode = if number % 2 == 1 { Mode::Uicc } else { Mode::Me };
    let ((challenge, expected), label) = (quintet(number), LABEL.parse().unwrap());
    let ptid = format!("{number}@naf.example.org").parse().unwrap();
    let terms = Terms { naf_id: naf_id(), expires: UtcTime::from_unix(1 << 30), ptid };
    SealedGpi::new(mode, &challenge, &expected, &impi(), &label, &terms).unwrap().octets().to_vec()
}

/// TS 33.223 5.3.2.
fn key(number: u8, label: &str) -> [u8; 16] {
    let key = Ks::new(&quintet(number).1, [number; 16]).naf_key(&impi(), label.as_bytes());
    *key.expose().last_chunk().unwrap()
}

/// Enciphers or deciphers what follows App_Lbl.
fn cipher(number: u8, fields: &[u8]) -> Vec<u8> {
    let mut fields = fields.to_vec();
    let clear = fields.first().map_or(0, |&len| 1 + usize::from(len));
    let terms = fields.get_mut(clear..).unwrap_or_default();
    aes128_ctr16(&key(number, "GPI_confidentiality"), &key(number, "GPI_IV"), terms);
    fields
}

/// An authentic GPI around any fields at all.
fn seal(number: u8, fields: &[u8]) -> Vec<u8> {
    let covered = [&genuine(number)[..HEAD_LEN], &cipher(number, fields)].concat();
    let mac = hmac_sha256(&key(number, "GPI_integrity"), &[&covered, &[0; 4]]);
    [&covered, &mac[..4]].concat()
}

pub fn seeds() -> Vec<Vec<u8>> {
    let plain = |action, number| {
        let gpi = genuine(number);
        step(action, step(number, cipher(number, &gpi[HEAD_LEN..gpi.len() - 4])))
    };
    vec![
        step(RAW, genuine(0)),
        join(&[plain(DAMAGED, 1), vec![RESTART], plain(SEALED, 1), plain(SEALED, 1)]),
        join(&[plain(SEALED, 2), plain(SEALED, 3), plain(SEALED, 4), vec![WAIT, 255], vec![FORGET]]),
    ]
}
