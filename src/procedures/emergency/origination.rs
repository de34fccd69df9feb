//! An SDS session or a file distribution that starts as an emergency or an imminent peril (6.2.8, 9.2.4, 10.2.5).

use super::pending::announces_info;
use super::steps::{
    ON_200, SESSIONS, asks, combines_indicators, denies_emergency, describes_alert, has_priority, keeps_granted_alert, location_is_copied,
    names_indicator, priority, priority_is_mission_critical, reports_location, says, states_alert, validates_indicators, was_asked,
    was_granted,
};
use super::tracking::has_indicator;
use crate::check::since;
use crate::procedures::common::steps::*;
use crate::track::Kind;

/// An SDS session or a file distribution, with the servers' clauses for it.
pub struct Form {
    pub name: &'static str,
    pub kind: Kind,
    /// The caller's participating function.
    originating: &'static str,
    /// Its step that passes Resource-Priority on.
    priority_step: &'static str,
    /// The invited user's participating function.
    terminating: &'static str,
    /// The controlling function invites a user.
    pub inviting: &'static str,
    /// The controlling function answers the caller.
    pub invited: &'static str,
}

pub const FORMS: [Form; 2] = [
    Form {
        name: "sds",
        kind: Kind::SdsSession,
        originating: "9.2.4.3.3",
        priority_step: "15",
        terminating: "9.2.4.3.4",
        inviting: "9.2.4.4.3",
        invited: "9.2.4.4.4",
    },
    Form {
        name: "fd",
        kind: Kind::MediaFd,
        originating: "10.2.5.3.3",
        priority_step: "15A",
        terminating: "10.2.5.3.4",
        inviting: "10.2.5.4.3",
        invited: "10.2.5.4.4",
    },
];

pub fn procedures() -> Vec<Procedure> {
    since(17, client().into_iter().chain(FORMS.into_iter().flat_map(servers)).chain(correction()))
}

fn client() -> [Procedure; 3] {
    let asks_for = |indicator| Client.sends(SESSIONS).when(says(indicator, true));
    let emergency = |priority_clause| {
        [
            has_priority("").citing(priority_clause),
            priority_is_mission_critical("6.2.8.1.15"),
            shall("3b", "location", reports_location().when(says(ALERT, true))),
            combines_indicators(),
        ]
    };
    [
        procedure(
            "emergency-client",
            "6.2.8.1.1",
            "a client starts an emergency group communication",
            asks_for(EMERGENCY).when(for_group()),
        )
        .rows(emergency("6.2.8.1.2")),
        procedure(
            "private-emergency-client",
            "6.2.8.3.2",
            "a client starts an emergency one-to-one communication",
            asks_for(EMERGENCY).when(!for_group()),
        )
        .rows(emergency("6.2.8.3.3")),
        procedure("peril-client", "6.2.8.1.9", "a client starts an imminent peril group communication", asks_for(IMMINENT_PERIL)).rows([
            has_priority("1").citing("6.2.8.1.12"),
            priority_is_mission_critical("6.2.8.1.15"),
            combines_indicators(),
        ]),
    ]
}

fn servers(Form { name, kind, originating, priority_step, terminating, inviting, invited }: Form) -> [Procedure; 4] {
    let of = |id: &str, clause, action: &str, trigger| {
        procedure(format!("priority-{name}-{id}"), clause, format!("{action} {} with a priority", name.to_uppercase()), trigger)
    };
    let has_one = || priority().of(CAUSE).is_present();
    let is_raised = || says(EMERGENCY, true).or(says(IMMINENT_PERIL, true));
    let is_concerned = fact("it or the request received has an indicator", |case| {
        let is_marked = |it: &Exchange| has_indicator(&it.request);
        is_marked(case.exchange) || case.exchange.cause().is_some_and(is_marked)
    });
    let denies_peril =
        says(IMMINENT_PERIL, false).when(status().is(403).and(asks(IMMINENT_PERIL, true)).and(info(IMMINENT_PERIL).is_present()));
    [
        of("originating", originating, "the caller's participating function passes on", Originating.sends(kind).when(is_on_demand())).rows(
            [
                shall(priority_step, "priority", priority().is_copied()),
                should("", "location", location_is_copied().when(says(ALERT, true)))
                    .because("The alert reaches the others without a position."),
            ],
        ),
        of("terminating", terminating, "the invited user's participating function passes on", Terminating.sends(kind).when(has_one()))
            .rows([should("", "priority", priority().is_copied()).because("The invited user gets only a normal bearer.")]),
        of("controlling", inviting, "the controlling function invites a user to", Controlling.sends(kind).when(is_concerned))
            .rows([
                shall("1Aa", "emergency", says(EMERGENCY, true).when(was_asked(EMERGENCY, true))),
                shall("1Ab", "priority", priority().is_present().when(is_raised())),
                priority_is_mission_critical("6.3.7.1.4"),
                states_alert("1Ac"),
                keeps_granted_alert("1Ac"),
                shall("1Ad", "peril-ended", (!says(IMMINENT_PERIL, true)).when(says(EMERGENCY, true))),
                shall("1Bb", "peril", is_raised().when(was_asked(IMMINENT_PERIL, true).and(was_granted()))),
            ])
            .rows(describes_alert()),
        of("answer", invited, "the controlling function answers", Originating.sends(kind).final_response().when(names_indicator()))
            .rows(validates_indicators().map(|row| row.called_at("3A")))
            .rows(denies_emergency().map(|row| row.called_at("3B")))
            .rows([shall("3Ca", "peril-denial", denies_peril)])
            .list(ON_200, [announces_info("2")]),
    ]
}

/// No procedure says when this is done, and preconditions use the same messages, so these are warnings.
fn correction() -> [Procedure; 2] {
    let lacks_priority = fact("the INVITE has an indicator and no Resource-Priority", |case| {
        let invite = &case.exchange.dialog().unwrap_or(case.exchange).request;
        [EMERGENCY, IMMINENT_PERIL].iter().any(|it| invite.flag(it) == Some(true)) && !invite.head.has("Resource-Priority")
    });
    let is_early = fact("the INVITE is not yet answered", |case| {
        case.exchange.dialog().is_some_and(|it| it.response().is_none_or(|it| it.moment() > case.message.moment()))
    });
    let progress = Originating.sends(SESSIONS).answered(183..=183).when(lacks_priority.clone());
    let update = Controlling.sends(SESSIONS).within(Method::Update).when(lacks_priority).when(is_early);
    [
        procedure("priority-progress", "6.3.7.1.12", "the controlling function prepares to correct a priority", progress)
            .rows([should("2", "reliable", header("Require").lists("100rel")), should("3", "sdp", answers_msrp())]),
        procedure("priority-update", "6.3.7.1.12", "the controlling function corrects a priority", update)
            .rows([should("3", "sdp", has_msrp_media()), should("4", "priority", priority().is_present())]),
    ]
}
