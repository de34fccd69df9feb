//! One message before it is put on the wire, in a form that a test can still change.

use super::cast::Node;

#[derive(Clone, Debug)]
pub enum Content {
    /// XML, SDP or other text.
    Text(String),
    /// A binary message as its IEs, each under its name in clause 15 and with its identifier and length.
    Binary(Vec<(&'static str, Vec<u8>)>),
    Raw(Vec<u8>),
}

#[derive(Clone, Debug)]
pub struct Part {
    pub media_type: String,
    /// Fields other than Content-Type, one to a line.
    pub fields: String,
    pub content: Content,
}

impl Part {
    pub fn new(media_type: &str, content: Content) -> Self {
        Self { media_type: media_type.into(), fields: String::new(), content }
    }

    pub fn octets(&self) -> Vec<u8> {
        match &self.content {
            Content::Text(text) => text.clone().into(),
            Content::Binary(ies) => ies.iter().flat_map(|(_, octets)| octets.clone()).collect(),
            Content::Raw(octets) => octets.clone(),
        }
    }

    /// The IEs of a binary part.
    pub fn ies(&mut self) -> &mut Vec<(&'static str, Vec<u8>)> {
        let Content::Binary(ies) = &mut self.content else { panic!("{} is not binary", self.media_type) };
        ies
    }

    /// Appends an IE.
    pub fn with(mut self, ie: (&'static str, Vec<u8>)) -> Self {
        self.ies().push(ie);
        self
    }

    /// The octets of one IE.
    pub fn ie(&self, name: &str) -> Vec<u8> {
        self.clone().ies().iter().find(|ie| ie.0 == name).unwrap_or_else(|| panic!("no {name}")).1.clone()
    }
}

/// How a message is framed and carried.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Carrier {
    Sip,
    /// Over TCP between these ports, with this flag on its end-line.
    Msrp {
        ports: (u16, u16),
        flag: char,
    },
    Http {
        ports: (u16, u16),
    },
    /// The body alone after the carrier octet, to UDP port 8809 with this time to live.
    OffNetwork {
        ttl: u8,
    },
}

#[derive(Clone, Debug)]
pub struct Draft {
    /// Tests find it by this. A response has its request's label and `.response`.
    pub label: String,
    pub micros: u64,
    pub from: Node,
    pub to: Node,
    pub carrier: Carrier,
    pub first_line: String,
    /// Content-Type and Content-Length follow from the parts unless they are given here.
    pub fields: Vec<(String, String)>,
    pub parts: Vec<Part>,
    /// It breaks a requirement on purpose, to show how its receiver must react.
    pub faulty: bool,
}

const BOUNDARY: &str = "mcx-boundary";

/// The Content-Type and the octets of some parts.
pub fn body(parts: &[Part]) -> Option<(String, Vec<u8>)> {
    if let [part] = parts {
        return Some((part.media_type.clone(), part.octets()));
    }
    let mut octets = Vec::new();
    for part in parts {
        let fields: String = part.fields.lines().map(|line| format!("{line}\r\n")).collect();
        octets.extend(
            [format!("--{BOUNDARY}\r\nContent-Type: {}\r\n{fields}\r\n", part.media_type).as_bytes(), &part.octets(), b"\r\n"].concat(),
        );
    }
    octets.extend(format!("--{BOUNDARY}--\r\n").bytes());
    (!parts.is_empty()).then(|| (format!("multipart/mixed;boundary={BOUNDARY}"), octets))
}

impl Draft {
    pub fn get(&self, name: &str) -> Option<&str> {
        self.fields.iter().find(|field| field.0 == name).map(|field| field.1.as_str())
    }

    /// The fields of these names, one to a line.
    pub fn lines(&self, names: &[&str]) -> String {
        self.fields.iter().filter(|field| names.contains(&field.0.as_str())).map(|(name, value)| format!("{name}: {value}\n")).collect()
    }

    /// Adds `Name: value` lines.
    pub fn add(&mut self, lines: &str) -> &mut Self {
        let fields = lines.lines().filter_map(|line| line.split_once(':'));
        self.fields.extend(fields.map(|(name, value)| (name.trim().into(), value.trim().into())));
        self
    }

    pub fn remove(&mut self, name: &str) -> &mut Self {
        self.fields.retain(|field| field.0 != name);
        self
    }

    pub fn set(&mut self, name: &str, value: &str) -> &mut Self {
        self.remove(name).add(&format!("{name}: {value}"))
    }

    /// The first part whose media type contains this text.
    pub fn part(&mut self, media_type: &str) -> &mut Part {
        self.parts.iter_mut().find(|part| part.media_type.contains(media_type)).unwrap_or_else(|| panic!("no {media_type} part"))
    }

    /// Replaces text in the first line, the fields and the text parts. Panics if it is nowhere.
    pub fn replace(&mut self, old: &str, new: &str) -> &mut Self {
        let parts = self.parts.iter_mut().filter_map(|part| if let Content::Text(text) = &mut part.content { Some(text) } else { None });
        let texts = [&mut self.first_line].into_iter().chain(self.fields.iter_mut().map(|field| &mut field.1)).chain(parts);
        let changed = texts.filter(|text| text.contains(old)).map(|text| *text = text.replace(old, new)).count();
        assert!(changed > 0, "{} has no {old}", self.label);
        self
    }

    /// Turns the parts into one raw body, changed by a function of its octets.
    pub fn rewrite_body(&mut self, change: impl Fn(Vec<u8>) -> Vec<u8>) -> &mut Self {
        let (media_type, octets) = body(&self.parts).expect("a body");
        self.parts = vec![Part::new(&media_type, Content::Raw(change(octets)))];
        self
    }

    pub fn octets(&self) -> Vec<u8> {
        let (content_type, content) = body(&self.parts).unzip();
        let content = content.unwrap_or_default();
        let mut head = self.clone();
        if let [part] = &self.parts[..] {
            head.add(&part.fields);
        }
        if let Some(content_type) = content_type.filter(|_| self.get("Content-Type").is_none()) {
            head.set("Content-Type", &content_type);
        }
        let is_sized = matches!(self.carrier, Carrier::Sip | Carrier::Http { .. });
        if is_sized && self.get("Content-Length").is_none() && self.get("Transfer-Encoding").is_none() {
            head.set("Content-Length", &content.len().to_string());
        }
        let fields: String = head.fields.iter().map(|(name, value)| format!("{name}: {value}\r\n")).collect();
        let head = format!("{}\r\n{fields}", self.first_line).into_bytes();
        match self.carrier {
            Carrier::Sip | Carrier::Http { .. } => [&head[..], b"\r\n", &content].concat(),
            Carrier::OffNetwork { .. } => [&[0x15], &content[..]].concat(),
            Carrier::Msrp { flag, .. } => {
                let end_line = format!("-------{}{flag}\r\n", self.first_line.split(' ').nth(1).unwrap());
                let content = if self.parts.is_empty() { Vec::new() } else { [b"\r\n", &content[..], b"\r\n"].concat() };
                [head, content, end_line.into()].concat()
            }
        }
    }
}
