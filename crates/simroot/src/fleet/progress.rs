//! How far a phase is, on standard error: a bar on a terminal, and otherwise a line now and then.

use std::time::{Duration, Instant};

use anyhow::Result;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::tally::Tally;
use crate::output;

const BETWEEN_DRAWINGS: Duration = Duration::from_millis(500);
const BETWEEN_LINES: Duration = Duration::from_secs(5);

pub(super) struct Progress {
    bar: ProgressBar,
    pause: Duration,
    shown_at: Instant,
    completed_then: u64,
}

impl Progress {
    pub(super) fn new(phase: &'static str, len: u64) -> Result<Self> {
        let style =
            ProgressStyle::with_template("{prefix} [{bar:20}] {msg}")?.progress_chars("=> ");
        let bar = ProgressBar::new(len).with_style(style).with_prefix(phase);
        let pause = if bar.is_hidden() { BETWEEN_LINES } else { BETWEEN_DRAWINGS };
        let bar = bar.with_finish(ProgressFinish::AndClear);
        Ok(Self { bar, pause, shown_at: Instant::now(), completed_then: 0 })
    }

    pub(super) fn show(&mut self, position: u64, tally: &Tally) {
        let since = self.shown_at.elapsed();
        if since < self.pause {
            return;
        }
        let (completed, lost, waiting) = (tally.completed(), tally.lost(), tally.unfinished());
        let rate = (completed - self.completed_then) as f64 / since.as_secs_f64();
        (self.shown_at, self.completed_then) = (Instant::now(), completed);
        let percent = (100 * position).checked_div(self.bar.length().unwrap_or(0)).unwrap_or(100);
        let state =
            format!("{percent}%: {completed} done, {rate:.0}/s, {waiting} waiting, {lost} lost");
        if self.bar.is_hidden() {
            output::warn(format_args!("{} {state}", self.bar.prefix()));
        }
        self.bar.set_position(position);
        self.bar.set_message(state);
    }
}
