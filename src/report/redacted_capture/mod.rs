//! `export --redact`: a capture that can be shared.
//!
//! No packet is copied. Each message is decoded and built again with pseudonyms, so anything that is not understood is left out.
//! The copy is then analyzed without keys or configuration, and compared with the original.

mod binary;
mod comparison;
mod content;
mod first_pass;
mod header;
mod json;
mod message;
mod packets;
mod pseudonyms;
mod sdp;
#[cfg(test)]
mod tests;
mod text;
mod writer;
mod xml;

use std::collections::{BTreeMap, VecDeque};
use std::io::{self, Write};

use comparison::Results;
use first_pass::FirstPass;
use foldhash::HashSet;
use message::{Omission, Rewriter};
use packets::{Ends, Packets};
use pseudonyms::Pseudonyms;
use writer::{Progress, Writer};

use super::style::count;
use crate::analysis::{Settings, analyze};
use crate::capture::{Capture, Item, Replay, Spool};
use crate::net::{Network, Notice, Obstacle, Origin, Sink, StreamEvent, StreamId, TransportError};
use crate::track::FlowId;

/// The most ICMP errors and resets that are written.
const MAX_TRANSPORT_ERRORS: usize = 100_000;

pub struct Written {
    pub packets: u64,
    /// What was left out, as "3 unknown header fields".
    pub omitted: Vec<String>,
    /// The findings and outcomes that are not the same in the copy.
    pub differences: Vec<String>,
}

struct NoSink;

impl Sink for NoSink {
    fn datagram(&mut self, _: &Origin, _: &[u8], _: bool) {}

    fn stream(&mut self, _: StreamId, _: &Origin, _: StreamEvent) {}
}

/// The ICMP errors and resets that concern the traffic between these ends.
fn transport_errors(mut capture: Capture, settings: &Settings, ends: &HashSet<Ends>) -> VecDeque<TransportError> {
    let (mut network, mut errors) = (Network::new(settings.key_log.clone(), settings.esp_associations.clone()), VecDeque::new());
    let hosts: HashSet<_> = ends.iter().map(|(src, _)| src.ip()).collect();
    while let Some(item) = capture.next_item() {
        if let Item::Frame(frame) = item {
            network.frame(&frame, &mut NoSink);
        }
        for notice in network.notices.drain(..) {
            let Notice::Transport(error) = notice else { continue };
            // These two are reported for both directions, and are written once.
            let is_mirrored = matches!(error.obstacle, Obstacle::Reset | Obstacle::TlsAlert(_)) && error.reporter != error.src.ip();
            // A connection that never came up carried no message.
            let is_of_handshake = matches!(error.obstacle, Obstacle::ConnectionRefused | Obstacle::SynRepeated | Obstacle::Connected);
            let is_relevant = ends.contains(&(error.src, error.dst)) || is_of_handshake && hosts.contains(&error.src.ip());
            if is_relevant && !is_mirrored && errors.len() < MAX_TRANSPORT_ERRORS {
                errors.push_back(error);
            }
        }
    }
    errors
}

fn describe(omitted: &BTreeMap<Omission, u64>) -> Vec<String> {
    let words = omitted.iter().map(|(omission, &number)| match omission {
        Omission::OtherMessage => format!("{} of other traffic", count(number, "message")),
        Omission::PartialMessage => count(number, "partly captured message"),
        Omission::UnknownField => count(number, "unknown header field"),
        Omission::UnreadBody => format!("the content of {}", count(number, "unknown body part")),
    });
    words.collect()
}

/// Writes the messages of these flows as pcapng. With a `key`, a word gets the same pseudonym in every copy.
pub fn write(replay: &Replay, settings: &Settings, flows: &HashSet<FlowId>, key: Option<&str>, out: &mut dyn Write) -> io::Result<Written> {
    let mut rewriter = Rewriter { names: Pseudonyms::new(key), omitted: BTreeMap::new(), is_api: false };
    let mut first_pass = FirstPass::new(flows, &mut rewriter);
    let (_, end) = analyze(replay.open(), settings, &mut first_pass).period.unwrap_or_default();
    let FirstPass { chunked, ends, results, .. } = first_pass;

    let copy = Spool::default();
    let (packets, transport_errors) = (Packets::new(copy.clone())?, transport_errors(replay.open(), settings, &ends));
    let mut writer = Writer { flows, rewriter, packets, chunked, transport_errors, progress: Progress::default() };
    analyze(replay.open(), settings, &mut writer);
    writer.finish(end)?;
    io::copy(&mut copy.read_from(0), out)?;
    out.flush()?;

    // The reader of the copy has no keys, and a configuration would name the original users.
    let (readers_settings, mut copied) = (Settings { enabled: settings.enabled.clone(), ..Settings::default() }, Results::default());
    analyze(Capture::from_reader("the copy", copy.read_from(0)), &readers_settings, &mut copied);
    Ok(Written { packets: writer.packets.count, omitted: describe(&writer.rewriter.omitted), differences: results.differences(&copied) })
}
