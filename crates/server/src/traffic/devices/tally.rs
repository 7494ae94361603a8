//! A device's totals, as they are kept for millions.

use std::ops::AddAssign;

use crate::traffic::Totals;

/// The counts stop at 2^32 - 1.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    bytes: [u64; 2],
    /// Datagrams up and down, readings, and drops.
    counts: [u32; 4],
}

impl AddAssign<Totals> for Tally {
    fn add_assign(&mut self, Totals { datagrams: [up, down], bytes, readings, dropped }: Totals) {
        self.bytes = [self.bytes[0] + bytes[0], self.bytes[1] + bytes[1]];
        for (count, more) in self.counts.iter_mut().zip([up, down, readings, dropped]) {
            *count = u32::try_from(u64::from(*count) + more).unwrap_or(u32::MAX);
        }
    }
}

impl From<Tally> for Totals {
    fn from(Tally { bytes, counts }: Tally) -> Self {
        let [up, down, readings, dropped] = counts.map(u64::from);
        Self { datagrams: [up, down], bytes, readings, dropped }
    }
}
