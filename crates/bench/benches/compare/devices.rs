//! The devices that play the other end: the real state machine, each with a software USIM.

use simroot_aka::{Credentials, Imsi, Plmn, SoftUsim, Sqn};
use simroot_best::Timestamp;
use simroot_best::device::{Config, Device, Event, Storage, StorageFailed};
use simroot_crypto::{K, Opc, sha256};

pub(crate) const READING: [u8; 64] = [7; 64];

pub(crate) fn imsi(number: usize) -> Imsi {
    format!("00101{number:010}").parse().unwrap()
}

/// K and OPc.
pub(crate) fn keys(number: usize) -> [[u8; 16]; 2] {
    sha256(&[&number.to_be_bytes()]).as_chunks().0.try_into().unwrap()
}

pub(crate) fn credentials(number: usize) -> Credentials {
    let [k, opc] = keys(number);
    Credentials::Milenage { k: K::new(k), opc: Opc::new(opc) }
}

pub(crate) struct Meter {
    pub(crate) device: Device<[u8; READING.len()]>,
    card: Box<SoftUsim>,
}

struct NoFlash;

impl Storage for NoFlash {
    fn save(&mut self, _: &[u8], _: &[u8]) -> Result<(), StorageFailed> {
        Ok(())
    }
}

impl Meter {
    pub(crate) fn new(number: usize, receipts: bool) -> Self {
        let mut config = Config::new(imsi(number), Plmn::TEST);
        config.receipts = receipts;
        let card = SoftUsim::new(credentials(number), Sqn::default()).into();
        Self { device: Device::new(config, READING), card }
    }

    pub(crate) fn begin_reading(&mut self) {
        self.device.send(&READING).unwrap();
    }

    /// Writes the next datagram over `out`, and returns whether there is one.
    pub(crate) fn transmit(&mut self, now: Timestamp, out: &mut Vec<u8>) -> bool {
        out.resize(256, 0);
        let transmit = self.device.transmit(now, &mut NoFlash, out).unwrap();
        transmit.inspect(|transmit| out.truncate(transmit.len)).is_some()
    }

    pub(crate) fn hear<'a>(&mut self, now: Timestamp, datagram: &'a mut [u8]) -> Event<'a> {
        self.device.receive(now, datagram, &mut *self.card, &mut NoFlash).unwrap()
    }
}
