//! Steps that the procedures of a pre-established session share.

use super::tracking::{PreEstablished, Session, SetUp, carried_in};
use crate::capture::Duration;
use crate::content::referral::Progress;
use crate::procedures::common::media_plane::tracking::referred_type;
use crate::procedures::common::steps::*;
use crate::protocol::{Method, value};
use crate::track::Exchange;

const NO_SET_UP: &str = "the set-up of the pre-established session was not captured";
/// How long a server may take to act on a request before the silence means anything.
const REACTION_TIME: Duration = Duration::seconds(5);

pub fn session<'a>(case: &Case<'a>) -> Option<&'a Session> {
    case.state.of::<PreEstablished>().session(case.exchange)
}

/// A check that needs the 200 that set the session up.
pub fn of_session(expects: &'static str, check: fn(&Case, &Session, &SetUp) -> Verdict) -> Check {
    custom(expects, move |case| match session(case).and_then(|it| Some((it, it.set_up.as_ref()?))) {
        Some((session, set_up)) => check(case, session, set_up),
        None => Verdict::Inconclusive(NO_SET_UP),
    })
}

pub fn state() -> Field {
    info(COMMUNICATION_STATE)
}

pub fn tells(progress: Progress) -> Check {
    state().is(progress.name())
}

/// The type of the communication that an exchange is part of.
pub fn communication_type(exchange: &Exchange) -> &str {
    referred_type(&exchange.beginning().request).unwrap_or_default()
}

pub fn is_ad_hoc(exchange: &Exchange) -> bool {
    communication_type(exchange).starts_with("adhoc")
}

/// Where the request type does not tell, the group that a request names does.
pub fn is_for_group(exchange: &Exchange) -> bool {
    let request = &exchange.beginning().request;
    match communication_type(exchange) {
        kind if kind.starts_with("one-to-one-") => false,
        kind if kind.starts_with("group-") => true,
        _ => request.has_info(if request.method() == Some(Method::Refer) { REQUEST_URI } else { CALLING_GROUP }),
    }
}

/// Whom a communication is with. The clauses for the two differ in little but their numbers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Audience {
    User,
    Group,
}

impl Audience {
    pub const ALL: [Self; 2] = [Self::User, Self::Group];

    /// What 9.2.5.2 has, or what 9.2.5.3 has.
    pub fn pick<T>(self, user: T, group: T) -> T {
        if self == Self::User { user } else { group }
    }

    /// A procedure in its two clauses. `action` is followed by the kind of communication.
    pub fn procedure(self, id: &str, [user, group]: [&'static str; 2], action: &str, trigger: Trigger) -> Procedure {
        let is_own = match self {
            Self::User => fact("it is for one user", |case| !is_for_group(case.exchange)),
            Self::Group => fact("it is for a group", |case| is_for_group(case.exchange)),
        };
        let (infix, subject) = self.pick(("", "a one-to-one communication"), ("group-", "a group communication"));
        procedure(format!("pre-{infix}{id}"), self.pick(user, group), format!("{action} {subject}"), trigger.when(is_own))
    }
}

/// A client's REFERs for which `picks` is true. This includes a REFER that is wrongly sent inside the session's dialog.
pub fn refers(description: &'static str, picks: fn(&Exchange) -> bool) -> Trigger {
    let is_it = custom(description, move |case| case.require(case.exchange.method() == Some(Method::Refer) && picks(case.exchange), || ""));
    Client.sends(Kind::Refer).or_within().when(is_it)
}

/// The client's Request-URI is the URI that identifies the session, or a later remote target.
pub fn addresses_pre_established_session() -> Check {
    let check = of_session("the Request-URI is the URI that identifies the pre-established session", |case, session, set_up| {
        let target = case.message.request_uri().unwrap_or_default();
        let is_strict = case.message.head.list("Route").any(|route| session.is_target(value::uri(route)));
        // The re-INVITE that named the communication's own identity may be missing.
        let may_be_newer =
            case.message.method() == Some(Method::Bye) && session.release.as_ref().is_some_and(|it| !it.interrupted.is_empty());
        match is_strict || session.is_target(target) {
            false if may_be_newer => Verdict::Inconclusive("a communication in progress may have given another remote target"),
            holds => case.require(holds, || {
                Failure::with(format!("the Request-URI is {target}, and the session is {}", set_up.identity), [set_up.at.frame])
            }),
        }
    });
    check.about(request_uri())
}

/// How every REFER names its pre-established session. Each field holds the number of a step.
pub struct SessionReference {
    pub outside_dialog: &'static str,
    pub request_uri: &'static str,
    pub target_dialog: &'static str,
}

impl SessionReference {
    pub fn rows(self) -> [Row; 4] {
        // RFC 4538 has the tags as the recipient sees them, which is often misread, so either order will do.
        let identifies = of_session("Target-Dialog has the Call-ID and the tags of the pre-established session", |case, _, set_up| {
            let Some(written) = case.message.head.get("Target-Dialog") else { return Verdict::NotApplicable };
            let names_session = |written: &str| {
                let tags = ["local-tag", "remote-tag"].map(|name| value::parameter(written, name));
                value::bare(written) == &*set_up.call_id && set_up.tags.iter().all(|tag| tags.contains(&Some(tag)))
            };
            let holds = case.exchange.requests().filter_map(|copy| copy.head.get("Target-Dialog")).any(names_session);
            if !holds && set_up.has_two_sides && case.exchange.requests().count() == 1 {
                return Verdict::Inconclusive("the REFER was captured on only one side of a border element");
            }
            case.require(holds, || {
                let [one, other] = &set_up.tags;
                let seen = format!("Target-Dialog is {written}, and the session has Call-ID {} and tags {one} and {other}", set_up.call_id);
                Failure::with(seen, [set_up.at.frame])
            })
        });
        [
            shall(self.outside_dialog, "outside-dialog", parameter("To", "tag").is_absent()),
            shall(self.request_uri, "session-identity", addresses_pre_established_session()),
            shall(self.target_dialog, "target-dialog", header("Target-Dialog").is_present()),
            shall(self.target_dialog, "known-dialog", identifies.about(header("Target-Dialog")))
                .because("The server cannot tell which session is meant."),
        ]
    }
}

/// How a participating function accepts a REFER: with 200, and without the subscription that was declined.
pub struct ReferAcceptance {
    pub status: &'static str,
    pub refer_sub: &'static str,
}

impl ReferAcceptance {
    pub fn rows(self) -> [Row; 2] {
        let was_declined = header("Refer-Sub").of(REQUEST).is(false).and(header("Supported").of(REQUEST).lists("norefersub"));
        [
            shall(self.status, "ok", status().is(200).when(is_success())),
            shall(self.refer_sub, "refer-sub", header("Refer-Sub").is(false).when(is_success().and(was_declined)))
                .because("Without it the client must expect NOTIFY requests."),
        ]
    }
}

/// The clauses have a server's request name the pre-established session, and RFC 3261 the client's Contact.
pub fn addresses_client(step: &'static str) -> Row {
    let check = of_session("the Request-URI is the pre-established session's URI or the client's Contact", |case, session, set_up| {
        let Some((dialog, target)) = case.exchange.dialog().zip(case.message.request_uri()) else { return Verdict::NotApplicable };
        let is_client = ["Contact", "From"].iter().filter_map(|name| dialog.request.address(name)).any(|own| value::same_user(own, target));
        case.require(is_client || session.is_target(target), || Failure::with(format!("the Request-URI is {target}"), [set_up.at.frame]))
    });
    should(step, "request-uri", check.about(request_uri()))
}

/// A re-INVITE with one of these states follows the judged message in the communication that `opening` began.
/// It counts as missing only if the session is released much later, because until then it may still come.
pub fn is_told(case: &Case, opening: &Exchange, states: &[Progress]) -> Verdict {
    let later = || carried_in(case.flow, opening).filter(|it| it.request.moment() > case.exchange.request.moment());
    if later().any(|it| it.request.progress().is_some_and(|told| states.contains(&told))) {
        return Verdict::Pass;
    }
    match case.state.of::<PreEstablished>().session(opening).and_then(|it| it.release.as_ref()) {
        // A re-INVITE that says something else has a rule of its own.
        _ if later().any(|it| it.method() == Some(Method::Invite) && it.hop() == Terminating) => Verdict::NotApplicable,
        Some(release)
            if release.at.time - case.message.time() > REACTION_TIME && !case.state.of::<PreEstablished>().is_ambiguous(case.flow.id) =>
        {
            case.fail(|| Failure::with("the session ends, and no such re-INVITE is in this capture", [release.at.frame]))
        }
        _ => Verdict::Inconclusive("the capture ends before the pre-established session does"),
    }
}
