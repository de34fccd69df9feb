//! Describes an announcement or a report, and explains a refused key.

use super::tracking::Announcements;
use crate::check::outcome::{Cause, Description, Evidence, OutcomeHooks};
use crate::content::broadcast::Topic;
use crate::procedures::common::client_reports::between_client_and_server;
use crate::track::{Exchange, Flow, Kind, State};

pub const HOOKS: OutcomeHooks = OutcomeHooks { explain, describe, ..OutcomeHooks::NONE };

fn explain(_: &Evidence, refused: &Exchange, cause: &mut Cause) {
    if refused.request.musik_download().is_some() {
        cause.remark("without the key the client is served by unicast".into(), None);
    }
}

fn describe(flow: &Flow, state: &State, description: &mut Description) {
    if flow.kind() == Kind::Broadcast {
        broadcast(flow, state, description);
    }
}

fn broadcast(flow: &Flow, state: &State, description: &mut Description) {
    between_client_and_server(flow, description);
    let request = &flow.first().request;
    // Why a client stops listening is what a person wants to know.
    let stopped = request.usage_statuses().find(|status| status.topic == Topic::Listening && status.value() == "not-listening");
    let announced = stopped.and_then(|status| state.of::<Announcements>().before(request)?.bearer(status.ids().next()?));
    if let Some((content, announced)) = description.content.as_mut().zip(announced) {
        *content += if announced.is_cancelled { ", after its cancellation" } else { ", while it is still announced" };
    }
}
