//! A sequence of messages, with the SIP and MSRP bookkeeping done.

use super::bodies::binary;
use super::cast::Node;
use super::draft::{Carrier, Draft, Part};

/// 2026-01-05 09:14:00 UTC.
const START: u64 = 1_767_604_440;

/// The place of a message in its scenario.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sent(pub usize);

#[derive(Clone, Debug)]
pub struct Scenario {
    pub name: &'static str,
    pub drafts: Vec<Draft>,
    pub sip_over_tcp: bool,
    /// Whether the capture lacks the handshakes of its TCP connections.
    pub lacks_handshakes: bool,
    /// The `mcxray.toml` of the system that it shows.
    pub config: String,
    pub micros: u64,
    /// Makes every identifier new.
    pub serial: u64,
}

impl std::ops::Index<Sent> for Scenario {
    type Output = Draft;
    fn index(&self, sent: Sent) -> &Draft {
        &self.drafts[sent.0]
    }
}

impl std::ops::IndexMut<Sent> for Scenario {
    fn index_mut(&mut self, sent: Sent) -> &mut Draft {
        &mut self.drafts[sent.0]
    }
}

fn phrase(status: u16) -> &'static str {
    match status {
        100 => "Trying",
        200 => "OK",
        201 => "Created",
        202 => "Accepted",
        300 => "Multiple Choices",
        401 => "Unauthorized",
        403 => "Forbidden",
        404 => "Not Found",
        423 => "Interval Too Brief",
        480 => "Temporarily Unavailable",
        486 => "Busy Here",
        488 => "Not Acceptable Here",
        503 => "Service Unavailable",
        _ => "Refused",
    }
}

impl Scenario {
    /// Runs `script` on an empty scenario.
    pub fn new(name: &'static str, script: impl FnOnce(&mut Scenario)) -> Self {
        let mut scenario = Self {
            name,
            drafts: Vec::new(),
            sip_over_tcp: false,
            lacks_handshakes: false,
            config: String::new(),
            micros: START * 1_000_000,
            serial: 0,
        };
        script(&mut scenario);
        scenario
    }

    pub fn wait_millis(&mut self, millis: u64) {
        self.micros += millis * 1_000;
    }

    /// A new identifier of 16 hex digits.
    pub fn token(&mut self) -> String {
        self.serial += 1;
        format!("{:016x}", self.serial.wrapping_mul(0x9e37_79b9_7f4a_7c15))
    }

    /// A new version 4 UUID.
    pub fn uuid(&mut self) -> Vec<u8> {
        self.serial += 1;
        let mut octets = u128::from(self.serial).wrapping_mul(0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835).to_be_bytes();
        (octets[6], octets[8]) = (octets[6] & 0x0f | 0x40, octets[8] & 0x3f | 0x80);
        octets.into()
    }

    pub fn date_ie(&self) -> (&'static str, Vec<u8>) {
        ("Date and time", (self.micros / 1_000_000).to_be_bytes()[3..].into())
    }

    /// An SDS (1) or FD (2) SIGNALLING PAYLOAD that starts a conversation.
    pub fn signalling(&mut self, message_type: u8) -> Part {
        binary(message_type).with(self.date_ie()).with(("Conversation ID", self.uuid())).with(("Message ID", self.uuid()))
    }

    /// The SDS or FD NOTIFICATION of this disposition for a signalling payload.
    pub fn notification(&self, original: &Part, disposition: u8) -> Part {
        let is_sds = original.ie("Message type") == [1];
        let (message_type, name) = if is_sds { (5, "SDS disposition notification type") } else { (6, "FD disposition notification type") };
        let ids = ["Conversation ID", "Message ID"].map(|id| (id, original.ie(id)));
        ids.into_iter().fold(binary(message_type).with((name, vec![disposition])).with(self.date_ie()), Part::with)
    }

    /// Appends any message. `fields` are `Name: value` lines.
    pub fn push(
        &mut self,
        label: &str,
        (from, to): (Node, Node),
        carrier: Carrier,
        first_line: String,
        fields: &str,
        parts: Vec<Part>,
    ) -> Sent {
        self.micros += if from.is_client() || to.is_client() { 14_000 } else { 2_000 };
        let mut draft =
            Draft { label: label.into(), micros: self.micros, from, to, carrier, first_line, fields: Vec::new(), parts, faulty: false };
        draft.add(fields);
        self.drafts.push(draft);
        Sent(self.drafts.len() - 1)
    }

    fn via(&mut self, from: Node) -> String {
        format!(
            "Via: SIP/2.0/{} {}:5060;branch=z9hG4bK{}\nMax-Forwards: 70\n",
            if self.sip_over_tcp { "TCP" } else { "UDP" },
            from.address,
            self.token()
        )
    }

    /// A SIP request outside any dialog, addressed to the identity of `to`.
    pub fn request(&mut self, label: &str, ends @ (from, to): (Node, Node), method: &str, fields: &str, parts: Vec<Part>) -> Sent {
        let (via, tag, call) = (self.via(from), self.token(), self.token());
        let fields = format!("{via}From: <{}>;tag={}\nTo: <{}>\nCall-ID: {call}\nCSeq: 1 {method}\n{fields}", from.uri, &tag[..8], to.uri);
        self.push(label, ends, Carrier::Sip, format!("{method} {} SIP/2.0", to.uri), &fields, parts)
    }

    /// A SIP request by `from` in the dialog that the request `dialog` formed.
    pub fn within(&mut self, label: &str, dialog: Sent, from: Node, method: &str, fields: &str, parts: Vec<Part>) -> Sent {
        let first = self[dialog].clone();
        let call = first.get("Call-ID").unwrap();
        let in_call = |draft: &&Draft| draft.get("Call-ID") == Some(call);
        let mut sides = [first.get("From").unwrap().to_owned(), tagged_to(&first)];
        let to = if from == first.from { first.to } else { first.from };
        if from != first.from {
            sides.reverse();
        }
        let contact = self.drafts.iter().filter(in_call).filter(|draft| draft.from == to).find_map(|draft| draft.get("Contact"));
        let target = contact.and_then(|contact| contact.split(['<', '>']).nth(1)).unwrap_or(to.uri).to_owned();
        let is_counted =
            |draft: &&Draft| draft.from == from && !draft.first_line.starts_with("SIP/") && !draft.first_line.starts_with("ACK");
        let number = self.drafts.iter().filter(in_call).filter(is_counted).count() + usize::from(method != "ACK");
        let fields = format!("{}From: {}\nTo: {}\nCall-ID: {call}\nCSeq: {number} {method}\n{fields}", self.via(from), sides[0], sides[1]);
        self.push(label, (from, to), Carrier::Sip, format!("{method} {target} SIP/2.0"), &fields, parts)
    }

    /// The response to a SIP, MSRP or HTTP request.
    pub fn respond(&mut self, request: Sent, status: u16, fields: &str, parts: Vec<Part>) -> Sent {
        let request = self[request].clone();
        let first = |name| request.get(name).unwrap().split(' ').next().unwrap();
        let (carrier, start, own) = match request.carrier {
            Carrier::Msrp { ports: (near, far), .. } => {
                let start = format!("MSRP {}", request.first_line.split(' ').nth(1).unwrap());
                (
                    Carrier::Msrp { ports: (far, near), flag: '$' },
                    start,
                    format!("To-Path: {}\nFrom-Path: {}\n", first("From-Path"), first("To-Path")),
                )
            }
            Carrier::Http { ports: (near, far) } => (Carrier::Http { ports: (far, near) }, "HTTP/1.1".into(), String::new()),
            _ => (
                Carrier::Sip,
                "SIP/2.0".into(),
                format!("{}To: {}\n{}", request.lines(&["Via", "From"]), tagged_to(&request), request.lines(&["Call-ID", "CSeq"])),
            ),
        };
        let (label, first_line) = (format!("{}.response", request.label), format!("{start} {status} {}", phrase(status)));
        self.push(&label, (request.to, request.from), carrier, first_line, &(own + fields), parts)
    }

    /// A response with no more than its status.
    pub fn answer(&mut self, request: Sent, status: u16) -> Sent {
        self.respond(request, status, "", Vec::new())
    }

    /// Answers `request` with the status, Warning and bodies of a response from the next hop.
    pub fn relay(&mut self, request: Sent, response: Sent) -> Sent {
        let response = self[response].clone();
        let status = response.first_line.split(' ').find_map(|word| word.parse().ok().filter(|_| word.len() == 3)).unwrap();
        self.respond(request, status, &response.lines(&["Warning"]), response.parts)
    }

    /// The first message with this label; `label#2` is the second.
    pub fn find(&self, label: &str) -> Sent {
        let (name, nth) = label.split_once('#').map_or((label, 1), |(name, nth)| (name, nth.parse().unwrap()));
        let place = (0..self.drafts.len()).filter(|&place| self.drafts[place].label == name).nth(nth - 1);
        Sent(place.unwrap_or_else(|| panic!("{} has no message {label}", self.name)))
    }

    pub fn joined_late(self) -> Self {
        Self { lacks_handshakes: true, ..self }
    }

    /// What a capture at one host holds.
    pub fn seen_at(mut self, node: Node) -> Self {
        self.drafts.retain(|draft| draft.from == node || draft.to == node);
        self
    }
}

/// The To of a request, with the tag that its receiver gives it.
fn tagged_to(request: &Draft) -> String {
    let (to, call) = (request.get("To").unwrap(), request.get("Call-ID").unwrap());
    if to.contains(";tag=") { to.into() } else { format!("{to};tag={}", call.chars().rev().take(8).collect::<String>()) }
}
