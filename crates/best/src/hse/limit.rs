//! Rate limits, as token buckets of one word each.

use alloc::vec;
use alloc::vec::Vec;
use core::net::IpAddr;
use core::time::Duration;

use crate::Timestamp;

/// A burst, and how often one more is allowed once it is spent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rate {
    /// How many may come at once.
    pub burst: u32,
    /// The time in which one is regained; at least a millisecond is taken.
    pub refill: Duration,
}

impl Rate {
    /// The share of those who are not at the device's last verified address: three quarters.
    pub(super) fn share(self, at_own_address: bool) -> Self {
        if at_own_address { self } else { Self { burst: self.burst - self.burst / 4, ..self } }
    }

    fn step(self) -> u64 {
        u64::try_from(self.refill.as_millis()).unwrap_or(u64::MAX).max(1)
    }
}

/// Holds the time at which it will be full again.
#[derive(Clone, Copy, Default)]
pub(super) struct Bucket(Timestamp);

impl Bucket {
    pub(super) fn has_room(self, now: Timestamp, rate: Rate) -> bool {
        self.0.max(now).plus(rate.step()) <= now.plus(rate.step().saturating_mul(rate.burst.into()))
    }

    pub(super) fn take(&mut self, now: Timestamp, rate: Rate) -> bool {
        let has_room = self.has_room(now, rate);
        if has_room {
            self.0 = self.0.max(now).plus(rate.step());
        }
        has_room
    }

    pub(super) fn refund(&mut self, rate: Rate) {
        self.0 = Timestamp::from_millis(self.0.as_millis().saturating_sub(rate.step()));
    }

    pub(super) fn is_full(self, now: Timestamp) -> bool {
        self.0 <= now
    }
}

/// A fixed number of buckets that sources share by hash, so that forged ones cost no memory.
pub(super) struct SourceBuckets(Vec<Bucket>);

impl SourceBuckets {
    const BITS: u32 = 12;

    pub(super) fn take(&mut self, now: Timestamp, source: IpAddr, rate: Rate) -> bool {
        // A host has a whole IPv6 /64 to send from.
        let key = match source.to_canonical() {
            IpAddr::V4(address) => u64::from(address.to_bits()),
            IpAddr::V6(address) => (address.to_bits() >> 64) as u64,
        };
        let index = key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - Self::BITS);
        self.0.get_mut(index as usize).is_some_and(|bucket| bucket.take(now, rate))
    }
}

impl Default for SourceBuckets {
    fn default() -> Self {
        Self(vec![Bucket::default(); 1 << Self::BITS])
    }
}
