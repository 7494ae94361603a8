//! The power fails at every write of the record, and at every octet of that write.

use std::collections::{HashMap, HashSet};

use simroot_crypto::Position;

use super::harness::*;
use crate::MessageKind;
use crate::device::{Storage, StorageFailed};
use crate::protection::position;

#[derive(Clone, Copy, Debug)]
enum Medium {
    /// Flash, which is erased and then programmed.
    Erased,
    /// EEPROM or a file, where the old record shows behind the new octets.
    Overwritten,
}

struct Page {
    medium: Medium,
    record: Vec<u8>,
    /// The length of every record given so far.
    writes: Vec<usize>,
    /// Which write fails, and after how many octets; `None` is before it has touched anything.
    cut: (usize, Option<usize>),
    /// The page holds a whole record.
    is_intact: bool,
}

impl Storage for Page {
    fn save(&mut self, state: &[u8], reading: &[u8]) -> Result<(), StorageFailed> {
        let new = [state, reading].concat();
        self.writes.push(new.len());
        let is_cut = self.cut.0 == self.writes.len() - 1;
        if let Some(len) = if is_cut { self.cut.1 } else { Some(new.len()) } {
            let old = self.record.clone();
            if let Medium::Erased = self.medium {
                self.record.fill(0xff);
            }
            self.record[..len].copy_from_slice(&new[..len]);
            self.is_intact =
                self.record.starts_with(&new) || (self.is_intact && self.record == old);
        }
        if is_cut { Err(StorageFailed) } else { Ok(()) }
    }
}

struct Run {
    pair: Pair,
    page: Page,
    /// What each keyset and position has protected.
    protected: HashMap<(usize, Position), Vec<u8>>,
    heard: Vec<Datagram>,
    downlinks: HashSet<Vec<u8>>,
    /// The session is on the page, or should be.
    may_not_shake_hands: bool,
    handshakes_after_cut: usize,
}

impl Run {
    /// Carries datagrams both ways until the device has nothing to wait for.
    fn settle(&mut self) {
        for _ in 0..50 {
            let mut out = [0; MAX_DATAGRAM];
            match self.pair.node.device.transmit(self.pair.now, &mut self.page, &mut out) {
                Ok(Some(sent)) => {
                    self.check(sent.kind, &out[..sent.len]);
                    self.pair.up(&out[..sent.len]).into_iter().for_each(|answer| self.hear(answer));
                }
                Ok(None) => match self.pair.node.device.deadline() {
                    Some(deadline) => self.pair.now = deadline,
                    None => return,
                },
                Err(error) => self.reboot(error),
            }
        }
        panic!("the device never settles after {:?}", self.page.cut)
    }

    fn check(&mut self, kind: MessageKind, datagram: &[u8]) {
        if kind == MessageKind::SessionRequest {
            assert!(!self.may_not_shake_hands, "a handshake after {:?}", self.page.cut);
            self.handshakes_after_cut += usize::from(self.page.writes.len() > self.page.cut.0);
        }
        if key_of(datagram) != 0 {
            let (keys, covered) = self.pair.network.open(imsi(1), AES, Uplink, datagram).unwrap();
            let first = self.protected.entry((keys, position(&header(datagram), Uplink)));
            assert_eq!(
                *first.or_insert(covered.clone()),
                covered,
                "reuse after {:?}",
                self.page.cut
            );
        }
    }

    fn hear(&mut self, mut datagram: Datagram) {
        if header(&datagram).plane == Plane::User {
            self.heard.push(datagram.clone());
        }
        let Node { device, card, .. } = &mut self.pair.node;
        match device.receive(self.pair.now, &mut datagram, card, &mut self.page) {
            Ok(Event::Downlink(data)) => {
                assert!(self.downlinks.insert(data.to_vec()), "a replay after {:?}", self.page.cut);
            }
            Ok(Event::Established) => self.may_not_shake_hands = true,
            Ok(_) => {}
            Err(error) => self.reboot(error),
        }
    }

    /// A failed save stands for the power failing during it, since nothing else then runs.
    fn reboot(&mut self, error: Error) {
        assert_eq!(error, Error::Storage(StorageFailed));
        self.pair.node.flash.record.clone_from(&self.page.record);
        assert_eq!(self.pair.node.reboot().is_ok(), self.page.is_intact, "{:?}", self.page.cut);
        self.may_not_shake_hands &= self.page.is_intact;
        core::mem::take(&mut self.heard).into_iter().for_each(|replay| self.hear(replay));
    }

    fn report(&mut self, reading: &[u8]) {
        self.pair.node.device.send(reading).unwrap();
        self.settle();
    }
}

fn live_through(medium: Medium, keep_reading: bool, cut: (usize, Option<usize>)) -> Run {
    let settings = |config: &mut Config| {
        (config.receipts, config.keep_reading, config.counter_block) = (true, keep_reading, 2);
        config.push = true;
    };
    let mut run = Run {
        pair: Pair::with(settings, |_| {}),
        page: Page { medium, record: vec![0xff; 512], writes: vec![], cut, is_intact: false },
        protected: HashMap::new(),
        heard: vec![],
        downlinks: HashSet::new(),
        may_not_shake_hands: false,
        handshakes_after_cut: 0,
    };
    run.report(b"one");
    for command in [b"open", b"shut"] {
        if let Ok(downlink) = run.pair.downlink(command) {
            run.hear(downlink);
        }
    }
    _ = run.pair.node.device.refresh_keys();
    run.settle();
    run.report(b"two");
    run.report(b"three");
    // The cuts are over, and the device must still work.
    let writes = run.page.writes.clone();
    run.page.cut.0 = usize::MAX;
    run.report(b"last");
    assert_eq!(run.pair.delivered().last().unwrap(), b"last", "after {cut:?}");
    run.page.writes = writes;
    run
}

fn cut_everywhere(medium: Medium, keep_reading: bool) {
    let whole = live_through(medium, keep_reading, (usize::MAX, None));
    assert_eq!((whole.downlinks.len(), whole.pair.network.vectors()), (2, 2));
    let mut handshakes = 0;
    for (write, &len) in whole.page.writes.iter().enumerate() {
        for octets in [None].into_iter().chain((0..=len).map(Some)) {
            handshakes += live_through(medium, keep_reading, (write, octets)).handshakes_after_cut;
        }
    }
    assert!(handshakes > 1000, "torn records were reached");
}

#[test]
fn erased_flash_reuses_no_counter_and_an_intact_record_needs_no_handshake() {
    cut_everywhere(Medium::Erased, false);
}

#[test]
fn nor_does_overwritten_memory_that_keeps_readings() {
    cut_everywhere(Medium::Overwritten, true);
}
