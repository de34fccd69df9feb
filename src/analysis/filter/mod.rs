//! The language that picks flows: words that must all hold, such as `alias:driver.101 outcome:failed 09:14`.

mod parse;
mod subjects;
mod texts;

use std::ops::RangeInclusive;

pub use subjects::{Catalogue, FlowFacts, MessageFacts};
pub use texts::Texts;

use super::Judged;
use crate::capture::{Duration, FrameNumber, Timestamp};

const DAY: i64 = Duration::seconds(86_400).0;

/// What a piece of text is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub enum Field {
    User,
    Alias,
    Group,
    Kind,
    Outcome,
    Rule,
    Severity,
    Host,
    /// The status of a response.
    Status,
    /// The MCData code of a Warning.
    Warning,
    /// The code of a diagnosis.
    Cause,
    /// Found by free text alone.
    Text,
}

/// Something that a filter can pick.
pub trait Subject {
    /// Whether `test` holds for one of its texts.
    fn any_text(&self, test: &dyn Fn(Field, &str) -> bool) -> bool;
    fn period(&self) -> (Timestamp, Timestamp);
    fn has_frame(&self, frames: &RangeInclusive<FrameNumber>) -> bool;

    fn flow(&self) -> Option<u64> {
        None
    }

    /// For a message or a finding: whether only its own value of this field counts, and not that of its flow.
    fn owns(&self, field: Field) -> bool {
        field == Field::Host
    }
}

#[derive(Clone, Debug, PartialEq)]
enum Test {
    /// Lower-case text to find in one field, or in any.
    Text(Option<Field>, String),
    Frames(RangeInclusive<FrameNumber>),
    Flows(RangeInclusive<u64>),
    /// Nanoseconds since midnight. It ends before it starts if it runs past midnight.
    TimeOfDay(i64, i64),
    Period(Timestamp, Timestamp),
    /// A test of time whose value ends in `Z`. Any other is in the user's time zone.
    InUtc(Box<Test>),
}

#[derive(Clone, Debug, PartialEq)]
struct Term {
    negated: bool,
    alternatives: Vec<Test>,
}

/// The default picks everything.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Filter {
    terms: Vec<Term>,
    text: String,
}

impl Filter {
    pub fn is_empty(&self) -> bool {
        self.terms.is_empty()
    }

    /// As it was typed.
    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn matches(&self, subject: &impl Subject) -> bool {
        self.terms.iter().all(|term| term.alternatives.iter().any(|test| test.holds(subject)) != term.negated)
    }

    /// Whether it picks a part of a flow, which has its own frames, time and hosts, and the names and words of the flow as well.
    pub fn matches_in(&self, own: &impl Subject, flow: Option<&FlowFacts>) -> bool {
        self.matches(&subjects::Within { own, flow })
    }

    /// Whether it picks a flow as it is retired. Of a flow in several parts, each is taken alone.
    pub fn picks(&self, judged: &Judged) -> bool {
        self.is_empty() || self.matches(&FlowFacts::of(judged))
    }
}

impl Test {
    fn holds(&self, subject: &impl Subject) -> bool {
        match self {
            Self::Text(Some(wanted @ (Field::Status | Field::Warning | Field::Cause)), start) => {
                subject.any_text(&|field, text| field == *wanted && text.starts_with(start))
            }
            Self::Text(wanted, needle) => subject.any_text(&|field, text| wanted.is_none_or(|it| it == field) && contains(text, needle)),
            Self::Frames(frames) => subject.has_frame(frames),
            Self::Flows(ids) => subject.flow().is_some_and(|id| ids.contains(&id)),
            Self::InUtc(test) => test.overlaps(subject.period()),
            Self::Period(..) | Self::TimeOfDay(..) => {
                self.overlaps((subject.period().0.on_wall_clock(), subject.period().1.on_wall_clock()))
            }
        }
    }

    fn overlaps(&self, (first, last): (Timestamp, Timestamp)) -> bool {
        match self {
            Self::Period(start, end) => first <= *end && last >= *start,
            Self::TimeOfDay(start, end) => {
                let since_start = (first.0.rem_euclid(DAY) - start).rem_euclid(DAY);
                since_start <= (end - start).rem_euclid(DAY) || (last - first).0 >= DAY - since_start
            }
            _ => false,
        }
    }
}

/// Whether `text` holds the lower-case `needle` in any letter case.
fn contains(text: &str, needle: &str) -> bool {
    if !needle.is_ascii() {
        return !text.is_ascii() && text.to_lowercase().contains(needle);
    }
    let (text, needle) = (text.as_bytes(), needle.as_bytes());
    let Some(&first) = needle.first() else { return true };
    memchr::memchr2_iter(first, first.to_ascii_uppercase(), text)
        .any(|at| text.get(at..at + needle.len()).is_some_and(|it| it.eq_ignore_ascii_case(needle)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::{Settings, analyze};
    use crate::builder::prelude::*;
    use crate::builder::scenarios::sds::{Sds, send_to_alias};
    use crate::capture::Capture;

    #[test]
    fn each_word_picks_its_flows() {
        let scenario = Scenario::new("three flows, a minute apart", |s| {
            send_to_alias(s, DISPATCHER, UNIT7, "Hold at the signal");
            s.wait_millis(60_000);
            Sds::to_group(s, UNIT9, "Straße gesperrt").refuse(s, 403, "120 user is not affiliated to this group");
            s.wait_millis(60_000);
            let request = Sds::to_user(s, DISPATCHER, UNIT9.id, "Go").submit(s);
            s[request].remove("Accept-Contact");
        });
        let mut flows = Catalogue::default();
        analyze(Capture::from_reader("test", std::io::Cursor::new(scenario.pcap())), &Settings::default(), &mut flows);
        let cases: &[(&str, &[u64])] = &[
            ("", &[1, 2, 3]),
            ("Driver 101", &[1]),
            ("\"at the signal\"", &[1]),
            ("\"signal the\"", &[]),
            ("STRAßE", &[2]),
            ("sip:unit9@mc.example", &[2, 3]),
            ("user:unit7", &[1]),
            ("user:driver", &[]),
            ("alias:driver.101", &[1]),
            ("group:", &[2]),
            ("kind:sds -outcome:failed", &[1, 3]),
            ("outcome:failed,succeeded", &[2]),
            ("affiliated", &[2]),
            ("status:403 warning:120 cause:not-affiliated", &[2]),
            ("status:3xx", &[1]),
            ("status:03", &[]),
            ("\"usr:7\"", &[]),
            ("rule:sds-client severity:error", &[3]),
            ("host:198.51.100.9", &[2]),
            ("frame:2", &[1]),
            ("frame:13-", &[2, 3]),
            ("flow:1,3", &[1, 3]),
            ("9:15", &[2]),
            ("09:14:00.05", &[1]),
            ("time:09:15-09:16", &[2, 3]),
            ("time:23:00-09:14", &[1]),
            ("after:09:15 before:09:16", &[2]),
            ("2026-01-05T09:16Z", &[3]),
            ("time:2026-01-05", &[1, 2, 3]),
            ("after:2026-01-06", &[]),
        ];
        for (text, expected) in cases {
            let filter: Filter = text.parse().unwrap();
            let picked: Vec<u64> = flows.0.values().filter(|flow| filter.matches(*flow)).map(|flow| flow.summary.id.0).collect();
            assert_eq!(picked, *expected, "{text}");
        }
    }

    #[test]
    fn slips_are_explained() {
        for (text, hint) in [
            ("usr:7", "user:"),
            ("frame:x", "frame:12"),
            ("time:25:00", "09:14"),
            ("outcome:bad", "failed"),
            ("colour:red", "severity:"),
            ("severity:high", "note"),
            ("cause:x", "no-answer"),
            ("status:ok", "403"),
            ("warning:x", "120"),
            ("rule:zzz", "mcxray rules"),
        ] {
            assert!(text.parse::<Filter>().unwrap_err().contains(hint), "{text}");
        }
    }
}
