//! Any named state over time. A new kind of state needs only a function like [`of_presence`].

use std::sync::Arc;

use crate::analysis::Field;
use crate::capture::{FrameNumber, Timestamp};
use crate::procedures::common::presence::holdings::{Change, Reason};
use crate::procedures::common::presence::pidf::Standing;
use crate::procedures::emergency::states::{Assignment, Phase, Variable};
use crate::track::FlowId;

/// One bar of the States view: the state of one user for one alias, group or emergency.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct StateBar {
    /// The state of annex G that it shows; `None` for an alias or an affiliation.
    pub emergency: Option<Variable>,
    /// The filter field that matches the subject.
    pub field: Field,
    pub kind: &'static str,
    pub subject: Arc<str>,
    pub user: Arc<str>,
}

impl StateBar {
    pub fn title(&self) -> String {
        let Self { kind, subject, user, .. } = self;
        match (self.emergency.map(Variable::name), subject.is_empty(), user.is_empty()) {
            (None, ..) => format!("{user} and the {kind} {subject}"),
            (Some(name), false, false) => format!("{name} of {user} with {subject}"),
            (Some(name), ..) => format!("{name} of {user}{subject}"),
        }
    }
}

/// How a state is drawn. If one cell has several, the last of this list is shown.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Off,
    Pending,
    Contested,
    On,
    Alarm,
}

/// A change of state.
pub struct StateChange {
    pub state: &'static str,
    pub level: Level,
    pub frame: FrameNumber,
    pub time: Timestamp,
    pub flow: FlowId,
    pub why: String,
    /// The request that asked for it.
    pub request: Option<FrameNumber>,
    /// A letter that stands on the bar for a change that needs attention.
    pub sign: Option<char>,
}

pub fn of_presence(change: Change, flow: FlowId) -> (StateBar, StateChange) {
    let level = match change.standing {
        Standing::Deactivated => Level::Off,
        Standing::Activating | Standing::Deactivating => Level::Pending,
        Standing::TakeOverPossible => Level::Contested,
        Standing::Activated => Level::On,
    };
    let (why, request, sign) = match &change.reason {
        Reason::Asked(at) => (format!("asked for in frame {}", at.frame), Some(at.frame), None),
        Reason::TakeOver(at) => (format!("take-over asked for in frame {}", at.frame), Some(at.frame), Some('T')),
        Reason::TakenOverBy(user) => (format!("taken over by {user}"), None, Some('X')),
        Reason::LogOff => ("the user logged off".into(), None, None),
        Reason::Unasked => ("no request for it is in this capture".into(), None, None),
    };
    let turn = StateChange { state: change.status(), level, frame: change.at.frame, time: change.at.time, flow, why, request, sign };
    let (field, kind) = change.topic.pick((Field::Group, "group"), (Field::Alias, "alias"));
    (StateBar { emergency: None, field, kind, subject: change.subject, user: change.user }, turn)
}

/// The bar of one emergency state. `None` for an empty history.
pub fn of_emergency(history: &[&Assignment]) -> Option<(StateBar, Vec<StateChange>)> {
    let Assignment { variable, user, subject, .. } = *history.first()?;
    let turn = |assignment: &&Assignment| {
        let level = match assignment.phase {
            Phase::Off => Level::Off,
            Phase::Requested | Phase::Cancelling => Level::Pending,
            Phase::On => Level::Alarm,
        };
        let (state, why) = (variable.value(assignment.phase), assignment.reason.into());
        StateChange {
            state,
            level,
            frame: assignment.at.frame,
            time: assignment.at.time,
            flow: assignment.flow,
            why,
            request: None,
            sign: None,
        }
    };
    let (field, kind) = match variable {
        Variable::GroupInEmergency => (Field::Group, "emerg"),
        Variable::PairInEmergency | Variable::UserInEmergency => (Field::User, "emerg"),
        Variable::PrivateAlert | Variable::Private | Variable::PrivateCommunication => (Field::User, variable.code()),
        _ => (Field::Group, variable.code()),
    };
    let [subject, user] = [subject, user].map(|id| id.clone().unwrap_or_default());
    Some((StateBar { emergency: Some(*variable), field, kind, subject, user }, history.iter().map(turn).collect()))
}
