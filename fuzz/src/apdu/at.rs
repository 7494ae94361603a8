//! What a modem says. Each step is its answer to one command line.

use std::collections::VecDeque;

use simroot_aka::apdu::{CardError, MAX_RESPONSE, SoftCard, Transport, Usim};
use simroot_aka::at::{Dialect, Modem, Serial};

use crate::input::{join, split, step};
use crate::subscriber::card;
use super::terminal::{pin, use_card};

const DIALECTS: [Option<Dialect>; 3] = [Some(Dialect::Csim), Some(Dialect::Cgla), None];

struct Port<F> {
    answer: F,
    unread: VecDeque<u8>,
    pins_sent: usize,
}

impl<F: FnMut(&str) -> Vec<u8>> Serial for Port<F> {
    fn write(&mut self, line: &[u8]) -> Result<(), CardError> {
        // The modem's own words come back in a session's handle, and must not add a command.
        let line = str::from_utf8(line).unwrap().strip_suffix('\r').unwrap();
        assert!(line.starts_with("AT") && line.chars().all(|c| c.is_ascii_graphic() && c != ';'));
        self.pins_sent += usize::from(line.ends_with("0831323334FFFFFFFF\""));
        assert!(self.pins_sent <= 1, "a second try could block the card");
        self.unread.extend((self.answer)(line));
        Ok(())
    }

    fn read(&mut self) -> Result<u8, CardError> {
        self.unread.pop_front().ok_or(CardError::TimedOut)
    }

    fn pause(&mut self, _: u16) {
        self.unread.clear();
    }
}

fn converse(dialect: u8, answer: impl FnMut(&str) -> Vec<u8>) -> bool {
    let mut usim = Usim::new(Modem::new(Port { answer, unread: VecDeque::new(), pins_sent: 0 }));
    let attached = usim.attach(DIALECTS[usize::from(dialect % 3)]);
    attached.is_ok() & use_card(&mut usim) & usim.detach().is_ok()
}

pub(super) fn run(input: &[u8]) -> bool {
    let Some((dialect, answers)) = input.split_first() else { return false };
    let mut answers = split(answers);
    converse(*dialect, |_| answers.next().unwrap_or_default().to_vec())
}

/// What a sound modem says before its `OK`.
fn relay(card: &mut SoftCard, line: &str) -> String {
    let mut ask = |command: &str| {
        let mut response = [0; MAX_RESPONSE];
        let len = card.exchange(&hex::decode(command).unwrap(), &mut response).unwrap();
        hex::encode_upper(&response[..len])
    };
    let (name, fields) = line[2..].split_once('=').unwrap_or_default();
    let quoted = fields.split('"').nth(1).unwrap_or_default();
    match name {
        "+CSIM" | "+CGLA" => {
            let response = ask(quoted);
            format!("{name}: {},\"{response}\"", response.len())
        }
        "+CRSM" => {
            let fcp = format!("00C00000{}", &ask("00A40004022F00")[2..]);
            let response = ask(if fields.starts_with("192") { &fcp } else { "00B2010420" });
            format!("+CRSM: 144,0,\"{}\"", &response[..response.len() - 4])
        }
        "+CCHO" => {
            ask(&format!("00A4040C10{quoted}"));
            "+CCHO: 257".into()
        }
        _ => "+CREG: 1".into(),
    }
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let record = |dialect| {
        let (mut card, mut answers) = (card(Some(pin())), Vec::new());
        converse(dialect, |line| {
            let answer = match answers.len() {
                1 => "+CME ERROR: 14\r\n".into(),
                _ => format!("\r\n{}\r\nOK\r\n", relay(&mut card, line)),
            };
            answers.push(answer.clone().into_bytes());
            answer.into_bytes()
        });
        step(dialect, join(&answers))
    };
    (0..3).map(record).collect()
}
