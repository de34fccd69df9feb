//! Who held which alias and affiliation, who reported which disposition, and who was in an emergency.

mod emergencies;

use std::io::{self, Write};
use std::sync::Arc;

use anstyle::{AnsiColor, Style};
use serde::Serialize;

use self::emergencies::EmergencyState;
use super::style::{FAINT, STRONG, safe};
use crate::analysis::{Emergencies, Judged, Observer, Timeline, histories};
use crate::capture::{FrameNumber, Timestamp};
use crate::content::Message;
use crate::procedures::common::presence::holdings::{Change, Reason};
use crate::procedures::common::presence::pidf::{Standing, Topic, View};
use crate::procedures::dispositions::tracking::Disposition;
use crate::procedures::emergency::states::Assignment;
use crate::track::Observation;

/// The last frame or time that a report includes.
#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Until {
    Frame(FrameNumber),
    Time(Timestamp),
}

/// Gathers what the report is made of.
#[derive(Default)]
pub struct StateLog {
    timeline: Timeline,
    dispositions: Vec<Disposition>,
    emergencies: Emergencies,
}

impl Observer for StateLog {
    fn message(&mut self, message: &Arc<Message>, observation: Option<&Observation>) {
        self.timeline.message(message, observation);
    }

    fn flow(&mut self, judged: Judged) {
        self.dispositions.extend(judged.state.dispositions(judged.flow));
        self.emergencies.add(&judged);
    }
}

#[derive(Serialize)]
struct Event<'a> {
    state: &'static str,
    frame: FrameNumber,
    time: Timestamp,
    /// The server that said so.
    source: &'static str,
    reason: &'static str,
    /// The PUBLISH that asked for it.
    #[serde(skip_serializing_if = "Option::is_none")]
    request_frame: Option<FrameNumber>,
    /// Who took the alias over.
    #[serde(skip_serializing_if = "Option::is_none")]
    by: Option<&'a str>,
}

#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
enum Subject<'a> {
    Alias(&'a str),
    Group(&'a str),
}

#[derive(Serialize)]
struct AliasOrAffiliation<'a> {
    user: &'a str,
    #[serde(flatten)]
    subject: Subject<'a>,
    state: &'static str,
    #[serde(skip)]
    standing: Standing,
    history: Vec<Event<'a>>,
}

#[derive(Serialize)]
struct DispositionRecord<'a> {
    message_id: String,
    user: Option<&'a str>,
    #[serde(rename = "type")]
    name: &'static str,
    frame: FrameNumber,
    time: Timestamp,
    message_frame: Option<FrameNumber>,
}

/// Each list is a section of the text.
#[derive(Serialize)]
pub struct StateReport<'a> {
    schema: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    at: Option<Until>,
    aliases: Vec<AliasOrAffiliation<'a>>,
    affiliations: Vec<AliasOrAffiliation<'a>>,
    dispositions: Vec<DispositionRecord<'a>>,
    emergencies: Vec<EmergencyState<'a>>,
    /// The capture has more changes of emergency states than are kept.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    emergencies_cut: bool,
}

impl<'a> Event<'a> {
    fn of(change: &'a Change) -> Self {
        let (reason, request, by) = match &change.reason {
            Reason::Asked(at) => ("requested", Some(at), None),
            Reason::TakeOver(at) => ("take-over", Some(at), None),
            Reason::TakenOverBy(user) => ("taken-over", None, Some(&**user)),
            Reason::LogOff => ("log-off", None, None),
            Reason::Unasked => ("notified", None, None),
        };
        let source = if change.source == View::Serving { "serving" } else { "owning" };
        let (frame, time, request_frame) = (change.at.frame, change.at.time, request.map(|at| at.frame));
        Self { state: change.status(), frame, time, source, reason, request_frame, by }
    }

    fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let request = self.request_frame.map(|frame| format!(" in frame {frame}"));
        let detail = request.or(self.by.map(|user| format!(" by {}", safe(user)))).unwrap_or_default();
        let Self { state, frame, source, reason, .. } = self;
        writeln!(
            out,
            "      {}  frame {frame:<6} {state:<18}  {FAINT}{reason}{detail}; from the {source} server{FAINT:#}",
            self.time.clock()
        )
    }
}

impl AliasOrAffiliation<'_> {
    fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let (Subject::Alias(subject) | Subject::Group(subject)) = self.subject;
        let colour = match self.standing {
            Standing::Activated => AnsiColor::Green.on_default(),
            Standing::Deactivated => Style::new(),
            _ => AnsiColor::Yellow.on_default(),
        };
        writeln!(out, "  {}  {}  {colour}{}{colour:#}", safe(subject), safe(self.user), self.state)?;
        self.history.iter().try_for_each(|event| event.write(out))
    }
}

impl DispositionRecord<'_> {
    fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let message = self.message_frame.map_or("which is not in this capture".into(), |frame| format!("sent in frame {frame}"));
        let (Self { frame, name, message_id, .. }, user) = (self, safe(self.user.unwrap_or("?")));
        writeln!(out, "  {}  frame {frame:<6} {name}  {user}  {FAINT}message {message_id}, {message}{FAINT:#}", self.time.clock())
    }
}

impl StateLog {
    pub fn report(&self, at: Option<Until>) -> StateReport<'_> {
        let is_included = |frame, time| match at {
            Some(Until::Frame(last)) => frame <= last,
            Some(Until::Time(last)) => time <= last,
            None => true,
        };
        let holdings = |topic: Topic| {
            let changes = self.timeline.changes.iter().filter(|it| it.topic == topic && is_included(it.at.frame, it.at.time));
            let holding = |history: Vec<_>| {
                let last: &Change = *history.last()?;
                let subject = topic.pick(Subject::Group(&last.subject), Subject::Alias(&last.subject));
                let history = history.into_iter().map(Event::of).collect();
                Some(AliasOrAffiliation { user: &last.user, subject, state: last.status(), standing: last.standing, history })
            };
            histories(changes).into_iter().filter_map(holding).collect()
        };
        let reported = self.dispositions.iter().filter(|it| is_included(it.frame, it.time)).map(|it| DispositionRecord {
            message_id: it.message_id.to_string(),
            user: it.user.as_deref(),
            name: it.name,
            frame: it.frame,
            time: it.time,
            message_frame: it.message_frame,
        });
        let mut dispositions: Vec<_> = reported.collect();
        dispositions.sort_by_key(|it| it.frame);
        let so_far = |history: Vec<_>| {
            EmergencyState::of(&history[..history.partition_point(|it: &&Assignment| is_included(it.at.frame, it.at.time))])
        };
        let emergencies = self.emergencies.histories().into_iter().filter_map(so_far).collect();
        StateReport {
            schema: 1,
            at,
            aliases: holdings(Topic::Alias),
            affiliations: holdings(Topic::Affiliation),
            dispositions,
            emergencies,
            emergencies_cut: self.emergencies.is_cut,
        }
    }
}

fn section<T>(out: &mut dyn Write, title: &str, rows: &[T], write: fn(&T, &mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    writeln!(out, "{STRONG}{title}{STRONG:#}{}", if rows.is_empty() { ": none seen" } else { "" })?;
    rows.iter().try_for_each(|row| write(row, out))
}

impl StateReport<'_> {
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        match self.at {
            Some(Until::Frame(frame)) => writeln!(out, "As of frame {frame}")?,
            Some(Until::Time(time)) => writeln!(out, "As of {time}")?,
            None => {}
        }
        section(out, "Functional aliases", &self.aliases, AliasOrAffiliation::write)?;
        section(out, "Affiliations", &self.affiliations, AliasOrAffiliation::write)?;
        section(out, "Dispositions", &self.dispositions, DispositionRecord::write)?;
        let title = if self.emergencies_cut { "Emergency states (later ones are left out)" } else { "Emergency states" };
        section(out, title, &self.emergencies, EmergencyState::write)
    }
}
