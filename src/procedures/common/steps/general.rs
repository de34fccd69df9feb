//! Steps that many clauses repeat, named once.

use super::*;
use crate::check::engine::Place;
use crate::content::Service::{Fd, Sds};
use crate::content::{feature_tag as tag_in, icsis};
use crate::procedures::common::message_ids::MessageIds;
use crate::protocol::value;

/// How a clause asks for something that similar clauses state in a step.
#[derive(Clone, Copy)]
pub enum Basis {
    /// This step says "shall", so a breach is an error.
    Stated(&'static str),
    /// No step says it, but the procedure cannot work without it. A breach is a warning.
    Implied,
}

impl Basis {
    pub fn row(self, name: &'static str, check: Check) -> Row {
        match self {
            Stated(step) => shall(step, name, check),
            Implied => should("", name, check),
        }
    }
}

/// The items of a header field that carry the service's feature tag.
pub fn feature_tag(header: &'static str, service: Service) -> Field {
    Place::FeatureTag(header, service).into()
}

/// The items of a header field that list the service in `g.3gpp.icsi-ref`.
pub fn icsi_ref(header: &'static str, service: Service) -> Field {
    Place::Icsi(header, service).into()
}

fn is_required(field: Field) -> Check {
    field.satisfies("is present, with require and explicit", |item| tag_in(item, "require").is_some() && tag_in(item, "explicit").is_some())
}

pub fn requires_feature_tag(step: &'static str, service: Service) -> Row {
    shall(step, "feature-tag", is_required(feature_tag("Accept-Contact", service)))
}

pub fn requires_icsi(step: &'static str, service: Service) -> Row {
    shall(step, "icsi-ref", is_required(icsi_ref("Accept-Contact", service)))
}

/// The two Accept-Contact fields, each with `require` and `explicit`.
pub struct AcceptContact {
    /// The step for the feature tag.
    pub feature_tag: &'static str,
    /// The step for the ICSI.
    pub icsi: &'static str,
}

impl AcceptContact {
    pub fn rows(self, service: Service) -> [Row; 2] {
        [requires_feature_tag(self.feature_tag, service), requires_icsi(self.icsi, service)]
    }
}

/// The ICSI in P-Preferred-Service or P-Asserted-Service.
pub fn names_service(step: &'static str, named: Service) -> Row {
    // A P-CSCF removes P-Asserted-Service towards a client that is outside its trust domain (TS 24.229 4.4.5).
    let may_be_removed = fact("a SIP proxy may have removed it", |case| {
        let request = &case.exchange.request;
        case.exchange.hop() == Hop::Terminating && request.is_proxied() && !request.head.has("P-Asserted-Service")
    });
    shall(step, "service", service().lists(named.icsi()).unless(may_be_removed))
}

/// A server's request has P-Asserted-Identity. A SIP core may remove the field, so it is not demanded beyond a proxy.
/// The `psi-` rules check its value, where the configuration gives the servers' identities.
pub fn asserts_identity(step: &'static str) -> Row {
    shall(step, "asserted-identity", header("P-Asserted-Identity").is_present().unless(is_beyond_proxy()))
}

pub fn is_beyond_proxy() -> Check {
    fact("the request was captured beyond a SIP proxy", |case| case.exchange.request.is_proxied())
}

/// Whether an HTTP request has a header field that a proxy adds.
pub fn is_from_http_proxy(request: &Message) -> bool {
    ["Via", "Forwarded", "X-Forwarded-For", "X-3GPP-Asserted-Identity"].iter().any(|name| request.head.has(name))
}

/// A participating function asserts its own identity onwards, where earlier releases had it assert the user's.
pub fn asserts_own_identity(step: &'static str) -> [Row; 2] {
    let asserted = header("P-Asserted-Identity");
    let is_own = custom("P-Asserted-Identity is the function's own, not the user's", |case| {
        let Some(cause) = (CAUSE.find)(case) else { return Verdict::Inconclusive(CAUSE.missing) };
        let (Some(user), Some(own)) = (cause.address("From"), case.message.address("P-Asserted-Identity")) else {
            return Verdict::NotApplicable;
        };
        case.require(!value::same_identity(user, own), || {
            Failure::with(format!("P-Asserted-Identity is the user's, {own}"), [cause.frame()])
        })
    });
    [asserts_identity(step), shall(step, "own-identity", is_own.about(asserted)).since(18)]
}

/// 6.2.4.1: how a client addresses any SDS or FD MESSAGE.
pub fn client_message(service: Service) -> impl Iterator<Item = Row> {
    let rows = [
        requires_feature_tag(step!(service, Sds = "1a", Fd = "2a"), service),
        requires_icsi(step!(service, Sds = "1b", Fd = "2b"), service),
        names_service(step!(service, Sds = "1c", Fd = "2c"), service),
    ];
    rows.into_iter().map(|row| row.citing("6.2.4.1"))
}

/// 6.3.2.1: how a participating function passes a MESSAGE on to a client.
pub fn terminating_message() -> impl Iterator<Item = Row> {
    [shall("1", "preferences", keeps_preferences()), asserts_identity("4")].into_iter().map(|row| row.citing("6.3.2.1"))
}

/// Accept-Contact and Reject-Contact have the feature tags of the request received.
pub fn keeps_preferences() -> Check {
    const FIELDS: [&str; 2] = ["Accept-Contact", "Reject-Contact"];
    let preferences = derived("the feature tags in Accept-Contact and Reject-Contact", |_, message| {
        let items = || FIELDS.into_iter().flat_map(|name| message.head.list(name));
        let names = items().flat_map(value::parameters).map(|(name, _)| name.trim_start_matches('+'));
        Ok(names.chain(items().flat_map(icsis).map(|service| service.icsi())).map(Value::from).collect())
    });
    let is_copied = preferences.is_copied();
    // Feature tags are slow to parse. Most servers copy the fields unchanged, so the text is compared first.
    let check = custom(is_copied.expects().leak(), move |case| {
        let own = &case.message.head;
        let is_verbatim = |cause: &Message| FIELDS.into_iter().all(|name| cause.head.agrees_with(own, name));
        let has_tags = || own.list(FIELDS[0]).flat_map(value::parameters).next().is_some();
        if (CAUSE.find)(case).is_some_and(|cause| cause.is_whole() && is_verbatim(cause) && has_tags()) {
            Verdict::Pass
        } else {
            is_copied.run(case)
        }
    });
    check.about(header(FIELDS[0]))
}

/// Whether the request received may have lost its functional alias at a gateway on its way to this server (6.8.4).
fn has_crossed_gateway(case: &Case) -> bool {
    case.exchange.cause().is_some_and(|cause| {
        let mut copies =
            case.flow.observations.iter().filter(|observation| observation.exchange.is(cause) && observation.status().is_none());
        cause.receiver().address != case.exchange.sender().address || copies.any(|copy| !copy.message.has_info(OWN_ALIAS))
    })
}

/// Whether the request goes between two systems. Then a server that looks like the controlling function may be a gateway (6.8.2).
fn may_be_gateway(case: &Case) -> bool {
    let named = [case.message.caller(), case.message.info(REQUEST_URI), case.message.info(CALLING_GROUP)];
    let mut domains = named.into_iter().flatten().map(value::host);
    case.exchange.hop() == Hop::Controlling && domains.next().is_some_and(|first| domains.any(|it| !it.eq_ignore_ascii_case(first)))
}

/// Where the request received has an mcdata-info body, this request has it too, unchanged.
pub fn keeps_info_body() -> Check {
    let info = body(MediaType::Info);
    info.is_present().when(info.of(CAUSE).is_present()).and(info_is_copied(&[]))
}

/// The mcdata-info of the request received is copied, except the elements that this server may set or remove.
/// If that request is a REFER, the mcdata-info in its Refer-To URI is used.
pub fn info_is_copied(except: &'static [&'static str]) -> Check {
    let source = RECEIVED_REFERRAL;
    custom("mcdata-info keeps the elements of the request received", move |case| {
        let Some(cause) = (source.find)(case).filter(|cause| cause.has_all_bodies()) else { return Verdict::Inconclusive(source.missing) };
        let Some(parameters) = cause.info_element("mcdata-Params") else { return Verdict::NotApplicable };
        if !case.message.has_all_bodies()
            || case.message.xml(MediaType::Info).is_some_and(|it| it.defect.is_some() || it.find("mcdata-Params").is_none())
        {
            return Verdict::Inconclusive("mcdata-info cannot be read");
        }
        let extensions = parameters.child("anyExt").into_iter().flat_map(|it| it.children());
        for received in parameters.children().chain(extensions).filter(|it| !it.is("anyExt") && !except.contains(&it.name())) {
            let (name, sent) = (received.name(), case.message.info_element(received.name()));
            let shown = |text| crate::content::Secrets::Masked.filter(name, text);
            match (received.value(), sent.map(|sent| sent.value())) {
                (Some(""), _) => {}
                _ if case.may_change_elsewhere(BodyItem { body: MediaType::Info, item: Item::Element(name) }) => {}
                (_, None) if name == OWN_ALIAS && (has_crossed_gateway(case) || may_be_gateway(case)) => {}
                (_, None) => return case.fail(|| Failure::with(format!("<{name}> was dropped"), [cause.frame()])),
                (Some(old), Some(Some(new))) if !Value::from(new).is(old) => {
                    return case
                        .fail(|| Failure::with(format!("<{name}> was changed from {} to {}", shown(old), shown(new)), [cause.frame()]));
                }
                _ => {}
            }
        }
        Verdict::Pass
    })
    .about(info(REQUEST_TYPE))
    .copying(BodyItem { body: MediaType::Info, item: Item::ElementsExcept(except) })
}

/// A participating function delivers a request to the user whom the controlling function named.
///
/// The copies for the members of a group differ only in this element. If the capture lacks one, the next could be taken for
/// it, so the rule is limited to requests that have one recipient.
pub fn keeps_recipient(step: &'static str) -> Row {
    let has_one_recipient = fact("the request has one recipient", |case| match case.exchange.kind {
        Kind::SdsDisposition | Kind::FdDisposition => true,
        Kind::FdTermination | Kind::FdNetworkNotification => false,
        _ => case.message.info(REQUEST_TYPE).is_some_and(|kind| kind.starts_with("one-to-one-")),
    });
    // The step itself holds for a group too.
    let recipient = BodyItem { body: MediaType::Info, item: Item::Element(REQUEST_URI) };
    shall(step, "recipient", info(REQUEST_URI).is_copied().when(has_one_recipient).copying(recipient))
}

/// A response that passes on the one from the next hop: a success stays one, and a failure keeps its Warning.
pub fn relays_response() -> [Row; 2] {
    let class = derived("the outcome", |_, message| {
        Ok([if message.status() < Some(300) { "success" } else { "failure" }.into()].into_iter().collect())
    });
    let was_refused =
        fact("the next hop refused the request", |case| (ONWARD_RESPONSE.find)(case).is_some_and(|it| it.status() >= Some(400)));
    // After a challenge the server may try again, and a timer may fire just as the answer comes.
    let is_own_matter = fact("the status is 401, 407 or 408", |case| {
        [Some(case.message), (ONWARD_RESPONSE.find)(case)].into_iter().flatten().any(|it| matches!(it.status(), Some(401 | 407 | 408)))
    });
    [
        shall("", "outcome", class.repeats(class.of(ONWARD_RESPONSE)).about(status()).unless(is_own_matter)),
        shall("", "warning", warning().repeats(warning().of(ONWARD_RESPONSE)).when(was_refused)),
    ]
}

/// A refusal from the next hop is forwarded, so it keeps its status. The clauses also say "generate a response", which a server
/// may read as a free choice, so another status is a warning.
pub fn relays_refusal_status() -> Row {
    let both_refuse = fact("both the next hop and this server refuse the request", |case| {
        // The other statuses concern one hop only, and a server may fail by itself with a 5xx.
        let is_end_to_end = |message: &Message| {
            matches!(message.status(), Some(400..=499 | 600..))
                && !matches!(message.status(), Some(401 | 407 | 408 | 413..=423 | 481 | 487 | 491))
        };
        is_end_to_end(case.message) && (ONWARD_RESPONSE.find)(case).is_some_and(is_end_to_end)
    });
    should("", "refusal-status", status().repeats(status().of(ONWARD_RESPONSE)).when(both_refuse))
        .because("The sender acts on the status, for example to decide whether to try again.")
}

/// The warnings for a faulty request, in the order in which every procedure looks for the faults. Warnings in the same inner
/// list belong to different procedures, so they have no order.
const FAULTS: [&[u16]; 7] = [&[199], &[209], &[210], &[211], &[212], &[145, 204, 205, 227], &[216]];

/// The request must be refused with this status and warning where `fault` holds. An earlier step may refuse it for
/// another reason. So only three responses are wrong: a success, this status with no warning, and the warning of a later step.
pub fn refuses(status_code: u16, warning_code: u16, fault: Check) -> Check {
    let expects = format!("the request is refused with {status_code} and warning {warning_code}, if {}", fault.expects());
    is_refused_with_warning(status_code, warning_code).when(fault).worded(expects.leak())
}

/// What [`refuses`] demands of the response.
pub fn is_refused_with_warning(status_code: u16, warning_code: u16) -> Check {
    let expected = status().is(status_code).and(warning().lists(warning_code));
    let later = FAULTS.iter().position(|rank| rank.contains(&warning_code)).map_or(&[][..], |rank| &FAULTS[rank..]);
    // 6.3.1.1 prescribes a bare 403 for a request that the server cannot classify, and a proxy may refuse too.
    let may_be_otherwise = custom("it is refused at an earlier step", move |case| {
        if case.message.status() < Some(400) {
            return case.fail(|| "");
        }

        let is_bare =
            case.message.status().is_some_and(|status| status == 403 || status == status_code) && !case.message.head.has("Warning");
        let is_later = later.iter().flat_map(|rank| *rank).any(|&code| code != warning_code && case.message.has_warning(code));
        case.require(!(is_later || is_bare && is_classifiable(&case.exchange.request)), || "")
    });
    expected.or(may_be_otherwise)
}

/// Whether the request reached the server directly, and with what the server needs to choose a procedure (6.3.1).
fn is_classifiable(request: &Message) -> bool {
    request.head.has("Accept-Contact") && request.service().is_some() && !request.is_proxied()
}

/// The response is a 403 with no Warning, as some steps prescribe.
pub fn is_bare_403() -> Check {
    status().is(403).and(warning().is_absent())
}

pub fn is_success() -> Check {
    status().satisfies("is 2xx", |status| status.starts_with('2'))
}

/// Any final response but a 2xx.
pub fn is_refusal() -> Check {
    (!is_success()).worded("the request is not accepted")
}

/// A 4xx, 5xx or 6xx. Unlike in [`is_refusal`], a 3xx does not count.
pub fn is_rejection() -> Check {
    status().satisfies("is 4xx, 5xx or 6xx", |status| status.starts_with(['4', '5', '6']))
}

/// A success is answered with 200 and no other 2xx.
pub fn answers_ok(step: &'static str) -> Row {
    shall(step, "ok", status().is(200).when(is_success()))
}

/// A client that lacks the resources for a MESSAGE answers 480. The clause gives no way for a user to decline a MESSAGE.
pub fn refuses_only_for_resources(step: &'static str) -> Row {
    should(step, "refusal", !status().is_one_of([486, 600, 603])).because("A user declines with a notification, not with a status.")
}

/// The status is one that SIP itself gives: a challenge, a time-out, an unknown dialog, a crossing request.
pub fn is_sip_matter() -> Check {
    status().is_one_of([401, 407, 408, 422, 481, 487, 491, 500, 503])
}

/// The request is answered 200, since its clause has no step that refuses it.
pub fn never_refuses(step: &'static str) -> Row {
    shall(step, "ok", status().is(200).unless(is_sip_matter()))
}

/// The 200 from the next hop is passed on.
pub fn relays_ok(step: &'static str) -> Row {
    shall(step, "ok", status().is(200).when(status().of(ONWARD_RESPONSE).is(200)))
}

/// The controlling function's 403 to a MESSAGE says why.
pub fn explains_refusal() -> Row {
    should("", "reason", warning().is_present().when(status().is(403)))
        .because("Each refusal with 403 that the clause lists has a warning.")
}

/// An application is named by its Application ID or by its Extended application ID.
pub fn names_one_application(step: &'static str) -> Row {
    should(step, "one-application", ie(Ie::ExtendedApplicationId).is_absent().when(ie(Ie::ApplicationId).is_present()))
}

/// A client may send the same request again under the same Message ID. It must not send other `content` under an ID that a
/// server has already accepted.
pub fn has_new_message_id(content: fn(&Message) -> Option<&[u8]>) -> Check {
    custom("a new message has a new Message ID", move |case| {
        let Some((id, own)) = case.message.message_id().zip(content(case.message)) else { return Verdict::NotApplicable };
        let earlier = case.flow.exchanges().take_while(|it| !it.is(case.exchange));
        let mut accepted = earlier.filter(|it| it.kind == case.exchange.kind && it.hop() == Client && it.is_accepted());
        let reused = accepted.find(|it| it.request.message_id() == Some(id) && content(&it.request).is_some_and(|other| other != own));
        let reused = reused.map(|it| it.request.frame()).or_else(|| case.state.of::<MessageIds>().reused_by(case.exchange));
        case.require(reused.is_none(), || Failure::with(format!("Message ID {id} was already used for another message"), reused))
    })
}

/// A participating function turns a 200 into a 200 and a 202 into a 202.
pub fn relays_success_status() -> Row {
    let both_succeed = is_success().and(status().of(ONWARD_RESPONSE).is_one_of([200, 202]));
    shall("", "success-status", status().repeats(status().of(ONWARD_RESPONSE)).when(both_succeed))
}

/// A client that cannot verify a key says so with this status. The rule for warnings judges a status that no clause gives.
pub fn refuses_key(step: &'static str, name: &'static str, status_code: u16) -> Row {
    let expects = format!("warning 136 comes with status {status_code}").leak();
    shall(step, name, status().is(status_code).or(!status().is_one_of([488, 606])).worded(expects).when(warning().lists(136)))
}
