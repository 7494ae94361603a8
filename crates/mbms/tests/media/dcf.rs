//! 6.6.3.2.

use aes::Aes128;
use aes::cipher::{BlockModeEncrypt, KeyIvInit};
use hmac::{Hmac, KeyInit, Mac};
use simroot_mbms::dcf::{Dcf, Description, Error, Invalid, Sealer};

use crate::support::*;

fn open(dcf: &[u8], key: u8) -> Result<Vec<u8>, Invalid> {
    let (mut medium, mut content) = (dcf.to_vec(), Vec::new());
    let verified = Dcf::read(&mut medium, dcf.len() as u64)
        .and_then(|dcf| dcf.verify(&mut medium, traffic_key(key).download_keys()))
        .map_err(|Error::Invalid(why)| why)?;
    assert_eq!(verified.description().key_id, traffic_key(key).id);
    let Ok(()) = verified.decrypt(&mut medium, |piece| {
        content.extend(piece);
        Ok(())
    });
    Ok(content)
}

fn boxed(kind: &str, parts: &[&[u8]]) -> Vec<u8> {
    let body = parts.concat();
    [&(body.len() as u32 + 8).to_be_bytes(), kind.as_bytes(), &body].concat()
}

fn signed(front: &[u8]) -> Vec<u8> {
    let key = traffic_key(3).download_keys().authentication;
    let hmac = Hmac::<sha1::Sha1>::new_from_slice(key.expose()).unwrap().chain_update(front);
    let odfs = boxed("odfs", &[&[0, 0, 0, 0, 1], &hmac.finalize().into_bytes()]);
    [front, &boxed("mdri", &[&odfs])].concat()
}

#[test]
fn a_dcf_has_minor_version_2_the_key_id_and_a_signature() {
    let dcf = seal(&traffic_key(3), "id", b"abc");
    let header: [&[u8]; 6] = [
        b"\0\0\0\x14ftypodcf\0\0\0\x02odcf",
        b"\0\0\0\x01odrm\0\0\0\0\0\0\0\xa2\0\0\0\0",
        b"\0\0\0\x5fodhe\0\0\0\0\x18application/octet-stream",
        b"\0\0\0\x3aohdr\0\0\0\0\x02\0\0\0\0\0\0\0\0\x03\0\x02\0\0\0\0id",
        b"\0\0\0\x1cobki\0\0\0\0\x01\0\x02\x0cAPEQAAEAAgAD",
        b"\0\0\0\x01odda\0\0\0\0\0\0\0\x2f\0\0\0\0\0\0\0\0\0\0\0\x13",
    ];
    let front = [&header.concat(), &[0xfe; 16][..], &dcf[179..182]].concat();
    assert_eq!(dcf, signed(&front));
    assert_ne!(&dcf[179..182], b"abc");
}

#[test]
fn content_of_any_length_comes_back() {
    for len in [0, 1, 16, 32_768, 100_001] {
        assert_eq!(open(&seal(&traffic_key(3), "id", &noise(len)), 3), Ok(noise(len)));
    }
}

#[test]
fn another_senders_cbc_and_optional_fields_are_read() {
    let key = traffic_key(3).download_keys().encryption;
    let mut padded = [noise(40_000), vec![16; 16]].concat();
    cbc::Encryptor::<Aes128>::new(key.expose().into(), &[7; 16].into())
        .encrypt_blocks(aes::Block::slice_as_chunks_mut(&mut padded).0);
    let keys: &[u8] = b"\x02\xa0\x01\x01x\0\x03url\0\0\0\x09\x80\x02\x0cAPEQAAEAAgAD\0\x03url";
    let extensions = [boxed("free", &[]), boxed("obki", &[&[0; 4], keys])].concat();
    let ohdr = [&[0, 0, 0, 0, 1, 1], &40_000_u64.to_be_bytes()[..], b"\0\x01\0\x01\0\x04iuA:b\0"];
    let odhe = boxed("odhe", &[b"\0\0\0\0\x03a/b", &boxed("ohdr", &[&ohdr.concat(), &extensions])]);
    let odda = boxed("odda", &[&[0; 4], &40_032_u64.to_be_bytes(), &[7; 16], &padded]);
    let front = [boxed("ftyp", &[b"odcf\0\0\0\x02odcf"]), boxed("odrm", &[&[0; 4], &odhe, &odda])];
    assert_eq!(open(&signed(&front.concat()), 3), Ok(noise(40_000)));
}

#[test]
fn a_dcf_that_is_altered_cut_or_unsigned_does_not_open() {
    let dcf = seal(&traffic_key(3), "id", &noise(40));
    for bit in 0..dcf.len() * 8 {
        let mut altered = dcf.clone();
        altered[bit / 8] ^= 1 << (bit % 8);
        assert!(open(&altered, 3).is_err() && open(&dcf[..bit / 8], 3).is_err(), "bit {bit}");
    }
    assert_eq!(open(&dcf, 4), Err(Invalid::WrongSignature));
    let mut null_method = dcf.clone();
    null_method[dcf.len() - 21] = 0;
    assert_eq!(open(&null_method, 3), Err(Invalid::Unsigned));
}

#[test]
fn content_of_another_length_is_not_signed() {
    let (key_id, keys) = (traffic_key(3).id, traffic_key(3).download_keys());
    let description = Description::new(key_id, "a/b", "id", 5);
    for len in [4, 6] {
        let (mut sealer, _) = Sealer::new(&description, &keys, [0; 16]).unwrap();
        sealer.seal(&mut noise(len));
        assert_eq!(sealer.finish(), Err(Invalid::WrongLength));
    }
}
