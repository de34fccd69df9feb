//! How the creation or the removal of a regroup ends.

use super::tracking::Regroups;
use crate::check::outcome::{Cause, Code, Description, Evidence, OutcomeHooks};
use crate::content::regroup::{GROUPS, TEMPLATE, USERS};
use crate::track::{Exchange, Flow, Hop, Kind, State};

pub const HOOKS: OutcomeHooks = OutcomeHooks { excuses, explain, describe, ..OutcomeHooks::NONE };

fn excuses(evidence: &Evidence, exchange: &Exchange) -> bool {
    let flow = evidence.flow;
    if flow.kind() != Kind::Regroup {
        return false;
    }
    if exchange.hop() == Hop::Unknown {
        return was_tried_elsewhere(flow, exchange);
    }
    // After a 480 the participating function may find another controlling function.
    let is_granted = |it: &Exchange| it.hop() == Hop::Originating && it.is_accepted();
    let is_given_up = matches!(exchange.hop(), Hop::Originating | Hop::Controlling) && !exchange.ancestors().any(is_granted);
    is_given_up && flow.exchanges().any(|it| is_granted(it) || it.hop() == Hop::Client && it.is_accepted())
}

/// Whether the regroup was asked of another server after this refusal, and granted there.
fn was_tried_elsewhere(flow: &Flow, refused: &Exchange) -> bool {
    let Some(refusal) = refused.response() else { return false };
    flow.exchanges().any(|later| {
        let may_be_originating =
            matches!(later.hop(), Hop::Originating | Hop::Unknown) && later.ancestors().all(|it| it.hop() == Hop::Client);
        may_be_originating && later.is_accepted() && later.request.moment() > refusal.moment()
    })
}

fn explain(evidence: &Evidence, refused: &Exchange, cause: &mut Cause) {
    let Some((regroup, response)) = refused.request.regroup().zip(refused.response()) else { return };
    match (refused.hop(), cause.warning()) {
        (Hop::Terminating, _) => {
            cause.effect = Some(format!("{} was not notified", evidence.state.directory.user(refused).unwrap_or("a member")));
        }
        (Hop::Controlling, warning) if regroup.has(GROUPS) && !regroup.has(USERS) => {
            cause.effect = Some("the server of a constituent group refused".into());
            if warning == Some(148) {
                cause.means("that group is already in another regroup");
            }
        }
        (Hop::Originating | Hop::Client, None) if refused.status() == Some(480) && !regroup.is_removal() => {
            let template = regroup.get(TEMPLATE).unwrap_or("its preconfigured group");
            cause.means(format!("no regroup could be made from {template}, or the servers of its members did not accept it"));
        }
        (Hop::Originating | Hop::Client, None) if !regroup.is_removal() && !regroup.has(TEMPLATE) => {
            cause.code = Code::BadRequest;
            cause.remark("the request names no preconfigured group to take its settings from".into(), Some(refused.request.frame()));
        }
        (_, Some(163 | 165)) => cause.frames.extend(evidence.state.of::<Regroups>().before(response).map(|earlier| earlier.frame)),
        _ => {}
    }
}

fn describe(flow: &Flow, _: &State, description: &mut Description) {
    let request = &flow.first().request;
    if flow.kind() == Kind::Regroup && request.regroup().is_some() {
        description.content = request.service_caption();
    }
}
