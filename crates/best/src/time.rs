//! Time as the caller tells it, and retransmission schedules.

/// Milliseconds since an origin of the caller's choice.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(u64);

impl Timestamp {
    pub(crate) const ORIGIN: Self = Self(0);

    /// The instant `millis` after the origin.
    pub const fn from_millis(millis: u64) -> Self {
        Self(millis)
    }

    /// Milliseconds since the origin.
    pub const fn as_millis(self) -> u64 {
        self.0
    }

    pub(crate) const fn plus(self, millis: u64) -> Self {
        Self(self.0.saturating_add(millis))
    }

    /// The instant `duration` later.
    pub fn after(self, duration: core::time::Duration) -> Self {
        self.plus(duration.as_millis().try_into().unwrap_or(u64::MAX))
    }
}

/// Waits that double from a first value to a longest one.
///
/// Up to a quarter is added to each, so that a fleet that lost its server together does not come
/// back together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Backoff {
    first_millis: u32,
    longest_millis: u32,
}

impl Backoff {
    /// 10 seconds, doubling to 15 minutes: in deep coverage one round trip takes seconds.
    pub const NB_IOT: Self = Self::from_millis(10_000, 900_000);

    /// A schedule of one's own. No wait is shorter than `first`, or than a millisecond.
    pub const fn from_millis(first: u32, longest: u32) -> Self {
        let first = if first == 0 { 1 } else { first };
        Self { first_millis: first, longest_millis: if longest < first { first } else { longest } }
    }

    /// The wait after `earlier` previous ones. `seed` tells one sender from another.
    pub(crate) fn wait(self, earlier: u8, seed: u64) -> u64 {
        let wait = self.first_millis.saturating_mul(1 << earlier.min(31)).min(self.longest_millis);
        let share = (seed ^ u64::from(earlier)).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56;
        u64::from(wait) + ((u64::from(wait) * share) >> 10)
    }

    pub(crate) fn longest(self) -> u64 {
        self.longest_millis.into()
    }
}

/// When a message is next to be sent. The default is due at once.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Retry {
    pub(crate) due: Timestamp,
    pub(crate) attempts: u8,
}

impl Retry {
    pub(crate) fn sent(&mut self, now: Timestamp, backoff: Backoff, seed: u64) {
        self.due = now.plus(backoff.wait(self.attempts, seed));
        self.attempts = self.attempts.saturating_add(1);
    }
}
