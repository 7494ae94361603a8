//! What the designer says about the device, its network and its radio.

use std::ops::RangeInclusive;
use std::time::Duration;

use clap::Args;
use simroot_best::MAX_PAYLOAD;

use crate::arguments::duration;

const MAX_LOSS: f64 = 0.9;
const PERIODS: RangeInclusive<Duration> =
    Duration::from_secs(1)..=Duration::from_secs(100 * 365 * 86_400);

#[derive(Args, Clone)]
#[command(allow_negative_numbers = true)]
pub(super) struct Inputs {
    /// The size of a reading, from 1 to 1400
    #[arg(long, value_name = "BYTES", default_value = "20", value_parser = payload)]
    pub(super) payload: u32,
    /// The time between readings, such as 15m or 1d
    #[arg(long, value_name = "TIME", default_value = "2h", value_parser = period)]
    pub(super) interval: Duration,
    /// The share of datagrams that is lost in each direction, such as 0.05 or 5%
    #[arg(long, value_name = "SHARE", default_value = "0", value_parser = loss)]
    pub(super) loss: f64,
    /// How often the keys are replaced, or `never`
    #[arg(long, value_name = "TIME", default_value = "30d", value_parser = recurrence)]
    pub(super) key_lifetime: Recurrence,
    /// How often NAT forces DTLS without a connection ID to shake hands again, or `never`
    #[arg(long, value_name = "TIME", default_value = "1d", value_parser = recurrence)]
    pub(super) nat_interval: Recurrence,
    #[command(flatten)]
    pub(super) radio: Radio,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Assumptions (the powers are second-hand from TR 45.820)")]
pub(super) struct Radio {
    /// Bits a second, both ways. The default is the edge of coverage
    #[arg(long, value_name = "RATE", default_value = "160", value_parser = within(1.0..=1e9, "bit/s"))]
    pub(super) bit_rate: f64,
    /// The power drawn while sending
    #[arg(long, value_name = "MW", default_value = "545", value_parser = within(0.001..=1e5, "mW"))]
    pub(super) send_mw: f64,
    /// The power drawn while receiving
    #[arg(long, value_name = "MW", default_value = "90", value_parser = within(0.0..=1e5, "mW"))]
    pub(super) receive_mw: f64,
    /// The power drawn for the rest of the time
    #[arg(long, value_name = "MW", default_value = "0.015", value_parser = within(0.0..=1e5, "mW"))]
    pub(super) sleep_mw: f64,
    /// What each reading costs besides: waking, measuring, and joining the cell
    #[arg(long, value_name = "MJ", default_value = "0", value_parser = within(0.0..=1e6, "mJ"))]
    pub(super) wake_up_mj: f64,
    /// The battery's usable energy
    #[arg(long, value_name = "WH", default_value = "5", value_parser = within(0.001..=1e5, "Wh"))]
    pub(super) battery_wh: f64,
}

#[derive(Clone, Copy)]
pub(super) enum Recurrence {
    Every(Duration),
    Never,
}

fn payload(text: &str) -> Result<u32, String> {
    let size = text.parse().ok().filter(|&size| (1..=MAX_PAYLOAD as u32).contains(&size));
    size.ok_or(format!("give a whole number of bytes from 1 to {MAX_PAYLOAD}"))
}

fn period(text: &str) -> Result<Duration, &'static str> {
    let period = duration(text).ok().filter(|period| PERIODS.contains(period));
    period.ok_or("give a time from 1s to 36500d, such as 15m, 2h or 30d")
}

fn recurrence(text: &str) -> Result<Recurrence, String> {
    match text {
        "never" => Ok(Recurrence::Never),
        _ => period(text).map(Recurrence::Every).map_err(|remedy| format!("{remedy}, or `never`")),
    }
}

fn loss(text: &str) -> Result<f64, &'static str> {
    let share = match text.strip_suffix('%') {
        Some(percent) => percent.trim_end().parse().map(|percent: f64| percent / 100.0),
        None => text.parse(),
    };
    let share = share.ok().filter(|share| (0.0..=MAX_LOSS).contains(share));
    share.map(f64::abs).ok_or("give a share from 0 to 0.9, or a percentage such as 5%")
}

fn within(
    range: RangeInclusive<f64>,
    unit: &'static str,
) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        let (least, most) = (range.start(), range.end());
        let number = text.parse().ok().filter(|number| range.contains(number));
        // The range lets -0 through.
        number.map(f64::abs).ok_or(format!("give a number of {unit} from {least} to {most}"))
    }
}

/// In the longest unit that divides it.
fn spelled(period: Duration) -> String {
    let seconds = period.as_secs_f64();
    let units = [(86_400.0, "d"), (3600.0, "h"), (60.0, "min")];
    let (length, unit) =
        units.into_iter().find(|(length, _)| seconds % length == 0.0).unwrap_or((1.0, "s"));
    format!("{} {unit}", seconds / length)
}

impl Inputs {
    /// The inputs in words: the traffic, and then the radio.
    pub(super) fn describe(&self) -> [String; 2] {
        let often = |recurrence| match recurrence {
            Recurrence::Every(period) => format!("every {}", spelled(period)),
            Recurrence::Never => "never".into(),
        };
        let Radio { bit_rate, send_mw, receive_mw, sleep_mw, wake_up_mj, battery_wh } = self.radio;
        [
            format!(
                "{} bytes every {}, {}% lost; new keys {}; a new address from NAT {}.",
                self.payload,
                spelled(self.interval),
                (self.loss * 1e6).round() / 1e4,
                often(self.key_lifetime),
                often(self.nat_interval),
            ),
            format!(
                "Assumed: {bit_rate} bit/s; {send_mw} mW sending, {receive_mw} receiving, \
                 {sleep_mw} asleep; {wake_up_mj} mJ a wake-up; {battery_wh} Wh."
            ),
        ]
    }
}
