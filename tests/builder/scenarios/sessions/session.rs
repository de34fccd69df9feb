//! A communication on the media plane over all four hops: INVITE, MSRP, re-INVITE and BYE.
//! The participating functions relay the media, and the controlling function ends each MSRP session.

use crate::builder::prelude::*;

pub const IP_CONNECTIVITY: &str = "urn:urn-7:3gpp-service.ims.icsi.mcdata.ipconn";
pub const SDS_TYPES: &str = "application/vnd.3gpp.mcdata-signalling application/vnd.3gpp.mcdata-payload";
pub const SUCCEEDED: &str = "Reason: SIP;cause=200;text=\"transmission succeeded\"\n";
pub const FAILED: &str = "Reason: SIP;cause=480;text=\"transmission failed\"\n";

/// What a caller asks for. A variant changes a few fields of one of the constructors.
#[derive(Clone)]
pub struct Call {
    pub caller: Node,
    pub icsi: &'static str,
    /// What the caller puts in mcdata-info.
    pub info: Info<'static>,
    /// The entries of its resource list.
    pub targets: Vec<&'static str>,
    /// The group that the controlling function names; empty for one user.
    pub group: &'static str,
    /// Further fields and bodies of the INVITE on every hop, as Resource-Priority or an FD SIGNALLING PAYLOAD.
    pub fields: String,
    pub parts: Vec<Part>,
    /// The attribute lines of offer and answer, but for the path and the setup.
    pub offer: String,
    pub answer: String,
    /// Further fields and bodies of the 200 on every hop.
    pub answer_fields: String,
    pub answer_parts: Vec<Part>,
    /// Whether the invited clients open their MSRP connections.
    pub invited_are_active: bool,
}

/// One dialog, and the MSRP connection beside it.
#[derive(Clone)]
pub struct Leg {
    /// `client`, `originating`, `controlling` or `terminating`: the end of the labels of its INVITE and ACK.
    pub name: &'static str,
    pub invite: Sent,
    /// The `a=path` of offer and answer.
    pub paths: [String; 2],
}

/// A client's two legs: to its participating function, and from there to the controlling function.
#[derive(Clone)]
pub struct Branch {
    pub user: Node,
    pub legs: [Leg; 2],
}

/// The caller's branch, then those of the invited users.
#[derive(Clone)]
pub struct Session {
    pub call: Call,
    pub branches: Vec<Branch>,
}

/// The fields of an MSRP SEND but for its paths, its content, and the flag of its end-line.
#[derive(Clone)]
pub struct Chunk {
    pub fields: String,
    pub parts: Vec<Part>,
    pub flag: char,
}

impl Chunk {
    /// A message in one SEND. With no parts it binds a connection.
    pub fn whole(s: &mut Scenario, parts: Vec<Part>) -> Self {
        // No total is given, so that a test can change the parts.
        let range = if parts.is_empty() { "1-0/0" } else { "1-*/*" };
        Self { fields: format!("Message-ID: {}\nByte-Range: {range}\n", s.token()), parts, flag: '$' }
    }

    /// A message in chunks of this size.
    pub fn split(s: &mut Scenario, parts: &[Part], size: usize) -> Vec<Self> {
        let ((media_type, octets), id) = (body(parts).expect("a body"), s.token());
        let chunk = |(place, piece): (usize, &[u8])| {
            let (first, last, total) = (place * size + 1, place * size + piece.len(), octets.len());
            let fields = format!("Message-ID: {id}\nByte-Range: {first}-{last}/{total}\n");
            Self { fields, parts: vec![Part::new(&media_type, Content::Raw(piece.into()))], flag: if last == total { '$' } else { '+' } }
        };
        octets.chunks(size).enumerate().map(chunk).collect()
    }
}

fn own_uri(s: &mut Scenario, node: Node) -> String {
    format!("msrp://{}:2855/{};tcp", node.address, s.token())
}

fn first_uri(path: &str) -> &str {
    path.split(' ').next().unwrap()
}

impl Call {
    /// 9.2.3: a standalone SDS to one user or alias.
    pub fn standalone(caller: Node, target: &'static str) -> Self {
        Self {
            caller,
            icsi: SDS,
            info: vec![("request-type", "one-to-one-sds")],
            targets: vec![target],
            group: "",
            fields: String::new(),
            parts: Vec::new(),
            offer: format!("a=sendonly\na=accept-types:{SDS_TYPES}\n"),
            answer: format!("a=recvonly\na=accept-types:{SDS_TYPES}\n"),
            answer_fields: String::new(),
            answer_parts: Vec::new(),
            invited_are_active: true,
        }
    }

    /// 9.2.4: an SDS session with one user or alias.
    pub fn session(caller: Node, target: &'static str) -> Self {
        let both_ways = format!("a=sendrecv\na=accept-types:{SDS_TYPES}\n");
        Self { offer: both_ways.clone(), answer: both_ways, ..Self::standalone(caller, target) }
            .with("request-type", "one-to-one-sds-session")
    }

    /// The same for the group, with this request type.
    pub fn into_group(self, request_type: &'static str) -> Self {
        let client_id = self.caller.client_id;
        let call = Self { targets: Vec::new(), group: GROUP, ..self };
        call.with("request-type", request_type).with("mcdata-request-uri", GROUP).with("mcdata-client-id", client_id)
    }

    pub fn with(mut self, name: &'static str, value: &'static str) -> Self {
        self.info.push((name, value));
        self
    }

    /// An SDP by `node`: an offer if `setup` is `actpass`, and else an answer.
    pub fn sdp(&self, node: Node, path: &str, setup: &str) -> Part {
        let media = match self.icsi {
            IP_CONNECTIVITY => "m=application 20032 udp MCDATA\n".into(),
            _ => format!("m=message 2855 TCP/MSRP *\na=path:{path}\na=setup:{setup}\n"),
        };
        let (address, rest) = (node.address, if setup == "actpass" { &self.offer } else { &self.answer });
        let text = format!("v=0\no=- 1 1 IN IP4 {address}\ns=-\nc=IN IP4 {address}\nt=0 0\n{media}{rest}");
        Part::new("application/sdp", Content::Text(text.replace('\n', "\r\n")))
    }

    /// A client's own Contact, or a server's with the session identity.
    pub fn contact(&self, node: Node, is_focus: bool) -> String {
        let user = if node.is_client() { "client" } else { "session-1" };
        let (kept, focus) = if is_focus { (";area=north", ";isfocus") } else { ("", "") };
        format!("Contact: <sip:{user}@{}{kept}>;{}{focus}\n", node.address, tags(self.icsi).join(";"))
    }

    /// One INVITE, labelled `invite.` and `name`. `added` are the elements that servers have put into mcdata-info.
    pub fn invite(&self, s: &mut Scenario, name: &'static str, ends: (Node, Node), received: &str, added: &[(&str, &str)]) -> Leg {
        let (from, to_invited) = (ends.0, matches!(name, "controlling" | "terminating"));
        let path = format!("{} {received}", own_uri(s, from)).trim_end().to_owned();
        let identity = if from.is_client() { preferred(from, self.icsi) } else { asserted(from, self.icsi) };
        let referrer = if to_invited { format!("Referred-By: <{}>\n", self.caller.uri) } else { String::new() };
        let fields = [self.contact(from, to_invited), accept_contact(self.icsi), identity, referrer, self.fields.clone()].concat();
        let list = (!to_invited && !self.targets.is_empty()).then(|| resource_list(&self.targets));
        let parts =
            [self.sdp(from, &path, "actpass"), info(&[&self.info, added].concat())].into_iter().chain(list).chain(self.parts.clone());
        let invite =
            s.request(&format!("invite.{name}"), ends, "INVITE", &(fields + "Supported: timer\nSession-Expires: 1800\n"), parts.collect());
        Leg { name, invite, paths: [path, String::new()] }
    }

    /// The two INVITEs from the caller to the controlling function.
    pub fn originate(&self, s: &mut Scenario) -> Branch {
        let (user, server) = (self.caller, self.caller.server());
        let near = self.invite(s, "client", (user, server), "", &[]);
        let far = self.invite(s, "originating", (server, CF), &near.paths[0], &[("mcdata-calling-user-id", user.id)]);
        Branch { user, legs: [near, far] }
    }

    /// What the controlling function adds to mcdata-info when it invites a user.
    pub fn addressed(&self, user: Node) -> Info<'static> {
        vec![("mcdata-calling-user-id", self.caller.id), ("mcdata-request-uri", user.id), ("mcdata-calling-group-id", self.group)]
    }

    /// The two INVITEs from the controlling function to a user.
    pub fn distribute(&self, s: &mut Scenario, user: Node) -> Branch {
        let far = self.invite(s, "controlling", (CF, user.server()), "", &self.addressed(user));
        let near = self.invite(s, "terminating", (user.server(), user), &far.paths[0], &self.addressed(user));
        Branch { user, legs: [near, far] }
    }

    /// The 200 to an INVITE or a re-INVITE, with the answer `path`.
    pub fn ok(&self, s: &mut Scenario, invite: Sent, path: &str, towards_caller: bool) -> Sent {
        let node = s[invite].to;
        let (refresher, is_active) = if towards_caller { ("uac", false) } else { ("uas", self.invited_are_active) };
        let identity = if node.is_client() { String::new() } else { format!("P-Asserted-Identity: <{}>\n", node.uri) };
        let timer = format!("Require: timer\nSession-Expires: 1800;refresher={refresher}\n");
        let fields = [self.contact(node, towards_caller), identity, timer, self.answer_fields.clone()].concat();
        let sdp = self.sdp(node, path, if is_active { "active" } else { "passive" });
        s.respond(invite, 200, &fields, [vec![sdp], self.answer_parts.clone()].concat())
    }

    /// The 200 and the ACK on both legs of a branch.
    pub fn accept(&self, s: &mut Scenario, branch: &mut Branch) {
        let towards_caller = branch.legs[0].name == "client";
        let [near, far] = &mut branch.legs;
        let (first, second) = if towards_caller { (far, near) } else { (near, far) };
        let answerer = s[first.invite].to;
        first.paths[1] = own_uri(s, answerer);
        second.paths[1] = format!("{} {}", first_uri(&first.paths[0]), first.paths[1]);
        for leg in [first, second] {
            self.ok(s, leg.invite, &leg.paths[1], towards_caller);
            let inviter = s[leg.invite].from;
            s.within(&format!("ack.{}", leg.name), leg.invite, inviter, "ACK", "", vec![]);
        }
    }

    /// Every hop of the INVITE, accepted by all. The MSRP connections are not yet bound.
    pub fn establish(&self, s: &mut Scenario, invited: &[Node]) -> Session {
        let mut branches = vec![self.originate(s)];
        branches.extend(invited.iter().map(|user| self.distribute(s, *user)));
        branches.iter_mut().rev().for_each(|branch| self.accept(s, branch));
        Session { call: self.clone(), branches }
    }

    /// The same, with the connections bound.
    pub fn connect(&self, s: &mut Scenario, invited: &[Node]) -> Session {
        let session = self.establish(s, invited);
        for (place, branch) in session.branches.iter().enumerate() {
            let empty = Chunk::whole(s, vec![]);
            if place == 0 || self.invited_are_active {
                branch.send_up(s, "bind", &empty, 200);
            } else {
                branch.send_down(s, "bind", &empty);
            }
        }
        session
    }
}

impl Leg {
    /// One MSRP request by `from`, not yet answered.
    pub fn msrp(&self, s: &mut Scenario, label: &str, from: Node, method: &str, chunk: &Chunk) -> Sent {
        let (inviter, invited) = (s[self.invite].from, s[self.invite].to);
        let (port, is_forward) = (40_000 + self.invite.0 as u16, from == inviter);
        let (to, ports, [own, peer]) = if is_forward { (invited, (port, 2855), [0, 1]) } else { (inviter, (2855, port), [1, 0]) };
        let fields = format!("To-Path: {}\nFrom-Path: {}\n{}", self.paths[peer], self.paths[own], chunk.fields);
        let first_line = format!("MSRP {} {method}", s.token());
        s.push(label, (from, to), Carrier::Msrp { ports, flag: chunk.flag }, first_line, &fields, chunk.parts.clone())
    }
}

impl Branch {
    /// The INVITEs of the branch are refused where they end, and the refusal is passed back. Returns its last hop.
    pub fn refuse(&self, s: &mut Scenario, status: u16, fields: &str, parts: Vec<Part>) -> Sent {
        let (near, far) = (self.legs[0].invite, self.legs[1].invite);
        let response = s.respond(Sent(near.0.max(far.0)), status, fields, parts);
        s.relay(Sent(near.0.min(far.0)), response)
    }

    /// A SEND from the client, labelled `label` and `.client` or `.originating`. The controlling function answers `status`.
    pub fn send_up(&self, s: &mut Scenario, label: &str, chunk: &Chunk, status: u16) {
        let first = self.legs[0].msrp(s, &format!("{label}.client"), self.user, "SEND", chunk);
        let second = self.legs[1].msrp(s, &format!("{label}.originating"), self.user.server(), "SEND", chunk);
        s.answer(second, status);
        s.answer(first, status);
    }

    /// A SEND to the client, labelled `label` and `.controlling` or `.terminating`.
    pub fn send_down(&self, s: &mut Scenario, label: &str, chunk: &Chunk) {
        for (leg, from, hop) in [(&self.legs[1], CF, "controlling"), (&self.legs[0], self.user.server(), "terminating")] {
            let send = leg.msrp(s, &format!("{label}.{hop}"), from, "SEND", chunk);
            s.answer(send, 200);
        }
    }

    /// A SIP request over both legs, from the client or towards it, labelled as SENDs are. `make` gives the fields and bodies for
    /// a leg and its sender. Returns the two requests with their legs, in the order sent and not yet answered.
    pub fn within(
        &self,
        s: &mut Scenario,
        (label, method): (&str, &str),
        from_client: bool,
        make: impl Fn(&Leg, Node) -> (String, Vec<Part>),
    ) -> [(Sent, &Leg); 2] {
        let ([near, far], server) = (&self.legs, self.user.server());
        let hops = match from_client {
            true => [(near, self.user, "client"), (far, server, "originating")],
            false => [(far, CF, "controlling"), (near, server, "terminating")],
        };
        hops.map(|(leg, from, hop)| {
            let (mut fields, parts) = make(leg, from);
            if !from.is_client() {
                fields += &format!("P-Asserted-Identity: <{}>\n", from.uri);
            }
            (s.within(&format!("{label}.{hop}"), leg.invite, from, method, &fields, parts), leg)
        })
    }

    pub fn bye(&self, s: &mut Scenario, from_client: bool, fields: &str, parts: Vec<Part>) {
        for (bye, _) in self.within(s, ("bye", "BYE"), from_client, |_, _| (fields.into(), parts.clone())).into_iter().rev() {
            let node = s[bye].to;
            let identity = if node.is_client() { String::new() } else { format!("P-Asserted-Identity: <{}>\n", node.uri) };
            s.respond(bye, 200, &identity, vec![]);
        }
    }
}

impl Session {
    pub fn branch(&self, user: Node) -> &Branch {
        self.branches.iter().find(|branch| branch.user == user).expect("a participant")
    }

    fn others(&self, user: Node) -> impl Iterator<Item = &Branch> {
        self.branches.iter().filter(move |branch| branch.user != user)
    }

    /// Chunks from one participant to all the others, labelled `label` and the hop.
    pub fn transfer(&self, s: &mut Scenario, label: &str, user: Node, chunks: &[Chunk]) {
        for chunk in chunks {
            self.branch(user).send_up(s, label, chunk, 200);
            self.others(user).for_each(|branch| branch.send_down(s, label, chunk));
        }
    }

    /// The same for a message in one SEND.
    pub fn send(&self, s: &mut Scenario, label: &str, user: Node, parts: Vec<Part>) {
        let chunk = Chunk::whole(s, parts);
        self.transfer(s, label, user, &[chunk]);
    }

    /// A re-INVITE over one branch with the media unchanged, and its 200 and ACK. `parts` gives the bodies after the SDP for each
    /// sender. The 200 has the answer fields and bodies of [`Session::call`].
    pub fn reinvite(&self, s: &mut Scenario, user: Node, from_client: bool, fields: &str, parts: impl Fn(Node) -> Vec<Part>) {
        let branch = self.branch(user);
        let is_caller = branch.legs[0].name == "client";
        let side = usize::from(is_caller != from_client);
        let requests = branch.within(s, ("reinvite", "INVITE"), from_client, |leg, from| {
            let fields = self.call.contact(from, !from_client) + "Supported: timer\nSession-Expires: 1800\n" + fields;
            (fields, [vec![self.call.sdp(from, &leg.paths[side], "actpass")], parts(from)].concat())
        });
        for (request, leg) in requests.into_iter().rev() {
            self.call.ok(s, request, &leg.paths[1 - side], from_client);
            let sender = s[request].from;
            s.within("reinvite.ack", leg.invite, sender, "ACK", "", vec![]);
        }
    }

    /// One participant's BYE, and the controlling function's to the others, all with these fields.
    pub fn release(&self, s: &mut Scenario, user: Node, fields: &str) {
        self.branch(user).bye(s, true, fields, vec![]);
        self.others(user).for_each(|branch| branch.bye(s, false, fields, vec![]));
    }
}
