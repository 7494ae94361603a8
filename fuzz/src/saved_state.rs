//! Every stored record, with its checksum made right. What takes one then goes on working.

use simroot_aka::Sqn;
use simroot_best::eas;
use simroot_client::gba::GbaDevice;
use simroot_client::push::PushDevice;
use simroot_client::{Card, Identity, StoredCard};
use simroot_crypto::sha256;
use simroot_gba::UtcTime;
use simroot_gba::companion::SharedKey;
use simroot_gba::push::{Application, Nafs, Receiver};

use crate::exchange::scripts::{SETTINGS, act, input, life, settling};
use crate::exchange::{Action, Exchange};
use crate::gpi::{genuine, saved};
use crate::input::{Parts, front, step};
use crate::others::shared_key;
use crate::subscriber::{BTID, credentials, impi, imsi, selected_card};

const PARTS: Parts = Parts(&[
    (sessions, session_seeds),
    (push_receiver, || vec![push_record()]),
    (companion_key, || vec![shared_key().save(&mut [0; _]).to_vec()]),
    (state_file, state_file_seeds),
]);

pub fn run(input: &[u8]) -> bool {
    PARTS.run(input)
}

pub fn seeds() -> Vec<Vec<u8>> {
    PARTS.seeds()
}

/// The device's record; an HSE's session in two parts; a cluster's in three, and its SIM.
const RECORDS: u8 = 7;
const DEVICE: u8 = 0;
const EAS_SECRET: u8 = RECORDS;
const EAS_PROGRESS: u8 = RECORDS + 1;

fn record(exchange: &mut Exchange, kind: u8) -> Option<&mut Vec<u8>> {
    let network = &mut exchange.network;
    let (own, shared) = (network.sessions.values_mut().next(), network.sim.sessions.first_mut());
    match kind {
        DEVICE => Some(&mut exchange.flash.record),
        1 => Some(&mut own?.secret),
        2 => Some(&mut own?.progress),
        3 => Some(&mut shared?.saved.secret),
        4 => Some(&mut shared?.saved.progress),
        5 => Some(&mut shared?.pace),
        6 => shared.and(network.sim.state.as_mut()),
        _ => None,
    }
}

fn plant(exchange: &mut Exchange, kind: u8, octets: &[u8]) {
    exchange.ledger.is_void = true;
    if let Some(record) = record(exchange, kind) {
        *record = octets.into();
    } else if let Some(session) = exchange.network.eas.values_mut().next() {
        let restored = match kind {
            EAS_SECRET => eas::Session::restore(octets, &session.progress()),
            _ => eas::Session::restore(&session.secret(), octets),
        };
        restored.into_iter().for_each(|restored| *session = restored);
    }
    if kind != DEVICE {
        exchange.network.restart(exchange.now, &exchange.ledger);
    } else if let Some((head, covered)) = exchange.flash.record.split_at_mut_checked(12) {
        head[4..].copy_from_slice(&sha256(&[covered])[..8]);
        exchange.reboot();
    }
}

fn sessions(input: &[u8]) -> bool {
    let exchange = Exchange::run(input, |exchange, action, data| {
        if action == Action::Plant {
            let ([kind], octets) = front(data);
            plant(exchange, kind % (EAS_PROGRESS + 1), octets);
        }
        !matches!(action, Action::RawUp | Action::RawDown | Action::ForgeUp | Action::ForgeDown)
    });
    exchange.has_served()
}

/// Each record as it is while a session is offered, and while a refresh is under way.
fn session_seeds() -> Vec<Vec<u8>> {
    let (life, answer) = (life(), act(Action::Answer, []));
    let offered = vec![life[0].clone(), act(Action::Up, []), answer.clone()];
    let refreshing = [settling(&life[..2]), vec![life[3].clone(), answer]].concat();
    let mut seeds = Vec::new();
    for (settings, before) in [0, 1, 2, 2].map(|n| SETTINGS[n]).into_iter().zip([&offered, &refreshing].repeat(2)) {
        let mut exchange = Exchange::run(&input(settings, before), |_, _, _| true);
        let eas = exchange.network.eas.values().next().cloned();
        for kind in 0..=EAS_PROGRESS {
            let octets = match kind {
                EAS_SECRET => eas.as_ref().map(|session| session.secret().to_vec()),
                EAS_PROGRESS => eas.as_ref().map(eas::Session::progress),
                _ => record(&mut exchange, kind).cloned(),
            };
            let Some(octets) = octets else { continue };
            let after = [&[act(Action::Plant, step(kind, octets))], &life[2..]].concat();
            seeds.push(input(settings, &[before.clone(), settling(&after)].concat()));
        }
    }
    seeds
}

fn push(receiver: &mut Receiver<2>, gpi: &[u8]) {
    let (impi, mut card) = (impi(), selected_card());
    let mut usim = Application::new(&impi, &mut card);
    usim.label = "USIM";
    let _ = receiver.receive(gpi, UtcTime::default(), Nafs::Any, &mut [usim]);
}

/// With an association, one that is spent, and one that is incomplete; without its checksum.
fn push_record() -> Vec<u8> {
    let (mut receiver, mut damaged) = (Receiver::new(), genuine(4));
    *damaged.last_mut().unwrap() ^= 1;
    push(&mut receiver, &genuine(0));
    receiver.forget(|_| true);
    [genuine(1), damaged].iter().for_each(|gpi| push(&mut receiver, gpi));
    let record = saved(&mut receiver);
    record[..record.len() - 8].to_vec()
}

fn with_checksum(covered: &[u8], len: usize) -> Vec<u8> {
    [covered, &sha256(&[covered])[..len]].concat()
}

fn push_receiver(input: &[u8]) -> bool {
    let Ok(mut receiver) = Receiver::restore(&with_checksum(input, 8)) else { return false };
    push(&mut receiver, &genuine(4));
    let record = saved(&mut receiver);
    assert_eq!(saved(&mut Receiver::restore(&record).unwrap()), record);
    true
}

fn companion_key(mut input: &[u8]) -> bool {
    let Ok(key) = SharedKey::restore(&mut input) else { return false };
    assert_eq!(SharedKey::restore(&mut key.save(&mut [0; _])), Ok(key.clone()));
    true
}

/// The file of a device on a host, opened as that of GBA, of GBA Push and of a software card.
fn state_file(input: &[u8]) -> bool {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("state");
    std::fs::write(&path, with_checksum(input, 32)).unwrap();
    let (sim, sqn) = (Identity::new(imsi(), Some(2)), Sqn::default());
    let card = || Card::Software { credentials: credentials(), sqn };
    // Opening sends nothing.
    let for_gba = GbaDevice::open(sim, card(), &path, "http://127.0.0.1:1").is_ok();
    let for_push = PushDevice::open(sim, card(), &path).is_ok();
    let for_card = StoredCard::open(imsi(), 2, credentials(), sqn, None, &path).is_ok();
    assert_eq!(std::fs::read(&path).unwrap(), with_checksum(input, 32), "it was changed");
    for_gba || for_push || for_card
}

fn state_file_seeds() -> Vec<Vec<u8>> {
    let head = [&b"simroot device state 1\n"[..], &imsi().to_ef_imsi(), &[32], &[0; 256]].concat();
    let gba = format!("gba 1\n{}\n{BTID}\n2030-01-01T00:00:00Z\n\nfalse\n{:48}", impi(), "");
    [Vec::new(), gba.into(), with_checksum(&push_record(), 8)]
        .map(|record| [&head[..], &record].concat())
        .into()
}
