//! The periodic reports of TR 45.820, Annex E.

use std::time::Duration;

use fastrand::Rng;

const SHORTEST_READING: usize = 20;
pub(super) const LONGEST_READING: usize = 200;
const PARETO_SHAPE: f64 = 2.5;

pub(super) const SHORTEST_PERIOD: Duration = Duration::from_secs(1800);

/// When one device reports, and how much.
pub(super) struct Habits {
    pub(super) period: Duration,
    /// How much of a period passes before its first periodic report.
    pub(super) phase: f64,
    sizes: Rng,
}

impl Habits {
    pub(super) fn draw(rng: &mut Rng) -> Self {
        let half_hours = match rng.u8(..100) {
            0..40 => 48,
            40..80 => 4,
            80..95 => 2,
            _ => 1,
        };
        Self { period: SHORTEST_PERIOD * half_hours, phase: rng.f64(), sizes: rng.fork() }
    }

    /// What the distribution puts above the cut-off has the cut-off's size.
    pub(super) fn next_len(&mut self) -> usize {
        let len = SHORTEST_READING as f64 / (1.0 - self.sizes.f64()).powf(PARETO_SHAPE.recip());
        (len as usize).min(LONGEST_READING)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn periods_and_sizes_have_the_models_shares() {
        const DEVICES: usize = 100_000;
        let mut rng = Rng::with_seed(7);
        let drawn = (0..DEVICES).map(|_| Habits::draw(&mut rng));
        let drawn: Vec<_> = drawn.map(|mut one| (one.period.as_secs(), one.next_len())).collect();
        let assert_share = |expected: f64, counts: &dyn Fn(&(u64, usize)) -> bool| {
            let share = drawn.iter().filter(|one| counts(one)).count() as f64 / DEVICES as f64;
            let deviation = (expected * (1.0 - expected) / DEVICES as f64).sqrt();
            assert!((share - expected).abs() <= 4.0 * deviation, "{share} for {expected}");
        };
        for (period, share) in [(86_400, 0.4), (7200, 0.4), (3600, 0.15), (1800, 0.05)] {
            assert_share(share, &|one| one.0 == period);
        }
        // (20 / len)^2.5, up to the cut-off.
        for (len, share) in [(20, 1.0), (40, 0.176_78), (80, 0.031_25), (200, 0.003_16), (201, 0.0)]
        {
            assert_share(share, &|one| one.1 >= len);
        }
    }
}
