//! Reads the text of a filter.

use std::ops::RangeInclusive;
use std::str::FromStr;

use super::{DAY, Field, Filter, Term, Test};
use crate::capture::{Duration, Timestamp};
use crate::rules::Outcome;

#[derive(Clone, Copy)]
enum Key {
    Text(Field),
    Frame,
    Flow,
    Time,
    After,
    Before,
}

const KEYS: [(&str, Key); 13] = [
    ("user", Key::Text(Field::User)),
    ("alias", Key::Text(Field::Alias)),
    ("group", Key::Text(Field::Group)),
    ("kind", Key::Text(Field::Kind)),
    ("outcome", Key::Text(Field::Outcome)),
    ("rule", Key::Text(Field::Rule)),
    ("severity", Key::Text(Field::Severity)),
    ("host", Key::Text(Field::Host)),
    ("frame", Key::Frame),
    ("flow", Key::Flow),
    ("time", Key::Time),
    ("after", Key::After),
    ("before", Key::Before),
];

impl FromStr for Filter {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut quoted = false;
        let lower = text.to_lowercase();
        let words = lower.split(|letter: char| {
            quoted ^= letter == '"';
            letter.is_whitespace() && !quoted
        });
        words
            .filter(|word| !matches!(*word, "" | "-" | "!"))
            .map(term)
            .collect::<Result<_, _>>()
            .map(|terms| Self { terms, text: text.into() })
    }
}

fn term(word: &str) -> Result<Term, String> {
    let (negated, word) = word.strip_prefix(['-', '!']).map_or((false, word), |rest| (true, rest));
    let (name, values) = word.split_once(':').unwrap_or_default();
    let alternatives = if let Some((_, key)) = KEYS.iter().find(|(known, _)| *known == name) {
        values.split(',').filter(|value| !value.is_empty() || values.is_empty()).map(|value| test(*key, value)).collect::<Result<_, _>>()?
    } else if let Some((meant, _)) = KEYS.iter().find(|(known, _)| strsim::damerau_levenshtein(known, name) == 1) {
        return Err(format!("no key '{name}:'; did you mean {meant}:?"));
    } else {
        vec![times(word).unwrap_or_else(|| Test::Text(None, word.replace('"', "")))]
    };
    Ok(Term { negated, alternatives })
}

fn test(key: Key, value: &str) -> Result<Test, String> {
    let outcomes = [Outcome::Succeeded, Outcome::Failed, Outcome::Incomplete].map(Outcome::name);
    let no_time = || format!("'{value}' is not a time such as 09:14, 09:14:02 or 2026-01-05T09:14");
    match key {
        Key::Text(Field::Outcome) if !outcomes.iter().any(|name| name.starts_with(value)) => {
            Err(format!("an outcome is one of {}", outcomes.join(", ")))
        }
        Key::Text(field) => Ok(Test::Text(Some(field), value.replace('"', ""))),
        Key::Frame => numbers(value).map(Test::Frames).ok_or_else(|| "frames are given as frame:12 or frame:12-40".into()),
        Key::Flow => numbers(value).map(Test::Flows).ok_or_else(|| "flows are given as flow:3 or flow:3-5".into()),
        Key::Time => times(value).ok_or_else(no_time),
        Key::After | Key::Before => Ok(match (key, moment(value).ok_or_else(no_time)?) {
            (Key::After, Test::TimeOfDay(start, _)) => Test::TimeOfDay(start, DAY - 1),
            (_, Test::TimeOfDay(start, _)) => Test::TimeOfDay(0, (start - 1).max(0)),
            (Key::After, Test::Period(start, _)) => Test::Period(start, Timestamp(i64::MAX)),
            (_, Test::Period(start, _)) => Test::Period(Timestamp(i64::MIN), start + Duration(-1)),
            (_, other) => other,
        }),
    }
}

/// `12`, `12-40`, `12-` or `-40`.
fn numbers(text: &str) -> Option<RangeInclusive<u64>> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    let bound = |text: &str, open| if text.is_empty() { Some(open) } else { text.parse().ok() };
    Some(bound(first, 0)?..=bound(last, u64::MAX)?)
}

/// A moment, or two with `-` or `..` between them.
fn times(text: &str) -> Option<Test> {
    moment(text).or_else(|| {
        let (first, last) = text.split_once("..").or(text.split_once('-'))?;
        match (moment(first)?, moment(last)?) {
            (Test::TimeOfDay(start, _), Test::TimeOfDay(_, end)) => Some(Test::TimeOfDay(start, end)),
            (Test::Period(start, _), Test::Period(_, end)) => Some(Test::Period(start, end)),
            _ => None,
        }
    })
}

/// A moment lasts as long as its last digit: `09:14` is a whole minute.
fn moment(text: &str) -> Option<Test> {
    let text = text.trim_end_matches('z');
    if let Some((start, end)) = clock(text) {
        return Some(Test::TimeOfDay(start, end));
    }
    let (date, time) = text.split_once('t').map_or((text, None), |(date, time)| (date, Some(time)));
    let midnight: jiff::Timestamp = format!("{date}T00:00:00Z").parse().ok().filter(|_| date.contains('-'))?;
    let (midnight, (start, end)) = (Timestamp::from_seconds(midnight.as_second()), time.map_or(Some((0, DAY - 1)), clock)?);
    Some(Test::Period(midnight + Duration(start), midnight + Duration(end)))
}

/// The first and last nanosecond of `09:14`, `09:14:02` or `09:14:02.118`.
fn clock(text: &str) -> Option<(i64, i64)> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let number = |text: &str, limit: u32| text.parse::<u32>().ok().filter(|it| *it < limit).map(i64::from);
    let (seconds, mut length) = match whole.split(':').collect::<Vec<_>>()[..] {
        [hours, minutes] if fraction.is_empty() && minutes.len() == 2 => (number(hours, 24)? * 3_600 + number(minutes, 60)? * 60, 60),
        [hours, minutes, seconds] => (number(hours, 24)? * 3_600 + number(minutes, 60)? * 60 + number(seconds, 60)?, 1),
        _ => return None,
    };
    let mut start = Duration::seconds(seconds).0;
    length = Duration::seconds(length).0;
    for digit in fraction.chars().take(9) {
        length /= 10;
        start += i64::from(digit.to_digit(10)?) * length;
    }
    Some((start, start + length - 1))
}
