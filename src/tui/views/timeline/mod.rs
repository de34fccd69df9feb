//! The whole capture over time: a lane for each user, group or server, with a mark for each flow.

mod axis;
mod cells;
mod lanes;

use std::time::Instant;

use axis::Axis;
use lanes::{Builder, Grouping, Lane, Mark, MarkKind};

use super::ladder::LadderView;
use super::scan::{SLICE, Scan};
use super::{Effect, Scene, Selection, View, list_view, name};
use crate::capture::{Duration, Timestamp, zone_name};
use crate::check::Outcome;
use crate::report::columns::{brief, cut, pad};
use crate::report::flows::{title, verdict};
use crate::report::ladder::text::Pieces;
use crate::report::style::{self, FAINT, PLAIN, STRONG};
use crate::track::FlowId;
use crate::tui::cursor::Cursor;
use crate::tui::keys::Action;

/// The narrowest column of names. It holds an IPv4 address.
const MIN_LABEL: usize = 15;
const MAX_LABEL: usize = 28;

#[derive(Default)]
pub struct Timeline {
    cursor: Cursor,
    grouping: Grouping,
    scan: Scan,
    /// The revisions of filter and index that the lanes show.
    built: Option<(u64, u64)>,
    lanes: Vec<Lane>,
    /// The lanes that will replace those, and how many of the picked flows have been added to them.
    building: Option<(Builder, usize)>,
    /// Every flow that the filter picks, and those that failed other than by being declined.
    flows: Vec<Mark>,
    failures: Vec<Mark>,
    /// `None` while the whole capture is in view.
    zoom: Option<Axis>,
    /// The flow that was last chosen. In another lane, the mark nearest to it is selected.
    chosen: Option<(Timestamp, FlowId)>,
}

fn label_width(scene: &Scene) -> usize {
    (scene.width / 6).clamp(MIN_LABEL, MAX_LABEL)
}

fn whole(scene: &Scene) -> Axis {
    Axis::whole(scene.index.period.unwrap_or_default(), scene.width.saturating_sub(label_width(scene) + 1))
}

impl Timeline {
    fn axis(&self, scene: &Scene) -> Axis {
        let whole = whole(scene);
        self.zoom.map_or(whole, |zoom| Axis { columns: whole.columns, ..zoom })
    }

    fn marks(&self) -> &[Mark] {
        self.lanes.get(self.cursor.at).map_or(&[], |lane| &lane.marks)
    }

    /// The position of the selected mark in its lane. Until the user chooses one, it is the lane's first failure.
    fn position(&self) -> usize {
        let marks = self.marks();
        let Some(chosen) = self.chosen else { return marks.iter().position(|mark| mark.kind == MarkKind::Failed).unwrap_or(0) };
        let next = marks.partition_point(|mark| (mark.time, mark.flow) < chosen);
        let distance = |position: &usize| marks.get(*position).map_or(u64::MAX, |mark| (mark.time - chosen.0).0.unsigned_abs());
        [next, next.saturating_sub(1)].into_iter().min_by_key(distance).unwrap_or(0)
    }

    fn selected(&self) -> Option<Mark> {
        self.marks().get(self.position()).copied()
    }

    fn selected_column(&self, scene: &Scene) -> Option<usize> {
        self.axis(scene).column(self.selected()?.time)
    }

    fn set_axis(&mut self, axis: Axis, scene: &Scene) {
        self.zoom = (axis.cell < whole(scene).cell).then(|| axis.within(scene.index.period.unwrap_or_default()));
    }

    /// Selects a mark, and brings it into view.
    fn choose(&mut self, mark: Mark, scene: &Scene) {
        let axis = self.axis(scene);
        self.chosen = Some((mark.time, mark.flow));
        if axis.column(mark.time).is_none() {
            self.set_axis(Axis { start: mark.time, ..axis }.panned(-(axis.columns as i64) / 2), scene);
        }
    }

    fn pan(&mut self, direction: i64, scene: &Scene) {
        let axis = self.axis(scene);
        self.set_axis(axis.panned(direction * axis.columns as i64 / 2), scene);
        if self.selected_column(scene).is_none() {
            self.chosen = Some((self.axis(scene).time(axis.columns as i64 / 2), FlowId(0)));
        }
    }

    /// Goes to the next or the previous flow that did not succeed, in the order of time and in whichever lane.
    fn go_to_problem(&mut self, is_forward: bool, scene: &Scene) -> Effect {
        let mut problems = Vec::new();
        for (lane, marks) in self.lanes.iter().map(|lane| &lane.marks).enumerate() {
            problems.extend(marks.iter().filter(|mark| mark.kind != MarkKind::Succeeded).map(|mark| (*mark, lane)));
        }
        problems.sort_unstable();
        let here = self.selected().map(|mark| (mark, self.cursor.at));
        let found = if is_forward {
            problems.iter().find(|problem| Some(**problem) > here).or(problems.first())
        } else {
            problems.iter().rfind(|problem| Some(**problem) < here).or(problems.last())
        };
        let Some(&(mark, lane)) = found else { return Effect::Notice("No problem here.") };
        self.cursor.at = lane;
        self.choose(mark, scene);
        Effect::None
    }

    /// Goes on with the new lanes for a short time, and shows them if they are complete.
    fn build(&mut self, scene: &Scene) {
        let Some((mut builder, added)) = self.building.take() else { return };
        let start = Instant::now();
        for (position, &id) in self.scan.rows.iter().enumerate().skip(added) {
            if start.elapsed() > SLICE {
                self.building = Some((builder, position));
                return;
            }
            if let Some(entry) = scene.index.flows.get(id) {
                builder.add(&entry, &scene.index);
            }
        }
        // The selection follows its lane only once the user has moved it, so that the view opens on the first failure.
        let has_moved = self.cursor.at > 0 || self.chosen.is_some();
        let selected_lane = self.lanes.get(self.cursor.at).map(|lane| lane.name.clone());
        self.lanes = builder.take_lanes(&scene.index);
        self.flows = builder.flows;
        self.flows.sort_unstable();
        self.failures = self.flows.iter().copied().filter(|mark| mark.kind == MarkKind::Failed).collect();
        self.cursor.at = self.lanes.iter().position(|lane| has_moved && Some(&lane.name) == selected_lane.as_ref()).unwrap_or(0);
    }
}

impl View for Timeline {
    list_view!(Timeline);

    fn count(&self) -> usize {
        self.lanes.len()
    }

    fn heading(&self, scene: &Scene) -> Vec<Pieces> {
        let (axis, width) = (self.axis(scene), label_width(scene) + 1);
        let strip = |word: &str, marks: &[Mark], style| {
            let (bars, largest) = cells::strip(marks, axis);
            vec![(FAINT, pad(&format!("{word} (max {largest})"), width)), (style, bars)]
        };
        let [labels, line] = cells::ruler(axis, self.selected_column(scene));
        vec![
            strip("flows", &self.flows, PLAIN),
            strip("failed", &self.failures, style::of_outcome(Outcome::Failed)),
            vec![(FAINT, pad(&format!("{} {}", axis.start.date(), zone_name(axis.start)), width)), (PLAIN, labels)],
            vec![(FAINT, pad(self.grouping.name(), width)), (FAINT, line)],
        ]
    }

    fn row(&self, position: usize, scene: &Scene) -> Pieces {
        let (lane, is_selected) = (&self.lanes[position], position == self.cursor.at);
        let selected = if is_selected { self.selected_column(scene) } else { None };
        let label = (if is_selected { STRONG.invert() } else { PLAIN }, name(&brief(&lane.name), label_width(scene)));
        [vec![label], cells::lane(lane, self.axis(scene), selected, &scene.index)].concat()
    }

    fn detail(&self, scene: &Scene) -> Vec<Pieces> {
        let Some(entry) = self.selected().and_then(|mark| scene.index.flow(mark.flow)) else {
            return scene.wrapped(PLAIN, &scene.nothing("flows", scene.index.counts.flows > 0));
        };
        let flow = entry.summary();
        let mut lines = vec![cells::legend(), vec![(STRONG, cut(&format!("{} {}", flow.time.clock(), brief(&title(flow))), scene.width))]];
        lines.extend(scene.wrapped(style::of_flow(flow), &verdict(flow)));
        lines
    }

    fn detail_height(&self, scene: &Scene) -> usize {
        (scene.height / 4).clamp(3, 7)
    }

    fn refresh(&mut self, scene: &Scene) {
        if self.building.is_none() {
            self.scan.advance_over_flows(scene, &mut Cursor::default());
            if self.scan.completed().is_some_and(|revisions| self.built.replace(revisions) != Some(revisions)) {
                self.building = Some((Builder::new(self.grouping), 0));
            }
        }
        self.build(scene);
    }

    fn is_busy(&self) -> bool {
        self.scan.is_busy() || self.building.is_some()
    }

    fn act(&mut self, action: Action, scene: &Scene) -> Effect {
        if action == Action::Regroup {
            self.grouping = self.grouping.next();
            self.building = Some((Builder::new(self.grouping), 0));
            self.build(scene);
            return Effect::None;
        }
        let (Some(mark), Some(selection), axis) = (self.selected(), self.selection(), self.axis(scene)) else { return Effect::Unused };
        match action {
            Action::Open => return Effect::Open(vec![Box::new(LadderView::new(selection, scene))]),
            Action::Evidence => return LadderView::with_evidence(&selection, scene),
            Action::NextProblem | Action::PreviousProblem => return self.go_to_problem(action == Action::NextProblem, scene),
            Action::Left => self.choose(self.marks()[self.position().saturating_sub(1)], scene),
            Action::Right => self.choose(self.marks().get(self.position() + 1).copied().unwrap_or(mark), scene),
            Action::ZoomIn => self.set_axis(axis.zoomed(Duration(axis.cell.0 / 2), mark.time), scene),
            Action::ZoomOut => self.set_axis(axis.zoomed(Duration(axis.cell.0.saturating_mul(2).saturating_add(1)), mark.time), scene),
            Action::ZoomToAll => self.zoom = None,
            Action::PanLeft => self.pan(-1, scene),
            Action::PanRight => self.pan(1, scene),
            _ => return Effect::Unused,
        }
        Effect::None
    }

    fn selection(&self) -> Option<Selection> {
        Some(Selection::Flows(vec![self.selected()?.flow]))
    }
}
