//! SNOW 3G and ZUC beside libipsec-mb, on the same input, which must give the same output.

use std::hint::black_box;
use std::time::Duration;

use simroot_crypto::{Cipher, Direction, Integrity, Position, Secret};

use crate::in_memory::timed;
use crate::report::{Report, Row};
use crate::{Bench, TURNS};

const ROUNDS: u32 = 20_000;

/// Gives the first four octets of its result.
type Algorithm = fn([u8; 16], Position, &mut [u8]) -> [u8; 4];

fn encrypt(cipher: Cipher, key: [u8; 16], position: Position, message: &mut [u8]) -> [u8; 4] {
    cipher.apply(&Secret::new(key), position, message);
    *message.first_chunk().unwrap()
}

fn sign(integrity: Integrity, key: [u8; 16], position: Position, message: &[u8]) -> [u8; 4] {
    integrity.mac(&Secret::new(key), position, message).leading(4).try_into().unwrap()
}

pub(crate) fn compare(bench: &Bench, report: &mut Report) {
    let algorithms: [(&str, Algorithm); 4] = [
        ("eea1", |key, position, message| encrypt(Cipher::Eea1, key, position, message)),
        ("eia1", |key, position, message| sign(Integrity::Eia1, key, position, message)),
        ("eea3", |key, position, message| encrypt(Cipher::Eea3, key, position, message)),
        ("eia3", |key, position, message| sign(Integrity::Eia3, key, position, message)),
    ];
    for (name, algorithm) in algorithms {
        for len in [64, 1200] {
            let (mut ours, mut theirs) = (0.0_f64, 0.0_f64);
            for _ in 0..TURNS {
                let (rate, result) = run(algorithm, len);
                let peer = bench.peer("ipsec_mb", &format!("{name} {len} {ROUNDS}"));
                assert_eq!(f64::from(result), peer[1], "{name} differs from libipsec-mb's");
                (ours, theirs) = (ours.max(rate), theirs.max(peer[0]));
            }
            let row = Row::rate(format!("{name}-{len}"), "per CPU-second");
            report.add(row.ours(ours).beside("libipsec-mb", theirs));
        }
    }
}

fn run(algorithm: Algorithm, len: usize) -> (f64, u32) {
    let (mut message, mut result, mut spent) = (vec![0; len], [0; 4], Duration::ZERO);
    timed(&mut spent, || {
        for count in 0..ROUNDS {
            let position = Position { count, bearer: 21, direction: Direction::Uplink };
            message.fill(7);
            result = black_box(algorithm([count as u8; 16], position, &mut message));
        }
    });
    (f64::from(ROUNDS) / spent.as_secs_f64(), u32::from_be_bytes(result))
}
