//! From datagrams to a day's energy. `docs/airtime.md` gives the reasoning.

use super::inputs::{Inputs, Recurrence};
use super::scheme::{Channel, Datagram};

const DAY: f64 = 86_400.0;
const DAYS_A_YEAR: f64 = 365.25;

/// Octets on the air, on average.
#[derive(Clone, Copy, Default)]
struct Traffic {
    sent: f64,
    received: f64,
}

impl Traffic {
    fn add(&mut self, datagram: &Datagram, times: f64) {
        let total = if datagram.is_uplink { &mut self.sent } else { &mut self.received };
        *total += f64::from(datagram.octets) * times;
    }

    /// Adds an exchange that goes on until it succeeds, when each datagram `arrives` with that chance.
    fn add_exchange(&mut self, mut datagrams: &[Datagram], times: f64, arrives: f64) {
        loop {
            datagrams = match datagrams {
                // A question is repeated until its answer arrives, and answered whenever it arrives.
                [question, answer, rest @ ..] if question.is_uplink != answer.is_uplink => {
                    self.add(question, times / (arrives * arrives));
                    self.add(answer, times / arrives);
                    rest
                }
                [unanswered, rest @ ..] => {
                    self.add(unanswered, times / arrives);
                    rest
                }
                [] => return,
            };
        }
    }
}

/// An average day of one device.
pub(super) struct Day {
    pub(super) octets: f64,
    pub(super) seconds: f64,
    /// Asleep, and waking.
    pub(super) idle_joules: f64,
    pub(super) reading_joules: f64,
    pub(super) handshake_joules: f64,
    /// The share of readings that arrives.
    pub(super) delivered: f64,
    battery_joules: f64,
}

impl Day {
    /// `None` if the datagrams would take longer than the day.
    pub(super) fn of(channel: &Channel, inputs: &Inputs) -> Option<Self> {
        let (radio, arrives) = (&inputs.radio, 1.0 - inputs.loss);
        let readings = DAY / inputs.interval.as_secs_f64();
        // A device shakes hands only when it has something to say.
        let daily = |recurrence| match recurrence {
            Recurrence::Every(period) => readings.min(DAY / period.as_secs_f64()),
            Recurrence::Never => 0.0,
        };
        let renewals = daily(inputs.key_lifetime);
        // A handshake for new keys serves a new address too.
        let moves = (daily(inputs.nat_interval) - renewals).max(0.0);

        let (mut for_readings, mut for_handshakes) = (Traffic::default(), Traffic::default());
        // Without a receipt the device cannot know of a loss, and sends once.
        let known_to_arrive = if channel.has_receipts() { arrives } else { 1.0 };
        for_readings.add_exchange(&channel.reading, readings, known_to_arrive);
        for_handshakes.add_exchange(&channel.renewal, renewals, arrives);
        for_handshakes.add_exchange(&channel.after_nat, moves, arrives);

        let seconds_for = |octets: f64| 8.0 * octets / radio.bit_rate;
        let joules = |Traffic { sent, received }| {
            (seconds_for(sent) * radio.send_mw + seconds_for(received) * radio.receive_mw) / 1e3
        };
        let octets = [for_readings, for_handshakes].iter().map(|one| one.sent + one.received).sum();
        let seconds = seconds_for(octets);
        (seconds <= DAY).then(|| Self {
            octets,
            seconds,
            idle_joules: ((DAY - seconds) * radio.sleep_mw + readings * radio.wake_up_mj) / 1e3,
            reading_joules: joules(for_readings),
            handshake_joules: joules(for_handshakes),
            delivered: if channel.has_receipts() { 1.0 } else { arrives },
            battery_joules: radio.battery_wh * 3600.0,
        })
    }

    pub(super) fn joules(&self) -> f64 {
        self.idle_joules + self.reading_joules + self.handshake_joules
    }

    pub(super) fn years(&self) -> f64 {
        self.battery_joules / self.joules() / DAYS_A_YEAR
    }
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::super::scheme::{down, up};
    use super::*;

    /// An octet takes a second, and costs 1 J to send and 0.1 J to receive.
    fn day(channel: &Channel, options: &str) -> Option<Day> {
        #[derive(Parser)]
        #[command(args_override_self = true)]
        struct Line {
            #[command(flatten)]
            inputs: Inputs,
        }
        let radio = "airtime --bit-rate 8 --send-mw 1000 --receive-mw 100 --sleep-mw 0";
        let traffic = "--interval 6h --key-lifetime never --nat-interval never";
        let words = [radio, traffic, options].into_iter().flat_map(str::split_whitespace);
        Day::of(channel, &Line::parse_from(words).inputs)
    }

    /// With headers: readings of 20; 100 up, 200 down and 50 up for keys; 30 and 40 for an address.
    fn channel() -> Channel {
        Channel::of_records(8, &[up(88), down(188), up(38)], &[up(18), down(28)])
    }

    #[track_caller]
    fn assert_near(got: f64, worked_out: f64) {
        assert!((got - worked_out).abs() < 1e-9 * worked_out.max(1.0), "{got}, not {worked_out}");
    }

    #[test]
    fn readings_sleep_and_wake_ups_add_up() {
        let day = day(&channel(), "--sleep-mw 1 --wake-up-mj 500 --battery-wh 10").unwrap();
        assert_near(day.seconds, 80.0);
        assert_near(day.joules(), 80.0 + 86.32 + 2.0);
        assert_near(day.years(), 36_000.0 / 168.32 / 365.25);
    }

    #[test]
    fn new_keys_serve_a_new_address_and_neither_outnumbers_the_readings() {
        let joules = |options| day(&channel(), options).unwrap().handshake_joules;
        assert_near(joules("--key-lifetime 2d"), 170.0 / 2.0);
        assert_near(joules("--key-lifetime 1d --nat-interval 8h"), 170.0 + 2.0 * 34.0);
        assert_near(joules("--key-lifetime 1d --nat-interval 2d"), 170.0);
        assert_near(joules("--nat-interval 30s"), 4.0 * 34.0);
        assert_near(joules("--key-lifetime 1s --nat-interval 1s"), 4.0 * 170.0);
    }

    #[test]
    fn loss_repeats_only_what_must_arrive() {
        let plain = day(&channel(), "--loss 50% --key-lifetime 1d").unwrap();
        assert_near(plain.reading_joules, 80.0);
        assert_near(plain.handshake_joules, 4.0 * 100.0 + 2.0 * 20.0 + 2.0 * 50.0);
        assert_near(plain.delivered, 0.5);

        let receipted = Channel { reading: vec![up(8), down(3)], ..channel() };
        let receipted = day(&receipted, "--loss 0.5").unwrap();
        assert_near(receipted.octets, 4.0 * (4.0 * 20.0 + 2.0 * 15.0));
        assert_near(receipted.delivered, 1.0);
    }

    #[test]
    fn the_retry_formula_matches_a_simulated_link() {
        let (mut random, mut simulated) = (fastrand::Rng::with_seed(1), Traffic::default());
        let (exchange, runs) = ([up(88), down(28)], 50_000);
        for _ in 0..runs {
            while !exchange.iter().all(|datagram| {
                simulated.add(datagram, 1.0);
                random.f64() < 0.7
            }) {}
        }
        let mut expected = Traffic::default();
        expected.add_exchange(&exchange, runs.into(), 0.7);
        assert!((simulated.sent / expected.sent - 1.0).abs() < 0.02);
        assert!((simulated.received / expected.received - 1.0).abs() < 0.02);
    }

    #[test]
    fn traffic_that_outlasts_the_day_has_no_forecast() {
        assert!(day(&channel(), "--interval 20s").is_some());
        assert!(day(&channel(), "--interval 19s").is_none());
    }
}
