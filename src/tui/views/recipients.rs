//! What each recipient of a flow got, and how soon. Those who did not get it come first.

use super::ladder::LadderView;
use super::{Effect, Scene, View, list_view, name};
use crate::analysis::FlowSummary;
use crate::check::{Delivery, Outcome, Recipient};
use crate::report::columns::{cut, pad};
use crate::report::flows::{title, verdict};
use crate::report::ladder::text::Pieces;
use crate::report::style::{self, FAINT, PLAIN, STRONG};
use crate::track::FlowId;
use crate::tui::cursor::Cursor;
use crate::tui::keys::Action;

const RESULT_WIDTH: usize = 12;
const DELAY_WIDTH: usize = 10;
const MAX_NAME: usize = 40;

/// The missed ones, then the others from the slowest to the quickest.
pub fn in_order(flow: &FlowSummary) -> Vec<&Recipient> {
    let rank = |result| match result {
        Delivery::NotReached => 0,
        Delivery::Declined => 1,
        Delivery::Unknown => 2,
        Delivery::Accepted | Delivery::Confirmed => 3,
    };
    let mut recipients: Vec<_> = flow.recipients.iter().collect();
    recipients.sort_by_key(|recipient| (rank(recipient.result), std::cmp::Reverse(recipient.delay_ms)));
    recipients
}

fn name_width(scene: &Scene) -> usize {
    (scene.width / 3).min(MAX_NAME)
}

pub fn heading(scene: &Scene) -> Pieces {
    vec![(FAINT, format!("{}{:RESULT_WIDTH$}{:>DELAY_WIDTH$}  frames", name("recipient", name_width(scene)), "result", "delay"))]
}

pub fn row(recipient: &Recipient, scene: &Scene) -> Pieces {
    let style = match recipient.result {
        Delivery::Confirmed | Delivery::Accepted => style::of_outcome(Outcome::Succeeded),
        Delivery::Declined => style::DECLINED,
        Delivery::NotReached => style::of_outcome(Outcome::Failed),
        Delivery::Unknown => style::of_outcome(Outcome::Incomplete),
    };
    let delay = recipient.delay_ms.map(|millis| format!("{millis} ms")).unwrap_or_default();
    let frames: Vec<String> = recipient.frames.iter().map(ToString::to_string).collect();
    let room = scene.width.saturating_sub(name_width(scene) + RESULT_WIDTH + DELAY_WIDTH + 3);
    vec![
        (PLAIN, name(&recipient.user, name_width(scene))),
        (style, pad(recipient.result.name(), RESULT_WIDTH)),
        (PLAIN, format!("{delay:>DELAY_WIDTH$}  ")),
        (FAINT, cut(&frames.join(", "), room)),
    ]
}

pub struct Recipients {
    cursor: Cursor,
    flow: FlowId,
    rows: Vec<Recipient>,
    /// The revision of the flow that the rows show.
    revision: Option<u32>,
}

impl Recipients {
    pub fn open(flow: &FlowSummary) -> Effect {
        if flow.recipients.is_empty() {
            return Effect::Notice("The capture names no recipient of this flow.");
        }
        Effect::Open(vec![Box::new(Self { cursor: Cursor::default(), flow: flow.id, rows: Vec::new(), revision: None })])
    }
}

impl View for Recipients {
    list_view!(Recipients);

    fn count(&self) -> usize {
        self.rows.len()
    }

    fn heading(&self, scene: &Scene) -> Vec<Pieces> {
        let title = scene.index.flow(self.flow).map(|entry| title(entry.summary())).unwrap_or_default();
        vec![vec![(STRONG, cut(&title, scene.width))], heading(scene)]
    }

    fn row(&self, position: usize, scene: &Scene) -> Pieces {
        row(&self.rows[position], scene)
    }

    fn detail(&self, scene: &Scene) -> Vec<Pieces> {
        let entry = scene.index.flow(self.flow);
        entry.map(|entry| scene.wrapped(style::of_flow(entry.summary()), &verdict(entry.summary()))).unwrap_or_default()
    }

    fn refresh(&mut self, scene: &Scene) {
        if let Some(entry) = scene.index.flow(self.flow)
            && self.revision.replace(entry.revision) != Some(entry.revision)
        {
            self.rows = in_order(entry.summary()).into_iter().cloned().collect();
        }
    }

    fn is_problem(&self, position: usize, _: &Scene) -> bool {
        !matches!(self.rows[position].result, Delivery::Confirmed | Delivery::Accepted)
    }

    fn act(&mut self, action: Action, scene: &Scene) -> Effect {
        match (action, self.rows.get(self.cursor.at)) {
            (Action::Open, Some(recipient)) => Effect::Open(vec![Box::new(LadderView::at_frames(self.flow, &recipient.frames, scene))]),
            _ => Effect::Unused,
        }
    }
}
