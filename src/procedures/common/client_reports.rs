//! Steps that location, MBMS and regroup share.

use super::client_history::Identities;
use crate::check::outcome::Description;
use crate::procedures::common::steps::*;
use crate::track::{Flow, Hop};

/// A message between a client and its server: the user is at one end, and the server's identity at the other.
pub fn between_client_and_server(flow: &Flow, description: &mut Description) {
    let (first, request) = (flow.first(), &flow.first().request);
    description.content = request.service_caption();
    match first.hop() {
        Hop::Terminating => description.from = request.address("P-Asserted-Identity").map(Into::into).or(description.from.take()),
        Hop::Client => description.to = request.request_uri().map(Into::into),
        _ => {}
    }
}

/// A condition on the XML of a request. It is inconclusive if that XML is malformed or not captured.
pub fn request_has(description: &'static str, holds: impl Fn(&Message) -> bool + Send + Sync + 'static) -> Check {
    custom(description, move |case| {
        let request = &*case.exchange.request;
        if !holds(request) {
            return case.fail(|| format!("it is not so that {description}"));
        }
        let mut documents = request.bodies.iter().filter(|body| body.media_type != MediaType::Info).filter_map(|body| body.xml());
        let is_whole = request.has_all_bodies() && documents.all(|document| document.defect.is_none());
        if is_whole { Verdict::Pass } else { Verdict::Inconclusive("the body is malformed or was not captured whole") }
    })
}

pub fn names_user(step: &'static str) -> Row {
    shall(step, "user", info(REQUEST_URI).is_present())
}

pub fn asserts_reply_address(step: &'static str) -> Row {
    asserts_identity(step).because("The client sends its reports to this identity.")
}

/// A client's report goes to the identity that its server asserted.
pub fn goes_to_asserted(expects: &'static str, asserted_identities: for<'a> fn(&Case<'a>) -> Option<&'a Identities>) -> Check {
    let check = custom(expects, move |case| {
        let (Some(identities), Some(target)) = (asserted_identities(case), case.message.request_uri()) else {
            return Verdict::Inconclusive(UNTOLD);
        };
        let Some((asserted, frame)) = identities.latest() else { return Verdict::Inconclusive(UNTOLD) };
        // A SIP core may retarget the request, and leaves To as it was.
        let to = if case.message.is_proxied() { case.message.address("To") } else { None };
        case.require(identities.contains(target) || to.is_some_and(|to| identities.contains(to)), || {
            Failure::with(format!("the report goes to {target}, and the server asserted {asserted}"), [frame])
        })
    });
    check.about(request_uri())
}

pub const UNTOLD: &str = "what the server told this client before was not captured";
