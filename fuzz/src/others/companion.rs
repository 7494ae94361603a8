//! A host and a remote device. Each step is the next message, or is empty to let theirs through.

use simroot_gba::companion::{
    Host, KeyRequest, KeyResponse, Remote, SharedKey, Step, local_key,
};
use simroot_gba::{Bootstrap, Ks, NafId, UtcTime};

use crate::input::{join, split};
use crate::subscriber::{BTID, impi, naf_id, usim};

const NOW: UtcTime = UtcTime::from_unix(1000);
const KS: Ks = Ks::resume(&[1; 32], [2; 16]);

fn key_centre(naf_id: &NafId, KeyRequest { btid, device }: KeyRequest) -> Vec<u8> {
    let key = local_key(&KS.naf_key(&impi(), naf_id), &device, &btid, naf_id);
    let mut xml = String::new();
    KeyResponse { btid, key, lifetime: 600 }.write(&mut xml).unwrap();
    xml.into()
}

/// `carry` gets each message, and gives what arrives. Returns the last key that both ends had.
fn converse(mut carry: impl FnMut(&[u8]) -> Option<Vec<u8>>) -> Option<SharedKey> {
    let expires = UtcTime::from_unix(2000);
    let bootstrap = Bootstrap::new(impi(), BTID.parse().unwrap(), expires, Some(KS));
    let (centres, mut sim, mut agreed) = ([naf_id()], usim(), None);
    let mut host = Host::<1>::new(&centres, None);
    let mut remote = Remote::new("490154203237518".parse().unwrap(), None, None);
    let mut message = remote.begin(NOW, [0; 16]);
    for round in 1..16 {
        let Some(request) = carry(&message) else { break };
        let reply = host.answer(&request, NOW, Some(&bootstrap), &mut sim).unwrap();
        assert!(!reply.frame.is_empty());
        if let Some(key) = &reply.established {
            let naf_key = KS.naf_key(&impi(), &centres[0]);
            assert_eq!(key.key, local_key(&naf_key, &key.device, &bootstrap.btid, &centres[0]));
            assert!(key.expires <= expires);
        }
        let Some(answer) = carry(&reply.frame) else { break };
        let next = match remote.receive(&answer) {
            Ok(Step::Send(frame)) => Some(frame),
            Ok(Step::Fetch(naf_id, request)) => carry(&key_centre(&naf_id, request))
                .and_then(|body| remote.complete(KeyResponse::parse(&body)?, NOW).ok()),
            Ok(Step::Established) => {
                agreed = remote.key(NOW).cloned();
                None
            }
            Err(_) => None,
        };
        message = next.unwrap_or_else(|| remote.begin(NOW, [round; 16]));
    }
    agreed
}

pub(super) fn run(input: &[u8]) -> bool {
    let mut steps = split(input);
    converse(|own| steps.next().map(|step| if step.is_empty() { own } else { step }.to_vec()))
        .is_some()
}

pub(crate) fn shared_key() -> SharedKey {
    converse(|message| Some(message.to_vec())).unwrap()
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let mut messages = Vec::new();
    converse(|message| {
        messages.push(message.to_vec());
        Some(message.to_vec())
    });
    vec![join(&messages[..9])]
}
