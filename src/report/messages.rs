//! Decoded messages.

use std::io::{self, Write};
use std::net::SocketAddr;
use std::num::NonZeroU32;

use serde::Serialize;

use super::style::{FAINT, STRONG, safe};
use crate::capture::{FrameNumber, Timestamp};
use crate::content::tree::Node;
use crate::content::{Message, Secrets};
use crate::track::FlowId;

#[derive(Serialize)]
struct WarningRecord<'a> {
    code: Option<u16>,
    text: &'a str,
    meaning: Option<&'static str>,
}

/// One line of `messages --format json`.
#[derive(Serialize)]
pub struct Record<'a> {
    frame: FrameNumber,
    #[serde(skip_serializing_if = "Option::is_none")]
    line: Option<NonZeroU32>,
    time: Timestamp,
    protocol: &'static str,
    transport: &'static str,
    src: SocketAddr,
    dst: SocketAddr,
    method: Option<&'a str>,
    status: Option<u16>,
    call_id: Option<&'a str>,
    cseq: Option<&'a str>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    partial: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    short: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    altered: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    duplicate: bool,
    flow: Option<FlowId>,
    caption: String,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    warnings: Vec<WarningRecord<'a>>,
    decoded: Vec<Node<'a>>,
}

impl<'a> Record<'a> {
    pub fn new(message: &'a Message, flow: Option<FlowId>, secrets: Secrets) -> Self {
        let origin = &message.origin;
        Self {
            frame: origin.frame,
            line: origin.log_line,
            time: origin.time,
            protocol: message.protocol.name(),
            transport: origin.transport.name(),
            src: origin.src,
            dst: origin.dst,
            method: message.method_name(),
            status: message.status(),
            call_id: message.call_id(),
            cseq: message.head.get("CSeq"),
            partial: message.partial,
            short: message.short,
            altered: origin.altered,
            duplicate: message.origin.duplicate,
            flow,
            caption: message.caption(),
            warnings: message.warnings().map(|it| WarningRecord { code: it.code, text: it.text, meaning: it.meaning() }).collect(),
            decoded: message.trees(secrets),
        }
    }
}

pub fn text(out: &mut dyn Write, message: &Message, flow: Option<FlowId>, secrets: Secrets) -> io::Result<()> {
    let origin = &message.origin;
    write!(
        out,
        "{STRONG}frame {}{STRONG:#}  {}  {} → {}  {}",
        origin.frame,
        origin.time.clock(),
        origin.src,
        origin.dst,
        message.protocol.name()
    )?;
    let marks = [
        origin.log_line.map(|line| format!("line {line}")),
        flow.map(|flow| format!("flow {}", flow.0)),
        message.partial.then(|| "partial".into()),
        message.short.then(|| "short".into()),
        origin.altered.then(|| "altered".into()),
        message.origin.duplicate.then(|| "duplicate".into()),
    ];
    marks.into_iter().flatten().try_for_each(|mark: String| write!(out, "  {FAINT}{mark}{FAINT:#}"))?;
    writeln!(out)?;
    content(out, message, secrets)?;
    writeln!(out)
}

/// The first line, the meaning of each warning, and the bodies.
pub fn content(out: &mut dyn Write, message: &Message, secrets: Secrets) -> io::Result<()> {
    if !message.head.first_line().is_empty() {
        writeln!(out, "  {}", safe(&secrets.filter_parameters(message.head.first_line())))?;
    }
    for warning in message.warnings() {
        writeln!(out, "  Warning: {}{}", safe(warning.text), warning.meaning().map(|meaning| format!(" ({meaning})")).unwrap_or_default())?;
    }
    trees(out, &message.trees(secrets), 1)
}

pub fn trees(out: &mut dyn Write, nodes: &[Node], depth: usize) -> io::Result<()> {
    for node in nodes {
        write!(out, "{}{}", "  ".repeat(depth), safe(&node.name))?;
        if let Some(value) = &node.value {
            write!(out, ": {}", safe(value))?;
        }
        if node.key.is_some()
            && let Some(range) = &node.range
        {
            write!(out, "  {FAINT}[{}..{}]{FAINT:#}", range.start, range.end)?;
        }
        writeln!(out)?;
        trees(out, &node.fields, depth + 1)?;
    }
    Ok(())
}
