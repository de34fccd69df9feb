//! Location configuration, requests and reports (17), and what a report holds in any request that carries it (6.2.5.1).

use MediaType::Location;

use super::tracking::{Configuration, Locations};
use crate::capture::Duration;
use crate::content::location;
use crate::content::location::{CONFIGURATION, ITEMS, REPORT, Report, TRIGGER_ID, criteria};
use crate::procedures::common::client_reports::{UNTOLD, asserts_reply_address, goes_to_asserted, names_user, request_has};
use crate::procedures::common::steps::*;

/// How far the network may shift two messages against each other.
const JITTER: Duration = Duration::seconds(1);

pub fn procedures() -> Vec<Procedure> {
    let has = |name, description| request_has(description, move |request| request.location(name).is_some());
    let from_server = |name, description| Terminating.sends(Kind::Location).when(has(name, description));
    let has_report = || has(REPORT, "it has a location report");
    let report_type = || attribute(Location, REPORT, "ReportType");
    let is_triggered = || element(Location, TRIGGER_ID).is_present();
    let is_requested = || fact("it answers a request", |case| report(case).is_some_and(|it| it.id().is_some())).and(!is_triggered());
    let is_alert = || info(ALERT).is(true).or(info(EMERGENCY).is(true)).and(!is_triggered());
    let in_emergency = |name| element(Location, name).is_present().when(report_type().is("Emergency").or(is_alert()).and(!is_triggered()));
    // A request of a later release may carry a report. mcxray does not know that request, and classifies it as a location report.
    let stands_alone = has_report().and(info(REQUEST_TYPE).is_absent()).and(body(MediaType::Signalling).is_absent());
    let came_with_order = fact("the request received had a location configuration or request", |case| {
        (CAUSE.find)(case).is_some_and(|cause| cause.asks_for_location() && cause.has_info(REQUEST_URI))
    });
    let was_tagged = feature_tag("Accept-Contact", Service::General).of(CAUSE).is_present();
    let had_icsi = icsi_ref("Accept-Contact", Service::General).of(CAUSE).is_present();
    vec![
        procedure(
            "location-configuration",
            "17.2.2",
            "a participating function configures location reporting",
            from_server(CONFIGURATION, "it has a location configuration"),
        )
        .rows([
            requires_icsi("2", Service::General),
            names_user("3"),
            shall("5", "trigger-id", each_trigger_has_id()).because("A report uses this id to say which trigger caused it."),
            shall("", "unique-trigger-id", trigger_ids_differ()).citing("D.4.3"),
            asserts_reply_address("6"),
            names_service("7", Service::General),
        ]),
        procedure(
            "location-request",
            "17.2.3",
            "a participating function asks for a location",
            from_server(location::REQUEST, "it has a location request"),
        )
        .rows([requires_icsi("2", Service::General), names_user("3"), names_service("5", Service::General)]),
        procedure(
            "location-foreign",
            "17.2.5",
            "a participating function passes on a request that has a location configuration or request",
            hops([Terminating]).when(came_with_order.and(was_tagged).and(had_icsi)),
        )
        .rows([
            shall("", "removed", body(Location).is_absent()).because("Only the user's own server may ask the client for its location.")
        ]),
        procedure("location-report", "17.3.4.2", "a client sends a location report", Client.sends(Kind::Location).when(stands_alone))
            .list(
                "for a MESSAGE of its own",
                [
                    shall(
                        "1",
                        "request-uri",
                        goes_to_asserted("the Request-URI is the identity that the configuration asserted", |case| {
                            Some(&configuration(case)?.identities)
                        }),
                    ),
                    shall("3a", "request-id", answers_request()).because("The server cannot match the report to its request."),
                    shall("3b", "reason", gives_reason())
                        .because("A client sends a separate report only when a request or a trigger asks for one."),
                    requires_feature_tag("4", Service::General),
                ],
            )
            .rows([should("1", "interval", keeps_interval()).citing("17.3.4.1")]),
        procedure("location-content", "6.2.5.1", "a client's request has a location report", hops([Client]).or_within().when(has_report()))
            .rows([
                shall("2a", "trigger-type", type_fits_triggers().about(report_type())),
                should("2b", "known-trigger", names_known_triggers()),
                should("2c", "configured-items", has_configured_items()),
                shall("3a", "emergency-type", report_type().is("Emergency").when(is_alert())).since(17),
                shall("3b", "emergency-coordinates", in_emergency("longitude").and(in_emergency("latitude"))).since(17),
                shall("3b", "emergency-cell", in_emergency("CurrentServingEcgi")).since(17),
                shall("3b", "emergency-time", in_emergency("locTimestamp")).since(17),
                should("3b", "emergency-items", has_emergency_items().when(is_alert())).since(17),
                // A client that is in an emergency follows step 3 instead, and need not have said so.
                should("4a", "requested-type", report_type().is("NonEmergency").when(is_requested().and(!is_alert()))).since(17),
                shall("4c", "requested-coordinates", element(Location, "CurrentCoordinate").is_present().when(is_requested())).since(17),
            ]),
    ]
}

fn report<'a>(case: &Case<'a>) -> Option<Report<'a>> {
    case.message.location_report()
}

/// The configuration that the client had when it sent the report.
fn configuration<'a>(case: &Case<'a>) -> Option<&'a Configuration> {
    case.state.of::<Locations>().before(case.message)?.configuration.as_deref()
}

/// A check of a triggered report against the configuration.
fn as_configured(expects: &'static str, check: fn(&Case, Report, &Configuration) -> Verdict) -> Check {
    custom(expects, move |case| {
        let Some(report) = report(case).filter(Report::is_triggered) else { return Verdict::NotApplicable };
        match configuration(case) {
            Some(configuration) if case.message.time() - configuration.time > JITTER => check(case, report, configuration),
            Some(_) => Verdict::Inconclusive("the client may have sent the report before a new configuration arrived"),
            None => Verdict::Inconclusive(UNTOLD),
        }
    })
}

fn each_trigger_has_id() -> Check {
    custom("each trigger has a TriggerId", |case| {
        let unnamed = case.message.location(CONFIGURATION).into_iter().flat_map(criteria).find(|criterion| criterion.id().is_none());
        unnamed.map_or(Verdict::Pass, |it| case.fail(|| format!("<{}> has no TriggerId", it.element.name())))
    })
}

fn trigger_ids_differ() -> Check {
    custom("no two triggers of one list have the same TriggerId", |case| {
        let listed = case.message.location(CONFIGURATION).into_iter().flat_map(criteria);
        let mut seen = foldhash::HashSet::default();
        let twice = listed.filter_map(|it| Some((it.id()?, it.is_emergency))).find(|id| !seen.insert(*id));
        twice.map_or(Verdict::Pass, |(id, _)| case.fail(|| format!("two triggers have the TriggerId {id}")))
    })
}

/// A report with another id is at fault only if no report answers the request.
fn answers_request() -> Check {
    let check = custom("ReportID is the RequestId of the request", |case| {
        let request = &*case.flow.first().request;
        let Some(asked) = request.location_request_id() else { return Verdict::NotApplicable };
        let given = report(case).and_then(|report| report.id());
        let may_be_other =
            || case.state.of::<Locations>().answer(case.flow.id).is_some() || case.state.cuts.may_rival(request, request.origin.dst.ip());
        if given != Some(asked) && may_be_other() {
            return Verdict::Inconclusive("the report may answer a request that was not captured");
        }
        case.require(given == Some(asked), || {
            Failure::with(format!("ReportID is {}, and the RequestId was {asked}", given.unwrap_or("missing")), [request.frame()])
        })
    });
    check.about(attribute(Location, REPORT, "ReportID"))
}

fn gives_reason() -> Check {
    let check = custom("the report has a ReportID or a <TriggerId>", |case| {
        // Where a request waits, the missing ReportID is the fault.
        let is_judged = |report: &Report| !report.is_emergency() && case.flow.first().request.location_request_id().is_none();
        let Some(report) = report(case).filter(is_judged) else { return Verdict::NotApplicable };
        case.require(report.id().is_some() || report.is_triggered(), || "the report names neither a request nor a trigger")
    });
    check.about(element(Location, TRIGGER_ID))
}

fn keeps_interval() -> Check {
    as_configured("a triggered report waits for the configured minimum interval", |case, report, configuration| {
        let reported = case.state.of::<Locations>().before(case.message).and_then(|standing| standing.reported);
        // The timer also starts with the configuration (17.3.2), but its arrival may itself be the trigger.
        let is_event = report.triggers().any(|id| configuration.trigger(id).is_none_or(|trigger| trigger.is_event));
        let started = reported.max((!is_event).then_some((configuration.frame, configuration.time)));
        if report.id().is_some() {
            return Verdict::NotApplicable;
        }
        let Some((frame, time)) = started else { return Verdict::NotApplicable };
        let interval = configuration.wanted(report.is_emergency()).interval;
        case.require(case.message.time() + JITTER >= time + interval, || {
            let waited = case.message.time() - time;
            Failure::with(format!("the client waited {waited}, and the minimum interval is {interval}"), [frame, configuration.frame])
        })
    })
}

fn type_fits_triggers() -> Check {
    as_configured("ReportType is Emergency exactly for a trigger of <EmergencyTriggeringCriteria>", |case, report, configuration| {
        if report.triggers().any(|id| configuration.trigger(id).is_none()) {
            return Verdict::Inconclusive("the configuration of the trigger was not captured");
        }
        let fits = report.triggers().any(|id| configuration.lists(id, report.is_emergency()));
        case.require(fits, || {
            let (kind, list) = if report.is_emergency() { ("an", "TriggeringCriteria") } else { ("no", "EmergencyTriggeringCriteria") };
            Failure::with(format!("it is {kind} emergency report, and its trigger is one of <{list}>"), [configuration.frame])
        })
    })
}

fn names_known_triggers() -> Check {
    let check = as_configured("each <TriggerId> is that of a configured trigger", |case, report, configuration| {
        match report.triggers().find(|id| configuration.trigger(id).is_none()) {
            None => Verdict::Pass,
            Some(_) if !configuration.is_whole => Verdict::Inconclusive(UNTOLD),
            Some(id) => {
                case.fail(|| Failure::with(format!("no configuration in this capture has the trigger {id}"), [configuration.frame]))
            }
        }
    });
    check.about(element(Location, TRIGGER_ID))
}

/// The report has each item that the configuration asks of its type.
fn lists_items(case: &Case, report: Report, configuration: &Configuration) -> Verdict {
    let wanted = ITEMS.into_iter().zip(configuration.wanted(report.is_emergency()).items).filter(|(_, is_wanted)| *is_wanted);
    match wanted.map(|(names, _)| names).find(|(_, given)| report.0.find(given).is_none()) {
        Some((asked, given)) => {
            case.fail(|| Failure::with(format!("<{given}> is missing, and the configuration asks for <{asked}>"), [configuration.frame]))
        }
        None => Verdict::Pass,
    }
}

fn has_configured_items() -> Check {
    as_configured("the report has the location information that the configuration asks for", lists_items)
        .about(element(Location, "CurrentCoordinate"))
}

fn has_emergency_items() -> Check {
    let check = custom("the report has the items of <EmergencyLocationInformation>", |case| match (report(case), configuration(case)) {
        (Some(report), Some(configuration)) if report.is_emergency() => lists_items(case, report, configuration),
        (_, None) => Verdict::Inconclusive(UNTOLD),
        _ => Verdict::NotApplicable,
    });
    check.about(element(Location, "CurrentCoordinate"))
}
