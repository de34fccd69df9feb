//! Explains a refusal in any flow by what happened earlier to a functional alias.

use super::bindings::{BIND, Bindings, UNBIND};
use crate::check::outcome::{Cause, Description, Evidence, OutcomeHooks};
use crate::content::info;
use crate::procedures::common::presence::history::{history, last_user};
use crate::procedures::common::presence::outcome::list;
use crate::procedures::common::presence::pidf::{Standing, Topic};
use crate::track::{Exchange, Flow, Kind, State};

/// Last, because it adds earlier events to what the other chapters have said of a refusal.
pub const HOOKS: OutcomeHooks = OutcomeHooks { priority: 90, explain, describe, ..OutcomeHooks::NONE };

fn explain(evidence: &Evidence, refused: &Exchange, cause: &mut Cause) {
    let (state, request, now) = (evidence.state, &*refused.request, refused.request.moment());
    let remark = match cause.warning() {
        Some(145) if request.flag(info::TO_ALIAS) == Some(true) => {
            let Some(alias) = request.targets().next() else { return };
            cause.effect = Some(format!("{alias} could not be reached"));
            cause.means("nobody held the alias");
            // The owner's answer to this very request is later than any notification that the alias was held.
            let was_resolved = evidence.flow.exchanges().any(|it| it.kind == Kind::AliasResolution);
            let last = last_user(state, Topic::Alias, alias, None, now).filter(|it| it.standing != Standing::Activated || !was_resolved);
            last.map(|last| history(state, last, now))
        }
        Some(178) => state.of::<Bindings>().conflict(refused).map(|frame| (format!("it was bound in frame {frame}"), frame)),
        _ => None,
    };
    if let Some((text, frame)) = remark {
        cause.remark(text, Some(frame));
    }
}

fn describe(flow: &Flow, _: &State, description: &mut Description) {
    let first = flow.first();
    if first.kind == Kind::AliasBinding {
        let (request, groups) = (&first.request, list(first.request.targets()));
        let bound = request.info(BIND).map(|alias| format!("bind {alias}"));
        description.content = bound.or_else(|| request.info(UNBIND).map(|alias| format!("unbind {alias}")));
        description.to = groups.or(description.to.take());
    }
}
