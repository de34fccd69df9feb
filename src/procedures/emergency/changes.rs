//! The re-INVITEs that upgrade a communication or end its emergency or imminent peril (6.2.7, 6.2.8.4, 6.3.7.1).

use super::pending::announces_info;
use super::steps::{
    ON_200, SESSIONS, asks, combines_indicators, denies_emergency, describes_alert, earlier_in_dialog, has_priority, keeps_granted_alert,
    location_is_copied, priority, priority_is_mission_critical, reports_location, says, states_alert, validates_indicators, was_asked,
    was_granted,
};
use super::tracking::{has_indicator, is_upward};
use crate::check::since;
use crate::procedures::common::media_plane::tracking::refers_to_ad_hoc_group;
use crate::procedures::common::steps::*;
use crate::procedures::pre_established::tracking::starts_communication;

pub fn procedures() -> Vec<Procedure> {
    since(17, [client(), participating(), controlling(), group_controlling(), ending()].into_iter().flatten())
}

/// The last accepted INVITE or REFER of the communication that had an indicator.
fn last_change<'a>(case: &Case<'a>) -> Option<&'a Exchange> {
    earlier_in_dialog(case)
        .find(|it| matches!(it.method(), Some(Method::Invite | Method::Refer)) && !it.is_refused() && has_indicator(&it.request))
}

/// A session refresh may repeat the bodies of the last INVITE, and a server may drop the indicators that it received.
pub fn is_change(case: &Case) -> bool {
    let request = &*case.exchange.request;
    let flags = |it: &Message| [EMERGENCY, IMMINENT_PERIL, ALERT].map(|name| it.flag(name));
    if request.method() != Some(Method::Invite) || request.has_info(COMMUNICATION_STATE) || starts_communication(case.exchange) {
        return false;
    }
    if has_indicator(request) {
        return last_change(case).is_none_or(|earlier| flags(&earlier.request) != flags(request));
    }
    case.exchange.cause().is_some_and(|it| has_indicator(&it.request) && it.response().is_none_or(|it| it.moment() > request.moment()))
}

pub fn changes(trigger: Trigger) -> Trigger {
    trigger.within(Method::Invite).when(fact("it changes the priority", is_change))
}

pub fn is_in_group(case: &Case) -> Option<bool> {
    let invite = &Some(case.exchange.beginning()).filter(|it| starts_communication(it) && !refers_to_ad_hoc_group(&it.request))?.request;
    invite.info(REQUEST_TYPE).map(|kind| kind.starts_with("group-")).or(invite.has_info(CALLING_GROUP).then_some(true))
}

fn in_group(hop: Hop) -> Trigger {
    changes(hop.sends(SESSIONS)).when(fact("the session is with a group", |case| is_in_group(case) == Some(true)))
}

fn is_private() -> Check {
    fact("the session is one-to-one", |case| is_in_group(case) == Some(false))
}

fn in_private(hop: Hop) -> Trigger {
    changes(hop.sends(SESSIONS)).when(is_private())
}

fn keeps_info(except: &'static [&'static str]) -> Check {
    info_is_copied(except).about(info(EMERGENCY))
}

/// The sender's last offer or answer in the communication.
const ESTABLISHED: &Source = &Source {
    name: "its SDP so far",
    find: |case| {
        let own = |it: &Exchange| it.hop() == case.exchange.hop();
        let accepted = earlier_in_dialog(case).filter(|it| it.is_accepted() && it.request.referral().media().is_some());
        accepted.map(|it| if own(it) { Some(it.request.referral()) } else { it.response() }).next()?
    },
    missing: DIALOG.missing,
};

/// The direction of a pre-established session need not be that of its communication.
fn has_own_session() -> Check {
    fact("no pre-established session carries it", |case| case.exchange.kind != Kind::Refer)
}

fn describes_media() -> Check {
    has_msrp_media().and(has_port()).and(has_msrp_path()).and(sdp_attribute("accept-types").is_present())
}

/// `a=setup` may offer either role anew or keep the one that was taken, so it is not judged.
fn offers_media(step: &'static str) -> Row {
    let same_protocol = media_word(2).agrees_with(media_word(2).of(DIALOG));
    let same_direction = sdp_direction().agrees_with(sdp_direction().of(ESTABLISHED)).when(has_own_session());
    let same_file = sdp_attribute("file-selector").is_present().when(sdp_attribute("file-selector").of(ESTABLISHED).is_present());
    shall(step, "sdp", describes_media().and(same_protocol).and(same_direction).and(same_file))
}

/// The answer to a faulty offer is not checked.
fn answers_media() -> Check {
    let mirrored = answers_direction("sendonly", "recvonly").and(answers_direction("sendrecv", "sendrecv"));
    let same_protocol = media_word(2).agrees_with(media_word(2).of(REQUEST));
    let is_offered = media_word(0).of(REQUEST).is("message").and(!media_word(1).of(REQUEST).is(0));
    describes_media().and(same_protocol).and(mirrored.when(has_own_session())).when(is_offered)
}

/// The values are configuration, and may be equal, so this is a warning.
fn lowers_priority(clause: &'static str) -> Row {
    let check = custom("Resource-Priority has the normal value, not that of the emergency or imminent peril", |case| {
        let is_raised = |it: &&Exchange| [EMERGENCY, IMMINENT_PERIL].iter().any(|name| it.request.flag(name) == Some(true));
        let raised = last_change(case).filter(is_raised).map(|it| &*it.request);
        let Some((raised, own)) = raised.zip(case.message.head.get("Resource-Priority")) else { return Verdict::NotApplicable };
        let is_same = raised.head.get("Resource-Priority").is_some_and(|it| it.eq_ignore_ascii_case(own));
        case.require(!is_same, || Failure::with(format!("Resource-Priority is still {own}"), [raised.frame()]))
    });
    should("", "normal-priority", check.about(priority())).citing(clause)
}

/// `<originated-by>` names the user whose alert is cancelled, so it is allowed only in the cancellation of an alert.
fn names_originator(clause: &'static str) -> Row {
    shall("3a", "third-party", says(ALERT, false).when(info(ORIGINATED_BY).is_present())).citing(clause)
}

fn client() -> Vec<Procedure> {
    let known_value = || priority_is_mission_critical("6.2.8.1.15");

    let group_cancel = |lowered, clause| {
        [
            shall("4b", "group", info(REQUEST_URI).is_present()),
            shall("5", "contact-feature-tag", feature_tag("Contact", Service::General).is_present()),
            offers_media("6"),
            shall(lowered, "priority", priority().is_present()),
            known_value(),
            lowers_priority(clause),
        ]
    };
    let accepts = |step| should(step, "accepted", is_success().unless(status().is_one_of([401, 407, 408, 422, 481, 487, 491])));
    let answers = |step| shall(step, "sdp", answers_media().when(is_success()));
    let is_raised = || says(EMERGENCY, true).or(says(IMMINENT_PERIL, true));
    let ends = |indicator| in_group(Client).when(says(indicator, false)).when(!is_raised());
    vec![
        procedure("group-upgrade-client", "6.2.7.1", "a client upgrades a group communication", in_group(Client).when(is_raised())).rows([
            has_priority("3b"),
            known_value(),
            offers_media("5"),
            shall("7", "location", reports_location()),
            combines_indicators(),
        ]),
        procedure("emergency-cancel-client", "6.2.7.2", "a client ends the emergency of a group", ends(EMERGENCY))
            .rows(group_cancel("8", "6.2.8.1.2"))
            .rows([names_originator("6.2.8.1.14")]),
        procedure("peril-cancel-client", "6.2.7.3", "a client ends the imminent peril of a group", ends(IMMINENT_PERIL))
            .rows(group_cancel("3", "6.2.8.1.12")),
        procedure(
            "group-change-recipient",
            "6.2.7.4",
            "a client answers a change of a group's priority",
            in_group(Terminating).final_response(),
        )
        .rows([accepts("6"), answers("9")])
        .rows([contact_feature_tag("7", Service::General), contact_icsi("8", Service::General)].map(|row| row.when(is_success()))),
        procedure(
            "private-upgrade-client",
            "6.2.8.4.4",
            "a client upgrades a one-to-one communication",
            in_private(Client).when(says(EMERGENCY, true)),
        )
        .rows([
            has_priority("3"),
            known_value(),
            offers_media("4"),
            shall("5", "location", reports_location()),
            combines_indicators(),
        ]),
        procedure(
            "private-cancel-client",
            "6.2.8.4.3",
            "a client ends a one-to-one emergency",
            in_private(Client).when(says(EMERGENCY, false)),
        )
        .rows([shall("4", "priority", priority().is_present()), known_value(), lowers_priority("6.2.8.3.3")])
        .rows([offers_media("5"), names_originator("6.2.8.3.8")]),
        procedure(
            "private-change-recipient",
            "6.2.8.4.2",
            "a client answers a change of a one-to-one priority",
            in_private(Terminating).final_response(),
        )
        .rows([accepts("5"), answers("6")]),
    ]
}

fn participating() -> Vec<Procedure> {
    let of = |id, clause, action: &str, trigger| procedure(id, clause, format!("a participating function {action}"), trigger);
    vec![
        of("private-change-originating", "6.3.7.1.18", "passes on its user's change of a one-to-one priority", in_private(Originating))
            .rows([
                shall("4a", "target", targets().is_copied()),
                shall("4b", "info", keeps_info(&[CALLING_USER, OWN_ALIAS])),
                shall("4c", "location", location_is_copied()),
                shall("5", "calling-user", info(CALLING_USER).is_present()),
                keeps_own_alias("6"),
                offers_media("7"),
                shall("8", "priority", priority().is_copied()),
            ]),
        of(
            "private-change-originating-accept",
            "6.3.7.1.18",
            "accepts its user's change of a one-to-one priority",
            in_private(Client).accepted(),
        )
        .list(ON_200, [relays_info("2", 200), relays_warning("3"), answer_asserts_identity("4")]),
        // No clause covers the servers' side of a group's upgrade.
        of("group-change-originating", "6.2.7.1", "passes on its user's change of a group's priority", in_group(Originating))
            .rows([should("", "priority", priority().is_copied()), should("", "info", keeps_info(&[CALLING_USER, OWN_ALIAS]))]),
        of("priority-change-terminating", "6.3.7.1.17", "passes a change of priority on to a client", changes(Terminating.sends(SESSIONS)))
            .rows([
                shall("1", "sdp", has_msrp_media().when(media_word(0).of(CAUSE).is("message"))),
                shall("2", "target", targets().is_copied()),
                shall("3", "priority", priority().is_copied()),
                shall("4", "info", keeps_info(&[REQUEST_URI])),
                shall("4", "recipient", names_same_user()),
                shall("5", "location", location_is_copied()),
            ]),
        of(
            "private-change-terminating-answer",
            "6.3.7.1.15",
            "answers a change of a one-to-one priority",
            in_private(Controlling).final_response(),
        )
        .list(ON_200, [shall("1", "sdp", answers_msrp()), answer_asserts_identity("2")].map(|row| row.when(is_success())))
        .rows(relays_invite_outcome().into_iter().take(1)),
    ]
}

/// The terminating participating function finds the user by `<mcdata-request-uri>`, so a server may have to set it.
fn names_same_user() -> Check {
    let check = custom("<mcdata-request-uri> is copied, or names the user of this dialog", |case| {
        let Some(named) = case.message.info(REQUEST_URI) else { return Verdict::NotApplicable };
        let (Some(first), Some(received)) = (case.exchange.dialog(), (CAUSE.find)(case)) else {
            return Verdict::Inconclusive(CAUSE.missing);
        };
        let user = if is_upward(first) { first.request.caller() } else { first.request.info(REQUEST_URI) };
        let Some(user) = user else { return Verdict::Inconclusive(DIALOG.missing) };
        let is_named = |other: &str| Value::from(named).is(other);
        case.require(is_named(user) || received.info(REQUEST_URI).is_some_and(is_named), || {
            Failure::with(format!("it is {named}, and the dialog is with {user}"), [first.request.frame()])
        })
    });
    check.about(info(REQUEST_URI))
}

fn keeps_originator(step: &'static str) -> Row {
    shall(step, "originated-by", info(ORIGINATED_BY).is_copied().when(says(ALERT, false).and(says(EMERGENCY, false))))
}

fn controlling() -> Vec<Procedure> {
    let of = |id: &str, clause, action: &str, trigger| procedure(id, clause, format!("the controlling function {action}"), trigger);
    let passes_on =
        |value| in_private(Controlling).when(says(EMERGENCY, value).or(was_asked(EMERGENCY, value).and(info(EMERGENCY).is_absent())));
    let shared = || {
        [
            offers_media("2").citing("6.3.7.1.13"),
            shall("2", "info", keeps_info(&[ALERT, REQUEST_URI])),
            shall("2", "recipient", names_same_user()),
            priority_is_mission_critical("6.3.7.1.4"),
        ]
    };
    let stays = says(EMERGENCY, true).when(status().is(403).and(asks(EMERGENCY, false)).and(body(MediaType::Info).is_present()));
    let mut procedures = vec![
        of("private-change-answer", "6.3.7.1.19", "answers a change of a one-to-one priority", in_private(Originating).final_response())
            .rows(validates_indicators())
            .rows(denies_emergency())
            .rows([refuses_without_path("1").when(asks(EMERGENCY, true).and(body(MediaType::Sdp).of(REQUEST).is_present()))])
            .rows([shall("2b", "cancel-denial", stays).citing("6.3.7.1.20").in_first_list()])
            .list(ON_200, [announces_info("2")]),
        of("private-upgrade-controlling", "6.3.7.1.21", "passes on a one-to-one upgrade", passes_on(true))
            .rows(shared())
            .rows([keeps_granted_alert("3b"), states_alert("3c"), has_priority("4")])
            .rows(describes_alert()),
        of("private-cancel-controlling", "6.3.7.1.22", "passes on the end of a one-to-one emergency", passes_on(false))
            .rows(shared())
            .rows([
                shall("3b", "alert", info(ALERT).is_present().when(was_asked(ALERT, false))),
                shall("4", "priority", priority().is_present()),
                lowers_priority("6.3.7.1.22"),
            ]),
    ];
    for (name, kind, service) in [("sds", Kind::SdsSession, Service::Sds), ("fd", Kind::MediaFd, Service::Fd)] {
        let (id, action) = (format!("private-change-{name}-accept"), format!("accepts a change of priority for {}", name.to_uppercase()));
        let accepted = of(&id, "6.3.7.1.19", &action, changes(Originating.sends(kind)).when(is_private()).accepted());
        let relayed = [shall("7", "sdp", answers_msrp()), relays_warning("8"), relays_info("9", 200)].map(|row| row.citing("6.3.7.1.23"));
        procedures.push(accepted.rows(controlling_accepts(service)).rows(relayed));
    }
    procedures
}

fn group_controlling() -> Vec<Procedure> {
    let of =
        |id, clause, action: &str, trigger| procedure(id, clause, format!("the controlling function tells a member {action}"), trigger);
    let is_as_granted = |indicator| info(indicator).agrees_with(info(indicator).of(CAUSE)).when(was_granted());
    let is_of_peril = || info(IMMINENT_PERIL).is_present().and(!says(EMERGENCY, true));
    let was_in_peril = fact("the member was last told of an imminent peril", |case| {
        last_change(case).is_some_and(|it| it.request.flag(IMMINENT_PERIL) == Some(true))
    });
    let emergency = in_group(Controlling).when(info(EMERGENCY).is_present()).when(!is_of_peril());
    vec![
        of("group-emergency-controlling", "6.3.7.1.1", "that an emergency begins or ends", emergency)
            .rows([
                offers_media("1"),
                // An emergency that the function ends by itself has no initiating user (6.3.7.1.14).
                shall("2", "calling-user", info(CALLING_USER).is_present().when(says(EMERGENCY, true))),
                shall("2", "initiator", info(CALLING_USER).agrees_with(info(CALLING_USER).of(CAUSE))),
                shall("3a", "priority", priority().is_present()),
                priority_is_mission_critical("6.3.7.1.4"),
                shall("3b", "as-asked", is_as_granted(EMERGENCY)),
                states_alert("3c"),
                keeps_granted_alert("3c"),
                // The request that ended the imminent peril may be missing.
                should("3d", "peril-ended", says(IMMINENT_PERIL, false).when(says(EMERGENCY, true).and(was_in_peril))),
                keeps_originator("4b"),
            ])
            .rows([lowers_priority("6.3.7.1.14")].map(|row| row.when(says(EMERGENCY, false))))
            .rows(describes_alert()),
        of("group-peril-controlling", "6.3.7.1.8", "that an imminent peril begins or ends", in_group(Controlling).when(is_of_peril()))
            .rows([
                shall("1", "contact-feature-tag", feature_tag("Contact", Service::General).is_present()),
                is_focus("1"),
                offers_media("2"),
                shall(
                    "3",
                    "calling-user",
                    info(CALLING_USER).is_present().and(info(CALLING_USER).agrees_with(info(CALLING_USER).of(CAUSE))),
                ),
                shall("4a", "priority", priority().is_present()),
                priority_is_mission_critical("6.3.7.1.4"),
                shall("4b", "as-asked", is_as_granted(IMMINENT_PERIL)),
                lowers_priority("6.3.7.1.8").when(says(IMMINENT_PERIL, false)),
                shall("5b", "no-emergency", says(EMERGENCY, false).when(says(IMMINENT_PERIL, false))),
            ]),
    ]
}

/// The 200 to the INVITE may be sent before the CANCEL arrives, and then the CANCEL may get 481.
fn ending() -> Vec<Procedure> {
    let is_cancelled = fact("the client accepted a CANCEL before it answered", |case| {
        let is_own = |it: &&Exchange| it.method() == Some(Method::Cancel) && it.dialog().is_some_and(|it| it.is(case.exchange));
        let mut accepted = case.flow.exchanges().filter(is_own).filter(|it| it.is_accepted()).filter_map(Exchange::response);
        accepted.any(|it| it.moment() < case.message.moment())
    });
    let invited = || Terminating.sends([Kind::SdsSession, Kind::MediaFd]);
    vec![
        procedure(
            "invitation-cancelled",
            "6.2.8.4.1",
            "a client answers a cancelled INVITE",
            invited().final_response().when(is_cancelled),
        )
        .rows([should("3", "terminated", status().is(487))]),
        procedure("invitation-ended", "6.2.8.4.1", "a client answers a BYE", invited().within(Method::Bye).accepted()).rows([shall(
            "2",
            "ok",
            status().is(200),
        )]),
    ]
}
