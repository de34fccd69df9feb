//! The views. Each is a heading, a list, and the detail of the selected line.

mod compare;
mod dialogs;
mod findings;
mod flows;
mod hex;
mod ladder;
mod message;
mod outline;
pub mod recipients;
mod scan;
mod selection;
mod states;
pub mod text;
mod timeline;

use anstyle::Style;
use ladder::LadderView;
pub use selection::Selection;

use super::cursor::Cursor;
use super::data::Index;
use super::keys::{Action, Context};
use crate::analysis::Filter;
use crate::capture::{Timestamp, zone_name};
use crate::check::Finding;
use crate::report::columns::{pad, shorten, wrap};
use crate::report::ladder::text::Pieces;
use crate::report::style::{self, PLAIN};

/// What every view reads.
pub struct Scene {
    pub index: Index,
    pub filter: Filter,
    pub filter_revision: u64,
    /// The cells that a line may take.
    pub width: usize,
    pub height: usize,
}

impl Scene {
    pub fn revisions(&self) -> (u64, u64) {
        (self.filter_revision, self.index.revision)
    }

    /// Whether the capture goes on past midnight, so that a time needs its date.
    fn spans_days(&self) -> bool {
        self.index.period.is_some_and(|(first, last)| first.date() != last.date())
    }

    /// The width of a column of times.
    fn time_width(&self, with_milliseconds: bool) -> usize {
        let date = if self.spans_days() { "01-05 ".len() } else { 0 };
        date + if with_milliseconds { "09:14:02.118".len() } else { "09:14:02".len() }
    }

    /// As `09:14:02.118`, or as `01-05 09:14:02.118` in a capture that spans days.
    fn time(&self, time: Timestamp) -> String {
        if self.spans_days() { time.format("%m-%d %H:%M:%S%.3f") } else { time.clock() }
    }

    fn zone_name(&self) -> String {
        zone_name(self.index.period.unwrap_or_default().0)
    }

    /// The text in as many lines as it needs.
    fn wrapped(&self, style: Style, text: &str) -> Vec<Pieces> {
        wrap(text, self.width).into_iter().map(|line| vec![(style, line)]).collect()
    }

    /// As [`Self::wrapped`], beside a label that is `indent` cells wide.
    fn labelled(&self, style: Style, label: &str, indent: usize, text: &str) -> Vec<Pieces> {
        let line = |(position, line)| vec![(style, pad(if position == 0 { label } else { "" }, indent)), (PLAIN, line)];
        wrap(text, self.width.saturating_sub(indent)).into_iter().enumerate().map(line).collect()
    }

    /// What was seen, what was expected and where that is written.
    fn finding(&self, finding: &Finding) -> Vec<Pieces> {
        let (rule, severity) = (finding.rule, finding.rule.row.severity);
        let doubt = if finding.passed_on { "; this server may only have passed it on" } else { "" };
        let mut lines = self.wrapped(style::of_severity(severity), &format!("{}[{}]: {}", severity.name(), rule.id, finding.seen));
        lines.extend(self.wrapped(PLAIN, &format!("expected: {} ({}){doubt}", finding.expected, rule.cite())));
        lines
    }

    /// Why a list of such things is empty.
    fn nothing(&self, noun: &str, exist: bool) -> String {
        match &self.index.totals {
            _ if exist && !self.filter.is_empty() => format!("No {noun} match the filter. Esc clears it."),
            None => format!("No {noun} yet."),
            Some(_) => format!("No {noun} in this capture."),
        }
    }
}

/// A name in a column.
fn name(text: &str, width: usize) -> String {
    pad(&shorten(text, width), width) + " "
}

/// What a view asks of the application.
pub enum Effect {
    None,
    /// The last is shown, and going back leads through the others.
    Open(Vec<Box<dyn View>>),
    Notice(&'static str),
    /// The action meant nothing here.
    Unused,
}

pub trait View {
    fn context(&self) -> Context;
    fn cursor(&self) -> Cursor;
    fn cursor_mut(&mut self) -> &mut Cursor;
    fn count(&self) -> usize;
    fn heading(&self, scene: &Scene) -> Vec<Pieces>;
    fn row(&self, position: usize, scene: &Scene) -> Pieces;

    /// The detail pane for the selected line. If the list is empty, it says why.
    fn detail(&self, scene: &Scene) -> Vec<Pieces>;

    /// The lines that are kept for the detail, so that the list does not jump.
    fn detail_height(&self, scene: &Scene) -> usize {
        scene.height / 5
    }

    /// What stands to the right of the list, and the column at which it begins.
    fn side_pane(&self, _scene: &Scene) -> Option<(usize, &[Pieces])> {
        None
    }

    /// Updates the view after a change of the index, the filter or the size of the window.
    fn refresh(&mut self, _scene: &Scene) {}

    /// Whether `refresh` has more to do.
    fn is_busy(&self) -> bool {
        false
    }

    fn is_problem(&self, _place: usize, _scene: &Scene) -> bool {
        false
    }

    fn act(&mut self, _action: Action, _scene: &Scene) -> Effect {
        Effect::Unused
    }

    /// What saving would write.
    fn selection(&self) -> Option<Selection> {
        None
    }
}

/// The parts of [`View`] that only name a field or a constant.
macro_rules! list_view {
    ($context:ident) => {
        fn context(&self) -> $crate::tui::keys::Context {
            $crate::tui::keys::Context::$context
        }

        fn cursor(&self) -> $crate::tui::cursor::Cursor {
            self.cursor
        }

        fn cursor_mut(&mut self) -> &mut $crate::tui::cursor::Cursor {
            &mut self.cursor
        }
    };
}
use list_view;

pub const TAB_NAMES: [&str; 5] = ["Flows", "Findings", "States", "Dialogs", "Timeline"];

pub fn tabs() -> [Box<dyn View>; 5] {
    [
        Box::<flows::Flows>::default(),
        Box::<findings::Findings>::default(),
        Box::<states::States>::default(),
        Box::<dialogs::Dialogs>::default(),
        Box::<timeline::Timeline>::default(),
    ]
}

/// The lines of a list that are marked to share a ladder.
#[derive(Default)]
struct Marks(std::collections::BTreeSet<usize>);

impl Marks {
    fn sign(&self, row: usize) -> String {
        if self.0.contains(&row) { "*" } else { " " }.into()
    }

    /// The marked rows, or else the selected one.
    fn or(&self, selected: Option<&usize>) -> Option<Vec<usize>> {
        if self.0.is_empty() { Some(vec![*selected?]) } else { Some(self.0.iter().copied().collect()) }
    }

    fn act(&mut self, action: Action, rows: &[usize], cursor: &mut Cursor) -> Effect {
        match (action, rows.get(cursor.at)) {
            (Action::Back, _) if !self.0.is_empty() => self.0.clear(),
            (Action::Mark, Some(&row)) => {
                if !self.0.remove(&row) {
                    self.0.insert(row);
                }
                cursor.at += 1;
            }
            _ => return Effect::Unused,
        }
        Effect::None
    }
}
