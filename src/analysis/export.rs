//! Copies the packets that some messages need to be read again.

use std::collections::HashSet;
use std::io::{self, Write};
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use foldhash::HashMap;

use super::security_agreements::SecurityAgreements;
use super::{Observer, Settings, analyze};
use crate::capture::{FrameNumber, Item, PcapngWriter, Replay};
use crate::content::Message;
use crate::net::{Network, Origin, Sink, StreamEvent, StreamId, Transport};
use crate::protocol::Protocol;
use crate::track::{FlowId, Observation};

/// The most directions of connections whose last message is remembered.
const MAX_RUNS: usize = 500_000;

/// The messages to export.
pub struct Wanted {
    /// The frames that complete them.
    pub frames: HashSet<FrameNumber>,
    /// Every message of these flows, since a long one does not list its routine chunks.
    pub flows: HashSet<FlowId>,
}

type Direction = (SocketAddr, SocketAddr);

/// Messages that share TCP segments with each other. A reader can start only at the first of them, so they are exported together.
#[derive(Clone, Copy)]
struct Run {
    first: FrameNumber,
    last: FrameNumber,
}

struct Needs<'a> {
    wanted: &'a Wanted,
    missing: HashSet<FrameNumber>,
    frames: HashSet<FrameNumber>,
    runs: HashMap<Direction, Run>,
    /// The connections that became WebSockets.
    upgraded: HashSet<Direction>,
    /// Stretches of connections that are needed whole, in order.
    stretches: HashMap<Direction, Vec<Run>>,
    has_tls: bool,
    agreements: SecurityAgreements,
    /// For each client, the frames that show its latest keys of ESP.
    registrations: HashMap<IpAddr, Vec<FrameNumber>>,
    /// Opens ESP when the capture is read again.
    network: Network,
}

impl Needs<'_> {
    fn stretch(&mut self, direction: Direction, run: Run) {
        let stretches = self.stretches.entry(direction).or_default();
        match stretches.last_mut().filter(|last| run.first <= last.last) {
            Some(last) => *last = Run { first: last.first.min(run.first), last: last.last.max(run.last) },
            None => stretches.push(run),
        }
    }

    fn run(&mut self, origin: &Origin) -> Run {
        if self.runs.len() >= MAX_RUNS {
            self.runs.clear();
        }
        let own = Run { first: origin.frames.iter().copied().min().unwrap_or(origin.frame), last: origin.frame };
        let run = self.runs.entry((origin.src, origin.dst)).or_insert(own);
        *run = if origin.frames.contains(&run.last) { Run { first: run.first.min(own.first), ..own } } else { own };
        *run
    }
}

impl Observer for Needs<'_> {
    fn message(&mut self, message: &Arc<Message>, observation: Option<&Observation>) {
        let origin = &message.origin;
        let run = (origin.transport == Transport::Tcp).then(|| self.run(origin));
        let directions = [(origin.src, origin.dst), (origin.dst, origin.src)];
        if message.protocol == Protocol::Http && message.head.has("Upgrade") && self.upgraded.len() < MAX_RUNS {
            self.upgraded.extend(directions);
        }
        if let Some(agreement) = self.agreements.message(message) {
            self.network.learn(agreement.associations, origin.frame);
            if self.registrations.len() < MAX_RUNS {
                self.registrations.insert(agreement.client, agreement.frames);
            }
        }
        if !self.wanted.frames.contains(&origin.frame)
            && observation.is_none_or(|observation| !self.wanted.flows.contains(&observation.exchange.flow))
        {
            return;
        }
        self.missing.remove(&origin.frame);
        for host in [origin.src.ip(), origin.dst.ip()] {
            self.frames.extend(self.registrations.remove(&host).unwrap_or_default());
        }
        self.has_tls |= origin.transport == Transport::Tls;
        self.frames.extend(origin.frames.iter().chain([&origin.frame]));
        // TLS needs its handshake and every record since, and WebSocket its upgrade. Only its SYN shows that a message is the first.
        if message.opens_stream || origin.transport == Transport::Tls || self.upgraded.contains(&directions[0]) {
            directions.into_iter().for_each(|direction| self.stretch(direction, Run { first: 0, last: origin.frame }));
        } else if let Some(run) = run.filter(|run| run.first < run.last) {
            self.stretch(directions[0], run);
        }
    }

    fn is_done(&self) -> bool {
        self.missing.is_empty()
    }
}

/// Adds the segments of the stretches, under any link or tunnel and in any number of fragments.
impl Sink for Needs<'_> {
    fn datagram(&mut self, _: &Origin, _: &[u8], _: bool) {}

    fn stream(&mut self, _: StreamId, _: &Origin, _: StreamEvent) {}

    fn segment(&mut self, origin: &Origin) {
        let runs = self.stretches.get(&(origin.src, origin.dst)).map_or(&[][..], Vec::as_slice);
        if runs.get(runs.partition_point(|run| run.last < origin.frame)).is_some_and(|run| run.first <= origin.frame) {
            self.frames.extend(&origin.frames);
        }
    }
}

/// Passes on what a capture holds up to a frame.
fn replay_until(replay: &Replay, last: FrameNumber, mut each: impl FnMut(Item) -> io::Result<()>) -> io::Result<()> {
    let mut capture = replay.open();
    // In a file that is sorted by time, a lower number may still follow.
    let last = if capture.is_reordered() { FrameNumber::MAX } else { last };
    while let Some(item) = capture.next_item().filter(|item| !matches!(item, Item::Frame(frame) if frame.number > last)) {
        each(item)?;
    }
    Ok(())
}

/// Writes as pcapng the wanted messages, and for TLS the keys that the capture embeds. Returns the number of packets.
pub fn export(replay: &Replay, settings: &Settings, wanted: &Wanted, out: &mut dyn Write) -> io::Result<u64> {
    let mut needs = Needs {
        wanted,
        missing: wanted.frames.clone(),
        frames: HashSet::new(),
        runs: HashMap::default(),
        upgraded: HashSet::new(),
        stretches: HashMap::default(),
        has_tls: false,
        agreements: SecurityAgreements::default(),
        registrations: HashMap::default(),
        network: Network::new(Arc::default(), settings.esp_associations.clone()),
    };
    let mut unjudged = settings.clone();
    unjudged.enabled.fill(false);
    analyze(replay.open(), &unjudged, &mut needs);
    if !needs.missing.is_empty() {
        return Err(io::Error::other("the capture has changed since it was read"));
    }
    let last = needs.frames.iter().copied().max().unwrap_or(0);
    if !needs.stretches.is_empty() {
        let mut network = std::mem::take(&mut needs.network);
        replay_until(replay, last, |item| {
            if let Item::Frame(frame) = item {
                network.frame(&frame, &mut needs);
                network.notices.clear();
            }
            Ok(())
        })?;
    }
    let mut writer = PcapngWriter::new(&mut *out)?;
    replay_until(replay, last, |item| match item {
        Item::Secrets(key_log) if needs.has_tls => writer.secrets(key_log),
        Item::Frame(frame) if needs.frames.contains(&frame.number) => writer.frame(&frame, &[]),
        _ => Ok(()),
    })?;
    out.flush()?;
    Ok(needs.frames.len() as u64)
}
