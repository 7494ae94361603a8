//! Traffic over time, for charts.

use std::collections::VecDeque;
use std::ops::AddAssign;
use std::time::Duration;

use simroot_best::Timestamp;

use super::{Direction, Fate, Record};

/// The step and the length of each resolution: an hour by 10 seconds, and a week by 30 minutes.
const RESOLUTIONS: [(Duration, u64); 2] =
    [(Duration::from_secs(10), 360), (Duration::from_secs(1800), 336)];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Totals {
    /// By direction.
    pub(crate) datagrams: [u64; 2],
    pub(crate) bytes: [u64; 2],
    pub(crate) readings: u64,
    pub(crate) dropped: u64,
}

impl Totals {
    pub(super) fn of(record: &Record) -> Self {
        let mut totals = Self::without_airtime(record);
        if let Some(direction) = record.direction {
            totals.datagrams[direction as usize] = 1;
            totals.bytes[direction as usize] = record.len as u64;
        }
        totals
    }

    pub(super) fn without_airtime(record: &Record) -> Self {
        let (readings, dropped) = (record.fate.is_reading(), record.fate.dropped().is_some());
        Self { readings: readings.into(), dropped: dropped.into(), ..Self::default() }
    }
}

impl AddAssign for Totals {
    fn add_assign(&mut self, more: Self) {
        for direction in [Direction::Up as usize, Direction::Down as usize] {
            self.datagrams[direction] += more.datagrams[direction];
            self.bytes[direction] += more.bytes[direction];
        }
        self.readings += more.readings;
        self.dropped += more.dropped;
    }
}

/// Holds only the steps in which something happened.
#[derive(Default)]
pub(super) struct Series([VecDeque<Step>; RESOLUTIONS.len()]);

struct Step {
    /// Since 1970.
    number: u64,
    totals: Totals,
    drops: Drops,
}

#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Drops(pub(crate) Vec<(Fate, u64)>);

impl Drops {
    pub(super) fn add(&mut self, fate: Fate, count: u64) {
        match self.0.iter_mut().find(|(known, _)| *known == fate) {
            Some((_, sum)) => *sum += count,
            None => self.0.push((fate, count)),
        }
    }
}

/// A stretch of time that ends now.
pub(crate) struct Chart {
    /// Oldest first, each with its start. The last is still filling.
    pub(crate) points: Vec<(Timestamp, Totals)>,
    /// The commonest first.
    pub(crate) drops: Drops,
}

fn millis(duration: Duration) -> u64 {
    duration.as_millis() as u64
}

impl Series {
    pub(super) fn add(&mut self, at: Timestamp, totals: Totals, fate: Fate) {
        for (steps, (step, len)) in self.0.iter_mut().zip(RESOLUTIONS) {
            let number = at.as_millis() / millis(step);
            // What was recorded a moment out of order joins the latest step.
            if steps.back().is_none_or(|latest| latest.number < number) {
                steps.drain(..steps.partition_point(|old| old.number + len <= number));
                steps.push_back(Step {
                    number,
                    totals: Totals::default(),
                    drops: Drops::default(),
                });
            }
            let Some(latest) = steps.back_mut() else { continue };
            latest.totals += totals;
            if totals.dropped > 0 {
                latest.drops.add(fate, totals.dropped);
            }
        }
    }

    /// `step` must be a multiple of a resolution that reaches back far enough.
    pub(super) fn chart(&self, now: Timestamp, step: Duration, len: u64) -> Chart {
        let (step, mut drops) = (millis(step), Drops::default());
        let first = (now.as_millis() / step + 1).saturating_sub(len);
        let start = |number| (Timestamp::from_millis(number * step), Totals::default());
        let mut points: Vec<_> = (first..first + len).map(start).collect();
        let mut resolutions = self.0.iter().zip(RESOLUTIONS);
        if let Some((steps, (fine, _))) =
            resolutions.find(|(_, (fine, kept))| millis(*fine) * kept >= step * len)
        {
            for one in steps {
                let index = (one.number * millis(fine) / step).checked_sub(first);
                if let Some((_, totals)) = index.and_then(|index| points.get_mut(index as usize)) {
                    *totals += one.totals;
                    one.drops.0.iter().for_each(|&(fate, count)| drops.add(fate, count));
                }
            }
        }
        drops.0.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        Chart { points, drops }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_chart_sums_its_window_and_old_steps_are_forgotten() {
        let (mut series, minute) = (Series::default(), Duration::from_secs(60));
        let at = |seconds: u64| Timestamp::from_millis(seconds * 1000);
        let end = 9 * 86_400;
        for second in (0..end).step_by(10) {
            let fate = if second % 60 == 0 { Fate::WrongMac } else { Fate::Replay };
            series.add(at(second), Totals { dropped: 1, ..Totals::default() }, fate);
        }
        assert_eq!(series.0.each_ref().map(VecDeque::len), [360, 336]);

        let hour = series.chart(at(end - 1), minute, 60);
        assert_eq!(hour.points[0].0, at(end - 3600));
        assert!(hour.points.iter().all(|(_, totals)| totals.dropped == 6));
        assert_eq!(hour.drops.0, [(Fate::Replay, 300), (Fate::WrongMac, 60)]);
        let week = series.chart(at(end - 1), minute * 120, 84);
        assert!(week.points.iter().all(|(_, totals)| totals.dropped == 720));
        assert_eq!(series.chart(at(end + 3600), minute, 60).drops.0, []);
    }
}
