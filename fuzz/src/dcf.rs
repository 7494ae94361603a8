//! A DCF in two steps: the part that is signed, and a trailer that gets the right signature.

use std::sync::LazyLock;

use simroot_mbms::DownloadKeys;
use simroot_mbms::dcf::{Dcf, Description, sign};

use crate::broadcast::{description, encrypted, hmac_sha1, mtk};
use crate::input::{join, replace, split};

const SIGNATURE: &[u8; 20] = b"the right signature.";
/// `mdri`, with `odfs` inside.
const TRAILER_LEN: usize = 8 + 8 + 5 + SIGNATURE.len();

static KEYS: LazyLock<DownloadKeys> = LazyLock::new(|| mtk(2).download_keys());

pub fn run(input: &[u8]) -> bool {
    let mut parts = split(input);
    let [signed, trailer] = [(); 2].map(|()| parts.next().unwrap_or_default());
    let signature = hmac_sha1(KEYS.authentication.expose(), signed);
    let mut dcf = [signed, &replace(trailer, SIGNATURE, &signature)].concat();
    let Some((description, content)) = open(dcf.clone()) else { return false };
    assert_eq!(content.len() as u64, description.len);
    if let Some(again) = encrypted(&description, &content) {
        assert_eq!(open(again), Some((description, content)));
    }
    dcf[usize::from(signature[0]) * signed.len() / 256] ^= 1;
    assert_eq!(open(dcf), None, "an altered DCF was opened");
    true
}

fn open(mut dcf: Vec<u8>) -> Option<(Description, Vec<u8>)> {
    let (len, mut content) = (dcf.len() as u64, Vec::new());
    let verified = Dcf::read(&mut dcf, len).ok()?.verify(&mut dcf, KEYS.clone()).ok()?;
    let Ok(()) = verified.decrypt(&mut dcf, |piece| {
        content.extend(piece);
        Ok(())
    });
    Some((verified.description().clone(), content))
}

pub fn seeds() -> Vec<Vec<u8>> {
    let content = [7; 32];
    let description = description("cid:file", &content);
    let counter_mode = encrypted(&description, &content).unwrap();
    // We write no CBC. These octets hold an IV, one block, and one of padding just as well.
    let methods = |method, padding, len| [method, padding, 0, 0, 0, 0, 0, 0, 0, len];
    let chained = replace(&counter_mode, &methods(2, 0, 32), &methods(1, 1, 20));
    let in_steps = |dcf: Vec<u8>| {
        let (signed, trailer) = dcf.split_at(dcf.len() - TRAILER_LEN);
        join(&[signed.into(), [&trailer[..TRAILER_LEN - SIGNATURE.len()], SIGNATURE].concat()])
    };
    [sign(&description, &KEYS, content.into()).unwrap(), counter_mode, chained].map(in_steps).into()
}
