//! The re-INVITEs that tell a client how its communication began and ended (9.2.5.1.2, 9.2.5.2.2.1, 9.2.5.4.2).

use Progress::{Ended, Ending, Established, Failed};

use super::steps::{addresses_client, is_ad_hoc, is_for_group, state, tells};
use super::tracking::{PreEstablished, carried_in, offers_communication, server_leg};
use crate::capture::Duration;
use crate::content::referral::Progress;
use crate::procedures::common::steps::*;
use crate::procedures::emergency::steps::priority;
use crate::procedures::emergency::tracking::{INFO_PENDING, has_indicator};

/// A re-INVITE with no state that comes later than this after its occasion may be a session refresh.
const AT_ONCE: Duration = Duration::seconds(5);
const NO_LEG: &str = "the dialog with the controlling function was not captured, or cannot be told from another";

/// The INVITE to the controlling function.
const LEG: &Source = &Source { name: "the INVITE to the controlling function", find: |case| Some(&leg(case)?.request), missing: NO_LEG };

/// The INFO that warning 149 promised, where it came before the judged re-INVITE.
const PROMISED_INFO: &Source = &Source {
    name: "the INFO received",
    find: |case| Some(&*promised_info(case)?.request).filter(|it| it.moment() < case.message.moment()),
    missing: "the INFO was not captured before this re-INVITE",
};

/// What a participating function must report to its client.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Event {
    /// The client's REFER started the communication.
    Start,
    /// The client's REFER left it.
    Leave,
    /// The controlling function's BYE ended it.
    Release,
}

impl Event {
    fn states(self) -> &'static [Progress] {
        if self == Self::Start { &[Established, Failed] } else { &[Ending, Ended] }
    }
}

pub fn procedures() -> Vec<Procedure> {
    [start(), end(), answers()].into_iter().flatten().collect()
}

fn leg<'a>(case: &Case<'a>) -> Option<&'a Exchange> {
    server_leg(case.flow, case.exchange.beginning())
}

/// The requests of a method in the dialog with the controlling function.
fn in_leg<'a>(case: &Case<'a>, method: Method) -> impl Iterator<Item = &'a Exchange> + use<'a> {
    let leg = leg(case);
    case.flow.exchanges().filter(move |it| it.method() == Some(method) && it.dialog().zip(leg).is_some_and(|(own, leg)| own.is(leg)))
}

fn promised_info<'a>(case: &Case<'a>) -> Option<&'a Exchange> {
    in_leg(case, Method::Info).find(|it| it.hop() == Controlling && has_indicator(&it.request))
}

/// The event that the judged re-INVITE is the first to report, and the request that caused that event.
fn event<'a>(case: &Case<'a>) -> Option<(Event, &'a Exchange)> {
    let (opening, own) = (case.exchange.opening.as_deref()?, &*case.exchange.request);
    if case.flow.resumed || is_ad_hoc(opening) || case.state.of::<PreEstablished>().is_ambiguous(case.flow.id) {
        return None;
    }
    let is_before = |it: &&Exchange| it.request.moment() < own.moment() && !it.is_refused();
    let leave = carried_in(case.flow, opening).filter(is_before).find(|it| it.request.is_leave()).map(|it| (Event::Leave, it));
    let release = || in_leg(case, Method::Bye).filter(is_before).find(|it| it.hop() == Controlling).map(|it| (Event::Release, it));
    let start = || (opening.method() == Some(Method::Refer)).then_some((Event::Start, opening));
    let reports = || carried_in(case.flow, opening).filter(|it| it.method() == Some(Method::Invite) && it.hop() == Terminating);
    // The communication may end before its start has been reported.
    let reports_start = matches!(own.progress(), Some(Established | Failed)) && !reports().any(|it| is_before(&it));
    let (event, request) = if reports_start { start() } else { leave.or_else(release).or_else(start) }?;
    let since = || reports().filter(|it| it.request.moment() > request.request.moment());
    let fits = |it: &Exchange| it.request.progress().is_some_and(|reported| event.states().contains(&reported));
    if since().filter(is_before).any(|it| it.request.has_info(COMMUNICATION_STATE)) {
        return None;
    }
    // A session refresh, which may repeat an earlier state, or a change of priority may come in between.
    let answered = leg(case).and_then(Exchange::response).map_or(request.request.time(), |it| it.time().max(request.request.time()));
    let is_priority_change = has_indicator(own) && (event != Event::Start || !has_indicator(&opening.request));
    let is_other = own.time() - answered > AT_ONCE || is_priority_change && own.progress().is_none() || since().any(fits);
    (fits(case.exchange) || !is_other).then_some((event, request))
}

fn reports(wanted: Event) -> Trigger {
    let description = match wanted {
        Event::Start => "it is the first to tell the outcome of a REFER",
        Event::Leave => "it is the first after the client has left",
        Event::Release => "it is the first after the controlling function's BYE",
    };
    reinvites().when(custom(description, move |case| case.require(event(case).is_some_and(|(it, _)| it == wanted), || "")))
}

fn reinvites() -> Trigger {
    Terminating
        .sends(Kind::Refer)
        .within(Method::Invite)
        .when(fact("it offers no communication", |case| !offers_communication(case.exchange)))
}

fn matches_outcome() -> Check {
    let check =
        custom("the state is establish-success after a 2xx from the controlling function, and establish-fail after an error", |case| {
            let (Some(reported), Some(leg)) = (case.message.progress(), leg(case)) else { return Verdict::Inconclusive(NO_LEG) };
            let Some(response) = leg.response() else { return Verdict::Inconclusive(ONWARD_RESPONSE.missing) };
            let gave_up =
                || in_leg(case, Method::Bye).chain(in_leg(case, Method::Cancel)).any(|it| it.request.time() - response.time() < AT_ONCE);
            let holds = match response.status().unwrap_or_default() {
                ..300 => matches!(reported, Established | Ending | Ended) || reported == Failed && gave_up(),
                // The function may have tried again, or elsewhere.
                300..=399 | 401 | 407 | 408 | 422 | 491 | 503 => reported != Progress::Requested,
                _ => reported == Failed,
            };
            case.require(holds, || {
                let seen = format!(
                    "it says {}, and the controlling function answered {}",
                    reported.name(),
                    response.status_line().unwrap_or_default()
                );
                Failure::with(seen, [response.frame()])
            })
        });
    check.about(state()).when(state().is_present())
}

/// The re-INVITE comes after a message that the capture has. An ACK shows that an earlier copy of a response was missed.
fn comes_after(expects: &'static str, find: for<'a> fn(&Case<'a>) -> Option<&'a Message>) -> Check {
    custom(expects, move |case| {
        let Some(awaited) = find(case) else { return Verdict::Inconclusive("the message that it waits for was not captured") };
        let is_acknowledged = || awaited.status().is_some() && in_leg(case, Method::Ack).any(|it| it.request.moment() < awaited.moment());
        case.require(awaited.moment() < case.message.moment() || is_acknowledged(), || {
            Failure::with(format!("it is sent {} before", awaited.time() - case.message.time()), [awaited.frame()])
        })
    })
}

fn start() -> Vec<Procedure> {
    let was_promised = || {
        fact("the controlling function's 200 has warning 149", |case| {
            leg(case).and_then(Exchange::response).is_some_and(|it| it.has_warning(INFO_PENDING))
        })
    };
    let is_private_success = || tells(Established).and(fact("it is for one user", |case| !is_for_group(case.exchange)));
    let pending = || reports(Event::Start).when(is_private_success()).when(was_promised());
    let granted = reports(Event::Start).when(is_private_success()).when(!was_promised()).when(info(EMERGENCY).of(LEG).is(true));
    let keeps_priority = || priority().repeats(priority().of(LEG));
    let of =
        |id, clause, action: &str, trigger| procedure(id, clause, format!("a participating function tells its client {action}"), trigger);
    vec![
        of("pre-state", "9.2.5.1.2", "the state of a communication", reinvites().when(state().is_present()))
            .rows([shall("2", "value", state().is_one_of(Progress::ALL.map(Progress::name))), addresses_client("1")]),
        of("pre-report", "9.2.5.1.2", "the outcome of its REFER", reports(Event::Start)).rows([
            shall("2", "state", state().is_present()).because("The client does not know whether it may send."),
            shall("2", "outcome", matches_outcome()),
            shall(
                "2a",
                "answered",
                comes_after("success is told after the controlling function's 2xx", |case| {
                    leg(case).filter(|it| it.is_accepted())?.response()
                })
                .when(tells(Established)),
            ),
        ]),
        of("pre-report-pending", "9.2.5.2.2.1", "what was granted of an emergency", pending())
            .rows([
                shall("3", "info-awaited", comes_after("the re-INVITE waits for the INFO", |case| Some(&promised_info(case)?.request)))
                    .because("The client believes that its alert was granted."),
                shall("3a", "sdp", has_msrp_media()),
                shall("3a", "priority", keeps_priority()),
                shall("3a", "alert", info(ALERT).repeats(info(ALERT).of(PROMISED_INFO))),
            ])
            .since(17),
        // No procedure invokes the clause, and it names the wrong recipient.
        of("pre-report-emergency", "6.3.7.1.16", "that an emergency was granted", granted)
            .rows([should("3", "sdp", has_msrp_media()), should("4", "priority", keeps_priority())])
            .since(17),
    ]
}

fn end() -> Vec<Procedure> {
    let ends = || state().is_one_of([Ended, Ending].map(Progress::name));
    // The controlling function's BYE may have crossed the REFER.
    let left_first = || {
        fact("the function's own BYE ended the dialog", |case| {
            in_leg(case, Method::Bye).next().is_some() && in_leg(case, Method::Bye).all(|it| it.hop() == Originating && it.is_accepted())
        })
    };
    let was_released = fact("only the controlling function sent a BYE", |case| in_leg(case, Method::Bye).all(|it| it.hop() == Controlling));
    let confirmed = comes_after("the end is told after the 200 to the BYE", |case| in_leg(case, Method::Bye).next()?.response());
    vec![
        procedure("pre-left", "9.2.5.4.2.1", "a participating function tells its client that it has left", reports(Event::Leave)).rows([
            shall("2", "state", ends().and(tells(Ended).when(left_first()))),
            should(
                "2",
                "likely-state",
                tells(Ended).when(ends()).unless(fact("a BYE is in the capture", |case| in_leg(case, Method::Bye).next().is_some())),
            ),
            should("", "confirmed", confirmed.when(left_first())),
        ]),
        procedure("pre-ended", "9.2.5.4.2.2", "a participating function tells its client of a release", reports(Event::Release))
            .rows([shall("3", "state", ends().and(tells(Ending).when(was_released)))]),
    ]
}

fn answers() -> Vec<Procedure> {
    let answers = |progress: Progress| reinvites().final_response().when(state().of(REQUEST).is(progress.name()));
    let has_priority = fact("the REFER asked for a group emergency or an imminent peril", |case| {
        let refer = &case.exchange.beginning().request;
        is_for_group(case.exchange) && [EMERGENCY, IMMINENT_PERIL].iter().any(|name| refer.flag(name) == Some(true))
    });
    vec![
        procedure(
            "pre-report-recipient",
            "9.2.5.3.1.1",
            "a client hears that its group priority was granted",
            answers(Established).when(has_priority),
        )
        .rows([never_refuses("0c"), shall("0d", "sdp", answers_msrp().when(is_success()))])
        .since(17),
        procedure("pre-ended-recipient", "9.2.5.4.1.2", "a client hears of the release of a communication", answers(Ending))
            .rows([never_refuses("1")]),
    ]
}
