//! Reads the text of a filter.

use std::ops::RangeInclusive;
use std::str::FromStr;

use super::{DAY, Field, Filter, Term, Test};
use crate::capture::{Duration, Timestamp};
use crate::check::{Code, Outcome, Severity};
use crate::procedures::registry;

#[derive(Clone, Copy)]
enum Key {
    Text(Field),
    Frame,
    Flow,
    Time,
    After,
    Before,
}

const KEYS: [(&str, Key); 16] = [
    ("user", Key::Text(Field::User)),
    ("alias", Key::Text(Field::Alias)),
    ("group", Key::Text(Field::Group)),
    ("kind", Key::Text(Field::Kind)),
    ("outcome", Key::Text(Field::Outcome)),
    ("cause", Key::Text(Field::Cause)),
    ("status", Key::Text(Field::Status)),
    ("warning", Key::Text(Field::Warning)),
    ("rule", Key::Text(Field::Rule)),
    ("severity", Key::Text(Field::Severity)),
    ("host", Key::Text(Field::Host)),
    ("frame", Key::Frame),
    ("flow", Key::Flow),
    ("time", Key::Time),
    ("after", Key::After),
    ("before", Key::Before),
];

/// A word that starts with one of these and a colon is a URI, and not a key.
const SCHEMES: [&str; 10] = ["sip", "sips", "tel", "http", "https", "msrp", "msrps", "urn", "cid", "mailto"];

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
    } else if looks_like_key(name) {
        return Err(format!("no key '{name}:'; the keys are {}:", KEYS.map(|(known, _)| known).join(": ")));
    } else {
        vec![times(word).map(|test| in_its_zone(test, word)).unwrap_or_else(|| Test::Text(None, word.replace('"', "")))]
    };
    Ok(Term { negated, alternatives })
}

/// The start of an IPv6 address, such as `fe80`, is not a key.
fn looks_like_key(name: &str) -> bool {
    let is_hex = name.len() <= 4 && name.chars().all(|letter| letter.is_ascii_hexdigit());
    name.chars().all(|letter| letter.is_ascii_alphabetic()) && !is_hex && !SCHEMES.contains(&name)
}

fn in_its_zone(test: Test, text: &str) -> Test {
    if text.ends_with('z') { Test::InUtc(test.into()) } else { test }
}

/// The text to look for in a field. The error says which values the field can have.
fn checked_value(field: Field, value: &str) -> Result<String, String> {
    let one_of = |noun: &str, names: &[&str]| {
        let is_known = names.iter().any(|name| name.starts_with(value));
        if is_known { Ok(value.into()) } else { Err(format!("{noun} is one of {}", names.join(", "))) }
    };
    let digits = value.trim_end_matches('x');
    let is_code = value.len() <= 3 && digits.bytes().all(|digit| digit.is_ascii_digit()) && digits.is_empty() == value.is_empty();
    match field {
        Field::Outcome => one_of("an outcome", &[Outcome::Succeeded, Outcome::Failed, Outcome::Incomplete].map(Outcome::name)),
        Field::Severity => one_of("a severity", &[Severity::Error, Severity::Warning, Severity::Note].map(Severity::name)),
        Field::Cause => one_of("a cause", &Code::ALL.iter().map(|code| code.name()).collect::<Vec<_>>()),
        Field::Status | Field::Warning if is_code => Ok(digits.into()),
        Field::Status => Err("a status is given as status:403 or status:4xx".into()),
        Field::Warning => Err("a warning is given by its code, as warning:120".into()),
        Field::Rule if !registry().rules.iter().any(|rule| rule.id.contains(value)) => {
            Err(format!("no rule has '{value}' in its id; `mcxray rules` lists them"))
        }
        _ => Ok(value.into()),
    }
}

fn test(key: Key, value: &str) -> Result<Test, String> {
    let no_time = || format!("'{value}' is not a time such as 09:14, 09:14:02 or 2026-01-05T09:14");
    match key {
        Key::Text(field) => Ok(Test::Text(Some(field), checked_value(field, &value.replace('"', ""))?)),
        Key::Frame => numbers(value).map(Test::Frames).ok_or_else(|| "frames are given as frame:12 or frame:12-40".into()),
        Key::Flow => numbers(value).map(Test::Flows).ok_or_else(|| "flows are given as flow:3 or flow:3-5".into()),
        Key::Time => times(value).map(|test| in_its_zone(test, value)).ok_or_else(no_time),
        Key::After | Key::Before => Ok(in_its_zone(
            match (key, moment(value).ok_or_else(no_time)?) {
                (Key::After, Test::TimeOfDay(start, _)) => Test::TimeOfDay(start, DAY - 1),
                (_, Test::TimeOfDay(start, _)) => Test::TimeOfDay(0, (start - 1).max(0)),
                (Key::After, Test::Period(start, _)) => Test::Period(start, Timestamp(i64::MAX)),
                (_, Test::Period(start, _)) => Test::Period(Timestamp(i64::MIN), start + Duration(-1)),
                (_, other) => other,
            },
            value,
        )),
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

/// A time stands for a period that is as long as its last unit: `09:14` means 09:14:00 to 09:14:59.
fn moment(text: &str) -> Option<Test> {
    let text = text.trim_end_matches('z');
    if let Some((start, end)) = clock(text) {
        return Some(Test::TimeOfDay(start, end));
    }
    let (date, time) = text.split_once('t').map_or((text, None), |(date, time)| (date, Some(time)));
    if !date.contains('-') {
        return None;
    }
    let midnight: jiff::Timestamp = format!("{date}T00:00:00Z").parse().ok()?;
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
