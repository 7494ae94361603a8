//! A meter. With no session it reports, takes a downlink, refreshes its keys and reboots. Then it
//! finds its session in flash, and reports again with no handshake.
#![no_std]
#![no_main]

mod board;
mod chip_crypto;
mod ports;
mod requests;
mod semihosting;
mod startup;

use core::mem::MaybeUninit;

use simroot_aka::Plmn;
use simroot_aka::apdu::Usim;
use simroot_best::Timestamp;
use simroot_best::device::{Config, Device, Event, MAX_STATE_LEN};

use ports::{Modem, Page};

const LONGEST_READING: usize = 64;
/// How long the radio stays on for a downlink once nothing is left to send.
const LISTEN_MILLIS: u64 = 1000;

type Meter = Device<[u8; LONGEST_READING]>;

fn main(memory: &mut MaybeUninit<Meter>) -> Option<()> {
    let mut sim = Usim::new(Modem);
    let device = wake(memory)?;
    let resumed = device.session_id().is_some();

    device.send(if resumed { b"21.7 C" } else { b"21.5 C" }).ok()?;
    talk(device, &mut sim)?;
    if !resumed {
        device.refresh_keys().ok()?;
        talk(device, &mut sim)?;
        board::reboot();
    }
    Some(())
}

/// Makes the device, with the session that the page holds if there is one.
#[inline(never)]
fn wake(memory: &mut MaybeUninit<Meter>) -> Option<&mut Meter> {
    let mut config = Config::new(board::imsi()?, Plmn::TEST);
    config.receipts = true;
    let device = memory.write(Device::new(config, [0; LONGEST_READING]));

    let mut record = [0; MAX_STATE_LEN];
    board::read_page(&mut record);
    // A blank or torn page costs a handshake, and nothing else.
    _ = device.restore(&record);
    Some(device)
}

/// Exchanges datagrams until the device has nothing to wait for.
#[inline(never)]
fn talk(device: &mut Meter, sim: &mut Usim<Modem>) -> Option<()> {
    let mut buffer = [0; 180];
    loop {
        let now = board::now();
        if let Some(datagram) = device.transmit(now, &mut Page, &mut buffer).ok()? {
            board::send_datagram(buffer.get(..datagram.len)?);
            continue;
        }
        let deadline = device.deadline();
        let until = deadline.unwrap_or(Timestamp::from_millis(now.as_millis() + LISTEN_MILLIS));
        match board::receive_datagram(until, &mut buffer) {
            Some(datagram) => {
                let event = device.receive(board::now(), datagram, sim, &mut Page).ok()?;
                if let Event::Downlink(text) = event {
                    board::display(text);
                }
            }
            None if deadline.is_none() => return Some(()),
            None => {}
        }
    }
}
