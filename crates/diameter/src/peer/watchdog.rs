//! The transport failure algorithm of RFC 3539 3.4.1, without a clock or a socket.

use std::time::Duration;

const MAX_JITTER: Duration = Duration::from_secs(2);

/// The answers that a connection must give after a failure, before it is used.
const PROBATION: u8 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Okay,
    Suspect,
    Reopen { answers: u8 },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Action {
    Probe,
    FailOver,
    Resume,
    Close,
}

pub(super) struct Watchdog {
    state: State,
    pending: bool,
}

impl Watchdog {
    /// After a failure, the caller sends the first probe at once.
    pub(super) fn new(after_failure: bool) -> Self {
        let state = if after_failure { State::Reopen { answers: 0 } } else { State::Okay };
        Self { state, pending: after_failure }
    }

    pub(super) fn is_okay(&self) -> bool {
        self.state == State::Okay
    }

    /// Any message has arrived.
    pub(super) fn heard(&mut self, is_dwa: bool) -> Option<Action> {
        self.pending &= !is_dwa;
        match self.state {
            State::Okay => None,
            State::Reopen { .. } if !is_dwa => None,
            // The probes follow each other at once, so that a restart does not cost 2 Tw.
            State::Reopen { answers } if answers + 1 < PROBATION => {
                (self.state, self.pending) = (State::Reopen { answers: answers + 1 }, true);
                Some(Action::Probe)
            }
            State::Suspect | State::Reopen { .. } => {
                self.state = State::Okay;
                Some(Action::Resume)
            }
        }
    }

    /// Nothing has arrived for Tw.
    pub(super) fn expired(&mut self) -> Action {
        match self.state {
            State::Okay if self.pending => {
                self.state = State::Suspect;
                Action::FailOver
            }
            State::Okay => {
                self.pending = true;
                Action::Probe
            }
            State::Suspect | State::Reopen { .. } => Action::Close,
        }
    }
}

/// Tw, give or take 2 s, or a third if that is less.
pub(super) fn jittered(tw: Duration) -> Duration {
    let jitter = MAX_JITTER.min(tw / 3);
    tw - jitter + jitter.mul_f64(2.0 * fastrand::f64())
}

#[cfg(test)]
mod tests {
    use super::Action::{Close, FailOver, Probe, Resume};
    use super::*;

    #[test]
    fn silence_probes_then_fails_over_then_closes() {
        let mut dog = Watchdog::new(false);
        assert_eq!((dog.expired(), dog.heard(true)), (Probe, None));
        assert_eq!([dog.expired(), dog.expired(), dog.expired()], [Probe, FailOver, Close]);
    }

    #[test]
    fn any_message_revives_a_suspect_but_the_probe_stays_owed() {
        let mut dog = Watchdog::new(false);
        assert_eq!([dog.expired(), dog.expired()], [Probe, FailOver]);
        assert_eq!((dog.heard(false), dog.expired()), (Some(Resume), FailOver));
    }

    #[test]
    fn probation_takes_three_answers() {
        let mut dog = Watchdog::new(true);
        let actions = [true, false, true, true].map(|is_dwa| dog.heard(is_dwa));
        assert_eq!(actions, [Some(Probe), None, Some(Probe), Some(Resume)]);
        assert_eq!(Watchdog::new(true).expired(), Close);
    }

    #[test]
    fn jitter_spreads_two_seconds_each_way() {
        let times: Vec<_> =
            (0..1000).map(|_| jittered(Duration::from_secs(30)).as_secs()).collect();
        assert_eq!((times.iter().min(), times.iter().max()), (Some(&28), Some(&31)));
    }
}
