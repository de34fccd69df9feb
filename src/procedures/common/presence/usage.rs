//! How a step of another procedure is checked against what was notified of an alias or an affiliation.
//!
//! Each such step has two rules. It is an error if the next NOTIFY proves that nothing had changed, and a warning if there is
//! only the last NOTIFY before the request.

use super::journal::NotifiedState;
use super::pidf::{Standing, Topic, View};
use super::tracking::Presence;
use crate::procedures::common::steps::*;
use crate::track::Kind;

const NOT_NOTIFIED: &str = "no NOTIFY in the capture shows the user's state at that moment";

pub const TO_GROUPS: [Kind; 5] = [Kind::Sds, Kind::MediaSds, Kind::SdsSession, Kind::Fd, Kind::MediaFd];

/// What the capture shows of one user and one group or alias while a request was handled.
pub struct UserStatus<'a> {
    pub topic: Topic,
    pub user: &'a str,
    pub subject: &'a str,
    pub known: NotifiedState,
}

pub type Lookup<'a> = Result<UserStatus<'a>, Verdict>;

/// Looks the user up in the list of `view`, which is the list that the judged party uses. If only the other server's list
/// was notified, that is used too, but never as proof.
pub fn look_up<'a>(case: &Case<'a>, topic: Topic, view: View, user: Option<&'a str>, subject: Option<&'a str>) -> Lookup<'a> {
    let (user, subject) = user.zip(subject).ok_or(Verdict::NotApplicable)?;
    // The server may have looked the user up as early as when the request arrived.
    let received = if case.message.status().is_some() { Some(case.exchange) } else { case.exchange.ancestors().next() };
    let period = [received.map_or(case.message, |it| &it.request), case.message].map(Message::moment);
    let holdings = &case.state.of::<Presence>().holdings;
    let from_other_server = || {
        let known = holdings.known(topic, if view == View::Serving { View::Owning } else { View::Serving }, user, subject, period)?;
        // Nobody affiliates to a regroup, so it is in no user's list.
        let is_meaningful =
            matches!(known.standing, Standing::Activated | Standing::Deactivated) && holdings.topic_of(subject) == Some(topic);
        is_meaningful.then_some(NotifiedState { proof: None, ..known })
    };
    let known = holdings.known(topic, view, user, subject, period).or_else(from_other_server).ok_or(Verdict::Inconclusive(NOT_NOTIFIED))?;
    Ok(UserStatus { topic, user, subject, known })
}

impl UserStatus<'_> {
    pub fn is_held(&self) -> bool {
        self.known.standing == Standing::Activated
    }

    pub fn failure(&self) -> Failure {
        let Self { topic, user, subject, known: NotifiedState { standing, since, proof } } = self;
        let state =
            if *standing == Standing::Deactivated { topic.pick("not affiliated", "not activated") } else { topic.status(*standing) };
        let after = match proof {
            Some(proof) if proof != since => format!(", and frame {proof} shows that no NOTIFY was missed"),
            Some(_) => String::new(),
            None => ", and no change is in this capture".into(),
        };
        Failure::with(format!("{subject} was {state} for {user} according to frame {since}{after}"), [*since].into_iter().chain(*proof))
    }
}

/// The error and the warning for a step that requires the user to hold the subject.
pub fn by_proof(
    step: &'static str,
    name: &'static str,
    expects: &'static str,
    field: Field,
    see: for<'a> fn(&Case<'a>) -> Lookup<'a>,
) -> [Row; 2] {
    let check = |is_proven: bool| {
        let check = custom(expects, move |case| match see(case) {
            Ok(sight) if sight.is_held() || sight.known.proof.is_some() == is_proven => case.require(sight.is_held(), || sight.failure()),
            Ok(_) => Verdict::NotApplicable,
            Err(verdict) => {
                if is_proven {
                    verdict
                } else {
                    Verdict::NotApplicable
                }
            }
        });
        check.about(field)
    };
    [shall(step, name, check(true)), should(step, format!("likely-{name}").leak(), check(false))]
}

pub fn sender<'a>(case: &Case<'a>) -> Option<&'a str> {
    case.exchange.request.caller().or_else(|| case.exchange.dialog()?.request.caller())
}

pub fn refused_with(warning_code: u16) -> Trigger {
    Originating.sends(TO_GROUPS).refused().when(warning().lists(warning_code))
}
