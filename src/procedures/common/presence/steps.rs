//! Steps that settings, affiliation and functional aliases share.

use super::pidf::{Item, Pidf, Topic, View, is_withdrawal};
use crate::content::MediaType;
use crate::procedures::authorisation::logons::{Access, Logons};
use crate::procedures::common::steps::*;
use crate::protocol::value;
use crate::track::registrant;

/// The only lifetime, other than zero, that these procedures use.
pub const FOREVER: u32 = u32::MAX;
pub const NOT_AUTHORISED: &str = "the user's service authorisation was not captured";
pub const ILLEGIBLE: &str = "the PIDF body is cut, malformed or encrypted";

/// One step of a clause of TS 24.282.
#[derive(Clone, Copy)]
pub struct ClauseStep {
    pub clause: &'static str,
    pub step: &'static str,
}

pub const fn at(clause: &'static str, step: &'static str) -> ClauseStep {
    ClauseStep { clause, step }
}

/// A procedure of clause 8, or its twin in clause 22. In `title`, `{}` stands for what they are about.
pub fn twin(topic: Topic, id: &str, [affiliation, alias]: [&'static str; 2], title: &str, trigger: Trigger) -> Procedure {
    let (name, about) = topic.pick(("affiliation", "affiliations"), ("alias", "functional aliases"));
    procedure(format!("{name}-{id}"), topic.pick(affiliation, alias), title.replace("{}", about), trigger)
}

pub fn expires(step: &'static str) -> Row {
    shall(step, "expires", header("Expires").is_one_of([0, FOREVER]))
}

pub fn event(step: &'static str, package: &'static str) -> Row {
    shall(step, "event", header("Event").is(package))
}

pub fn withdraws() -> Check {
    fact("the request has Expires 0", |case| is_withdrawal(&case.exchange.request))
}

/// RFC 3903 4.3 and 4.5: a PUBLISH that only refreshes or removes has no body.
pub fn is_bare_refresh() -> Check {
    fact("the request only refreshes or removes a publication", |case| {
        let request = &case.exchange.request;
        request.body.is_empty() && request.head.has("SIP-If-Match")
    })
}

/// A lifetime below the maximum is refused with 423 and Min-Expires. `earlier` are the statuses that earlier steps may give instead.
pub fn refuses_brief(step: &'static str, earlier: &[u16]) -> [Row; 3] {
    let is_brief = || {
        fact("the request has no Expires, or one between 0 and 4294967295", |case| {
            let seconds = case.exchange.request.head.get("Expires").map(str::parse::<u64>);
            seconds.is_none_or(|seconds| seconds.is_ok_and(|seconds| (1..FOREVER.into()).contains(&seconds)))
        })
    };

    [
        shall(step, "too-brief", is_refused_with(423, earlier).when(is_brief())),
        shall(step, "long-enough", (!status().is(423)).when(header("Expires").of(REQUEST).is_one_of([0, FOREVER]))),
        shall(step, "min-expires", header("Min-Expires").is(FOREVER).when(status().is(423)))
            .because("It tells the sender what to ask for."),
    ]
}

/// The 200 to a PUBLISH. Each field holds the number of a step.
pub struct PublishAcceptance {
    pub status: &'static str,
    pub expires: &'static str,
}

impl PublishAcceptance {
    /// For a procedure that handles both publishing and withdrawing.
    pub fn rows(self) -> [Row; 4] {
        [answers_ok(self.status), self.has_expires(), self.confirms_withdrawal(), has_entity_tag()]
    }

    /// For a procedure that handles only requests with Expires above 0.
    pub fn rows_for_publishing(self) -> [Row; 3] {
        [answers_ok(self.status), self.has_expires(), has_entity_tag()]
    }

    /// For a procedure that handles only requests with Expires 0.
    pub fn rows_for_withdrawing(self) -> [Row; 3] {
        [answers_ok(self.status), self.has_expires(), self.confirms_withdrawal()]
    }

    fn has_expires(&self) -> Row {
        shall(self.expires, "expires", header("Expires").is_present().when(is_success()))
    }

    fn confirms_withdrawal(&self) -> Row {
        shall(self.expires, "withdrawn", header("Expires").is(0).when(is_success().and(withdraws()).and(header("Expires").is_present())))
    }
}

fn has_entity_tag() -> Row {
    shall("6", "entity-tag", header("SIP-ETag").is_present().when(is_success().and(!withdraws())))
        .citing("RFC 3903 6")
        .because("The sender needs it to change or remove what it published.")
}

/// The 200 to a SUBSCRIBE.
pub fn accepts_subscription(step: &'static str) -> [Row; 2] {
    [answers_ok(step), shall("", "expires", header("Expires").is_present().when(is_success())).citing("RFC 6665 4.2.1.1")]
}

/// What RFC 6665 asks of every NOTIFY, and its body. One that is pending, or ends a lasting subscription, may have none.
pub fn notifies(step: &'static str, package: &'static str, media_type: MediaType) -> [Row; 3] {
    let state = header("Subscription-State");
    let ends_fetch = parameter("Subscription-State", "reason").is("timeout").and(header("Expires").of(DIALOG).is(0));
    [
        event("", package).citing("RFC 6665 8.2.1"),
        shall("", "state", state.is_present()).citing("RFC 6665 8.2.3"),
        shall(step, "body", body(media_type).is_present().when(state.is("active").or(ends_fetch))),
    ]
}

/// A request for a user other than the one who was authorised at its sender is refused.
pub fn refuses_other_user(step: &'static str) -> Row {
    let check = custom("a request for another user than the sender is refused", |case| {
        let request = &*case.exchange.request;
        let logon = registrant(request).and_then(|public| case.state.of::<Logons>().last(public, request.moment()));
        let logon = logon.filter(|it| it.access == Access::Granted && case.exchange.hop() == Client);
        let caller = if case.exchange.hop() == Client { None } else { request.caller() };
        let sender = logon.and_then(|it| it.user.as_deref()).or(caller);
        let Some((sender, served)) = sender.zip(request.info(REQUEST_URI)) else {
            return Verdict::Inconclusive(NOT_AUTHORISED);
        };
        case.require(value::same_identity(sender, served) || case.exchange.is_refused(), || {
            Failure::with(format!("{sender} was allowed to act for {served}"), logon.map(|it| it.at.frame))
        })
    });
    // The capture may have missed a later authorisation.
    should(step, "other-user", check)
}

pub fn entity() -> Field {
    attribute(MediaType::Pidf, "presence", "entity")
}

pub fn tuple_id() -> Field {
    attribute(MediaType::Pidf, "tuple", "id")
}

pub fn p_id(topic: Topic) -> Field {
    element(MediaType::Pidf, topic.p_id())
}

pub fn item_attribute(topic: Topic, name: &'static str) -> Field {
    attribute(MediaType::Pidf, topic.item(), name)
}

pub fn has_pidf() -> Check {
    body(MediaType::Pidf).is_present()
}

pub fn has_items(topic: Topic) -> Check {
    element(MediaType::Pidf, topic.item()).is_present()
}

/// A check of the PIDF body, which does not apply without one.
pub fn of_pidf(expects: &'static str, check: impl Fn(&Case, &Pidf) -> Verdict + Send + Sync + 'static) -> Check {
    custom(expects, move |case| Pidf::of(case.message, case.exchange.kind).map_or(Verdict::NotApplicable, |pidf| check(case, &pidf)))
}

/// No `affiliation` or `functionalAlias` element has a fault. `flaw` returns the text of the fault.
pub fn each_item(expects: &'static str, flaw: impl Fn(&Case, &Item) -> Option<String> + Send + Sync + 'static) -> Check {
    of_pidf(expects, move |case, pidf| match pidf.items().find_map(|item| Some((item, flaw(case, &item)?))) {
        Some((item, seen)) => case.fail(|| {
            let index = case.message.bodies.iter().position(|body| body.media_type == MediaType::Pidf);
            Failure { octets: index.map(|index| (index, item.element.range())), ..seen.into() }
        }),
        None if pidf.items().next().is_none() => Verdict::NotApplicable,
        None => Verdict::Pass,
    })
}

pub fn each_item_has(topic: Topic, name: &'static str) -> Check {
    let check = each_item(format!("each <{}> has \"{name}\"", topic.item()).leak(), move |_, item| {
        (item.element.is(topic.item()) && item.element.attribute(name).is_none())
            .then(|| format!("one <{}> has no \"{name}\"", topic.item()))
    });
    check.about(item_attribute(topic, name))
}

/// The form that 8.4.1.2 and 22.3.1.2 give a document. `entity_is` and `tuple_is` name whom it has to be about.
/// The rows cite `step` of the procedure that asks for the document.
pub fn pidf_form(step: &'static str, topic: Topic, view: View, entity_is: Field, tuple_is: Option<Field>) -> [Row; 5] {
    let is_other = of_pidf("the tuple's id is not the user, group or alias that the document is about", move |case, pidf| {
        let asked_about = entity_is.read(case).unwrap_or_default();
        let is_subject = |id: &&str| pidf.entity().is_some_and(|it| value::same_identity(id, it)) || asked_about.iter().any(|it| it.is(id));
        let same = pidf.tuples().find(is_subject);
        case.require(same.is_none(), || {
            format!("the tuple's id is {}, which is also the subject of the document", same.unwrap_or_default())
        })
    });
    let tuple = match tuple_is {
        Some(user) => tuple_id().agrees_with(user).when(has_items(topic)),
        // The owner's answer to a resolution may repeat the alias of the filter in a tuple that lists nobody.
        None if view == View::Owning => is_other.when(has_items(topic)),
        None => is_other.when(element(MediaType::Pidf, "status").is_present()),
    };
    // If the SUBSCRIBE was not captured and the first NOTIFY lists nothing, it is not known which server sent it.
    let other = topic.attribute(if view == View::Serving { View::Owning } else { View::Serving });
    let is_unasked = fact("the SUBSCRIBE was not captured", |case| {
        case.exchange.method() == Some(Method::Notify) && case.exchange.dialog().is_none_or(|it| it.method() != Some(Method::Subscribe))
    });
    let may_be_other_view = is_unasked.and(item_attribute(topic, other).is_present());
    let is_placed = of_pidf("each item is in the <status> of a <tuple>", |case, pidf| {
        let tuples = case.message.xml(MediaType::Pidf).into_iter().flat_map(|document| document.all("tuple"));
        let in_status = tuples.flat_map(|tuple| tuple.children()).filter(|it| it.is("status")).flat_map(|status| status.children());
        let placed = in_status.filter(|it| it.is(pidf.topic.item())).count();
        case.require(placed >= pidf.items().count(), || format!("one <{}> is outside <status>", pidf.topic.item()))
    });
    let is_qualified = of_pidf("items are in the namespace of their extension", |case, pidf| {
        let stray = pidf.items().map(|item| item.element.namespace()).find(|namespace| *namespace != pidf.topic.namespace());
        case.require(stray.is_none(), || format!("<{}> is in the namespace '{}'", pidf.topic.item(), stray.unwrap_or_default()))
    });
    [
        shall(step, "entity", entity().is_present().and(entity().agrees_with(entity_is)).when(has_pidf())),
        shall(step, "tuple", tuple_id().is_present().when(has_items(topic)).and(tuple)),
        shall(step, "placement", is_placed.when(has_items(topic))),
        should(step, "namespace", is_qualified.when(has_items(topic))),
        shall(
            step,
            if view == View::Serving { topic.pick("group", "alias") } else { "client" },
            each_item_has(topic, topic.attribute(view)).unless(may_be_other_view),
        ),
    ]
}

/// 8.3.2.9, 8.3.2.10 and 22.2.2.2.9: a client's request goes on to the server of the user whom it is about.
pub fn forwards() -> [Row; 5] {
    [
        asserts_identity("3b"),
        shall("3c", "user", info(REQUEST_URI).is_present().and(info(REQUEST_URI).is_copied())),
        shall("3c", "calling-user", info(CALLING_USER).is_present().when(is_forwarded())).since(16),
        shall("3d", "event", header("Event").is_copied()),
        shall("3d", "expires", header("Expires").is_copied()),
    ]
}

/// A request that names no caller looks like the client's own. So it counts as forwarded only if the client's request is captured too.
fn is_forwarded() -> Check {
    fact("the sender is known to be a server", |case| case.exchange.cause().is_some() || case.message.has_info(CALLING_USER))
}

/// The answer to a client's request that its server forwarded.
pub fn answers_forwarded(kind: Kind) -> Trigger {
    let was_forwarded = fact("the request was forwarded", |case| onward(case).is_some_and(|it| it.hop() == Hop::Forwarding));
    Client.sends(kind).final_response().when(was_forwarded)
}
