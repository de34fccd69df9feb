//! What a client reports about MBMS bearers (19.3.3) and 5G MBS sessions (19A.2).

use super::announcements::{GENERATIONS, Generation, standing};
use crate::content::broadcast::{Status, Topic};
use crate::procedures::common::client_reports::{goes_to_asserted, names_user};
use crate::procedures::common::steps::*;

pub fn procedures() -> Vec<Procedure> {
    let [mbms, mbs] = GENERATIONS;
    let has_session = element(mbms.0, "general-purpose").is_present().or(element(mbms.0, "session-id").is_present());
    vec![
        listening(mbms).rows([shall("", "subject", has_session).citing("D.5.3")]),
        listening(mbs),
        suspension(mbms),
        report(mbs, Topic::Withdrawal, ("de-announcement", "19A.2.6"), "a client acknowledges the deletion of an {} session")
            .rows(states(
                mbs,
                Topic::Withdrawal,
                "mbs-session-de-announcement-status",
                ["deleting", "not-deleting"],
                "deleted-mbs-session-id",
            ))
            .rows([shall("1f", "count", counts(mbs, "number-of-reported-sessions", "other-mbs-session-id"))]),
        report(mbs, Topic::Joining, ("join", "19A.2.5.2"), "a client joins or leaves a multicast {} session").rows(states(
            mbs,
            Topic::Joining,
            "mbs-multicast-joining-status",
            ["ue-session-join", "ue-session-leave"],
            "mbs-session-id",
        )),
    ]
}

fn suspension(mbms: Generation) -> Procedure {
    let mut procedure = report(mbms, Topic::Withdrawal, ("suspension", "19.3.3.2"), "a client reports the suspension of an {} bearer")
        .rows(states(mbms, Topic::Withdrawal, "mbms-suspension-status", ["suspending", "not-suspending"], "suspended-TMGI"))
        .rows([shall("1f", "count", counts(mbms, "number-of-reported-bearers", "other-TMGI"))]);
    procedure.rows = procedure.rows.into_iter().map(|row| row.in_list("for a suspension report")).collect();
    procedure.rows([should("", "wanted", is_wanted()).citing("19.3.3.1").because("The server asked the client not to send such reports.")])
}

fn listening(generation: Generation) -> Procedure {
    let (clause, name, id) =
        generation.pick(("19.3.3.2", "mbms-listening-status", "TMGI"), ("19A.2.3.2", "mbs-listening-status", "mbs-session-id"));
    let agrees = each(Topic::Listening, "<general-purpose> is true with listening and false with not-listening", |_, status| {
        let said = status.element.child("general-purpose")?.text();
        let is_contrary = matches!((status.value(), said), ("listening", "false" | "0") | ("not-listening", "true" | "1"));
        // Beside a session it may describe the general purpose subchannel, whatever the session's status (D.5.3).
        (is_contrary && status.element.child("session-id").is_none())
            .then(|| format!("<general-purpose> is {said} with {}", status.value()).into())
    });
    let is_current = each(Topic::Listening, "a client listens only to a bearer that stands announced", |case, status| {
        let standing = standing(case).filter(|it| it.identities.latest().is_some() && status.value() == "listening")?;
        status.ids().find_map(|id| match standing.bearer(id) {
            Some(bearer) => bearer.is_cancelled.then(|| Failure::with(format!("the announcement of {id} was cancelled"), [bearer.frame])),
            None => Some(format!("no announcement of {id} is in this capture").into()),
        })
    });
    let mut procedure = report(generation, Topic::Listening, ("listening", clause), "a client reports its {} listening status")
        .rows(states(generation, Topic::Listening, name, ["listening", "not-listening"], id))
        .rows([
            shall("1f", "general-purpose", agrees.about(element(generation.0, "general-purpose"))),
            should("", "announced", is_current.about(element(generation.0, id))).citing(generation.pick("19.3.3.1", "19A.2.3.1")),
        ]);
    procedure.rows = generation.steps_of("19.3.3.2", std::mem::take(&mut procedure.rows));
    procedure
}

/// The steps that every such report has.
fn report(generation: Generation, topic: Topic, (id, clause): (&str, &'static str), title: &str) -> Procedure {
    let trigger = generation.sent(Client, "it has such a status", move |request| request.usage_statuses().any(|it| it.topic == topic));
    let to_announcer =
        goes_to_asserted("the Request-URI is the identity that the announcement asserted", |case| Some(&standing(case)?.identities));
    let user_step = if clause == "19A.2.6" { "1g" } else { "1h" };
    let names_itself = header("P-Preferred-Identity").is_present().or(header("P-Asserted-Identity").is_present());
    let is_own = custom("it is the sender's own MCData ID", |case| {
        let (Some(named), Some(told)) = (case.message.info(REQUEST_URI), standing(case).and_then(|it| it.user.as_ref())) else {
            return Verdict::NotApplicable;
        };
        case.require(Value::from(named).is(&told.0), || {
            Failure::with(format!("the report names {named}, and the announcement was for {}", told.0), [told.1])
        })
    });
    generation
        .procedure(id, [clause; 2], title, trigger)
        .rows([shall("1a", "request-uri", to_announcer), should("1c", "identity", names_itself), generation.version("1e")])
        .rows(
            [requires_icsi("1b", Service::General), names_service("1d", Service::General), names_user(user_step)]
                .map(|row| generation.spelt(row)),
        )
        .rows([should(user_step, "own-user", is_own.about(info(REQUEST_URI)))
            .because("The server acts only on a report for the sender's own MCData ID.")])
}

fn each(topic: Topic, expects: &'static str, fault: impl Fn(&Case, Status) -> Option<Failure> + Send + Sync + 'static) -> Check {
    custom(expects, move |case| {
        let mut statuses = case.message.usage_statuses().filter(|status| status.topic == topic);
        statuses.find_map(|status| fault(case, status)).map_or(Verdict::Pass, |failure| case.fail(|| failure))
    })
}

/// The status has one of its two values, and names what it is about.
fn states(generation: Generation, topic: Topic, name: &'static str, values: [&'static str; 2], id: &'static str) -> [Row; 2] {
    let is_defined = each(topic, format!("<{name}> is {}", values.join(" or ")).leak(), move |_, status| {
        (!values.contains(&status.value())).then(|| format!("<{name}> is '{}'", status.value()).into())
    });
    let has_id = each(topic, format!("the status has one or more <{id}>").leak(), move |_, status| {
        status.ids().next().is_none().then(|| format!("<{id}> is missing").into())
    });
    [shall("1f", "status", is_defined.about(element(generation.0, name))), shall("1f", "id", has_id.about(element(generation.0, id)))]
}

fn counts(generation: Generation, name: &'static str, other: &'static str) -> Check {
    let check = each(Topic::Withdrawal, format!("<{name}> counts the ids in the report").leak(), move |_, status| {
        let (own, others) = (status.ids().count(), status.element.children().filter(|child| child.is(other)).count());
        let stated = status.element.child(name).map_or("missing", |number| number.text());
        // The schema says that the count is decimal, and the text says that it is hex. A revocation may count only the bearers that it
        // lists.
        let is = |count| stated.parse() == Ok(count) || usize::from_str_radix(stated, 16) == Ok(count);
        let holds = is(own + others) || status.value().starts_with("not-") && is(own);
        (!holds).then(|| format!("<{name}> is {stated}, and the report has {} ids", own + others).into())
    });
    check.about(element(generation.0, name))
}

fn is_wanted() -> Check {
    each(Topic::Withdrawal, "suspension is reported only where <report-suspension> was not false", |case, status| {
        let quiet = status.ids().map(|id| standing(case)?.bearer(id).filter(|bearer| bearer.is_quiet)).collect::<Option<Vec<_>>>()?;
        Some(Failure::with("the announcement has <report-suspension> false", [quiet.first()?.frame]))
    })
}
