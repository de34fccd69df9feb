//! Whom a request is from and for, as each function names them in a MESSAGE and in an INVITE alike.

use super::*;
use crate::protocol::value;
use crate::track::registrant;

/// The Request-URI of a client names its participating function. In ordinary SIP it would name the other party.
pub fn to_server(step: &'static str) -> Row {
    let check = custom("the Request-URI is the participating function's, not that of a user or a group", |case| {
        let Some(uri) = case.message.request_uri() else { return Verdict::NotApplicable };
        let is_named = |party: Option<&str>| party.is_some_and(|party| value::same_identity(party, uri));
        let is_own = is_named(registrant(case.message));
        let is_subject = is_named(case.message.info(REQUEST_URI)) || is_named(case.message.subject());
        let whose = if is_own { "the sender's own identity" } else { "whom the request is about" };
        case.require(!is_own && !is_subject, || format!("the Request-URI is {uri}, {whose}"))
    });
    shall(step, "request-uri", check.about(request_uri()))
}

/// Whether the request is for a group, by its `request-type` or, where that is missing or wrong, by its bodies.
pub fn for_group() -> Check {
    custom("the request is for a group", |case| {
        if let Err(why) = info(REQUEST_TYPE).of(REQUEST).read(case) {
            return Verdict::Inconclusive(why);
        }
        let request = &case.exchange.request;
        let (names_one, has_list) = (request.has_info(REQUEST_URI), request.has_body(MediaType::ResourceLists));
        let is_group = match request.info(REQUEST_TYPE) {
            Some(kind) if kind.starts_with("group-") => names_one || !has_list,
            Some(kind) if kind.starts_with("one-to-one-") => false,
            _ => request.has_info(CALLING_GROUP) || names_one && !has_list && matches!(case.exchange.hop(), Client | Originating),
        };
        case.require(is_group, || "the request is for one user")
    })
}

/// The resource list names exactly one target.
pub fn one_target() -> Check {
    one_target_in(targets())
}

pub fn one_target_in(targets: Field) -> Check {
    let check = custom("the resource list names exactly one target", move |case| match targets.read(case) {
        Ok(entries) => case.require(entries.len() == 1, || format!("the request has {} resource list entries", entries.len())),
        Err(why) => Verdict::Inconclusive(why),
    });
    check.about(targets)
}

/// A client's request that follows a 300 for a functional alias.
pub fn follows_redirection() -> Check {
    fact("it follows a 300", |case| case.exchange.retry_of.as_ref().is_some_and(|earlier| earlier.status() == Some(300)))
}

/// What that request must say: the user from the 300, and the alias that was called.
pub fn redirected_request() -> [Row; 3] {
    [
        shall("1", "target", targets().repeats(info(REQUEST_URI).of(REDIRECTION))),
        shall("2", "no-alias-indication", info(TO_ALIAS).is_absent().or(info(TO_ALIAS).is(false))),
        shall("3", "called-alias", info(CALLED_ALIAS).repeats(targets().of(FIRST_ATTEMPT))),
    ]
    .map(|row| row.in_list("on a 300").since(17))
}

/// How a client says whom its request is for.
pub struct ClientAddressing {
    /// The resource list of a one-to-one request.
    pub target: &'static str,
    /// The mcdata-info of a one-to-one request.
    pub one_to_one: &'static str,
    /// The mcdata-info of a group request.
    pub group: &'static str,
}

impl ClientAddressing {
    /// `suffix` ends the request type: `sds` stands for `one-to-one-sds` and `group-sds`.
    pub fn rows(self, suffix: &str) -> [Row; 5] {
        [
            shall(self.target, "target", one_target().unless(for_group())),
            shall(self.one_to_one, "request-type", info(REQUEST_TYPE).is(format!("one-to-one-{suffix}")).unless(for_group())),
            shall(self.group, "group-request-type", info(REQUEST_TYPE).is(format!("group-{suffix}")).when(for_group())),
            shall(self.group, "group", info(REQUEST_URI).is_present().when(for_group())),
            shall(self.group, "client-id", info(CLIENT_ID).is_present().when(for_group())),
        ]
    }
}

pub fn is_one_to_one() -> Check {
    info(REQUEST_TYPE).of(REQUEST).satisfies("is for one user", |kind| kind.starts_with("one-to-one-"))
}

/// [`keeps_recipient`], also where the recipient is so wrong that the two requests were not recognised as one passed on.
pub fn delivers_to_recipient(step: &'static str) -> Row {
    let is_same_user = custom("<mcdata-request-uri> is that of the request received", |case| {
        let Some(received) = unlinked_original(case) else { return Verdict::NotApplicable };
        let Some((sent, wanted)) = case.message.info(REQUEST_URI).zip(received.info(REQUEST_URI)) else { return Verdict::NotApplicable };
        case.require(value::same_identity(sent, wanted), || {
            Failure::with(format!("<{REQUEST_URI}> was changed from {wanted} to {sent}"), [received.frame()])
        })
    });
    let row = keeps_recipient(step);
    Row { check: row.check.and(is_same_user.about(info(REQUEST_URI))), ..row }
}

/// For a one-to-one request with no known cause: the request with the same Message ID that its sender had received and had
/// neither answered nor passed on.
fn unlinked_original<'a>(case: &Case<'a>) -> Option<&'a Message> {
    let (own, sent) = (case.exchange, case.message);
    let is_one_to_one = || matches!(sent.info(REQUEST_TYPE), Some("one-to-one-sds" | "one-to-one-fd"));
    if own.cause().is_some() || !matches!(own.kind, Kind::Sds | Kind::Fd | Kind::MediaFd) || !is_one_to_one() {
        return None;
    }
    let id = sent.message_id()?;
    let received = case.flow.exchanges().find(|it| {
        let is_pending = it.request.moment() <= sent.moment() && it.response().is_none_or(|response| sent.moment() <= response.moment());
        let has_reached_sender = it.hop() == Controlling && it.receiver().address == own.sender().address;
        is_pending && has_reached_sender && it.kind == own.kind && it.request.message_id() == Some(id)
    })?;
    if case.flow.onward(received).next().is_none() { Some(&received.request) } else { None }
}

/// A participating function passes on the user that a 300 names.
pub fn relays_holder() -> Row {
    let holder = info(REQUEST_URI).repeats(info(REQUEST_URI).of(ONWARD_RESPONSE)).when(status().is(300));
    should("", "holder", holder).because("Without the user's ID the client cannot follow the 300.").since(17)
}

/// The sender's participating function adds the sender's MCData ID.
pub fn names_caller(step: &'static str) -> Row {
    shall(step, "calling-user", info(CALLING_USER).is_present()).since(16).because("Nothing else tells the recipient who sent it.")
}

/// The sender's participating function may leave the sender's functional alias out, but neither adds nor changes one.
pub fn keeps_own_alias(step: &'static str) -> Row {
    let received = info(OWN_ALIAS).of(CAUSE);
    shall(step, "alias", info(OWN_ALIAS).agrees_with(received).and(info(OWN_ALIAS).is_absent().when(received.is_absent()))).since(16)
}

/// How the controlling function finds the recipient of a one-to-one request.
pub struct TargetResolution {
    /// The step that refuses a request without exactly one target.
    pub no_target: &'static str,
    /// The warning of that refusal.
    pub warning: u16,
    /// The step that answers a request for a functional alias with 300.
    pub alias: &'static str,
}

impl TargetResolution {
    pub fn rows(self) -> [Row; 3] {
        let (entries, holder) = (targets().of(REQUEST), info(REQUEST_URI));
        let lacks_target = is_one_to_one().and(!one_target_in(entries)).worded("it does not name exactly one recipient");
        // An earlier step gives 488 for the media of an INVITE.
        let is_refused = is_refused_with(403, &[488]).and(status().is(300).or(is_refused_with_warning(403, 145)));
        let is_resolved = is_refused.and((!warning().lists(self.warning)).when(one_target_in(entries)));
        let is_resolved = is_resolved.worded("an alias is answered with 300, or with 403 and warning 145");
        let names_holder =
            holder.is_present().and(!holder.repeats(entries)).worded("<mcdata-request-uri> names a user who holds the alias");
        [
            shall(self.no_target, "missing-target", refuses(403, self.warning, lacks_target)),
            shall(self.alias, "alias-resolved", is_resolved.when(to_alias())).since(17),
            shall(self.alias, "holder", names_holder.when(redirects_alias())).since(17),
        ]
    }
}

/// The request is for a functional alias.
pub fn to_alias() -> Check {
    info(TO_ALIAS).of(REQUEST).is(true).and(is_one_to_one()).worded("the request is for a functional alias")
}

/// The judged response is the 300 for a functional alias.
pub fn redirects_alias() -> Check {
    status().is(300).and(to_alias())
}

/// How the controlling function says whom a MESSAGE is for.
pub struct ControllingDelivery {
    /// `<mcdata-request-uri>`.
    pub recipient: &'static str,
    /// `<mcdata-calling-group-id>`.
    pub group: &'static str,
}

impl ControllingDelivery {
    /// `group_type` is the request type of a request for a group.
    pub fn rows(self, group_type: &'static str) -> [Row; 3] {
        let (user, group) = (info(REQUEST_URI), info(CALLING_GROUP));
        let is_for_group = || info(REQUEST_TYPE).is(group_type);
        let is_target = user.repeats(targets().of(CAUSE)).unless(is_for_group());
        let is_member = (!user.repeats(group)).worded("<mcdata-request-uri> names a member, not the group");
        [
            shall(self.recipient, "recipient", user.is_present().and(is_target)),
            shall(self.recipient, "member", is_member.when(is_for_group().and(group.is_present()))),
            shall(self.group, "group", group.is_present().and(group.repeats(user.of(CAUSE))).when(is_for_group())),
        ]
    }
}
