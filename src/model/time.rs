//! Instants at the millisecond precision of user records, and the clock that tells them.

use std::{
    fmt,
    ops::{Add, Sub},
    time::Duration,
};

use jiff::{Timestamp, civil::Date, tz::TimeZone};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

pub const HOUR: Duration = Duration::from_secs(3600);
pub const DAY: Duration = Duration::from_secs(86_400);

/// The source of the present time, injected so that tests can move it.
pub trait Clock: Send + Sync {
    fn now(&self) -> Time;
}

pub struct SystemClock;

impl Clock for SystemClock {
    fn now(&self) -> Time {
        Time(Timestamp::now().as_millisecond())
    }
}

/// Milliseconds since the Unix epoch. Its text form sorts as the instants do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(pub i64);

impl Time {
    const FIRST: i64 = -62_167_219_200_000;
    /// The end of the year 9999, which people use for "never".
    const LAST: i64 = 253_402_300_799_999;
    /// The calendar repeats every 400 years. Working one cycle back reaches the last hours of 9999,
    /// which `Timestamp` cannot hold.
    const CYCLE: i64 = 146_097 * 86_400_000;

    pub fn from_millis(millis: i64) -> Option<Self> {
        (Self::FIRST..=Self::LAST).contains(&millis).then_some(Self(millis))
    }

    pub fn from_seconds(seconds: i64) -> Self {
        Self(seconds.saturating_mul(1000).clamp(Self::FIRST, Self::LAST))
    }

    pub fn seconds(self) -> i64 {
        self.0.div_euclid(1000)
    }

    /// Reads an RFC 3339 date-time, or a bare date as its midnight in UTC.
    pub fn parse(text: &str) -> Option<Self> {
        if text.as_bytes().get(4) != Some(&b'-') {
            return None;
        }
        if let Some(rest) = text.strip_prefix("9999") {
            return Self::from_millis(Self::parse(&format!("9599{rest}"))?.0 + Self::CYCLE);
        }
        let instant = if text.len() == "2000-01-01".len() {
            TimeZone::UTC.to_timestamp(text.parse::<Date>().ok()?.at(0, 0, 0, 0)).ok()?
        } else {
            text.parse::<Timestamp>().ok()?
        };
        Self::from_millis(i64::try_from(instant.as_nanosecond().div_euclid(1_000_000)).ok()?)
    }

    /// As `parse`, but a time without a zone is taken as UTC, as filters allow.
    pub fn parse_assuming_utc(text: &str) -> Option<Self> {
        Self::parse(text).or_else(|| Self::parse(&format!("{text}Z")))
    }

    /// Zero if `earlier` is not earlier.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_millis(self.0.saturating_sub(earlier.0).max(0).unsigned_abs())
    }
}

fn millis(duration: Duration) -> i64 {
    i64::try_from(duration.as_millis()).unwrap_or(i64::MAX)
}

impl Add<Duration> for Time {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        Self(self.0.saturating_add(millis(duration)).min(Self::LAST))
    }
}

impl Sub<Duration> for Time {
    type Output = Self;

    fn sub(self, duration: Duration) -> Self {
        Self(self.0.saturating_sub(millis(duration)).max(Self::FIRST))
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let millis = self.0.clamp(Self::FIRST, Self::LAST);
        match Timestamp::from_millisecond(millis) {
            Ok(instant) => write!(f, "{instant:.3}"),
            Err(_) => write!(f, "9999{}", &Self(millis - Self::CYCLE).to_string()[4..]),
        }
    }
}

impl From<Time> for serde_json::Value {
    fn from(time: Time) -> Self {
        Self::String(time.to_string())
    }
}

impl Serialize for Time {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Time {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::parse(&String::deserialize(deserializer)?)
            .ok_or_else(|| de::Error::custom("expected a date such as 2031-01-15T10:00:00Z"))
    }
}
