//! Reads the times of a log. A time with no zone counts as UTC, and a date with no year is in 1972, a leap year.

use jiff::civil::{Date, date};
use jiff::tz::Offset;

use crate::capture::{Duration, Timestamp};

const MONTHS: [&str; 12] = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const DAY: i64 = 86_400;

/// The date and time of the latest message. They are used for the next message if it has no date or no time.
pub struct Clock {
    date: Date,
    pub now: Timestamp,
}

impl Default for Clock {
    fn default() -> Self {
        Self { date: date(1972, 1, 1), now: Timestamp::default() }
    }
}

fn two_digits(text: &[u8]) -> Option<i64> {
    match text {
        [tens @ b'0'..=b'9', ones @ b'0'..=b'9', ..] => Some(i64::from((tens - b'0') * 10 + (ones - b'0'))),
        _ => None,
    }
}

/// Finds `09:14:02`. Gives the text before it, its seconds since midnight, and the text after it.
fn time_of_day(text: &str) -> Option<(&str, i64, &str)> {
    let octets = text.as_bytes();
    memchr::memchr_iter(b':', octets).find_map(|colon| {
        let start = colon.checked_sub(2)?;
        let is_inside_address = start > 0 && (octets[start - 1].is_ascii_hexdigit() || octets[start - 1] == b':');
        if is_inside_address || octets.get(colon + 3) != Some(&b':') {
            return None;
        }
        let (hours, minutes, seconds) =
            (two_digits(&octets[start..])?, two_digits(&octets[colon + 1..])?, two_digits(&octets[colon + 4..])?);
        (hours < 24 && minutes < 60 && seconds <= 60).then(|| (&text[..start], hours * 3_600 + minutes * 60 + seconds, &text[colon + 6..]))
    })
}

/// The fraction of a second that `text` starts with, as in `.118`, and the text after it.
fn fraction(text: &str) -> (Duration, &str) {
    let Some(digits) = text.strip_prefix(['.', ',']) else { return (Duration::default(), text) };
    let (digits, rest) = digits.split_at(digits.bytes().take_while(u8::is_ascii_digit).count());
    (Duration(format!("{digits:0<9.9}").parse().unwrap_or_default()), rest)
}

/// The seconds of `+01:00` or `-0500` at the start of a text.
fn zone_offset(text: &str) -> Option<i64> {
    let (sign, digits) = match text.strip_prefix(' ').unwrap_or(text).as_bytes() {
        [b'+', digits @ ..] => (1, digits),
        [b'-', digits @ ..] => (-1, digits),
        _ => return None,
    };
    let hours = two_digits(digits)?;
    let minutes = two_digits(digits[2..].strip_prefix(b":").unwrap_or(&digits[2..]))?;
    (hours <= 14 && minutes % 15 == 0).then_some(sign * (hours * 3_600 + minutes * 60))
}

impl Clock {
    /// The date that a text ends with: `2026-01-05`, `2026/01/05`, `01-05` or `Jan  5`. Other orders are ambiguous and not read.
    fn date_at_end(&self, text: &str) -> Option<Date> {
        let mut words = text.trim_end_matches(['T', '_']).split_whitespace().rev();
        let last = words.next()?.rsplit(|letter: char| !letter.is_ascii_digit() && !"-/.".contains(letter)).next()?;
        let (year, month, day) = match last.split(['-', '/', '.']).collect::<Vec<_>>()[..] {
            [year, month, day] if year.len() == 4 => (year.parse().ok()?, month.parse().ok()?, day),
            [month, day] if last.contains('-') => (self.date.year(), month.parse().ok()?, day),
            [day] => {
                let name = words.next()?;
                (self.date.year(), MONTHS.iter().position(|month| name.ends_with(month))? as i8 + 1, day)
            }
            _ => return None,
        };
        Date::new(year, month, day.parse().ok()?).ok()
    }

    /// Moves to the time that a line has. Returns false if it has none.
    pub fn read(&mut self, line: &str) -> bool {
        let Some((before, seconds, after)) = time_of_day(line) else { return false };
        let (fraction, after) = fraction(after);
        let stated_date = self.date_at_end(before);
        let time_on = |date: Date| {
            let midnight = Offset::UTC.to_timestamp(date.into()).map_or(0, |midnight| midnight.as_second());
            Timestamp::from_seconds(midnight + seconds - zone_offset(after).unwrap_or(0)) + fraction
        };
        self.date = match stated_date {
            Some(date) => date,
            None if self.now - time_on(self.date) > Duration::seconds(DAY / 2) => self.date.tomorrow().unwrap_or(self.date),
            None => self.date,
        };
        self.now = time_on(self.date);
        true
    }

    /// Moves to a time in seconds since 1970, as `1767604442.118000`.
    pub fn read_seconds(&mut self, text: &str) {
        let (seconds, rest) = text.split_at(text.find('.').unwrap_or(text.len()));
        if let Ok(seconds) = seconds.parse() {
            self.now = Timestamp::from_seconds(seconds) + fraction(rest).0;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_form_of_time_and_a_log_that_passes_midnight() {
        let mut clock = Clock::default();
        let lines = [
            ("02-29 09:14:00.470  1234  1250 D", "1972-02-29T09:14:00.470000Z"),
            ("[2026-01-05T10:14:02,118+01:00] x", "2026-01-05T09:14:02.118000Z"),
            ("U 2026/01/06 09:14:02.000001 192.0.2.1:5060", "2026-01-06T09:14:02.000001Z"),
            ("Jan  7 23:59:59 as1 kamailio[1]:", "2026-01-07T23:59:59.000000Z"),
            ("00:00:01.5 pjsua_core.c", "2026-01-08T00:00:01.500000Z"),
        ];
        for (line, expected) in lines {
            assert!(clock.read(line));
            assert_eq!(clock.now.to_string(), expected);
        }
        assert!(!clock.read("to [2001:db8:10:11:12::1]:5060"));
    }
}
