//! Which counters a receiver still takes (6.2.3.1).

use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::octets::{Reader, Writer};
use crate::protection::Suite;
use crate::wire::{Counter, Header, Plane};

const MAX_JUMP: u32 = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Freshness {
    Fresh,
    /// The highest counter accepted so far.
    Latest,
    Stale,
    TooFar,
}

impl Freshness {
    /// For a strict receiver, whose highest counter so far is `highest`.
    pub(crate) fn of(counter: Counter, highest: u32) -> Self {
        match counter.value().checked_sub(highest) {
            None => Self::Stale,
            Some(0) => Self::Latest,
            Some(1..=MAX_JUMP) => Self::Fresh,
            Some(_) => Self::TooFar,
        }
    }
}

/// The highest counter accepted, and the gaps among the 63 values below it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, FromBytes, Immutable, IntoBytes)]
#[repr(C, packed(4))]
pub(crate) struct Window {
    highest: u32,
    /// Bit n stands for `highest - n`. Kept while strict too, so the setting can change at any time.
    seen: u64,
}

impl Window {
    pub(crate) fn check(self, counter: Counter, allow_reordering: bool) -> Freshness {
        match Freshness::of(counter, self.highest) {
            Freshness::Stale if allow_reordering && self.bit(counter) & !self.seen != 0 => {
                Freshness::Fresh
            }
            freshness => freshness,
        }
    }

    pub(crate) fn highest(self) -> u32 {
        self.highest
    }

    /// Returns whether `counter` is the new highest.
    pub(crate) fn accept(&mut self, counter: Counter) -> bool {
        let advance = counter.value().saturating_sub(self.highest);
        self.highest += advance;
        self.seen = self.seen.checked_shl(advance).unwrap_or(0) | self.bit(counter);
        advance > 0
    }

    #[inline(never)]
    fn bit(self, counter: Counter) -> u64 {
        1_u64.checked_shl(self.highest - counter.value()).unwrap_or(0)
    }

    /// A bit for each counter that was passed over, so 0 for most sessions.
    #[cfg(feature = "hse")]
    pub(crate) fn gaps(self) -> u64 {
        self.seen ^ !u64::MAX.checked_shl(self.highest).unwrap_or(0)
    }

    #[cfg(feature = "hse")]
    pub(crate) fn with_gaps(highest: u32, gaps: u64) -> Self {
        Self { highest, seen: Self { highest, seen: gaps }.gaps() }
    }

    pub(crate) fn write(self, out: &mut Writer) {
        out.u32(self.highest);
        out.u64(self.seen);
    }

    pub(crate) fn read(input: &mut Reader) -> Option<Self> {
        Some(Self { highest: input.u32()?, seen: input.u64()? })
    }
}

/// The counters that one direction of a session has accepted.
/// A device's record holds this layout.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, FromBytes, Immutable, IntoBytes)]
#[repr(C)]
pub(crate) struct Received {
    /// Strict always: control messages are resent under fresh counters.
    pub(crate) control: u32,
    pub(crate) user: Window,
}

impl Received {
    pub(crate) fn check(&self, header: &Header, suite: Suite, allow_reordering: bool) -> Freshness {
        let freshness = match header.plane {
            Plane::Control => Freshness::of(header.counter, self.control),
            Plane::User => self.user.check(header.counter, allow_reordering),
        };
        // With one sequence, a plane that was quiet is far behind without anything having jumped.
        let either = Freshness::of(header.counter, self.control.max(self.user.highest()));
        if freshness == Freshness::TooFar && suite.shares_counters() && either != Freshness::TooFar
        {
            return Freshness::Fresh;
        }
        freshness
    }

    /// Returns whether the counter is the new highest of its plane.
    pub(crate) fn accept(&mut self, header: &Header) -> bool {
        match header.plane {
            Plane::User => self.user.accept(header.counter),
            Plane::Control => {
                self.control = header.counter.value();
                true
            }
        }
    }
}
