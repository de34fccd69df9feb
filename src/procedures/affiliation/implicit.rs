//! Affiliations that no user asks for: after an emergency alert, at service authorisation, and on entering a group's area.
//!
//! Each rule reports a missing message. The capture may have lost that message, so all are warnings.

use crate::procedures::authorisation::logons::client_request;
use crate::procedures::common::presence::permissions::profile_of_applicant;
use crate::procedures::common::presence::pidf::{Standing, Topic, View, is_withdrawal};
use crate::procedures::common::presence::tracking::Presence;
use crate::procedures::common::steps::*;

const NOT_NOTIFIED: &str = "no later NOTIFY in the capture shows the user's affiliations";

pub fn procedures() -> Vec<Procedure> {
    let accepts_alert = |hop: Hop| hop.sends(Kind::Alert).accepted().when(info(ALERT).of(REQUEST).is(true));
    let authorises = hops([Client, Hop::Core]).sends([Kind::Settings, Kind::ThirdPartyRegistration]).accepted();
    let accepts_area = Terminating.sends(Kind::AreaNotification).accepted().when(info(IN_GROUP_AREA).of(REQUEST).is_present());
    vec![
        procedure("implicit-affiliation-serving", "8.3.2.13", "a participating function accepts an alert", accepts_alert(Client))
            .rows([should("2", "notified", affiliates_alerter(View::Serving))])
            .since(16),
        procedure("implicit-affiliation-owning", "8.3.3.7", "the controlling function accepts an alert", accepts_alert(Originating))
            .rows([should("5", "listed", affiliates_alerter(View::Owning))])
            .since(16),
        procedure("implicit-affiliation-configured", "8.3.2.15", "a participating function authorises a user", authorises).rows([should(
            "8b",
            "notified",
            affiliates_to_configured_groups(),
        )]),
        procedure("implicit-affiliation-area", "16.2.1.4", "a client enters or leaves a group's area", accepts_area)
            .rows([should("2", "published", follows_area()).in_first_list()])
            .since(17),
    ]
}

/// After the judged exchange, the server that keeps this list notifies that the user is affiliated to the group.
fn is_affiliated(case: &Case, view: View, user: &str, group: &str) -> Verdict {
    let request = &*case.exchange.request;
    let client = client_request(request).info(CLIENT_ID);
    let Some(known) = case.state.of::<Presence>().holdings.implicit_affiliation(view, user, client, group, request.moment()) else {
        return Verdict::Inconclusive(NOT_NOTIFIED);
    };
    case.require(known.standing != Standing::Deactivated, || {
        Failure::with(format!("a later NOTIFY does not list {group} for {user}, and none before it in this capture does"), [known.since])
    })
}

fn affiliates_alerter(view: View) -> Check {
    custom("the user who raises an alert becomes affiliated to its group", move |case| {
        let request = &case.exchange.request;
        let user = request.caller().or_else(|| case.state.directory.user(case.exchange));
        let Some((user, group)) = user.zip(request.info(REQUEST_URI)) else { return Verdict::NotApplicable };
        is_affiliated(case, view, user, group)
    })
}

fn affiliates_to_configured_groups() -> Check {
    custom("the user becomes affiliated to each group of <ImplicitAffiliations>", |case| {
        let request = &case.exchange.request;
        let is_plain_registration = case.exchange.kind != Kind::Settings && !client_request(request).has_info(ACCESS_TOKEN);
        if is_withdrawal(request) || is_plain_registration {
            return Verdict::NotApplicable;
        }
        let Some((user, groups)) = profile_of_applicant(case).and_then(|user| Some((&user.id, user.implicit_affiliations.as_ref()?)))
        else {
            return Verdict::Inconclusive("it needs the user's implicit-affiliations in --config, or the user profile in the capture");
        };
        let verdicts = groups.iter().map(|group| is_affiliated(case, View::Serving, user, group));
        verdicts.max_by_key(|verdict| matches!(verdict, Verdict::Fail(_))).unwrap_or(Verdict::NotApplicable)
    })
}

fn follows_area() -> Check {
    custom("the client affiliates to the group on entering its area, and de-affiliates on leaving it", |case| {
        let request = &*case.exchange.request;
        let (Some(user), Some(group)) = (request.info(REQUEST_URI), request.info(ASSOCIATED_GROUP)) else { return Verdict::NotApplicable };
        let has_entered = request.flag(IN_GROUP_AREA) == Some(true);
        match case.state.of::<Presence>().holdings.next_request(Topic::Affiliation, user, group, request.moment()) {
            Some((frame, is_wanted)) => case.require(is_wanted == has_entered, || {
                Failure::with(
                    format!("its next PUBLISH {} {group}", if is_wanted { "still asks for" } else { "does not ask for" }),
                    [frame],
                )
            }),
            None if has_entered => is_affiliated(case, View::Serving, user, group),
            None => Verdict::Inconclusive("no PUBLISH of the client follows in the capture"),
        }
    })
}
