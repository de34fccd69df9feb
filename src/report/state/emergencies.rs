//! The emergency states of annex G, as `mcxray state` shows them.

use std::io::{self, Write};

use anstyle::{AnsiColor, Style};
use serde::Serialize;

use crate::capture::{FrameNumber, Timestamp};
use crate::procedures::emergency::states::{Assignment, Phase};
use crate::report::style::{FAINT, safe};

#[derive(Serialize)]
struct Event {
    state: &'static str,
    frame: FrameNumber,
    time: Timestamp,
    reason: &'static str,
}

#[derive(Serialize)]
pub struct EmergencyState<'a> {
    variable: &'static str,
    name: &'static str,
    user: Option<&'a str>,
    /// The group or the other user.
    subject: Option<&'a str>,
    state: &'static str,
    #[serde(skip)]
    phase: Phase,
    history: Vec<Event>,
}

impl<'a> EmergencyState<'a> {
    /// `None` for an empty history: the state is unknown.
    pub fn of(history: &[&'a Assignment]) -> Option<Self> {
        let last = *history.last()?;
        let (variable, phase) = (last.variable, last.phase);
        let event = |it: &&Assignment| Event { state: variable.value(it.phase), frame: it.at.frame, time: it.at.time, reason: it.reason };
        Some(Self {
            variable: variable.code(),
            name: variable.name(),
            user: last.user.as_deref(),
            subject: last.subject.as_deref(),
            state: variable.value(phase),
            phase,
            history: history.iter().map(event).collect(),
        })
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let colour = match self.phase {
            Phase::On => AnsiColor::Red.on_default(),
            Phase::Off => Style::new(),
            Phase::Requested | Phase::Cancelling => AnsiColor::Yellow.on_default(),
        };
        [self.subject, self.user].into_iter().flatten().try_for_each(|id| write!(out, "  {}", safe(id)))?;
        writeln!(out, "  {}: {colour}{}{colour:#}", self.name, self.state)?;
        self.history.iter().try_for_each(|Event { state, frame, time, reason }| {
            writeln!(out, "      {}  frame {frame:<6} {state:<38}  {FAINT}{reason}{FAINT:#}", time.clock())
        })
    }
}
