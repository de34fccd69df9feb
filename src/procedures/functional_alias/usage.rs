//! The steps of other procedures that depend on who holds a functional alias.

use crate::procedures::common::presence::journal::NotifiedState;
use crate::procedures::common::presence::pidf::{Pidf, Standing, Topic, View};
use crate::procedures::common::presence::steps::{ClauseStep, ILLEGIBLE, at};
use crate::procedures::common::presence::usage::{Lookup, UserStatus, by_proof, look_up, refused_with, sender};
use crate::procedures::common::steps::*;
use crate::protocol::value;
use crate::track::Kind;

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
    let sessions = Originating.sends([Kind::SdsSession, Kind::MediaSds, Kind::MediaFd]).within(Method::Invite);
    procedures.extend([
        own_alias("reinvite", "6.3.7.1.18", "6", sessions),
        procedure("alias-use", "22.2.1.3", "a client sends under a functional alias", hops([Client]).when(names_alias()))
            .rows([should("", "activated", client_holds(OWN_ALIAS)).because("Its server will leave the alias out.")])
            .since(16),
        procedure("alias-unresolved", "22.2.2.2.8", "the controlling function finds nobody for an alias", refused_with(145))
            .rows([should("", "holders", has_no_holder())])
            .since(17),
    ]);
    procedures
}

fn names_alias() -> Check {
    fact("the sender names an alias of its own", |case| case.message.has_info(OWN_ALIAS))
}

fn own_alias(name: &str, clause: &'static str, step: &'static str, trigger: Trigger) -> Procedure {
    let is_kept = custom("an activated <functional-alias-URI> is passed on", |case| {
        let Some(cause) = (CAUSE.find)(case) else { return Verdict::NotApplicable };
        match look_up(case, Topic::Alias, View::Serving, sender(case), cause.info(OWN_ALIAS)) {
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
        look_up(case, Topic::Alias, View::Serving, sender(case), Some(alias))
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
        let sight = look_up(case, Topic::Alias, View::Serving, case.state.directory.user(case.exchange), case.message.info(element));
        sight.map_or_else(|verdict| verdict, |sight| case.require(sight.is_held(), || sight.failure()))
    })
}

/// What the owner answered when asked about the called alias, between the request and the judged response.
fn resolution<'a>(case: &Case<'a>) -> Option<(&'a Message, Pidf<'a>)> {
    let (request, alias) = (&case.exchange.request, case.exchange.request.targets().next()?);
    let answers = case.flow.exchanges().filter(|it| it.kind == Kind::AliasResolution && it.method() == Some(Method::Notify));
    let in_time = answers.filter(|it| (request.moment()..case.message.moment()).contains(&it.request.moment()));
    let mut documents = in_time.filter_map(|it| Some((&*it.request, Pidf::of(&it.request, it.kind)?)));
    documents.rfind(|(_, pidf)| pidf.entity().is_some_and(|entity| value::same_identity(entity, alias)))
}

fn holder<'a>(case: &Case<'a>) -> Lookup<'a> {
    let (user, alias) = case.message.info(REQUEST_URI).zip(case.exchange.request.targets().next()).ok_or(Verdict::NotApplicable)?;
    let Some((notify, pidf)) = resolution(case) else { return look_up(case, Topic::Alias, View::Owning, Some(user), Some(alias)) };
    if !notify.is_whole() || !pidf.is_legible() {
        return Err(Verdict::Inconclusive(ILLEGIBLE));
    }
    // The text of the clause puts the client ID in the attribute "user", but its name suggests the MCData ID. So the tuple is tried
    // too.
    let is_listed = pidf.items().flat_map(|item| [item.tuple, item.named(View::Owning)]).flatten().any(|it| value::same_identity(it, user));
    let known = NotifiedState {
        standing: if is_listed { Standing::Activated } else { Standing::Deactivated },
        since: notify.frame(),
        proof: Some(notify.frame()),
    };
    Ok(UserStatus { topic: Topic::Alias, user, subject: alias, known })
}

fn has_no_holder() -> Check {
    custom("warning 145 is given only if the alias's owner lists no user", |case| {
        let Some((notify, pidf)) = resolution(case) else { return Verdict::NotApplicable };
        let holder = pidf.items().filter(|item| item.standing() == Some(Standing::Activated)).find_map(|item| item.tuple);
        case.require(holder.is_none(), || Failure::with(format!("the owner had named {}", holder.unwrap_or_default()), [notify.frame()]))
    })
}
