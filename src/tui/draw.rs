//! Draws the state. It changes nothing.

use anstyle::{AnsiColor, Effects};
use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::{Color, Modifier, Style};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Clear, Paragraph, Wrap};
use unicode_width::UnicodeWidthStr;

use super::app::App;
use super::keys::{self, Context};
use super::panes::{Panes, tab_label};
use super::views::TAB_NAMES;
use crate::check::{Outcome, Severity};
use crate::report::columns::{cut, cut_start};
use crate::report::ladder::text::Pieces;
use crate::report::style::{self, FAINT, PLAIN, STRONG, count};

const MIN_WIDTH: u16 = 50;
const MIN_HEIGHT: u16 = 12;
const PROGRESS_CELLS: usize = 20;

fn width(pieces: &Pieces) -> usize {
    pieces.iter().map(|(_, text)| text.width()).sum()
}

/// `left`, and at the right edge as much of `right` as fits.
fn spread(mut left: Pieces, mut right: Pieces, fill: &str, cells: usize) -> Pieces {
    while width(&left) + width(&right) > cells && right.pop().is_some() {}
    left.push((FAINT, fill.repeat(cells.saturating_sub(width(&left) + width(&right)))));
    [left, right].concat()
}

fn top_line(app: &App) -> Pieces {
    let counts = &app.scene.index.counts;
    let tabs = (0..TAB_NAMES.len()).map(|tab| (if tab == app.tab { STRONG.invert() } else { PLAIN }, tab_label(tab))).collect();
    let parts = [
        (counts.failed, style::of_outcome(Outcome::Failed), format!(", {} failed", counts.failed)),
        (counts.declined, style::DECLINED, format!(", {} declined", counts.declined)),
        (counts.findings, style::of_severity(Severity::Warning), format!(", {}", count(counts.findings, "finding"))),
        (counts.incomplete, style::of_outcome(Outcome::Incomplete), format!(", {} incomplete", counts.incomplete)),
    ];
    let summary = [(PLAIN, count(counts.flows, "flow"))].into_iter().chain(parts.into_iter().filter(|it| it.0 > 0).map(|it| (it.1, it.2)));
    spread(tabs, summary.collect(), " ", app.scene.width + 1)
}

/// The line under the list: the filter, the progress of reading, and the place in the list.
fn divider(app: &App) -> Pieces {
    let (scene, view) = (&app.scene, app.view());
    let (mut left, mut right) = (vec![(FAINT, "─".into())], Pieces::new());
    if let Some(prompt) = &app.prompt {
        let hint = match prompt.saves {
            Some(_) => "Tab: pcapng, text or Mermaid",
            None => "text, 09:14, user: alias: group: outcome: cause: status: rule:",
        };
        let (style, text) = prompt.error.as_ref().map_or((FAINT, hint), |why| (style::of_severity(Severity::Error), why));
        left.push((style, format!(" {} ", cut(text, scene.width - 3))));
    } else if !scene.filter.is_empty() && keys::action(view.context(), "/").is_some() {
        left.push((STRONG, format!(" /{} ", cut(scene.filter.text(), scene.width / 2))));
    }
    if let Some(share) = scene.index.progress() {
        let done = (share * PROGRESS_CELLS as f64) as usize;
        right.push((PLAIN, format!(" reading {}{} {:>3.0}% ", "█".repeat(done), "░".repeat(PROGRESS_CELLS - done), share * 100.0)));
    }
    right.extend(scene.index.is_live().then(|| (STRONG, " live ".into())));
    right.extend((view.count() > 0).then(|| (FAINT, format!(" {}/{} ─", view.cursor().at + 1, view.count()))));
    spread(left, right, "─", scene.width + 1)
}

fn bottom_line(app: &App) -> Pieces {
    if let Some(prompt) = &app.prompt {
        let lead = if prompt.saves.is_some() { "Save as: " } else { "/" };
        return vec![(STRONG, lead.into()), (PLAIN, cut_start(&prompt.text, app.scene.width - lead.len()))];
    }
    if let Some(notice) = &app.notice {
        return vec![(STRONG, format!(" {}", cut(notice, app.scene.width)))];
    }
    let mut pieces = Pieces::new();
    for binding in keys::bindings(app.view().context()).filter(|binding| !binding.hint.is_empty()) {
        let key = binding.keys.split(' ').next().unwrap_or_default();
        if width(&pieces) + key.width() + binding.hint.len() < app.scene.width {
            pieces.extend([(STRONG, format!(" {key}")), (PLAIN, format!(" {} ", binding.hint))]);
        }
    }
    pieces
}

/// Uses the terminal's own colours, except yellow and cyan, which are hard to read on a light background.
fn convert(style: anstyle::Style, in_colour: bool) -> Style {
    let foreground = if in_colour { style.get_fg_color() } else { None };
    let colour = match foreground {
        Some(anstyle::Color::Ansi(AnsiColor::Red)) => Color::Red,
        Some(anstyle::Color::Ansi(AnsiColor::Green)) => Color::Green,
        Some(anstyle::Color::Ansi(AnsiColor::Yellow)) => Color::Indexed(166),
        Some(anstyle::Color::Ansi(AnsiColor::Cyan)) => Color::Indexed(31),
        _ => Color::Reset,
    };
    let effects = [(Effects::BOLD, Modifier::BOLD), (Effects::DIMMED, Modifier::DIM), (Effects::INVERT, Modifier::REVERSED)];
    effects.into_iter().filter(|it| style.get_effects().contains(it.0)).fold(Style::new().fg(colour), |style, it| style.add_modifier(it.1))
}

/// The selected line is inverted, unless that would hide a highlight or a bar in it.
fn selected(row: Pieces, cells: usize) -> Pieces {
    let keeps_styles = row.iter().any(|(style, text)| style.get_effects().contains(Effects::INVERT) || text == "◆" || text == "█");
    let row = spread([vec![(STRONG, ">".into())], row].concat(), Pieces::new(), " ", cells);
    row.into_iter()
        .enumerate()
        .map(|(position, (style, text))| (if keeps_styles && position > 2 { style } else { PLAIN.invert() }, text))
        .collect()
}

pub fn draw(frame: &mut Frame, app: &App) {
    let (area, scene, view) = (frame.area(), &app.scene, app.view());
    if area.width.min(scene.width as u16 + 1) < MIN_WIDTH || area.height < MIN_HEIGHT {
        let text = format!("The window is too small: mcxray needs {MIN_WIDTH}×{MIN_HEIGHT}. q quits.");
        return frame.render_widget(Paragraph::new(text).wrap(Wrap { trim: true }), area);
    }
    let (panes, cursor) = (Panes::of(view, scene), view.cursor());
    let indented = |pieces: Pieces| [vec![(PLAIN, " ".into())], pieces].concat();
    let row = |position: usize| match position {
        _ if position >= view.count() => Pieces::new(),
        // The timeline highlights its own selection.
        _ if position == cursor.at && view.context() == Context::Timeline => {
            [vec![(STRONG, ">".into())], view.row(position, scene)].concat()
        }
        _ if position == cursor.at && view.context() != Context::Text => selected(view.row(position, scene), scene.width + 1),
        _ => indented(view.row(position, scene)),
    };
    let (mut lines, upper_lines) = (vec![top_line(app)], panes.heading.len() + panes.list);
    lines.extend(panes.heading.into_iter().map(indented).chain((cursor.top..cursor.top + panes.list).map(row)));
    lines.push(divider(app));
    lines.extend(panes.detail.into_iter().map(indented));
    let bottom = bottom_line(app);
    if app.prompt.is_some() {
        frame.set_cursor_position((width(&bottom) as u16, area.height - 1));
    }
    lines.push(bottom);
    let in_colour = std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    let styled = |pieces: Pieces| Line::from_iter(pieces.into_iter().map(|(style, text)| Span::styled(text, convert(style, in_colour))));
    for (pieces, line) in lines.into_iter().zip(area.rows()) {
        frame.render_widget(styled(pieces), line);
    }
    if let Some((column, side_lines)) = view.side_pane(scene) {
        let pane = Rect::new(column as u16, 1, area.width, upper_lines as u16).intersection(area);
        frame.render_widget(Clear, pane);
        for (number, line) in pane.rows().enumerate() {
            frame.render_widget(styled([vec![(FAINT, "┃ ".into())], side_lines.get(number).cloned().unwrap_or_default()].concat()), line);
        }
    }
}
