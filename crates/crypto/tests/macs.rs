//! MACs of whole octets, and which received ones are accepted.

use simroot_crypto::{Direction, Integrity, Mac, Position, Secret};

fn mac(algorithm: Integrity, message: &[u8]) -> Mac {
    let position = Position { count: 1, bearer: 21, direction: Direction::Downlink };
    algorithm.mac(&Secret::new([7; 16]), position, message)
}

#[test]
fn a_mac_verifies_from_four_octets_to_its_real_length() {
    for &algorithm in Integrity::ALL {
        let mac = mac(algorithm, b"message");
        let mut padded = mac.leading(usize::MAX).to_vec();
        assert_eq!(padded.len(), algorithm.max_mac_len());
        padded.resize(20, 0);
        for len in 0..=padded.len() {
            let allowed = (4..=algorithm.max_mac_len()).contains(&len);
            assert_eq!(mac.verifies(&padded[..len]), allowed, "{algorithm:?}, {len} octets");
        }
    }
}

#[test]
fn every_octet_of_a_mac_counts() {
    for &algorithm in Integrity::ALL {
        let mac = mac(algorithm, b"");
        for octet in 0..algorithm.max_mac_len() {
            let mut altered = mac.leading(16).to_vec();
            altered[octet] ^= 1;
            assert!(!mac.verifies(&altered), "{algorithm:?}, octet {octet}");
        }
    }
}

#[test]
fn trailing_zeros_change_a_mac() {
    for &algorithm in Integrity::ALL {
        for len in 0..40 {
            let longer = mac(algorithm, &vec![0; len + 1]);
            assert!(!mac(algorithm, &vec![0; len]).verifies(longer.leading(4)), "{algorithm:?}");
        }
    }
}

/// No published set of 128-EIA3 ends on an octet or a word, and none of UIA1 has BEST's FRESH.
/// These values come from the C code in CryptoMobile.
#[test]
fn macs_around_word_and_block_boundaries() {
    for (algorithm, expected) in [
        (Integrity::Uia1, ["d4c71616", "d127cdff", "e2c43260"]),
        (Integrity::Uia2, ["2f9c7137", "1ba7a4af", "b4d98815"]),
        (Integrity::Eia3, ["f64d8538", "e4c15545", "c6d0c102"]),
        (Integrity::Nia3, ["f64d8538", "e4c15545", "c6d0c102"]),
    ] {
        let macs = [7, 8, 12].map(|len| mac(algorithm, &Vec::from_iter(1..=len)));
        assert_eq!(macs.map(|mac| hex::encode(mac.leading(4))), expected, "{algorithm:?}");
    }
}
