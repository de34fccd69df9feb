//! A group SDS for a temporary group or a regroup, against the constituent groups that the configuration gives it (9.2.2).

use crate::check::since;
use crate::procedures::common::configuration::{Policy, is_among};
use crate::procedures::common::steps::*;
use crate::procedures::transmission_control::restrictions::document_frame;
use crate::protocol::value;

const UNKNOWN: &str = "it needs the group's constituents in --config, or its document in the capture";

pub fn procedures() -> Vec<Procedure> {
    let names_regroup = fact("it is for a group", |case| case.message.group().is_some());
    let names_groups = fact("it goes to the server of a group", |case| {
        let receiver = case.message.info(REQUEST_URI);
        !case.state.of::<Policy>().is_empty()
            && receiver.is_some_and(|id| case.state.of::<Policy>().group(id, case.message.moment()).is_some())
    });
    let is_foreign = info(CALLING_GROUP).of(REQUEST).is_present().and(!is_constituent(CALLING_GROUP, REQUEST_URI));
    let procedures = [
        procedure("control-regroup-client", "9.2.2.2.1", "a client sends an SDS to a regroup", Client.sends(Kind::Sds).when(names_regroup))
            .rows([shall("3b", "constituent", is_constituent(ASSOCIATED_GROUP, REQUEST_URI).about(info(ASSOCIATED_GROUP)))]),
        procedure(
            "control-regroup-controlling-answer",
            "9.2.2.4.2",
            "the controlling function of a regroup answers a non-controlling function",
            NonControlling.sends(Kind::Sds).final_response().when(is_configured_regroup()),
        )
        .rows([shall("6j", "constituent", refuses(403, 120, is_foreign.worded("the calling group is not a constituent")))]),
        procedure(
            "control-regroup-controlling",
            "9.2.2.4.1.2",
            "the controlling function of a regroup sends an SDS to a constituent group",
            Controlling.sends(Kind::Sds).when(names_groups),
        )
        .rows([
            shall("5a", "constituent", is_constituent(REQUEST_URI, CALLING_GROUP).about(info(REQUEST_URI))),
            shall("6l", "not-back", is_not_calling_group()).citing("9.2.2.4.2").because("Its members would get the message twice."),
        ]),
    ];
    since(18, procedures)
}

fn is_configured_regroup() -> Check {
    fact("the configuration gives the group's constituents", |case| {
        let request = &case.exchange.request;
        let group = request.info(REQUEST_URI).and_then(|id| case.state.of::<Policy>().group(id, request.moment()));
        group.is_some_and(|known| known.policy.constituents.as_ref().is_some_and(|listed| !listed.is_empty()))
    })
}

/// In the request, the element `part` names a constituent of the group that the element `whole` names.
fn is_constituent(part: &'static str, whole: &'static str) -> Check {
    custom(format!("<{part}> names a constituent group of the regroup").leak(), move |case| {
        let request = &case.exchange.request;
        let Some(known) = request.info(whole).and_then(|id| case.state.of::<Policy>().group(id, request.moment())) else {
            return Verdict::Inconclusive(UNKNOWN);
        };
        let constituents = known.policy.constituents.as_deref().unwrap_or_default();
        if constituents.is_empty() {
            return Verdict::NotApplicable;
        }
        let named = request.info(part);
        if named.is_none() && request.has_info(part) {
            return Verdict::Inconclusive(ENCRYPTED);
        }
        case.require(named.is_some_and(|group| is_among(constituents, group)), || {
            let seen =
                format!("<{part}> is {}, and {} is made of {}", named.unwrap_or("missing"), known.policy.id, constituents.join(", "));
            Failure::with(seen, document_frame(known.since.frame))
        })
    })
}

fn is_not_calling_group() -> Check {
    custom("the SDS does not go back to the constituent group that it came from", |case| {
        let Some(received) = case.exchange.ancestors().next() else { return Verdict::Inconclusive(CAUSE.missing) };
        let groups = received.request.info(CALLING_GROUP).zip(case.message.info(REQUEST_URI));
        let Some((origin, target)) = groups else { return Verdict::NotApplicable };
        if received.hop() != NonControlling {
            return Verdict::NotApplicable;
        }
        case.require(!value::same_identity(origin, target), || {
            Failure::with(format!("it goes back to {origin}"), [received.request.frame()])
        })
    })
}
