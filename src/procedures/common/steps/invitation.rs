//! The SIP steps that every MCData INVITE procedure repeats, for each role.
//!
//! A struct here is a group of steps. Each field holds the number that one step has in the clause, and `rows` makes the rules.

use MediaType::Info;

use super::*;
use crate::protocol::value;
use crate::track::Sighting;

pub fn contact_feature_tag(step: &'static str, service: Service) -> Row {
    shall(step, "contact-feature-tag", feature_tag("Contact", service).is_present())
}

pub fn contact_icsi(step: &'static str, service: Service) -> Row {
    shall(step, "contact-icsi-ref", icsi_ref("Contact", service).is_present())
}

/// The feature tag and the ICSI in Contact, where one step asks for both.
pub fn contact_tags(step: &'static str, service: Service) -> [Row; 2] {
    [contact_feature_tag(step, service), contact_icsi(step, service)]
}

pub fn is_focus(step: &'static str) -> Row {
    shall(step, "isfocus", parameter("Contact", "isfocus").is_present())
}

fn refresher() -> Field {
    parameter("Session-Expires", "refresher")
}

/// The session timer in an INVITE.
pub struct TimerRequest {
    /// The option tag `timer` in Supported.
    pub supported: &'static str,
    /// Session-Expires and its refresher.
    pub expires: &'static str,
}

impl TimerRequest {
    /// The option tag is a "should" for a client and a "shall" for a server.
    pub fn rows(self, sender: Hop) -> [Row; 3] {
        let supports = if sender == Client { should } else { shall };
        let named = if sender == Controlling { refresher().is_absent() } else { refresher().is_absent().or(refresher().is("uac")) };
        [
            supports(self.supported, "timer", header("Supported").lists("timer")),
            should(self.expires, "session-expires", header("Session-Expires").is_present()),
            shall(self.expires, "refresher", named),
        ]
    }
}

/// The session timer in the 200 to an INVITE.
pub struct TimerGrant {
    /// The option tag `timer` in Require.
    pub require: &'static str,
    /// Session-Expires and its refresher.
    pub expires: &'static str,
}

impl TimerGrant {
    /// `side` is the refresher that the clause names. RFC 4028 9 adds two exceptions: the answer keeps a refresher that the
    /// request chose, and a sender that does not support timers gets neither the option tag nor `uac`.
    pub fn rows(self, side: &'static str) -> [Row; 3] {
        let lists_timer = |name| header(name).of(REQUEST).lists("timer");
        let is_supported = || lists_timer("Supported").or(lists_timer("Require")).worded("the request supports timers");
        let expects = format!("refresher in Session-Expires is {side}, or the one that the request chose");
        let chosen = refresher().is(side).or(refresher().repeats(refresher().of(REQUEST))).worded(expects.leak());
        [
            shall(self.require, "timer", header("Require").lists("timer").when(is_supported())),
            shall(self.expires, "session-expires", header("Session-Expires").is_present().when(is_supported())),
            shall(self.expires, "refresher", chosen.when(header("Session-Expires").is_present().and(is_supported()))),
        ]
    }
}

/// A server's P-Asserted-Identity in a response, which a SIP core may strip on the way back.
pub fn answer_asserts_identity(step: &'static str) -> Row {
    let may_be_stripped = fact("the response was captured beyond a SIP proxy", |case| {
        let request = case.exchange.request_as_received();
        !request.is_proxied() && (request.head.has("Route") || case.message.head.has("Record-Route"))
    });
    shall(step, "asserted-identity", header("P-Asserted-Identity").is_present().unless(may_be_stripped))
}

/// The request does not result from a REFER in a pre-established session. For those, 9.2.5.1.1 has other steps.
pub fn is_on_demand() -> Check {
    fact("the session is set up on demand", |case| case.exchange.ancestors().next().is_none_or(|it| it.method() != Some(Method::Refer)))
}

/// The header fields of a client's INVITE.
pub struct ClientInvite {
    /// The tags in Contact.
    pub contact: &'static str,
    /// Accept-Contact with the feature tag.
    pub feature_tag: &'static str,
    /// Accept-Contact with the ICSI.
    pub icsi: &'static str,
    /// P-Preferred-Service.
    pub service: &'static str,
    /// The option tag `timer` in Supported.
    pub supported: &'static str,
    /// Session-Expires and its refresher.
    pub expires: &'static str,
}

impl ClientInvite {
    /// The numbers that 9.2.3.2.3, 9.2.4.2.3, 10.2.5.2.3 and 20.2.1 share.
    pub const STEPS_1_TO_6: Self = Self { contact: "1", feature_tag: "2", icsi: "3", service: "4", supported: "5", expires: "6" };

    pub fn rows(self, service: Service) -> Vec<Row> {
        let mut rows = Vec::from(contact_tags(self.contact, service));
        rows.extend([requires_feature_tag(self.feature_tag, service), requires_icsi(self.icsi, service)]);
        rows.push(names_service(self.service, service));
        rows.extend(TimerRequest { supported: self.supported, expires: self.expires }.rows(Client));
        rows
    }
}

/// The header fields of the 200 with which the invited side accepts.
pub struct InviteeAcceptance {
    /// The option tag `timer` in Require.
    pub require: &'static str,
    /// Session-Expires and its refresher.
    pub expires: &'static str,
    /// The feature tag in Contact.
    pub feature_tag: &'static str,
    /// The ICSI in Contact.
    pub icsi: &'static str,
}

impl InviteeAcceptance {
    /// For a clause that has all of them inside one step.
    pub fn all_in(step: &'static str) -> Self {
        Self { require: step, expires: step, feature_tag: step, icsi: step }
    }

    pub fn rows(self, service: Service) -> Vec<Row> {
        let mut rows = Vec::from(TimerGrant { require: self.require, expires: self.expires }.rows("uas"));
        rows.extend([contact_feature_tag(self.feature_tag, service), contact_icsi(self.icsi, service)]);
        rows
    }
}

/// The INVITE that the caller's participating function sends.
pub struct OriginatingInvite {
    /// The option tag `timer` in Supported.
    pub supported: &'static str,
    /// Session-Expires and its refresher.
    pub expires: &'static str,
    /// The copy of mcdata-info.
    pub info: Basis,
    /// `<mcdata-calling-user-id>`.
    pub calling_user: &'static str,
    /// The caller's functional alias.
    pub alias: &'static str,
    /// P-Asserted-Service.
    pub service: &'static str,
    /// P-Asserted-Identity.
    pub asserted_identity: &'static str,
}

impl OriginatingInvite {
    pub fn rows(self, service: Service) -> Vec<Row> {
        let preferences = feature_tag("Accept-Contact", service).is_present().and(icsi_ref("Accept-Contact", service).is_present());
        let mut rows = Vec::from(TimerRequest { supported: self.supported, expires: self.expires }.rows(Originating));
        rows.extend([
            self.info.row("info", info_is_copied(&[CALLING_USER, OWN_ALIAS])),
            should("", "target", targets().is_copied()).because("The controlling function finds the invited user only there."),
            should("", "preferences", preferences).because("The controlling function must refuse a request without them."),
            names_caller(self.calling_user),
            keeps_own_alias(self.alias),
            names_service(self.service, service),
        ]);
        rows.extend(asserts_own_identity(self.asserted_identity));
        rows
    }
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

/// The 200 that the caller's participating function sends. Its session timer is a [`TimerGrant`].
pub struct OriginatingAcceptance {
    /// The tags in Contact.
    pub contact: &'static str,
    /// The copy of the Warning.
    pub warning: &'static str,
    /// The copy of mcdata-info.
    pub info: &'static str,
    /// P-Asserted-Identity.
    pub asserted_identity: &'static str,
}

impl OriginatingAcceptance {
    pub fn rows(self, service: Service) -> Vec<Row> {
        let mut rows = Vec::from(contact_tags(self.contact, service));
        rows.extend([is_focus(self.contact), relays_warning(self.warning), relays_info(self.info, 200)]);
        rows.push(answer_asserts_identity(self.asserted_identity));
        rows
    }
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

/// A user may have several public identities. One that the client did not use is therefore likely, but not sure, to be wrong.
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

/// The header fields of the INVITE that the controlling function sends.
pub struct ControllingInvite {
    /// The option tag `timer` in Supported.
    pub supported: &'static str,
    /// Session-Expires and its refresher.
    pub expires: &'static str,
    /// Accept-Contact with the feature tag.
    pub feature_tag: &'static str,
    /// Accept-Contact with the ICSI.
    pub icsi: &'static str,
    /// Referred-By.
    pub referred_by: &'static str,
    /// The tags in Contact.
    pub contact: &'static str,
    /// P-Asserted-Identity.
    pub asserted_identity: &'static str,
    /// P-Asserted-Service.
    pub service: &'static str,
}

impl ControllingInvite {
    pub fn rows(self, service: Service) -> Vec<Row> {
        let mut rows = Vec::from(TimerRequest { supported: self.supported, expires: self.expires }.rows(Controlling));
        rows.extend([
            requires_feature_tag(self.feature_tag, service),
            requires_icsi(self.icsi, service),
            shall(self.referred_by, "referred-by", header("Referred-By").is_present()),
            should(self.referred_by, "referrer", names_inviter()),
        ]);
        rows.extend(contact_tags(self.contact, service));
        rows.extend([
            is_focus(self.contact).because("The participating function must refuse it with warning 104."),
            asserts_identity(self.asserted_identity),
            names_service(self.service, service),
            should("", "request-type", info(REQUEST_TYPE).is_present().and(info(REQUEST_TYPE).is_copied()))
                .citing("6.3.1.2")
                .because("The participating function uses it to choose the procedure."),
        ]);
        rows
    }
}

/// The controlling function names the invited user, who in a one-to-one call is the target of the request received.
pub fn controlling_names_invitee(step: &'static str) -> Row {
    let is_target = info(REQUEST_URI).repeats(targets().of(CAUSE)).when(is_one_to_one());
    shall(step, "recipient", info(REQUEST_URI).is_present().and(is_target))
}

/// The controlling function names the caller of the request received.
pub fn controlling_names_caller(basis: Basis) -> Row {
    basis.row("calling-user", info(CALLING_USER).is_present().and(info(CALLING_USER).is_copied())).since(16)
}

/// The controlling function names the group of the request received.
pub fn controlling_names_group(step: &'static str) -> Row {
    let is_group = info(REQUEST_TYPE).satisfies("names a group", |kind| kind.starts_with("group-"));
    // Behind a non-controlling function the request names a constituent group.
    let is_same = info(CALLING_GROUP).repeats(info(REQUEST_URI).of(CAUSE)).when(info(CALLING_GROUP).of(CAUSE).is_absent());
    shall(step, "group", info(CALLING_GROUP).is_present().and(is_same).when(is_group))
}

/// The Accept-Contact of the request lacks the feature tag or the ICSI.
pub fn lacks_tags(service: Service) -> Check {
    let lacks = |field: Field| field.of(REQUEST).is_absent();
    lacks(feature_tag("Accept-Contact", service)).or(lacks(icsi_ref("Accept-Contact", service)))
}

/// The controlling function refuses such a request. An earlier step gives 488 for media that it finds unacceptable.
pub fn refuses_without_tags(step: &'static str, service: Service) -> Row {
    shall(
        step,
        "missing-tags",
        is_refused_with(403, &[488]).and(!status().is(300)).worded("the request is refused with 403").when(lacks_tags(service)),
    )
}

/// Steps 3B to 3D of 9.2.4.4.4 and of 10.2.5.4.4 end the procedure with a 403 that has no Warning.
pub fn ends_at_priority_checks(procedure: Procedure) -> Procedure {
    procedure
        .ends_at("3B", is_bare_403().and(info(EMERGENCY).of(REQUEST).is(true)))
        .ends_at("3C", is_bare_403().and(info(IMMINENT_PERIL).of(REQUEST).is(true)))
        .ends_at("3D", is_bare_403().and(header("Resource-Priority").of(REQUEST).is_present()))
}

/// The client acknowledges the final response to its INVITE. A missing ACK proves nothing, but a response that is sent again
/// and again shows that the server got none.
pub fn acknowledges(step: &'static str) -> Row {
    const TELLING_REPEATS: usize = 3;
    let check = custom("the final response is acknowledged", |case| {
        let Some(response) = case.exchange.response() else { return Verdict::NotApplicable };
        let is_ack = |it: &Message| it.method() == Some(Method::Ack) && it.call_id() == case.message.call_id();
        let mut repeats = 0;
        for seen in &case.flow.observations {
            // An earlier attempt has the same Call-ID, and its own ACK.
            if seen.status().is_none() && is_ack(&seen.message) && seen.exchange.dialog().is_none_or(|it| case.flow.retry(it).is_none()) {
                return Verdict::Pass;
            }
            if seen.sighting == Sighting::Repeated && seen.status() >= Some(200) && seen.exchange.is(case.exchange) {
                repeats += 1;
            }
        }
        if repeats < TELLING_REPEATS {
            return Verdict::NotApplicable;
        }
        case.fail(|| Failure::with(format!("its response is repeated {repeats} times, and no ACK is in this capture"), [response.frame()]))
    });
    should(step, "ack", check)
        .in_list("on a 2xx")
        .because("The server gives up a session that is not acknowledged. The responses may also have been lost on their way.")
}

/// The controlling function does not accept a call that the one invited user has refused.
pub fn accepts_only_with_invitee() -> Row {
    let is_final = |status: &str| status >= "400" && !["401", "407", "422", "491"].contains(&status);
    let was_refused = status().of(ONWARD_RESPONSE).satisfies("is a refusal", is_final);
    shall("", "invitee-refused", is_refusal().when(is_one_to_one().and(was_refused)))
}

/// 6.3.7.1.23: the controlling function's 200 to an INVITE or a re-INVITE, but for its SDP.
pub fn controlling_accepts(service: Service) -> Vec<Row> {
    let mut rows = Vec::from(TimerGrant { require: "2", expires: "3" }.rows("uac"));
    rows.extend([answer_asserts_identity("4"), is_focus("6")]);
    rows.extend(contact_tags("6", service));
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
        // These parameters say how to reach the sender, so they change when the identity is mapped.
        let is_routing =
            |name: &str| ["transport", "maddr", "ttl", "user", "lr", "gr", "ob"].iter().any(|it| it.eq_ignore_ascii_case(name));
        Ok(names.filter(|name| !is_routing(name)).map(Into::into).collect())
    });
    shall(step, "contact-parameters", uri_parameters.is_copied().about(header("Contact")))
}

/// The INVITE that the invited user's participating function sends.
pub struct TerminatingInvite {
    /// Session-Expires and its refresher.
    pub expires: &'static str,
    /// The option tag `timer` in Supported.
    pub supported: &'static str,
    /// The tags in Contact.
    pub contact: &'static str,
    /// The copy of Accept-Contact and Reject-Contact.
    pub preferences: Basis,
    /// The copy of the bodies.
    pub bodies: &'static str,
    /// P-Asserted-Identity.
    pub asserted_identity: &'static str,
}

impl TerminatingInvite {
    /// The numbers that 9.2.3.3.4, 9.2.4.3.4, 10.2.5.3.4 and 20.3.2 share.
    pub const STEPS_6_TO_12: Self =
        Self { expires: "6", supported: "7", contact: "8", preferences: Stated("9"), bodies: "11", asserted_identity: "12" };

    pub fn rows(self, service: Service) -> Vec<Row> {
        let mut rows = Vec::from(TimerRequest { supported: self.supported, expires: self.expires }.rows(Terminating));
        rows.extend(contact_tags(self.contact, service));
        rows.extend([
            is_focus(self.contact),
            keeps_contact_parameters(self.contact),
            self.preferences.row("preferences", keeps_preferences()),
            shall(self.bodies, "info", info_is_copied(&[REQUEST_URI])),
            asserts_identity(self.asserted_identity),
        ]);
        rows
    }
}

/// The 200 that the invited user's participating function sends.
pub struct TerminatingAcceptance {
    /// The option tag `timer` in Require.
    pub require: &'static str,
    /// Session-Expires and its refresher.
    pub expires: &'static str,
    /// The tags in Contact.
    pub contact: &'static str,
    /// The copy of mcdata-info.
    pub info: &'static str,
    /// P-Asserted-Identity.
    pub asserted_identity: &'static str,
}

impl TerminatingAcceptance {
    /// The numbers that 9.2.3.3.4, 9.2.4.3.4, 10.2.5.3.4 and 24.3.2.1.2 share.
    pub const STEPS_3_TO_7: Self = Self { require: "3", expires: "4", contact: "5", info: "6", asserted_identity: "7" };

    pub fn rows(self, service: Service) -> Vec<Row> {
        let Self { require, expires, contact, .. } = self;
        let mut rows = InviteeAcceptance { require, expires, feature_tag: contact, icsi: contact }.rows(service);
        rows.extend([relays_info(self.info, 200), answer_asserts_identity(self.asserted_identity)]);
        rows
    }
}

/// The Request-URI of a request inside a dialog is the session identity that the server gave in Contact.
pub fn addresses_session() -> Check {
    let check = custom("the Request-URI is the session identity from the server's Contact", |case| {
        let (Some(dialog), Some(target)) = (case.exchange.dialog(), case.message.request_uri()) else { return Verdict::NotApplicable };
        // A border element may rewrite the host, a refresh may name a new target, and a strict router takes its place.
        let from_server = case.flow.observations.iter().filter(|observation| {
            (observation.exchange.is(dialog) || observation.exchange.dialog().is_some_and(|it| it.is(dialog)))
                && observation.status().is_none_or(|status| status / 100 == 2)
                && observation.status().is_some() == (observation.exchange.hop() == Client)
        });
        let mut given =
            from_server.filter_map(|observation| Some((observation.message.address("Contact")?, observation.message.frame()))).peekable();
        let Some(&(first, frame)) = given.peek() else { return Verdict::Inconclusive(DIALOG.missing) };
        let is_strict = case.message.head.list("Route").any(|route| value::same_user(value::uri(route), first));
        let holds = is_strict || given.any(|(uri, _)| value::same_user(uri, target));
        case.require(holds, || Failure::with(format!("the Request-URI is {target}, and the session identity is {first}"), [frame]))
    });
    check.about(request_uri())
}

/// The controlling function's 300 to an INVITE for a functional alias has a Contact.
pub fn redirection_names_session(step: &'static str) -> Row {
    shall(step, "session-identity", header("Contact").is_present().when(redirects_alias())).since(17)
}
