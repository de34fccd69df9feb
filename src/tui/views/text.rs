//! Pages to read: the help, and what the capture holds and lacks.

use super::{PLAIN, Scene, View, list_view};
use crate::report::ladder::text::Pieces;
use crate::report::style::{STRONG, count};
use crate::tui::cursor::Cursor;
use crate::tui::keys::{self, Context};

const INDENT: usize = 15;

const FILTER_HELP: [(&str, &str); 9] = [
    ("driver 101", "every word must be found, in any letter case; \"quotes\" keep a phrase together"),
    ("09:14", "in progress in that minute; also 09:14:02, 09:14-09:20, after:09:14, before:09:20"),
    ("user:unit7", "also alias:, group:, host: and kind:"),
    ("outcome:failed", "or incomplete, or succeeded"),
    ("cause:dns", "has a diagnosis with this code"),
    ("status:403", "has such a response; also status:4xx and warning:120"),
    ("rule:sds", "broke such a rule; rule: alone matches any rule; also severity:error"),
    ("frame:12", "also frame:12-40 and flow:3"),
    ("kind:sds,fd", "either of them; -kind:sds matches all others"),
];

const MARK_HELP: [(&str, &str); 3] = [
    ("E W N", "an error, a warning, a note"),
    ("!", "the diagnosis refers to this message"),
    ("?", "something is missing from the capture here"),
];

pub struct Text {
    cursor: Cursor,
    title: &'static str,
    /// Label and text. Without a text, the label is a subheading.
    paragraphs: Vec<(String, String)>,
    lines: Vec<Pieces>,
}

impl Text {
    pub fn help(context: Context) -> Self {
        let mut paragraphs: Vec<_> = keys::bindings(context).map(|binding| (binding.keys, binding.help)).collect();
        paragraphs.extend([("mouse", "the wheel moves, a click selects and a second opens; hold Shift to copy text"), ("", "")]);
        paragraphs.extend([&[("Filter words", "")][..], &FILTER_HELP, &[("", ""), ("On a ladder", "")], &MARK_HELP].concat());
        let paragraphs = paragraphs.into_iter().map(|(label, text)| (label.into(), text.into())).collect();
        Self { cursor: Cursor::default(), title: "Keys", paragraphs, lines: Vec::new() }
    }

    pub fn about(scene: &Scene) -> Self {
        let index = &scene.index;
        let mut paragraphs: Vec<_> = index.source.replay.paths().map(|path| ("Input", path.display().to_string())).collect();
        paragraphs.extend(index.period.map(|(first, last)| {
            ("Time", format!("{} {} to {} {} {}", first.date(), first.clock(), last.date(), last.clock(), scene.zone_name()))
        }));
        paragraphs.push(("Found", format!("{}, {}", count(index.counts.flows, "flow"), count(index.dialogs.len() as u64, "SIP dialog"))));
        paragraphs.extend(index.failure.clone().map(|why| ("Stopped", why)));
        if let Some(totals) = &index.totals {
            let messages = totals
                .messages
                .iter()
                .map(|(it, number)| format!(", {}", count(*number, &format!("{} message", it.name().to_uppercase()))));
            paragraphs.push(("Read", count(totals.packets, "packet") + &messages.collect::<String>()));
            paragraphs.extend(totals.errors.iter().map(|error| ("Unread", error.to_string())));
            paragraphs.extend(totals.health.iter().map(|(trouble, times)| ("Lacks", trouble.note(times).to_string())));
        }
        let paragraphs = paragraphs.into_iter().map(|(label, text)| (label.into(), text)).collect();
        Self { cursor: Cursor::default(), title: "The capture", paragraphs, lines: Vec::new() }
    }
}

impl View for Text {
    list_view!(Text);

    fn count(&self) -> usize {
        self.lines.len()
    }

    fn heading(&self, _: &Scene) -> Vec<Pieces> {
        vec![vec![(STRONG, self.title.into())]]
    }

    fn row(&self, position: usize, _: &Scene) -> Pieces {
        self.lines[position].clone()
    }

    fn detail(&self, _: &Scene) -> Vec<Pieces> {
        Vec::new()
    }

    fn detail_height(&self, _: &Scene) -> usize {
        0
    }

    fn refresh(&mut self, scene: &Scene) {
        let lines = |(label, text): &(String, String)| scene.labelled(if text.is_empty() { STRONG } else { PLAIN }, label, INDENT, text);
        self.lines = self.paragraphs.iter().flat_map(lines).collect();
    }
}
