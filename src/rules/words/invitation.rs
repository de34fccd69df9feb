//! The SIP steps that every MCData INVITE procedure repeats, for each role.
//!
//! Each word takes the numbers that its steps have in the clause, in the order that its comment lists them. Where a clause
//! only implies a step that others state, give an empty number: the row is then a warning.

use MediaType::Info;

use super::*;
use crate::protocol::value;

/// A "shall" where the clause numbers the step, and a "should" where it only implies it.
pub fn stated(step: &'static str, name: &'static str, check: Check) -> Row {
    if step.is_empty() { should(step, name, check) } else { shall(step, name, check) }
}

/// The feature tag and the ICSI in Contact.
pub fn contact_tags(steps: [&'static str; 2], service: Service) -> [Row; 2] {
    [
        shall(steps[0], "contact-feature-tag", feature_tag("Contact", service).is_present()),
        shall(steps[1], "contact-icsi-ref", icsi_ref("Contact", service).is_present()),
    ]
}

pub fn is_focus(step: &'static str) -> Row {
    shall(step, "isfocus", parameter("Contact", "isfocus").is_present())
}

fn refresher() -> Field {
    parameter("Session-Expires", "refresher")
}

/// The option tag in Supported, then Session-Expires. Only a server must name the option.
pub fn asks_for_timer(steps: [&'static str; 2], sender: Hop) -> [Row; 3] {
    let supports = if sender == Client { should } else { shall };
    let named = if sender == Controlling { refresher().is_absent() } else { refresher().is_absent().or(refresher().is("uac")) };
    [
        supports(steps[0], "timer", header("Supported").lists("timer")),
        should(steps[1], "session-expires", header("Session-Expires").is_present()),
        shall(steps[1], "refresher", named),
    ]
}

/// The option tag in Require, then Session-Expires with this refresher. RFC 4028 9 has the answer keep a refresher that the
/// request chose, and forbids both the option and `uac` towards a sender that does not support timers.
pub fn grants_timer(steps: [&'static str; 2], side: &'static str) -> [Row; 3] {
    let is_supported = || {
        header("Supported")
            .of(REQUEST)
            .lists("timer")
            .or(header("Require").of(REQUEST).lists("timer"))
            .worded("the request supports timers")
    };
    let expects = format!("refresher in Session-Expires is {side}, or the one that the request chose");
    let chosen = refresher().is(side).or(refresher().repeats(refresher().of(REQUEST))).worded(expects.leak());
    [
        shall(steps[0], "timer", header("Require").lists("timer").when(is_supported())),
        shall(steps[1], "session-expires", header("Session-Expires").is_present().when(is_supported())),
        shall(steps[1], "refresher", chosen.when(header("Session-Expires").is_present().and(is_supported()))),
    ]
}

/// A server's P-Asserted-Identity in a response, which a SIP core may strip on the way back.
pub fn answer_asserts_identity(step: &'static str) -> Row {
    let may_be_stripped = fact("the response was captured beyond a SIP proxy", |case| {
        let request = &case.exchange.request;
        !request.is_proxied() && (request.head.has("Route") || case.message.head.has("Record-Route"))
    });
    shall(step, "asserted-identity", header("P-Asserted-Identity").is_present().unless(may_be_stripped))
}

/// The request was not made of a REFER in a pre-established session, whose bodies are not simply copied (9.2.5.1.1).
pub fn is_on_demand() -> Check {
    fact("the session is set up on demand", |case| case.exchange.ancestors().next().is_none_or(|it| it.method() != Some(Method::Refer)))
}

/// A client invites: Contact tags, the two Accept-Contact fields, the service, Supported, Session-Expires.
pub fn client_invites([contact, tag, icsi, named, timer, expires]: [&'static str; 6], service: Service) -> Vec<Row> {
    let mut rows = Vec::from(contact_tags([contact, contact], service));
    rows.extend(accept_contact([tag, icsi], service));
    rows.push(names_service(named, service));
    rows.extend(asks_for_timer([timer, expires], Client));
    rows
}

/// An invited client accepts: Require, Session-Expires, the feature tag, the ICSI.
pub fn client_accepts([timer, expires, tag, icsi]: [&'static str; 4], service: Service) -> Vec<Row> {
    grants_timer([timer, expires], "uas").into_iter().chain(contact_tags([tag, icsi], service)).collect()
}

/// The caller's participating function invites: Supported, Session-Expires, the copy of mcdata-info, the calling user,
/// the functional alias, the service, P-Asserted-Identity.
pub fn originating_invites([timer, expires, copy, caller, alias, named, identity]: [&'static str; 7], service: Service) -> Vec<Row> {
    let preferences = feature_tag("Accept-Contact", service).is_present().and(icsi_ref("Accept-Contact", service).is_present());
    let mut rows = Vec::from(asks_for_timer([timer, expires], Originating));
    rows.extend([
        stated(copy, "info", info_is_copied(&[CALLING_USER, OWN_ALIAS])),
        should("", "target", targets().is_copied()).because("The controlling function finds the invited user only there."),
        should("", "preferences", preferences).because("The controlling function must refuse a request without them."),
        names_caller(caller),
        keeps_own_alias(alias),
        names_service(named, service),
    ]);
    rows.extend(asserts_own_identity(identity));
    rows
}

/// The Warning of a 2xx from the next hop is passed on.
pub fn relays_warning(step: &'static str) -> Row {
    shall(step, "warning", warning().repeats(warning().of(ONWARD_RESPONSE)).when(status().of(ONWARD_RESPONSE).is(200)))
}

/// The mcdata-info of a response with this status from the next hop is passed on. It may be encrypted anew on each hop.
pub fn relays_info(step: &'static str, onward_status: u16) -> Row {
    let elements = derived("the list of elements in mcdata-info", |case, message| {
        body(Info).place.read(case, message)?;
        let parameters = message.info_element("mcdata-Params");
        if parameters.is_none() && message.has_body(Info) {
            return Err("mcdata-info cannot be read");
        }
        let listed = parameters.into_iter().flat_map(|it| it.children().chain(it.child("anyExt").into_iter().flat_map(|it| it.children())));
        Ok(listed.filter(|it| !it.is("anyExt")).map(|it| it.name().into()).collect())
    });
    let same = |name| info(name).repeats(info(name).of(ONWARD_RESPONSE));
    let copied = elements.repeats(elements.of(ONWARD_RESPONSE)).about(body(Info)).and(same(CALLING_GROUP)).and(same(REQUEST_URI));
    shall(step, "info", copied.when(status().of(ONWARD_RESPONSE).is(onward_status)))
}

/// The caller's participating function accepts: Contact, Warning, mcdata-info, P-Asserted-Identity. See also [`grants_timer`].
pub fn originating_accepts([contact, warned, copy, identity]: [&'static str; 4], service: Service) -> Vec<Row> {
    let rest = [is_focus(contact), relays_warning(warned), relays_info(copy, 200), answer_asserts_identity(identity)];
    contact_tags([contact, contact], service).into_iter().chain(rest).collect()
}

/// A participating function passes on the outcome of an INVITE, and the Warning of a failure.
pub fn relays_invite_outcome() -> [Row; 2] {
    // A CANCEL may cross the answer, the server may try again or run out of resources, and a deferred file is stored.
    let is_own_matter = fact("the server acts on the response itself", |case| {
        let acts_on = |it: &Message| matches!(it.status(), Some(301 | 302 | 422 | 491)) || it.warnings().any(|it| it.code == Some(231));
        let onward = (ONWARD_RESPONSE.find)(case);
        let fails_by_itself = case.message.status() >= Some(500) && onward.is_some_and(|it| it.status() < Some(300));
        case.message.status() == Some(487) || fails_by_itself || onward.is_some_and(acts_on)
    });
    relays_response().map(|row| row.unless(is_own_matter.clone()))
}

/// A user may have several public identities, so another than the one that the client used is only likely to be wrong.
fn names_inviter() -> Check {
    let check = custom("Referred-By is the public user identity of the inviting client", |case| {
        let Some(named) = case.message.address("Referred-By") else { return Verdict::NotApplicable };
        let Some(first) = case.exchange.cause().and_then(Exchange::cause).map(|it| &it.request) else {
            return Verdict::Inconclusive("the inviting client's request was not captured");
        };
        let mut own = ["P-Asserted-Identity", "P-Preferred-Identity", "From"].into_iter().filter_map(|field| first.address(field));
        case.require(own.any(|it| value::same_identity(it, named)), || {
            Failure::with(format!("Referred-By is {named}, which the client did not use"), [first.frame()])
        })
    });
    check.about(header("Referred-By"))
}

/// The controlling function invites: Supported, Session-Expires, the two Accept-Contact fields, Referred-By, Contact,
/// P-Asserted-Identity, the service.
pub fn controlling_invites(steps: [&'static str; 8], service: Service) -> Vec<Row> {
    let [timer, expires, tag, icsi, referrer, contact, identity, named] = steps;
    let mut rows = Vec::from(asks_for_timer([timer, expires], Controlling));
    rows.extend(accept_contact([tag, icsi], service));
    rows.extend([shall(referrer, "referred-by", header("Referred-By").is_present()), should(referrer, "referrer", names_inviter())]);
    rows.extend(contact_tags([contact, contact], service));
    rows.extend([
        is_focus(contact).because("The participating function must refuse it with warning 104."),
        asserts_identity(identity),
        names_service(named, service),
        should("", "request-type", info(REQUEST_TYPE).is_present().and(info(REQUEST_TYPE).is_copied()))
            .citing("6.3.1.2")
            .because("The participating function tells the procedure by it."),
    ]);
    rows
}

/// Whom the controlling function invites for one user, and who calls: the recipient, the calling user.
pub fn controlling_addresses([recipient, caller]: [&'static str; 2]) -> [Row; 2] {
    let is_target = info(REQUEST_URI).repeats(targets().of(CAUSE)).when(is_one_to_one());
    [
        shall(recipient, "recipient", info(REQUEST_URI).is_present().and(is_target)).or_else(MISDIRECTED),
        stated(caller, "calling-user", info(CALLING_USER).is_present().and(info(CALLING_USER).is_copied())).since(16),
    ]
}

/// The controlling function names the group of the request received.
pub fn controlling_names_group(step: &'static str) -> Row {
    let is_group = info(REQUEST_TYPE).satisfies("names a group", |kind| kind.starts_with("group-"));
    // Behind a non-controlling function the request names a constituent group.
    let is_same = info(CALLING_GROUP).repeats(info(REQUEST_URI).of(CAUSE)).when(info(CALLING_GROUP).of(CAUSE).is_absent());
    shall(step, "group", info(CALLING_GROUP).is_present().and(is_same).when(is_group))
}

/// The controlling function refuses a request whose Accept-Contact lacks the feature tag or the ICSI.
pub fn refuses_without_tags(step: &'static str, service: Service) -> Row {
    let lacks = |field: Field| field.of(REQUEST).is_absent();
    let is_untagged = lacks(feature_tag("Accept-Contact", service)).or(lacks(icsi_ref("Accept-Contact", service)));
    shall(step, "missing-tags", is_refusal().when(is_untagged))
}

/// The controlling function does not accept a call that the one invited user has refused.
pub fn accepts_only_with_invitee() -> Row {
    let is_final = |status: &str| status >= "400" && !["401", "407", "422", "491"].contains(&status);
    let was_refused = status().of(ONWARD_RESPONSE).satisfies("is a refusal", is_final);
    shall("", "invitee-refused", is_refusal().when(is_one_to_one().and(was_refused)))
}

/// 6.3.7.1.23: the controlling function's 200 to an INVITE or a re-INVITE, but for its SDP.
pub fn controlling_accepts(service: Service) -> Vec<Row> {
    let mut rows = Vec::from(grants_timer(["2", "3"], "uac"));
    rows.extend([answer_asserts_identity("4"), is_focus("6")]);
    rows.extend(contact_tags(["6", "6"], service));
    rows.into_iter().map(|row| row.citing("6.3.7.1.23")).collect()
}

/// 6.3.7.1.23: what the controlling function's 200 takes from that of the one invited user.
pub fn controlling_relays_acceptance() -> [Row; 2] {
    [relays_warning("8"), relays_info("9", 200)].map(|row| row.when(is_one_to_one()).citing("6.3.7.1.23"))
}

/// The invited user's participating function refuses an INVITE that does not come from a focus.
pub fn refuses_without_focus(step: &'static str) -> Row {
    shall(step, "missing-isfocus", refuses(403, 104, parameter("Contact", "isfocus").of(REQUEST).is_absent()))
}

/// The session identity that a participating function maps keeps the URI parameters of the one received.
pub fn keeps_contact_parameters(step: &'static str) -> Row {
    let uri_parameters = derived("the list of URI parameters in Contact", |_, message| {
        let uri = message.address("Contact").unwrap_or_default();
        let names = value::parameters(&uri[uri.find('@').unwrap_or(0)..]).map(|(name, _)| name);
        // These say how to reach the sender, so they belong to the identity that is mapped.
        let is_routing =
            |name: &str| ["transport", "maddr", "ttl", "user", "lr", "gr", "ob"].iter().any(|it| it.eq_ignore_ascii_case(name));
        Ok(names.filter(|name| !is_routing(name)).map(Into::into).collect())
    });
    shall(step, "contact-parameters", uri_parameters.is_copied().about(header("Contact")))
}

/// The invited user's participating function invites: Session-Expires, Supported, Contact, the caller's preferences,
/// the bodies, P-Asserted-Identity.
pub fn terminating_invites([expires, timer, contact, preferences, bodies, identity]: [&'static str; 6], service: Service) -> Vec<Row> {
    let copied = terminating_message().take(1).map(|row| stated(preferences, row.name, row.check));
    let mut rows = Vec::from(asks_for_timer([timer, expires], Terminating));
    rows.extend(contact_tags([contact, contact], service));
    rows.extend([is_focus(contact), keeps_contact_parameters(contact)]);
    rows.extend(copied);
    rows.extend([shall(bodies, "info", info_is_copied(&[REQUEST_URI, CLIENT_ID])), asserts_identity(identity)]);
    rows
}

/// The invited user's participating function accepts: Require, Session-Expires, Contact, mcdata-info, P-Asserted-Identity.
pub fn terminating_accepts([timer, expires, contact, copy, identity]: [&'static str; 5], service: Service) -> Vec<Row> {
    let mut rows = client_accepts([timer, expires, contact, contact], service);
    rows.extend([relays_info(copy, 200), answer_asserts_identity(identity)]);
    rows
}

/// The Request-URI of a request inside a dialog is the session identity that the server gave in Contact.
pub fn addresses_session() -> Check {
    let check = custom("the Request-URI is the session identity from the server's Contact", |case| {
        let (Some(dialog), Some(target)) = (case.exchange.dialog(), case.message.request_uri()) else { return Verdict::NotApplicable };
        // A border element may rewrite the host, a refresh may name a new target, and a strict router takes its place.
        let from_server = case.flow.steps.iter().filter(|step| {
            (step.exchange.is(dialog) || step.exchange.dialog().is_some_and(|it| it.is(dialog)))
                && step.status.is_none_or(|status| status / 100 == 2)
                && step.status.is_some() == (step.exchange.hop() == Client)
        });
        let mut given = from_server.filter_map(|step| Some((step.message.address("Contact")?, step.message.frame()))).peekable();
        let Some(&(first, frame)) = given.peek() else { return Verdict::Inconclusive(DIALOG.missing) };
        let is_strict = case.message.head.list("Route").any(|route| value::same_user(value::uri(route), first));
        let holds = is_strict || given.any(|(uri, _)| value::same_user(uri, target));
        case.require(holds, || Failure::with(format!("the Request-URI is {target}, and the session identity is {first}"), [frame]))
    });
    check.about(request_uri())
}

/// The controlling function finds the one invited user, and its 300 has a Contact.
pub fn controlling_resolves_invited(steps: [&'static str; 2], untargeted: u16) -> impl Iterator<Item = Row> {
    let contact = shall(steps[1], "session-identity", header("Contact").is_present().when(redirects_alias())).since(17);
    controlling_resolves(steps, untargeted).into_iter().chain([contact])
}
