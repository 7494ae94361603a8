//! Values that are checked as they are read, so that an error has its line.

use std::fmt::Display;
use std::str::FromStr;
use std::time::Duration;

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use simroot_best::hse::Rate;

/// Anything that parses from a string.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Text<T>(pub(crate) T);

impl<'de, T: FromStr<Err: Display>> Deserialize<'de> for Text<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map(Self).map_err(D::Error::custom)
    }
}

impl<T: Display> Serialize for Text<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

/// A whole number from `MIN` to `MAX`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Within<const MIN: u32, const MAX: u32>(pub(crate) u32);

impl<'de, const MIN: u32, const MAX: u32> Deserialize<'de> for Within<MIN, MAX> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = u32::try_from(i64::deserialize(deserializer)?).ok();
        let value = value.filter(|value| (MIN..=MAX).contains(value));
        value
            .map(Self)
            .ok_or_else(|| D::Error::custom(format!("give a number from {MIN} to {MAX}")))
    }
}

/// A time such as `20s` or `7d`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Span(pub(crate) Duration);

impl<'de> Deserialize<'de> for Span {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let allowed = Duration::from_millis(1)..=Duration::from_secs(100 * 366 * 86_400);
        let text = String::deserialize(deserializer).ok();
        let span = text.and_then(|text| humantime::parse_duration(&text).ok());
        span.filter(|span| allowed.contains(span)).map(Self).ok_or_else(|| {
            D::Error::custom("give a time from 1ms to 100 years, in quotes and with its unit, such as \"20s\" or \"7d\"")
        })
    }
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct RateSetting {
    burst: Within<1, 1_000_000>,
    refill: Span,
}

impl From<RateSetting> for Rate {
    fn from(setting: RateSetting) -> Self {
        Self { burst: setting.burst.0, refill: setting.refill.0 }
    }
}
