//! Puts into words what happened earlier to an alias or an affiliation.

use super::holdings::{Change, Reason};
use super::pidf::{Standing, Topic};
use super::tracking::Presence;
use crate::capture::FrameNumber;
use crate::net::Moment;
use crate::track::State;

/// A sentence, and the frame that shows it.
pub type Remark = (String, FrameNumber);

pub fn how_long_before(then: Moment, now: Moment) -> String {
    format!("in frame {}, {} earlier", then.frame, now.time - then.time)
}

/// Why a user has this state, as "sip:unit7@mc.example deactivated it in frame 12, 4 s earlier".
fn describe_change(change: &Change, was_held: bool, now: Moment) -> Remark {
    let Change { topic, user, standing, .. } = change;
    let (deed, at) = match (standing, &change.reason) {
        (Standing::Activated, _) => (format!("but {user} was notified as {}", change.status()), change.at),
        (Standing::Activating, _) => (format!("{user} had asked for it, and was still {}", change.status()), change.at),
        (Standing::TakeOverPossible, _) => (format!("{user} had asked for it, and was told that another user held it"), change.at),
        (_, Reason::Asked(at)) => (format!("{user} {}", topic.pick("left the group", "deactivated it")), *at),
        (_, Reason::TakenOverBy(taker)) => (format!("{taker} took it over from {user}"), change.at),
        (_, Reason::LogOff) => (format!("{user} logged off"), change.at),
        _ if was_held => (format!("the network {}", topic.pick(format!("deaffiliated {user}"), format!("took it from {user}"))), change.at),
        _ => (format!("{user} had asked for it, and was refused"), change.at),
    };
    (format!("{deed} {}", how_long_before(at, now)), at.frame)
}

pub fn history(state: &State, last: &Change, now: Moment) -> Remark {
    let mut changes = state.of::<Presence>().holdings.changes(last.topic, &last.user);
    let before = changes.rfind(|it| it.subject == last.subject && it.at < last.at && it.standing != Standing::Deactivating);
    describe_change(last, before.is_none_or(|it| it.standing == Standing::Activated), now)
}

/// The last change of the user who is nearest to holding a group or an alias. If nobody is, that of the user who lost it last.
pub fn last_user<'a>(state: &'a State, topic: Topic, subject: &'a str, except: Option<&str>, now: Moment) -> Option<&'a Change> {
    let users = state.of::<Presence>().holdings.users_of(topic, subject, now).filter(|it| Some(&*it.user) != except);
    users.max_by_key(|it| (it.standing == Standing::Activated, it.at))
}
