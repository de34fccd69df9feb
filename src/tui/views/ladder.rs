//! The ladder of one or more flows or dialogs.

use std::rc::Rc;

use super::message::MessageView;
use super::outline::outline;
use super::selection::{Drawing, Selection};
use super::{Effect, PLAIN, Scene, View, list_view};
use crate::analysis::FlowSummary;
use crate::capture::FrameNumber;
use crate::check::{Finding, Outcome};
use crate::report::columns::{cut, shorten, wrap};
use crate::report::flows::{title, verdict};
use crate::report::ladder::text::{Layout, Pieces};
use crate::report::ladder::{Arrow, Folding};
use crate::report::style::{self, FAINT, STRONG};
use crate::track::FlowId;
use crate::tui::cursor::Cursor;
use crate::tui::data::StoreOffset;
use crate::tui::keys::Action;

/// From this width on, the selected message stands beside the ladder, and takes this share of it in per cent.
const SIDE_PANE_FROM: usize = 140;
const SIDE_PANE_SHARE: usize = 38;
const NOT_KEPT: &str = "Its messages are no longer kept: with live input, only the newest messages are.";

pub struct LadderView {
    cursor: Cursor,
    selection: Selection,
    revision: usize,
    folding: Folding,
    drawing: Rc<Drawing>,
    first_lane: usize,
    /// The arrow whose lanes were last brought into view.
    followed: Option<usize>,
    /// The selected message, for the side pane.
    side_lines: Vec<Pieces>,
    /// The message and the width that those lines were made for.
    side_lines_of: Option<(StoreOffset, usize)>,
}

fn ladder_width(scene: &Scene) -> usize {
    if scene.width >= SIDE_PANE_FROM { scene.width * (100 - SIDE_PANE_SHARE) / 100 } else { scene.width }
}

impl LadderView {
    /// It opens on the first arrow that explains a failure or breaks a rule.
    pub fn new(selection: Selection, scene: &Scene) -> Self {
        let drawing = selection.draw(&scene.index, Folding::Folded);
        let arrows = &drawing.ladder.arrows;
        let at = arrows.iter().position(|it| it.is_evidence).or(arrows.iter().position(|it| !it.findings.is_empty())).unwrap_or(0);
        let (cursor, revision) = (Cursor { at, top: 0 }, selection.revision(&scene.index));
        Self {
            cursor,
            selection,
            revision,
            folding: Folding::Folded,
            drawing: drawing.into(),
            first_lane: 0,
            followed: None,
            side_lines: Vec::new(),
            side_lines_of: None,
        }
    }

    /// The ladder of a flow, opened on the first of these frames that it has.
    pub fn at_frames(flow: FlowId, frames: &[FrameNumber], scene: &Scene) -> Self {
        let mut view = Self::new(Selection::Flows(vec![flow]), scene);
        view.cursor.at =
            view.drawing.ladder.arrows.iter().position(|arrow| frames.contains(&arrow.message.frame)).unwrap_or(view.cursor.at);
        view
    }

    /// Opens a message, with its flow's ladder behind it.
    pub fn jump(flow: FlowId, frame: FrameNumber, finding: Option<&Finding>, scene: &Scene) -> Effect {
        let mut ladder = Self::new(Selection::Flows(vec![flow]), scene);
        let is_it = |arrow: &Arrow| arrow.message.frame == frame && (finding.is_none() || !arrow.findings.is_empty());
        let Some(at) = ladder.drawing.ladder.arrows.iter().position(is_it) else {
            return Effect::Notice("Its flow is still being read.");
        };
        ladder.cursor.at = at;
        let message = MessageView::new(ladder.drawing.clone(), at, finding, scene);
        Effect::Open(vec![Box::new(ladder), Box::new(message)])
    }

    /// Opens the flows together with those that hold the frames that their diagnoses and findings cite.
    pub fn with_evidence(selection: &Selection, scene: &Scene) -> Effect {
        let entries = selection.entries(&scene.index);
        let mut ids: Vec<FlowId> = entries.iter().map(|entry| entry.summary().id).collect();
        for entry in &entries {
            let diagnosed = entry.summary().diagnosis.iter().flat_map(|diagnosis| &diagnosis.frames);
            let related = scene.index.findings_of(entry.summary().id).iter().flat_map(|finding| &finding.related);
            for frame in diagnosed.chain(related).filter(|it| !entry.summary().frames.contains(it)).take(8) {
                ids.extend(scene.index.flow_with_frame(*frame).map(|other| other.summary().id).filter(|id| !ids.contains(id)));
            }
        }
        match ids.len() > entries.len() {
            true => Effect::Open(vec![Box::new(Self::new(Selection::Flows(ids), scene))]),
            false => Effect::Notice("No other flow is cited."),
        }
    }

    fn arrow(&self) -> Option<&Arrow> {
        self.drawing.ladder.arrows.get(self.cursor.at)
    }

    fn layout(&self, scene: &Scene) -> Layout {
        Layout::new(&self.drawing.ladder, ladder_width(scene), self.first_lane)
    }

    fn refresh_side_pane(&mut self, scene: &Scene) {
        let Some(offset) = self.arrow().map(|arrow| self.drawing.messages[arrow.shown].offset) else { return };
        let width = (scene.width - ladder_width(scene)).saturating_sub(3);
        if width == 0 || self.side_lines_of.replace((offset, width)) == Some((offset, width)) {
            return;
        }
        let items = scene.index.store.fetch(offset).map(|stored| outline(&stored, scene.index.source.secrets)).unwrap_or_default();
        self.side_lines = items.iter().map(|item| vec![(if item.depth == 0 { STRONG } else { PLAIN }, cut(&item.text(), width))]).collect();
    }

    fn redraw(&mut self, scene: &Scene) {
        let frame = self.arrow().map_or(0, |arrow| arrow.message.frame);
        (self.drawing, self.revision) = (self.selection.draw(&scene.index, self.folding).into(), self.selection.revision(&scene.index));
        self.cursor.at = self.drawing.ladder.arrows.partition_point(|arrow| arrow.message.frame < frame);
    }
}

impl View for LadderView {
    list_view!(Ladder);

    fn count(&self) -> usize {
        self.drawing.ladder.arrows.len()
    }

    fn heading(&self, scene: &Scene) -> Vec<Pieces> {
        let text = match (&self.selection, &self.selection.summaries(&scene.index)[..]) {
            (Selection::Dialogs(_), _) => {
                format!("Call-ID {}", self.selection.dialogs(&scene.index).iter().map(|it| &*it.call_id).collect::<Vec<_>>().join(", "))
            }
            (_, [flow]) => title(flow),
            (_, flows) => format!("flows {}", flows.iter().map(|it| format!("{} ({})", it.id.0, it.kind)).collect::<Vec<_>>().join(", ")),
        };
        let lanes = self.layout(scene).heading(&self.drawing.ladder);
        // The title of an alert says whom it reached and how soon.
        let mut title = wrap(&text, ladder_width(scene));
        let rest = title.split_off(title.len().min(scene.height / 8).saturating_sub(1)).join(" ");
        title.into_iter().chain([shorten(&rest, ladder_width(scene))]).map(|line| vec![(STRONG, line)]).chain(lanes).collect()
    }

    fn row(&self, position: usize, scene: &Scene) -> Pieces {
        self.layout(scene).arrow(&self.drawing.ladder.arrows[position])
    }

    fn detail(&self, scene: &Scene) -> Vec<Pieces> {
        let Some(arrow) = self.arrow() else { return scene.wrapped(PLAIN, NOT_KEPT) };
        let mut lines = scene.wrapped(STRONG, &arrow.caption());
        let flow = arrow.message.flow.map(|id| format!(", flow {}", id.0)).unwrap_or_default();
        lines.extend(scene.wrapped(FAINT, &format!("{}{flow}", self.drawing.ladder.ends(arrow))));
        lines.extend(arrow.gap.iter().flat_map(|gap| scene.wrapped(style::of_outcome(Outcome::Incomplete), gap)));
        lines.extend(arrow.findings.iter().flat_map(|finding| scene.finding(finding)));
        let flows = self.selection.summaries(&scene.index);
        let cites = |flow: &&FlowSummary| flow.diagnosis.as_ref().is_some_and(|it| it.frames.contains(&arrow.message.frame));
        let explained =
            flows.iter().find(cites).or(flows.iter().find(|flow| arrow.findings.is_empty() && Some(flow.id) == arrow.message.flow));
        lines.extend(explained.iter().flat_map(|it| scene.wrapped(style::of_flow(it), &format!("flow {} {}", it.id.0, verdict(it)))));
        lines
    }

    fn side_pane(&self, scene: &Scene) -> Option<(usize, &[Pieces])> {
        (ladder_width(scene) < scene.width).then(|| (ladder_width(scene) + 2, &self.side_lines[..]))
    }

    fn refresh(&mut self, scene: &Scene) {
        if self.revision != self.selection.revision(&scene.index) {
            self.redraw(scene);
        }
        self.refresh_side_pane(scene);
        let shown = self.layout(scene).lanes;
        self.first_lane = shown.start;
        if self.followed.replace(self.cursor.at) != Some(self.cursor.at)
            && let Some(&Arrow { from, to, .. }) = self.arrow()
        {
            self.first_lane = shown.start.min(from.min(to)).max((from.max(to) + 1).saturating_sub(shown.len()));
        }
    }

    fn is_problem(&self, position: usize, _: &Scene) -> bool {
        let arrow = &self.drawing.ladder.arrows[position];
        arrow.is_evidence || arrow.is_refusal() || arrow.gap.is_some() || !arrow.findings.is_empty()
    }

    fn act(&mut self, action: Action, scene: &Scene) -> Effect {
        match action {
            Action::Open | Action::Compare if self.arrow().is_some() => {
                let mut message = MessageView::new(self.drawing.clone(), self.cursor.at, None, scene);
                if let notice @ Effect::Notice(_) = message.act(action, scene) {
                    return notice;
                }
                return Effect::Open(vec![Box::new(message)]);
            }
            Action::Evidence => return Self::with_evidence(&self.selection, scene),
            Action::Left => self.first_lane = self.first_lane.saturating_sub(1),
            Action::Right => self.first_lane += 1,
            Action::Fold => {
                self.folding = if self.folding == Folding::Folded { Folding::Unfolded } else { Folding::Folded };
                self.redraw(scene);
            }
            _ => return Effect::Unused,
        }
        Effect::None
    }

    fn selection(&self) -> Option<Selection> {
        Some(self.selection.clone())
    }
}
