//! One client's pre-established session (18.3), and the steps of a communication in it (9.2.5).

use crate::builder::prelude::*;
use crate::builder::scenarios::sessions::ad_hoc::uri_with_request;
use crate::builder::scenarios::sessions::{Call, Chunk, Leg};

const TIMER: &str = "Supported: timer\nSession-Expires: 1800\n";
const NO_SUBSCRIPTION: &str = "Refer-Sub: false\nSupported: norefersub\n";

pub struct Standing {
    pub user: Node,
    /// Its dialog and its MSRP connection.
    pub leg: Leg,
    /// The URI that identifies it.
    pub identity: String,
}

/// An SDP by `node` with ICE candidates: an offer if `setup` is `actpass`.
pub fn sdp(node: Node, path: &str, setup: &str) -> Part {
    let ice = format!(
        "a=ice-ufrag:8hhY\na=ice-pwd:asd88fgpdd777uzjYhagZg\na=candidate:1 1 TCP 2128609279 {} 9 typ host tcptype active\n",
        node.address
    );
    let plain = Call::session(node, "");
    Call { offer: plain.offer.clone() + &ice, answer: plain.answer.clone() + &ice, ..plain }.sdp(node, path, setup)
}

fn contact(node: Node, is_focus: bool) -> String {
    Call::session(node, "").contact(node, is_focus)
}

impl Standing {
    /// 18.3.2.1: the INVITE, labelled `session`.
    pub fn request(s: &mut Scenario, user: Node) -> Self {
        let server = user.server();
        let paths = [user, server].map(|node| format!("msrp://{}:2855/{};tcp", node.address, s.token()));
        let token = "Feature-Caps: *;+g.3gpp.registration-token=\"1\"\n";
        let fields = [&contact(user, false), &accept_contact(SDS), &preferred(user, SDS), TIMER, token].concat();
        let parts = vec![sdp(user, &paths[0], "actpass"), info(&[("pre-established-session-ind", "true")])];
        let invite = s.request("session", (user, server), "INVITE", &fields, parts);
        Self { user, leg: Leg { name: "client", invite, paths }, identity: format!("sip:pre-{}@{}", &s.token()[..8], server.address) }
    }

    /// The same with the 200 of 18.3.2.2. The ACK is left out.
    pub fn set_up(s: &mut Scenario, user: Node) -> Self {
        let (own, server) = (Self::request(s, user), user.server());
        let sharing = "Resource-Share: media-sharing;origin=session-initiator;rules=\"k1::UL-DL\";timestamp=1\n";
        let fields = format!("Contact: <{}>\nP-Asserted-Identity: <{}>\nSupported: norefersub\n{sharing}", own.identity, server.uri);
        s.respond(own.leg.invite, 200, &fields, vec![sdp(server, &own.leg.paths[1], "passive")]);
        s.wait_millis(8_000);
        own
    }

    fn own_contact(&self, node: Node) -> String {
        if node.is_client() { contact(node, false) } else { format!("Contact: <{}>\n", self.identity) }
    }

    fn path(&self, node: Node) -> &str {
        &self.leg.paths[usize::from(!node.is_client())]
    }

    /// An UPDATE or a re-INVITE by either side, with an offer before the other bodies.
    pub fn offer(&self, s: &mut Scenario, (label, method): (&str, &str), from: Node, fields: &str, parts: Vec<Part>) -> Sent {
        let own = if fields.contains("isfocus") { String::new() } else { self.own_contact(from) };
        let parts = [vec![sdp(from, self.path(from), "actpass")], parts].concat();
        s.within(label, self.leg.invite, from, method, &[&own, TIMER, fields].concat(), parts)
    }

    pub fn accept(&self, s: &mut Scenario, offer: Sent) -> Sent {
        let node = s[offer].to;
        let fields = self.own_contact(node) + "Require: timer\nSession-Expires: 1800;refresher=uas\n";
        let fields = if node.is_client() { fields } else { format!("{fields}P-Asserted-Identity: <{}>\n", node.uri) };
        s.respond(offer, 200, &fields, vec![sdp(node, self.path(node), if node.is_client() { "active" } else { "passive" })])
    }

    /// 18.3.3.
    pub fn release(&self, s: &mut Scenario, from: Node) -> Sent {
        s.wait_millis(8_000);
        let bye = s.within("release", self.leg.invite, from, "BYE", "", vec![]);
        s.answer(bye, 200)
    }

    /// A REFER outside the dialog that names this session.
    pub fn refer(&self, s: &mut Scenario, label: &str, target: &str, fields: &str, parts: Vec<Part>) -> Sent {
        let call = s[self.leg.invite].get("Call-ID").unwrap().to_owned();
        let tags = ["To", "From"].map(|side| s[Sent(self.leg.invite.0 + 1)].get(side).unwrap().split_once(";tag=").unwrap().1.to_owned());
        let dialog = format!("Refer-To: <{target}>\nTarget-Dialog: {call};local-tag={};remote-tag={}\n", tags[0], tags[1]);
        let refer = s.request(label, (self.user, self.user.server()), "REFER", &[&dialog, NO_SUBSCRIPTION, fields].concat(), parts);
        s[refer].first_line = format!("REFER {} SIP/2.0", self.identity);
        refer
    }

    /// 9.2.5.2.1.1 and 9.2.5.3.1.1: the REFER for a call, not yet answered. Its further bodies stand beside the list.
    pub fn ask(&self, s: &mut Scenario, call: &Call) -> Sent {
        let described = [&call.info[..], &[("mcdata-client-id", self.user.client_id)]].concat();
        let mut escaped = vec![call.sdp(self.user, &self.leg.paths[0], "actpass"), info(&described)];
        let (lists, beside): (Vec<_>, Vec<_>) = call.parts.iter().cloned().partition(|it| it.media_type.contains("resource-lists"));
        escaped.extend(lists);
        let entry = uri_with_request(call.targets.first().unwrap_or(&call.group), &(accept_contact(SDS) + &call.fields), &escaped);
        let list = Part { fields: "Content-ID: <list@mc.example>".into(), ..resource_list(&[&entry]) };
        let fields = [contact(self.user, false), preferred(self.user, SDS), call.fields.clone()].concat();
        self.refer(s, "refer", "cid:list@mc.example", &fields, [vec![list], beside].concat())
    }

    /// The REFER, its 200, and the INVITE of 9.2.5.1.1, not yet answered.
    pub fn start(&self, s: &mut Scenario, call: &Call) -> Leg {
        let refer = self.ask(s, call);
        s.respond(refer, 200, NO_SUBSCRIPTION, vec![]);
        let added = [("mcdata-client-id", self.user.client_id), ("mcdata-calling-user-id", self.user.id)];
        let leg = call.invite(s, "originating", (self.user.server(), CF), &self.leg.paths[0], &added);
        s[leg.invite].set("Supported", "timer, tdialog");
        leg
    }

    /// The controlling function's 200 to that INVITE.
    pub fn grant(&self, s: &mut Scenario, call: &Call, leg: &mut Leg) {
        leg.paths[1] = format!("msrp://{}:2855/{};tcp", CF.address, s.token());
        call.ok(s, leg.invite, &leg.paths[1], true);
    }

    /// 9.2.5.1.2: the re-INVITE with this state, which is also its label, and its 200.
    pub fn tell(&self, s: &mut Scenario, state: &str, fields: &str, elements: &[(&str, &str)]) -> Sent {
        let server = self.user.server();
        let focus = if state.starts_with("establish-") && state != "establish-fail" { contact(server, true) } else { String::new() };
        let body = info(&[elements, &[("mcdata-communication-state", state)]].concat());
        let reinvite = self.offer(s, (state, "INVITE"), server, &(focus + fields), vec![body]);
        self.accept(s, reinvite);
        reinvite
    }

    /// A communication from its REFER to the news that it is set up.
    pub fn establish(&self, s: &mut Scenario, call: &Call) -> Leg {
        let mut leg = self.start(s, call);
        self.grant(s, call, &mut leg);
        self.tell(s, "establish-success", &call.fields, &[]);
        leg
    }

    /// 9.2.5.2.2.2 and 9.2.5.3.2.2: the controlling function's INVITE, passed on in a re-INVITE and accepted.
    pub fn receive(&self, s: &mut Scenario, call: &Call) -> Leg {
        let (server, addressed) = (self.user.server(), call.addressed(self.user));
        let mut leg = call.invite(s, "controlling", (CF, server), "", &addressed);
        let reinvite = self.tell(s, "establish-request", &(accept_contact(SDS) + &call.fields), &[&call.info[..], &addressed].concat());
        s[reinvite].parts[0] = call.sdp(server, &self.leg.paths[1], "actpass");
        s[Sent(reinvite.0 + 1)].parts[0] = call.sdp(self.user, &self.leg.paths[0], "active");
        leg.paths[1] = format!("msrp://{}:2855/{};tcp {}", server.address, s.token(), self.leg.paths[0]);
        call.ok(s, leg.invite, &leg.paths[1], false);
        leg
    }

    /// A message over the session's connection and that of the leg, from the client or towards it.
    pub fn send(&self, s: &mut Scenario, leg: &Leg, from_client: bool, parts: Vec<Part>) {
        let label = if parts.is_empty() { "bind" } else { "sds" };
        let (chunk, server) = (Chunk::whole(s, parts), self.user.server());
        let hops = if from_client { [(&self.leg, self.user), (leg, server)] } else { [(leg, CF), (&self.leg, server)] };
        for send in hops.map(|(leg, from)| leg.msrp(s, label, from, "SEND", &chunk)).into_iter().rev() {
            s.answer(send, 200);
        }
    }

    /// 9.2.5.4.1.1 and the BYE of 9.2.5.4.2.1, without the re-INVITE.
    pub fn quit(&self, s: &mut Scenario, leg: &Leg) {
        let server = self.user.server();
        s.wait_millis(8_000);
        let refer = self.refer(s, "leave", &format!("sip:session-1@{};method=BYE", server.address), "", vec![]);
        s.respond(refer, 200, NO_SUBSCRIPTION, vec![]);
        let bye = s.within("leave.bye", leg.invite, server, "BYE", &format!("P-Asserted-Identity: <{}>\n", server.uri), vec![]);
        s.answer(bye, 200);
    }

    pub fn leave(&self, s: &mut Scenario, leg: &Leg) {
        self.quit(s, leg);
        self.tell(s, "terminated", "", &[]);
    }

    /// 9.2.5.4.2.2.
    pub fn be_released(&self, s: &mut Scenario, leg: &Leg) {
        let bye = s.within("bye.controlling", leg.invite, CF, "BYE", "", vec![]);
        s.answer(bye, 200);
        self.tell(s, "terminate-request", "", &[]);
    }
}
