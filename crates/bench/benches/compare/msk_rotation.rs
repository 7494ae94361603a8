//! The server's CPU time for one new MSK.
//!
//! A real server stores, builds and sends the messages over loopback, and takes the acknowledgements.
//! Each device here is an MGV-F of its own. Only their registration goes around HTTP, to save time.

use std::net::UdpSocket;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, UNIX_EPOCH};
use std::{fs, thread};

use simroot_best::Timestamp;
use simroot_best::hse::Rate;
use simroot_mbms::mikey::MukId;
use simroot_mbms::{Mgv, Mgvf, MskUpdate, Muk};
use simroot_store::*;

use crate::Bench;
use crate::devices::imsi;
use crate::server::{MASTER_KEY, Server, wait_until};

const MEMBERS: usize = 100_000;
/// Enough that no socket's buffer overflows.
const SOCKETS: usize = 32;
const SERVER: &str = "bmsc.mnc001.mcc001.pub.3gppnetwork.org";
const DAY: Duration = Duration::from_secs(86_400);

static KEYED: AtomicUsize = AtomicUsize::new(0);

/// As long as a real one.
fn btid(member: usize) -> String {
    format!("{member:022}==@bsf.mnc001.mcc001.pub.3gppnetwork.org")
}

fn muk(member: usize) -> Muk {
    Muk::new(simroot_crypto::sha256(&[&member.to_be_bytes()]))
}

fn register_all(database: &Path, sockets: &[UdpSocket]) {
    let store = Database::open(database, &MasterKey::new(MASTER_KEY)).unwrap();
    let now = Timestamp::default().after(UNIX_EPOCH.elapsed().unwrap());
    let enterprise = store.add_enterprise("acme", &[0; 32]).unwrap().id;
    let sims: Vec<_> = (0..MEMBERS)
        .map(|one| NewSim { imsi: imsi(one), iccid: None, subscription: None })
        .collect();
    store.import_sims(enterprise, &sims, false).unwrap();
    let group = GroupTerms {
        policy: None,
        flow: None,
        delivery: MskDelivery::Push,
        msk_lifetime: DAY,
        mtk_lifetime: DAY,
        mtks_per_msk: 100,
    };
    let (name, terms, key_groups) =
        ("fleet".into(), Default::default(), vec![GroupChoice::New(group)]);
    store
        .add_broadcast(&NewBroadcast { name, enterprise, terms, key_groups, numbers: 1..=1 }, now)
        .unwrap();
    let terms = BmscTerms {
        anchor: SERVER.into(),
        handover: DAY,
        mtk_lead: DAY,
        muk_lifetime: DAY,
        calm: DAY,
        resend_after: DAY,
        resends: 0,
        requests: Rate { burst: 1, refill: DAY },
    };
    // In no order of IMSI, as in the field.
    for member in (0..MEMBERS).map(|index| index * 7919 % MEMBERS) {
        let contact = Contact {
            imsi: imsi(member),
            btid: btid(member),
            muk: muk(member),
            in_uicc: false,
            address: sockets[member % SOCKETS].local_addr().unwrap(),
            created_at: now,
            expires_at: now.after(DAY),
        };
        let served = store.serve_receiver(&contact, &[Wish::Register("fleet".into())], &terms, now);
        assert_eq!(served.unwrap(), Served::Items(vec![true]));
    }
    // The first MSK's messages are not what is measured.
    while !store.claim_msks(10_000, &terms, now).unwrap().is_empty() {}
}

fn play_devices(socket: &UdpSocket) {
    let mut devices: Vec<Option<Mgv<1>>> = (0..MEMBERS.div_ceil(SOCKETS)).map(|_| None).collect();
    let (datagram, reply) = (&mut [0; 1024], &mut [0; _]);
    while let Ok((len, from)) = socket.recv_from(datagram) {
        let start =
            datagram.windows(SERVER.len()).position(|one| one == SERVER.as_bytes()).unwrap()
                + SERVER.len()
                + 4;
        let member: usize = str::from_utf8(&datagram[start..start + 22]).unwrap().parse().unwrap();
        let is_new = devices[member / SOCKETS].is_none();
        let device = devices[member / SOCKETS].get_or_insert_default();
        device
            .install_muk(
                MukId { server: SERVER.as_bytes(), btid: btid(member).as_bytes() },
                muk(member),
            )
            .unwrap();
        let Ok(MskUpdate::Applied(Some(answer))) = device.update_msk(&datagram[..len], reply)
        else {
            continue;
        };
        socket.send_to(answer, from).unwrap();
        KEYED.fetch_add(is_new.into(), Relaxed);
    }
}

pub(crate) fn cpu_seconds(bench: &Bench) -> f64 {
    let sockets: Vec<_> = (0..SOCKETS).map(|_| UdpSocket::bind("127.0.0.1:0").unwrap()).collect();
    // Each registration is a commit, which costs little in memory. The server's folder is on disk.
    let (memory, data) = (tempfile::tempdir_in("/dev/shm").unwrap(), tempfile::tempdir().unwrap());
    register_all(&memory.path().join("db"), &sockets);
    fs::copy(memory.path().join("db"), data.path().join("simroot.db")).unwrap();
    drop(memory);
    sockets.into_iter().for_each(|socket| _ = thread::spawn(move || play_devices(&socket)));

    let server = Server::start(bench, data.path(), None);
    let before = server.cpu_seconds();
    server.run("broadcast rotate fleet");
    wait_until(|| KEYED.load(Relaxed) == MEMBERS);
    wait_until(|| {
        thread::sleep(Duration::from_millis(100));
        let shown = server.run("broadcast show fleet --json");
        let shown: serde_json::Value = serde_json::from_slice(&shown).unwrap();
        shown["pending_messages"] == 0 && shown["key_groups"][0]["msk"] == 2
    });
    server.cpu_seconds() - before
}
