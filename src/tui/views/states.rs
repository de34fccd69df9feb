//! Who held what and who was in an emergency, as bars over time.

use std::ops::RangeInclusive;

use super::{Effect, LadderView, PLAIN, Scene, View, list_view, name};
use crate::analysis::{Field, Subject};
use crate::capture::{FrameNumber, Timestamp};
use crate::check::Outcome;
use crate::report::columns::{brief, cut};
use crate::report::ladder::text::Pieces;
use crate::report::style::{self, FAINT, STRONG};
use crate::tui::cursor::Cursor;
use crate::tui::data::{Level, StateBar, StateChange};
use crate::tui::keys::Action;

#[derive(Default)]
pub struct States {
    cursor: Cursor,
    rows: Vec<StateBar>,
    /// The row in which the user chose a change, and the index of that change. In other rows, the last change is selected.
    chosen: Option<(usize, usize)>,
    built: Option<(u64, u64)>,
    widest_label: usize,
}

impl Subject for (&StateBar, &Vec<StateChange>) {
    fn any_text(&self, test: &dyn Fn(Field, &str) -> bool) -> bool {
        let (track, changes) = self;
        test(track.field, &track.subject)
            || test(Field::User, &track.user)
            || test(Field::Kind, track.kind)
            || track.emergency.is_some_and(|variable| test(Field::Kind, "emergency") || test(Field::Text, variable.name()))
            || changes.iter().any(|change| test(Field::Text, change.state))
    }

    /// From its first change until it ended. A state that is still on has no end.
    fn period(&self) -> (Timestamp, Timestamp) {
        let end = self.1.last().filter(|last| last.level == Level::Off).map_or(Timestamp(i64::MAX), |last| last.time);
        (self.1.first().map_or(end, |first| first.time), end)
    }

    fn has_frame(&self, frames: &RangeInclusive<FrameNumber>) -> bool {
        self.1.iter().any(|change| frames.contains(&change.frame))
    }

    fn flow(&self) -> Option<u64> {
        self.1.last().map(|change| change.flow.0)
    }
}

/// What a row is about: `alias`, `group`, or the name of an emergency state without the words that all of them have.
fn label(track: &StateBar) -> String {
    let Some(variable) = track.emergency else { return track.kind.into() };
    variable.name().trim_end_matches(" state").replace("in-progress ", "").replace("communication", "comm.")
}

impl States {
    /// The widths of the label, of a name and of the bar.
    fn widths(&self, scene: &Scene) -> (usize, usize, usize) {
        let (label, name) = (self.widest_label.min(scene.width / 3), (scene.width / 7).min(24));
        (label, name, scene.width.saturating_sub(label + 2 * name + 3).max(1))
    }

    fn changes<'a>(&self, position: usize, scene: &'a Scene) -> &'a [StateChange] {
        self.rows.get(position).and_then(|track| scene.index.tracks.get(track)).map_or(&[], Vec::as_slice)
    }

    fn chosen(&self, scene: &Scene) -> usize {
        let last = self.changes(self.cursor.at, scene).len().saturating_sub(1);
        self.chosen.filter(|(row, _)| *row == self.cursor.at).map_or(last, |(_, change)| change.min(last))
    }
}

impl View for States {
    list_view!(States);

    fn count(&self) -> usize {
        self.rows.len()
    }

    fn heading(&self, scene: &Scene) -> Vec<Pieces> {
        let ((label, name, bar), (first, last)) = (self.widths(scene), scene.index.period.unwrap_or_default());
        let legend = cut("█ held  ▓ emergency  ▒ changing  ░ contested  · off  T takes over  X loses it", scene.width);
        let (first, last, time) = (scene.time(first), scene.time(last), scene.time_width(false));
        let rest = bar.saturating_sub(time);
        let axis = format!("{:label$} {:name$} {:name$} {first:.time$}{last:>rest$.time$}", "", "what", "who");
        vec![vec![(FAINT, legend)], vec![(FAINT, axis)]]
    }

    fn row(&self, position: usize, scene: &Scene) -> Pieces {
        let (track, changes, (label_width, width, bar)) = (&self.rows[position], self.changes(position, scene), self.widths(scene));
        let (first, last) = scene.index.period.unwrap_or_default();
        let cell =
            |change: &StateChange| (((change.time - first).0 as f64 / (last - first).0.max(1) as f64 * bar as f64) as usize).min(bar - 1);
        let chosen = if position == self.cursor.at { changes.get(self.chosen(scene)).map(cell) } else { None };
        let mut pieces = vec![
            (FAINT, name(&label(track), label_width)),
            (PLAIN, name(&brief(&track.subject), width) + &name(&brief(&track.user), width)),
        ];
        let (mut rest, mut current_level) = (changes, None);
        for at in 0..bar {
            let here = rest.split_off(..rest.iter().take_while(|change| cell(change) <= at).count()).unwrap_or_default();
            let level = here.iter().map(|change| change.level).max().or(current_level);
            current_level = here.last().map(|change| change.level).or(current_level);
            let (style, glyph) = match (here.iter().find_map(|change| change.sign), level) {
                (Some(sign), _) => (style::of_outcome(Outcome::Failed), sign),
                (_, Some(Level::Alarm)) => (style::of_outcome(Outcome::Failed), '▓'),
                (_, Some(Level::On)) => (style::of_outcome(Outcome::Succeeded), '█'),
                (_, Some(Level::Pending)) => (style::of_outcome(Outcome::Incomplete), '▒'),
                (_, Some(Level::Contested)) => (style::of_outcome(Outcome::Failed), '░'),
                (_, Some(Level::Off)) => (FAINT, '·'),
                (_, None) => (PLAIN, ' '),
            };
            pieces.push(if chosen == Some(at) && !glyph.is_ascii_alphabetic() { (STRONG, "◆".into()) } else { (style, glyph.into()) });
        }
        pieces
    }

    fn detail(&self, scene: &Scene) -> Vec<Pieces> {
        let Some(track) = self.rows.get(self.cursor.at) else {
            return scene.wrapped(PLAIN, &scene.nothing("aliases, affiliations or emergencies", !scene.index.tracks.is_empty()));
        };
        let (changes, chosen) = (self.changes(self.cursor.at, scene), self.chosen(scene));
        let mut lines = scene.wrapped(STRONG, &track.title());
        let room = self.detail_height(scene).saturating_sub(lines.len()).max(1);
        for (position, change) in changes.iter().enumerate().skip((chosen + 1).saturating_sub(room)).take(room) {
            let (style, sign) = if position == chosen { (STRONG, '◆') } else { (PLAIN, ' ') };
            let text = format!("{sign} {} frame {:<5} {}: {}", scene.time(change.time), change.frame, change.state, change.why);
            lines.push(vec![(style, cut(&text, scene.width))]);
        }
        lines
    }

    fn detail_height(&self, scene: &Scene) -> usize {
        scene.height / 4
    }

    fn refresh(&mut self, scene: &Scene) {
        if self.built.replace(scene.revisions()) != Some(scene.revisions()) {
            let selected = self.rows.get(self.cursor.at).cloned();
            self.rows = scene.index.tracks.iter().filter(|it| scene.filter.matches(it)).map(|(track, _)| track.clone()).collect();
            self.widest_label = self.rows.iter().map(|track| label(track).len()).max().unwrap_or(0);
            self.cursor.at = self.rows.partition_point(|track| Some(track) < selected.as_ref());
        }
    }

    fn is_problem(&self, position: usize, scene: &Scene) -> bool {
        self.changes(position, scene).iter().any(|change| change.sign.is_some() || matches!(change.level, Level::Contested | Level::Alarm))
    }

    fn act(&mut self, action: Action, scene: &Scene) -> Effect {
        let chosen = self.chosen(scene);
        match (action, self.changes(self.cursor.at, scene).get(chosen)) {
            (Action::Open, Some(change)) => {
                let asked = change.request.and_then(|frame| Some((scene.index.flow_with_frame(frame)?.summary().id, frame)));
                let (flow, frame) = asked.unwrap_or((change.flow, change.frame));
                return LadderView::jump(flow, frame, None, scene);
            }
            (Action::Left, _) => self.chosen = Some((self.cursor.at, chosen.saturating_sub(1))),
            (Action::Right, _) => self.chosen = Some((self.cursor.at, chosen + 1)),
            _ => return Effect::Unused,
        }
        Effect::None
    }
}
