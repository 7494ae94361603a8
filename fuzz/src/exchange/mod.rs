//! A device, an HSE and an EAS, with the input as their network, their operator and their clock.
//!
//! The input may also be an insider, who knows every key and sends anything under a right MAC.

mod ledger;
mod network;
pub(crate) mod scripts;
mod sealing;
mod settings;

use std::collections::VecDeque;
use std::time::Duration;

use simroot_aka::{Plmn, SoftUsim, Sqn};
use simroot_best::device::{Device, Event, Storage, StorageFailed};
use simroot_best::hse::{Binding, KeyAction, Peer};
use simroot_best::{MAX_DATAGRAM, Timestamp};
use simroot_crypto::Direction;

use crate::input::{front, steps};
use crate::subscriber::{credentials, imsi, usim};
use ledger::Ledger;
pub(crate) use network::Network;
use settings::Settings;

/// What a step does, by its first octet.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Action {
    /// Carries everything both ways, until all are silent.
    Settle,
    /// Delivers one of the datagrams so far, the newest being 0, perhaps from another address.
    Up,
    Down,
    Lose,
    RawUp,
    RawDown,
    ForgeUp,
    ForgeDown,
    Wait,
    /// The AuC and the EAS answer what they were asked, or refuse.
    Answer,
    Send,
    DeviceCommand,
    OperatorCommand,
    /// Replaces a stored record, if the target has a way to.
    Plant,
}

const ACTIONS: [Action; 14] = {
    use Action::*;
    [
        Settle,
        Up,
        Down,
        Lose,
        RawUp,
        RawDown,
        ForgeUp,
        ForgeDown,
        Wait,
        Answer,
        Send,
        DeviceCommand,
        OperatorCommand,
        Plant,
    ]
};

#[derive(Default)]
pub(crate) struct Flash {
    pub(crate) record: Vec<u8>,
    is_broken: bool,
}

impl Storage for Flash {
    fn save(&mut self, state: &[u8], reading: &[u8]) -> Result<(), StorageFailed> {
        if self.is_broken {
            return Err(StorageFailed);
        }
        self.record = [state, reading].concat();
        Ok(())
    }
}

/// One direction of the link.
#[derive(Default)]
struct Lane {
    history: Vec<Vec<u8>>,
    in_flight: VecDeque<Vec<u8>>,
}

impl Lane {
    fn send(&mut self, datagram: &[u8]) {
        self.history.push(datagram.into());
        self.in_flight.push_back(datagram.into());
    }

    fn recall(&self, age: u8) -> Vec<u8> {
        self.history.iter().rev().nth(age.into()).cloned().unwrap_or_default()
    }
}

pub(crate) struct Exchange {
    settings: Settings,
    pub(crate) now: Timestamp,
    device: Device<[u8; 300]>,
    sim: SoftUsim,
    pub(crate) flash: Flash,
    boots: u64,
    has_had_key: bool,
    pub(crate) network: Network,
    up: Lane,
    down: Lane,
    pub(crate) ledger: Ledger,
}

fn binding() -> Binding {
    Binding { imsi: imsi(), enterprise: 1 }
}

fn peer(number: u8) -> Peer {
    match number % 4 {
        2 => Peer::NonIp(1),
        3 => Peer::Udp { link: 1, address: ([0x2001, 0xdb8, 0, 0, 0, 0, 0, 1], 7).into() },
        host => Peer::Udp { link: 0, address: ([192, 0, 2, host], 7).into() },
    }
}

impl Exchange {
    /// Reads the settings at the front of `input`, and then runs each step that `admit` lets by.
    pub(crate) fn run(
        input: &[u8],
        mut admit: impl FnMut(&mut Self, Action, &[u8]) -> bool,
    ) -> Self {
        let (octets, input) = front(input);
        let settings = Settings(octets);
        let mut exchange = Self {
            settings,
            now: Timestamp::from_millis(1 << 30),
            device: Device::new(settings.device(0), [0; _]),
            sim: usim(),
            flash: Flash::default(),
            boots: 0,
            has_had_key: false,
            network: Network::new(settings),
            up: Lane::default(),
            down: Lane::default(),
            ledger: Ledger::default(),
        };
        for (action, data) in steps(input).take(48) {
            let action = ACTIONS[usize::from(action) % ACTIONS.len()];
            if admit(&mut exchange, action, data) {
                exchange.act(action, data);
            }
        }
        exchange
    }

    fn act(&mut self, action: Action, data: &[u8]) {
        let ([first, second], _) = front(data);
        match action {
            Action::Settle => self.settle(),
            Action::Up => self.reach_hse(peer(second), self.up.recall(first)),
            Action::Down => self.reach_device(self.down.recall(first)),
            Action::Lose => (self.up.in_flight, self.down.in_flight) = Default::default(),
            Action::RawUp => {
                let datagram = self.ledger.note_raw(front::<1>(data).1);
                self.reach_hse(peer(first), datagram);
            }
            Action::RawDown => {
                let datagram = self.ledger.note_raw(data);
                self.reach_device(datagram);
            }
            Action::ForgeUp => {
                let datagram = self.forge(Direction::Uplink, data);
                self.reach_hse(peer(0), datagram);
            }
            Action::ForgeDown => {
                let datagram = self.forge(Direction::Downlink, data);
                self.reach_device(datagram);
            }
            Action::Wait => {
                self.now = self.now.after(Duration::from_millis(50) * (1 << (first % 30)))
            }
            Action::Answer => _ = self.network.answer(self.now, first, &mut self.ledger),
            Action::Send => self.send(data),
            Action::DeviceCommand => self.command_device(first, second),
            Action::OperatorCommand => self.command_hse(first, front::<1>(data).1),
            Action::Plant => {}
        }
        self.transmit();
    }

    fn send(&mut self, reading: &[u8]) {
        self.ledger.payloads.insert(reading.into());
        let _ = self.device.send(reading);
    }

    fn command_device(&mut self, command: u8, argument: u8) {
        let device = &mut self.device;
        match command % 9 {
            0 => device.connect(),
            1 => _ = device.refresh_keys(),
            2 => _ = device.terminate(),
            3 => device.cancel(),
            4 => device.set_serving_network(Plmn::from_octets([argument % 2, 0xf1, 0x10]).unwrap()),
            5 => assert!(self.reboot() || self.flash.record.is_empty() || self.ledger.is_void),
            6 => self.flash.is_broken ^= true,
            // The card has been used elsewhere.
            7 => {
                let highest = self.sim.accepted().iter().max().unwrap().value();
                self.sim = SoftUsim::new(credentials(), Sqn::new(highest + (1 << 12)).unwrap());
            }
            _ => {
                self.flash.record.clear();
                self.reboot();
            }
        }
    }

    /// Returns whether the record was taken.
    pub(crate) fn reboot(&mut self) -> bool {
        self.boots += 1;
        self.device = Device::new(self.settings.device(self.boots), [0; _]);
        self.device.restore(&self.flash.record).is_ok()
    }

    fn command_hse(&mut self, command: u8, payload: &[u8]) {
        let (now, ledger) = (self.now, &mut self.ledger);
        ledger.payloads.insert(payload.into());
        match command % 9 {
            6 => self.network.restart(now, ledger),
            7 => self.network.change_node(),
            8 => self.network.for_next_reading = Some(payload.into()),
            command => self.network.operate(now, ledger, |hse| match command {
                0 => _ = hse.send_downlink(now, binding(), payload),
                1 => _ = hse.change_keys(now, binding(), KeyAction::Update),
                2 => _ = hse.change_keys(now, binding(), KeyAction::Add),
                3 => _ = hse.change_keys(now, binding(), KeyAction::Delete),
                4 => _ = hse.terminate(now, imsi(), None),
                _ => hse.terminate_eas_sessions(now, 1),
            }),
        }
    }

    fn reach_hse(&mut self, from: Peer, mut datagram: Vec<u8>) {
        self.up.in_flight.retain(|waiting| *waiting != datagram);
        self.network.keys.note_nonce(&datagram);
        let now = self.now;
        self.network.operate(now, &mut self.ledger, |hse| {
            hse.label(&datagram);
            hse.receive(now, from, &mut datagram);
            // A server turns to further datagrams in the middle of a batch.
            if datagram.len().is_multiple_of(2) {
                hse.turn_to([&datagram[..]].into_iter());
            }
        });
    }

    fn reach_device(&mut self, datagram: Vec<u8>) {
        self.down.in_flight.retain(|waiting| *waiting != datagram);
        let (before, mut buffer) = (self.device.session_id(), datagram.clone());
        let event = self.device.receive(self.now, &mut buffer, &mut self.sim, &mut self.flash);
        self.has_had_key |= self.device.eas_key().is_some();
        match event {
            Ok(Event::Established) => self.ledger.device_starts(),
            Err(_) if self.device.session_id() != before => self.ledger.device_starts(),
            Ok(Event::Downlink(payload)) => self.ledger.device_takes(&datagram, payload),
            Ok(Event::Receipted) => self.ledger.device_is_receipted(),
            _ => {}
        }
    }

    /// Both ends send what is due.
    fn transmit(&mut self) {
        let (now, out) = (self.now, &mut [0; MAX_DATAGRAM]);
        for count in 0.. {
            assert!(count < 16, "the device does not stop sending");
            match self.device.transmit(now, &mut self.flash, out) {
                Ok(Some(sent)) => {
                    self.ledger.sent(Direction::Uplink, &out[..sent.len]);
                    self.up.send(&out[..sent.len]);
                }
                Ok(None) if self.device.deadline().is_some_and(|due| due <= now) => {
                    panic!("the device would never sleep")
                }
                _ => break,
            }
        }
        self.network.operate(now, &mut self.ledger, |hse| hse.handle_timers(now));
        self.network.outgoing.drain(..).for_each(|datagram| self.down.send(&datagram));
    }

    fn settle(&mut self) {
        for _ in 0..64 {
            if let Some(datagram) = self.up.in_flight.pop_front() {
                self.reach_hse(peer(0), datagram);
            } else if let Some(datagram) = self.down.in_flight.pop_front() {
                self.reach_device(datagram);
            } else if !self.network.answer(self.now, 0, &mut self.ledger) {
                return;
            }
            self.transmit();
        }
    }

    /// Whether a reading has arrived, or in a key-only session a key been agreed.
    pub(crate) fn has_served(&self) -> bool {
        self.ledger.deliveries > 0 || self.has_had_key
    }

    /// Whatever went before, a device that asks for receipts gets one once all is well again.
    pub(crate) fn check_recovery(&mut self) {
        if self.ledger.has_insider || !self.settings.promise_receipts() {
            return;
        }
        self.flash.is_broken = false;
        self.send(b"at last");
        for _ in 0..24 {
            self.transmit();
            self.settle();
            let Some(due) = self.device.pending().and(self.device.deadline()) else { return };
            self.now = self.now.max(due);
        }
        panic!("the reading never arrives");
    }
}
