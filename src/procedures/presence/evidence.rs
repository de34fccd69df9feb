//! Explains a refusal in any flow by what happened earlier to an alias, an affiliation or an authorisation.

use crate::capture::FrameNumber;
use crate::check::outcome::{self, Cause, Code};
use crate::content::info;
use crate::protocol::value;
use crate::track::family::login::oauth_error;
use crate::track::family::presence::{Access, Change, Moment, Reason, Standing, Topic, applicant, registrant};
use crate::track::{Exchange, Flow, Hop, Kind, State};

/// A sentence, and the frame that shows it.
type Evidence = (String, FrameNumber);

fn when(then: Moment, now: Moment) -> String {
    format!("in frame {}, {} earlier", then.frame, now.time - then.time)
}

/// How a user came to stand as they did, as "sip:unit7@mc.example deactivated it in frame 12, 4 s earlier".
fn account(change: &Change, was_held: bool, now: Moment) -> Evidence {
    let Change { topic, user, standing, .. } = change;
    let (deed, at) = match (standing, &change.reason) {
        (Standing::Activated, _) => (format!("yet {user} was notified as {}", change.status()), change.at),
        (Standing::Activating, _) => (format!("{user} had asked for it, and was still {}", change.status()), change.at),
        (Standing::TakeOverPossible, _) => (format!("{user} had asked for it, and was told that another user held it"), change.at),
        (_, Reason::Asked(at)) => (format!("{user} {}", topic.pick("left the group", "deactivated it")), *at),
        (_, Reason::TakenOverBy(taker)) => (format!("{taker} took it over from {user}"), change.at),
        (_, Reason::LogOff) => (format!("{user} logged off"), change.at),
        _ if was_held => (format!("the network {}", topic.pick(format!("deaffiliated {user}"), format!("took it from {user}"))), change.at),
        _ => (format!("{user} had asked for it, and was turned down"), change.at),
    };
    (format!("{deed} {}", when(at, now)), at.frame)
}

fn history(state: &State, last: &Change, now: Moment) -> Evidence {
    let mut changes = state.presence.holdings.changes(last.topic, &last.user);
    let before = changes.rfind(|it| it.subject == last.subject && it.at.frame < last.at.frame && it.standing != Standing::Deactivating);
    account(last, before.is_none_or(|it| it.standing == Standing::Activated), now)
}

/// The user who still stood best with a subject, or else the last to lose it.
fn last_user<'a>(state: &'a State, topic: Topic, subject: &'a str, except: Option<&str>, now: Moment) -> Option<&'a Change> {
    let users = state.presence.holdings.users_of(topic, subject, now.frame).filter(|it| Some(&*it.user) != except);
    users.max_by_key(|it| (it.standing == Standing::Activated, it.at.frame))
}

fn authorisation(state: &State, identity: &str, now: Moment) -> Option<Evidence> {
    let logon = state.presence.logons.last(identity, now.frame)?;
    let user = logon.user.as_deref().unwrap_or(identity);
    let deed = match logon.access {
        Access::Granted => format!("yet {user} was authorised"),
        Access::Refused => format!("the authorisation of {user} was refused"),
        Access::Ended => format!("{user} logged off"),
    };
    Some((format!("{deed} {}", when(logon.at, now)), logon.at.frame))
}

/// What the identity server answered to a login that it refused.
pub fn login_refusal(refused: &Exchange) -> outcome::Reason {
    let status = refused.response().and_then(|it| it.status_line()).unwrap_or_default();
    let error = refused.response().and_then(oauth_error).map(|error| format!(" with the OAuth error '{error:.200}'"));
    outcome::Reason::Other(format!(
        "the identity server {} answered '{status:.200}'{}",
        refused.receiver().address,
        error.unwrap_or_default()
    ))
}

pub fn add(flow: &Flow, state: &State, refused: &Exchange, cause: &mut Cause) {
    if cause.code == Code::NotAuthorised
        && refused.kind != Kind::Login
        && matches!(cause.warning(), None | Some(101 | 141))
        && let Some(login) = state.login.refusal_before(&refused.request, refused.sender().address)
        && let Some(response) = login.response()
    {
        let text = format!("the client's login was refused in frame {}: {}", response.frame(), login_refusal(login));
        cause.deepen(Code::NotAuthorised, outcome::Reason::Other(text), response.frame());
    }
    let (request, now) = (&*refused.request, Moment::of(&refused.request));
    let sender = request.caller().or_else(|| state.directory.user(refused).filter(|_| refused.hop() == Hop::Client));
    let is_delivery = matches!(refused.hop(), Hop::Controlling | Hop::Terminating);
    let evidence = match (cause.warning(), request.group()) {
        (Some(145), _) if request.flag(info::TO_ALIAS) == Some(true) => request.targets().next().and_then(|alias| {
            // The owner's answer to this very request is later than any notification that the alias was held.
            let was_resolved = flow.exchanges().any(|it| it.kind == Kind::AliasResolution);
            let last = last_user(state, Topic::Alias, alias, None, now).filter(|it| it.standing != Standing::Activated || !was_resolved);
            cause.effect = Some(format!("{alias} could not be reached"));
            cause.means("nobody held the alias");
            last.map(|last| history(state, last, now))
        }),
        (Some(120), Some(group)) => sender.and_then(|user| {
            let is_wanted = |it: &&Change| it.at.frame < now.frame && value::same_identity(&it.subject, group);
            Some(history(state, state.presence.holdings.changes(Topic::Affiliation, user).rfind(is_wanted)?, now))
        }),
        (Some(198), Some(group)) => last_user(state, Topic::Affiliation, group, sender, now).map(|last| history(state, last, now)),
        (Some(178), _) => state.presence.bindings.conflict(refused).map(|frame| (format!("it was bound in frame {frame}"), frame)),
        (Some(228), _) => applicant(request).and_then(|user| {
            let other = state.presence.logons.elsewhere(&user, request.info(info::CLIENT_ID)?, now.frame)?;
            Some((format!("{user} logged on at another client {}", when(other.at, now)), other.at.frame))
        }),
        (Some(141) | None, _) if refused.status() == Some(404) => match is_delivery {
            true => request.info(info::REQUEST_URI),
            false => registrant(request).filter(|_| cause.warning().is_some() || refused.kind == Kind::Settings),
        }
        .and_then(|identity| authorisation(state, identity, now)),
        _ => None,
    };
    if let Some((account, frame)) = evidence {
        cause.remark(account, Some(frame));
    }
}
