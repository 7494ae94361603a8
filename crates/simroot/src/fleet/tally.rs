//! What became of the handshakes, or of the readings.

use std::collections::BTreeMap;
use std::fmt;
use std::io::ErrorKind;
use std::time::Duration;

use simroot_best::RejectReason;
use simroot_best::device::Refusal;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Handshake,
    /// It follows the handshake at once, and confirms the session.
    FirstReading,
    Reading,
}

/// Why one was lost.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Cause {
    Silence,
    Rejected(RejectReason),
    Refused(Refusal),
    Unsent(ErrorKind),
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Silence => f.write_str(
                "no answer; check --hse, the firewall and the server's health, and note that it limits its Rejects per address (hse.limits.rejects)",
            ),
            Self::Rejected(reason @ RejectReason::REFUSED) => {
                write!(f, "Reject {reason}; import the file with `simroot sim import`")
            }
            Self::Rejected(reason @ RejectReason::HSE_BUSY) => write!(
                f,
                "Reject {reason}; it is overloaded, its HSS is away, or these SIMs have shaken hands too often (hse.limits.vectors)"
            ),
            Self::Rejected(reason) => write!(f, "Reject {reason}"),
            Self::Refused(refusal) => refusal.fmt(f),
            Self::Unsent(kind) => write!(f, "cannot send: {kind}; check --hse and this host's routes"),
        }
    }
}

#[derive(Default)]
pub(super) struct Tally {
    pub(super) begun: u64,
    pub(super) resends: u64,
    /// How long its phase went on.
    pub(super) window: Duration,
    /// Completed after the window, so no part of the rate.
    pub(super) late: u64,
    pub(super) losses: Vec<(Cause, u64)>,
    completed: u64,
    /// Counts by microseconds, rounded up to three digits.
    latencies: BTreeMap<u64, u64>,
}

impl Tally {
    pub(super) fn complete(&mut self, latency: Duration) {
        let micros = u64::try_from(latency.as_micros()).unwrap_or(u64::MAX / 2).max(1);
        let step = 10_u64.pow(micros.ilog10().saturating_sub(2));
        *self.latencies.entry(micros.next_multiple_of(step)).or_default() += 1;
        self.completed += 1;
    }

    pub(super) fn lose(&mut self, cause: Cause) {
        match self.losses.iter_mut().find(|(known, _)| *known == cause) {
            Some((_, count)) => *count += 1,
            None => self.losses.push((cause, 1)),
        }
    }

    pub(super) fn completed(&self) -> u64 {
        self.completed
    }

    pub(super) fn lost(&self) -> u64 {
        self.losses.iter().map(|(_, count)| count).sum()
    }

    pub(super) fn unfinished(&self) -> u64 {
        self.begun - self.completed - self.lost()
    }

    /// The share of those that finished.
    pub(super) fn loss(&self) -> f64 {
        self.lost() as f64 / (self.completed + self.lost()).max(1) as f64
    }

    pub(super) fn per_second(&self) -> f64 {
        (self.completed - self.late) as f64 / self.window.as_secs_f64().max(1e-3)
    }

    /// The latency that `per_mille` of the completed ones did not exceed.
    pub(super) fn latency_millis(&self, per_mille: u64) -> Option<f64> {
        let (rank, mut seen) = ((self.completed * per_mille).div_ceil(1000), 0);
        self.latencies.iter().find_map(|(&micros, count)| {
            seen += count;
            (seen >= rank).then_some(micros as f64 / 1e3)
        })
    }

    /// What the server said comes before its silence, which may only be a rate limit.
    pub(super) fn causes(&self) -> String {
        let mut losses = self.losses.clone();
        losses.sort_by_key(|&(cause, count)| (cause == Cause::Silence, u64::MAX - count));
        Vec::from_iter(losses.iter().map(|(cause, count)| format!("{count} x {cause}"))).join(". ")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_are_by_nearest_rank_and_never_understated() {
        let mut tally = Tally::default();
        assert_eq!(tally.latency_millis(500), None);
        (1..=999).rev().for_each(|millis| tally.complete(Duration::from_millis(millis)));
        tally.complete(Duration::from_micros(1_230_001));
        let found = [500, 990, 999, 1000].map(|per_mille| tally.latency_millis(per_mille).unwrap());
        assert_eq!(found, [500.0, 990.0, 999.0, 1240.0]);
    }
}
