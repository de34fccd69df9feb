//! The steps that depend on whether a group already is in an emergency or an imminent peril.
//!
//! The capture may have missed the request that began or ended that condition, so most of these rules are warnings.

use super::conditions::GroupCondition;
use super::conditions::GroupCondition::{Emergency, ImminentPeril};
use super::origination::{FORMS, Form};
use super::permissions::has_priority_of;
use super::steps::{ON_200, SESSIONS, asks, has_priority, names_indicator, priority, says};
use super::tracking::{Emergencies, INFO_PENDING};
use crate::check::since;
use crate::procedures::common::steps::*;

pub fn procedures() -> Vec<Procedure> {
    since(17, client().into_iter().chain(FORMS.into_iter().flat_map(controlling)))
}

fn name_of(condition: GroupCondition) -> &'static str {
    if condition == Emergency { "an emergency" } else { "an imminent peril" }
}

/// The client or the controlling function knew the group to be in this condition when the judged communication was asked for.
fn is_in(condition: GroupCondition) -> Check {
    custom(format!("the capture last showed the group in {}", name_of(condition)).leak(), move |case| {
        let asked = if case.exchange.hop() == Controlling { case.exchange.cause().unwrap_or(case.exchange) } else { case.exchange };
        case.require(case.state.of::<Emergencies>().conditions.before(asked).is_some_and(|(known, _)| known == condition), || "it did not")
    })
}

fn client() -> [Procedure; 2] {
    let joins = |id, clause, step, condition| {
        let trigger = Client.sends(SESSIONS).when(is_in(condition)).when(!names_indicator());
        procedure(id, clause, format!("a client starts a communication in a group that is in {}", name_of(condition)), trigger)
            .rows([should(step, "priority", has_priority(step).check).because("Without it the client gets only a normal bearer.")])
    };
    [joins("emergency-joining-client", "6.2.8.1.2", "", Emergency), joins("peril-joining-client", "6.2.8.1.12", "1", ImminentPeril)]
}

fn controlling(Form { name, kind, inviting, invited, .. }: Form) -> [Procedure; 2] {
    let marks = |indicator| says(indicator, true).and(priority().is_present());
    let invites = Controlling.sends(kind).when(is_in(Emergency).or(is_in(ImminentPeril)));
    let answers = Originating.sends(kind).final_response().when(priority().of(REQUEST).is_present());
    let service = name.to_uppercase();
    [
        procedure(
            format!("priority-{name}-ongoing"),
            inviting,
            format!("the controlling function invites to {service} in a group with a priority"),
            invites,
        )
        .rows([
            should("1B", "peril", marks(IMMINENT_PERIL).when(is_in(ImminentPeril)).unless(says(EMERGENCY, true))),
            should("6", "emergency", marks(EMERGENCY).when(is_in(Emergency))).citing("6.3.7.1.11"),
        ]),
        procedure(
            format!("priority-{name}-claimed"),
            invited,
            format!("the controlling function checks the Resource-Priority of {service}"),
            answers,
        )
        .rows(refuses_unfounded("3Da", "emergency", EMERGENCY, Emergency))
        .rows(refuses_unfounded("3Db", "peril", IMMINENT_PERIL, ImminentPeril))
        .list(
            ON_200,
            [should(
                "3",
                "peril-in-emergency",
                warning().lists(INFO_PENDING).when(is_success().and(asks(IMMINENT_PERIL, true)).and(is_in(Emergency))),
            )],
        ),
    ]
}

/// A request with the priority of a condition is refused, unless it asks for that condition or the group is in it.
///
/// It is an error where the group cannot be in that condition: there is no group, or the function's own INVITE requests say so.
fn refuses_unfounded(step: &'static str, name: &'static str, indicator: &'static str, condition: GroupCondition) -> [Row; 2] {
    let is_unfounded = || has_priority_of(indicator).and(!asks(indicator, true)).and(!is_in(condition));
    let invites_without = custom("the function's own INVITE requests show that the group is not in that condition", move |case| {
        let is_unmarked =
            |it: &Exchange| it.request.has_all_bodies() && it.request.group().is_some() && it.request.flag(indicator) != Some(true);
        let mut invitations = case.flow.onward(case.exchange).peekable();
        case.require(invitations.peek().is_some() && invitations.all(is_unmarked), || "they do not")
    });
    let is_proven = is_one_to_one().or(invites_without);
    let refused = || is_refused_with(403, &[488]);
    [
        shall(step, name, refused().when(is_unfounded().and(is_proven.clone()))).because("The user gets a priority without a right to it."),
        should(step, format!("likely-{name}").leak(), refused().when(is_unfounded().and(!is_proven)))
            .because("The group may have been in that condition since before the capture."),
    ]
}
