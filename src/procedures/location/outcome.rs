//! How a location request or report ends.

use super::tracking::Locations;
use crate::check::outcome::{Cause, Code, Description, Evidence, OutcomeHooks};
use crate::content::Message;
use crate::procedures::common::client_reports::between_client_and_server;
use crate::track::{Exchange, Flow, Kind, State};

pub const HOOKS: OutcomeHooks = OutcomeHooks { excuses, causes, describe, ..OutcomeHooks::NONE };

fn excuses(evidence: &Evidence, exchange: &Exchange) -> bool {
    // A report shows that its request arrived.
    let flow = evidence.flow;
    flow.kind() == Kind::Location
        && exchange.is(flow.first())
        && exchange.is_unanswered()
        && evidence.state.of::<Locations>().answer(flow.id).is_some()
}

fn causes(evidence: &Evidence, causes: &mut Vec<Cause>) {
    if evidence.flow.kind() == Kind::Location {
        causes.extend(unanswered_location_request(evidence.flow, evidence.state));
    }
}

fn describe(flow: &Flow, _: &State, description: &mut Description) {
    if flow.kind() != Kind::Location {
        return;
    }
    between_client_and_server(flow, description);
    if flow.first().request.location_request_id().is_some()
        && let Some(position) = last_location_report(flow).and_then(Message::service_caption)
    {
        description.content = Some(format!("request, answered with {position}"));
    }
}

fn last_location_report(flow: &Flow) -> Option<&Message> {
    flow.exchanges().map(|it| &*it.request).rfind(|it| it.location_report().is_some())
}

fn unanswered_location_request(flow: &Flow, state: &State) -> Option<Cause> {
    let request = &flow.first().request;
    if state.of::<Locations>().answer(flow.id).is_some() {
        return None;
    }
    let asked = request.location_request_id()?;
    let Some(message) = last_location_report(flow) else {
        return Some(Cause::open(Code::NotConfirmed, "the client accepted the request, but its report is not in this capture", &[request]));
    };
    let id = message.location_report()?.id().map_or("no ReportID".into(), |id| format!("the ReportID {id}"));
    let text = format!("the client's report has {id}, so the server cannot match it to its request {asked}");
    Some(Cause::failed(Code::BadRequest, text, &[request, message]))
}
