//! Rate limits, as token buckets of one word each.

use core::time::Duration;

use crate::Timestamp;

/// A burst, and how often one more is allowed once it is spent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(feature = "hse"), expect(unreachable_pub))]
pub struct Rate {
    /// How many may come at once.
    pub burst: u32,
    /// The time in which one is regained; at least a millisecond is taken.
    pub refill: Duration,
}

impl Rate {
    /// The share of those who are not at the device's last verified address: three quarters.
    #[cfg(feature = "hse")]
    pub(crate) fn share(self, at_own_address: bool) -> Self {
        if at_own_address { self } else { Self { burst: self.burst - self.burst / 4, ..self } }
    }

    fn step(self) -> u64 {
        u64::try_from(self.refill.as_millis()).unwrap_or(u64::MAX).max(1)
    }
}

/// Holds the time at which it will be full again.
#[derive(Clone, Copy, Default)]
pub(crate) struct Bucket(Timestamp);

impl Bucket {
    pub(crate) fn has_room(self, now: Timestamp, rate: Rate) -> bool {
        self.0.max(now).plus(rate.step()) <= now.plus(rate.step().saturating_mul(rate.burst.into()))
    }

    pub(crate) fn take(&mut self, now: Timestamp, rate: Rate) -> bool {
        let has_room = self.has_room(now, rate);
        if has_room {
            self.charge(now, rate);
        }
        has_room
    }

    /// Takes one even if that leaves a debt.
    pub(crate) fn charge(&mut self, now: Timestamp, rate: Rate) {
        self.0 = self.0.max(now).plus(rate.step());
    }

    #[cfg(feature = "hse")]
    pub(crate) fn refund(&mut self, rate: Rate) {
        self.0 = Timestamp::from_millis(self.0.as_millis().saturating_sub(rate.step()));
    }

    #[cfg(feature = "hse")]
    pub(crate) fn emptier(self, other: Self) -> Self {
        Self(self.0.max(other.0))
    }

    #[cfg(feature = "hse")]
    pub(crate) fn write(self, out: &mut crate::octets::Writer) {
        out.u64(self.0.as_millis());
    }

    #[cfg(feature = "hse")]
    pub(crate) fn read(input: &mut crate::octets::Reader) -> Option<Self> {
        input.u64().map(Timestamp::from_millis).map(Self)
    }

    #[cfg(feature = "hse")]
    pub(crate) fn is_full(self, now: Timestamp) -> bool {
        self.0 <= now
    }
}
