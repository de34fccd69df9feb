//! Session descriptions (RFC 4566).

use std::ops::Range;

use smallvec::SmallVec;

use super::scan::{is_alike, line_ends, lossy};

const MAX_LINES: usize = 65_536;
/// The memory of one line and one section in the index, on any platform.
const LINE_SIZE: usize = 12;
const SECTION_SIZE: usize = 16;
const DIRECTIONS: [&str; 4] = ["sendrecv", "sendonly", "recvonly", "inactive"];

/// A line of the form `a=value`.
#[derive(Clone, Debug)]
struct Line {
    kind: u8,
    value: Range<u32>,
}

#[derive(Clone, Debug)]
pub struct Sdp {
    text: String,
    lines: Vec<Line>,
    /// The lines of the session section, then those of one section for each `m=` line.
    sections: SmallVec<[Range<usize>; 2]>,
    /// Which media section MCData uses.
    data: Option<usize>,
}

#[derive(Clone, Copy)]
struct Section<'a> {
    text: &'a str,
    lines: &'a [Line],
}

/// One `m=` line with the lines under it. What it lacks is looked up at session level.
#[derive(Clone, Copy)]
pub struct Media<'a> {
    session: Section<'a>,
    section: Section<'a>,
}

fn values(section: Section<'_>, kind: char) -> impl Iterator<Item = &str> {
    let lines = section.lines.iter().filter(move |line| char::from(line.kind) == kind);
    lines.map(move |line| &section.text[line.value.start as usize..line.value.end as usize])
}

fn attributes<'a>(section: Section<'a>, name: &str) -> impl Iterator<Item = &'a str> {
    values(section, 'a').filter_map(move |line| {
        let (key, rest) = line.split_at_checked(name.len())?;
        let value = if rest.is_empty() { rest } else { rest.strip_prefix(':')? };
        is_alike(key, name).then(|| value.trim_ascii())
    })
}

impl Sdp {
    /// Whether content has more lines than may be parsed.
    pub fn is_too_long(content: &[u8]) -> bool {
        content.len() > MAX_LINES && line_ends(content).nth(MAX_LINES).is_some()
    }

    /// The memory that it holds.
    pub fn size(&self) -> usize {
        self.text.len() + self.lines.len() * LINE_SIZE + self.sections.len() * SECTION_SIZE
    }

    pub fn parse(content: &[u8]) -> Self {
        let text = lossy(content).into_owned();
        let (mut lines, mut sections, mut start, mut first) = (Vec::with_capacity(16), SmallVec::new(), 0, 0);
        for end in line_ends(text.as_bytes()).chain([text.len()]) {
            if let [kind, b'=', value @ ..] = &text.as_bytes()[start..end] {
                if *kind == b'm' && start > 0 {
                    sections.push(std::mem::replace(&mut first, lines.len())..lines.len());
                }
                let from = end - value.trim_ascii_start().len();
                lines.push(Line { kind: *kind, value: from as u32..(from + value.trim_ascii().len()) as u32 });
            }
            start = end + 1;
        }
        sections.push(first..lines.len());
        let sdp = Self { text, lines, sections, data: None };
        let of_type = |name| sdp.media().position(|media| media.word(0) == Some(name));
        let data = of_type("message").or_else(|| of_type("application")).or((sdp.sections.len() > 1).then_some(0));
        Self { data, ..sdp }
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// Its text and its index of lines, for a caller that brings them into the cache.
    pub fn memory(&self) -> (&str, &[impl Sized]) {
        (&self.text, &self.lines)
    }

    fn media_at(&self, place: usize) -> Media<'_> {
        let section = |place: usize| Section { text: &self.text, lines: &self.lines[self.sections[place].clone()] };
        Media { session: section(0), section: section(place + 1) }
    }

    pub fn media(&self) -> impl Iterator<Item = Media<'_>> {
        (0..self.sections.len() - 1).map(|place| self.media_at(place))
    }

    /// The section that MCData uses, wherever it stands: `m=message`, else `m=application`, else the first.
    pub fn data_media(&self) -> Option<Media<'_>> {
        self.data.map(|place| self.media_at(place))
    }
}

impl<'a> Media<'a> {
    /// The value of the first line of this kind, as `m` or `c`.
    pub fn line(&self, kind: char) -> Option<&'a str> {
        values(self.section, kind).next().or_else(|| values(self.session, kind).next())
    }

    /// A word of the `m=` line: media type, port, protocol, then formats.
    pub fn word(&self, index: usize) -> Option<&'a str> {
        self.line('m')?.split_ascii_whitespace().nth(index)
    }

    /// The values of an attribute; empty for one that has no value.
    pub fn attributes(self, name: &str) -> impl Iterator<Item = &'a str> {
        attributes(self.section, name).chain(attributes(self.session, name))
    }

    pub fn attribute(&self, name: &str) -> Option<&'a str> {
        self.attributes(name).next()
    }

    /// The direction attribute, if one is written.
    pub fn direction(&self) -> Option<&'a str> {
        let within = |section| values(section, 'a').find(|line| DIRECTIONS.contains(line));
        within(self.section).or_else(|| within(self.session))
    }

    /// The MSRP URIs of `a=path`, nearest first.
    pub fn path(&self) -> impl DoubleEndedIterator<Item = &'a str> + use<'a> {
        self.attribute("path").unwrap_or_default().split_ascii_whitespace()
    }
}
