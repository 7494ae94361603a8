//! A modem's lines, written from TS 27.007.
#![allow(clippy::unwrap_used, clippy::expect_used)]

use std::collections::VecDeque;

use simroot_aka::apdu::{CardError, Transport, Usim};
use simroot_aka::at::{Dialect, Modem, Serial};

const READ: &str = r#"AT+CSIM=10,"00B0000002""#;
const AWAKE: (&str, &str) = ("AT", "\r\nOK\r\n");

/// Expects exactly these commands, and gives these answers.
struct Script {
    steps: VecDeque<(String, String)>,
    input: VecDeque<u8>,
    paused: u32,
}

impl Script {
    fn new(steps: &[(&str, &str)]) -> Self {
        let steps =
            steps.iter().map(|(command, answer)| (format!("{command}\r"), (*answer).into()));
        Self { steps: steps.collect(), input: VecDeque::new(), paused: 0 }
    }
}

impl Serial for Script {
    fn write(&mut self, line: &[u8]) -> Result<(), CardError> {
        let (expected, answer) = self.steps.pop_front().expect("a command too many");
        assert_eq!(str::from_utf8(line).unwrap(), expected);
        self.input.extend(answer.bytes());
        Ok(())
    }

    fn read(&mut self) -> Result<u8, CardError> {
        self.input.pop_front().ok_or(CardError::TimedOut)
    }

    fn pause(&mut self, millis: u16) {
        self.input.clear();
        self.paused += u32::from(millis);
    }
}

impl Drop for Script {
    fn drop(&mut self) {
        assert!(self.steps.is_empty() || std::thread::panicking(), "unsent: {:?}", self.steps);
    }
}

fn read(modem: &mut impl Transport) -> Result<String, CardError> {
    let mut response = [0; 4];
    modem.exchange(&[0, 0xb0, 0, 0, 2], &mut response).map(|len| hex::encode(&response[..len]))
}

fn read_answered(answer: &str) -> Result<String, CardError> {
    read(&mut Modem::new(Script::new(&[AWAKE, (READ, answer)])))
}

#[test]
fn an_answer_is_found_among_echo_and_unsolicited_lines() {
    let long = format!("+QIND: {}\r\n+CSIM: 8,\"abCD9000\"\r\nOK\r\n", "x".repeat(2000));
    let echoed =
        format!("{READ}\r\r\n+CEREG: 5\r\n\r\n+CSIM: 8,\"ABCD9000\"\r\nRING\r\n\r\nOK\r\n");
    for answer in [&long, &echoed, "+CSIM:8, ABCD9000\nOK\n"] {
        assert_eq!(read_answered(answer).as_deref(), Ok("abcd9000"));
    }
}

#[test]
fn a_damaged_answer_is_refused() {
    let long = format!("+CSIM: 2000,{}", "0".repeat(2000));
    let endless = "RING\r\n".repeat(3000);
    for line in [
        "",
        "+CSIM: 8,\"AB9000\"",
        "+CSIM: 7,ABC9000",
        "+CSIM: 8,ABCG9000",
        "+CSIM: 10,ABCDEF9000",
        "+CSIM: 99999999,9000",
        "+CSIM: \"",
        &long,
        &endless,
    ] {
        assert_eq!(read_answered(&format!("{line}\r\nOK\r\n")), Err(CardError::Malformed));
    }
}

#[test]
fn a_sleeping_sim_is_retried_within_a_bound_but_a_pin_is_not() {
    let (asleep, woken) = ((READ, "+CME ERROR: 3\r\n"), (READ, "+CSIM: 4,9000\r\nOK\r\n"));
    let script = Script::new(&[("AT", ""), AWAKE, asleep, (READ, "ERROR\r\n"), woken]);
    assert_eq!(read(&mut Modem::new(script)).as_deref(), Ok("9000"));

    for (cause, error) in [
        ("14", CardError::ModemRefused(Some(14))),
        ("10", CardError::NoCard),
        ("SIM not inserted", CardError::NoCard),
    ] {
        let answer = format!("+CME ERROR: {cause}\r\n");
        let mut script = Script::new(&[&[AWAKE][..], &[(READ, &*answer); 5]].concat());
        assert_eq!(read(&mut Modem::new(&mut script)), Err(error));
        assert_eq!(script.paused, 100 + 1500);
    }

    let verify = (r#"AT+CSIM=26,"00200001083132333435363738""#, "+CME ERROR: 3\r\n");
    let refused = Modem::new(Script::new(&[AWAKE, verify]))
        .exchange(b"\0\x20\0\x01\x0812345678", &mut [0; 2]);
    assert_eq!(refused, Err(CardError::ModemRefused(Some(3))));
}

#[test]
fn a_late_answer_is_not_taken_for_the_next() {
    let late = ("AT", "+CSIM: 4,6F00\r\nOK\r\nOK\r\n");
    let mut modem =
        Modem::new(Script::new(&[AWAKE, (READ, ""), late, (READ, "+CSIM: 4,9000\r\nOK\r\n")]));
    assert_eq!(read(&mut modem), Err(CardError::TimedOut));
    assert_eq!(read(&mut modem).as_deref(), Ok("9000"));
}

#[test]
fn a_modem_without_csim_gets_a_session_with_the_aid_from_ef_dir() {
    let session = [
        ("AT+CRSM=192,12032", "+CRSM: 144,0,\"620782054221000C02\"\r\nOK\r\n"),
        ("AT+CRSM=178,12032,1,4,12", "+CRSM: 144,0,\"610A4F08A000000087100401\"\r\nOK\r\n"),
        ("AT+CRSM=178,12032,2,4,12", "+CRSM: 144,0,610A4F08A000000087100277\r\nOK\r\n"),
        (r#"AT+CCHO="A000000087100277""#, "RDY\r\n2911405377\r\n+CEREG: 1\r\nOK\r\n"),
        (r#"AT+CGLA=2911405377,10,"00B0000002""#, "+CGLA: 4,\"9000\"\r\nOK\r\n"),
        ("AT+CCHC=2911405377", "OK\r\n"),
    ];
    let refusals = [(r#"AT+CSIM=10,"0070000001""#, "ERROR\r\n"); 5];
    let mut usim =
        Usim::new(Modem::new(Script::new(&[&[AWAKE][..], &refusals, &session].concat())));
    assert_eq!(usim.attach(None), Ok(Dialect::Cgla));
    assert_eq!(read(usim.transport()).as_deref(), Ok("9000"));
    assert_eq!(usim.detach(), Ok(()));
}

#[test]
fn the_basic_channel_is_the_last_resort_and_a_handle_cannot_carry_a_command() {
    let mut usim = Usim::new(Modem::new(Script::new(&[
        AWAKE,
        (r#"AT+CSIM=10,"0070000001""#, "+CSIM: 4,6881\r\nOK\r\n"),
        ("AT+CRSM=192,12032", "+CRSM: 106,130\r\nOK\r\n"),
        (r#"AT+CCHO="A0000000871002""#, "+CCHO: 1;+CFUN=0\r\nOK\r\n"),
        (r#"AT+CSIM=14,"00A40004023F00""#, "+CSIM: 4,6E00\r\nOK\r\n"),
    ])));
    assert_eq!(usim.attach(None), Err(CardError::NoUsim));
}
