//! Draws the rows of the timeline, one character for each column.

use anstyle::Style;

use super::axis::Axis;
use super::lanes::{Lane, Mark, MarkKind, during};
use crate::analysis::Field;
use crate::check::Outcome;
use crate::report::ladder::text::Pieces;
use crate::report::style::{self, FAINT, PLAIN};
use crate::tui::data::{Index, Level};

/// From an empty column to the fullest.
const HEIGHTS: [char; 9] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];

/// A state that is drawn as a bar. If a lane has several at once, the last of this list is shown.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Bar {
    None,
    Affiliation,
    Alias,
    Emergency,
}

fn symbol_of_bar(bar: Bar) -> (Style, char) {
    match bar {
        Bar::None => (PLAIN, ' '),
        Bar::Affiliation => (FAINT, '─'),
        Bar::Alias => (FAINT, '═'),
        Bar::Emergency => (style::of_outcome(Outcome::Failed), '░'),
    }
}

fn symbol_of_mark(kind: MarkKind) -> (Style, char) {
    match kind {
        MarkKind::Succeeded => (style::of_outcome(Outcome::Succeeded), '•'),
        MarkKind::Declined => (style::DECLINED, 'd'),
        MarkKind::Incomplete => (style::of_outcome(Outcome::Incomplete), '?'),
        MarkKind::Failed => (style::of_outcome(Outcome::Failed), 'X'),
    }
}

pub fn legend() -> Pieces {
    let marks =
        [(MarkKind::Succeeded, "ok"), (MarkKind::Failed, "failed"), (MarkKind::Declined, "declined"), (MarkKind::Incomplete, "incomplete")];
    let bars = [(Bar::Alias, "alias"), (Bar::Affiliation, "affiliated"), (Bar::Emergency, "emergency")];
    let looks =
        marks.map(|(kind, word)| (symbol_of_mark(kind), word)).into_iter().chain(bars.map(|(bar, word)| (symbol_of_bar(bar), word)));
    looks.flat_map(|((style, glyph), word)| [(style, glyph.into()), (FAINT, format!(" {word}  "))]).collect()
}

fn bars(lane: &Lane, axis: Axis, index: &Index) -> Vec<Bar> {
    let mut bars = vec![Bar::None; axis.columns];
    for track in &lane.tracks {
        let changes = index.tracks.get(track).map_or(&[][..], Vec::as_slice);
        for (position, change) in changes.iter().enumerate() {
            let bar = match change.level {
                Level::Alarm => Bar::Emergency,
                Level::On if track.field == Field::Alias => Bar::Alias,
                Level::On => Bar::Affiliation,
                Level::Off | Level::Pending | Level::Contested => continue,
            };
            let end = changes.get(position + 1).map_or(axis.span().end, |next| next.time);
            if let Some(first) = axis.column(change.time.max(axis.start))
                && end >= change.time.max(axis.start)
            {
                let last = axis.column(end).unwrap_or(axis.columns - 1);
                bars[first..=last].iter_mut().for_each(|shown| *shown = bar.max(*shown));
            }
        }
    }
    bars
}

fn in_column(marks: &[Mark], axis: Axis, column: usize) -> &[Mark] {
    during(marks, axis.time(column as i64)..axis.time(column as i64 + 1))
}

/// The marks of a lane over its bars. The `selected` column is inverted.
pub fn lane(lane: &Lane, axis: Axis, selected: Option<usize>, index: &Index) -> Pieces {
    let cells = bars(lane, axis, index).into_iter().enumerate().map(|(column, bar)| {
        let worst = in_column(&lane.marks, axis, column).iter().map(|mark| mark.kind).max();
        let (style, glyph) = worst.map_or(symbol_of_bar(bar), symbol_of_mark);
        (if selected == Some(column) { style.invert() } else { style }, glyph.into())
    });
    cells.collect()
}

/// A bar chart in one line of how many marks each column has, and the largest of those numbers.
pub fn strip(marks: &[Mark], axis: Axis) -> (String, usize) {
    let counts: Vec<usize> = (0..axis.columns).map(|column| in_column(marks, axis, column).len()).collect();
    let largest = counts.iter().copied().max().unwrap_or(0);
    (counts.iter().map(|count| HEIGHTS[(count * (HEIGHTS.len() - 1)).div_ceil(largest.max(1))]).collect(), largest)
}

/// The labels of the ticks, and the line with the ticks and an arrow at the `selected` column.
pub fn ruler(axis: Axis, selected: Option<usize>) -> [String; 2] {
    let (mut labels, mut line) = (String::new(), vec!['─'; axis.columns]);
    for (column, label) in axis.ticks() {
        line[column] = '┴';
        if column + label.len() <= axis.columns {
            labels = format!("{labels:column$}{label}");
        }
    }
    if let Some(column) = selected {
        line[column] = '▼';
    }
    [labels, line.into_iter().collect()]
}
