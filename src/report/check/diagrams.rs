//! Keeps what the HTML draws: ladders of a few flows, and the history of functional aliases.

use std::sync::Arc;

use super::traffic::{AliasChange, AliasLine, Arrow, Ladder, Lane};
use crate::analysis::{Judged, Observer, Settings, Timeline, histories};
use crate::capture::FrameNumber;
use crate::content::Message;
use crate::procedures::common::presence::pidf::Topic;
use crate::report::ladder::{self, Folding, LadderInput};
use crate::track::{Kind, Observation};

const MAX_ARROWS: usize = 20;
/// If a flow has too many arrows, at most this many are drawn after the frame that shows the problem.
const MAX_ARROWS_AFTER: usize = 5;
const MAX_ALIAS_CHANGES: usize = 400;

/// The part of a flow that leads up to a frame.
pub fn ladder(judged: &Judged, frame: FrameNumber, settings: &Settings) -> Ladder {
    let mut input = LadderInput { evidence: vec![frame], ..LadderInput::default() };
    input.add(judged);
    // Configured host names are added later in a field of their own, because redaction treats them differently from users.
    let whole = ladder::Ladder::new(&input, Folding::Folded, &Default::default());
    let focus = whole.arrows.iter().position(|arrow| arrow.is_evidence).unwrap_or_default();
    let start = (focus + 1 + MAX_ARROWS_AFTER).min(whole.arrows.len()).saturating_sub(MAX_ARROWS);
    let mut used = Vec::new();
    let mut index = |lane| {
        used.iter().position(|it| *it == lane).unwrap_or_else(|| {
            used.push(lane);
            used.len() - 1
        })
    };
    let arrows = whole.arrows[start..].iter().take(MAX_ARROWS).map(|arrow| Arrow {
        frame: arrow.message.frame,
        time: arrow.message.time.to_string(),
        from: index(arrow.from),
        to: index(arrow.to),
        caption: arrow.caption(),
        response: arrow.message.status.is_some(),
    });
    let arrows: Vec<Arrow> = arrows.collect();
    let lanes = used.into_iter().map(|index| {
        let lane: &ladder::Lane = &whole.lanes[index];
        Lane { party: lane.host(), host_name: settings.host_names.get(&lane.address).cloned(), role: lane.role(), user: lane.name.clone() }
    });
    Ladder { flow: judged.flow.id.0, lanes: lanes.collect(), omitted: whole.arrows.len() - arrows.len(), arrows }
}

/// Records the changes of aliases. It stops when it has as many as the HTML report can show.
#[derive(Default)]
pub struct Aliases {
    timeline: Timeline,
    pub until: Option<FrameNumber>,
}

impl Aliases {
    pub fn message(&mut self, message: &Arc<Message>, observation: &Observation) {
        if self.until.is_some() || matches!(observation.exchange.kind, Kind::Affiliation | Kind::AffiliationSubscription) {
            return;
        }
        let before = self.timeline.changes.len();
        self.timeline.message(message, Some(observation));
        let changes = &mut self.timeline.changes;
        if changes.len() > before {
            changes.retain(|change| change.topic == Topic::Alias);
            self.until = (changes.len() >= MAX_ALIAS_CHANGES).then(|| message.frame());
        }
    }

    pub fn lines(&self) -> Vec<AliasLine> {
        let lines = histories(&self.timeline.changes).into_iter().map(|history| {
            let changes =
                history.iter().map(|it| AliasChange { frame: it.at.frame, time: it.at.time.to_string(), state: it.status().into() });
            AliasLine { alias: history[0].subject.to_string(), user: history[0].user.to_string(), changes: changes.collect() }
        });
        lines.collect()
    }
}
