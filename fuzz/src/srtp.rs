//! Any RTP and RTCP through a sender, and to a receiver in any order, with forgeries between.

use std::collections::HashSet;
use std::num::NonZeroU16;

use simroot_mbms::srtp::{
    Authentication, Encryption, MAX_OVERHEAD, MasterKey, Policy, Receiver, Sender,
};

use crate::broadcast::mtk;
use crate::input::{front, join, step, steps};

const SEND: u8 = 0;
const DELIVER: u8 = 2;
const FORGE: u8 = 4;
const ALTER: u8 = 6;
const REKEY: u8 = 7;
/// Added to `SEND` or `FORGE`.
const RTCP: u8 = 1;

struct Sent {
    is_rtcp: bool,
    plain: Vec<u8>,
    protected: Vec<u8>,
    is_taken: bool,
}

/// MACs have at least six octets, so that no fuzzer guesses one.
fn policy([mode, rate, cipher, tag]: [u8; 4]) -> Policy {
    use Authentication::{HmacSha1, Rcc1, Rcc2, Rcc3};
    let rate = NonZeroU16::MIN.saturating_add(rate.into());
    let modes = [HmacSha1, Rcc1(rate), Rcc2(rate), Rcc3(rate)];
    let mut policy = Policy::new(modes[usize::from(mode % 4)]);
    let ciphers = [Encryption::AesCm, Encryption::AesF8, Encryption::Null];
    policy.encryption = ciphers[usize::from(cipher % 3)];
    (policy.tag_len, policy.rtcp_tag_len) = (10 + tag % 11, 6 + tag % 15);
    policy
}

pub fn run(input: &[u8]) -> bool {
    let (settings, input) = front(input);
    let (policy, mut key) = (policy(settings), mtk(1));
    let mut sender = Sender::new(policy, MasterKey::of(&key).unwrap()).unwrap();
    let mut receiver = Receiver::default();
    receiver.add_key(policy, MasterKey::of(&key).unwrap()).unwrap();
    let (mut sent, mut key_streams) = (Vec::new(), HashSet::new());
    for (action, data) in steps(input) {
        let (action, ([which, place], _)) = (action % 8, front(data));
        let is_rtcp = action & RTCP != 0;
        let chosen: Option<&Sent> = sent.iter().rev().nth(which.into());
        let (is_rtcp, packet) = match (action, chosen) {
            (..DELIVER, _) => {
                let one = send(&mut sender, is_rtcp, data);
                let stream = one.as_ref().and_then(key_stream);
                assert!(stream.is_none_or(|stream| key_streams.insert(stream)), "an index came twice");
                sent.extend(one);
                continue;
            }
            (REKEY, _) => {
                key = mtk(key.id.number + 2);
                sender.rekey(policy, MasterKey::of(&key).unwrap()).unwrap();
                receiver.add_key(policy, MasterKey::of(&key).unwrap()).unwrap();
                continue;
            }
            (ALTER, Some(one)) => {
                let mut altered = one.protected.clone();
                altered[usize::from(place) % one.protected.len()] ^= 1;
                (one.is_rtcp, altered)
            }
            (..FORGE, Some(one)) => (one.is_rtcp, one.protected.clone()),
            _ => (is_rtcp, data.to_vec()),
        };
        let has_mac = is_rtcp
            || matches!(policy.authentication, Authentication::HmacSha1 | Authentication::Rcc2(_));
        if let Some(plain) = receive(&mut receiver, is_rtcp, &packet).filter(|_| has_mac) {
            let Some(genuine) = sent.iter_mut().find(|one| one.protected == packet) else {
                // The fuzzer sees what is compared, and so learns other runs' packets.
                assert!(packet == data, "an altered packet was taken");
                continue;
            };
            assert!(genuine.plain == plain && !std::mem::replace(&mut genuine.is_taken, true));
        }
    }
    sent.iter().any(|one| one.is_taken)
}

fn send(sender: &mut Sender, is_rtcp: bool, plain: &[u8]) -> Option<Sent> {
    let mut protected = [plain, &[0; MAX_OVERHEAD]].concat();
    let protect = if is_rtcp { Sender::protect_rtcp } else { Sender::protect };
    let len = protect(sender, &mut protected, plain.len()).ok()?;
    protected.truncate(len);
    Some(Sent { is_rtcp, plain: plain.to_vec(), protected, is_taken: false })
}

/// Its first 12 octets from the first that is not zero, if the packet shows that many.
fn key_stream(sent: &Sent) -> Option<[u8; 12]> {
    let stream = sent.plain.iter().zip(&sent.protected).map(|(plain, cipher)| plain ^ cipher);
    Vec::from_iter(stream.skip_while(|&octet| octet == 0).take(12)).try_into().ok()
}

fn receive(receiver: &mut Receiver, is_rtcp: bool, packet: &[u8]) -> Option<Vec<u8>> {
    let mut buffer = packet.to_vec();
    let unprotect = if is_rtcp { Receiver::unprotect_rtcp } else { Receiver::unprotect };
    let plain = unprotect(receiver, &mut buffer).ok().map(Vec::from);
    assert!(plain.is_some() || buffer == packet, "a refused packet was changed");
    plain
}

pub fn seeds() -> Vec<Vec<u8>> {
    // With one CSRC and an extension of one word.
    let rtp = |sequence: u16| {
        let rest = b"timeSSRCCSRC\xbe\xde\x00\x01wordsixteen octets and more";
        step(SEND, [&[0x91, 96], &sequence.to_be_bytes(), &rest[..]].concat())
    };
    let rtcp = step(SEND + RTCP, b"\x80\xc8\x00\x06SSRCtwenty octets of news");
    let deliver = |which| vec![DELIVER, which];
    let script = join(&[
        rtp(0xfffe),
        deliver(0),
        rtp(0xffff),
        rtp(0),
        deliver(0),
        deliver(1),
        rtcp,
        vec![ALTER, 0, 9],
        deliver(0),
        vec![REKEY],
        rtp(1),
        deliver(0),
        deliver(1),
    ]);
    (0..4).map(|mode| [&[mode, 1, mode, 4], &script[..]].concat()).collect()
}
