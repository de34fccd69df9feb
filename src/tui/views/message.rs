//! One message: decoded, as captured, in hex, or beside the hop before.

use std::ops::Range;
use std::rc::Rc;

use super::outline::{Item, item_of, outline};
use super::selection::Drawing;
use super::{Effect, PLAIN, Scene, View, compare, hex, list_view};
use crate::check::{Finding, Outcome};
use crate::report::columns::{cut, wrap};
use crate::report::ladder::Arrow;
use crate::report::ladder::text::{Pieces, letter};
use crate::report::style::{self, FAINT, STRONG};
use crate::tui::cursor::Cursor;
use crate::tui::data::StoredMessage;
use crate::tui::keys::Action;

/// The most octets that are shown as text.
const MAX_RAW: usize = 256 << 10;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Decoded,
    Raw,
    Hex,
    Compare,
}

pub struct MessageView {
    cursor: Cursor,
    drawing: Rc<Drawing>,
    arrow: usize,
    mode: Mode,
    content: Content,
    /// The selected item, while another mode has the cursor.
    item: usize,
    /// The lines of the raw and the comparing mode, whether each begins a change, and the width that they were made for.
    lines: Vec<(Pieces, bool)>,
    width: usize,
}

#[derive(Default)]
struct Content {
    stored: Option<StoredMessage>,
    previous: Option<StoredMessage>,
    items: Vec<Item>,
    /// The item that each finding of the arrow is about.
    items_of_findings: Vec<usize>,
    /// With secrets overwritten.
    raw: Vec<u8>,
    bodies: Vec<Vec<u8>>,
}

impl Content {
    fn of(drawing: &Drawing, arrow: usize, scene: &Scene) -> Self {
        let (arrow, store, secrets) = (&drawing.ladder.arrows[arrow], &scene.index.store, scene.index.source.secrets);
        let listed = &drawing.messages[arrow.shown];
        let Some(stored) = store.fetch(listed.offset) else { return Self::default() };
        let items = outline(&stored, secrets);
        Self {
            previous: listed.previous.and_then(|offset| store.fetch(offset)),
            items_of_findings: arrow.findings.iter().map(|finding| item_of(finding, &items)).collect(),
            raw: stored.message.raw(secrets),
            bodies: stored.message.contents(secrets),
            items,
            stored: Some(stored),
        }
    }
}

impl MessageView {
    /// It opens on what `finding` is about, or else the first finding.
    pub fn new(drawing: Rc<Drawing>, arrow: usize, finding: Option<&Finding>, scene: &Scene) -> Self {
        let content = Content::of(&drawing, arrow, scene);
        let at = finding.map(|finding| item_of(finding, &content.items)).or(content.items_of_findings.first().copied()).unwrap_or(0);
        Self { cursor: Cursor { at, top: 0 }, drawing, arrow, mode: Mode::Decoded, content, item: at, lines: Vec::new(), width: 0 }
    }

    fn arrow(&self) -> &Arrow {
        &self.drawing.ladder.arrows[self.arrow]
    }

    fn findings(&self, item: usize) -> impl Iterator<Item = &Finding> {
        self.arrow()
            .findings
            .iter()
            .zip(&self.content.items_of_findings)
            .filter(move |(_, position)| **position == item)
            .map(|(finding, _)| finding)
    }

    /// The octets of the body or message that contains an item, and the range to highlight: that of a finding, or else the item's.
    fn octets(&self, position: usize) -> (&[u8], Range<usize>) {
        let Some(item) = self.content.items.get(position) else { return (&[], 0..0) };
        let of_finding = self.findings(position).find_map(|it| it.octets.clone()).filter(|(body, _)| Some(*body) == item.body);
        let octets = item.body.and_then(|body| self.content.bodies.get(body)).unwrap_or(&self.content.raw);
        (octets, of_finding.map(|(_, range)| range).or(item.range.clone()).unwrap_or(0..0))
    }

    fn switch(&mut self, mode: Mode, scene: &Scene) {
        if self.mode == Mode::Decoded {
            self.item = self.cursor.at;
        }
        self.mode = if self.mode == mode { Mode::Decoded } else { mode };
        self.make_lines(scene);
        let at = match self.mode {
            Mode::Decoded => self.item,
            Mode::Hex => self.octets(self.item).1.start / hex::per_line(scene.width),
            Mode::Raw | Mode::Compare => 0,
        };
        self.cursor = Cursor { at, top: 0 };
    }

    fn make_lines(&mut self, scene: &Scene) {
        let content = &self.content;
        (self.width, self.lines) = (scene.width, Vec::new());
        if self.mode == Mode::Raw {
            let text = String::from_utf8_lossy(&content.raw[..content.raw.len().min(MAX_RAW)]);
            self.lines.extend(text.lines().flat_map(|line| scene.wrapped(PLAIN, line)).map(|line| (line, false)));
            self.lines.extend((content.raw.len() > MAX_RAW).then(|| (vec![(FAINT, "… x shows the rest in hex".into())], false)));
        } else if self.mode == Mode::Compare
            && let Some(previous) = &content.previous
        {
            let (old, new) = (compare::lines(&outline(previous, scene.index.source.secrets)), compare::lines(&content.items));
            let mut last = ' ';
            for (sign, text) in compare::diff(&old, &new) {
                let style = match sign {
                    '-' => style::of_outcome(Outcome::Failed),
                    '+' => style::of_outcome(Outcome::Succeeded),
                    _ => FAINT,
                };
                let room = scene.width.saturating_sub(2);
                for line in if sign == ' ' { vec![cut(text, room)] } else { wrap(text, room) } {
                    self.lines.push((vec![(style, format!("{sign} {line}"))], std::mem::replace(&mut last, sign) == ' ' && sign != ' '));
                }
            }
        }
    }
}

impl View for MessageView {
    list_view!(Message);

    fn count(&self) -> usize {
        match self.mode {
            Mode::Decoded => self.content.items.len(),
            Mode::Hex => self.octets(self.item).0.len().div_ceil(hex::per_line(self.width)),
            Mode::Raw | Mode::Compare => self.lines.len(),
        }
    }

    fn heading(&self, scene: &Scene) -> Vec<Pieces> {
        let Some(StoredMessage { message, transport, .. }) = &self.content.stored else { return Vec::new() };
        let (origin, arrow) = (&message.origin, self.arrow());
        let body = self.content.items.get(self.item).and_then(|item| item.body);
        let item = self.content.items.iter().find(|item| body.is_some() && item.body == body);
        let second = match (self.mode, &self.content.previous) {
            (Mode::Compare, Some(old)) => format!("- frame {}, the hop before   + frame {}", old.message.frame(), origin.frame),
            (Mode::Compare, None) => "The hop before is not in this capture.".into(),
            (Mode::Hex, _) => format!("the octets of {}", item.map_or("the whole message", |root| &root.name)),
            _ => format!("{}, {}", self.drawing.ladder.ends(arrow), transport.to_uppercase()),
        };
        let first = format!("frame {}  {}  {}", origin.frame, scene.time(origin.time), arrow.caption());
        vec![vec![(STRONG, cut(&first, scene.width))], vec![(FAINT, cut(&second, scene.width))]]
    }

    fn row(&self, position: usize, scene: &Scene) -> Pieces {
        match self.mode {
            Mode::Raw | Mode::Compare => self.lines[position].0.clone(),
            Mode::Hex => hex::line(self.octets(self.item).0, position, scene.width, &self.octets(self.item).1),
            Mode::Decoded => {
                let (item, worst) = (&self.content.items[position], self.findings(position).map(|it| it.rule.row.severity).max());
                let style = worst.map_or(if item.depth == 0 { STRONG } else { PLAIN }, style::of_severity);
                vec![(style, format!("{} {}", worst.map_or(' ', letter), cut(&item.text(), scene.width.saturating_sub(2))))]
            }
        }
    }

    fn detail(&self, scene: &Scene) -> Vec<Pieces> {
        if self.mode != Mode::Decoded {
            return Vec::new();
        }
        let Some(item) = self.content.items.get(self.cursor.at) else { return Vec::new() };
        let mut lines: Vec<Pieces> = self.findings(self.cursor.at).flat_map(|finding| scene.finding(finding)).collect();
        if lines.is_empty() && cut(&item.text(), scene.width.saturating_sub(2)).ends_with('…') {
            lines = scene.wrapped(PLAIN, item.text().trim_start());
        }
        let ((octets, highlight), per_line) = (self.octets(self.cursor.at), hex::per_line(scene.width));
        let (count, room) = (octets.len().div_ceil(per_line), self.detail_height(scene).saturating_sub(lines.len()).max(2));
        let first = (highlight.start / per_line).min(count.saturating_sub(room));
        lines.extend((first..count).take(room).map(|number| hex::line(octets, number, scene.width, &highlight)));
        lines
    }

    fn detail_height(&self, scene: &Scene) -> usize {
        if self.mode == Mode::Decoded { scene.height / 4 } else { 0 }
    }

    fn refresh(&mut self, scene: &Scene) {
        if self.width != scene.width {
            self.make_lines(scene);
        }
    }

    fn is_problem(&self, position: usize, _: &Scene) -> bool {
        if self.mode == Mode::Decoded {
            self.content.items_of_findings.contains(&position)
        } else {
            self.lines.get(position).is_some_and(|line| line.1)
        }
    }

    fn act(&mut self, action: Action, scene: &Scene) -> Effect {
        match action {
            Action::Compare if self.content.previous.is_none() && self.mode != Mode::Compare => {
                return Effect::Notice("No earlier hop of this message is in the capture.");
            }
            Action::Compare => self.switch(Mode::Compare, scene),
            Action::Raw => self.switch(Mode::Raw, scene),
            Action::Hex => self.switch(Mode::Hex, scene),
            Action::Left | Action::Right => {
                let next = self.arrow.checked_add_signed(if action == Action::Left { -1 } else { 1 });
                let Some(next) = next.filter(|it| *it < self.drawing.ladder.arrows.len()) else {
                    return Effect::Notice("No more messages.");
                };
                let mode = self.mode;
                *self = Self::new(self.drawing.clone(), next, None, scene);
                self.switch(mode, scene);
            }
            _ => return Effect::Unused,
        }
        Effect::None
    }
}
