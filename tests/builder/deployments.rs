//! Carries a scenario through what real networks put between its parties. No change here breaks a requirement.

use super::carriers::Section;
use super::prelude::*;
use super::wire::Wire;

pub const PROXY: Node = server(61, "sip:pcscf.ims.example");
pub const BORDER: Node = server(70, "sip:sbc.ims.example");
/// The server that is tried first, and is out of service.
pub const STANDBY: Node = server(99, "sip:standby@mc.example");
/// The hosts that scenarios use for non-controlling functions.
const NON_CONTROLLING: [Node; 2] = [server(31, ""), server(32, "")];
/// How long an element takes to pass a message on.
const TRANSIT_MICROS: u64 = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Deployment {
    /// A proxy stands between each client and its server (RFC 3261 16).
    SipCore,
    /// A back-to-back agent stands there, with its own Call-ID, tags and CSeq, and writes XML in its own way (RFC 7092).
    BorderElement,
    /// The proxy sends each new request to a second device of the user too, which answers 480 first (RFC 3261 16.6).
    Fork,
    /// Each new request to a server first draws a 503 from another node (RFC 3263 4.3).
    Failover,
    /// One host is the participating, the controlling and the non-controlling function, so nothing shows between them.
    OneProcess,
    /// The capture is made at two places, and the clock at the controlling function is ahead by this much.
    TwoTaps { ahead_millis: i64 },
}

/// A scenario as it looks in a deployment.
pub struct Deployed {
    pub capture: Vec<u8>,
    /// For each message of the scenario, the frames that complete its first copy, one for each attempt.
    pub frames: Vec<Vec<u64>>,
}

impl Deployment {
    pub const ALL: [Self; 7] = [
        Self::SipCore,
        Self::BorderElement,
        Self::Fork,
        Self::Failover,
        Self::OneProcess,
        Self::TwoTaps { ahead_millis: 2_000 },
        Self::TwoTaps { ahead_millis: -30 },
    ];

    pub fn carry(self, scenario: &Scenario) -> Deployed {
        if let Self::TwoTaps { ahead_millis } = self {
            return at_two_taps(scenario, ahead_millis * 1_000);
        }
        let (mut wire, mut frames) = (Wire::of(scenario), Vec::new());
        for draft in &scenario.drafts {
            let (before, own) = self.messages(draft);
            let mut first_copies = Vec::new();
            for (place, draft) in before.iter().enumerate().chain(own.iter().enumerate()) {
                wire.send(draft, scenario.sip_over_tcp);
                first_copies.extend((place == 0).then_some(wire.packets.len() as u64));
            }
            frames.push(first_copies);
        }
        Deployed { capture: super::wire::pcap(&wire.packets), frames }
    }

    /// What comes before one message of a scenario, and what the message itself becomes.
    pub fn messages(self, draft: &Draft) -> (Vec<Draft>, Vec<Draft>) {
        let is_sip = draft.carrier == Carrier::Sip && draft.from != CORE && draft.to != CORE;
        let is_at_client = is_sip && draft.from.is_client() != draft.to.is_client();
        let is_new = is_sip && is_request(draft) && draft.get("To").is_some_and(|to| !to.contains(";tag=")) && method(draft) != "CANCEL";
        let own = match self {
            Self::Fork if is_at_client && is_new && draft.to.is_client() => forked(draft),
            Self::SipCore | Self::Fork if is_at_client => through_proxy(draft).into(),
            Self::BorderElement if is_at_client => through_border(draft).into(),
            Self::Failover if is_new && !draft.to.is_client() => return (failed_attempt(draft), vec![draft.clone()]),
            Self::OneProcess => in_one_process(draft).into_iter().collect(),
            _ => vec![draft.clone()],
        };
        (Vec::new(), own)
    }
}

fn is_request(draft: &Draft) -> bool {
    !draft.first_line.starts_with("SIP/")
}

fn method(request: &Draft) -> &str {
    request.first_line.split(' ').next().unwrap()
}

fn edit(draft: &mut Draft, name: &str, change: impl Fn(&str) -> String) {
    draft.fields.iter_mut().filter(|field| field.0 == name).for_each(|field| field.1 = change(&field.1));
}

/// The Via that an element writes for the request with this Via. `mark` makes its branch differ.
fn via_of(element: Node, draft: &Draft, mark: &str) -> String {
    let branch = draft.get("Via").and_then(|via| via.split("branch=").nth(1)).unwrap_or("z9hG4bK");
    format!("SIP/2.0/UDP {}:5060;branch={branch}{mark}", element.address)
}

/// A message on its way to an element, and on its way from there.
fn halves(draft: &Draft, element: Node) -> [Draft; 2] {
    [Draft { to: element, ..draft.clone() }, Draft { from: element, micros: draft.micros + TRANSIT_MICROS, ..draft.clone() }]
}

/// The SIP core vouches for what a client prefers (TS 24.229 5.2.6.3, 5.4.3.2).
fn assert_preferred(draft: &mut Draft) {
    draft.fields.iter_mut().for_each(|field| field.0 = field.0.replace("P-Preferred-", "P-Asserted-"));
}

pub fn through_proxy(draft: &Draft) -> [Draft; 2] {
    let [mut inward, mut onward] = halves(draft, PROXY);
    let with_two_vias = if is_request(draft) { &mut onward } else { &mut inward };
    with_two_vias.fields.insert(0, ("Via".into(), via_of(PROXY, draft, "p")));
    if is_request(draft) {
        inward.add(&format!("Route: <sip:{};lr>", PROXY.address));
        assert_preferred(&mut onward);
    }
    [inward, onward]
}

pub fn through_border(draft: &Draft) -> [Draft; 2] {
    let [mut inward, mut onward] = halves(draft, BORDER);
    let with_own_via = if is_request(draft) { &mut onward } else { &mut inward };
    edit(with_own_via, "Via", |_| via_of(BORDER, draft, "b"));
    let on_servers_side = if draft.from.is_client() { &mut onward } else { &mut inward };
    edit(on_servers_side, "Call-ID", |id| format!("inner-{id}"));
    edit(on_servers_side, "Target-Dialog", |dialog| format!("inner-{}", dialog.replace("tag=", "tag=inner")));
    edit(on_servers_side, "CSeq", |cseq| format!("10{cseq}"));
    for name in ["From", "To"] {
        edit(on_servers_side, name, |address| address.replace(";tag=", ";tag=inner"));
    }
    assert_preferred(&mut onward);
    for part in onward.parts.iter_mut().filter(|part| part.media_type.ends_with("+xml")) {
        if let Content::Text(xml) = &mut part.content {
            *xml = xml.replacen("version=\"1.0\"", "version='1.0'", 1) + "\r\n";
        }
    }
    [inward, onward]
}

/// A refusal of a request, and the ACK that it draws if the request is an INVITE.
pub fn refusal(request: &Draft, status_line: &str) -> Vec<Draft> {
    let mut response = Draft { from: request.to, to: request.from, parts: Vec::new(), faulty: false, ..request.clone() };
    response.first_line = format!("SIP/2.0 {status_line}");
    response.fields.retain(|field| ["Via", "From", "To", "Call-ID", "CSeq"].contains(&field.0.as_str()));
    edit(&mut response, "To", |to| if to.contains(";tag=") { to.into() } else { format!("{to};tag=refused") });
    if method(request) != "INVITE" {
        return vec![response];
    }
    let mut ack =
        Draft { from: request.from, to: request.to, first_line: request.first_line.replacen("INVITE", "ACK", 1), ..response.clone() };
    ack.set("Via", request.get("Via").unwrap_or_default());
    edit(&mut ack, "CSeq", |cseq| cseq.replace("INVITE", "ACK"));
    vec![response, ack]
}

/// The copy that a proxy sends to the second device of a user.
pub fn to_second_device(request: &Draft) -> Draft {
    let [_, mut copy] = through_proxy(request);
    copy.to.address = client(200, "", "", "").address;
    copy.fields[0].1 = via_of(PROXY, request, "f");
    copy
}

fn forked(request: &Draft) -> Vec<Draft> {
    let second = to_second_device(request);
    let refused = refusal(&second, "480 Temporarily Unavailable");
    through_proxy(request).into_iter().chain([second]).chain(refused).collect()
}

fn failed_attempt(request: &Draft) -> Vec<Draft> {
    let mut attempt =
        Draft { to: Node { address: STANDBY.address, ..request.to }, micros: request.micros - TRANSIT_MICROS, ..request.clone() };
    edit(&mut attempt, "Via", |via| format!("{via}first"));
    let refused = refusal(&attempt, "503 Service Unavailable");
    [attempt].into_iter().chain(refused).collect()
}

/// `None` for what the functions say to each other.
pub fn in_one_process(draft: &Draft) -> Option<Draft> {
    let functions = [PF1, PF2, CF].into_iter().chain(NON_CONTROLLING).map(|node| node.address).collect::<Vec<_>>();
    let is_function = |node: &Node| functions.contains(&node.address);
    if is_function(&draft.from) && is_function(&draft.to) {
        return None;
    }
    let mut moved = draft.clone();
    for function in [draft.from, draft.to].into_iter().filter(is_function) {
        edit(&mut moved, "Via", |via| via.replace(&format!(" {}:", function.address), &format!(" {}:", CF.address)));
    }
    for node in [&mut moved.from, &mut moved.to].into_iter().filter(|node| is_function(node)) {
        node.address = CF.address;
    }
    Some(moved)
}

/// The second tap is at the controlling function. The first sees the rest, and one link of the controlling function.
fn at_two_taps(scenario: &Scenario, ahead_micros: i64) -> Deployed {
    let is_shared = |draft: &Draft| draft.carrier == Carrier::Sip && is_at(draft, CF) && is_at(draft, PF1);
    let has_two_links = scenario.drafts.iter().filter(|draft| is_shared(draft)).count() > 1;
    at_taps(scenario, ahead_micros, |draft| [!(has_two_links && is_at(draft, CF) && is_at(draft, PF2)), is_at(draft, CF)])
}

pub fn is_at(draft: &Draft, node: Node) -> bool {
    draft.from == node || draft.to == node
}

/// A pcapng file with an interface for each of two taps, in the order of their own clocks. `seen_by` says which taps see a message.
pub fn at_taps(scenario: &Scenario, ahead_micros: i64, seen_by: impl Fn(&Draft) -> [bool; 2]) -> Deployed {
    let (packets, last_frames) = scenario.packets();
    // The time, the tap, and the place of the packet in the scenario.
    let mut records: Vec<(u64, u32, usize)> = Vec::new();
    for (place, packet) in packets.iter().enumerate() {
        let [first, second] = seen_by(&scenario.drafts[last_frames.partition_point(|&frame| frame <= place as u64)]);
        records.extend(first.then_some((packet.micros, 0, place)));
        records.extend(second.then_some((packet.micros.strict_add_signed(ahead_micros), 1, place)));
    }
    records.sort_unstable();
    let mut file = Section::new(false).interface(1, 6).interface(1, 6);
    for &(micros, tap, place) in &records {
        file = file.packet(tap, micros, &packets[place].data);
    }
    let frame_of = |last: &u64| Some(records.iter().position(|record| record.2 as u64 + 1 == *last)? as u64 + 1);
    Deployed { frames: last_frames.iter().map(|last| frame_of(last).into_iter().collect()).collect(), capture: file.octets }
}
