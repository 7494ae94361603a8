//! Our modes against RustCrypto's. With the `external-*` features, this file is also the
//! chip, so that every unit test of the crate, the published sets included, runs through the hooks.

extern crate std;

use std::vec::Vec;

use ::hmac::{Hmac, KeyInit, Mac};
use sha2::Digest;

use super::{compact_modes as compact, compact_sha256, fast_modes as fast, hmac};

fn pattern(len: usize) -> Vec<u8> {
    (0..len).map(|i| (i * 37 + len) as u8).collect()
}

#[test]
fn counter_mode_and_cmac_agree_at_every_length() {
    for len in 0..=300 {
        let (key, message) = ([len as u8; 16], pattern(len));
        // This build's own are the processor's, on x86-64.
        for cmac in [compact::cmac, super::cmac] {
            assert_eq!(cmac(&key, b"a prefix", &message), fast::cmac(&key, b"a prefix", &message));
        }
        // The second count wraps after one block.
        for first_block in [[0; 16], [0xff; 16]] {
            for ctr in [compact::ctr, super::ctr] {
                let (mut ours, mut theirs) = (message.clone(), message.clone());
                ctr(&key, &first_block, &mut ours);
                fast::ctr(&key, &first_block, &mut theirs);
                assert_eq!(ours, theirs);
            }
        }
    }
}

#[test]
fn hmac_agrees_at_every_length_of_key_and_message() {
    for len in 0..=200 {
        let (key, message, mut ours) = (pattern(len), pattern(200 - len), [0; 32]);
        hmac(&key, |hash| hash.update(&message), &mut ours);
        let theirs = Hmac::<sha2::Sha256>::new_from_slice(&key).unwrap();
        assert_eq!(ours, *theirs.chain_update(&message).finalize().into_bytes());
    }
}

#[test]
fn the_kdf_agrees_at_every_length_of_key_and_parameter() {
    for key in (0..=70).map(pattern) {
        let derive = crate::kdf_under(&key);
        for parameter in (0..=70).map(pattern) {
            let input = [&[0x60], &parameter[..], &[0, parameter.len() as u8], b"x\0\x01"].concat();
            let theirs = Hmac::<sha2::Sha256>::new_from_slice(&key).unwrap().chain_update(input);
            assert_eq!(
                derive(0x60, &[&parameter, b"x"]).expose(),
                &*theirs.finalize().into_bytes()
            );
        }
    }
}

#[test]
fn sha256_agrees_at_every_length() {
    let mut hash = compact_sha256::Sha256::new();
    for len in 0..=300 {
        let (message, mut ours) = (pattern(len), [0; 32]);
        hash.begin(&message[..len / 3]);
        hash.update(&message[len / 3..]);
        hash.finish(&mut ours);
        assert_eq!(ours, *sha2::Sha256::digest(&message));
    }
}

#[test]
fn hmac_case_2_of_rfc_4231() {
    let mut mac = [0; 32];
    hmac(b"Jefe", |hash| hash.update(b"what do ya want for nothing?"), &mut mac);
    assert_eq!(
        hex::encode(mac),
        "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843"
    );
}

#[test]
fn sha256_of_abc_in_fips_180() {
    assert_eq!(
        hex::encode(crate::sha256(&[b"a", b"", b"bc"])),
        "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"
    );
}

#[cfg(feature = "external-aes")]
#[expect(unsafe_code, reason = "the linker finds a hook by its name")]
mod aes_hook {
    use core::cell::Cell;

    use aes::cipher::{BlockCipherEncrypt, KeyInit};

    use super::std;
    use crate::{Cipher, Direction, Integrity, Milenage, Position, Secret};

    std::thread_local!(static BLOCKS: Cell<u32> = const { Cell::new(0) });

    #[unsafe(no_mangle)]
    extern "C" fn simroot_aes128_encrypt(key: &[u8; 16], block: &mut [u8; 16]) {
        BLOCKS.set(BLOCKS.get() + 1);
        aes::Aes128Enc::new(key.into()).encrypt_block(block.into());
    }

    #[test]
    fn every_block_goes_through_it() {
        let position = Position { count: 1, bearer: 0, direction: Direction::Uplink };
        Cipher::Eea2.apply(&Secret::new([1; 16]), position, &mut [0; 33]);
        assert_eq!(BLOCKS.take(), 3);
        Integrity::Eia2.mac(&Secret::new([1; 16]), position, &[0; 9]);
        assert_eq!(BLOCKS.take(), 3);
        Milenage::opc(&Secret::new([1; 16]), &Secret::new([2; 16]));
        assert_eq!(BLOCKS.take(), 1);
    }
}

#[cfg(feature = "external-sha256")]
#[expect(unsafe_code, reason = "the linker finds a hook by its name")]
mod sha256_hooks {
    use core::cell::{Cell, RefCell};

    use sha2::{Digest, Sha256};

    use super::std;

    std::thread_local! {
        static ENGINE: RefCell<Option<Sha256>> = const { RefCell::new(None) };
        static DIGESTS: Cell<u32> = const { Cell::new(0) };
    }

    #[unsafe(no_mangle)]
    extern "C" fn simroot_sha256_begin() {
        assert!(ENGINE.replace(Some(Sha256::new())).is_none(), "a chip has one engine");
    }

    #[unsafe(no_mangle)]
    unsafe extern "C" fn simroot_sha256_update(data: *const u8, len: usize) {
        // SAFETY: the caller passes a slice.
        let part = unsafe { core::slice::from_raw_parts(data, len) };
        ENGINE.with_borrow_mut(|engine| engine.as_mut().unwrap().update(part));
    }

    #[unsafe(no_mangle)]
    extern "C" fn simroot_sha256_finish(digest: &mut [u8; 32]) {
        DIGESTS.set(DIGESTS.get() + 1);
        *digest = ENGINE.take().unwrap().finalize().into();
    }

    #[test]
    fn the_kdf_goes_through_them() {
        crate::kdf(&[1; 32], 0x60, &[b"abc"]);
        assert_eq!(DIGESTS.take(), 2);
    }
}
