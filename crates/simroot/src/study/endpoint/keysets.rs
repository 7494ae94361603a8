//! Each device's `e2eKEYSET`, and its timer (6.5.2.3).

use std::collections::HashMap;
use std::time::{Duration, Instant};

use anyhow::Result;
use simroot_aka::Imsi;
use simroot_study::{
    Channel, Freshness, Keyset, MAX_PACKET_LEN, Nonce, Offer, Packet, RECEIPT_LEN, Reason,
    ReplayWindow,
};

use super::keys::Root;

/// For one SIM, beside the keyset that it uses.
const MAX_OFFERED: usize = 4;

pub(super) struct Keysets {
    lifetime: Duration,
    by_spi: HashMap<u32, Entry>,
    /// The oldest first.
    spis: HashMap<Imsi, Vec<u32>>,
}

struct Entry {
    root: Root,
    channel: Channel,
    window: ReplayWindow,
    /// When its timer started; `None` once it has been expired on command.
    derived: Option<Instant>,
    /// What it answered, and how, until the device uses it.
    offer: Option<(Nonce, Offer)>,
}

pub(super) enum Verdict {
    New { imsi: Imsi, reading: Vec<u8>, receipt: [u8; RECEIPT_LEN] },
    Repeated([u8; RECEIPT_LEN]),
    TooOld,
    Expired(Root),
    Unknown,
}

impl Entry {
    fn is_live(&self, lifetime: Duration) -> bool {
        self.derived.is_some_and(|at| at.elapsed() < lifetime) && !self.root.has_ended()
    }
}

impl Keysets {
    pub(super) fn new(lifetime: Duration) -> Self {
        Self { lifetime, by_spi: HashMap::new(), spis: HashMap::new() }
    }

    /// Derives a keyset from a new RAND. What asks for it may be a replay, so the keyset in use
    /// stays until a reading comes on the new one.
    pub(super) fn offer(&mut self, root: Root, reason: Reason, nonce: Nonce) -> Result<Offer> {
        let spis = self.spis.entry(root.imsi).or_default();
        let offered = spis.iter().filter_map(|spi| Some((*spi, self.by_spi.get(spi)?)));
        let offered = Vec::from_iter(offered.filter(|(_, entry)| entry.offer.is_some()));
        let live = offered.iter().filter(|(_, entry)| entry.is_live(self.lifetime));
        if let Some((_, again)) =
            live.filter_map(|(_, entry)| entry.offer).find(|one| one.0 == nonce)
        {
            return Ok(again);
        }
        if offered.len() >= MAX_OFFERED {
            let oldest = offered[0].0;
            spis.retain(|&spi| spi != oldest);
            self.by_spi.remove(&oldest);
        }
        let mut rand = [0; 16];
        let channel = loop {
            getrandom::fill(&mut rand)?;
            let channel = Channel::new(&Keyset::end_to_end(&root.key, &rand));
            if !self.by_spi.contains_key(&channel.spi()) {
                break channel;
            }
        };
        let (spi, offer) = (channel.spi(), Offer::new(&root.key, reason, nonce, &rand));
        let (window, derived) = (ReplayWindow::default(), Some(Instant::now()));
        spis.push(spi);
        self.by_spi
            .insert(spi, Entry { root, channel, window, derived, offer: Some((nonce, offer)) });
        Ok(offer)
    }

    pub(super) fn receive(&mut self, packet: &Packet) -> Verdict {
        let (spi, sequence, mut buffer) = (packet.spi(), packet.sequence(), [0; MAX_PACKET_LEN]);
        let Some(entry) = self.by_spi.get_mut(&spi) else { return Verdict::Unknown };
        let Ok(reading) = entry.channel.open_reading(packet, &mut buffer) else {
            return Verdict::Unknown;
        };
        let (mut window, receipt) = (entry.window, entry.channel.receipt(sequence));
        match window.accept(sequence) {
            Freshness::TooOld => return Verdict::TooOld,
            // Even on an expired keyset, or the device would send it again on the next.
            Freshness::Repeated => return Verdict::Repeated(receipt),
            Freshness::New if entry.is_live(self.lifetime) => entry.window = window,
            Freshness::New => return Verdict::Expired(entry.root.clone()),
        }
        let imsi = entry.root.imsi;
        if entry.offer.take().is_some() {
            let earlier = self.spis.insert(imsi, vec![spi]).unwrap_or_default();
            earlier
                .iter()
                .filter(|&&other| other != spi)
                .for_each(|other| _ = self.by_spi.remove(other));
        }
        Verdict::New { imsi, reading: reading.to_vec(), receipt }
    }

    /// The local command of 6.5.2.4. Returns how many keysets it ended.
    pub(super) fn expire(&mut self, imsi: Option<Imsi>) -> usize {
        let chosen =
            self.by_spi.values_mut().filter(|one| imsi.is_none_or(|imsi| one.root.imsi == imsi));
        chosen.filter(|one| one.is_live(self.lifetime)).filter_map(|one| one.derived.take()).count()
    }

    /// Forgets those whose key has ended.
    pub(super) fn sweep(&mut self) {
        self.by_spi.retain(|_, entry| !entry.root.has_ended());
        self.spis.retain(|_, spis| {
            spis.retain(|spi| self.by_spi.contains_key(spi));
            !spis.is_empty()
        });
    }
}
