//! Flows as lanes and arrows. Every front end draws this one model. Its texts are as captured: escape them.

pub mod mermaid;
mod message;
pub mod text;

use std::net::IpAddr;

use foldhash::{HashMap, HashSet};
pub use message::{LadderMessage, MessageContext};

use crate::analysis::{HostNames, Identity, Judged};
use crate::capture::{Duration, FrameNumber};
use crate::check::{Finding, Severity};
use crate::protocol::Protocol;
use crate::track::{Observation, Role};

/// The data from which a ladder is built. It does not keep the messages in memory, and can collect several flows or parts of flows.
#[derive(Clone, Default)]
pub struct LadderInput {
    pub messages: Vec<LadderMessage>,
    pub findings: Vec<Finding>,
    /// The frames that a diagnosis cites.
    pub evidence: Vec<FrameNumber>,
}

impl LadderInput {
    pub fn add(&mut self, judged: &Judged) {
        let message_of = |observation: &Observation| {
            LadderMessage::new(
                &observation.message,
                observation.message.caption(),
                Some(judged.flow.id),
                MessageContext::of(observation, judged.state),
            )
        };
        self.messages.extend(judged.flow.observations.iter().map(message_of));
        self.findings.extend_from_slice(&judged.findings);
    }
}

/// The vertical line of a host. A host that sends to itself has a lane for each of its roles.
pub struct Lane {
    pub address: IpAddr,
    /// Set if two lanes of one host differ only in their port.
    port: Option<u16>,
    roles: Vec<Role>,
    /// The name that the configuration gives the host, or else a client's user.
    pub name: Option<String>,
}

impl Lane {
    /// As `client` or `participating + controlling`; empty if it is not known.
    pub fn role(&self) -> String {
        let roles = if self.roles.contains(&Role::Core) { &[Role::Core][..] } else { &self.roles };
        roles.iter().map(|role| role.name().trim_end_matches(" function")).collect::<Vec<_>>().join(" + ")
    }

    pub fn host(&self) -> String {
        self.port.map_or_else(|| self.address.to_string(), |port| std::net::SocketAddr::new(self.address, port).to_string())
    }
}

/// A message, with its retransmissions or its other chunks.
pub struct Arrow {
    /// Indices into [`Ladder::lanes`]. They may be the same.
    pub from: usize,
    pub to: usize,
    /// The first of its messages.
    pub message: LadderMessage,
    /// The time since the previous arrow.
    pub delta: Option<Duration>,
    /// The index in [`LadderInput::messages`] of the message to open. For several chunks, it is the one with the whole content.
    pub shown: usize,
    /// How many messages it stands for.
    pub count: usize,
    pub findings: Vec<Finding>,
    /// What the capture lacks here.
    pub gap: Option<&'static str>,
    /// Whether the diagnosis cites it.
    pub is_evidence: bool,
}

impl Arrow {
    /// As `SDS 'Road closed' (sent 3 times)` or `MSRP 200 OK ×12`.
    pub fn caption(&self) -> String {
        let (protocol, caption) = (self.message.protocol, &self.message.caption);
        let lead = match protocol {
            Protocol::Msrp => "MSRP ",
            Protocol::Http => "HTTP ",
            Protocol::Sip | Protocol::OffNetwork => "",
        };
        match (self.count, protocol, self.message.status) {
            (1, ..) => format!("{lead}{caption}"),
            (count, Protocol::Msrp, None) => format!("{lead}{caption} ({count} chunks)"),
            (count, Protocol::Msrp, _) => format!("{lead}{caption} ×{count}"),
            (count, ..) => format!("{lead}{caption} (sent {count} times)"),
        }
    }

    pub fn is_refusal(&self) -> bool {
        self.message.status.is_some_and(|status| status >= 400)
    }

    /// The severity of its worst finding.
    pub fn severity(&self) -> Option<Severity> {
        self.findings.iter().map(|finding| finding.rule.row.severity).max()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Folding {
    Folded,
    Unfolded,
}

pub struct Ladder {
    /// In the order in which they first take part.
    pub lanes: Vec<Lane>,
    pub arrows: Vec<Arrow>,
}

impl Ladder {
    pub fn new(input: &LadderInput, folding: Folding, host_names: &HostNames) -> Self {
        let messages = &input.messages;
        let mut order: Vec<usize> = (0..messages.len()).collect();
        order.sort_by_key(|&index| messages[index].frame);
        let mut lanes = Lanes::for_messages(messages);
        let mut findings: HashMap<FrameNumber, Vec<&Finding>> = HashMap::default();
        input.findings.iter().for_each(|finding| findings.entry(finding.frame).or_default().push(finding));
        let (mut arrows, mut folds, mut next_octets) = (Vec::<Arrow>::new(), HashMap::<u64, usize>::default(), HashMap::default());
        let related: HashSet<FrameNumber> = input.findings.iter().flat_map(|finding| finding.related.iter().copied()).collect();
        for index in order {
            let message = &messages[index];
            let [from, to] = [0, 1].map(|end| lanes.index(message, end));
            let own = findings.get(&message.frame).into_iter().flatten().filter(|finding| Some(finding.flow) == message.flow);
            let (findings, is_evidence): (Vec<_>, _) = (own.copied().cloned().collect(), input.evidence.contains(&message.frame));
            let skips = message.range.is_some_and(|range| {
                let expected = next_octets.insert(message.fold, range.last.map(|last| last.saturating_add(1)));
                expected.unwrap_or(Some(1)).is_some_and(|expected| range.first > expected)
            });
            let gap = message.gap().or(skips.then_some("the chunk before it is not in this capture"));
            let is_cited = is_evidence || !findings.is_empty() || related.contains(&message.frame);
            let may_fold = !is_cited && !message.is_refused_or_refuses() && gap.is_none() && folding == Folding::Folded;
            if may_fold && let Some(arrow) = message.fold.and_then(|key| arrows.get_mut(*folds.get(&key)?)) {
                arrow.count += 1;
                if message.protocol == Protocol::Msrp && message.has_content {
                    (arrow.message.caption, arrow.shown) = (message.caption.clone(), index);
                }
                continue;
            }
            folds.extend(message.fold.map(|key| (key, arrows.len())));
            let delta = arrows.last().map(|last| message.time - last.message.time);
            arrows.push(Arrow { from, to, message: message.clone(), delta, shown: index, count: 1, findings, gap, is_evidence });
        }
        for lane in &mut lanes.lanes {
            let configured = host_names.of(Identity { address: lane.address, user: lane.name.as_deref(), user_agent: None }).cloned();
            lane.name = configured.or(lane.name.take());
        }
        Self { lanes: lanes.lanes, arrows }
    }

    /// As `client 198.51.100.1:5060 → participating 192.0.2.10:5060`.
    pub fn ends(&self, arrow: &Arrow) -> String {
        let end = |lane: usize, end: usize| format!("{} {}", self.lanes[lane].role(), arrow.message.ends[end]).trim_start().to_owned();
        format!("{} → {}", end(arrow.from, 0), end(arrow.to, 1))
    }
}

/// Gives each end of a message its lane.
struct Lanes {
    lanes: Vec<Lane>,
    indices: HashMap<(IpAddr, Option<LaneKey>), usize>,
    /// The hosts that send to themselves.
    self_senders: HashSet<IpAddr>,
}

#[derive(PartialEq, Eq, Hash)]
enum LaneKey {
    Role(Role),
    User(String),
    Port(u16),
}

impl Lanes {
    fn for_messages(messages: &[LadderMessage]) -> Self {
        let self_senders =
            messages.iter().map(|message| message.ends.map(|end| end.ip())).filter(|[src, dst]| src == dst).map(|[src, _]| src).collect();
        Self { lanes: Vec::new(), indices: HashMap::default(), self_senders }
    }

    fn index(&mut self, message: &LadderMessage, end: usize) -> usize {
        let (address, role) = (message.ends[end].ip(), message.context.roles[end]);
        let user = if role == Role::Client { message.context.user.as_ref() } else { None };
        let key = self.self_senders.contains(&address).then(|| match (role, user) {
            (_, Some(user)) => LaneKey::User(user.clone()),
            (Role::Unknown, _) => LaneKey::Port(message.ends[end].port()),
            _ => LaneKey::Role(role),
        });
        let port = if let Some(LaneKey::Port(port)) = key { Some(port) } else { None };
        let index = *self.indices.entry((address, key)).or_insert(self.lanes.len());
        if index == self.lanes.len() {
            self.lanes.push(Lane { address, port, roles: Vec::new(), name: None });
        }
        let lane = &mut self.lanes[index];
        if role != Role::Unknown && !lane.roles.contains(&role) {
            lane.roles.push(role);
        }
        lane.name = lane.name.take().or_else(|| user.map(|user| user.to_string()));
        index
    }
}
