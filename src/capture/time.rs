//! Capture time.

use std::fmt;
use std::ops::{Add, Sub};
use std::sync::OnceLock;

use jiff::tz::TimeZone;

/// The zone in which people read and type times. The command line sets it once; without that it is UTC.
static ZONE: OnceLock<TimeZone> = OnceLock::new();

pub fn set_zone(zone: TimeZone) {
    ZONE.get_or_init(|| zone);
}

fn zone() -> TimeZone {
    ZONE.get().cloned().unwrap_or(TimeZone::UTC)
}

/// What the user's time zone is called at this time, as `UTC` or `CEST`.
pub fn zone_name(time: Timestamp) -> String {
    time.format("%Z")
}

/// Nanoseconds since 1970, in UTC.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(pub i64);

/// A signed length of capture time, in nanoseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Duration(pub i64);

const NANOS: i64 = 1_000_000_000;

impl Duration {
    pub const fn seconds(count: i64) -> Self {
        Self(count.saturating_mul(NANOS))
    }

    pub const fn millis(count: i64) -> Self {
        Self(count.saturating_mul(1_000_000))
    }
}

impl Timestamp {
    pub const fn from_seconds(seconds: i64) -> Self {
        Self(seconds.saturating_mul(NANOS))
    }

    fn civil(self) -> jiff::Timestamp {
        jiff::Timestamp::from_nanosecond(self.0.into()).unwrap_or_default()
    }

    /// The time of day, as `09:14:02.118`.
    pub fn clock(self) -> String {
        self.format("%H:%M:%S%.3f")
    }

    /// As `2026-01-05`.
    pub fn date(self) -> String {
        self.format("%Y-%m-%d")
    }

    /// In the user's time zone, with the codes of `strftime`.
    pub fn format(self, format: &str) -> String {
        self.civil().to_zoned_datetime(zone()).strftime(format).to_string()
    }

    /// This time plus the offset of the user's time zone. For example, 09:00 UTC becomes 10:00 UTC for Berlin in winter.
    pub fn on_wall_clock(self) -> Self {
        self + Duration::seconds(zone().to_offset(self.civil()).seconds().into())
    }

    /// Reads a time as [`fmt::Display`] writes it.
    pub fn parse(text: &str) -> Option<Self> {
        text.parse::<jiff::Timestamp>().ok()?.as_nanosecond().try_into().ok().map(Self)
    }
}

impl Sub for Timestamp {
    type Output = Duration;
    fn sub(self, earlier: Self) -> Duration {
        Duration(self.0.saturating_sub(earlier.0))
    }
}

impl Add<Duration> for Timestamp {
    type Output = Self;
    fn add(self, length: Duration) -> Self {
        Self(self.0.saturating_add(length.0))
    }
}

/// RFC 3339 with microseconds.
impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.6}", self.civil())
    }
}

impl serde::Serialize for Timestamp {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// Rounded as a person would say it: `40 ms`, `4 s`, `12 min`.
impl fmt::Display for Duration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let millis = self.0.unsigned_abs() / 1_000_000;
        match millis {
            0..1_000 => write!(f, "{millis} ms"),
            1_000..120_000 => write!(f, "{} s", (millis + 500) / 1_000),
            120_000..7_200_000 => write!(f, "{} min", (millis + 30_000) / 60_000),
            _ => write!(f, "{} h", (millis + 1_800_000) / 3_600_000),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formats() {
        let time = Timestamp::from_seconds(1_700_000_000) + Duration::millis(118);
        assert_eq!(time.to_string(), "2023-11-14T22:13:20.118000Z");
        assert_eq!(time.clock(), "22:13:20.118");
        assert_eq!(Duration::millis(4_400).to_string(), "4 s");
        assert_eq!(Duration::seconds(720).to_string(), "12 min");
    }
}
