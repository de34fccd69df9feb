//! Keeps what the HTML draws: ladders of a few flows, and the history of functional aliases.

use std::sync::Arc;

use super::traffic::{AliasChange, AliasLine, Arrow, Ladder, Lane};
use crate::analysis::{Judged, Observer, Settings, Timeline, histories};
use crate::capture::FrameNumber;
use crate::content::Message;
use crate::procedures::common::presence::pidf::Topic;
use crate::report::ladder::{self, Folding, Material};
use crate::track::{Kind, Step};

const MAX_ARROWS: usize = 20;
/// How many of the arrows may come after the frame that matters, in a flow that is cut.
const AFTER: usize = 5;
const MAX_ALIAS_CHANGES: usize = 400;

/// The part of a flow that leads up to a frame.
pub fn ladder(judged: &Judged, frame: FrameNumber, settings: &Settings) -> Ladder {
    let mut material = Material { evidence: vec![frame], ..Material::default() };
    material.add(judged);
    // Configured names are added below, apart from users, since redaction treats them differently.
    let whole = ladder::Ladder::new(&material, Folding::Folded, &Default::default());
    let focus = whole.arrows.iter().position(|arrow| arrow.is_evidence).unwrap_or_default();
    let start = (focus + 1 + AFTER).min(whole.arrows.len()).saturating_sub(MAX_ARROWS);
    let mut used = Vec::new();
    let mut place = |lane| {
        used.iter().position(|it| *it == lane).unwrap_or_else(|| {
            used.push(lane);
            used.len() - 1
        })
    };
    let arrows = whole.arrows[start..].iter().take(MAX_ARROWS).map(|arrow| Arrow {
        frame: arrow.rung.frame,
        time: arrow.rung.time.to_string(),
        from: place(arrow.from),
        to: place(arrow.to),
        caption: arrow.caption(),
        response: arrow.rung.status.is_some(),
    });
    let arrows: Vec<Arrow> = arrows.collect();
    let lanes = used.into_iter().map(|place| {
        let lane: &ladder::Lane = &whole.lanes[place];
        Lane { party: lane.host(), host_name: settings.host_names.get(&lane.address).cloned(), role: lane.role(), user: lane.name.clone() }
    });
    Ladder { flow: judged.flow.id.0, lanes: lanes.collect(), omitted: whole.arrows.len() - arrows.len(), arrows }
}

/// Follows aliases until it has as many changes as a page can show, and costs nothing after that.
#[derive(Default)]
pub struct Aliases {
    timeline: Timeline,
    pub until: Option<FrameNumber>,
}

impl Aliases {
    pub fn message(&mut self, message: &Arc<Message>, step: &Step) {
        if self.until.is_some() || matches!(step.exchange.kind, Kind::Affiliation | Kind::AffiliationSubscription) {
            return;
        }
        let before = self.timeline.changes.len();
        self.timeline.message(message, Some(step));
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
