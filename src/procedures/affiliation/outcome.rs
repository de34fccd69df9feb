//! Explains a refusal in any flow by what happened earlier to an affiliation.

use crate::check::outcome::{Cause, Description, Evidence, OutcomeHooks};
use crate::content::MediaType;
use crate::procedures::common::presence::history::{history, last_user};
use crate::procedures::common::presence::holdings::Change;
use crate::procedures::common::presence::outcome::list;
use crate::procedures::common::presence::pidf::Topic;
use crate::procedures::common::presence::tracking::Presence;
use crate::protocol::value;
use crate::track::{Exchange, Flow, Hop, Kind, State};

/// Last, because it adds earlier events to what the other chapters have said of a refusal.
pub const HOOKS: OutcomeHooks = OutcomeHooks { priority: 90, explain, describe, ..OutcomeHooks::NONE };

fn explain(evidence: &Evidence, refused: &Exchange, cause: &mut Cause) {
    let (state, request, now) = (evidence.state, &*refused.request, refused.request.moment());
    let Some(group) = request.group() else { return };
    let at_client = if refused.hop() == Hop::Client { state.directory.user(refused) } else { None };
    let sender = request.caller().or(at_client);
    let last_change = match (cause.warning(), sender) {
        (Some(120), Some(user)) => {
            let is_wanted = |it: &&Change| it.at < now && value::same_identity(&it.subject, group);
            state.of::<Presence>().holdings.changes(Topic::Affiliation, user).rfind(is_wanted)
        }
        (Some(198), _) => last_user(state, Topic::Affiliation, group, sender, now),
        _ => None,
    };
    if let Some((text, frame)) = last_change.map(|last| history(state, last, now)) {
        cause.remark(text, Some(frame));
    }
}

fn describe(flow: &Flow, _: &State, description: &mut Description) {
    let first = flow.first();
    if first.kind == Kind::AffiliationCommand {
        let commands = first.request.xml(MediaType::AffiliationCommand).and_then(|it| it.root()).into_iter().flat_map(|it| it.children());
        let worded = commands.filter_map(|it| Some(format!("{} {}", it.name(), list(it.children().map(|group| group.text()))?)));
        description.content = Some(worded.take(2).collect::<Vec<_>>().join("; "));
    }
}
