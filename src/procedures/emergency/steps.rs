//! Steps that priority communications and alerts share.

use MediaType::Location;

use super::tracking::{INFO_PENDING, has_indicator};
use crate::procedures::common::steps::*;
use crate::track::Kind;

/// The communications that can have a priority, on demand or in a pre-established session.
pub const SESSIONS: [Kind; 3] = [Kind::SdsSession, Kind::MediaFd, Kind::Refer];

/// The list of steps that a server follows when the next hop has accepted.
pub const ON_200: &str = "on a 200 OK";

pub fn says(indicator: &'static str, value: bool) -> Check {
    info(indicator).is(value)
}

/// The same of the request that the judged response answers.
pub fn asks(indicator: &'static str, value: bool) -> Check {
    info(indicator).of(REQUEST).is(value)
}

/// The same of the request on the hop before.
pub fn was_asked(indicator: &'static str, value: bool) -> Check {
    info(indicator).of(CAUSE).is(value)
}

pub fn names_indicator() -> Check {
    fact("the request has an emergency, imminent peril or alert indicator", |case| has_indicator(&case.exchange.request))
}

/// Accept-Contact has one of the ICSIs that 16.2.3.1 step 2 asks of an alert.
pub fn names_an_mcdata_service() -> Check {
    let names = |service| icsi_ref("Accept-Contact", service).of(REQUEST).is_present();
    names(Service::General).or(names(Service::Sds)).or(names(Service::Fd))
}

pub fn priority() -> Field {
    header("Resource-Priority")
}

pub fn has_priority(step: &'static str) -> Row {
    // A REFER may have it in the request that it asks for.
    let is_escaped = in_referral(priority().is_present()).when(fact("it is a REFER", |case| case.message.method() == Some(Method::Refer)));
    let check = priority().is_present().or(is_escaped);
    shall(step, "priority", custom("Resource-Priority is present", move |case| check.run(case)).about(priority()))
        .because("Without it the network gives the communication only a normal bearer.")
}

/// Other namespaces may stand beside one of RFC 8101.
pub fn priority_is_mission_critical(clause: &'static str) -> Row {
    let check = custom("Resource-Priority has a value from 0 to 15 in the namespace mcpttp or mcpttq", |case| {
        let is_known = |(namespace, level): (&str, &str)| {
            ["mcpttp", "mcpttq"].iter().any(|it| it.eq_ignore_ascii_case(namespace)) && level.parse::<u8>().is_ok_and(|level| level < 16)
        };
        let head = &if case.message.head.has("Resource-Priority") { case.message } else { case.message.referral() }.head;
        let Some(written) = head.get("Resource-Priority") else { return Verdict::NotApplicable };
        let mut values = head.list("Resource-Priority").filter_map(|item| item.split_once('.'));
        case.require(values.any(is_known), || format!("Resource-Priority is {written}"))
    });
    shall("", "priority-value", check.about(priority())).citing(clause)
}

pub fn reports_location() -> Check {
    element(Location, "Report").is_present()
}

/// The body may be laid out or encrypted anew, so only what it says of the place is compared.
pub fn location_is_copied() -> Check {
    let kept = ["latitude", "longitude", "Ecgi"].map(|name| element(Location, name).is_copied());
    kept.into_iter().fold(reports_location(), Check::and).when(element(Location, "Report").of(CAUSE).is_present())
}

/// 6.3.7.1.3: what the controlling function adds to a request that carries an alert.
pub fn describes_alert() -> [Row; 2] {
    [
        shall("3", "organisation", info(ORGANISATION).is_present().when(says(ALERT, true))),
        shall("4", "location", location_is_copied().when(says(ALERT, true))),
    ]
    .map(|row| row.citing("6.3.7.1.3"))
}

/// With an emergency the controlling function always says whether there is an alert, and raises none of its own.
pub fn states_alert(step: &'static str) -> Row {
    let is_stated = info(ALERT).is_present().and(says(ALERT, false).unless(was_asked(ALERT, true)));
    shall(step, "alert", is_stated.when(says(EMERGENCY, true)))
}

/// An alert that the controlling function granted, with a 2xx and no warning 149, reaches the others too.
pub fn keeps_granted_alert(step: &'static str) -> Row {
    shall(step, "alert-kept", says(ALERT, true).when(was_asked(ALERT, true).and(says(EMERGENCY, true)).and(was_granted())))
        .because("The user is told that the alert went out, and nobody gets it.")
}

pub fn was_granted() -> Check {
    fact("the request received was accepted without warning 149", |case| {
        case.exchange.cause().is_some_and(|it| it.is_accepted() && it.response().is_some_and(|it| !it.has_warning(INFO_PENDING)))
    })
}

/// 6.3.7.1.9: the combinations of indicators that a request may have.
pub fn has_valid_indicators() -> Check {
    let check = custom("<imminentperil-ind> comes without other indicators, and <emergency-ind> true has an <alert-ind>", |case| {
        let [emergency, peril, alert] = match [EMERGENCY, IMMINENT_PERIL, ALERT].map(|name| info(name).of(REQUEST).read(case)) {
            [Ok(emergency), Ok(peril), Ok(alert)] => [emergency, peril, alert].map(|values| !values.is_empty()),
            [Err(why), ..] | [_, Err(why), _] | [.., Err(why)] => return Verdict::Inconclusive(why),
        };
        if peril && (emergency || alert) {
            return case.fail(|| format!("<imminentperil-ind> comes together with <{}>", if emergency { EMERGENCY } else { ALERT }));
        }
        case.require(alert || case.exchange.request.flag(EMERGENCY) != Some(true), || "<emergency-ind> is true, and <alert-ind> is missing")
    });
    check.about(info(ALERT))
}

/// No step forbids a client such a request; the controlling function must refuse it.
pub fn combines_indicators() -> Row {
    should("", "indicators", has_valid_indicators())
        .citing("6.3.7.1.9")
        .because("The controlling function must refuse it with warning 150.")
}

/// The controlling function refuses invalid combinations with warning 150, and no others.
pub fn validates_indicators() -> [Row; 2] {
    [
        shall("", "invalid-indicators", refuses(403, 150, !has_valid_indicators())),
        shall("", "valid-indicators", (!warning().lists(150)).when(has_valid_indicators())),
    ]
    .map(|row| row.citing("6.3.7.1.9"))
}

/// A 403 without a Warning that was captured next to the server, so that no SIP proxy can have made it.
pub fn is_unexplained_refusal() -> Check {
    let is_own = fact("no proxy stands between the capture and the server", |case| {
        let request = case.exchange.request_as_received();
        request.is_proxied() || !request.head.has("Route")
    });
    status().is(403).and(header("Warning").is_absent()).and(is_own)
}

/// 6.3.7.2.7: a 403 for missing authorisation says that neither emergency nor alert was granted.
pub fn denies_emergency() -> [Row; 2] {
    let is_refused = || status().is(403).and(asks(EMERGENCY, true));
    let denies = says(EMERGENCY, false).and(says(ALERT, false));
    [
        shall("1", "denial", denies.when(is_refused().and(info(EMERGENCY).is_present().or(info(ALERT).is_present())))),
        // A wrong Resource-Priority also gets a 403 with no body.
        should("1", "denial-body", info(EMERGENCY).is_present().when(is_refused().and(is_unexplained_refusal()))),
    ]
    .map(|row| row.citing("6.3.7.2.7"))
}

/// The requests of the judged one's communication, on its leg, that came before it, the latest first.
pub fn earlier_in_dialog<'a>(case: &Case<'a>) -> impl Iterator<Item = &'a Exchange> + use<'a> {
    let (root, now) = (case.exchange.beginning(), case.exchange.request.moment());
    case.flow.exchanges().rev().filter(move |it| it.request.moment() < now && it.beginning().is(root))
}
