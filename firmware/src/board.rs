//! The drivers that a product has already. Here, the bridge plays the hardware behind them.

use simroot_aka::Imsi;
use simroot_best::Timestamp;

use crate::semihosting::call;
use crate::{requests, startup};

pub fn now() -> Timestamp {
    let mut millis = [0; 8];
    call(requests::NOW, &[], &mut millis);
    Timestamp::from_millis(u64::from_le_bytes(millis))
}

pub fn send_datagram(datagram: &[u8]) {
    call(requests::SEND, datagram, &mut []);
}

/// Sleeps until a datagram arrives, or until `deadline`.
pub fn receive_datagram(deadline: Timestamp, buffer: &mut [u8]) -> Option<&mut [u8]> {
    let len = call(requests::RECEIVE, &deadline.as_millis().to_le_bytes(), buffer);
    buffer.get_mut(..len).filter(|_| len > 0)
}

/// What a modem knows already, and tells for AT+CIMI.
pub fn imsi() -> Option<Imsi> {
    let mut octets = [0; 8];
    call(requests::IMSI, &[], &mut octets);
    Imsi::from_ef_imsi(octets)
}

/// What a modem does for AT+CSIM. Returns the length of the response.
pub fn exchange_apdu(command: &[u8], response: &mut [u8]) -> usize {
    call(requests::APDU, command, response)
}

pub fn read_page(page: &mut [u8]) {
    call(requests::READ, &[], page);
}

/// Returns whether the page reads back blank.
pub fn erase_page() -> bool {
    call(requests::ERASE, &[], &mut [0]) == 1
}

/// Programs the page's next octets, and returns whether they read back right.
pub fn program(octets: &[u8]) -> bool {
    call(requests::PROGRAM, octets, &mut [0]) == 1
}

pub fn display(text: &[u8]) {
    call(requests::DISPLAY, text, &mut []);
}

pub fn reboot() -> ! {
    report_stack();
    startup::reset()
}

pub fn power_off(succeeded: bool) -> ! {
    report_stack();
    loop {
        call(requests::POWER_OFF, &[succeeded.into()], &mut []);
    }
}

fn report_stack() {
    call(requests::PEAK_STACK, &startup::peak_stack().to_le_bytes(), &mut []);
}
