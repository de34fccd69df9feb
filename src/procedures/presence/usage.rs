//! The steps of other procedures that turn on who holds an alias or is affiliated.
//!
//! Each comes twice: an error where the next NOTIFY of a subscription proves that nothing had changed, and a
//! warning where only the last NOTIFY before the request speaks.

use super::steps::{ClauseStep, ILLEGIBLE, at};
use crate::check::vocabulary::*;
use crate::protocol::value;
use crate::track::family::presence::{Known, Moment, Pidf, Standing, Topic, View};

const NOT_NOTIFIED: &str = "no NOTIFY in the capture shows the user's state at that moment";

/// Where a participating function passes on the sender's own alias only if it is activated.
const OWN_ALIASES: [(&str, Kind, ClauseStep); 9] = [
    ("sds", Kind::Sds, at("9.2.2.3.1", "12A")),
    ("sds-media", Kind::MediaSds, at("9.2.3.3.3", "12A")),
    ("sds-session", Kind::SdsSession, at("9.2.4.3.3", "12A")),
    ("fd", Kind::Fd, at("10.2.4.3.1", "10A")),
    ("fd-media", Kind::MediaFd, at("10.2.5.3.3", "12A")),
    ("alert", Kind::Alert, at("16.2.2.1", "12")),
    ("ip", Kind::IpConnectivity, at("20.3.1", "16")),
    ("binding", Kind::AliasBinding, at("22.4.2.2.2", "8")),
    ("ad-hoc", Kind::AdHocGroup, at("24.3.2.1.1", "14")),
];

/// Where the controlling function answers a request for an alias with a user who holds it.
const REDIRECTIONS: [(&str, Kind, ClauseStep); 6] = [
    ("sds", Kind::Sds, at("9.2.2.4.2", "5b")),
    ("sds-media", Kind::MediaSds, at("9.2.3.4.4", "6")),
    ("sds-session", Kind::SdsSession, at("9.2.4.4.4", "7")),
    ("fd", Kind::Fd, at("10.2.4.4.2", "10")),
    ("fd-media", Kind::MediaFd, at("10.2.5.4.4", "8")),
    ("ip", Kind::IpConnectivity, at("20.4.2", "5")),
];

/// Where the controlling function refuses a sender who is not affiliated to the group.
const AFFILIATION_CHECKS: [(&str, Kind, ClauseStep); 6] = [
    ("sds", Kind::Sds, at("9.2.2.4.2", "6")),
    ("sds-media", Kind::MediaSds, at("9.2.3.4.4", "7g")),
    ("sds-session", Kind::SdsSession, at("9.2.4.4.4", "8g")),
    ("fd", Kind::Fd, at("10.2.4.4.2", "12g")),
    ("fd-media", Kind::MediaFd, at("10.2.5.4.4", "9g")),
    ("discovery", Kind::Discovery, at("10.2.1.3.4", "4f")),
];

const TO_GROUPS: [Kind; 5] = [Kind::Sds, Kind::MediaSds, Kind::SdsSession, Kind::Fd, Kind::MediaFd];

pub fn procedures() -> Vec<Procedure> {
    let mut procedures = Vec::new();
    for (name, kind, ClauseStep { clause, step }) in OWN_ALIASES {
        procedures.push(own_alias(name, clause, step, Originating.sends(kind)));
    }
    for (name, kind, ClauseStep { clause, step }) in REDIRECTIONS {
        let title = format!("the controlling function names who holds an alias ({name})");
        let rows = by_proof(step, "holder", "the 300 names a user who holds the alias", info(REQUEST_URI), holder);
        let trigger = Originating.sends(kind).answered(300..=300);
        procedures.push(procedure(format!("alias-redirect-{name}"), clause, title, trigger).rows(rows.map(Row::in_first_list)).since(17));
    }
    for (name, kind, ClauseStep { clause, step }) in AFFILIATION_CHECKS {
        let title = format!("the controlling function accepts a request for a group ({name})");
        let expects = "a request from a user who is not affiliated is refused with 403 and warning 120";
        let rows = by_proof(step, "sender", expects, status(), sender_in_group);
        let trigger = Originating.sends(kind).accepted().when(is_for_ordinary_group());
        procedures.push(procedure(format!("affiliated-{name}"), clause, title, trigger).rows(rows.map(Row::in_first_list)));
    }
    let sessions = Originating.sends([Kind::SdsSession, Kind::MediaSds, Kind::MediaFd]).within(Method::Invite);
    let delivers = Controlling.sends(TO_GROUPS).when(is_for_ordinary_group());
    let expects = "a request for a group goes only to its affiliated members";
    let refused_with = |code: u16| Originating.sends(TO_GROUPS).refused().when(warning().lists(code));
    procedures.extend([
        own_alias("reinvite", "6.3.7.1.18", "6", sessions),
        procedure("alias-use", "22.2.1.3", "a client sends under a functional alias", hops([Client]).when(names_alias()))
            .rows([should("", "activated", client_holds(OWN_ALIAS)).because("Its server will leave the alias out.")])
            .since(16),
        procedure("alias-unresolved", "22.2.2.2.8", "the controlling function finds nobody for an alias", refused_with(145))
            .rows([should("", "holders", has_no_holder())])
            .since(17),
        procedure("affiliated-delivery", "6.3.4", "the controlling function sends to a member of a group", delivers).rows(by_proof(
            "",
            "member",
            expects,
            info(REQUEST_URI),
            recipient_in_group,
        )),
        procedure("affiliated-alert", "16.2.3.1", "the controlling function tells a member of an alert", Controlling.sends(Kind::Alert))
            .rows(by_proof("4b", "member", expects, info(REQUEST_URI), recipient_in_group))
            .since(16),
        procedure("affiliated-refusal", "6.3.5", "the controlling function finds a sender not affiliated", refused_with(120)).rows([
            should("", "grounds", is_not_affiliated()).because("It may also be that the user is affiliated at another client only."),
        ]),
    ]);
    procedures
}

/// What the capture shows of one user and one group or alias while a request was handled.
struct Sight<'a> {
    topic: Topic,
    user: &'a str,
    subject: &'a str,
    known: Known,
}

type Seen<'a> = Result<Sight<'a>, Verdict>;

/// Looks the user up in the list of `view`, which is the list that the judged party uses. If only the other server's list
/// was notified, that is used too, but never as proof.
fn look<'a>(case: &Case<'a>, topic: Topic, view: View, user: Option<&'a str>, subject: Option<&'a str>) -> Seen<'a> {
    let (user, subject) = user.zip(subject).ok_or(Verdict::NotApplicable)?;
    // A server may have looked when the request came in.
    let received = if case.message.status().is_some() { Some(case.exchange) } else { case.exchange.ancestors().next() };
    let period = [received.map_or(case.message, |it| &it.request), case.message].map(Moment::of);
    let holdings = &case.state.presence.holdings;
    let second_hand = || {
        let known = holdings.known(topic, if view == View::Serving { View::Owning } else { View::Serving }, user, subject, period)?;
        // Nobody affiliates to a regroup, so it is in no user's list.
        let is_telling = matches!(known.standing, Standing::Activated | Standing::Deactivated) && holdings.topic_of(subject) == Some(topic);
        is_telling.then_some(Known { proof: None, ..known })
    };
    let known = holdings.known(topic, view, user, subject, period).or_else(second_hand).ok_or(Verdict::Inconclusive(NOT_NOTIFIED))?;
    Ok(Sight { topic, user, subject, known })
}

impl Sight<'_> {
    fn is_held(&self) -> bool {
        self.known.standing == Standing::Activated
    }

    fn failure(&self) -> Failure {
        let Self { topic, user, subject, known: Known { standing, since, proof } } = self;
        let state =
            if *standing == Standing::Deactivated { topic.pick("not affiliated", "not activated") } else { topic.status(*standing) };
        let after = match proof {
            Some(proof) if proof != since => format!(", and frame {proof} shows that no NOTIFY was missed"),
            Some(_) => String::new(),
            None => ", and no change is in this capture".into(),
        };
        Failure::with(format!("{subject} was {state} for {user} by frame {since}{after}"), [*since].into_iter().chain(*proof))
    }
}

/// The error and the warning for a step that requires the user to hold the subject.
fn by_proof(
    step: &'static str,
    name: &'static str,
    expects: &'static str,
    field: Field,
    see: for<'a> fn(&Case<'a>) -> Seen<'a>,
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

fn names_alias() -> Check {
    fact("the sender names an alias of its own", |case| case.message.has_info(OWN_ALIAS))
}

fn sender<'a>(case: &Case<'a>) -> Option<&'a str> {
    case.exchange.request.caller().or_else(|| case.exchange.dialog()?.request.caller())
}

fn own_alias(name: &str, clause: &'static str, step: &'static str, trigger: Trigger) -> Procedure {
    let is_kept = custom("an activated <functional-alias-URI> is passed on", |case| {
        let Some(cause) = (CAUSE.find)(case) else { return Verdict::NotApplicable };
        match look(case, Topic::Alias, View::Serving, sender(case), cause.info(OWN_ALIAS)) {
            Ok(sight) if sight.is_held() && sight.known.proof.is_some() && case.message.has_all_bodies() => {
                case.require(case.message.has_info(OWN_ALIAS), || Failure {
                    seen: format!("it was dropped; {}", sight.failure().seen),
                    ..sight.failure()
                })
            }
            _ => Verdict::NotApplicable,
        }
    });
    let expects = "<functional-alias-URI> is passed on only if it is activated for the sender";
    let rows = by_proof(step, "activated", expects, info(OWN_ALIAS), |case| {
        let alias = case.message.info(OWN_ALIAS).ok_or(Verdict::NotApplicable)?;
        look(case, Topic::Alias, View::Serving, sender(case), Some(alias))
    });
    procedure(
        format!("alias-sender-{name}"),
        clause,
        format!("a participating function passes on its user's functional alias ({name})"),
        trigger,
    )
    .rows(rows)
    .rows([shall(step, "kept", is_kept.about(info(OWN_ALIAS)))])
    .since(16)
}

/// The alias in this element of a client's request is one that its user was told is activated.
pub fn client_holds(element: &'static str) -> Check {
    // It names no field, so that a server which passes the alias on is reported too: that is a second fault.
    custom("the alias is activated for the user", move |case| {
        let sight = look(case, Topic::Alias, View::Serving, case.state.directory.user(case.exchange), case.message.info(element));
        sight.map_or_else(|verdict| verdict, |sight| case.require(sight.is_held(), || sight.failure()))
    })
}

/// What the owner answered when asked about the called alias, between the request and the judged response.
fn resolution<'a>(case: &Case<'a>) -> Option<(&'a Message, Pidf<'a>)> {
    let (request, alias) = (&case.exchange.request, case.exchange.request.targets().next()?);
    let answers = case.flow.exchanges().filter(|it| it.kind == Kind::AliasResolution && it.method() == Some(Method::Notify));
    let in_time = answers.filter(|it| (request.frame()..case.message.frame()).contains(&it.request.frame()));
    let mut documents = in_time.filter_map(|it| Some((&*it.request, Pidf::of(&it.request, it.kind)?)));
    documents.rfind(|(_, pidf)| pidf.entity().is_some_and(|entity| value::same_identity(entity, alias)))
}

fn holder<'a>(case: &Case<'a>) -> Seen<'a> {
    let (user, alias) = case.message.info(REQUEST_URI).zip(case.exchange.request.targets().next()).ok_or(Verdict::NotApplicable)?;
    let Some((notify, pidf)) = resolution(case) else { return look(case, Topic::Alias, View::Owning, Some(user), Some(alias)) };
    if !notify.is_whole() || !pidf.is_legible() {
        return Err(Verdict::Inconclusive(ILLEGIBLE));
    }
    // "user" holds the client ID by the letter, and the MCData ID by its name.
    let is_listed = pidf.items().flat_map(|item| [item.tuple, item.named(View::Owning)]).flatten().any(|it| value::same_identity(it, user));
    let known = Known {
        standing: if is_listed { Standing::Activated } else { Standing::Deactivated },
        since: notify.frame(),
        proof: Some(notify.frame()),
    };
    Ok(Sight { topic: Topic::Alias, user, subject: alias, known })
}

fn has_no_holder() -> Check {
    custom("warning 145 is for an alias that its owner lists no user for", |case| {
        let Some((notify, pidf)) = resolution(case) else { return Verdict::NotApplicable };
        let holder = pidf.items().filter(|item| item.standing() == Some(Standing::Activated)).find_map(|item| item.tuple);
        case.require(holder.is_none(), || Failure::with(format!("the owner had named {}", holder.unwrap_or_default()), [notify.frame()]))
    })
}

/// An emergency affiliates its sender implicitly, and a constituent group has affiliations of its own.
fn is_for_ordinary_group() -> Check {
    fact("the request is for a group, and neither an emergency nor for a regroup", |case| {
        let request = &case.exchange.request;
        let is_special = || {
            request.has_info("associated-group-id") || [EMERGENCY, ALERT, IMMINENT_PERIL].iter().any(|it| request.flag(it) == Some(true))
        };
        request.group().is_some() && !is_special()
    })
}

fn sender_in_group<'a>(case: &Case<'a>) -> Seen<'a> {
    look(case, Topic::Affiliation, View::Owning, sender(case), case.exchange.request.group())
}

fn recipient_in_group<'a>(case: &Case<'a>) -> Seen<'a> {
    look(case, Topic::Affiliation, View::Owning, case.message.info(REQUEST_URI), case.message.info(CALLING_GROUP))
}

fn is_not_affiliated() -> Check {
    custom("warning 120 is for a sender who is not affiliated", |case| {
        sender_in_group(case).map_or_else(|verdict| verdict, |sight| case.require(!sight.is_held(), || sight.failure()))
    })
}
