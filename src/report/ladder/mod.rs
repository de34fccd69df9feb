//! Flows as lanes and arrows. Every front end draws this one model. Its texts are as captured: escape them.

pub mod mermaid;
mod rung;
pub mod text;

use std::net::IpAddr;

use foldhash::{HashMap, HashSet};
pub use rung::{Placing, Rung};

use crate::analysis::{HostNames, Identity, Judged};
use crate::capture::{Duration, FrameNumber};
use crate::check::{Finding, Severity};
use crate::protocol::Protocol;
use crate::track::{Role, Step};

/// What a ladder is made from. It outlives the messages, and can gather the parts of a flow or several flows.
#[derive(Clone, Default)]
pub struct Material {
    pub rungs: Vec<Rung>,
    pub findings: Vec<Finding>,
    /// The frames that a diagnosis cites.
    pub evidence: Vec<FrameNumber>,
}

impl Material {
    pub fn add(&mut self, judged: &Judged) {
        let rung = |step: &Step| Rung::new(&step.message, step.message.caption(), Some(judged.flow.id), Placing::of(step, judged.state));
        self.rungs.extend(judged.flow.steps.iter().map(rung));
        self.findings.extend_from_slice(&judged.findings);
    }
}

/// A host. One that sends to itself has a lane for each part that it plays.
pub struct Lane {
    pub address: IpAddr,
    /// Set where nothing else tells two lanes of one host apart.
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
    /// Places in [`Ladder::lanes`]. They may be the same.
    pub from: usize,
    pub to: usize,
    /// The first of its messages.
    pub rung: Rung,
    /// Since the arrow before.
    pub delta: Option<Duration>,
    /// The place in [`Material::rungs`] of the message to open: of a run of chunks, the one that has the whole content.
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
        let (protocol, caption) = (self.rung.protocol, &self.rung.caption);
        let lead = match protocol {
            Protocol::Msrp => "MSRP ",
            Protocol::Http => "HTTP ",
            Protocol::Sip | Protocol::OffNetwork => "",
        };
        match (self.count, protocol, self.rung.status) {
            (1, ..) => format!("{lead}{caption}"),
            (count, Protocol::Msrp, None) => format!("{lead}{caption} ({count} chunks)"),
            (count, Protocol::Msrp, _) => format!("{lead}{caption} ×{count}"),
            (count, ..) => format!("{lead}{caption} (sent {count} times)"),
        }
    }

    pub fn is_refusal(&self) -> bool {
        self.rung.status.is_some_and(|status| status >= 400)
    }

    /// That of its worst finding.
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
    pub fn new(material: &Material, folding: Folding, host_names: &HostNames) -> Self {
        let rungs = &material.rungs;
        let mut order: Vec<usize> = (0..rungs.len()).collect();
        order.sort_by_key(|&place| rungs[place].frame);
        let mut lanes = Lanes::for_rungs(rungs);
        let mut findings: HashMap<FrameNumber, Vec<&Finding>> = HashMap::default();
        material.findings.iter().for_each(|finding| findings.entry(finding.frame).or_default().push(finding));
        let (mut arrows, mut folds, mut next_octets) = (Vec::<Arrow>::new(), HashMap::<u64, usize>::default(), HashMap::default());
        let related: HashSet<FrameNumber> = material.findings.iter().flat_map(|finding| finding.related.iter().copied()).collect();
        for place in order {
            let rung = &rungs[place];
            let [from, to] = [0, 1].map(|end| lanes.place(rung, end));
            let own = findings.get(&rung.frame).into_iter().flatten().filter(|finding| Some(finding.flow) == rung.flow);
            let (findings, is_evidence): (Vec<_>, _) = (own.copied().cloned().collect(), material.evidence.contains(&rung.frame));
            let skips = rung.range.is_some_and(|range| {
                let expected = next_octets.insert(rung.fold, range.last.map(|last| last.saturating_add(1)));
                expected.unwrap_or(Some(1)).is_some_and(|expected| range.first > expected)
            });
            let gap = rung.gap().or(skips.then_some("the chunk before it is not in this capture"));
            let is_cited = is_evidence || !findings.is_empty() || related.contains(&rung.frame);
            let is_plain = !is_cited && !rung.is_refused_or_refuses() && gap.is_none() && folding == Folding::Folded;
            if let Some(arrow) = rung.fold.filter(|_| is_plain).and_then(|key| arrows.get_mut(*folds.get(&key)?)) {
                arrow.count += 1;
                if rung.protocol == Protocol::Msrp && rung.has_content {
                    (arrow.rung.caption, arrow.shown) = (rung.caption.clone(), place);
                }
                continue;
            }
            folds.extend(rung.fold.map(|key| (key, arrows.len())));
            let delta = arrows.last().map(|last| rung.time - last.rung.time);
            arrows.push(Arrow { from, to, rung: rung.clone(), delta, shown: place, count: 1, findings, gap, is_evidence });
        }
        for lane in &mut lanes.lanes {
            let configured = host_names.of(Identity { address: lane.address, user: lane.name.as_deref(), user_agent: None }).cloned();
            lane.name = configured.or(lane.name.take());
        }
        Self { lanes: lanes.lanes, arrows }
    }

    /// As `client 198.51.100.1:5060 → participating 192.0.2.10:5060`.
    pub fn ends(&self, arrow: &Arrow) -> String {
        let end = |lane: usize, end: usize| format!("{} {}", self.lanes[lane].role(), arrow.rung.ends[end]).trim_start().to_owned();
        format!("{} → {}", end(arrow.from, 0), end(arrow.to, 1))
    }
}

/// Gives each end of a message its lane.
struct Lanes {
    lanes: Vec<Lane>,
    places: HashMap<(IpAddr, Option<Part>), usize>,
    /// The hosts that send to themselves.
    split: HashSet<IpAddr>,
}

#[derive(PartialEq, Eq, Hash)]
enum Part {
    Role(Role),
    User(String),
    Port(u16),
}

impl Lanes {
    fn for_rungs(rungs: &[Rung]) -> Self {
        let split = rungs.iter().map(|rung| rung.ends.map(|end| end.ip())).filter(|[src, dst]| src == dst).map(|[src, _]| src).collect();
        Self { lanes: Vec::new(), places: HashMap::default(), split }
    }

    fn place(&mut self, rung: &Rung, end: usize) -> usize {
        let (address, role) = (rung.ends[end].ip(), rung.placing.roles[end]);
        let user = rung.placing.user.as_ref().filter(|_| role == Role::Client);
        let part = self.split.contains(&address).then(|| match (role, user) {
            (_, Some(user)) => Part::User(user.clone()),
            (Role::Unknown, _) => Part::Port(rung.ends[end].port()),
            _ => Part::Role(role),
        });
        let port = if let Some(Part::Port(port)) = part { Some(port) } else { None };
        let place = *self.places.entry((address, part)).or_insert(self.lanes.len());
        if place == self.lanes.len() {
            self.lanes.push(Lane { address, port, roles: Vec::new(), name: None });
        }
        let lane = &mut self.lanes[place];
        if role != Role::Unknown && !lane.roles.contains(&role) {
            lane.roles.push(role);
        }
        lane.name = lane.name.take().or_else(|| user.map(|user| user.to_string()));
        place
    }
}
