//! Each of our roles against `peer.py`.

use std::process::Stdio;
use std::time::Duration;

use simroot_aka::{Auts, Challenge, Res};
use simroot_crypto::Secret;
use simroot_diameter::s6a::{Air, VectorKind, Vectors};
use simroot_diameter::swx::Mar;
use simroot_diameter::{EpsVector, ResultCode, Resync, UmtsVector};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, BufReader};
use tokio::process::Command;

use crate::common::*;
use crate::output_of;

fn peer(role: &str, port: u16) -> Command {
    let python = std::env::var_os("SIMROOT_PYTHON").expect("SIMROOT_PYTHON names an interpreter");
    let mut command = Command::new(python);
    command.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/outside/peer.py"));
    command.args([role, &port.to_string()]).kill_on_drop(true);
    command
}

#[tokio::test]
#[ignore = "needs SIMROOT_PYTHON, an interpreter with python-diameter"]
async fn our_client_against_its_server() {
    let address = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let mut command = peer("hss", address.port());
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut printed, mut seen) = (BufReader::new(child.stdout.take().unwrap()), String::new());
    soon(printed.read_line(&mut seen)).await.unwrap();
    assert_eq!(seen, "listening\n");

    let mut config = client_config(&[address]);
    config.tuning.watchdog = Duration::from_secs(2);
    let client = connect(config).await;
    let challenge = |n| Challenge { rand: [n; 16], autn: [0xa0; 16] };
    let xres = || Res::from([0; 8]);
    let eps =
        |n| EpsVector { challenge: challenge(n), xres: xres(), kasme: Secret::new([0xe0; 32]) };
    let (ck, ik) = (Secret::new([0xc0; 16]), Secret::new([0x10; 16]));
    let quintets = vec![UmtsVector { challenge: challenge(1), xres: xres(), ck, ik }];
    let resync = Some(Resync { rand: [0x11; 16], auts: Auts([0x22; 14]) });

    let eutran = air(VectorKind::Eutran, 2);
    assert_eq!(soon(client.request(&eutran)).await.unwrap(), Vectors::Eutran(vec![eps(1), eps(2)]));
    let utran = Air { resync, ..air(VectorKind::Utran, 1) };
    assert_eq!(soon(client.request(&utran)).await.unwrap(), Vectors::Utran(quintets.clone()));
    // Long enough for one watchdog exchange.
    tokio::time::sleep(Duration::from_secs(3)).await;
    assert_eq!(soon(client.request(&Mar { resync, ..mar(3) })).await.unwrap(), quintets);
    let stranger = Air { imsi: "001019".parse().unwrap(), ..eutran };
    let error = soon(client.request(&stranger)).await.unwrap_err();
    assert_eq!(error.result_code(), Some(ResultCode::USER_UNKNOWN));
    soon(client.shutdown()).await;

    drop(child.stdin.take());
    soon(printed.read_to_string(&mut seen)).await.unwrap();
    let resync = "11".repeat(16) + &"22".repeat(14);
    let expected = [
        format!("AIR {IMSI} 133021 2 None"),
        format!("AIR {IMSI} 133021 1 {resync}"),
        format!("MAR {IMSI} EAP-AKA 3 {resync}"),
        "AIR 001019 133021 2 None".into(),
        "base True 1".into(),
    ];
    assert_eq!(seen.lines().skip(1).collect::<Vec<_>>(), expected);
    assert!(soon(child.wait()).await.unwrap().success());
}

#[tokio::test]
#[ignore = "needs SIMROOT_PYTHON, an interpreter with python-diameter"]
async fn its_client_against_our_server() {
    let (_, server) = Hss::start(server_config());
    let seen = output_of(&mut peer("hse", server.local_addr().port())).await;

    // A second HSS makes the same vectors.
    let twin = Hss::default();
    let line = |challenge: Challenge, xres: &Res, key: &[u8]| {
        [&challenge.rand, &challenge.autn, xres.expose(), key].map(hex::encode).join(" ")
    };
    let mut expected = Vec::new();
    for kind in [VectorKind::Eutran, VectorKind::Utran] {
        match twin.answer(&air(kind, 2)).unwrap() {
            Vectors::Eutran(all) => {
                expected.extend(all.iter().map(|v| line(v.challenge, &v.xres, v.kasme.expose())));
            }
            Vectors::Utran(all) => {
                expected
                    .extend(all.iter().map(|v| line(v.challenge, &v.xres, v.root_key().expose())));
            }
        }
    }
    expected.extend(["10415 5001".into(), "base 1 1".into()]);
    assert_eq!(seen.lines().collect::<Vec<_>>(), expected);
}
