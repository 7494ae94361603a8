//! A run's results, for people and for scripts.

use anyhow::Result;
use serde_json::{Map, Value, json};

use super::tally::{Kind, Tally};
use crate::arguments::Globals;

const PERCENTILES: [(&str, u64); 5] =
    [("p50", 500), ("p90", 900), ("p99", 990), ("p99.9", 999), ("max", 1000)];

#[derive(Default)]
pub(super) struct Report {
    pub(super) devices: usize,
    pub(super) seed: u64,
    pub(super) speed_up: f64,
    pub(super) target_rate: f64,
    pub(super) handshakes: Tally,
    pub(super) first_readings: Tally,
    pub(super) readings: Tally,
    /// Readings that fell due while the device still waited for its previous Receipt.
    pub(super) skipped_busy: u64,
    /// Readings that this program was too slow for.
    pub(super) skipped_behind: u64,
    /// Handshakes of devices that had a session before.
    pub(super) sessions_replaced: u64,
    pub(super) was_interrupted: bool,
    /// Handshakes failed, and none succeeded any more.
    pub(super) was_abandoned: bool,
}

impl Report {
    pub(super) fn tally(&mut self, kind: Kind) -> &mut Tally {
        match kind {
            Kind::Handshake => &mut self.handshakes,
            Kind::FirstReading => &mut self.first_readings,
            Kind::Reading => &mut self.readings,
        }
    }

    fn rows(&self) -> [(&'static str, &Tally); 3] {
        [
            ("handshakes", &self.handshakes),
            ("first_readings", &self.first_readings),
            ("readings", &self.readings),
        ]
    }

    pub(super) fn unfinished(&self) -> u64 {
        self.rows().iter().map(|(_, tally)| tally.unfinished()).sum()
    }

    pub(super) fn is_cut_short(&self) -> bool {
        self.was_interrupted || self.was_abandoned
    }

    pub(super) fn print(&self, globals: &Globals) -> Result<()> {
        globals.print(&self.json(), self.lines().join("\n"))
    }

    fn json(&self) -> Value {
        let mut report = json!({
            "devices": self.devices,
            "seed": self.seed,
            "speed_up": self.speed_up,
            "target_per_second": self.target_rate,
            "interrupted": self.was_interrupted,
            "skipped_busy": self.skipped_busy,
            "skipped_behind": self.skipped_behind,
            "sessions_replaced": self.sessions_replaced,
        });
        for (name, tally) in self.rows() {
            let latencies =
                PERCENTILES.map(|(name, at)| (name.into(), json!(tally.latency_millis(at))));
            let causes = tally.losses.iter();
            let causes = causes.map(|(cause, n)| json!({ "cause": cause.to_string(), "count": n }));
            report[name] = json!({
                "sent": tally.begun,
                "completed": tally.completed(),
                "lost": tally.lost(),
                "unfinished": tally.unfinished(),
                "resends": tally.resends,
                "loss": tally.loss(),
                "seconds": tally.window.as_secs_f64(),
                "per_second": tally.per_second(),
                "latency_ms": Map::from_iter(latencies),
                "causes": Vec::from_iter(causes),
            });
        }
        report
    }

    fn lines(&self) -> Vec<String> {
        let line = |name: &str, cells: &[String]| {
            cells.iter().fold(format!("{name:<14}"), |line, cell| format!("{line} {cell:>8}"))
        };
        let heads = ["sent", "resends", "lost", "loss", "a second"].map(String::from);
        let percentiles = PERCENTILES.map(|(name, _)| format!("{name} ms"));
        let mut lines = vec![line("", &[heads, percentiles].concat())];
        let mut notes = Vec::new();
        for (name, tally) in self.rows().into_iter().filter(|(_, tally)| tally.begun > 0) {
            let name = name.replace('_', " ");
            let counts = [
                tally.begun.to_string(),
                tally.resends.to_string(),
                tally.lost().to_string(),
                format!("{:.3}%", 100.0 * tally.loss()),
                format!("{:.1}", tally.per_second()),
            ];
            let latencies = PERCENTILES
                .map(|(_, at)| tally.latency_millis(at).map_or("-".into(), |ms| ms.to_string()));
            lines.push(line(&name, &[counts, latencies].concat()));
            // An abandoned run's causes are its error.
            if tally.lost() > 0 && !self.was_abandoned {
                notes.push(format!("Lost {name}: {}.", tally.causes()));
            }
        }
        if !self.readings.window.is_zero() {
            lines.push(format!(
                "{} devices for {:.1} s at {:.1} times their pace, which is {:.1} readings a second; seed {}.",
                self.handshakes.completed(),
                self.readings.window.as_secs_f64(),
                self.speed_up,
                self.target_rate,
                self.seed,
            ));
        }
        let counted = [
            (self.skipped_busy, "readings were skipped, since the device still awaited a Receipt"),
            (self.skipped_behind, "readings were skipped, since this program could not keep up"),
            (self.sessions_replaced, "sessions ended, and their devices shook hands again"),
        ];
        notes
            .extend(counted.iter().filter(|one| one.0 > 0).map(|(n, what)| format!("{n} {what}.")));
        if self.is_cut_short() {
            notes.push(format!("Stopped early, with {} still on their way.", self.unfinished()));
        }
        [lines, notes].concat()
    }
}
