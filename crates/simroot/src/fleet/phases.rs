//! A run: every device joins, and then they report on their own schedules, whatever the server does.

use std::cmp::Reverse;
use std::time::Duration;

use anyhow::Result;
use simroot_best::hse::Limits;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::time::sleep_until;

use super::engine::{Agenda, Engine};
use super::progress::Progress;
use super::report::Report;
use super::tally::Kind;
use super::traffic::SHORTEST_PERIOD;
use crate::output;

/// How many readings leave, or datagrams are handled, before the other kind gets its turn.
const TURN: usize = 256;
const LONGEST_WAIT: Duration = Duration::from_millis(100);
/// A reading that this program is later with than this is skipped, so that it sends no burst.
const LONGEST_LAG: Duration = Duration::from_secs(1);

struct Run<'a> {
    engine: Engine<'a>,
    signals: [Signal; 2],
}

pub(super) async fn run(engine: Engine<'_>) -> Result<Report> {
    let signals = [signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?];
    let mut run = Run { engine, signals };
    run.join().await?;
    if !run.engine.report.is_cut_short() {
        run.send_readings().await?;
    }
    Ok(run.engine.report)
}

impl Run<'_> {
    fn now(&self) -> Duration {
        self.engine.started.elapsed()
    }

    /// Handles what comes until `until` at the latest, and returns after the first that does.
    async fn turn(&mut self, until: Option<Duration>) -> Result<()> {
        let (now, engine, [interrupt, terminate]) =
            (self.now(), &mut self.engine, &mut self.signals);
        let until = until.into_iter().chain(engine.next_alarm()).fold(now + LONGEST_WAIT, Ord::min);
        let pause = async {
            // The sockets are read only while this task waits.
            tokio::task::yield_now().await;
            if until > now {
                sleep_until((engine.started + until).into()).await;
            }
        };
        let mut arrivals = Vec::new();
        tokio::select! {
            biased;
            _ = interrupt.recv() => engine.report.was_interrupted = true,
            _ = terminate.recv() => engine.report.was_interrupted = true,
            _ = engine.ports.arrivals.recv_many(&mut arrivals, 16 * TURN) => {}
            () = pause => {}
        }
        arrivals.into_iter().try_for_each(|arrival| engine.receive(arrival))?;
        engine.ring_alarms(now)
    }

    async fn join(&mut self) -> Result<()> {
        let (options, devices) = (self.engine.options, self.engine.members.len());
        let mut progress = Progress::new("handshakes", devices as u64)?;
        let gap = options.handshake_rate.map(|rate| Duration::from_secs_f64(rate.recip()));
        let (mut next, mut due, mut lost) = (0, self.now(), 0);
        while !self.engine.report.is_cut_short() {
            let now = self.now();
            let may_begin = |engine: &Engine, next| next < devices && engine.ports.has_free();
            while may_begin(&self.engine, next) && due <= now {
                self.engine.begin(next, Kind::Handshake)?;
                next += 1;
                due = due.max(now.saturating_sub(LONGEST_WAIT)) + gap.unwrap_or_default();
            }
            if next == devices && self.engine.report.unfinished() == 0 {
                break;
            }
            self.turn(may_begin(&self.engine, next).then_some(due)).await?;

            let (now, Engine { report, latest_handshake, .. }) = (self.now(), &mut self.engine);
            let has_failed = std::mem::replace(&mut lost, report.handshakes.lost()) < lost;
            report.was_abandoned = has_failed && now >= *latest_handshake + options.timeout;
            (report.handshakes.window, report.first_readings.window) = (now, now);
            progress.show(report.handshakes.completed() + lost, &report.handshakes);
        }
        let report = &mut self.engine.report;
        report.was_abandoned |= report.handshakes.completed() == 0 && lost > 0;
        Ok(())
    }

    async fn send_readings(&mut self) -> Result<()> {
        let (speed_up, duration) = (self.choose_speed(), self.engine.options.duration);
        let mut progress = Progress::new("readings", duration.as_secs())?;
        // The slowest rate times the most devices is beyond any duration.
        let scaled = |period: Duration, share: f64| {
            let seconds = period.as_secs_f64() * share / speed_up;
            Duration::from_secs_f64(seconds.min(duration.as_secs_f64()))
        };
        let joined = self.engine.members.iter().enumerate().filter(|(_, one)| one.has_joined);
        let first = joined.map(|(index, one)| (scaled(one.habits.period, one.habits.phase), index));
        let mut agenda: Agenda = first.filter(|&(due, _)| due < duration).map(Reverse).collect();

        let start = self.now();
        while !self.engine.report.was_interrupted {
            let now = self.now() - start;
            self.engine.report.readings.window = now.min(duration);
            for _ in 0..TURN {
                let Some(&Reverse((due, index))) = agenda.peek().filter(|one| one.0.0 <= now)
                else {
                    break;
                };
                agenda.pop();
                let member = &self.engine.members[index];
                let period = scaled(member.habits.period, 1.0).max(Duration::from_nanos(1));
                let mut next = due + period;
                if now - due > LONGEST_LAG {
                    let missed = (now.min(duration) - due).div_duration_f64(period).ceil();
                    self.engine.report.skipped_behind += missed as u64;
                    next = due + period.mul_f64(missed);
                } else if member.job.is_some() {
                    self.engine.report.skipped_busy += 1;
                } else {
                    self.engine.begin(index, Kind::Reading)?;
                }
                agenda.extend((next < duration).then_some(Reverse((next, index))));
            }
            if now >= duration && agenda.is_empty() {
                break;
            }
            self.turn(Some(start + agenda.peek().map_or(duration, |one| one.0.0))).await?;
            progress.show(now.as_secs(), &self.engine.report.readings);
        }

        let in_time = self.engine.report.readings.completed();
        while !self.engine.report.was_interrupted && self.engine.report.unfinished() > 0 {
            self.turn(None).await?;
        }
        let readings = &mut self.engine.report.readings;
        readings.late = readings.completed() - in_time;
        Ok(())
    }

    /// The factor by which the periods shrink.
    fn choose_speed(&mut self) -> f64 {
        let Engine { members, options, report, .. } = &mut self.engine;
        let joined = members.iter().filter(|member| member.has_joined);
        let natural_rate: f64 = joined.map(|one| one.habits.period.as_secs_f64().recip()).sum();
        report.speed_up = options.rate.map_or(options.speed_up, |rate| rate / natural_rate);
        report.target_rate = natural_rate * report.speed_up;
        let busiest = report.speed_up / SHORTEST_PERIOD.as_secs_f64();
        let allowed = Limits::default().messages.refill.as_secs_f64().recip();
        if busiest > allowed {
            output::warn(format_args!(
                "the busiest devices would send {busiest:.0} readings a second, and a server allows {allowed:.0} by default; use more devices"
            ));
        }
        report.speed_up
    }
}
