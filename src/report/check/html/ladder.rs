//! Lays a ladder out for SVG.

use crate::capture::{FrameNumber, Timestamp, zone_name};
use crate::report::check::traffic::Ladder;

/// The columns for frame and time.
const MARGIN: usize = 130;
const HEAD: usize = 62;
const ROW: usize = 27;
const WIDTH: usize = 980;
const NARROWEST_LANE: usize = 120;
/// The width of one letter, rounded up.
const LETTER: usize = 7;

pub struct LaneHeading {
    pub x: usize,
    pub lines: [String; 3],
}

pub struct ArrowShape {
    pub y: usize,
    pub frame: FrameNumber,
    pub clock: String,
    pub line: String,
    pub tip: String,
    pub caption_x: usize,
    pub caption: String,
    pub whole_caption: String,
    pub class: &'static str,
    pub response: bool,
}

pub struct Drawing {
    pub flow: u64,
    pub zone: String,
    pub width: usize,
    pub height: usize,
    pub headings: Vec<LaneHeading>,
    pub shapes: Vec<ArrowShape>,
    pub omitted: usize,
}

fn fitted(text: &str, width: usize) -> String {
    match text.char_indices().nth(width / LETTER) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.into(),
    }
}

impl Drawing {
    pub fn new(ladder: &Ladder, offending: &[FrameNumber], evidence: &[FrameNumber]) -> Self {
        let lane = ((WIDTH - MARGIN) / ladder.lanes.len().max(1)).max(NARROWEST_LANE);
        let (x, width) = (|index: usize| MARGIN + index * lane + lane / 2, MARGIN + ladder.lanes.len() * lane);
        let headings = ladder.lanes.iter().enumerate().map(|(index, it)| {
            let name = it.host_name.as_ref().or(it.user.as_ref()).map_or("", |name| name.trim_start_matches("sip:"));
            LaneHeading { x: x(index), lines: [it.role.as_str(), &it.party, name].map(|line| fitted(line, lane + LETTER)) }
        });
        let arrows = ladder.arrows.iter().filter(|arrow| arrow.from.max(arrow.to) < ladder.lanes.len());
        let shapes = arrows.enumerate().map(|(row, arrow)| {
            let (from, to, y) = (x(arrow.from), x(arrow.to), HEAD + row * ROW + 18);
            let line = if from == to { format!("M{from} {}h24v8H{to}", y - 8) } else { format!("M{from} {y}H{to}") };
            // A caption is centred on its arrow, and may be wider.
            let caption = fitted(&arrow.caption, (width - MARGIN).min(520));
            let half = caption.chars().count() * LETTER / 2;
            let middle = if from == to { from + 30 + half } else { from.midpoint(to) };
            let class = [(offending, "offending"), (evidence, "evidence")].into_iter().find(|(frames, _)| frames.contains(&arrow.frame));
            ArrowShape {
                y,
                frame: arrow.frame,
                clock: super::clock(&arrow.time),
                line,
                tip: format!("M{to} {y}l{} -4v8z", if from < to { -9 } else { 9 }),
                caption_x: middle.min(width.saturating_sub(half)).max(MARGIN + half),
                caption,
                whole_caption: arrow.caption.clone(),
                class: class.map_or("", |(_, class)| class),
                response: arrow.response,
            }
        });
        let shapes: Vec<_> = shapes.collect();
        let zone = zone_name(ladder.arrows.first().and_then(|arrow| Timestamp::parse(&arrow.time)).unwrap_or_default());
        Self {
            flow: ladder.flow,
            zone,
            width,
            height: HEAD + shapes.len() * ROW + 6,
            headings: headings.collect(),
            shapes,
            omitted: ladder.omitted,
        }
    }
}
