//! Both ends of the link to a card: a modem's AT answers, a card's responses, a terminal's commands.

mod at;
mod terminal;

use simroot_aka::apdu::{CardError, MAX_RESPONSE, Transport, Usim};
use simroot_aka::gba::GbaSim;
use simroot_mbms::uicc::{MbmsCard, Uicc};
use simroot_mbms::{Me, Mgvf};

use crate::broadcast::{GROUP, MUK_ID, bmsc, msk_message, mtk_message};
use crate::input::{Parts, join, split};
use crate::subscriber::{card, impi};
use terminal::{pin, use_card};

const PARTS: Parts = Parts(&[
    (at::run, at::seeds),
    (responses, || vec![join(&transcript().1)]),
    (commands, || vec![join(&transcript().0)]),
]);

pub fn run(input: &[u8]) -> bool {
    PARTS.run(input)
}

pub fn seeds() -> Vec<Vec<u8>> {
    PARTS.seeds()
}

struct Answering<F>(F);

impl<F: FnMut(&[u8]) -> Option<Vec<u8>>> Transport for Answering<F> {
    fn exchange(&mut self, command: &[u8], response: &mut [u8]) -> Result<usize, CardError> {
        assert!(command.len() == 5 || command.len() == 5 + usize::from(command[4]), "not T=0");
        let answer = self.0(command).ok_or(CardError::TimedOut)?;
        response.get_mut(..answer.len()).ok_or(CardError::Malformed)?.copy_from_slice(&answer);
        Ok(answer.len())
    }
}

/// AKA, GBA_U, and then the keys of MBMS in the card.
fn converse(answer: impl FnMut(&[u8]) -> Option<Vec<u8>>) -> bool {
    let mut usim = Usim::new(Answering(answer));
    let is_ready = usim.open_channel().is_ok()
        & usim.select().is_ok()
        & use_card(&mut usim)
        & usim.derive_naf_key(&impi(), &bmsc()).is_ok();
    let mut me = Me::<_, 1>::new(Uicc::new(usim));
    me.mgvf().muk_generated(MUK_ID.btid);
    is_ready
        & me.join(GROUP).is_ok()
        & me.receive_msk(&msk_message(1), &mut [0; _]).is_ok()
        & me.receive_mtk(&mtk_message(1, 1)).is_ok()
        & me.leave(GROUP).is_ok()
        & me.mgvf().delete_muk(MUK_ID).is_ok()
}

fn responses(input: &[u8]) -> bool {
    let mut responses = split(input);
    converse(|_| responses.next().map(Vec::from))
}

fn ask(card: &mut MbmsCard, command: &[u8]) -> Vec<u8> {
    let mut response = [0; MAX_RESPONSE];
    let len = card.exchange(command, &mut response).expect("a card answers everything");
    response[..len].to_vec()
}

fn commands(input: &[u8]) -> bool {
    let (mut card, mut has_seen_pin) = (MbmsCard::new(card(Some(pin()))), false);
    let unused = *card.card().usim().accepted();
    for command in split(input) {
        let before = *card.card().usim().accepted();
        has_seen_pin |= command.windows(4).any(|digits| digits == b"1234");
        assert!(ask(&mut card, command).len() >= 2);
        let after = card.card().usim().accepted();
        assert!(before.iter().zip(after).all(|(before, after)| before <= after));
        assert!(has_seen_pin || *after == unused, "a locked card ran AKA");
    }
    *card.card().usim().accepted() != unused
}

/// The commands and the responses between our own terminal and card.
fn transcript() -> (Vec<Vec<u8>>, Vec<Vec<u8>>) {
    let (mut card, mut pairs) = (MbmsCard::new(card(Some(pin()))), Vec::new());
    converse(|command| {
        let response = ask(&mut card, command);
        pairs.push((command.to_vec(), response.clone()));
        Some(response)
    });
    pairs.into_iter().unzip()
}
