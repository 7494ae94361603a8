//! Whose turn it is, when datagrams come faster than the HSE serves them.
//!
//! Sorting one costs less than reading it from the socket. So the sockets are always drained, and
//! what is lost is chosen here and not by the kernel.

use std::collections::VecDeque;

use simroot_best::hse::{Peer, Standing};

use super::datagrams::Datagrams;

/// While fewer wait, all are served in order of arrival.
const CALM: usize = 8192;

/// Of a batch, each lower standing gets at least this many, so that none is shut out.
const RESERVED: usize = 64;

/// How many may wait, by standing.
const MOST_DATAGRAMS: [usize; 4] = [32_768, 4096, 4096, 256];
const MOST_OCTETS: usize = 4 << 20;

#[derive(Default)]
pub(super) struct Triage([Lane; 4]);

#[derive(Default)]
struct Lane {
    /// The sender and the length of each.
    datagrams: VecDeque<(Peer, usize)>,
    octets: VecDeque<u8>,
}

impl Lane {
    fn serve(&mut self, count: usize, batch: &mut Datagrams) {
        let (mut front, mut back) = self.octets.as_slices();
        for (from, len) in self.datagrams.drain(..count) {
            // One datagram may lie across the ring's end.
            let head = front.split_off(..len.min(front.len())).unwrap_or_default();
            batch.push(from, &[head, back.split_off(..len - head.len()).unwrap_or_default()]);
        }
        let left = front.len() + back.len();
        self.octets.drain(..self.octets.len() - left);
    }
}

impl Triage {
    pub(super) fn len(&self) -> usize {
        self.0.iter().map(|lane| lane.datagrams.len()).sum()
    }

    /// Returns false if there is no room for one of its standing.
    pub(super) fn admit(
        &mut self,
        from: Peer,
        datagram: &[u8],
        standing: impl FnOnce() -> Standing,
    ) -> bool {
        let first_len = self.0[0].datagrams.len();
        let is_calm = first_len < CALM && first_len == self.len();
        let rank = if is_calm { 0 } else { standing() as usize };
        let lane = &mut self.0[rank];
        let has_room =
            lane.datagrams.len() < MOST_DATAGRAMS[rank] && lane.octets.len() < MOST_OCTETS;
        if has_room {
            lane.octets.extend(datagram);
            lane.datagrams.push_back((from, datagram.len()));
        }
        has_room
    }

    /// Adds the next `room` datagrams to `batch`, or all.
    pub(super) fn serve(&mut self, mut room: usize, batch: &mut Datagrams) {
        for rank in 0..self.0.len() {
            let lower = self.0[rank + 1..].iter().map(|lane| lane.datagrams.len().min(RESERVED));
            let share = room.saturating_sub(lower.sum()).min(self.0[rank].datagrams.len());
            self.0[rank].serve(share, batch);
            room -= share;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use Standing::*;

    /// Returns how many were admitted.
    fn offer(triage: &mut Triage, standing: Standing, count: usize, len: usize) -> usize {
        let datagram = vec![standing as u8; len];
        (0..count).filter(|_| triage.admit(Peer::NonIp(0), &datagram, || standing)).count()
    }

    fn batch(triage: &mut Triage) -> Vec<u8> {
        let mut served = Datagrams::default();
        triage.serve(1024, &mut served);
        served.iter().map(|(_, datagram)| datagram[0]).collect()
    }

    #[test]
    fn datagrams_stay_whole_as_the_ring_goes_round() {
        let (mut triage, mut served) = (Triage::default(), Datagrams::default());
        let sent = Vec::from_iter((0..2000_i64).map(|number| {
            let octets = (number..number + number % 97).map(|octet| octet as u8);
            (Peer::NonIp(number), Vec::from_iter(octets))
        }));
        let mut has_wrapped = false;
        for some in sent.chunks(5) {
            assert!(some.iter().all(|(from, octets)| triage.admit(*from, octets, || Junk)));
            has_wrapped |= !triage.0[0].octets.as_slices().1.is_empty();
            triage.serve(triage.len().saturating_sub(7), &mut served);
        }
        triage.serve(7, &mut served);
        assert!(has_wrapped);
        assert!(served.iter().eq(sent.iter().map(|(from, octets)| (*from, &octets[..]))));
    }

    #[test]
    fn a_calm_server_keeps_the_order_of_arrival() {
        let mut triage = Triage::default();
        for standing in [Junk, Request, Established, Moved] {
            offer(&mut triage, standing, 1, 1);
        }
        assert_eq!(batch(&mut triage), [3, 2, 0, 1]);
    }

    #[test]
    fn a_flood_is_shed_and_established_devices_go_first() {
        let mut triage = Triage::default();
        assert_eq!(offer(&mut triage, Junk, 100_000, 1), CALM + 256);
        assert_eq!(offer(&mut triage, Request, 100_000, 1), 4096);
        assert_eq!(offer(&mut triage, Moved, 100_000, 1), 4096);
        assert_eq!(offer(&mut triage, Established, 3000, 1), 3000);
        // What came before the flood was known for one.
        (0..CALM.div_ceil(1024 - 3 * RESERVED)).for_each(|_| drop(batch(&mut triage)));
        offer(&mut triage, Junk, 100_000, 1);
        let served = batch(&mut triage);
        let count = |standing| served.iter().filter(|&&one| one == standing as u8).count();
        assert_eq!([Established, Moved, Request, Junk].map(count), [832, 64, 64, 64]);
    }

    #[test]
    fn established_devices_are_bounded_in_number_and_in_octets() {
        assert_eq!(offer(&mut Triage::default(), Established, 100_000, 1), 32_768);
        let mut triage = Triage::default();
        assert_eq!(offer(&mut triage, Established, 100_000, 1024), 4096);
        batch(&mut triage);
        assert_eq!(offer(&mut triage, Established, 100_000, 1024), 1024);
    }
}
