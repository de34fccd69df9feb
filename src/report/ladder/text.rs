//! A ladder in character cells, one line for each arrow.

use std::io::{self, Write};
use std::ops::Range;

use anstyle::Style;
use unicode_width::UnicodeWidthStr;

use super::{Arrow, Ladder, Lane};
use crate::capture::zone_name;
use crate::check::{Outcome, Severity};
use crate::report::columns::{brief, cut, cut_start, shorten, wrap};
use crate::report::style::{self, FAINT, STRONG, safe};

const MIN_PITCH: usize = 11;
const MAX_PITCH: usize = 34;
/// The width of the mark and the delta, and of the spaces in the gutter.
const GUTTER: usize = 11;
/// The width of a time with and without its milliseconds.
const LONG_TIME: usize = 12;
const SHORT_TIME: usize = 8;
/// The most lanes that plain text draws. Arrows to others run off its edge.
const MAX_LANES: usize = 64;

/// Escaped text in pieces of one style.
pub type Pieces = Vec<(Style, String)>;

/// Which lanes are drawn, and where.
pub struct Layout {
    pub lanes: Range<usize>,
    pitch: usize,
    digits: usize,
    time: usize,
    /// The cells to the right of the gutter.
    room: usize,
}

/// A letter for a severity, so that it is visible without colours.
pub fn letter(severity: Severity) -> char {
    match severity {
        Severity::Error => 'E',
        Severity::Warning => 'W',
        Severity::Note => 'N',
    }
}

/// A role in `width` cells, with the usual abbreviations where it needs them.
fn short_role(role: String, width: usize) -> String {
    let abbreviations = [
        ("participating", "particip."),
        ("controlling", "control."),
        ("content server", "content"),
        ("particip.", "PF"),
        ("control.", "CF"),
    ];
    abbreviations.iter().fold(role, |role, (long, short)| if role.len() > width { role.replace(long, short) } else { role })
}

impl Layout {
    /// As many lanes from `first` on as `width` holds.
    pub fn new(ladder: &Ladder, width: usize, first: usize) -> Self {
        let digits = ladder.arrows.last().map_or(0, |arrow| arrow.message.frame.to_string().len()).max(3);
        let time = if GUTTER + digits + LONG_TIME + ladder.lanes.len() * MIN_PITCH <= width { LONG_TIME } else { SHORT_TIME };
        let room = width.saturating_sub(GUTTER + digits + time).max(MIN_PITCH);
        let count = (room / MIN_PITCH).min(ladder.lanes.len()).max(1);
        let first = first.min(ladder.lanes.len().saturating_sub(count));
        Self { lanes: first..(first + count).min(ladder.lanes.len()), pitch: (room / count).min(MAX_PITCH), digits, time, room }
    }

    /// The column of a lane's line. For a lane that is out of view, the nearest edge.
    fn column(&self, lane: usize) -> usize {
        match lane.checked_sub(self.lanes.start) {
            None => 0,
            Some(_) if lane >= self.lanes.end => self.room - 1,
            Some(index) => index * self.pitch + (self.pitch - 1) / 2,
        }
    }

    /// The labels of the lanes in one line. If a label is wider than its lane, the labels alternate between two lines.
    fn label_lines(&self, labels: &[String], shorten: fn(&str, usize) -> String) -> Vec<String> {
        let line_count = if labels.iter().all(|label| brief(&safe(label)).width() < self.pitch) || labels.len() == 1 { 1 } else { 2 };
        let mut lines = vec![String::new(); line_count];
        for (index, label) in labels.iter().enumerate() {
            let line = &mut lines[index % line_count];
            let label = shorten(&if safe(label).width() < self.pitch { label.clone() } else { brief(label) }, line_count * self.pitch - 1);
            let centred = (index * self.pitch + (self.pitch.saturating_sub(label.width())) / 2)
                .saturating_sub(label.width().saturating_sub(self.pitch) / 2);
            let start = centred.min(self.room.saturating_sub(label.width())).max(line.width() + usize::from(!line.is_empty()));
            *line += &(" ".repeat(start - line.width()) + &label);
        }
        lines
    }

    /// Each lane's name, role and address.
    pub fn heading(&self, ladder: &Ladder) -> Vec<Pieces> {
        let labels = |label: &dyn Fn(&Lane) -> String| ladder.lanes[self.lanes.clone()].iter().map(label).collect::<Vec<_>>();
        let names = self.label_lines(&labels(&|lane| lane.name.clone().unwrap_or_default()), cut);
        let roles = self.label_lines(&labels(&|lane| short_role(lane.role(), self.pitch - 1)), cut);
        let hosts = self.label_lines(&labels(&Lane::host), cut_start);
        let styled = [(STRONG, names), (Style::new(), roles), (FAINT, hosts)];
        let lines: Vec<_> = styled.into_iter().flat_map(|(style, lines)| lines.into_iter().map(move |line| (style, line))).collect();
        let mut gutters = vec![String::new(); lines.len()];
        if self.lanes.len() < ladder.lanes.len() {
            gutters[0] = format!("lanes: ‹ {} · {} ›", self.lanes.start, ladder.lanes.len() - self.lanes.end);
        }
        let zone = zone_name(ladder.arrows.first().map(|arrow| arrow.message.time).unwrap_or_default());
        gutters[lines.len() - 1] = format!("{:>3$} {:4$} {:>6}", "frame", zone, "delta", self.digits + 2, self.time);
        let width = GUTTER + self.digits + self.time;
        gutters.into_iter().zip(lines).map(|(gutter, line)| vec![(FAINT, format!("{gutter:<width$}")), line]).collect()
    }

    fn gutter(&self, arrow: &Arrow) -> Pieces {
        let (style, mark) = match arrow.severity() {
            Some(severity) => (style::of_severity(severity), letter(severity)),
            None if arrow.is_evidence => (style::of_outcome(Outcome::Failed), '!'),
            None if arrow.gap.is_some() => (style::of_outcome(Outcome::Incomplete), '?'),
            None => (Style::new(), ' '),
        };
        let delta = arrow.delta.map(|delta| format!("{}{delta}", if delta.0 < 0 { '-' } else { '+' }).replace(' ', "")).unwrap_or_default();
        let frame_and_time = format!(" {:>2$} {:.3$} ", arrow.message.frame, arrow.message.time.clock(), self.digits, self.time);
        vec![(style, mark.into()), (Style::new(), frame_and_time), (FAINT, format!("{delta:>6} "))]
    }

    /// The caption stands on its arrow if it fits there, and else on the side that has more room.
    pub fn arrow(&self, arrow: &Arrow) -> Pieces {
        let line_style = if arrow.is_refusal() { style::of_outcome(Outcome::Failed) } else { Style::new() };
        let mut cells = vec![(FAINT, ' '); self.room];
        self.lanes.clone().for_each(|lane| cells[self.column(lane)].1 = '│');
        let (tail, tip) = (self.column(arrow.from), self.column(arrow.to));
        let (left, right) = (tail.min(tip), tail.max(tip));
        cells[left..right].iter_mut().skip(1).for_each(|cell| *cell = (line_style, if arrow.message.status.is_some() { '╌' } else { '─' }));
        match tail.cmp(&tip) {
            std::cmp::Ordering::Less => (cells[tail], cells[tip - 1]) = ((line_style, '├'), (line_style, '>')),
            std::cmp::Ordering::Greater => (cells[tail], cells[tip + 1]) = ((line_style, '┤'), (line_style, '<')),
            std::cmp::Ordering::Equal => cells[tail] = (line_style, '↺'),
        }
        for lane in [arrow.from, arrow.to].into_iter().filter(|lane| !self.lanes.contains(lane)) {
            cells[self.column(lane)] = (line_style, if lane < self.lanes.start { '‹' } else { '›' });
        }
        let caption = arrow.caption();
        let (within, before, after) = ((right - left).saturating_sub(5), left.saturating_sub(1), (self.room - right).saturating_sub(2));
        let is_within = within >= safe(&brief(&caption)).width().min(before.max(after));
        let is_after = after >= safe(&brief(&caption)).width().min(before);
        let (start, text) = if is_within {
            let text = shorten(&caption, within);
            (left + (right - left).saturating_sub(text.width() + 1) / 2, format!(" {text} "))
        } else if is_after {
            (right + 1, format!(" {} ", shorten(&caption, after)))
        } else {
            let text = shorten(&caption, before);
            (left.saturating_sub(text.width() + 1), format!("{text} "))
        };
        let runs = |cells: &[(Style, char)]| -> Pieces {
            cells.chunk_by(|one, next| one.0 == next.0).map(|run| (run[0].0, run.iter().map(|cell| cell.1).collect())).collect()
        };
        let (start, end) = (start.min(self.room), (start + text.width()).min(self.room));
        let caption = (if arrow.message.status.is_none() { STRONG } else { line_style }, text);
        [self.gutter(arrow), runs(&cells[..start]), vec![caption], runs(&cells[end..])].concat()
    }
}

/// The notes under an arrow: its findings, and what is missing from the capture.
pub fn notes(arrow: &Arrow) -> impl Iterator<Item = (Style, String)> {
    let findings = arrow.findings.iter().map(|finding| {
        let severity = finding.rule.row.severity;
        (style::of_severity(severity), format!("{}[{}]: {}", severity.name(), finding.rule.id, finding.seen))
    });
    findings.chain(arrow.gap.map(|gap| (style::of_outcome(Outcome::Incomplete), gap.into())))
}

/// Draws the ladder in `width` cells, or in more if its lanes need them.
pub fn write(out: &mut dyn Write, ladder: &Ladder, width: usize) -> io::Result<()> {
    let digits = Layout::new(ladder, width, 0).digits;
    let layout = Layout::new(ladder, width.max(GUTTER + digits + LONG_TIME + ladder.lanes.len().min(MAX_LANES) * MIN_PITCH), 0);
    let mut line = |mut pieces: Pieces| {
        while pieces.pop_if(|(_, text)| text.trim_end().is_empty()).is_some() {}
        let Some((_, last)) = pieces.last_mut() else { return Ok(()) };
        last.truncate(last.trim_end().len());
        pieces.iter().try_for_each(|(style, text)| write!(out, "{style}{text}{style:#}"))?;
        writeln!(out)
    };
    layout.heading(ladder).into_iter().try_for_each(&mut line)?;
    for arrow in &ladder.arrows {
        line(layout.arrow(arrow))?;
        for (style, note) in notes(arrow) {
            for (index, text) in wrap(&note, width.saturating_sub(digits + 4)).into_iter().enumerate() {
                line(vec![(style, format!("{:digits$}  {} {text}", "", if index == 0 { '└' } else { ' ' }))])?;
            }
        }
    }
    Ok(())
}
